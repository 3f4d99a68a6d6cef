"""The textbook block equalizers, as a reference."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix, cholesky, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.linalg.hermitian import require, whiten
from phytorch.waveform import PilotLayout, Waveform


class DenseEqualizer(Equalizer):
    """LMMSE or zero forcing on the dense matrix `G = H A`, in O(n³) and in double precision.

    Args:
        waveform: any.
        pilots: the layout; `G` keeps the data's columns.
        criterion: `lmmse` for `(Gᴴ G + σ² I)⁻¹ Gᴴ y` (Tang 2007, eq. 3.10), or `zf` for
            `G⁺ y`, which raises `LinAlgError` on a singular channel.
    """

    def __init__(
        self, waveform: Waveform, pilots: PilotLayout | None = None, criterion: str = "lmmse"
    ) -> None:
        super().__init__(waveform, pilots)
        self.criterion = check.choice("criterion", criterion, ("lmmse", "zf"))

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        units = unit_vectors(self.pilots.data_positions, self.n, received.dtype)
        matrix = channel.for_each_vector().matvec(self.waveform.to_time(units)).mT
        eye = torch.eye(len(units), dtype=units.dtype, device=units.device)
        if self.criterion == "lmmse":
            upper = cholesky(matrix.mH @ matrix + noise_var[..., None] * eye).mH
            rotated = whiten(upper.mH, matrix.mH @ received[..., None])
        else:
            # QR, since the normal equations would square a condition number that nothing bounds.
            q, upper = torch.linalg.qr(matrix)
            pivots = upper.detach().diagonal(dim1=-2, dim2=-1).abs()
            require(pivots > 1e-15 * pivots.amax(-1, True), "zero forcing met a singular channel")
            rotated = q.mH @ received[..., None]
        symbols = torch.linalg.solve_triangular(upper, rotated, upper=True)[..., 0]
        if not variance:
            return Equalized(symbols)
        inverse = torch.linalg.solve_triangular(upper, eye, upper=True)
        error_var = noise_var * squared_magnitude(inverse).sum(-1)
        return Equalized(
            symbols, error_var, torch.ones_like(error_var) if self.criterion == "zf" else None
        )

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return True

    def workspace(self, n_taps: int, variance: bool) -> int:
        return 8 * self.n**2

    def _seconds(self, n_taps: int, variance: bool) -> float:
        return 6e-10 * self.n * self.pilots.n_data * (self.pilots.n_data + n_taps)
