"""Equalizers that are given as a linear filter, and the simplest of them, the matched filter."""

from abc import abstractmethod

from torch import Tensor

from phytorch.equalization._variances.filters import Filter, probed
from phytorch.equalization._variances.inverse import VARIANCE_CHUNK
from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.linalg import BandMatrix


class LinearEqualizer(ToneEqualizer):
    r"""The base class of equalizers that are given as a linear filter.

    $$\hat{s} = W y$$

    A subclass gives `filter`, which applies $W$ to the received block $y$. Each symbol's gain and
    error variance then follow from 2n more applications of $W$, a few at a time. Beyond 320
    symbols, 122 applications to combs of distant symbols give them to a few percent.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
    """

    @abstractmethod
    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        """Design the filter for this channel, and apply it to the received block.

        Args:
            received: The block `[b, n]`, with its pilots cancelled.
            channel: $H$, with diagonals `[b, n_taps, n]`, at about unit mean power.
            noise_var: `[b, 1]`, at the same scale. It includes `csi_error`.

        Returns:
            The estimate of all subcarriers, `[b, n]`, and $W$ as a function that takes further
            samples `[b, m, n]` to subcarriers `[b, m, n]`.
        """

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._subcarriers_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        result, apply = self.filter(received, channel, noise_var)
        return self._with_probed_errors(result, channel, noise_var, apply)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result, apply = self.filter(received, channel, noise_var)
        if not variance:
            return result
        return probed(result, apply, channel, noise_var, idft, self.tone_mask)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return super().workspace(n_taps, variance) + variance * 10 * VARIANCE_CHUNK * self.n


class MatchedFilter(LinearEqualizer):
    r"""The matched filter, which gathers each symbol's energy and ignores the interference.

    $$\hat{s} = F H^H y$$

    $y$ is the received block, $H$ the channel at unit mean power, and $F$ the DFT (Ancora 2010, eq.
    3.11). The gain is far from 1, so use `Equalized.unbiased` where amplitudes matter.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> equalized = MatchedFilter(ofdm)(received, taps, 0.01, variance=True)
        >>> equalized.gain.real[:2], equalized.symbols.real[:4].sign()
        (tensor([1.1071, 1.1071]), tensor([ 1., -1., -1.,  1.]))
    """

    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        shared = channel.for_each_vector()
        return Equalized(dft(channel.rmatvec(received))), lambda y: dft(shared.rmatvec(y))
