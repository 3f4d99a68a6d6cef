"""The base of equalizers that work among the tones, where a slow channel is nearly diagonal."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.equalization._filter_errors import Filter, energy, probed, with_errors
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.linalg.dense import unit_vectors
from phytorch.waveform import Ofdm, PilotLayout, Waveform


class ToneEqualizer(Equalizer):
    """Estimates the tones `F A s`. A subclass gives `solve_tones`.

    In OFDM they are the symbols. For any other waveform, and behind the longer FFT of a padded one,
    all tones are taken to carry unit power and are mapped back to symbols. A symbol's variance and
    gain are then the means over its tones, which on a changing channel hold only on average over
    the block. With pilots or a guard among the symbols the tones carry less, and in no independent
    way; the equalizers here then follow each symbol through the channel. Beyond 320 symbols they
    send combs of distant ones together, which keeps the cost linear.
    """

    whitens = False

    def __init__(self, waveform: Waveform, pilots: PilotLayout | None = None) -> None:
        super().__init__(waveform, pilots)
        require_one_prefix(waveform)

    @abstractmethod
    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """As `Equalizer.solve`, for all `n` tones. Only `tone_mask` counts."""

    @property
    def tone_mask(self) -> Tensor:
        """`[n]`, true where a tone carries data."""
        mask = self.pilots.data_mask
        return mask if isinstance(self.waveform, Ofdm) else torch.ones_like(mask)

    @property
    def tone_positions(self) -> Tensor:
        """The tones of `tone_mask`, ascending."""
        if isinstance(self.waveform, Ofdm):
            return self.pilots.data_positions
        return torch.arange(self.n, device=self.device)

    @property
    def _tones_are_independent(self) -> bool:
        """Whether the errors of the tones give those of the symbols."""
        return isinstance(self.waveform, Ofdm) or self.pilots.n_data == self.n

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        return self.to_data(self.solve_tones(received, channel, noise_var, variance))

    def to_data(self, tones: Equalized) -> Equalized:
        """From estimates of the tones to estimates of the data."""
        if isinstance(self.waveform, Ofdm):
            return tones.map(self.pilots.extract)

        def spread(values: Tensor | None) -> Tensor | None:
            return values if values is None else self._per_symbol(values)

        symbols = self.pilots.extract(self.waveform.from_tones(tones.symbols))
        return Equalized(symbols, spread(tones.error_var), spread(tones.gain), tones.diverged)

    def _probed(
        self, tones: Equalized, channel: BandMatrix, noise_var: Tensor, apply: Filter
    ) -> Equalized:
        """The data in `tones = W y`, with the errors of `W`, which is `apply`."""
        waveform, mask = self.waveform, self.pilots.data_mask
        tones = replace(tones, symbols=waveform.from_tones(tones.symbols))
        errors = probed(
            tones,
            lambda y: waveform.from_tones(apply(y)),
            channel,
            noise_var,
            waveform.to_time,
            mask,
        )
        return errors.map(self.pilots.extract)

    def _followed(
        self,
        tones: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        adjoint: Callable[[Tensor], tuple[Tensor, Tensor | None]],
    ) -> Equalized:
        """The data in `tones = W y`, with each symbol's true errors.

        `adjoint` takes tones `[m, n]` through `Wᴴ` to samples `[b, m, n]`, and may also
        give the gains `[b, m]` to go by.
        """
        waveform, shared = self.waveform, channel.for_each_vector()

        def responses(positions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
            rows, gain = adjoint(waveform.to_tones(unit_vectors(positions, self.n, tones.dtype)))
            signal = waveform.from_time(shared.rmatvec(rows)).conj()
            signal = signal if self.pilots.n_data == self.n else signal * self.pilots.data_mask
            return signal, noise_var * energy(rows), gain

        symbols = self.pilots.extract(waveform.from_tones(tones))
        return with_errors(symbols, self.pilots.data_positions, responses)


def require_one_prefix(waveform: Waveform) -> None:
    """Refuse a waveform whose block has no tones of its own."""
    if waveform.segments > 1:
        remedy = "an equalizer on tones needs one prefix; use frame, or exact, pcg or iterative"
        raise ParameterError("waveform.prefix", "symbol", remedy)


def dft(samples: Tensor) -> Tensor:
    """The unitary DFT of the last axis."""
    return torch.fft.fft(samples, norm="ortho")


def idft(tones: Tensor) -> Tensor:
    """The inverse of `dft`."""
    return torch.fft.ifft(tones, norm="ortho")
