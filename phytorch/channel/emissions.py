"""What a transmitter's signal asks of its amplifier, and what it spills beside its band.

Signals are `[..., samples]` at `oversampling` times their bandwidth, which is the unit of
frequency here.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import require

_MOST_BACKOFF_DB = 24


def power_ccdf(blocks: Tensor, thresholds_db: Tensor, per_block: bool = False) -> Tensor:
    """`[..., thresholds]`: the share of samples above each of the ascending thresholds.

    `blocks` is `[..., blocks, samples]`, and 0 dB is their mean power. `per_block` counts
    each block's peak alone, and so gives the distribution of the PAPR.

    >>> power_ccdf(torch.tensor([[0.0, 0, 0, 2]]), torch.tensor([3.0, 9.0]))
    tensor([0.2500, 0.0000], dtype=torch.float64)
    """
    power = squared_magnitude(blocks)
    power = power / power.mean((-2, -1), keepdim=True)
    levels = power.amax(-1) if per_block else power.flatten(-2)
    passed = torch.bucketize(levels.contiguous(), (10 ** (thresholds_db / 10)).to(levels.dtype))
    counts = passed.new_zeros(*levels.shape[:-1], len(thresholds_db) + 1)
    counts = counts.scatter_add(-1, passed, passed.new_ones(()).expand_as(passed))
    return 1 - counts.cumsum(-1)[..., :-1].double() / levels.shape[-1]


def power_spectrum(signal: Tensor, oversampling: int, resolution: int = 64) -> Tensor:
    """Welch's density `[..., resolution · oversampling]`, with a Hann window and unit area.

    Bin `k` is at the frequency `(k − bins // 2) / resolution`.
    """
    size = resolution * oversampling
    if signal.shape[-1] < check.integer("resolution", resolution, 2) * oversampling:
        remedy = f"a spectrum with {resolution} bins in a bandwidth needs at least {size}"
        raise ParameterError("samples", signal.shape[-1], f"{remedy}; use a longer frame")
    density = _periodogram(signal.unfold(-1, size, size // 2)).mean(-2)
    return torch.fft.fftshift(density / density.sum(-1, keepdim=True), -1) * resolution


def out_of_band_power(signal: Tensor, oversampling: int, edge: float = 0.6) -> Tensor:
    """`[...]`: the share of the power further than `edge` from the centre."""
    if check.number("edge", edge, 0) >= oversampling / 2:
        raise ParameterError("oversampling", oversampling, f"it must exceed twice the edge, {edge}")
    density = _periodogram(signal)
    outside = (
        torch.fft.fftfreq(signal.shape[-1], 1 / oversampling, device=signal.device).abs() > edge
    )
    return (density * outside).sum(-1) / density.sum(-1)


def required_backoff(
    signal: Tensor,
    amplifier: Callable[[Tensor], Tensor],
    oversampling: int,
    limit: float,
    edge: float = 0.6,
) -> Tensor:
    """`[...]`: the least input back-off in dB that keeps the power out of band within `limit`.

    `amplifier` saturates at 1. The search halves the range from 0 to 24 dB ten times.
    """
    limit = check.positive("limit", limit)
    signal = signal * squared_magnitude(signal).mean(-1, keepdim=True).rsqrt()

    def meets(backoff_db: Tensor) -> Tensor:
        output = amplifier(signal * 10 ** (backoff_db[..., None] / -20))
        return out_of_band_power(output, oversampling, edge) <= limit

    backoff = signal.real.new_full(signal.shape[:-1], _MOST_BACKOFF_DB)
    require(meets(backoff), "no back-off meets the limit; raise it, the edge or the roll-off")
    for halvings in range(1, 11):
        lower = backoff - _MOST_BACKOFF_DB / 2**halvings
        backoff = torch.where(meets(lower), lower, backoff)
    return backoff


def _periodogram(signal: Tensor) -> Tensor:
    window = torch.hann_window(signal.shape[-1], dtype=signal.real.dtype, device=signal.device)
    return squared_magnitude(torch.fft.fft(signal * window))
