"""Several antennas. Only these blocks know their axes; to all others they are batch axes."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel.fading import Fading
from phytorch.channel.fir import TimeVaryingFir
from phytorch.channel.given import GivenTaps
from phytorch.channel.statistics import ChannelStatistics
from phytorch.errors import ParameterError

Correlation = complex | str | Tensor | Sequence[Sequence[complex]]


class MimoFading(Block):
    """A channel of unit mean power between each pair of antennas (Ancora 2010, eq. 1.30).

    Space is separable from delay and time: `E h_rt h*_sq` is `R_rx[r, s] · R_tx[t, q]` times
    the covariance of one channel. A line of sight gets its own phase on each pair. Of
    `GivenTaps`, each pair gets another record; `ResampledTaps` bring their own
    antennas.

    Args:
        channel: the statistics of each pair.
        n: see `Fading`.
        n_rx: receive antennas.
        n_tx: transmit antennas.
        rx_correlation: a matrix with ones on its diagonal, or the number ρ for `ρ^(r − s)` below
            it.
        tx_correlation: the same.

    >>> fading = MimoFading(ChannelStatistics.rayleigh([1, 1], doppler=0.004), 64, n_rx=4, n_tx=2)
    >>> fading((10,), torch.Generator().manual_seed(0)).shape
    torch.Size([10, 4, 2, 64, 2])
    """

    _mixing: Tensor

    def __init__(
        self,
        channel: ChannelStatistics,
        n: int | Tensor,
        n_rx: int = 1,
        n_tx: int = 1,
        rx_correlation: Correlation = 0,
        tx_correlation: Correlation = 0,
    ) -> None:
        super().__init__()
        self.n_rx, self.n_tx = (
            check.integer("n_rx", n_rx, 1, 1024),
            check.integer("n_tx", n_tx, 1, 1024),
        )
        if isinstance(channel, GivenTaps):
            channel = channel.for_antennas(self.n_rx, self.n_tx)
        self._fading = Fading(channel, n)
        receive = _root("rx_correlation", rx_correlation, self.n_rx)
        mixing = torch.kron(receive, _root("tx_correlation", tx_correlation, self.n_tx))
        self._table("_mixing", mixing)
        self.correlated = not torch.allclose(mixing, torch.eye(len(mixing), dtype=mixing.dtype))
        if isinstance(channel, GivenTaps) and self.correlated:
            raise channel.refusal("correlated antennas would mix its taps; set correlations to 0")

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """Independent draws `[*batch_shape, n_rx, n_tx, n, n_taps]`."""
        rows = self._fading((math.prod(batch_shape), self.n_rx * self.n_tx), generator).mT
        rows = rows.view(*batch_shape, *rows.shape[1:])
        if self.correlated:
            rows = (self._mixing.to(rows.dtype) @ rows.flatten(-2)).view(rows.shape)
        return rows.unflatten(-3, (self.n_rx, self.n_tx)).mT


class MimoFir(TimeVaryingFir):
    """Each receive antenna gets the sum of all transmit antennas, each through its own filter."""

    def forward(self, signal: Tensor, taps: Tensor, history: Tensor | None = None) -> Tensor:
        """`signal [..., tx, n]` through `taps [..., rx, tx, n, l]` to `[..., rx, n]`."""
        check.axis("taps", taps, signal.shape[-2], -3)
        before = None if history is None else history[..., None, :, :]
        return super().forward(signal[..., None, :, :], taps, before).sum(-2)


def nr_correlation(level: str, n_rx: int, n_tx: int, uplink: bool = True) -> tuple[Tensor, Tensor]:
    """The receive and transmit correlation matrices of NR's linear arrays.

    Each is `ρ^(((i − j) / (n − 1))²)`, with the ρ of the base station or of the terminal.

    Args:
        level: `low`, `medium` or `high`; a downlink also has `medium_a`.
        n_rx: receive antennas.
        n_tx: transmit antennas.
        uplink: the levels of 3GPP TS 38.104, or else those of TS 38.101-4.

    >>> nr_correlation("medium", 2, 2)[0].tolist()
    [[1.0, 0.9], [0.9, 1.0]]
    """
    levels = {"low": (0.0, 0.0), "medium": (0.9, 0.3), "high": (0.9, 0.9)}
    if not check.flag("uplink", uplink):
        levels |= {"medium_a": (0.3874, 0.3)}

    def matrix(rho: float, size: int) -> Tensor:
        place = torch.linspace(0, 1, size, dtype=torch.float64)
        return rho ** (place[:, None] - place).square()

    receive, transmit = levels[check.choice("level", level, levels)]
    sizes = check.integer("n_rx", n_rx, 1), check.integer("n_tx", n_tx, 1)
    return matrix(receive, sizes[0]), matrix(transmit, sizes[1])


def _root(name: str, correlation: Correlation, size: int) -> Tensor:
    matrix = check.constant(name, correlation).cpu() + 0j
    if matrix.ndim == 0:
        powers = torch.cat([matrix.new_ones(1), matrix.repeat(size - 1)]).cumprod(0)
        distance = torch.arange(size)[:, None] - torch.arange(size)
        matrix = torch.where(distance < 0, powers.conj()[distance.abs()], powers[distance.abs()])
    if matrix.shape == (size, size) and torch.allclose(matrix.diagonal(), matrix.new_ones(size)):
        values, vectors = torch.linalg.eigh(matrix)
        root = vectors * values.clamp_min(0).sqrt() @ vectors.mH
        if torch.allclose(root @ root.mH, matrix, atol=1e-6):
            return root.contiguous()
    remedy = f"give a number of magnitude at most 1, or a {size}×{size} correlation matrix"
    raise ParameterError(name, correlation, remedy)
