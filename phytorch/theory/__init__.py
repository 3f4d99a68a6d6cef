"""Closed forms."""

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
from phytorch.theory.error_rates import ber_alamouti_bounds, ber_alamouti_zf, ber_awgn, ber_rayleigh
from phytorch.theory.estimation_errors import bayesian_mse, stochastic_crb, wiener_limit
from phytorch.theory.interference import (
    ici_power,
    ici_profile,
    offset_ici_power,
    printed_ici_bound,
    short_prefix_powers,
)
from phytorch.theory.symbol_errors import ser_alamouti, ser_qpsk

__all__ = [
    "BlueBound",
    "CramerRaoBound",
    "banded_equalizer_macs",
    "bayesian_mse",
    "ber_alamouti_bounds",
    "ber_alamouti_zf",
    "ber_awgn",
    "ber_rayleigh",
    "bussgang",
    "bussgang_sinr",
    "coherence_bandwidth",
    "coherence_time",
    "delay_spread",
    "fading_class",
    "frequency_correlation",
    "ici_power",
    "ici_profile",
    "mean_delay",
    "offset_ici_power",
    "papr_ccdf",
    "printed_ici_bound",
    "ser_alamouti",
    "ser_qpsk",
    "short_prefix_powers",
    "stochastic_crb",
    "time_correlation",
    "wiener_limit",
]
