"""The LMMSE equalizer by preconditioned conjugate gradients."""

from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization import _local
from phytorch.equalization._filter_errors import from_parts
from phytorch.equalization._tone_lmmse import ToneLmmse
from phytorch.equalization.base import SHORT_BLOCK, Equalized, Equalizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.linalg import (
    BandMatrix,
    conjugate_gradient,
    inverse_factor,
    normal_bands,
    squared_magnitude,
)
from phytorch.linalg.cg import GRADIENTS, Operator
from phytorch.waveform import Ofdm, PilotLayout, Waveform

# Each preconditioner, with the form of CG that it runs in.
_METHODS = {
    "factored": "standard",
    "jacobi": "standard",
    "none": "standard",
    "flexible": "flexible",
    "printed": "unchecked",
}


class PcgEqualizer(Equalizer):
    """Solves `(Gᴴ G + σ² I) ŝ = Gᴴ y` without forming `G = H A` (Ancora 2010, Fig. 3.7).

    A step costs O(n L + n log n). The result tends to that of `ExactEqualizer`, the more
    slowly the higher the SNR. Its error variance is that of this limit plus the squared distance
    from it. Where that equalizer would cost more than a few FFTs, `FastEqualizer` gives the
    limit, unless there are pilots, guards or prefixes among symbols that are not tones.

    Args:
        waveform: any.
        pilots: the layout.
        iterations: CG steps.
        preconditioner: `factored` whitens each tone against the `fir_length − 1` tones below
            it, and `jacobi` only scales it; both are positive definite. `printed` is the
            source's local Wiener filter (eq. 3.34). It is not Hermitian, so CG can stall, and a
            block whose residual has grown is flagged as `diverged`. `flexible` mends that by
            keeping each direction conjugate to all earlier ones. `none`.
        fir_length: tones that the preconditioner combines.
        gradient: `unrolled` or `implicit`; see `conjugate_gradient`.
        exact_variances: take the limit from the exact equalizer, whatever that costs.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        iterations: int = 32,
        preconditioner: str = "factored",
        fir_length: int = 5,
        gradient: str = "unrolled",
        exact_variances: bool = False,
    ) -> None:
        super().__init__(waveform, pilots)
        self.iterations = check.integer("iterations", iterations, 1)
        self.preconditioner = check.choice("preconditioner", preconditioner, _METHODS)
        self.fir_length = min(check.integer("fir_length", fir_length, 1), self.n)
        self.gradient = check.choice("gradient", gradient, GRADIENTS)
        self._method = _METHODS[preconditioner]
        self._limit = ExactEqualizer(self.waveform, self.pilots)
        self.exact_variances = check.flag("exact_variances", exact_variances)
        # Among other symbols than tones, the fast estimate does not know where there is no data.
        alike = isinstance(self.waveform, Ofdm) or self.pilots.n_data == self.n
        self._fast = None
        if alike and waveform.segments == 1 and self.n > SHORT_BLOCK and not exact_variances:
            self._fast = ToneLmmse(self.waveform, self.pilots)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        waveform, mask = self.waveform, self.pilots.data_mask.to(received.dtype)
        normal = BandMatrix.from_hermitian(normal_bands(channel, noise_var), channel.segments)

        def on_data(symbols: Tensor) -> Tensor:
            return symbols if self.pilots.n_data == self.n else symbols * mask

        def matvec(symbols: Tensor) -> Tensor:
            return on_data(waveform.from_time(normal.matvec(waveform.to_time(symbols))))

        def precondition(residual: Tensor) -> Tensor:
            return on_data(waveform.from_tones(among_tones(waveform.to_tones(residual))))

        among_tones = self._preconditioner(channel, normal, noise_var)
        rhs = on_data(waveform.from_time(channel.rmatvec(received)))
        symbols = conjugate_gradient(
            matvec, rhs, self.iterations, precondition, self.gradient, self._method
        )
        diverged = None
        if self.preconditioner == "printed":
            diverged = torch.linalg.vector_norm(rhs - matvec(symbols), dim=-1) > rhs.norm(dim=-1)
        symbols = self.pilots.extract(symbols)
        if not variance:
            return Equalized(symbols, diverged=diverged)
        if (fast := self._stand_in(channel.diagonals.shape[-2])) is None:
            limit = self._limit.solve(received, channel, noise_var, True)
        else:
            limit = fast(self, received, channel, noise_var)
        assert limit.error_var is not None
        gain = (1 - limit.error_var).clamp_min(1e-7)
        rest = gain * limit.error_var + squared_magnitude(symbols - limit.symbols)
        return replace(from_parts(symbols, gain, rest), diverged=diverged)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self._method != "standard" or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        own = 5 * n_taps + 6 * self.fir_length + 8
        if self._method != "standard":
            own += 16 * n_taps + 6 * self.fir_length**2 + 2 * self.iterations
        fast = self._stand_in(n_taps)
        limit = self._limit.workspace(n_taps, variance) if fast is None else fast.workspace(n_taps)
        return self.n * own + variance * limit

    def _seconds(self, n_taps: int, variance: bool) -> float:
        exact = variance and self._stand_in(n_taps) is None
        return self._limit._seconds(n_taps, variance) if exact else 0.0

    def _stand_in(self, n_taps: int) -> ToneLmmse | None:
        """What takes the exact equalizer's place, if anything does."""
        return None if self._limit._is_cheap(n_taps) else self._fast

    def _preconditioner(
        self, channel: BandMatrix, normal: BandMatrix, noise_var: Tensor
    ) -> Operator:
        """An approximate inverse among the tones, where the matrix is closest to diagonal."""
        if self.preconditioner == "none":
            return lambda tones: tones
        if channel.segments > 1:  # but for the prefixes, it is the channel of one long block
            channel = BandMatrix(channel.diagonals)
            normal = BandMatrix.from_hermitian(normal_bands(channel, noise_var))
        if self._method != "standard":
            # The matched filter's output has the covariance G² + σ² G, where G = Hᴴ H.
            bands = channel.gram()
            gram = BandMatrix.from_hermitian(bands)
            square = gram.gram()
            square[:, : bands.shape[1]] += noise_var[..., None] * bands
            flat = noise_var.new_ones(1, self.n)
            weights = _local.banded_wiener(
                BandMatrix.from_hermitian(square), gram, flat, self.fir_length
            )
            return lambda tones: _local.apply_filter(weights, tones[:, None, None])[:, 0]
        width = self.fir_length - 1 if self.preconditioner == "factored" else 0
        bands = normal.fourier_diagonals(0, width)
        # A tone that neither signal nor noise reaches must still be invertible.
        bands[:, 0] += torch.finfo(bands.real.dtype).tiny ** 0.25
        if isinstance(self.waveform, Ofdm):
            data = self.pilots.data_mask  # cut the couplings to the tones without data
            coupled = [data & data.roll(-d) for d in range(1, width + 1)]
            bands = bands * torch.stack([torch.ones_like(data), *coupled])
        factor = inverse_factor(bands)
        return lambda tones: factor.rmatvec(factor.matvec(tones))
