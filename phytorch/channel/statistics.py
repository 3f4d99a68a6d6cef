"""The second-order statistics of a doubly selective channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel.spectra import DopplerSpectrum, SpectrumLike, as_spectrum
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor, squared_magnitude

# The share of the power that a low-rank factor may leave out: 100 dB down.
_TOLERANCE = 1e-10
# A receiver takes a tap with this share of the strongest one's power for a path.
_NOTICED = 0.1


@dataclass(frozen=True)
class Component:
    """Paths that share a Doppler spectrum.

    Attributes:
        tap_factor: `U` of shape `[n_taps, rank]`; the paths add `U Uᴴ` to the tap covariance.
        spectrum: their Doppler spectrum.
        doppler_ratio: their maximum Doppler shift as a share of the channel's.
        gain: the law of each column's gain on each spectral line. `rayleigh` is Gaussian;
            `specular` has a fixed magnitude and a uniform phase; `fixed` is not random.
    """

    tap_factor: Tensor
    spectrum: DopplerSpectrum
    doppler_ratio: float = 1.0
    gain: str = "rayleigh"

    def __post_init__(self) -> None:
        check.number("doppler_ratio", self.doppler_ratio, 0, 1)
        check.choice("gain", self.gain, ("rayleigh", "specular", "fixed"))


class ChannelStatistics:
    """`E h[n, l] h*[m, k] = Σ γ(n − m) · (U Uᴴ)[l, k]`, summed over independent components.

    This one object is the law that `Fading` draws from, the source of the DKL basis and the
    prior of an LMMSE estimator. It is scaled to unit mean power, lives on the CPU in double
    precision, and does not change: blocks copy what they need from it when they are built. Most
    channels are easier to get from `make_channel` or `rayleigh`.

    Args:
        components: one for most channels; a line of sight or a second spectrum adds another.
        doppler: the maximum Doppler shift times the sample period.
        paths: where the taps interpolate paths, their delays in samples and components with a row
            for each; see `by_path`.
        lead: the tap of a path with delay 0. Those before it hold the precursors of a sinc.

    Attributes:
        drawn_from_components: whether the components are the whole law of a draw. If not, they
            give only its second moments, and `Fading` draws from `sampler`.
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
        """Gaussian taps with a full covariance `[n_taps, n_taps]` or with powers `[n_taps]`.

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
        """The length of the FIR filter."""
        return len(self.components[0].tap_factor)

    @property
    def tap_factor(self) -> Tensor:
        """Those of all components side by side, `[n_taps, Σ rank]`."""
        return torch.cat([component.tap_factor for component in self.components], -1)

    @property
    def tap_covariance(self) -> Tensor:
        """`[n_taps, n_taps]`, with trace 1."""
        return self.tap_factor @ self.tap_factor.mH

    def with_doppler(self, doppler: float) -> "ChannelStatistics":
        """The same paths at another speed."""
        return ChannelStatistics(self.components, doppler, self._paths, self.lead)

    def by_path(self) -> tuple["ChannelStatistics", Tensor]:
        """Statistics with a path in place of each tap, and the delays in samples.

        The response `Σ c exp(−2πi f delay)` of these is free of the error of a truncated sinc.
        """
        if self._paths is None:
            return self, torch.arange(self.n_taps, dtype=torch.float64)
        return ChannelStatistics(self._paths[1], self.doppler), self._paths[0]

    def sampler(self, n: int | Tensor) -> Block:
        """What draws the taps where the components do not; it is called as `Fading` is."""
        raise NotImplementedError("a channel that is not drawn from its components needs a sampler")

    def window_start(self, guard: int) -> int:
        """The tap on which a receiver with `guard` samples of prefix times its FFT window.

        The guard then covers this tap and the next `guard`. It is the choice that leaves the
        least interference, but is never later than the first path.

        >>> ChannelStatistics.rayleigh([1e-4, 1e-2, 1, 1, 1e-2, 1e-4], 0).window_start(guard=3)
        1
        """
        powers = squared_magnitude(self.tap_factor).sum(-1)
        first_path = max(self.lead, int((powers >= _NOTICED * powers.max()).nonzero()[0]))
        latest = min(first_path, max(0, self.n_taps - 1 - check.integer("guard", guard)))
        offsets = torch.arange(self.n_taps) - torch.arange(latest + 1)[:, None]
        outside = offsets - offsets.clamp(0, guard)
        return int((outside.abs() * powers).sum(-1).argmin())

    def lines(self, n: int) -> list[tuple[Tensor, Tensor]]:
        """Each component's spectral lines for `n` samples: cycles per sample, and amplitudes."""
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
        """Each component as `(S [n, r], U [n_taps, k])`, with taps `S Z Uᵀ` for white Z.

        `n` is the number of samples, or their ascending times.
        """
        if not isinstance(n, Tensor) and n in self._factors:
            return self._factors[n]
        factors = [
            (low_rank_factor(tones, _TOLERANCE) if c.gain == "rayleigh" else tones, c.tap_factor)
            for c, tones in zip(self.components, self._tones(n), strict=True)
        ]
        return factors if isinstance(n, Tensor) else self._factors.setdefault(n, factors)

    def time_factor(self, n: int | Tensor) -> Tensor:
        """`S [n, r]` with `S Sᴴ = Σ_l E h_l h_lᴴ`, the time covariance, exact to rounding."""
        weights = [torch.linalg.matrix_norm(component.tap_factor) for component in self.components]
        return torch.cat([w * tones for w, tones in zip(weights, self._tones(n), strict=True)], -1)

    def __repr__(self) -> str:
        return f"ChannelStatistics(n_taps={self.n_taps}, doppler={self.doppler:.4g})"

    def _tones(self, n: int | Tensor) -> list[Tensor]:
        count = len(n) if isinstance(n, Tensor) else check.integer("n", n, 1)
        span = int(n[-1]) + 1 if isinstance(n, Tensor) else count
        n_bytes = 64 * count * (4 * self.doppler * span + 16)
        check.memory("n", span, n_bytes, "shorten it or lower the Doppler")
        time = (n.cpu() if isinstance(n, Tensor) else torch.arange(count)).double()[:, None]
        return [a * torch.exp(2j * torch.pi * f * time) for f, a in self.lines(span)]
