"""Fitting and synthesis on any basis, with or without a receiver window."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem.bases import orthonormalize
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.linalg import right_multiply, squared_magnitude
from phytorch.waveform import Window


class Bem(Block):
    """`w ⊙ h_l ≈ B c_l` for each tap `l`, with orthonormal `B` (Tang 2007, eqs. 2.21, 4.6).

    Args:
        basis: `[n, order + 1]` independent columns; they are orthonormalised. If they are a
            leaf that requires a gradient, that is done at each use, so that they can be trained.
        window: the receiver window `w`, if the fit is to the windowed channel. A shorter one is
            repeated, as over the blocks of a frame.
        absorb_window: with a window, let `B` span the windowed basis (option ii of eq. 4.10) and
            not the basis itself (option i). It fits better, except for the critically sampled CE.
        times: the ascending time of each row, where a frame's guards leave gaps.

    >>> from phytorch.bem import polynomial_basis
    >>> bem = Bem(polynomial_basis(8, order=1))
    >>> ramp = torch.arange(8.0)[:, None] + 0j
    >>> bem.fit(ramp).shape, torch.allclose(bem(bem.fit(ramp)), ramp, atol=1e-5)
    (torch.Size([2, 1]), True)
    """

    _columns: Tensor
    times: Tensor

    def __init__(
        self,
        basis: Tensor,
        window: Window | None = None,
        absorb_window: bool = True,
        times: Tensor | None = None,
    ) -> None:
        super().__init__()
        given = check.array("basis", basis)
        columns = given.to(torch.complex128)
        if columns.ndim != 2 or torch.linalg.matrix_rank(columns, rtol=1e-14) < columns.shape[1]:
            raise ParameterError("basis.shape", list(given.shape), "give independent columns")
        self.n, self.order = columns.shape[0], columns.shape[1] - 1
        if window is not None:
            check.integer("window.n", window.n, 1, self.n)
        times = torch.arange(self.n) if times is None else times
        check.axis("times", times, self.n)
        self._table("times", times)
        self.window = window
        self.absorb_window = check.flag("absorb_window", absorb_window)
        if window is not None and not absorb_window and not window.weights.all():
            raise ParameterError("absorb_window", False, "a window with a zero cannot be undone")
        self._learned = check.is_trained(given)
        if self._learned:
            self._store("_columns", given, trainable=True)
        else:
            self._table("_columns", orthonormalize(columns)[0])

    @property
    def basis(self) -> Tensor:
        """The orthonormal columns `[n, order + 1]`, without the window."""
        columns = self._columns
        return orthonormalize(columns.to(torch.complex128))[0] if self._learned else columns

    @property
    def weights(self) -> Tensor:
        """`w` as a column `[n, 1]`; ones without a window."""
        if self.window is None:
            return self._columns.new_ones(self.n, 1, dtype=torch.float64)
        return self.window.weights.repeat(-(-self.n // self.window.n))[: self.n, None]

    def apply_window(self, samples: Tensor) -> Tensor:
        """`w ⊙ samples [..., n]`."""
        if self.window is None:
            return samples
        return samples * self.weights[:, 0].to(samples.real.dtype.to_complex())

    @precomputed
    def matrices(self) -> tuple[Tensor, Tensor]:
        """`B` and `B / w`: the basis of the windowed channel, and of the channel itself."""
        if self.window is None or not self.absorb_window:
            return self.basis, self.basis / self.weights
        windowed, triangle = orthonormalize(self.weights * self.basis)
        return windowed, torch.linalg.solve_triangular(triangle, self.basis, upper=True, left=False)

    def fit(self, taps: Tensor) -> Tensor:
        """The best coefficients `[..., order + 1, l]` for unwindowed `taps [..., n, l]`."""
        check.axis("taps", taps, self.n, -2)
        return right_multiply(taps.mT, self.weights * self.matrices()[0].conj()).mT

    def forward(self, coefficients: Tensor, windowed: bool = False) -> Tensor:
        """Synthesise taps `[..., n, l]`: those of the channel, or of the windowed channel."""
        check.axis("coefficients", coefficients, self.order + 1, -2)
        return right_multiply(coefficients.mT, self.matrices()[0 if windowed else 1].mT).mT

    def residual(self, taps: Tensor) -> Tensor:
        """What the fit misses of the windowed `taps [..., n, l]`."""
        windowed = (self.weights * taps).to(taps.real.dtype.to_complex())
        return windowed - self(self.fit(taps), windowed=True)

    def modelling_error(self, channel: ChannelStatistics) -> Tensor:
        """`E Σ_l ‖w ⊙ h_l − B c_l‖² / n` in closed form (eq. 2.35)."""
        factor = channel.time_factor(int(self.times[-1]) + 1).to(self.device)[self.times]
        return squared_magnitude(self.residual(factor)).sum() / self.n

    def extra_repr(self) -> str:
        return f"n={self.n}, order={self.order}"
