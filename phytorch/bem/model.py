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
    r"""A basis expansion model (BEM): each tap over a block as a sum of a few functions of time.

    $$w \odot h_l \approx B c_l$$

    $h_l$ is tap $l$ over the $n$ samples, and $w$ the receiver window, or all ones. $B$ has
    orthonormal columns, and $c_l$ holds the tap's coefficients (Tang 2007, eqs. 2.21 and 4.6).
    `fit` goes from taps to coefficients, and a call goes back. `make_bem` builds the usual models.

    Args:
        basis: Linearly independent columns `[n, order + 1]`, which are orthonormalised. If they are
            a leaf that requires a gradient, that is done at each use, so that they can be trained.
        window: The receiver window, if the model is for the windowed channel. A window shorter than
            `n` is repeated, as over the blocks of a frame. None means no window.
        absorb_window: With a window, let $B$ span the windowed basis (option ii of eq. 4.10), and
            not the basis itself (option i). That fits better, except on critically sampled complex
            exponentials.
        times: The ascending time `[n]` of each row in samples, where a frame's guard intervals
            leave gaps. None means that there are no gaps.

    Attributes:
        n: The number of samples.
        order: The model order $Q$, one less than the number of basis functions.

    Examples:
        Two coefficients hold a tap that grows linearly:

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
        """The window $w$ as a column `[n, 1]`. Without a window it is all ones."""
        if self.window is None:
            return self._columns.new_ones(self.n, 1, dtype=torch.float64)
        return self.window.weights.repeat(-(-self.n // self.window.n))[: self.n, None]

    def apply_window(self, samples: Tensor) -> Tensor:
        """Multiply a signal by the receiver window, if there is one.

        Args:
            samples: The signal `[..., n]`.

        Returns:
            The windowed signal, of the same shape.
        """
        if self.window is None:
            return samples
        return samples * self.weights[:, 0].to(samples.real.dtype.to_complex())

    @precomputed
    def matrices(self) -> tuple[Tensor, Tensor]:
        """The basis $B$ of the windowed channel, and the basis $B / w$ of the channel itself.

        Returns:
            Two matrices `[n, order + 1]`, which take the same coefficients.
        """
        if self.window is None or not self.absorb_window:
            return self.basis, self.basis / self.weights
        windowed, triangle = orthonormalize(self.weights * self.basis)
        return windowed, torch.linalg.solve_triangular(triangle, self.basis, upper=True, left=False)

    def fit(self, taps: Tensor) -> Tensor:
        r"""The least-squares coefficients $c_l = B^H (w \odot h_l)$ of each tap.

        Args:
            taps: The channel `[..., n, n_taps]`, without the window.

        Returns:
            The coefficients `[..., order + 1, n_taps]`.
        """
        check.axis("taps", taps, self.n, -2)
        return right_multiply(taps.mT, self.weights * self.matrices()[0].conj()).mT

    def forward(self, coefficients: Tensor, windowed: bool = False) -> Tensor:
        """The taps that coefficients stand for.

        Args:
            coefficients: The coefficients `[..., order + 1, n_taps]`.
            windowed: Return the windowed taps, and not those of the channel itself.

        Returns:
            The taps `[..., n, n_taps]`.
        """
        check.axis("coefficients", coefficients, self.order + 1, -2)
        return right_multiply(coefficients.mT, self.matrices()[0 if windowed else 1].mT).mT

    def residual(self, taps: Tensor) -> Tensor:
        r"""What the fit misses of the windowed taps, $w \odot h_l - B c_l$.

        Args:
            taps: The channel `[..., n, n_taps]`, without the window.

        Returns:
            The residual, of the same shape.
        """
        windowed = (self.weights * taps).to(taps.real.dtype.to_complex())
        return windowed - self(self.fit(taps), windowed=True)

    def modelling_error(self, channel: ChannelStatistics) -> Tensor:
        r"""The share of a random channel's power that the model misses (Tang 2007, eq. 2.35).

        $$\frac{1}{n} \sum_l E \| w \odot h_l - B c_l \|^2$$

        No estimator on this model has a smaller normalised mean square error.

        Args:
            channel: The true statistics.

        Returns:
            The error as a scalar, in closed form.
        """
        factor = channel.time_factor(int(self.times[-1]) + 1).to(self.device)[self.times]
        return squared_magnitude(self.residual(factor)).sum() / self.n

    def extra_repr(self) -> str:
        return f"n={self.n}, order={self.order}"
