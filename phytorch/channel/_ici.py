"""The channel matrix of one OFDM symbol, with its inter-carrier interference (ICI)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.linalg.inverse_diagonal import suits_kernel
from phytorch.waveform._symbol_modes import SymbolModes


@dataclass(frozen=True)
class IciMatrix:
    """The matrix `H` of `y_r = Σ_t Σ_q T_q (gains[..., r, t, q, :] · x_t)`.

    `r` and `t` count the receive and transmit antennas. `T_q` is the matrix by which the time mode
    `q` of `modes` spreads each subcarrier over the others.
    """

    gains: Tensor  # [..., rx, tx, modes, subcarriers]
    modes: SymbolModes

    def matvec(self, x: Tensor) -> Tensor:
        """From `[..., tx, subcarriers]` to `[..., rx, subcarriers]`."""
        return self.modes.spread(summed(self.gains * x[..., None, :, None, :], -3))

    def rmatvec(self, y: Tensor) -> Tensor:
        """The adjoint of `matvec`."""
        parts = self.modes.gather(y.to(torch.result_type(y, self.gains)), self.gains.shape[-2])
        return summed(summed(self.gains.conj() * parts[..., None, :, :], -2), -3)

    def diagonals(self, reach: int) -> Tensor:
        """Entries `[k + d, k]` for `|d| ≤ reach`, as `[..., rx, tx, d, k]`."""
        weights = self.modes.diagonals(self.gains.shape[-2], reach)
        return weights.mT.to(self.gains.dtype) @ self.gains


class NormalProduct:
    """`Hᴴ W (H x + y)` for many `x`: the step of conjugate gradients, and its right-hand side.

    `H x` is `Σ_t Σ_q T_q (gains[:, r, t, q] · x[:, t, q])`. One of the two factors is the same
    for all modes: `x` for a detector, whose unknowns are the data, and `gains` for an
    estimator, whose unknowns are the channel.

    Args:
        gains: `[b, rx, tx, 1 or count, subcarriers]`.
        weights: the diagonal of `W`, real, `[b, 1 or rx, subcarriers]`.
        modes: they give `T_q`.
        count: the modes in use.
    """

    def __init__(self, gains: Tensor, weights: Tensor, modes: SymbolModes, count: int) -> None:
        self._gains, self._weights, self._modes, self._count = gains, weights, modes, count
        self._parts, self._lanes = count if gains.shape[-2] == 1 else 1, None
        if count > 1 and modes.n.bit_count() == 1 and suits_kernel(gains, weights):
            from phytorch.channel._ici_cpu import Lanes  # only the CPU needs Numba

            self._lanes = Lanes(gains, weights, modes.bit_reversed(count, weights.dtype))

    def __call__(self, x: Tensor | None, y: Tensor | None = None) -> Tensor:
        """From `x [b, tx, count or 1, k]` and `y [b, rx, k]`, to the shape of `x`."""
        if self._lanes is not None and suits_kernel(*(v for v in (x, y) if v is not None)):
            return self._lanes.product(x, y, self._parts)
        if x is not None:
            arrived = self._modes.spread(summed(self._gains * x[:, None], 2))
            y = arrived if y is None else arrived + y
        assert y is not None
        parts = self._modes.gather(y * self._weights, self._count)
        result = summed(self._gains.conj() * parts[:, :, None], 1)
        return result if result.shape[-2] == self._parts else result.sum(-2, keepdim=True)


def summed(x: Tensor, dim: int) -> Tensor:
    """`x.sum(dim)`, without a copy where there is one term."""
    return x.squeeze(dim) if x.shape[dim] == 1 else x.sum(dim)
