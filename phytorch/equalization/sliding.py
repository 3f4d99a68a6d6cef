"""Detecting a whole stream, window by window."""

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import TimeVaryingFir
from phytorch.equalization.base import Equalized
from phytorch.equalization.stream import DataModelEqualizer, StreamEqualizer
from phytorch.errors import ParameterError
from phytorch.linalg.dense import take
from phytorch.waveform import PilotLayout, StreamLayout


class SlidingEqualizer(Block):
    """Equalizes overlapping windows, and takes each symbol from the one that it is central in.

    Without a guard, windows follow each other every `keep` samples, and the symbols at the two
    ends of the stream come from the edges of the first and the last one. With a guard, there is one
    window per block. All windows form one batch, so memory grows with `length / keep` times the
    stream.

    Args:
        equalizer: for one window. Its model gives the guard.
        keep: the most central symbols per window; None means all that it estimates.
        pilots: the layout of each block. They and a known guard are cancelled first.

    Attributes:
        layout: what the transmitter must send. It is taken to have run before time 0 too.
        first: the first central symbol of a window.
        hop: samples from one window to the next.
    """

    def __init__(
        self, equalizer: StreamEqualizer, keep: int | None = 32, pilots: PilotLayout | None = None
    ) -> None:
        super().__init__()
        if not isinstance(equalizer, StreamEqualizer):
            raise ParameterError("equalizer", type(equalizer).__name__, "give a StreamEqualizer")
        self.equalizer, model = equalizer, equalizer.model
        most = model.block_length
        self.keep = most if keep is None else min(most, check.integer("keep", keep, 1))
        middle = (model.length - model.n_taps + 1) // 2
        self.first = min(max(0, middle - self.keep // 2), most - self.keep)
        if pilots is None or not len(pilots.known_positions):
            pilots = PilotLayout(model.block_length)
        if model.guard and pilots.n != most:
            remedy = (
                f"the {model.kind} then needs pilots for blocks of {most}, not {pilots.n}; use 0"
            )
            raise ParameterError("guard", model.guard, remedy)
        self.layout = StreamLayout(pilots, model.guard, model.guard_kind)
        self.hop = self.layout.period if model.guard else self.keep
        self._data_mask = self.layout.is_data(
            torch.arange(self.layout.period, device=pilots.device)
        ).numpy(force=True)
        self._fir = TimeVaryingFir()

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
        start: int = 0,
    ) -> Equalized:
        """The data at `times` from `received [..., t]` and `taps [..., t, l]`.

        `start` is the time of the first sample; with a guard, that of a block's first symbol. The
        other arguments are those of an `Equalizer`.
        """
        model, layout, total = self.equalizer.model, self.layout, received.shape[-1]
        check.axis("taps", taps, total, -2)
        starts, picks, _, _ = self._plan(total, start)
        times = torch.arange(start - taps.shape[-1] + 1, start + total, device=self.device)
        if len(layout.pilots.positions) or (model.guard and model.guard_kind == "known"):
            known = layout.known(times).to(received.dtype)
            received = received - self._fir(known[-total:], taps, known[:-total])
        rows = layout.pilots.scale_data(taps.mT)
        if self.equalizer.skips_known and layout.pilots.n_data < layout.period:
            rows = rows * layout.unknown(times).unfold(0, total, 1).flip(0)

        def windows(x: Tensor) -> Tensor:
            if total == model.length:
                return x[..., None, :]
            index = starts[:, None] + torch.arange(model.length, device=self.device)
            return take(x, index.flatten()).unflatten(-1, index.shape)

        def per_window(name: str, level: Tensor) -> Tensor:
            batch = np.broadcast_shapes(received.shape[:-1], taps.shape[:-2])
            level = check.aligned(name, level, batch)
            return level[(*[None] * (len(batch) - level.ndim), ..., None)]

        more = {}
        if variance and isinstance(self.equalizer, DataModelEqualizer):
            reach = torch.arange(model.length + taps.shape[-1] - 1, device=self.device)
            more["unknown"] = layout.unknown(times)[starts[:, None] + reach]
        result = self.equalizer(
            windows(received),
            windows(rows).movedim(-3, -1),
            per_window("noise_var", noise_var) if isinstance(noise_var, Tensor) else noise_var,
            csi_error=None if csi_error is None else per_window("csi_error", csi_error),
            variance=variance,
            **more,
        )
        return result.map(lambda x: take(x.flatten(-2), picks))

    def times(self, total: int, start: int = 0) -> Tensor:
        """Which of `total` samples carry the data that is returned, counted from the first.

        That is all data, except for what follows the last whole block, and for the thesis's EDM the
        last `n_taps − 1` symbols.
        """
        return self._plan(total, start)[2]

    def central(self, total: int, start: int = 0) -> Tensor:
        """The indices, into `times`, of the symbols that were central in their window."""
        return self._plan(total, start)[3]

    def workspace(self, n_taps: int, variance: bool) -> int:
        """See `Equalizer.workspace`."""
        return self.equalizer.workspace(n_taps, variance)

    @precomputed
    def _plan(self, total: int, start: int) -> tuple[Tensor, ...]:
        """The windows' starts; each symbol's place among their outputs; its time; the centres."""
        model, layout = self.equalizer.model, self.layout
        if total < model.length:
            remedy = f"a stream needs at least one window, {model.length} samples"
            raise ParameterError("received.shape", [total], remedy)
        if model.guard and start % layout.period:
            raise ParameterError("start", start, f"a block starts every {layout.period} samples")
        last = total - model.length
        starts = np.arange(0, last + (1 if model.guard else self.hop), self.hop).clip(max=last)
        times = np.arange(starts[-1] + model.n_symbols)
        times = times[self._data_mask[(times + start) % layout.period]]
        window = ((times - self.first * (not model.guard)) // self.hop).clip(0, len(starts) - 1)
        offset = times - starts[window]
        central = np.flatnonzero((offset >= self.first) & (offset < self.first + self.keep))
        plan = starts, window * model.n_symbols + offset, times, central
        return tuple(torch.from_numpy(x).to(self.device) for x in plan)
