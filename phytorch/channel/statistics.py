"""The second-order statistics of a doubly selective channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._sampler import Sampler, sample_times
from phytorch.channel.spectra import DopplerSpectrum, SpectrumLike, as_spectrum
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor, squared_magnitude

# The share of the power that a low-rank factor may leave out: 100 dB down.
_TOLERANCE = 1e-10
# A receiver takes a tap with this share of the strongest one's power for a path.
_PATH_THRESHOLD = 0.1


@dataclass(frozen=True)
class Component:
    """The paths of a channel that share a Doppler spectrum; a part of `ChannelStatistics`.

    Attributes:
        tap_factor: A matrix $U$ of shape `[n_taps, rank]`. The paths add $U U^H$ to the covariance
            of the taps.
        spectrum: Their Doppler spectrum.
        doppler_ratio: Their maximum Doppler shift as a share of the channel's.
        gain: The distribution of each column's gain on each spectral line. `rayleigh` is complex
            Gaussian, `specular` has a fixed magnitude and a uniform phase, and `fixed` is not
            random.
    """

    tap_factor: Tensor
    spectrum: DopplerSpectrum
    doppler_ratio: float = 1.0
    gain: str = "rayleigh"

    def __post_init__(self) -> None:
        check.number("doppler_ratio", self.doppler_ratio, 0, 1)
        check.choice("gain", self.gain, ("rayleigh", "specular", "fixed"))


class ChannelStatistics:
    r"""The second-order statistics of a channel that varies in time and in frequency.

    $$E\, h[m, l]\, h^*[m', l'] = \sum_c \gamma_c(m - m')\, (U_c U_c^H)[l, l']$$

    $h[m, l]$ is tap $l$ at the sample $m$. Each independent component $c$ has the autocorrelation
    $\gamma_c$ of its Doppler spectrum, and a factor $U_c$ of its covariance among the taps.

    This one object is what `Fading` draws from, the source of a Karhunen-Loève basis, and the prior
    of an estimator. It is scaled to unit mean power, lives on the CPU in double precision, and does
    not change: blocks copy what they need from it when they are built. Most channels are easier to
    get from `make_channel` or `rayleigh` than from this constructor.

    Args:
        components: One for most channels; a line of sight or a second Doppler spectrum adds
            another.
        doppler: The maximum Doppler shift times the sample period.
        paths: If the taps interpolate paths between samples, those paths' delays `[paths]` in
            samples and components with a row for each path; see `by_path`. None means that each tap
            is a path.
        lead: The tap of a path with delay 0. The taps before it hold the precursors of a sinc.

    Attributes:
        drawn_from_components: Whether the components describe a realisation in full. For given
            taps, trains, mixtures and one shift per path, they give only its second moments.
    """

    drawn_from_components = True

    def __init__(
        self,
        components: Sequence[Component],
        doppler: float,
        paths: tuple[Tensor, Sequence[Component]] | None = None,
        lead: int = 0,
    ) -> None:
        self._paths = paths
        self._doppler = check.number("doppler", doppler, 0, 0.5)
        factors = [check.constant("tap_factor", c.tap_factor).cpu() + 0j for c in components]
        power = sum(float(squared_magnitude(factor).sum()) for factor in factors)
        if power == 0 or any(f.ndim != 2 or len(f) != len(factors[0]) for f in factors):
            shapes = [list(factor.shape) for factor in factors]
            raise ParameterError("components", shapes, "give [n_taps, rank] factors, not all zero")
        self.components = tuple(
            replace(component, tap_factor=factor / power**0.5)
            for component, factor in zip(components, factors, strict=True)
        )
        self.lead = check.integer("lead", lead, 0, self.n_taps - 1)
        self._factors: dict[int, list[tuple[Tensor, Tensor]]] = {}

    @classmethod
    def rayleigh(
        cls,
        tap_covariance: Tensor | Sequence[float],
        doppler: float,
        spectrum: SpectrumLike = "jakes",
    ) -> "ChannelStatistics":
        """A channel with Rayleigh fading, whose taps share one Doppler spectrum.

        Args:
            tap_covariance: The covariance `[n_taps, n_taps]` of the taps, or the powers `[n_taps]`
                of independent ones, at any scale.
            doppler: The maximum Doppler shift times the sample period.
            spectrum: The Doppler spectrum, in any form that `make_channel` takes.

        Returns:
            The statistics, scaled to unit mean power.

        Examples:
            >>> ChannelStatistics.rayleigh([3, 1], doppler=0.004).tap_covariance.diagonal().real
            tensor([0.7500, 0.2500], dtype=torch.float64)
        """
        matrix = check.constant("tap_covariance", tap_covariance)
        if matrix.ndim != 2:
            factor = torch.diag(check.powers("tap_covariance", tap_covariance).sqrt())
        else:
            check.axis("tap_covariance", matrix, len(matrix))
            values, vectors = torch.linalg.eigh(matrix)
            factor = vectors * values.clamp_min(0).sqrt()
            if torch.dist(factor @ factor.mH, matrix) > 1e-5 * values.abs().max():
                remedy = "give a Hermitian matrix with no negative eigenvalue"
                raise ParameterError("tap_covariance", tap_covariance, remedy)
            factor = low_rank_factor(factor, _TOLERANCE)
        return cls([Component(factor, as_spectrum(spectrum))], doppler)

    @property
    def doppler(self) -> float:
        """The maximum Doppler shift times the sample period."""
        return self._doppler

    @property
    def n_taps(self) -> int:
        """The length of the channel's filter."""
        return len(self.components[0].tap_factor)

    @property
    def tap_factor(self) -> Tensor:
        """The factors $U_c$ of all components side by side, `[n_taps, Σ rank]`."""
        return torch.cat([component.tap_factor for component in self.components], -1)

    @property
    def tap_covariance(self) -> Tensor:
        """The covariance `[n_taps, n_taps]` of the taps at one time. Its trace is 1."""
        return self.tap_factor @ self.tap_factor.mH

    def with_doppler(self, doppler: float) -> "ChannelStatistics":
        """The same paths at another speed.

        Args:
            doppler: The new maximum Doppler shift times the sample period.

        Returns:
            New statistics; these stay as they are.
        """
        return ChannelStatistics(self.components, doppler, self._paths, self.lead)

    def by_path(self) -> tuple["ChannelStatistics", Tensor]:
        r"""The channel in terms of its paths, before they are spread over taps.

        The frequency response $\sum_p c_p e^{-j 2 \pi f \tau_p}$ of paths with the gains $c_p$ and
        the delays $\tau_p$ is free of the error of a truncated sinc.

        Returns:
            Statistics with a path in place of each tap, and the delays `[paths]` in samples.
        """
        if self._paths is None:
            return self, torch.arange(self.n_taps, dtype=torch.float64)
        return ChannelStatistics(self._paths[1], self.doppler), self._paths[0]

    def _sampler(self, n: int | Tensor) -> Sampler:
        """The block that draws for `Fading(self, n)`, unless `drawn_from_components` holds."""
        raise NotImplementedError("a channel that is not drawn from its components needs a sampler")

    def window_start(self, guard: int) -> int:
        """The tap on which a receiver should time its FFT window, for a prefix of a given length.

        The cyclic prefix then covers this tap and the next `guard`. It is the choice that leaves
        the least interference, but is never later than the first path.

        Args:
            guard: The length of the cyclic prefix, in samples.

        Returns:
            The index of the tap, which is 0 if the prefix covers the whole filter.

        Examples:
            >>> ChannelStatistics.rayleigh([1e-4, 1e-2, 1, 1, 1e-2, 1e-4], 0).window_start(guard=3)
            1
        """
        powers = squared_magnitude(self.tap_factor).sum(-1)
        first_path = max(self.lead, int((powers >= _PATH_THRESHOLD * powers.max()).nonzero()[0]))
        latest = min(first_path, max(0, self.n_taps - 1 - check.integer("guard", guard)))
        offsets = torch.arange(self.n_taps) - torch.arange(latest + 1)[:, None]
        outside = offsets - offsets.clamp(0, guard)
        return int((outside.abs() * powers).sum(-1).argmin())

    def lines(self, n: int) -> list[tuple[Tensor, Tensor]]:
        """The sinusoids whose sum stands in for each component's Doppler spectrum.

        Args:
            n: The number of samples over which the autocorrelation must be exact.

        Returns:
            For each component, frequencies `[lines]` in cycles per sample, and amplitudes
                `[lines]`.
        """
        result = []
        for component in self.components:
            doppler = self.doppler * component.doppler_ratio
            if doppler == 0 and component.gain == "rayleigh":
                frequencies, powers = torch.tensor([[0.0], [1.0]], dtype=torch.float64)
            else:
                frequencies, powers = component.spectrum.lines(doppler * n)
            result.append((doppler * frequencies, powers.sqrt()))
        return result

    def factors(self, n: int | Tensor) -> list[tuple[Tensor, Tensor]]:
        """Low-rank factors of each component's covariance, in time and among the taps.

        A realisation of a component is $S Z U^T$, for a matrix $Z$ of independent gains.

        Args:
            n: The number of samples, or their ascending times `[n]`.

        Returns:
            For each component, $S$ as `[n, r]` and $U$ as `[n_taps, rank]`.
        """
        if not isinstance(n, Tensor) and n in self._factors:
            return self._factors[n]
        factors = [
            (
                low_rank_factor(sinusoids, _TOLERANCE) if c.gain == "rayleigh" else sinusoids,
                c.tap_factor,
            )
            for c, sinusoids in zip(self.components, self._sinusoids(n), strict=True)
        ]
        return factors if isinstance(n, Tensor) else self._factors.setdefault(n, factors)

    def time_factor(self, n: int | Tensor) -> Tensor:
        r"""A factor $S$ of the covariance in time, exact to rounding error.

        $$S S^H = \sum_l E\, h_l h_l^H$$

        The vector $h_l$ holds the samples of tap $l$.

        Args:
            n: The number of samples, or their ascending times `[n]`.

        Returns:
            $S$, as `[n, r]`.
        """
        weights = [torch.linalg.matrix_norm(component.tap_factor) for component in self.components]
        return torch.cat(
            [w * sinusoids for w, sinusoids in zip(weights, self._sinusoids(n), strict=True)], -1
        )

    def __repr__(self) -> str:
        return f"ChannelStatistics(n_taps={self.n_taps}, doppler={self.doppler:.4g})"

    def _sinusoids(self, n: int | Tensor) -> list[Tensor]:
        """Each component's `lines` at the sample times, `[n, lines]`."""
        count = len(n) if isinstance(n, Tensor) else check.integer("n", n, 1)
        span = int(n[-1]) + 1 if isinstance(n, Tensor) else count
        n_bytes = 64 * count * (4 * self.doppler * span + 16)
        check.memory("n", span, n_bytes, "shorten it or lower the Doppler")
        time = sample_times(n if isinstance(n, Tensor) else count)[:, None]
        return [a * torch.exp(2j * torch.pi * f * time) for f, a in self.lines(span)]
