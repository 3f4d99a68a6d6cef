"""The equalizers of one OFDM symbol, on a frame of them."""

from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.propagation import EpEqualizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.waveform import OfdmFrame, PilotLayout


class SymbolwiseEqualizer(Equalizer):
    """Runs an equalizer of OFDM on each symbol of an `OfdmFrame`, all in one batch.

    Args:
        waveform: the frame.
        equalizer: `equalizer(waveform=…, pilots=…)` builds the one for a single symbol.
        pilots: the frame's layout. Its data must lie on the same subcarriers in every symbol.

    Attributes:
        takes_prior: whether that equalizer takes a decoder's LLRs.

    >>> import torch
    >>> from phytorch.equalization import OneTapEqualizer
    >>> frame = OfdmFrame(4, symbols=2)
    >>> equalizer = SymbolwiseEqualizer(frame, OneTapEqualizer)
    >>> equalizer(frame(torch.arange(8.0)), torch.ones(8, 1), 1e-9).symbols.real.round().abs()
    tensor([0., 1., 2., 3., 4., 5., 6., 7.])
    """

    def __init__(
        self,
        waveform: OfdmFrame,
        equalizer: Callable[..., Equalizer],
        pilots: PilotLayout | None = None,
    ) -> None:
        if not isinstance(waveform, OfdmFrame):
            raise ParameterError("waveform", type(waveform).__name__, "give an OfdmFrame")
        super().__init__(waveform, pilots)
        data = self.pilots.data_mask.view(waveform.segments, -1)
        if (data != data[0]).any():
            remedy = "every symbol needs its pilots on the same subcarriers"
            raise ParameterError("pilots", self.pilots.extra_repr(), remedy)
        cancelled = PilotLayout(waveform.symbol.n, nulls=(~data[0]).nonzero()[:, 0])
        self.each = equalizer(waveform=waveform.symbol, pilots=cancelled.to(waveform.device))
        self.takes_prior = isinstance(self.each, EpEqualizer)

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
        """See `Equalizer.forward`, and `EpEqualizer.forward` for the `prior`."""
        if prior is not None:
            if not isinstance(self.each, EpEqualizer):
                raise ParameterError("prior", "…", "only an EpEqualizer takes one")
            check.axis("prior", prior, self.pilots.n_data * self.each.constellation.bits_per_symbol)
        more = [] if prior is None else [prior]
        return self._equalize(received, taps, noise_var, csi_error, variance, more)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        *more: Tensor,
    ) -> Equalized:
        shape = (len(received), self.waveform.segments)
        rows = channel.diagonals.unflatten(-1, (shape[1], -1)).transpose(1, 2).flatten(0, 1)
        samples, *rest = (x.unflatten(-1, (shape[1], -1)).flatten(0, 1) for x in (received, *more))
        noise = noise_var.repeat_interleave(shape[1], 0)
        found = self.each.solve(samples, BandMatrix(rows), noise, variance, *rest)
        diverged = None if found.diverged is None else found.diverged.view(shape).any(-1)
        whole = found.map(lambda x: x.expand(found.symbols.shape).unflatten(0, shape).flatten(1))
        return replace(whole, diverged=diverged)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.waveform.segments * self.each.workspace(n_taps, variance)
