"""The metrics of equalized data."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import softplus

from phytorch.equalization import Equalized
from phytorch.modem import Constellation

OF_DATA = ("ber", "mse", "mutual_information", "cross_entropy")


def needs_variance(metrics: Sequence[str], constellation: Constellation) -> bool:
    """Whether an equalizer must find its error variances for these metrics."""
    soft = "mutual_information" in metrics or "cross_entropy" in metrics
    return soft or ("ber" in metrics and _unbiases(constellation))


def data_errors(
    metrics: Sequence[str],
    constellation: Constellation,
    equalized: Equalized,
    bits: Tensor,
    data: Tensor,
) -> dict[str, Tensor]:
    """Those of ``metrics`` that score data, on each trial, and any ``diverged``."""
    values = {}
    if "ber" in metrics:
        symbols = equalized.unbiased()[0] if _unbiases(constellation) else equalized.symbols
        errors = (constellation.decide(symbols) ^ bits).sum(-1, dtype=torch.int32)
        values["ber"] = errors.double() / bits.shape[-1] + _poison(symbols)
    if "mse" in metrics:
        values["mse"] = energy(equalized.symbols - data) / data.shape[-1]
    if "mutual_information" in metrics:
        values["mutual_information"] = equalized.mutual_information()
    if "cross_entropy" in metrics:
        against = constellation.llr(*equalized.unbiased()) * (1 - 2.0 * bits)
        values["cross_entropy"] = softplus(against).mean(-1) / math.log(2)
    if equalized.diverged is not None:
        values["diverged"] = equalized.diverged.double()
    return values


def decision_errors(
    constellation: Constellation, symbols: Tensor, bits: Tensor
) -> dict[str, Tensor]:
    """``ber`` and ``ser`` of unbiased ``symbols [trials, n]`` against ``bits [trials, n, k]``."""
    wrong = (constellation.decide(symbols).view(bits.shape) ^ bits).sum(-1, dtype=torch.uint8)
    counts = {
        "ber": wrong.sum(-1).double() / bits.shape[-1],
        "ser": wrong.count_nonzero(-1).double(),
    }
    return {name: count / bits.shape[-2] + _poison(symbols) for name, count in counts.items()}


def energy(x: Tensor) -> Tensor:
    """``‖x‖²`` of each trial."""
    return torch.view_as_real(x).square().sum(tuple(range(1, x.ndim + 1)))


def _poison(symbols: Tensor) -> Tensor:
    """Zero, or NaN. A NaN would pass for some decision; this carries it into the metric."""
    return 0 * torch.view_as_real(symbols.detach()).sum((-2, -1))


def _unbiases(constellation: Constellation) -> bool:
    """Decisions among amplitudes need unbiased symbols; signs do not."""
    return constellation.bits_per_symbol > 2
