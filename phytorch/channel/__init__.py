"""Channel models, their random realisations, noise and hardware impairments.

Most programs need four names, in this order:

1. `make_channel` describes a channel by its name, such as `"tdl_c"`, and its speed. It returns
   `ChannelStatistics`, which estimators also take as their prior.
2. `Fading` draws realisations of that channel, as taps `[..., n, n_taps]` that change with every
   sample.
3. `TimeVaryingFir` passes a signal through the taps.
4. `Awgn` adds noise, whose variance `snr_db_to_noise_var` gives.

| For | Use |
|---|---|
| an NR or LTE slot | `SlotFading`, which draws a `SlotChannel` in place of taps |
| several antennas | `MimoFading`, `MimoFir` and `nr_correlation` |
| your own power delay profile | `DelayProfile`; `standard_profiles` has the built-in ones |
| measured or ray-traced channels | `GivenTaps`, `ResampledTaps` and `taps_from_sionna` |
| fixed paths, with gradients | `PathChannel` |
| training over many speeds or delay spreads | `mixed_channel` |
| amplifiers, frequency offsets and phase noise | `make_impairments` |

Every channel has unit mean power. The argument `doppler` is always the maximum Doppler shift times
the sample period; `make_channel` also takes a speed or a shift in hertz.
"""

from phytorch.channel.antennas import MimoFading, MimoFir, nr_correlation
from phytorch.channel.cir import taps_from_sionna
from phytorch.channel.fading import Fading
from phytorch.channel.fir import TimeVaryingFir
from phytorch.channel.given import GivenTaps, estimate_statistics
from phytorch.channel.impairments import (
    Clipper,
    FrequencyOffset,
    Impairments,
    Oscillator,
    Rapp,
    WhitePhaseNoise,
    WienerPhaseNoise,
    make_impairments,
)
from phytorch.channel.mixed import MixedChannel, mixed_channel
from phytorch.channel.models import make_channel
from phytorch.channel.noise import Awgn, complex_normal, ebno_to_snr_db, snr_db_to_noise_var
from phytorch.channel.paths import PathChannel, Realization
from phytorch.channel.profiles import DelayProfile, standard_profiles
from phytorch.channel.resampled import ResampledTaps
from phytorch.channel.satellite import satellite_shift_hz
from phytorch.channel.slot import SlotChannel
from phytorch.channel.slot_fading import SlotFading
from phytorch.channel.spectra import (
    BellSpectrum,
    DopplerSpectrum,
    FlatSpectrum,
    JakesSpectrum,
    LineSpectrum,
    TabulatedSpectrum,
)
from phytorch.channel.statistics import ChannelStatistics, Component
from phytorch.channel.tones import ToneFading

__all__ = [
    "Awgn",
    "BellSpectrum",
    "ChannelStatistics",
    "Clipper",
    "Component",
    "DelayProfile",
    "DopplerSpectrum",
    "Fading",
    "FlatSpectrum",
    "FrequencyOffset",
    "GivenTaps",
    "Impairments",
    "JakesSpectrum",
    "LineSpectrum",
    "MimoFading",
    "MimoFir",
    "MixedChannel",
    "Oscillator",
    "PathChannel",
    "Rapp",
    "Realization",
    "ResampledTaps",
    "SlotChannel",
    "SlotFading",
    "TabulatedSpectrum",
    "TimeVaryingFir",
    "ToneFading",
    "WhitePhaseNoise",
    "WienerPhaseNoise",
    "complex_normal",
    "ebno_to_snr_db",
    "estimate_statistics",
    "make_channel",
    "make_impairments",
    "mixed_channel",
    "nr_correlation",
    "satellite_shift_hz",
    "snr_db_to_noise_var",
    "standard_profiles",
    "taps_from_sionna",
]
