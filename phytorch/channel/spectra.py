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
    """A distribution of Doppler shifts, of unit power."""

    @abstractmethod
    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        """Frequencies and powers, each `[J]`, of spectral lines that stand in for the spectrum.

        Their autocorrelation is exact, to rounding, for all lags with `doppler · lag ≤ cycles`.
        """

    def autocorrelation(self, cycles: Tensor) -> Tensor:
        """`E h[m + lag] h*[m]` at `cycles = doppler · lag`; differentiable in `cycles`."""
        frequencies, powers = self.lines(float(cycles.detach().abs().max()))
        phases = 2j * torch.pi * cycles.double()[..., None] * frequencies.to(cycles.device)
        return (phases.exp() * powers.to(cycles.device)).sum(-1)


class JakesSpectrum(DopplerSpectrum):
    """Scatterers all around a moving antenna: autocorrelation `J0(2π · doppler · lag)`.

    >>> JakesSpectrum().autocorrelation(torch.tensor([0.0, 0.5])).real
    tensor([ 1.0000, -0.3042], dtype=torch.float64)
    """

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        count = _quadrature.n_gauss_nodes(cycles)
        angles = torch.pi * (torch.arange(count, dtype=torch.float64) + 0.5) / count
        return angles.cos(), torch.full_like(angles, 1 / count)


class LineSpectrum(DopplerSpectrum):
    """Discrete shifts, such as that of a line of sight. `powers` are equal by default."""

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
    """A given spectrum: `density` at equal steps from −1 to 1, joined by straight lines."""

    def __init__(self, density: Sequence[float] | Tensor) -> None:
        self._samples = check.powers("density", density).numpy(force=True)
        if len(self._samples) < 2:
            raise ParameterError("density", density, "give at least two samples")
        self._edges = np.linspace(-1, 1, len(self._samples))

    def _density(self, f: np.ndarray) -> np.ndarray:
        return np.interp(f, self._edges, self._samples)


class FlatSpectrum(TabulatedSpectrum):
    """Equal power at all shifts: autocorrelation `sinc(2 · doppler · lag)`."""

    def __init__(self) -> None:
        super().__init__([1.0, 1.0])


class BellSpectrum(_DensitySpectrum):
    """Moving scatterers between fixed antennas (Tang 2007, eq. 2.19).

    The source leaves the scatterers' speeds open. Here they are uniform, and the fastest gives the
    shift `doppler`: the autocorrelation is `∫₀¹ J0²(π · doppler · lag · v) dv`.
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
    """That of the fixed links of IEEE 802.16.3c-01/29r4."""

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
