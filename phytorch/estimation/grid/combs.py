"""The base of estimators that take the pilots of one symbol at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.block import precomputed
from phytorch.estimation.grid.base import GridEstimator
from phytorch.waveform import ResourceGrid

# Below this noise, taps that the band hardly shows grow so large that their sum needs more digits.
_SINGLE_PRECISION_NOISE = 1e-6


class CombModel(NamedTuple):
    """`raw = F h + noise`, with the noise variance `noise_var / energies` (Ancora, eq. 2.9)."""

    matrix: Tensor  # F, [pilots, n_taps], not scaled
    energies: Tensor
    frequencies: Tensor  # of the pilots, in tones
    symbol: int


Step = tuple[Tensor | None, Tensor]
"""`A` and `B` of `ĥ ← A ĥ + B raw`; `A` is None where the past plays no part."""


class CombEstimator(GridEstimator):
    """Estimates the channel at each symbol with pilots, and draws straight lines between those.

    A subclass gives `filter`, or `steps` if an estimate builds on the one before.

    Attributes:
        causal: hold the last estimate in place of the lines.
        needs_double: apply the filters in double precision at any SNR, and not only past 60 dB.
    """

    causal = needs_double = False

    def filter(self, comb: CombModel, noise_var: float | Tensor) -> Tensor:
        """`[k, pilots]`, from one symbol's raw estimates to its coefficients."""
        raise NotImplementedError("give filter or steps")

    def steps(self, combs: list[CombModel], noise_var: float | Tensor) -> Iterator[Step]:
        """One for each comb."""
        return ((None, self.filter(comb, noise_var)) for comb in combs)

    def models(self, port: int) -> list[CombModel]:
        """The model of each comb of a port."""
        grid, matrix = self.grid, self._response_matrix().mT
        energies = grid.pilot_energies(port)
        return [
            CombModel(matrix[comb.tones], energies[comb.place], grid.tones[comb.tones], comb.symbol)
            for comb in grid.combs(port)
        ]

    def at_pilots(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        """The coefficients `[..., combs, k]` at the symbols with pilots."""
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
    """`[..., combs, k]` to `[..., symbols, k]`."""
    if values.shape[-2] == grid.n_symbols:
        return values
    known = grid.times[[comb.symbol for comb in grid.combs(port)]]
    return interpolation(known, grid.times, causal).to(values.dtype) @ values


def interpolation(known: Tensor, wanted: Tensor, hold: bool = False) -> Tensor:
    """`[wanted, known]`: straight lines between ascending points, and the nearest one outside."""
    index = torch.arange(len(known), device=known.device)
    below = ((wanted[:, None] >= known).sum(-1) - 1).clamp_min(0)
    above = (below + 1).clamp_max(len(known) - 1)
    share = (wanted - known[below]).double() / (known[above] - known[below]).clamp_min(1)
    share = share.clamp(0, 0 if hold else 1)[:, None]
    return (1 - share) * (index == below[:, None]) + share * (index == above[:, None])
