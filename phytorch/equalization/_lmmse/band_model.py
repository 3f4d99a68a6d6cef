"""The LMMSE estimate of the subcarriers, for a channel that is strictly banded among them."""

import torch
from torch import Tensor

from phytorch.linalg import BandMatrix, dft_rows, right_multiply, solve_banded, solve_normal

# Loading at rounding level, for windows whose edges are too small to represent in the band.
FLOOR = 1e-13


class BandModel:
    """The banded matrix `Ĥ` among the subcarriers, for taps that are sums of exponentials.

    Tap `l` at sample `m` is `Σ_q coefficients[b, l, q] · exp(2πi (q − Q/2) m / n)`. Subcarriers
    outside `mask` carry nothing.
    """

    def __init__(self, coefficients: Tensor, n: int, mask: Tensor | None = None) -> None:
        n_taps, count = coefficients.shape[-2:]
        delays = dft_rows(-torch.arange(n_taps, device=coefficients.device), n)
        # Row k of Ĥᴴ is column k of Ĥ.
        rows = coefficients.mT.flip(-2).conj_physical()
        diagonals = right_multiply(rows, delays if mask is None else delays * mask)
        self.adjoint = BandMatrix(diagonals, -(count // 2))

    def equalize(self, spectrum: Tensor, disturbance: Tensor) -> Tensor:
        """`Ĥᴴ (Ĥ Ĥᴴ + R)⁻¹ spectrum`, where `R` has the diagonals `disturbance [b, Q + 1]`."""
        return self.adjoint.matvec(solve_normal(self.adjoint, spectrum, disturbance))

    def equalize_each(self, spectrum: Tensor, disturbance: Tensor) -> Tensor:
        """`equalize` for several vectors `[b, m, n]` on each channel."""
        solved = solve_banded(self.adjoint.gram() + disturbance[..., None], spectrum)
        return self.adjoint.for_each_vector().matvec(solved)

    def rows(self, units: Tensor, disturbance: Tensor) -> tuple[Tensor, Tensor]:
        """The filter's adjoint on `units [m, n]`, and their gains `[b, m]` in this model."""
        columns = self.adjoint.for_each_vector().rmatvec(units)
        rows = solve_banded(self.adjoint.gram() + disturbance[..., None], columns)
        products = torch.view_as_real(columns) * torch.view_as_real(rows)
        return rows, products.flatten(-2).sum(-1)


def noise_diagonals(power: Tensor, band: int) -> Tensor:
    """The first `band + 1` diagonals of `F diag(power) Fᴴ`, the covariance of windowed noise.

    If that matrix has more diagonals, the main one is raised until the band is an upper bound.
    """
    n, lags = len(power), torch.arange(band + 1, device=power.device)
    main, rows = (lags == 0).double(), dft_rows(lags, n)
    # Lags from n/2 on are mirror images of lower ones.
    noise = rows @ (power + 0j) / n * (1 + torch.sign(n - 2 * lags)) / 2
    kept = ((2 - main) * noise @ rows.conj()).real
    return noise + main * (power - kept).amax().clamp_min(0)
