"""Doppler spectra. Frequencies are shares of the maximum Doppler shift, in [−1, 1]."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import torch
from scipy.special import ellipkm1
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import _quadrature
from phytorch.errors import ParameterError


class DopplerSpectrum(ABC):
    """The base class of Doppler spectra: distributions of the Doppler shift, of unit power.

    Frequencies are shares of the maximum Doppler shift, from −1 to 1, so one spectrum serves every
    speed. `make_channel` takes an instance, or a name, as `spectrum`. A subclass gives `lines`.
    """

    @abstractmethod
    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        """A few spectral lines that stand in for the spectrum over a limited time.

        Args:
            cycles: The longest lag times the maximum Doppler shift. Up to it, the lines have the
                spectrum's autocorrelation to rounding error.

        Returns:
            Their frequencies `[lines]` from −1 to 1, and their powers `[lines]`, which sum to 1.
        """

    def autocorrelation(self, cycles: Tensor) -> Tensor:
        r"""The autocorrelation $E\, h[m + k]\, h^*[m]$ of a tap $h$ of unit power, at the lag $k$.

        Args:
            cycles: The lags times the maximum Doppler shift, in any shape.

        Returns:
            Complex values in the same shape, differentiable in `cycles`.
        """
        frequencies, powers = self.lines(float(cycles.detach().abs().max()))
        phases = 2j * torch.pi * cycles.double()[..., None] * frequencies.to(cycles.device)
        return (phases.exp() * powers.to(cycles.device)).sum(-1)


class JakesSpectrum(DopplerSpectrum):
    r"""The classical spectrum of Clarke and Jakes, for scatterers all around a moving antenna.

    $$E\, h[m + k]\, h^*[m] = J_0(2 \pi \nu k)$$

    $h$ is a tap of unit power, $k$ the lag in samples, $\nu$ the channel's `doppler`, and $J_0$ the
    Bessel function of order 0.

    Examples:
        >>> JakesSpectrum().autocorrelation(torch.tensor([0.0, 0.5])).real
        tensor([ 1.0000, -0.3042], dtype=torch.float64)
    """

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        count = _quadrature.n_gauss_nodes(cycles)
        angles = torch.pi * (torch.arange(count, dtype=torch.float64) + 0.5) / count
        return angles.cos(), torch.full_like(angles, 1 / count)


class LineSpectrum(DopplerSpectrum):
    """A spectrum of discrete Doppler shifts, such as the single one of a line of sight.

    Args:
        frequencies: The shifts as shares of the maximum, from −1 to 1.
        powers: The power of each, at any scale. None makes them equal.
    """

    def __init__(self, frequencies: Sequence[float], powers: Sequence[float] | None = None) -> None:
        self._frequencies = check.vector("frequencies", check.constant("frequencies", frequencies))
        if self._frequencies.is_complex() or (self._frequencies.abs() > 1).any():
            raise ParameterError("frequencies", frequencies, "give numbers from -1 to 1")
        weights = check.powers("powers", [1] * len(frequencies) if powers is None else powers)
        check.axis("powers", weights, len(frequencies))
        self._powers = weights / weights.sum()

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        return self._frequencies, self._powers


class _DensitySpectrum(DopplerSpectrum):
    """A spectrum with a density, at any scale, that is smooth between `_edges`."""

    _edges = np.array([-1.0, 1.0])

    @abstractmethod
    def _density(self, f: np.ndarray) -> np.ndarray: ...

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        nodes, weights = _quadrature.panels(self._edges, cycles)
        weights = weights * self._density(nodes)
        count = _quadrature.n_gauss_nodes(cycles)
        if count <= min(len(nodes) // 2, 512):  # beyond that, compressing costs more than it saves
            nodes, weights = _quadrature.compress(nodes, weights, count)
        return torch.from_numpy(nodes), torch.from_numpy(weights / weights.sum())


class TabulatedSpectrum(_DensitySpectrum):
    """A Doppler spectrum from samples of its density, joined by straight lines.

    Args:
        density: Two or more samples `[points]` at any scale, in equal steps from the most negative
            Doppler shift to the most positive.
    """

    def __init__(self, density: Sequence[float] | Tensor) -> None:
        self._samples = check.powers("density", density).numpy(force=True)
        if len(self._samples) < 2:
            raise ParameterError("density", density, "give at least two samples")
        self._edges = np.linspace(-1, 1, len(self._samples))

    def _density(self, f: np.ndarray) -> np.ndarray:
        return np.interp(f, self._edges, self._samples)


class FlatSpectrum(TabulatedSpectrum):
    r"""A Doppler spectrum with equal power at all shifts up to the maximum.

    $$E\, h[m + k]\, h^*[m] = \operatorname{sinc}(2 \nu k)$$

    $h$ is a tap of unit power, $k$ the lag in samples, and $\nu$ the channel's `doppler`.
    """

    def __init__(self) -> None:
        super().__init__([1.0, 1.0])


class BellSpectrum(_DensitySpectrum):
    r"""The bell-shaped spectrum of moving scatterers between fixed antennas (Tang 2007, eq. 2.19).

    $$E\, h[m + k]\, h^*[m] = \int_0^1 J_0^2(\pi \nu k v)\, dv$$

    $h$ is a tap of unit power, $k$ the lag in samples, and $J_0$ the Bessel function of order 0.
    The source leaves the scatterers' speeds $v$ open. Here they are uniform, and the fastest gives
    the shift $\nu$, the channel's `doppler`.
    """

    # The density has a logarithmic peak at 0, which panels of shrinking width resolve.
    _half = np.concatenate([[0], 2.0 ** np.arange(-50, 1)])
    _edges = np.concatenate([-_half[:0:-1], _half])

    def _density(self, f: np.ndarray) -> np.ndarray:
        # One speed gives the density K(1 − f²). Mixing speeds integrates it over log f, up to 0.
        steps, weights = _quadrature.panels(np.array([0, 1 / 16, 1 / 4, 1]), 0)
        depth = np.log(np.abs(f))
        return -depth * (ellipkm1(np.exp(2 * depth[:, None] * steps)) @ weights)


class _RoundedSpectrum(_DensitySpectrum):
    """The rounded spectrum of fixed wireless links, from IEEE 802.16.3c-01/29r4."""

    def _density(self, f: np.ndarray) -> np.ndarray:
        return 1 - 1.72 * f**2 + 0.785 * f**4


class _GaussianPair(_DensitySpectrum):
    """Two Gaussian lobes, each given as (peak in dB, centre, width), cut off at ±1."""

    _edges = np.linspace(-1, 1, 11)

    def __init__(self, *lobes: tuple[float, float, float]) -> None:
        self._lobes = np.array(lobes).T[..., None]

    def _density(self, f: np.ndarray) -> np.ndarray:
        peak_db, centre, width = self._lobes
        return (10 ** (peak_db / 10) * np.exp(-0.5 * ((f - centre) / width) ** 2)).sum(0)


_NAMED: dict[str, DopplerSpectrum] = {
    "jakes": JakesSpectrum(),
    "flat": FlatSpectrum(),
    "bell": BellSpectrum(),
    "rounded": _RoundedSpectrum(),
    "offset": LineSpectrum([1.0]),
    # COST 207, for its echoes of middle and of long delay.
    "gauss1": _GaussianPair((0, -0.8, 0.05), (-10, 0.4, 0.1)),
    "gauss2": _GaussianPair((0, 0.7, 0.1), (-15, -0.4, 0.15)),
}

SpectrumLike = DopplerSpectrum | str | Sequence[float]


def as_spectrum(spectrum: SpectrumLike) -> DopplerSpectrum:
    """A spectrum from its name or from samples of its density."""
    if isinstance(spectrum, DopplerSpectrum):
        return spectrum
    if isinstance(spectrum, list | tuple):
        with check.renamed(density="spectrum"):
            return TabulatedSpectrum(spectrum)
    return _NAMED[check.choice("spectrum", spectrum, _NAMED)]
