"""Channel statistics, fading, the time-varying FIR filter and noise."""

from phytorch.channel.antennas import MimoFading, MimoFir, nr_correlation
from phytorch.channel.cir import taps_from_sionna
from phytorch.channel.drawn_shifts import DrawnShifts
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
from phytorch.channel.train import Track, TrainChannel

__all__ = [
    "Awgn",
    "BellSpectrum",
    "ChannelStatistics",
    "Clipper",
    "Component",
    "DelayProfile",
    "DopplerSpectrum",
    "DrawnShifts",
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
    "Track",
    "TrainChannel",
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
