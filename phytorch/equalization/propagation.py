"""Iterative soft cancellation by expectation propagation, on the banded solver."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._linear_step import LinearStep
from phytorch.equalization.base import VARIANCE_CHUNK, Equalized, Equalizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform

# The most of a posterior that is put down to the linear estimate; at 1 the prior would be flat.
_MOST_SHARE = 0.9


class EpEqualizer(Equalizer):
    """Alternates an LMMSE estimate with the constellation's posterior, by extrinsic messages.

    A pass is one banded solve of ``HᴴH + σ² / v``, around the soft symbols and with their variances
    ``v``. The matrix stays banded because symbols that share their samples also share ``v``: on a
    single carrier each has its own, with OTFS each delay, and otherwise the block has one. The
    output variances are the diagonal of its inverse, pooled likewise. Tones differ too much for
    that, so those of OFDM come from a band model of the channel among the tones.

    The output leaves out each symbol's own prior, as a decoder needs it.

    Args:
        waveform: any.
        constellation: the data's.
        pilots: the layout.
        passes: linear estimates; the first is the LMMSE one.
        damping: the share of the last soft symbols and variances that a pass keeps.
        band: the diagonals beside the main one in that model of OFDM.
        exact_variances: find each symbol's output variance by a solve of its own, in O(n² L). OFDM
            behind the longer FFT always does.
        constrain: where pilots or nulls share a variance with data, make the first pass that of an
            :class:`ExactEqualizer`, with its O(n² L) variances. Without that, a high SNR can leave
            more errors than that equalizer does.
    """

    def __init__(
        self,
        waveform: Waveform,
        constellation: Constellation,
        pilots: PilotLayout | None = None,
        passes: int = 5,
        damping: float = 0.3,
        band: int = 4,
        exact_variances: bool = False,
        constrain: bool = True,
    ) -> None:
        super().__init__(waveform, pilots)
        self.constellation = constellation
        self.passes = check.integer("passes", passes, 1)
        self.damping = check.number("damping", damping, 0, 0.99)
        self.band = check.integer("band", band)
        self._on_tones = waveform.domain == "frequency"
        pooled = len(self.sent_pilots.known_positions) and waveform.domain != "time"
        self._first = (
            ExactEqualizer(self.waveform, self.pilots)
            if check.flag("constrain", constrain) and pooled
            else None
        )
        padded = self._on_tones and self.n > waveform.n
        self.exact_variances = check.flag("exact_variances", exact_variances) or padded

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
        """See :meth:`Equalizer.forward`. The variances are always there.

        ``prior [..., n_data · bits_per_symbol]`` holds LLRs, such as a decoder's extrinsic ones.
        """
        if prior is not None:
            check.axis("prior", prior, self.pilots.n_data * self.constellation.bits_per_symbol)
        extras = [] if prior is None else [prior]
        return self._equalize(received, taps, noise_var, csi_error, variance, extras)

    def solve(
        self,
        received: Tensor,
        channel: BandMatrix,
        noise_var: Tensor,
        variance: bool,
        prior: Tensor | None = None,
    ) -> Equalized:
        waveform, pilots, passes = self.waveform, self.pilots, self.passes
        noise = noise_var.clamp_min(1e-12)
        if prior is None:
            mean, spread = None, pilots.data_mask.to(noise.dtype).expand(received.shape)
        else:
            prior = prior.to(noise.dtype)
            mean, spread = map(self._placed, self.constellation.soft_symbols(prior))
        doubt = waveform.powers_to_time(spread)
        if self._first is not None and prior is None:
            first, passes = self._first.solve(received, channel, noise, True), passes - 1
            if not passes:
                return first
            symbols, error = map(self._placed, first.unbiased())
            mean, doubt = self._update(symbols, error.clamp_min(1e-12), mean, doubt, prior)
        estimate = LinearStep(waveform, received, channel, noise, self.band, self.exact_variances)
        for _ in range(passes - 1):
            mean, doubt = self._update(*estimate(mean, doubt), mean, doubt, prior)
        symbols, error = estimate(mean, doubt)
        shrink = 1 / (1 + error)
        return Equalized(pilots.extract(symbols * shrink), pilots.extract(error * shrink))

    def workspace(self, n_taps: int, variance: bool) -> int:
        levels = 2 ** (self.constellation.bits_per_symbol // 2)
        own = self.n * (4 * n_taps + 24 + 2 * levels + 3 * VARIANCE_CHUNK * self.exact_variances)
        return own if self._first is None else max(own, self._first.workspace(n_taps, True))

    def _update(
        self,
        symbols: Tensor,
        error: Tensor,
        mean: Tensor | None,
        doubt: Tensor,
        prior: Tensor | None,
    ) -> tuple[Tensor, Tensor]:
        """The next soft symbols: the posterior, less what the linear estimate has put into it."""
        waveform, pilots = self.waveform, self.pilots
        posterior = self.constellation.posterior(
            pilots.extract(symbols), pilots.extract(error), prior
        )
        soft, spread = map(self._placed, posterior)
        share = waveform.powers_to_time(spread / error).clamp_max(_MOST_SHARE)
        new_doubt = waveform.powers_to_time(spread) / (1 - share)
        odds = waveform.powers_from_time(share / (1 - share))
        if self._on_tones:  # a faded tone's estimate is mostly noise, and has put in less
            odds = odds.minimum(waveform.powers_from_time(new_doubt) / error)
        new_mean = torch.addcmul(soft, soft - symbols, odds)
        if mean is None:
            return new_mean, new_doubt
        return torch.lerp(new_mean, mean, self.damping), torch.lerp(new_doubt, doubt, self.damping)

    def _placed(self, data: Tensor) -> Tensor:
        if self.pilots.n_data == self.n:
            return data
        return data.new_zeros(len(data), self.n).index_copy(-1, self.pilots.data_positions, data)
