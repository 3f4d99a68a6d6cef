"""Interpolators along one axis, time or frequency (Lam 2007, sections 2.5, 2.6 and 5.2)."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError

Correlation = Callable[[Tensor], Tensor]
"""From lags to `E H(x + lag) H*(x)`."""


class AxisFilter(ABC):
    """A linear map from noisy values at `known` positions to values at `wanted` ones.

    Args:
        taps: the nearest known positions that each value draws on; None means all.
    """

    def __init__(self, taps: int | None = None) -> None:
        self.taps = None if taps is None else check.integer("taps", taps, 1)

    @abstractmethod
    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        """`[groups, w, taps]`, for `near [groups, taps]` and `wanted [groups, w]`."""

    def validate(self, known: Tensor) -> None:  # noqa: B027
        """Refuse positions that the method cannot take."""

    def neighbours(self, known: Tensor, wanted: Tensor) -> Tensor:
        """`[wanted, taps]`: the indices that are drawn on. A tie goes to the lower one."""
        return (wanted[:, None] - known).abs().argsort(dim=-1, stable=True)[:, : self.taps]

    def matrix(self, known: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        """`[wanted, known]`, in complex128."""
        if self.taps is None or self.taps >= len(known):
            return self.weights(known[None], wanted[None], noise_var)[0] + 0j
        index = self.neighbours(known, wanted)
        rows = self.weights(known[index], wanted[:, None], noise_var)[:, 0] + 0j
        return rows.new_zeros(len(wanted), len(known)).scatter(1, index, rows)

    def residual(
        self, matrix: Tensor, known: Tensor, wanted: Tensor, noise_var: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The output's gain, and its noise variance once that is divided out; both are means."""
        return torch.ones_like(noise_var), noise_var * matrix.abs().square().sum(-1).mean()


class WienerFilter(AxisFilter):
    """The LMMSE interpolator for a `correlation` (eqs. 2.53-63).

    On all the pilots of a `tdm` block, it is the time-domain LMMSE estimator of eq. 2.43.
    """

    def __init__(self, correlation: Correlation, taps: int | None = None) -> None:
        super().__init__(taps)
        self.correlation = correlation

    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        eye = torch.eye(near.shape[-1], dtype=near.dtype, device=near.device)
        covariance = self.correlation(near[..., None] - near[:, None]) + (noise_var + 1e-12) * eye
        cross = self.correlation(wanted[..., None] - near[:, None])
        return torch.linalg.solve_ex(covariance, cross, left=False).result

    def residual(
        self, matrix: Tensor, known: Tensor, wanted: Tensor, noise_var: Tensor
    ) -> tuple[Tensor, Tensor]:
        cross = self.correlation(wanted[:, None] - known)
        gain = (matrix * cross.conj()).real.sum(-1).mean().clamp(1e-12, 1)
        return gain, (1 - gain) / gain


class LineFit(AxisFilter):
    """The least-squares straight line through the nearest values; one value alone is held."""

    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        centre = near.mean(-1, keepdim=True)
        slopes = (near - centre) / (near - centre).square().sum(-1, keepdim=True).clamp_min(1e-30)
        return 1 / near.shape[-1] + (wanted - centre)[..., None] * slopes[:, None]


class DftFilter(AxisFilter):
    """An inverse DFT of evenly spaced pilots, and a longer DFT of its taps (eqs. 2.49-52).

    The longer DFT spans the pilots' own period, so their spacing need not divide the band. With
    `n_taps`, on a `tdm` block, this is the time-domain LS estimator of eq. 2.42.

    Args:
        delay: the channel's longest, in cycles per tone.
        n_taps: how many are kept; by default all.
        lead: Δ, those kept before the first path. By default the spare ones go half to each side.
    """

    def __init__(self, delay: float, n_taps: int | None = None, lead: int | None = None) -> None:
        super().__init__()
        self.delay = check.number("delay", delay, 0)
        self.n_taps = None if n_taps is None else check.integer("n_taps", n_taps, 1)
        self.lead = None if lead is None else check.integer("lead", lead)

    def validate(self, known: Tensor) -> None:
        steps = known.diff()
        if not len(steps) or not torch.allclose(steps, steps[0]):
            remedy = "a DFT interpolates only two or more evenly spaced pilots; use a Wiener filter"
            raise ParameterError("pilots.spacing", "…", remedy)
        if self.delay * steps[0] > 1:
            rule = (
                f"pilots must be at most 1 / (delay spread · tone spacing) = {1 / self.delay:.1f}"
            )
            raise ParameterError("pilots.spacing", f"{steps[0]:g}", f"{rule} tones apart")
        check.integer("dft.n_taps", self.n_taps or 1, 1, len(known))
        check.integer("dft.lead", self.lead or 0, 0, (self.n_taps or len(known)) - 1)

    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        count = near.shape[-1]
        kept, period = self.n_taps or count, (near[0, 1] - near[0, 0]) * count
        spare = ((kept - self.delay * period) / 2).floor().clamp(0, kept - 1)
        delays = torch.arange(kept, device=near.device) - (
            spare if self.lead is None else self.lead
        )
        wide, narrow = (
            torch.exp(-2j * torch.pi * x[..., None] * delays / period) for x in (wanted, near)
        )
        return wide @ narrow.mH / count
