"""The base of equalizers that work among the subcarriers, where a slow channel is near diagonal."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.equalization._inputs import require_one_prefix
from phytorch.equalization._variances.filters import Filter, energy, probed, with_errors
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix
from phytorch.linalg.dense import unit_vectors
from phytorch.waveform import Ofdm, PilotLayout, Waveform


class ToneEqualizer(Equalizer):
    """The base class of equalizers that work among the subcarriers.

    A subclass gives `solve_tones`, which estimates the DFT of the sent block. In OFDM those
    subcarriers are the symbols. For any other waveform, and behind the longer DFT of a padded one,
    all subcarriers are taken to carry unit power and are mapped back to symbols. A symbol's
    variance and gain are then the means over its subcarriers, which on a changing channel hold only
    on average over the block.

    With pilots or a guard among such symbols, the subcarriers carry less power and are not
    independent. This package's equalizers then follow each symbol through the channel. Beyond 320
    symbols they send combs of distant ones together, which keeps the cost linear.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
    """

    whitens = False

    def __init__(self, waveform: Waveform, pilots: PilotLayout | None = None) -> None:
        super().__init__(waveform, pilots)
        require_one_prefix(waveform)

    @abstractmethod
    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """Estimate the subcarriers from the inputs that `forward` has prepared.

        Args:
            received: The block `[b, n]`, with its pilots cancelled.
            channel: $H$, with diagonals `[b, n_taps, n]`, at about unit mean power.
            noise_var: `[b, 1]`, at the same scale. It includes `csi_error`.
            variance: Also find each symbol's error variance.

        Returns:
            The estimates of all subcarriers, `[b, n]`. Only those in `tone_mask` are used.
        """

    @property
    def tone_mask(self) -> Tensor:
        """A mask `[n]` that is true where a subcarrier carries data."""
        mask = self.pilots.data_mask
        return mask if isinstance(self.waveform, Ofdm) else torch.ones_like(mask)

    @property
    def tone_positions(self) -> Tensor:
        """The indices of the subcarriers that carry data, in ascending order."""
        if isinstance(self.waveform, Ofdm):
            return self.pilots.data_positions
        return torch.arange(self.n, device=self.device)

    @property
    def _subcarriers_are_independent(self) -> bool:
        """Whether the errors of the subcarriers give those of the symbols."""
        return isinstance(self.waveform, Ofdm) or self.pilots.n_data == self.n

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        return self.to_data(self.solve_tones(received, channel, noise_var, variance))

    def to_data(self, tones: Equalized) -> Equalized:
        """Turn estimates of the subcarriers into estimates of the data.

        Args:
            tones: The result of `solve_tones`, `[b, n]`.

        Returns:
            The estimates `[b, n_data]`, with variances and gains averaged over each symbol's
            subcarriers.
        """
        if isinstance(self.waveform, Ofdm):
            return tones.map(self.pilots.extract)

        def per_symbol(values: Tensor | None) -> Tensor | None:
            return values if values is None else self._per_symbol(values)

        symbols = self.pilots.extract(self.waveform.from_tones(tones.symbols))
        return Equalized(
            symbols, per_symbol(tones.error_var), per_symbol(tones.gain), tones.diverged
        )

    def _with_probed_errors(
        self, estimate: Equalized, channel: BandMatrix, noise_var: Tensor, apply: Filter
    ) -> Equalized:
        """The data in `estimate = W y`, with errors from combs sent through `W = apply`."""
        waveform, mask = self.waveform, self.pilots.data_mask
        estimate = replace(estimate, symbols=waveform.from_tones(estimate.symbols))
        errors = probed(
            estimate,
            lambda y: waveform.from_tones(apply(y)),
            channel,
            noise_var,
            waveform.to_time,
            mask,
        )
        return errors.map(self.pilots.extract)

    def _with_exact_errors(
        self,
        estimate: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        adjoint: Callable[[Tensor], tuple[Tensor, Tensor | None]],
    ) -> Equalized:
        """The data in `estimate = W y`, with the errors found from each symbol's row of `W`.

        `adjoint` takes subcarriers `[m, n]` through `Wᴴ` to samples `[b, m, n]`. It may also give
        the gains `[b, m]` that the receiver assumes.
        """
        waveform, shared = self.waveform, channel.for_each_vector()

        def responses(positions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
            rows, gain = adjoint(waveform.to_tones(unit_vectors(positions, self.n, estimate.dtype)))
            signal = waveform.from_time(shared.rmatvec(rows)).conj()
            signal = signal if self.pilots.n_data == self.n else signal * self.pilots.data_mask
            return signal, noise_var * energy(rows), gain

        symbols = self.pilots.extract(waveform.from_tones(estimate))
        return with_errors(symbols, self.pilots.data_positions, responses)


def dft(samples: Tensor) -> Tensor:
    """The unitary DFT of the last axis."""
    return torch.fft.fft(samples, norm="ortho")


def idft(tones: Tensor) -> Tensor:
    """The inverse of `dft`."""
    return torch.fft.ifft(tones, norm="ortho")
