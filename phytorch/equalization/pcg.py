"""The LMMSE equalizer by preconditioned conjugate gradients."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.linalg import BandMatrix, conjugate_gradient, inverse_factor, normal_bands
from phytorch.linalg.cg import GRADIENTS, Operator
from phytorch.waveform import Ofdm, PilotLayout, Waveform


class PcgEqualizer(Equalizer):
    """Solves ``(Gᴴ G + σ² I) ŝ = Gᴴ y`` without forming ``G = H A`` (Ancora 2010, Fig. 3.7).

    A step costs O(n L + n log n). The result tends to that of :class:`ExactEqualizer`, the more
    slowly the higher the SNR, and the error variance is that of this limit. The source's
    preconditioner is not Hermitian and can stall; those here are positive definite.

    Args:
        waveform: any.
        pilots: the layout.
        iterations: CG steps.
        preconditioner: ``factored`` whitens each tone against the ``fir_length − 1`` tones below
            it; ``jacobi`` only scales it; ``none``.
        fir_length: see ``preconditioner``.
        gradient: ``unrolled`` or ``implicit``; see :func:`conjugate_gradient`.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        iterations: int = 32,
        preconditioner: str = "factored",
        fir_length: int = 5,
        gradient: str = "unrolled",
    ) -> None:
        super().__init__(waveform, pilots)
        self.iterations = check.integer("iterations", iterations, 1)
        self.preconditioner = check.choice(
            "preconditioner", preconditioner, ("factored", "jacobi", "none")
        )
        self.fir_length = min(check.integer("fir_length", fir_length, 1), self.n)
        self.gradient = check.choice("gradient", gradient, GRADIENTS)
        self._limit = ExactEqualizer(waveform, self.pilots)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        waveform, mask = self.waveform, self.pilots.data_mask.to(received.dtype)
        normal = BandMatrix.from_hermitian(normal_bands(channel, noise_var))

        def to_data(samples: Tensor) -> Tensor:
            symbols = waveform.from_time(samples)
            return symbols if self.pilots.n_data == self.n else symbols * mask

        symbols = conjugate_gradient(
            lambda s: to_data(normal.matvec(waveform.to_time(s))),
            to_data(channel.rmatvec(received)),
            self.iterations,
            self._preconditioner(normal, mask),
            self.gradient,
        )
        error_var = self._limit.error_var(channel, noise_var) if variance else None
        return Equalized(self.pilots.extract(symbols), error_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        own = self.n * (5 * n_taps + 6 * self.fir_length + 8)
        return own + variance * self._limit.workspace(n_taps, variance)

    def _preconditioner(self, normal: BandMatrix, mask: Tensor) -> Operator | None:
        """An approximate inverse among the tones, where the matrix is closest to diagonal."""
        if self.preconditioner == "none":
            return None
        width = self.fir_length - 1 if self.preconditioner == "factored" else 0
        bands = normal.fourier_diagonals(0, width)
        # A tone that neither signal nor noise reaches must still be invertible.
        bands[..., 0, :] += torch.finfo(bands.real.dtype).tiny ** 0.25
        if not isinstance(self.waveform, Ofdm):
            factor, waveform = inverse_factor(bands), self.waveform
            return lambda r: (
                waveform.from_tones(factor.rmatvec(factor.matvec(waveform.to_tones(r)))) * mask
            )
        # Cut the couplings to tones without data. The residual is zero there, and stays so.
        coupled = torch.stack(
            [torch.ones_like(mask), *(mask * mask.roll(-d) for d in range(1, width + 1))]
        )
        factor = inverse_factor(bands * coupled)
        return lambda r: factor.rmatvec(factor.matvec(r))
