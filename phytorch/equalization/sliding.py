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
    """Equalizes a whole single-carrier stream, in overlapping windows.

    A window's estimates are best in its middle, so each symbol is taken from the window in which it
    is central. Without a guard, windows follow each other every `keep` samples, and the symbols at
    the two ends of the stream come from the edges of the first and the last window. With a guard,
    there is one window for each block. All windows form one batch, so memory grows with
    `length / keep` times the stream.

    Args:
        equalizer: The equalizer of one window. Its `DataModel` gives the length and the guard.
        keep: The number of central symbols that are taken from a window. None means all that it
            estimates.
        pilots: The layout that repeats in each block. Its pilots, and a known guard, are cancelled
            first. None means that all symbols are data.

    Attributes:
        layout: The `StreamLayout` that the transmitter must send. The stream is taken to have run
            before time 0 too.
        first: The index of a window's first central symbol.
        hop: The number of samples from one window to the next.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import DataModel, TimeDomainEqualizer
        >>> model = DataModel("odm", 16, make_channel(n_taps=2))
        >>> sliding = SlidingEqualizer(TimeDomainEqualizer(model), keep=8)
        >>> sliding(torch.ones(40), torch.ones(40, 2), noise_var=0.1).symbols.shape
        torch.Size([40])
        >>> sliding.central(40)[[0, -1]]
        tensor([ 3, 34])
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
            energy = 1.0 if pilots is None else pilots.data_energy
            pilots = PilotLayout(model.block_length, data_energy=energy)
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
        """Equalize a stretch of the stream, at least one window long.

        Args:
            received: The samples, `[..., t]`.
            taps: `[..., t, n_taps]`, the channel at each sample.
            noise_var: The noise variance per sample: a number, or one value for each stream,
                `[...]`.
            csi_error: The error power of estimated taps, which counts as further noise, `[...]`.
            variance: Also find each symbol's error variance.
            start: The time of the first sample, in samples. With a guard it must be that of a
                block's first symbol.

        Returns:
            The estimates `[..., n_data]` of the data at the samples that `times` lists.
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

        def per_window(name: str, variances: Tensor) -> Tensor:
            batch = np.broadcast_shapes(received.shape[:-1], taps.shape[:-2])
            variances = check.aligned(name, variances, batch)
            return variances[(*[None] * (len(batch) - variances.ndim), ..., None)]

        options = {}
        if variance and isinstance(self.equalizer, DataModelEqualizer):
            reach = torch.arange(model.length + taps.shape[-1] - 1, device=self.device)
            options["unknown"] = layout.unknown(times)[starts[:, None] + reach]
        result = self.equalizer(
            windows(received),
            windows(rows).movedim(-3, -1),
            per_window("noise_var", noise_var) if isinstance(noise_var, Tensor) else noise_var,
            csi_error=None if csi_error is None else per_window("csi_error", csi_error),
            variance=variance,
            **options,
        )
        return result.map(lambda x: take(x.flatten(-2), picks))

    def times(self, total: int, start: int = 0) -> Tensor:
        """Find the samples whose data `forward` returns.

        That is all data, except for what follows the last whole block and, with the `edm`, the last
        `n_taps − 1` symbols.

        Args:
            total: The number of received samples.
            start: The time of the first, as in `forward`.

        Returns:
            Their indices among the received samples, `[n_data]`.
        """
        return self._plan(total, start)[2]

    def central(self, total: int, start: int = 0) -> Tensor:
        """Find the estimates that come from the middle of a window, not from the stream's ends.

        Args:
            total: The number of received samples.
            start: The time of the first, as in `forward`.

        Returns:
            Their indices `[k]` into the result of `forward`, and into `times`.
        """
        return self._plan(total, start)[3]

    def workspace(self, n_taps: int, variance: bool) -> int:
        """Estimate the memory of a call, in which each window counts as a block.

        Args:
            n_taps: The channel's length.
            variance: Whether the call finds error variances.

        Returns:
            About how many complex numbers the call holds for each block.
        """
        return self.equalizer.workspace(n_taps, variance)

    @precomputed
    def _plan(self, total: int, start: int) -> tuple[Tensor, ...]:
        """The windows' starts, each symbol's place among their outputs, `times` and `central`."""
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
