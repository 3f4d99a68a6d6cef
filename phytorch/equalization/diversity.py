"""Expectation propagation on a block that several antennas receive."""

from dataclasses import dataclass

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized
from phytorch.equalization.propagation import EpEqualizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform


class DiversityEqualizer(EpEqualizer):
    r"""The `EpEqualizer` for several receive antennas.

    With one pass it is their joint linear minimum mean square error (LMMSE) equalizer:

    $$\hat{s} = A^H \Big( \sum_r H_r^H H_r + \sigma^2 I \Big)^{-1} \sum_r H_r^H y_r$$

    $A$ is the waveform, $H_r$ and $y_r$ are the channel and the received block of antenna $r$, and
    $\sigma^2$ is the noise variance at each antenna. The sums have the band of one antenna, so
    further antennas add nothing to the cost of a pass.

    Args:
        waveform: Any but OFDM, which takes several antennas as a `frame_slot`.
        constellation: The points that the data symbols are drawn from.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        passes: The number of linear estimates.
        damping: The weight, from 0 to 0.99, that a pass's prior keeps in the next.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import SingleCarrier
        >>> equalizer = DiversityEqualizer(SingleCarrier(4), Constellation("bpsk"), passes=1)
        >>> received, taps = torch.ones(2, 4), torch.ones(2, 4, 1)  # two antennas
        >>> equalizer(received, taps, noise_var=0.1).sinr().round()
        tensor([20., 20., 20., 20.])
    """

    _antenna_axes = 1

    def __init__(
        self,
        waveform: Waveform,
        constellation: Constellation,
        pilots: PilotLayout | None = None,
        passes: int = 5,
        damping: float = 0.3,
    ) -> None:
        if waveform.domain in ("frequency", "time_frequency"):
            remedy = "OFDM has several antennas as a slot; use frame_slot and a SlotLink"
            raise ParameterError("waveform", type(waveform).__name__, remedy)
        super().__init__(waveform, constellation, pilots, passes, damping, constrain=False)

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
        prior: Tensor | None = None,
    ) -> Equalized:
        """Equalize a block from all antennas together.

        Args:
            received: `[..., rx, span]`, as `Waveform.remove_guard` leaves it.
            taps: `[..., rx, span, n_taps]`, the channel to each antenna.
            noise_var: The noise variance at each antenna: a number, or one value for each block,
                `[...]`.
            csi_error: The error power of estimated taps, which counts as further noise: a scalar,
                `[...]`, or `[..., rx]`, which is averaged over the antennas.
            variance: Has no effect, since the variances are always found.
            prior: Log-likelihood ratios of the data's bits, `[..., n_data · bits_per_symbol]`, such
                as a decoder's extrinsic ones. None means that all points are equally likely.

        Returns:
            The estimates of the data, `[..., n_data]`, with their error variances.
        """
        check.axis("received", received, self._guarded.span)
        check.axis("taps", taps, self._guarded.span, -2)
        if received.ndim < 2 or taps.ndim < 3 or taps.shape[-3] != received.shape[-2]:
            remedy = "give received [..., rx, span] and taps [..., rx, span, l]"
            raise ParameterError("taps.shape", list(taps.shape), remedy)
        n_batch_axes = max(received.ndim - 2, taps.ndim - 3)
        if isinstance(csi_error, Tensor) and csi_error.ndim > n_batch_axes:
            csi_error = csi_error.mean(-1)
        return super().forward(
            received, taps, noise_var, csi_error=csi_error, variance=variance, prior=prior
        )

    def _cyclic_model(
        self, received: Tensor, rows: Tensor, noise_var: Tensor
    ) -> tuple[Tensor, BandMatrix, Tensor]:
        received, each, noise_var = super()._cyclic_model(received, rows, noise_var)
        return received, _Stacked(each.diagonals, segments=each.segments), noise_var


@dataclass(frozen=True)
class _Stacked(BandMatrix):
    """The antennas' channels `[b, rx, l, n]` as one tall matrix, whose products add up."""

    def rmatvec(self, y: Tensor) -> Tensor:
        return super().rmatvec(y).sum(1)

    def gram(self) -> Tensor:
        return super().gram().sum(1)
