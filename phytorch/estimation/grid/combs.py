"""The base of estimators that take the pilots of one symbol at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.block import precomputed
from phytorch.estimation.grid.base import GridEstimator
from phytorch.waveform import ResourceGrid

# Below this noise variance, taps that the band hardly shows grow too large for single precision.
_SINGLE_PRECISION_NOISE = 1e-6


class CombModel(NamedTuple):
    """The linear model of the pilots in one OFDM symbol (Ancora 2010, eq. 2.9).

    $$r = F h + v$$

    $r$ holds the least-squares estimates at the pilots, and $h$ the taps. The noise $v$ has the
    variance `noise_var / energies`.

    Attributes:
        matrix: $F$, of shape `[pilots, n_taps]`: rows of the DFT matrix, with entries of magnitude
            1.
        energies: The energy of each pilot, `[pilots]`.
        frequencies: The frequency of each pilot, `[pilots]`, in subcarrier spacings.
        symbol: The index of the OFDM symbol.
    """

    matrix: Tensor
    energies: Tensor
    frequencies: Tensor
    symbol: int


Step = tuple[Tensor | None, Tensor]
"""`A` and `B` of `ĥ ← A ĥ + B raw`; `A` is None where the past plays no part."""


class CombEstimator(GridEstimator):
    """Estimates the channel in each symbol with pilots, and interpolates linearly between those.

    The pilots of one symbol are called a comb. A subclass implements `filter`, or `steps` if each
    estimate builds on the one before.

    Attributes:
        causal: Hold the last estimate, and do not interpolate.
        needs_double: Apply the filters in double precision at any SNR, and not only above 60 dB.
    """

    causal = needs_double = False

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        """The matrix that estimates one symbol's coefficients from its pilots alone.

        Args:
            comb: The model of that symbol's pilots.
            noise_var: The noise variance per sample, as a number or a scalar tensor.

        Returns:
            The map `[k, pilots]` from the least-squares estimates to the `k` coefficients.

        Raises:
            NotImplementedError: If the estimator is recursive, and so has only `steps`.
        """
        raise NotImplementedError("give filter or steps")

    def steps(self, combs: list[CombModel], noise_var: float | Tensor) -> Iterator[Step]:
        r"""The recursion $\hat{h} \leftarrow A \hat{h} + B r$ over the symbols with pilots.

        $r$ holds a symbol's least-squares estimates, and $\hat{h}$ the `k` coefficients.

        Args:
            combs: The model of each symbol's pilots, from `models`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.

        Returns:
            For each symbol, $A$ of shape `[k, k]` and $B$ of shape `[k, pilots]`. $A$ is None where
            the past plays no part.
        """
        return ((None, self.filter(comb, noise_var)) for comb in combs)

    def models(self, port: int) -> list[CombModel]:
        """The linear model of the pilots in each symbol that has any.

        Args:
            port: The antenna port, counted from 0.

        Returns:
            The models, in the order of the symbols.
        """
        grid, matrix = self.grid, self._response_matrix().mT
        energies = grid.pilot_energies(port)
        return [
            CombModel(matrix[comb.tones], energies[comb.place], grid.tones[comb.tones], comb.symbol)
            for comb in grid.combs(port)
        ]

    def at_pilots(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        """Estimate the coefficients in the symbols with pilots only.

        Args:
            raw: The least-squares estimates `[..., p]` at the port's `p` pilots, from
                `ResourceGrid.observe`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            port: The antenna port, counted from 0.

        Returns:
            The coefficients `[..., symbols with pilots, k]`.
        """
        quiet = isinstance(noise_var, Tensor) or noise_var < _SINGLE_PRECISION_NOISE
        raw = raw.to(torch.complex128) if self.needs_double or quiet else raw
        estimates: list[Tensor] = []
        for comb, (memory, gain) in zip(
            self.grid.combs(port), self._steps(noise_var, port), strict=True
        ):
            estimate = raw[..., comb.place] @ gain.mT.to(raw.dtype)
            if memory is not None:
                estimate = estimate + estimates[-1] @ memory.mT.to(raw.dtype)
            estimates.append(estimate)
        return torch.stack(estimates, -2)

    def coefficients(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        return spread_in_time(self.grid, port, self.at_pilots(raw, noise_var, port), self.causal)

    @precomputed
    def _steps(self, noise_var: float | Tensor, port: int) -> list[Step]:
        return list(self.steps(self.models(port), noise_var))


def spread_in_time(grid: ResourceGrid, port: int, values: Tensor, causal: bool) -> Tensor:
    """Interpolate or hold `values [..., symbols with pilots, k]` to `[..., symbols, k]`."""
    if values.shape[-2] == grid.n_symbols:
        return values
    known = grid.times[[comb.symbol for comb in grid.combs(port)]]
    return interpolation(known, grid.times, causal).to(values.dtype) @ values


def interpolation(known: Tensor, wanted: Tensor, hold: bool = False) -> Tensor:
    """The matrix `[wanted, known]` of linear interpolation between ascending points.

    Outside those points the nearest one is held. With `hold`, so is the last one between them.
    """
    index = torch.arange(len(known), device=known.device)
    below = ((wanted[:, None] >= known).sum(-1) - 1).clamp_min(0)
    above = (below + 1).clamp_max(len(known) - 1)
    share = (wanted - known[below]).double() / (known[above] - known[below]).clamp_min(1)
    share = share.clamp(0, 0 if hold else 1)[:, None]
    return (1 - share) * (index == below[:, None]) + share * (index == above[:, None])
