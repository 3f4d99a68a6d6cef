"""Expectation propagation on a block that several antennas receive."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized
from phytorch.equalization.propagation import EpEqualizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform


class DiversityEqualizer(EpEqualizer):
    """The `EpEqualizer` for several receive antennas; with one pass, their joint LMMSE.

    The antennas' `HᴴH` and `Hᴴy` add up, so the band and its solves stay those of one antenna.

    Args:
        waveform: any whose symbols are not tones. OFDM has antennas as a `frame_slot`.
        constellation: the data's.
        pilots: the layout.
        passes: linear estimates.
        damping: the share of the last soft symbols and variances that a pass keeps.
    """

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
        """The data `[..., n_data]`, with its variances.

        Args:
            received: `[..., rx, span]`.
            taps: `[..., rx, span, l]`.
            noise_var: of each antenna: a number, or one value per block.
            csi_error: counts as noise: a scalar, `[...]`, or `[..., rx]`, which is averaged.
            variance: has no effect.
            prior: see `EpEqualizer.forward`.
        """
        if received.ndim < 2 or taps.ndim < 3 or taps.shape[-3] != received.shape[-2]:
            remedy = "give received [..., rx, span] and taps [..., rx, span, l]"
            raise ParameterError("taps.shape", list(taps.shape), remedy)
        check.axis("received", received, self._guarded.span)
        check.axis("taps", taps, self._guarded.span, -2)
        batch = torch.broadcast_shapes(received.shape[:-2], taps.shape[:-3])
        noise = check.per_example("noise_var", noise_var, batch)
        dtype = torch.promote_types(torch.result_type(received, taps), torch.complex64)
        work = torch.complex128 if self.needs_double(noise_var) else dtype
        level = received.new_zeros(batch.numel(), 1, dtype=work.to_real())
        level = level + (
            noise.reshape(-1, 1).to(level.dtype) if isinstance(noise, Tensor) else noise
        )
        if csi_error is not None:
            mean = csi_error.mean(-1) if csi_error.ndim > len(batch) else csi_error
            level = level + mean.expand(batch).reshape(-1, 1).to(level.dtype)
        if prior is not None:
            check.axis("prior", prior, self.pilots.n_data * self.constellation.bits_per_symbol)
            prior = prior.expand(*batch, -1).reshape(len(level), -1)
        samples = received.to(work).expand(*batch, -1, -1).reshape(-1, received.shape[-1])
        rows = taps.to(work).mT.expand(*batch, -1, -1, -1).flatten(0, -3)
        samples, each, level = self._cyclic_model(samples, rows, level)
        matched = each.rmatvec(samples).unflatten(0, (len(level), -1)).sum(1)
        stacked = _Stacked(each.diagonals.unflatten(0, (len(level), -1)), segments=each.segments)
        found = self.solve(matched, stacked, level, True, prior)
        return found.map(
            lambda x: x.reshape(*batch, -1).to(dtype if x.is_complex() else dtype.to_real())
        )


@dataclass(frozen=True)
class _Stacked(BandMatrix):
    """The antennas' channels `[b, rx, l, n]`, for a signal that is behind `Hᴴ` already."""

    def rmatvec(self, y: Tensor) -> Tensor:
        return y

    def gram(self) -> Tensor:
        return BandMatrix(self.diagonals, segments=self.segments).gram().sum(1)
