"""The LMMSE equalizer by preconditioned conjugate gradients."""

from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._lmmse import local_filters
from phytorch.equalization._lmmse.fast import SubcarrierLmmse
from phytorch.equalization._variances.filters import from_parts
from phytorch.equalization._variances.inverse import SHORT_BLOCK
from phytorch.equalization.base import Equalized, Equalizer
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

# Each preconditioner, with the form of conjugate gradients that it runs in.
_METHODS = {
    "factored": "standard",
    "jacobi": "standard",
    "none": "standard",
    "flexible": "flexible",
    "printed": "unchecked",
}


class PcgEqualizer(Equalizer):
    r"""The linear minimum mean square error (LMMSE) equalizer by a fixed number of iterations.

    $$(G^H G + \sigma^2 I) \, \hat{s} = G^H y$$

    $G = H A$ is the channel times the waveform, $y$ the received block and $\sigma^2$ the noise
    variance. Preconditioned conjugate gradients (PCG) solve this without forming $G$ (Ancora 2010,
    Fig. 3.7), at O(n L + n log n) a step for L taps. The result tends to that of `ExactEqualizer`,
    the more slowly the higher the SNR. Choose it to study that trade of steps for errors.

    The error variance is that of the limit, plus the squared distance from it. Where the exact
    limit would cost more than a few FFTs, `FastEqualizer` gives it, unless a waveform other than
    OFDM has pilots, a guard that is not removed, or several cyclic prefixes.

    Args:
        waveform: The map from symbols to samples, with its guard.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        iterations: The number of steps.
        preconditioner: `factored` whitens each subcarrier against the `fir_length − 1` below it,
            `jacobi` only scales it, and `none` does nothing. `printed` is the source's local Wiener
            filter (eq. 3.34). That is not Hermitian, so the iteration can stall, and a block whose
            residual has grown is flagged as `diverged`. `flexible` mends it by keeping each
            direction conjugate to all earlier ones.
        fir_length: The number of adjacent subcarriers that the preconditioner combines.
        gradient: `unrolled` differentiates the steps that were taken, and `implicit` the exact
            solution, with less memory; see `conjugate_gradient`.
        exact_variances: Take the limit from `ExactEqualizer`, whatever that costs.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> for iterations in (1, 8):
        ...     equalizer = PcgEqualizer(ofdm, iterations=iterations, preconditioner="jacobi")
        ...     print(f"{(equalizer(received, taps, 0.01).symbols - symbols).abs().max():.2f}")
        0.69
        0.02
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
        # Except in OFDM, the fast estimate does not know which symbols carry no data.
        fast_applies = isinstance(self.waveform, Ofdm) or self.pilots.n_data == self.n
        self._fast = None
        if fast_applies and waveform.segments == 1 and self.n > SHORT_BLOCK and not exact_variances:
            self._fast = SubcarrierLmmse(self.waveform, self.pilots)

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
            return on_data(waveform.from_tones(on_subcarriers(waveform.to_tones(residual))))

        on_subcarriers = self._preconditioner(channel, normal, noise_var)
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
        if (fast := self._fast_limit(channel.diagonals.shape[-2])) is None:
            limit = self._limit.solve(received, channel, noise_var, True)
        else:
            limit = fast(self, received, channel, noise_var)
        assert limit.error_var is not None
        gain = (1 - limit.error_var).clamp_min(1e-7)
        disturbance_var = gain * limit.error_var + squared_magnitude(symbols - limit.symbols)
        return replace(from_parts(symbols, gain, disturbance_var), diverged=diverged)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self._method != "standard" or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        own = 5 * n_taps + 6 * self.fir_length + 8
        if self._method != "standard":
            own += 16 * n_taps + 6 * self.fir_length**2 + 2 * self.iterations
        fast = self._fast_limit(n_taps)
        limit = self._limit.workspace(n_taps, variance) if fast is None else fast.workspace(n_taps)
        return self.n * own + variance * limit

    def _seconds(self, n_taps: int, variance: bool) -> float:
        exact = variance and self._fast_limit(n_taps) is None
        return self._limit._seconds(n_taps, variance) if exact else 0.0

    def _fast_limit(self, n_taps: int) -> SubcarrierLmmse | None:
        """The solver that gives the limit in the exact equalizer's place, or None."""
        return None if self._limit._is_cheap(n_taps) else self._fast

    def _preconditioner(
        self, channel: BandMatrix, normal: BandMatrix, noise_var: Tensor
    ) -> Operator:
        """An approximate inverse among the subcarriers, where the matrix is closest to diagonal."""
        if self.preconditioner == "none":
            return lambda spectrum: spectrum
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
            weights = local_filters.banded_wiener(
                BandMatrix.from_hermitian(square), gram, flat, self.fir_length
            )
            return lambda x: local_filters.apply_filter(weights, x[:, None, None])[:, 0]
        width = self.fir_length - 1 if self.preconditioner == "factored" else 0
        bands = normal.fourier_diagonals(0, width)
        # A subcarrier that neither signal nor noise reaches must still be invertible.
        bands[:, 0] += torch.finfo(bands.real.dtype).tiny ** 0.25
        if isinstance(self.waveform, Ofdm):
            data = self.pilots.data_mask  # cut the couplings to subcarriers without data
            coupled = [data & data.roll(-d) for d in range(1, width + 1)]
            bands = bands * torch.stack([torch.ones_like(data), *coupled])
        factor = inverse_factor(bands)
        return lambda spectrum: factor.rmatvec(factor.matvec(spectrum))
