"""Channels between several antennas. To all other blocks, antenna axes are batch axes."""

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
    r"""Draws the taps between every pair of antennas of a multiple-input multiple-output link.

    Each pair has the statistics of `channel`, with unit mean power. The antennas are correlated by
    the Kronecker model (Ancora 2010, eq. 1.30):

    $$E\, h_{rt}[m, l]\, h_{sq}^*[m', l']
    = R_{rx}[r, s]\, R_{tx}[t, q]\, E\, h[m, l]\, h^*[m', l']$$

    Here $h_{rt}[m, l]$ is tap $l$ at sample $m$ from transmit antenna $t$ to receive antenna $r$,
    and $h$ is the channel of one pair. A line of sight gets its own phase on each pair. With
    `GivenTaps`, each pair replays another record, while `ResampledTaps` bring their own antennas;
    neither takes a correlation.

    Args:
        channel: The statistics of each pair of antennas.
        n: The number of samples in a realisation, or their ascending times as a tensor `[n]`.
        n_rx: The number of receive antennas.
        n_tx: The number of transmit antennas.
        rx_correlation: $R_{rx}$, as a matrix `[n_rx, n_rx]` with ones on its diagonal. A number
            $\rho$ stands for the Hermitian matrix with $\rho^{r - s}$ below the diagonal.
            `nr_correlation` gives the matrices of 5G NR.
        tx_correlation: $R_{tx}$, as a matrix `[n_tx, n_tx]` or a number likewise.

    Examples:
        >>> channel = ChannelStatistics.rayleigh([1, 1], doppler=0.004)
        >>> fading = MimoFading(channel, 64, n_rx=4, n_tx=2)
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
            channel = channel._for_antennas(self.n_rx, self.n_tx)
        self._fading = Fading(channel, n)
        receive = _root("rx_correlation", rx_correlation, self.n_rx)
        mixing = torch.kron(receive, _root("tx_correlation", tx_correlation, self.n_tx))
        self._table("_mixing", mixing)
        self.correlated = not torch.allclose(mixing, torch.eye(len(mixing), dtype=mixing.dtype))
        if isinstance(channel, GivenTaps) and self.correlated:
            raise channel.refusal("correlated antennas would mix its taps; set correlations to 0")

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """Draw independent realisations.

        Args:
            batch_shape: The leading axes of the result.
            generator: The source of randomness, on the block's device.

        Returns:
            Taps `[*batch_shape, n_rx, n_tx, n, n_taps]`, as `MimoFir` takes them.
        """
        rows = self._fading((math.prod(batch_shape), self.n_rx * self.n_tx), generator).mT
        rows = rows.view(*batch_shape, *rows.shape[1:])
        if self.correlated:
            rows = (self._mixing.to(rows.dtype) @ rows.flatten(-2)).view(rows.shape)
        return rows.unflatten(-3, (self.n_rx, self.n_tx)).mT


class MimoFir(TimeVaryingFir):
    r"""The time-varying channel filter between several transmit and receive antennas.

    $$y_r[m] = \sum_t \sum_l h_{rt}[m, l]\, x_t[m - l]$$

    Receive antenna $r$ gets the sum of the signals $x_t$ of all transmit antennas, each through its
    own taps $h_{rt}$.

    Examples:
        >>> signal, taps = torch.tensor([[1.0, 2.0], [10.0, 20.0]]), torch.ones(1, 2, 2, 1)
        >>> MimoFir()(signal, taps)
        tensor([[11., 22.]])
    """

    def forward(self, signal: Tensor, taps: Tensor, history: Tensor | None = None) -> Tensor:
        """Filter the signals of all transmit antennas.

        Args:
            signal: The sent samples, `[..., tx, n]`.
            taps: The channel, `[..., rx, tx, n, n_taps]`.
            history: The samples `[..., tx, any]` that were sent just before, oldest first. None
                means silence.

        Returns:
            The received samples, `[..., rx, n]`.
        """
        check.axis("taps", taps, signal.shape[-2], -3)
        before = None if history is None else history[..., None, :, :]
        return super().forward(signal[..., None, :, :], taps, before).sum(-2)


def nr_correlation(level: str, n_rx: int, n_tx: int, uplink: bool = True) -> tuple[Tensor, Tensor]:
    r"""The antenna correlation matrices of the 5G NR performance tests, for linear arrays.

    $$R[i, k] = \rho^{\left((i - k) / (N - 1)\right)^2}$$

    $N$ is the number of antennas, and $\rho$ the correlation between the outermost two.

    | Level | Receiver's $\rho$ | Transmitter's $\rho$ |
    |---|---|---|
    | `low` | 0 | 0 |
    | `medium` | 0.9 | 0.3 |
    | `high` | 0.9 | 0.9 |
    | `medium_a`, downlink only | 0.3874 | 0.3 |

    Args:
        level: A row of the table.
        n_rx: The number of receive antennas.
        n_tx: The number of transmit antennas.
        uplink: Offer the levels of 3GPP TS 38.104; if false, those of TS 38.101-4.

    Returns:
        The matrices `[n_rx, n_rx]` and `[n_tx, n_tx]`, for `MimoFading` or `SlotFading`.

    Examples:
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
    """The Hermitian square root of a correlation matrix, which may be given as one number."""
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
