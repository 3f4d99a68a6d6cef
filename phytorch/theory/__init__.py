"""Closed forms and bounds, to check a simulation against or to size a system without one.

Most users need `ber_awgn` and `ber_rayleigh`, the bit error rates with a known channel, and
`ici_power`, which tells how much inter-carrier interference (ICI) a Doppler shift causes. The other
names answer narrower questions:

| Question | Functions |
|---|---|
| How dispersive is a channel? | `delay_spread`, `coherence_bandwidth`, `coherence_time` |
| How many pilots does it need? | `pilot_spacing_limits`, `fdkd_cluster_counts` |
| How good can its estimate be? | `stochastic_crb`, `bayesian_mse`, `CramerRaoBound` |
| What does a poor estimate cost? | `ser_qpsk`, `equalizer_mse`, `ber_from_mse` |
| What does a short cyclic prefix cost? | `short_prefix_powers` |
| What do the oscillators cost? | `offset_loss_db`, `phase_noise_loss_db` |
| What does the amplifier cost? | `papr_ccdf`, `bussgang_sinr` |
| What do two transmit antennas gain? | `ber_alamouti_bounds`, `ser_alamouti` |

Delays are in samples and frequencies in cycles per sample, unless a function says otherwise.
"""

from phytorch.theory.amplitude import bussgang, bussgang_sinr, papr_ccdf
from phytorch.theory.bounds import BlueBound, CramerRaoBound
from phytorch.theory.complexity import banded_equalizer_macs
from phytorch.theory.dispersion import (
    coherence_bandwidth,
    coherence_time,
    delay_spread,
    fading_class,
    frequency_correlation,
    mean_delay,
    time_correlation,
)
from phytorch.theory.equalizer_errors import (
    ber_from_mse,
    equalizer_mse,
    equalizer_snr,
    mismatched_mse,
)
from phytorch.theory.error_rates import ber_alamouti_bounds, ber_alamouti_zf, ber_awgn, ber_rayleigh
from phytorch.theory.estimation_errors import bayesian_mse, stochastic_crb, wiener_limit
from phytorch.theory.interference import (
    ici_power,
    ici_profile,
    offset_ici_power,
    printed_ici_bound,
    short_prefix_powers,
)
from phytorch.theory.oscillators import ifdma_mse, offset_loss_db, phase_noise_loss_db
from phytorch.theory.pilot_density import fdkd_cluster_counts, pilot_spacing_limits
from phytorch.theory.symbol_errors import ser_alamouti, ser_qpsk

__all__ = [
    "BlueBound",
    "CramerRaoBound",
    "banded_equalizer_macs",
    "bayesian_mse",
    "ber_alamouti_bounds",
    "ber_alamouti_zf",
    "ber_awgn",
    "ber_from_mse",
    "ber_rayleigh",
    "bussgang",
    "bussgang_sinr",
    "coherence_bandwidth",
    "coherence_time",
    "delay_spread",
    "equalizer_mse",
    "equalizer_snr",
    "fading_class",
    "fdkd_cluster_counts",
    "frequency_correlation",
    "ici_power",
    "ici_profile",
    "ifdma_mse",
    "mean_delay",
    "mismatched_mse",
    "offset_ici_power",
    "offset_loss_db",
    "papr_ccdf",
    "phase_noise_loss_db",
    "pilot_spacing_limits",
    "printed_ici_bound",
    "ser_alamouti",
    "ser_qpsk",
    "short_prefix_powers",
    "stochastic_crb",
    "time_correlation",
    "wiener_limit",
]
