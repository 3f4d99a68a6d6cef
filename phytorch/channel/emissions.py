"""Measures of a transmitted signal: its peak power, and the power that leaks out of its band.

Signals are `[..., samples]`, sampled at `oversampling` times their bandwidth. Frequencies are in
units of that bandwidth, so the band runs from −0.5 to 0.5.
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
    """The complementary cumulative distribution function (CCDF) of a signal's power.

    Args:
        blocks: The signal, `[..., blocks, samples]`.
        thresholds_db: Ascending power levels `[thresholds]`, in dB above the signal's mean power.
        per_block: Count only each block's peak, which gives the distribution of the peak-to-average
            power ratio (PAPR).

    Returns:
        The share of the samples, or of the blocks, above each level, as `[..., thresholds]`.

    Examples:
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
    """The power spectral density by Welch's method, with a Hann window, scaled to unit area.

    Args:
        signal: The samples `[..., samples]`; at least `resolution · oversampling` of them.
        oversampling: The sample rate over the bandwidth.
        resolution: The number of frequency bins within one bandwidth.

    Returns:
        The density `[..., bins]`, with `bins = resolution · oversampling`. Bin `k` lies at the
            frequency `(k − bins // 2) / resolution`.

    Examples:
        >>> density = power_spectrum(torch.ones(64) + 0j, oversampling=2, resolution=8)
        >>> density.shape, int(density.argmax())
        (torch.Size([16]), 8)
    """
    size = resolution * oversampling
    if signal.shape[-1] < check.integer("resolution", resolution, 2) * oversampling:
        remedy = f"a spectrum with {resolution} bins in a bandwidth needs at least {size}"
        raise ParameterError("samples", signal.shape[-1], f"{remedy}; use a longer frame")
    density = _periodogram(signal.unfold(-1, size, size // 2)).mean(-2)
    return torch.fft.fftshift(density / density.sum(-1, keepdim=True), -1) * resolution


def out_of_band_power(signal: Tensor, oversampling: int, edge: float = 0.6) -> Tensor:
    """The share of a signal's power that lies beyond a frequency on either side.

    Args:
        signal: The samples, `[..., samples]`.
        oversampling: The sample rate over the bandwidth. It must exceed `2 · edge`.
        edge: The distance from the centre, in bandwidths, beyond which power counts.

    Returns:
        The linear share, `[...]`.

    Examples:
        >>> inside_and_outside = 1 + torch.exp(2j * torch.pi * torch.arange(64) / 4)
        >>> out_of_band_power(inside_and_outside, oversampling=4)
        tensor(0.5000)
    """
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
    """The least input back-off at which an amplifier keeps the out-of-band power within a limit.

    It is found by ten steps of bisection between 0 and 24 dB, and so to within 0.03 dB.

    Args:
        signal: The samples `[..., samples]`, at any scale.
        amplifier: A function from samples to samples of the same shape that saturates at an
            amplitude of 1, such as `Rapp(backoff_db=0)`.
        oversampling: The sample rate over the bandwidth.
        limit: The largest `out_of_band_power` allowed, as a linear share.
        edge: The distance from the centre, in bandwidths, beyond which power counts.

    Returns:
        The back-off in dB, `[...]`.

    Raises:
        LinAlgError: If even 24 dB does not meet the limit.

    Examples:
        >>> from phytorch.channel import Rapp
        >>> two_carriers = torch.cos(2 * torch.pi * torch.arange(256) / 16) + 0j
        >>> required_backoff(two_carriers, Rapp(0), oversampling=4, limit=1e-4).round()
        tensor(7.)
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
