"""The equalizers of one OFDM symbol, on a frame of them."""

from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from phytorch.equalization._inputs import prior_inputs
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.propagation import EpEqualizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.waveform import OfdmFrame, PilotLayout


class SymbolwiseEqualizer(Equalizer):
    """Runs an equalizer for one OFDM symbol on each symbol of an `OfdmFrame`, all in one batch.

    Use it for the equalizers that need a single cyclic prefix, such as `OneTapEqualizer`, and to
    let `EpEqualizer` work among the subcarriers.

    Args:
        waveform: The frame of OFDM symbols.
        equalizer: Builds the equalizer of one symbol, when called as
            `equalizer(waveform=…, pilots=…)`. An equalizer's class will do.
        pilots: The whole frame's layout, whose data must lie on the same subcarriers in every
            symbol. By default all symbols are data.

    Attributes:
        each: The equalizer of one symbol.
        takes_prior: Whether that equalizer takes a decoder's log-likelihood ratios.

    Examples:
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
        """Equalize a frame as `Waveform.remove_guard` leaves it.

        Args:
            received: The samples `[..., span]`, without a receiver window. `span` is the
                waveform's.
            taps: `[..., span, n_taps]`, the channel at each of those samples, without a window.
            noise_var: The noise variance per sample: a number, or one value for each block, as
                `[...]` or `[..., 1]`.
            csi_error: The error power of estimated taps, which counts as further noise, in the same
                shapes. None means that the taps are exact.
            variance: Also find each symbol's error variance.
            prior: A decoder's log-likelihood ratios, `[..., n_data · bits_per_symbol]`, which only
                an `EpEqualizer` takes.

        Returns:
            The estimates of the data of all OFDM symbols, `[..., n_data]`.
        """
        extras = []
        if isinstance(self.each, EpEqualizer):
            extras = prior_inputs(prior, self.pilots.n_data, self.each.constellation)
        elif prior is not None:
            raise ParameterError("prior", "…", "only an EpEqualizer takes one")
        return self._equalize(received, taps, noise_var, csi_error, variance, extras)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        *extras: Tensor,
    ) -> Equalized:
        """Fold the OFDM symbols into the batch, and call the `solve` of their equalizer.

        Args:
            received: The block `[b, n]`, with its pilots cancelled.
            channel: $H$, with diagonals `[b, n_taps, n]`, at about unit mean power.
            noise_var: `[b, 1]`, at the same scale. It includes `csi_error`.
            variance: Also find each symbol's error variance.
            extras: Further inputs `[b, k]` of that `solve`, which are divided among the OFDM
                symbols.

        Returns:
            The estimates of the data, `[b, n_data]`.
        """
        shape = (len(received), self.waveform.segments)
        rows = channel.diagonals.unflatten(-1, (shape[1], -1)).transpose(1, 2).flatten(0, 1)
        samples, *per_symbol = (
            x.unflatten(-1, (shape[1], -1)).flatten(0, 1) for x in (received, *extras)
        )
        noise_var = noise_var.repeat_interleave(shape[1], 0)
        found = self.each.solve(samples, BandMatrix(rows), noise_var, variance, *per_symbol)
        diverged = None if found.diverged is None else found.diverged.view(shape).any(-1)
        whole = found.map(lambda x: x.expand(found.symbols.shape).unflatten(0, shape).flatten(1))
        return replace(whole, diverged=diverged)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.each.needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.waveform.segments * self.each.workspace(n_taps, variance)

    def _seconds(self, n_taps: int, variance: bool) -> float:
        return self.waveform.segments * self.each._seconds(n_taps, variance)
