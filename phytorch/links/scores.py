"""The metrics that score equalized data, which the links share."""

import math
from collections.abc import Collection, Sequence
from typing import TypeVar

import torch
from torch import Tensor
from torch.nn.functional import softplus

from phytorch import _checks as check
from phytorch.equalization import Equalized
from phytorch.links.receivers.demapping import Demapped, llr_of
from phytorch.modem import Code, Constellation

__all__ = [
    "OF_DATA",
    "chosen",
    "counts_bits",
    "data_errors",
    "decision_errors",
    "decoded_errors",
    "energy",
    "needs_variance",
]

OF_DATA = ("ber", "fer", "mse", "mutual_information", "cross_entropy")

_Rate = TypeVar("_Rate", float, Tensor)


def chosen(metrics: Sequence[str], options: Collection[str], code: Code | None) -> list[str]:
    """Check `metrics` against `options`, and add `fer` to `ber` if there is a code."""
    names = check.choices("metrics", metrics, options)
    return [*names, "fer"] if code is not None and "ber" in names and "fer" not in names else names


def counts_bits(metrics: Sequence[str]) -> bool:
    """Whether these metrics need decisions on the bits."""
    return "ber" in metrics or "fer" in metrics


def needs_variance(
    metrics: Sequence[str], constellation: Constellation, code: Code | None = None
) -> bool:
    """Whether an equalizer must find its error variances for these metrics."""
    soft = "mutual_information" in metrics or "cross_entropy" in metrics
    return soft or (counts_bits(metrics) and (code is not None or _needs_unbiasing(constellation)))


def data_errors(
    metrics: Sequence[str],
    constellation: Constellation,
    equalized: Equalized,
    bits: Tensor,
    data: Tensor,
    code: Code | None = None,
) -> dict[str, Tensor]:
    """Compute those of `metrics` that score data, for each trial, and `diverged` if it is known."""
    values = {}
    if counts_bits(metrics) and code is not None:
        values = decoded_errors(code, llr_of(constellation, equalized), bits)
    elif counts_bits(metrics) and isinstance(equalized, Demapped):
        llr = llr_of(constellation, equalized).detach()
        values = _bit_errors((llr > 0).view(torch.uint8), bits, 0 * llr.sum(-1))
    elif counts_bits(metrics):
        symbols = equalized.unbiased()[0] if _needs_unbiasing(constellation) else equalized.symbols
        values = _bit_errors(constellation.decide(symbols), bits, _nan_or_zero(symbols))
    values = {name: value for name, value in values.items() if name in metrics}
    if "mse" in metrics:
        values["mse"] = energy(equalized.symbols - data) / data.shape[-1]
    if "mutual_information" in metrics:
        values["mutual_information"] = equalized.mutual_information()
    if "cross_entropy" in metrics:
        against = llr_of(constellation, equalized) * (1 - 2.0 * bits)
        values["cross_entropy"] = softplus(against).mean(-1) / math.log(2)
    if equalized.diverged is not None:
        values["diverged"] = equalized.diverged.double()
    return values


def decoded_errors(code: Code, llr: Tensor, bits: Tensor) -> dict[str, Tensor]:
    """`ber` and `fer` behind the decoder, for `bits [trials, n]` and their `llr`."""
    message, scrambler = code.explain(bits)
    return _bit_errors(code.decode(llr, scrambler), message, 0 * llr.detach().sum(-1))


def decision_errors(
    constellation: Constellation, symbols: Tensor, bits: Tensor
) -> dict[str, Tensor]:
    """The error rates of unbiased `symbols [trials, n]` against `bits [trials, n, k]`."""
    wrong = (constellation.decide(symbols).view(bits.shape) ^ bits).sum(-1, dtype=torch.uint8)
    counts = {
        "ber": wrong.sum(-1).double() / bits.shape[-1],
        "ser": wrong.count_nonzero(-1).double(),
    }
    rates = {name: count / bits.shape[-2] + _nan_or_zero(symbols) for name, count in counts.items()}
    return rates | {"fer": rates["ber"].ceil()}


def goodput(error_rate: _Rate, message_bits: int, resources: float) -> _Rate:
    """The message bits that arrive in whole blocks, for each unit of the `resources` of a block.

    The caller chooses that unit. With resource elements, cyclic prefixes are free. With samples
    at a rate equal to the bandwidth they are charged, and the result is in bit/s/Hz.
    """
    return (1 - error_rate) * (message_bits / resources)


def energy(x: Tensor) -> Tensor:
    """The energy `‖x‖²` of each trial, summed over all axes but the first."""
    return torch.view_as_real(x).square().sum(tuple(range(1, x.ndim + 1)))


def _bit_errors(decided: Tensor, bits: Tensor, nan_or_zero: Tensor) -> dict[str, Tensor]:
    rate = (decided ^ bits).sum(-1, dtype=torch.int32).double() / bits.shape[-1] + nan_or_zero
    return {"ber": rate, "fer": rate.ceil()}


def _nan_or_zero(symbols: Tensor) -> Tensor:
    """NaN for a trial with a NaN, else 0. Adding it keeps a NaN from passing for a decision."""
    return 0 * torch.view_as_real(symbols.detach()).sum((-2, -1))


def _needs_unbiasing(constellation: Constellation) -> bool:
    """Whether decisions need unbiased symbols. Those among amplitudes do, and signs do not."""
    return not constellation.decides_by_sign
