"""Closed forms."""

from phytorch.theory.amplitude import bussgang, bussgang_sinr, papr_ccdf
from phytorch.theory.bounds import BlueBound, CramerRaoBound
from phytorch.theory.complexity import banded_equalizer_macs
from phytorch.theory.error_rates import ber_awgn, ber_rayleigh
from phytorch.theory.interference import (
    ici_power,
    ici_profile,
    offset_ici_power,
    printed_ici_bound,
    short_prefix_powers,
)

__all__ = [
    "BlueBound",
    "CramerRaoBound",
    "banded_equalizer_macs",
    "ber_awgn",
    "ber_rayleigh",
    "bussgang",
    "bussgang_sinr",
    "ici_power",
    "ici_profile",
    "offset_ici_power",
    "papr_ccdf",
    "printed_ici_bound",
    "short_prefix_powers",
]
