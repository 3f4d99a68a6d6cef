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
    r"""The textbook equalizers on the dense channel matrix, as a reference for the others.

    $$\hat{s} = (G^H G + \sigma^2 I)^{-1} G^H y$$

    $G$ holds the data's columns of $H A$, for the channel $H$ and the waveform $A$. $y$ is the
    received block less its pilots, and $\sigma^2$ the noise variance. This is the linear minimum
    mean square error (LMMSE) estimate (Tang 2007, eq. 3.10); zero forcing leaves out $\sigma^2 I$.
    The cost is O(n³), always in double precision. `ExactEqualizer` gives the LMMSE estimate faster.

    Args:
        waveform: The map from symbols to samples, with its guard.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        criterion: `lmmse`, or `zf` for zero forcing, which raises `torch.linalg.LinAlgError` on a
            singular channel.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> equalized = DenseEqualizer(ofdm, criterion="zf")(received, taps, 0.01)
        >>> equalized.symbols.real[:4].round(decimals=4)
        tensor([ 1., -1., -1.,  1.])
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
