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
    """The base of the filters that interpolate a channel along one axis, time or frequency.

    A filter is a linear map from noisy values at known positions to values at wanted ones.
    Positions are in subcarrier spacings across frequency, and in samples across time. A subclass
    implements `weights`.

    Args:
        taps: How many of the nearest known positions each value uses. None uses all.
    """

    def __init__(self, taps: int | None = None) -> None:
        self.taps = None if taps is None else check.integer("taps", taps, 1)

    @abstractmethod
    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        """The filter's weights, for groups of wanted positions that use the same known ones.

        Args:
            near: The known positions of each group, `[groups, taps]`.
            wanted: The wanted positions of each group, `[groups, w]`.
            noise_var: The noise variance of the known values, as a scalar.

        Returns:
            The weights `[groups, w, taps]`.
        """

    def validate(self, known: Tensor) -> None:  # noqa: B027
        """Raise a `ParameterError` for positions that the filter cannot work with.

        Args:
            known: The positions `[known]` of the noisy values.
        """

    def neighbours(self, known: Tensor, wanted: Tensor) -> Tensor:
        """Find the known positions that each wanted one uses.

        Args:
            known: The positions `[known]` of the noisy values.
            wanted: The positions `[wanted]` to estimate.

        Returns:
            Indices into `known`, of shape `[wanted, taps]`, nearest first. A tie goes to the lower
            index.
        """
        return (wanted[:, None] - known).abs().argsort(dim=-1, stable=True)[:, : self.taps]

    def matrix(self, known: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        """The whole filter as a matrix.

        Args:
            known: The positions `[known]` of the noisy values, in float64.
            wanted: The positions `[wanted]` to estimate, in float64.
            noise_var: The noise variance of the known values, as a scalar.

        Returns:
            The matrix `[wanted, known]`, in complex128.
        """
        if self.taps is None or self.taps >= len(known):
            return self.weights(known[None], wanted[None], noise_var)[0] + 0j
        index = self.neighbours(known, wanted)
        rows = self.weights(known[index], wanted[:, None], noise_var)[:, 0] + 0j
        return rows.new_zeros(len(wanted), len(known)).scatter(1, index, rows)

    def residual(
        self, matrix: Tensor, known: Tensor, wanted: Tensor, noise_var: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The gain and the noise of the filter's output, for the design of a second filter.

        Args:
            matrix: The filter `[wanted, known]`, from `matrix`.
            known: The positions `[known]` of the noisy values.
            wanted: The positions `[wanted]` to estimate.
            noise_var: The noise variance of the known values, as a scalar.

        Returns:
            Two scalars, both means over the wanted positions: the gain, and the noise variance once
            that gain is divided out.
        """
        return torch.ones_like(noise_var), noise_var * matrix.abs().square().sum(-1).mean()


class WienerFilter(AxisFilter):
    r"""The interpolator with the least mean square error for a given correlation.

    $$W = R_{wk} (R_{kk} + \sigma^2 I)^{-1}$$

    $R_{kk}$ is the correlation among the known positions, $R_{wk}$ that between the wanted and the
    known ones, and $\sigma^2$ the noise variance (Lam 2007, eqs. 2.53-63). On all the pilots of a
    `tdm` block, this is the time-domain estimator of eq. 2.43. `frequency_wiener` and `time_wiener`
    build the usual ones.

    Args:
        correlation: A function from a tensor of lags $d$ to the channel's correlation
            $E[H(x + d) H^*(x)]$, of the same shape.
        taps: How many of the nearest known positions each value uses. None uses all.

    Examples:
        On a constant channel it averages, and shrinks the result for the noise:

        >>> known, wanted = torch.tensor([0.0, 4.0]).double(), torch.tensor([1.0]).double()
        >>> WienerFilter(torch.ones_like).matrix(known, wanted, torch.tensor(0.5)).real
        tensor([[0.4000, 0.4000]], dtype=torch.float64)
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
    """Fits a straight line to the nearest values by least squares. It needs no statistics.

    With two values that is linear interpolation, and a single value is held.

    Args:
        taps: How many of the nearest known positions each line is fitted to. None uses all.

    Examples:
        >>> known, wanted = torch.tensor([0.0, 4.0]).double(), torch.tensor([1.0]).double()
        >>> LineFit().matrix(known, wanted, noise_var=torch.tensor(0.1)).real
        tensor([[0.7500, 0.2500]], dtype=torch.float64)
    """

    def weights(self, near: Tensor, wanted: Tensor, noise_var: Tensor) -> Tensor:
        centre = near.mean(-1, keepdim=True)
        slopes = (near - centre) / (near - centre).square().sum(-1, keepdim=True).clamp_min(1e-30)
        return 1 / near.shape[-1] + (wanted - centre)[..., None] * slopes[:, None]


class DftFilter(AxisFilter):
    """Interpolates across frequency by an inverse DFT of the pilots, and a longer DFT of the taps.

    The pilots must be evenly spaced (Lam 2007, eqs. 2.49-52). The longer DFT spans the pilots' own
    period, so their spacing need not divide the band. With `n_taps`, on a `tdm` block, this is the
    time-domain least-squares estimator of eq. 2.42. `frequency_dft` builds one for a channel.

    Args:
        delay: The channel's longest delay times the subcarrier spacing.
        n_taps: How many taps are kept. Fewer pass less noise. None keeps as many as there are
            pilots.
        lead: How many of those lie before the first path. None puts half of the spare taps there.

    Examples:
        With one tap, it averages the pilots:

        >>> known, wanted = torch.arange(0, 16, 4).double(), torch.tensor([1.0]).double()
        >>> DftFilter(delay=0, n_taps=1).matrix(known, wanted, torch.tensor(0.1)).real
        tensor([[0.2500, 0.2500, 0.2500, 0.2500]], dtype=torch.float64)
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
            limit = f"1 / (delay spread · subcarrier spacing) = {1 / self.delay:.1f}"
            remedy = f"pilots must be at most {limit} subcarriers apart"
            raise ParameterError("pilots.spacing", f"{steps[0]:g}", remedy)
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
