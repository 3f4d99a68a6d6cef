"""Receiver windows that squeeze a channel's inter-carrier interference into a band."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import polynomial_basis
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.waveform import Window, named_window
from phytorch.waveform.window import NAMED_WINDOWS

# Windows whose out-of-band amplitude is below this are equally good in double precision.
_ROUNDING = 3e-15


def exponential_window(
    n: int, channel: ChannelStatistics, band: int, order: int | None = None
) -> Window:
    r"""The receiver window that best confines inter-carrier interference to a band.

    $$\min_w E \| H_w - \mathrm{band}(H_w) \|_F^2 \quad \text{with } \|w\|^2 = n$$

    $H_w$ is the channel matrix among the subcarriers behind the window $w$, and $\mathrm{band}$
    keeps its `band + 1` central diagonals. This cost is called the band error. The window is a real
    sum of `order + 1` complex exponentials, which keeps the noise covariance banded too (Tang 2007,
    eq. 3.31). On a static channel it is rectangular.

    Args:
        n: The window's length in samples.
        channel: The statistics that the window is designed for. Only the Doppler spectrum matters.
        band: How many diagonals beside the main one the equalizer keeps, half on each side. It must
            be even.
        order: One less than the number of exponentials; it must be even. None takes `band`, as the
            source does.

    Returns:
        The window, for a `BandedEqualizer` with the same `band`.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.004)
        >>> exponential_window(256, channel, band=4).weights[[0, 128]]  # the edge and the middle
        tensor([0.0480, 1.6393], dtype=torch.float64)
    """
    band = check.band("band", band, check.integer("n", n, 1))
    order = band if order is None else check.band("order", order, n)
    return _least_band_error(exponential_space(n, order), channel, band)


def exponential_space(n: int, order: int) -> Tensor:
    """Orthonormal real columns `[n, order + 1]`: the constant, the cosines, and then the sines."""
    time = (torch.arange(n, dtype=torch.float64)[:, None] + 0.5) / n
    phases = 2 * torch.pi * time * torch.arange(order // 2 + 1)
    space = torch.cat([phases.cos(), phases[:, 1:].sin()], -1)
    return space / torch.linalg.vector_norm(space, dim=0)


def unconstrained_window(n: int, channel: ChannelStatistics, band: int) -> Window:
    """The real receiver window of any shape with the least band error (Tang 2007, eq. 3.61).

    It minimises the cost of `exponential_window`, and reaches a lower value, but does not keep the
    noise covariance banded. The optimum is smooth, so the search runs over polynomials that hold it
    to rounding error, and needs no n×n matrix.

    Args:
        n: The window's length in samples.
        channel: The statistics that the window is designed for. Only the Doppler spectrum matters.
        band: How many diagonals beside the main one the equalizer keeps, half on each side. It must
            be even.

    Returns:
        The window, scaled to a mean power of 1.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.004)
        >>> unconstrained_window(256, channel, band=4).weights[[0, 128]]  # the edge and the middle
        tensor([0.0358, 1.6345], dtype=torch.float64)
    """
    band = check.band("band", band, check.integer("n", n, 1))
    radians = math.pi * (channel.doppler * n + band / 2)
    degree = min(n - 1, math.ceil(radians + 8 * radians ** (1 / 3) + 12))
    return _least_band_error(polynomial_basis(n, degree).real, channel, band)


def make_window(
    kind: str,
    n: int,
    channel: ChannelStatistics,
    band: int | None = None,
    order: int | None = None,
    parameter: float | None = None,
) -> Window:
    """Build a receiver window by name: one that is designed for a channel, or a classic one.

    Args:
        kind: `exponential` for `exponential_window`, `unconstrained` for `unconstrained_window`, or
            a name that `named_window` knows, such as `hamming`.
        n: The window's length in samples.
        channel: The statistics that the first two kinds are designed for.
        band: The even number of diagonals beside the main one that they are designed for. None
            takes twice the largest Doppler shift in whole subcarrier spacings, and at least 2.
        order: For `exponential`, one less than the number of exponentials. None takes `band`.
        parameter: The shape parameter of `kaiser` or `tukey`; see `named_window`.

    Returns:
        The window, scaled to a mean power of 1.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.004)
        >>> make_window("exponential", 256, channel, band=4).weights[[0, 128]]
        tensor([0.0480, 1.6393], dtype=torch.float64)
    """
    check.choice("kind", kind, ("exponential", "unconstrained", *NAMED_WINDOWS))
    if kind in NAMED_WINDOWS:
        return named_window(kind, n, parameter)
    if parameter is not None:
        raise ParameterError("parameter", parameter, "only kaiser and tukey take a parameter")
    if band is None:
        band = 2 * min(max(1, round(channel.doppler * n)), (n - 1) // 2)
        order = order if order is None else min(check.integer("order", order), 2 * ((n - 1) // 2))
    if kind == "exponential":
        return exponential_window(n, channel, band, order)
    return unconstrained_window(n, channel, band)


def _least_band_error(space: Tensor, channel: ChannelStatistics, band: int) -> Window:
    """The best window in the span of the orthonormal columns `space`, the first one constant.

    The eigenvalues of eq. 3.32 fall below rounding for wide bands. The singular values of its
    square root, which is built up here by QR, do not.
    """
    n, size = space.shape
    check.memory("band", band, 128 * n * size, "lower it, or lower n")
    triangle = space.new_zeros(size, size)
    for lines in channel.time_factor(n).mT.split(max(1, 2**20 // space.numel())):
        spectra = torch.fft.fft(lines[:, None] * space.mT, norm="ortho")
        outside = torch.view_as_real(spectra[..., band // 2 + 1 : n - band // 2])
        rows = outside.movedim(1, -1).reshape(-1, size)
        triangle = torch.linalg.qr(torch.cat([triangle, rows]), mode="r").R
    return Window(space @ least_singular_vector(triangle))


def least_singular_vector(triangle: Tensor) -> Tensor:
    """The coefficients of the best window, on functions of which the first is the constant."""
    _, singular, vectors = torch.linalg.svd(triangle)
    best = vectors[singular <= singular[-1] + _ROUNDING]
    # Among equals, take the nearest to the rectangular window. That also makes the sum positive.
    # A band that is too narrow for the Doppler can favour a window that sums to zero.
    nearest = best[:, 0] if best[:, 0].norm() > 1e-8 else torch.ones_like(best[:, 0])
    return best.mT @ nearest
