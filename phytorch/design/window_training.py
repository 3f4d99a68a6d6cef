"""Windows to train, and the closed-form loss that the eigenvector design minimises."""

import math

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import Bem, fourier_basis
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.design.objective import Objective, decibels
from phytorch.design.windows import exponential_space
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Window

# The loading starts at this multiple of the mean band error, about the largest of any sample.
_FIRST_LOADING = 10.0


class TrainableWindow(Window):
    """A receiver window whose shape and diagonal loading are parameters to train.

    The shape is a weighted sum of a few real functions. The loading is what a banded equalizer adds
    to the noise variance for the interference outside its band. It is kept as a multiple of that
    band error: the two must fall together over many decades, and an optimizer that moves them apart
    stalls. `cosine_window` and `trainable_model_window` build the usual ones.

    Args:
        space: The functions, as orthonormal real columns `[n, functions]`.
        start: The window to start from, which is projected onto the functions. None starts from the
            rectangular window.
        train_shape: Whether the shape is trained. False trains the diagonal loading alone.
        train_loading: Whether the diagonal loading is trained. False leaves it to the equalizer.

    Examples:
        >>> from phytorch.bem import polynomial_basis
        >>> window = TrainableWindow(polynomial_basis(16, order=2).real)
        >>> {name: parameter.numel() for name, parameter in window.named_parameters()}
        {'shape': 3, 'log_loading': 1}
    """

    _space: Tensor

    def __init__(
        self,
        space: Tensor,
        start: Window | None = None,
        train_shape: bool = True,
        train_loading: bool = True,
    ) -> None:
        space = check.constant("space", space)
        check.same_length(len(space), start=start)
        first = space.new_ones(len(space)) if start is None else start.weights.detach().real.cpu()
        coefficients = first @ space / math.sqrt(len(space))
        if coefficients.norm() < 1e-6:
            raise ParameterError("start", "…", "it lies outside the span; choose another")
        super().__init__(coefficients, check.flag("train_shape", train_shape))
        self.n = len(space)
        self._table("_space", space)
        self.log_loading = None
        if check.flag("train_loading", train_loading):
            own = None if start is None else start.relative_loading
            self.log_loading = nn.Parameter(space.new_tensor(math.log(own or _FIRST_LOADING)))

    @property
    def weights(self) -> Tensor:
        """The window's samples `[n]`, scaled to a mean power of 1."""
        return self._space @ self.shape * (math.sqrt(self.n) / torch.linalg.vector_norm(self.shape))

    @property
    def relative_loading(self) -> Tensor | None:
        """The loading over the mean band error, as a scalar; None if it is not trained."""
        return None if self.log_loading is None else self.log_loading.clamp(-30, 30).exp()


def cosine_window(
    n: int,
    order: int,
    start: Window | None = None,
    train_shape: bool = True,
    train_loading: bool = True,
) -> TrainableWindow:
    r"""A window to train that is a sum of cosines, and so keeps the noise covariance banded.

    $$w[t] = \sum_{q=0}^{Q/2} a_q \cos\left(2 \pi q \frac{t + 1/2}{n}\right)$$

    The weights $a_q$ are trained. This is the form of `exponential_window` without the sines, since
    a window and its mirror image have the same band error.

    Args:
        n: The window's length in samples.
        order: $Q$, which must be even. Choose the equalizer's `band`.
        start: The window to start from, which is projected onto the functions. None starts from the
            rectangular window.
        train_shape: Whether the shape is trained. False trains the diagonal loading alone.
        train_loading: Whether the diagonal loading is trained. False leaves it to the equalizer.

    Returns:
        The window, to use in a link or in `BandError`.

    Examples:
        >>> cosine_window(4, order=2).weights.detach().round(decimals=9)
        tensor([1., 1., 1., 1.], dtype=torch.float64)
    """
    order = check.band("order", order, check.integer("n", n, 1))
    space = exponential_space(n, order)[:, : order // 2 + 1]
    return TrainableWindow(space, start, train_shape, train_loading)


class BandError(Objective):
    r"""A loss for a window: the share of the channel's power that lies outside a band.

    $$10 \log_{10} \frac{E \| H_w - \mathrm{band}(H_w) \|_F^2}{n}$$

    $H_w$ is the channel matrix among the $n$ subcarriers behind the window, and $\mathrm{band}$
    keeps its `band + 1` central diagonals (Tang 2007, eq. 3.30). Its minimum is the window of
    `exponential_window`. The valley is too narrow for first-order optimizers, but L-BFGS finds it.
    The loss is a closed form, and does not depend on the window's loading.

    Args:
        window: The window to rate or to train, as from `cosine_window`.
        channel: The statistics that the window is designed for. Only the Doppler spectrum matters.
        band: How many diagonals beside the main one the equalizer keeps, half on each side. It must
            be even.

    Examples:
        >>> from phytorch.design import exponential_window
        >>> channel = ChannelStatistics.rayleigh([1], doppler=0.004)
        >>> windows = cosine_window(256, order=4), exponential_window(256, channel, band=4)
        >>> [round(BandError(w, channel, band=4)(torch.Generator()).item(), 1) for w in windows]
        [-15.0, -41.1]
    """

    def __init__(self, window: Window, channel: ChannelStatistics, band: int) -> None:
        super().__init__()
        basis = fourier_basis(window.n, check.band("band", band, window.n))
        self._model = Bem(basis, window, absorb_window=False)
        self._factors = ChannelFactors(channel, window.n)

    def forward(self, generator: torch.Generator) -> Tensor:
        missed = self._model.residual(self._factors.time_factor())
        return decibels(squared_magnitude(missed).sum(-1).mean() + 1e-30)
