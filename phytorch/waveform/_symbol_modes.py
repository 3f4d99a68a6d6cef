"""A basis for a channel's change within one OFDM symbol, and the interference that it causes."""

import numpy as np
import torch
from scipy.special import spherical_jn
from torch import Tensor

from phytorch.block import Block, precomputed
from phytorch.linalg import squared_magnitude

MOST_MODES = 24


def modes_needed(doppler_spacings: float, tolerance: float) -> int:
    """How many modes hold all but `tolerance` of the power of a path with this Doppler shift."""
    order = np.arange(4 * MOST_MODES)
    held = np.cumsum((2 * order + 1) * spherical_jn(order, np.pi * doppler_spacings) ** 2)
    return 1 + int((1 - held > tolerance).sum())


class SymbolModes(Block):
    """Polynomials `b_q` of degree q, orthogonal and of unit power over a symbol's n samples.

    A gain `b_q(t)` acts on the subcarriers as the Toeplitz matrix `T_q = F diag(b_q) Fᴴ`. As
    `b_0 = 1` and the others have no mean, `T_0 = I` and the others are pure inter-carrier
    interference (ICI). A product with `T_q` takes two FFTs, wherever the subcarriers lie.

    Args:
        n: the FFT size.
        width: the number of adjacent subcarriers in use.
    """

    _values: Tensor

    def __init__(self, n: int, width: int) -> None:
        super().__init__()
        self.n, self.width, self.most = n, width, min(n, MOST_MODES)
        self._table("_values", self.at(torch.arange(n), self.most))

    def at(self, times: Tensor, count: int) -> Tensor:
        """The first `count` modes `[count, t]` at `times [t]`, in samples from the prefix's end."""
        # The recurrence of the discrete Chebyshev polynomials, scaled to unit power.
        centred = times.double() - (self.n - 1) / 2
        rows, step = [torch.zeros_like(centred), torch.ones_like(centred)], 0.0
        for q in range(1, count):
            before, step = step, q / 2 * ((self.n**2 - q**2) / (4 * q**2 - 1)) ** 0.5
            rows.append((centred * rows[-1] - before * rows[-2]) / step)
        return torch.stack(rows[1:])

    def to_time(self, parts: Tensor) -> Tensor:
        """`Σ_q b_q · Fᴴ parts[..., q, :]` for all n subcarriers, with a unitary `F`."""
        samples = torch.fft.ifft(parts, norm="forward")
        return _weighted_sum(samples, self._scaled(0, parts.shape[-2], 0.5, parts.dtype))

    def spread(self, parts: Tensor) -> Tensor:
        """`Σ_q T_q parts[..., q, :]`: from `[..., modes, width]` to `[..., width]`."""
        if (count := parts.shape[-2]) == 1:
            return parts[..., 0, :]
        samples = torch.fft.ifft(parts[..., 1:, :], self.n, norm="forward")
        mixed = _weighted_sum(samples, self._scaled(1, count, 1, parts.dtype))
        return parts[..., 0, :] + torch.fft.fft(mixed)[..., : self.width]

    def gather(self, grid: Tensor, count: int) -> Tensor:
        """The adjoint of `spread`: from `[..., width]` to `[..., count, width]`."""
        grid = grid[..., None, :]
        if count == 1:
            return grid
        samples = torch.fft.ifft(grid, self.n, norm="forward")
        leaked = torch.fft.fft(samples * self._scaled(1, count, 1, grid.dtype))
        return torch.cat([grid, leaked[..., : self.width]], -2)

    @precomputed
    def diagonals(self, count: int, reach: int) -> Tensor:
        """`T_q[k + d, k]` for `d = −reach … reach`, as `[count, 2 · reach + 1]`."""
        lags = torch.arange(-reach, reach + 1, device=self.device) % self.n
        return torch.fft.fft(self._values[:count], norm="forward")[:, lags]

    @precomputed
    def leak_spectra(self, count: int) -> Tensor:
        """The real FFTs `[count, n // 2 + 1]` of each mode's ICI power `|T_q[d, 0]|²` over `d`.

        Those powers are even in the distance `d` between subcarriers, so the FFTs are real.
        """
        powers = squared_magnitude(torch.fft.fft(self._values[:count], norm="forward"))
        return torch.fft.rfft(powers).real

    def smear(self, powers: Tensor, spectrum: Tensor) -> Tensor:
        """The power `[..., width]` that arrives on each subcarrier when `powers` are sent.

        `spectrum` is the sum of the `leak_spectra`, weighted by the channel's power in each mode.
        """
        product = torch.fft.rfft(powers, self.n) * spectrum.to(powers.dtype)
        return torch.fft.irfft(product, self.n)[..., : self.width].clamp_min(0)

    @precomputed
    def bit_reversed(self, count: int, dtype: torch.dtype) -> Tensor:
        """The first modes divided by `n`, as `[count, n]` with time in bit-reversed order."""
        order = torch.arange(self.n).view([2] * (self.n.bit_length() - 1))
        return self._scaled(0, count, 1, dtype)[
            :, order.permute(*range(order.ndim)[::-1]).flatten()
        ]

    @precomputed
    def _scaled(self, start: int, stop: int, power: float, dtype: torch.dtype) -> Tensor:
        """The modes `start` to `stop − 1` times `n^−power`, which saves scaling the FFTs."""
        return (self._values[start:stop] / self.n**power).to(dtype)


def _weighted_sum(samples: Tensor, weights: Tensor) -> Tensor:
    total = samples[..., 0, :] * weights[0]
    for q in range(1, len(weights)):
        total.addcmul_(samples[..., q, :], weights[q])
    return total
