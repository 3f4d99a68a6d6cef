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
    """A window in the span of a few real functions, and a loading, both as parameters.

    The loading is kept relative to the band error. The two must fall together, over many decades,
    and an optimizer that moves them apart stalls.

    Args:
        space: `[n, functions]`, with orthonormal columns.
        start: a window, which is projected on that span; rectangular by default.
        train_shape: false trains the loading alone.
        train_loading: false leaves it to the equalizer.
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
        return self._space @ self.shape * (math.sqrt(self.n) / torch.linalg.vector_norm(self.shape))

    @property
    def relative_loading(self) -> Tensor | None:
        return None if self.log_loading is None else self.log_loading.clamp(-30, 30).exp()


def cosine_window(
    n: int,
    order: int,
    start: Window | None = None,
    train_shape: bool = True,
    train_loading: bool = True,
) -> TrainableWindow:
    """A symmetric sum of `order + 1` exponentials, which keeps a band of `order` exact.

    The band error is the same for a window and its mirror image, so the sines are left out. The
    other arguments are those of `TrainableWindow`.

    >>> cosine_window(4, order=2).weights.detach().round(decimals=9)
    tensor([1., 1., 1., 1.], dtype=torch.float64)
    """
    order = check.band("order", order, check.integer("n", n, 1))
    space = exponential_space(n, order)[:, : order // 2 + 1]
    return TrainableWindow(space, start, train_shape, train_loading)


class BandError(Objective):
    """The share of a windowed channel's power that lies outside `band + 1` diagonals.

    Its minimum is the window of `exponential_window` (Tang 2007, eq. 3.30). The valley is too
    narrow for first-order optimizers; L-BFGS finds it. It does not depend on the loading.
    """

    def __init__(self, window: Window, channel: ChannelStatistics, band: int) -> None:
        super().__init__()
        basis = fourier_basis(window.n, check.band("band", band, window.n))
        self._model = Bem(basis, window, absorb_window=False)
        self._factors = ChannelFactors(channel, window.n)

    def forward(self, generator: torch.Generator) -> Tensor:
        missed = self._model.residual(self._factors.time_factor())
        return decibels(squared_magnitude(missed).sum(-1).mean() + 1e-30)
