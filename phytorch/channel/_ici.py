"""The matrix among the subcarriers of one OFDM symbol."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch.waveform._symbol_modes import SymbolModes


@dataclass(frozen=True)
class IciMatrix:
    """``y_r = Σ_t Σ_q T_q (gains[..., r, t, q, :] · x_t)``, with the ``T_q`` of ``modes``."""

    gains: Tensor  # [..., rx, tx, modes, subcarriers]
    modes: SymbolModes

    def matvec(self, x: Tensor) -> Tensor:
        """From ``[..., tx, subcarriers]`` to ``[..., rx, subcarriers]``."""
        return self.modes.spread(summed(self.gains * x[..., None, :, None, :], -3))

    def rmatvec(self, y: Tensor) -> Tensor:
        """The adjoint of :meth:`matvec`."""
        parts = self.modes.gather(y.to(torch.result_type(y, self.gains)), self.gains.shape[-2])
        return summed(summed(self.gains.conj() * parts[..., None, :, :], -2), -3)

    def diagonals(self, reach: int) -> Tensor:
        """Entries ``[k + d, k]`` for ``|d| ≤ reach``, as ``[..., rx, tx, d, k]``."""
        weights = self.modes.diagonals(self.gains.shape[-2], reach)
        return weights.mT.to(self.gains.dtype) @ self.gains


def summed(x: Tensor, dim: int) -> Tensor:
    """``x.sum(dim)``, without a copy where there is one term."""
    return x.squeeze(dim) if x.shape[dim] == 1 else x.sum(dim)
