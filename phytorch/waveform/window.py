"""Receiver windows. Those that are designed for a channel are in `phytorch.design`."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError

NAMED_WINDOWS = ("rectangular", "hann", "hamming", "blackman", "bartlett", "kaiser", "tukey")


class Window(Block):
    r"""A receiver window, which concentrates inter-carrier interference on nearby subcarriers.

    $$z[t] = w[t]\, y[t], \qquad \sum_t |w[t]|^2 = n$$

    It multiplies the $n$ received samples $y$ of a block before the FFT, so that a banded equalizer
    misses less of the interference. `named_window` gives the textbook windows, and `make_window`
    those that are designed for a channel.

    Args:
        shape: The window $w$ as `[n]`, at any scale.
        trainable: Make `shape` a parameter.
        relative_loading: The diagonal loading that a banded equalizer should use with this window,
            as a multiple of the mean power that its band leaves out. None leaves it to the
            equalizer. A trained window brings its own.

    Examples:
        >>> Window([1.0, 7.0])(torch.ones(2))
        tensor([0.2000, 1.4000])
    """

    shape: Tensor

    def __init__(
        self,
        shape: Tensor | Sequence[float],
        trainable: bool = False,
        relative_loading: float | None = None,
    ) -> None:
        super().__init__()
        if relative_loading is not None:
            relative_loading = check.number("relative_loading", relative_loading, 0)
        self._relative_loading = relative_loading
        values = check.vector("shape", shape)
        if not values.any():
            raise ParameterError("shape", shape, "a window needs a sample that is not zero")
        self.n = len(values)
        self._store("shape", values, trainable)

    @property
    def weights(self) -> Tensor:
        """The scaled window $w$, as `[n]` in double precision."""
        shape = self.shape.to(torch.promote_types(self.shape.dtype, torch.float64))
        return shape * (math.sqrt(self.n) / torch.linalg.vector_norm(shape))

    @property
    def relative_loading(self) -> float | Tensor | None:
        """The diagonal loading that this window asks of a banded equalizer, or None."""
        return self._relative_loading

    def forward(self, samples: Tensor) -> Tensor:
        """Apply the window.

        Args:
            samples: A received block without its guard, `[..., n]`.

        Returns:
            The windowed samples, `[..., n]`.
        """
        check.axis("samples", samples, self.n)
        weights = self.weights
        real = samples.real.dtype
        return samples * weights.to(real.to_complex() if weights.is_complex() else real)


def named_window(name: str, n: int, parameter: float | None = None) -> Window:
    r"""A textbook window, as a receiver window.

    It is sampled at the middle of each sample interval. So it is symmetric and, unlike with the
    usual sampling, has no zero that would erase a sample.

    Args:
        name: `rectangular`, `hann`, `hamming`, `blackman`, `bartlett`, `kaiser` or `tukey`.
        n: The length in samples.
        parameter: The $\beta$ of a Kaiser window, where None means 5, or the tapered share of a
            Tukey window, where None means 0.5. The others take none.

    Returns:
        The window, scaled to a mean power of 1.

    Examples:
        >>> named_window("hann", 4).weights.round(decimals=2).tolist()
        [0.24, 1.39, 1.39, 0.24]
    """
    from scipy.signal import get_window  # slow to import, and seldom needed

    check.choice("name", name, NAMED_WINDOWS)
    kind: str | tuple[str, float] = name
    if name == "kaiser":
        kind = (name, check.number("parameter", 5 if parameter is None else parameter, 0, 100))
    elif name == "tukey":
        kind = (name, check.number("parameter", 0.5 if parameter is None else parameter, 0, 1))
    elif parameter is not None:
        raise ParameterError("parameter", parameter, "only kaiser and tukey take a parameter")
    return Window(torch.from_numpy(get_window(kind, 2 * check.integer("n", n, 1))[1::2].copy()))
