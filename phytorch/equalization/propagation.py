"""Iterative soft cancellation by expectation propagation, on the banded solver."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._block_propagation import propagated
from phytorch.equalization._tone_lmmse import ToneLmmse
from phytorch.equalization._tone_step import COMBS
from phytorch.equalization.base import SHORT_BLOCK, VARIANCE_CHUNK, Equalized, Equalizer
from phytorch.equalization.exact import ExactEqualizer
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform


class EpEqualizer(Equalizer):
    """Alternates an LMMSE estimate with the constellation's posterior, by extrinsic messages.

    A pass is one banded solve of `HᴴH + σ² / v`, around the soft symbols and with their variances
    `v`. The matrix stays banded because symbols that share their samples also share `v`: on a
    single carrier each has its own, with OTFS each delay, and otherwise the block has one. The
    output variances are the diagonal of its inverse, pooled likewise. The tones of OFDM differ too
    much to share anything. After the first pass they are filtered on a band among the tones, each
    with its own `v`, and a tone keeps its first estimate where that is the better one.

    The output leaves out each symbol's own prior, as a decoder needs it. It is held against the
    constellation: symbols that have locked on to wrong points get their first estimate back.

    Args:
        waveform: any.
        constellation: the data's.
        pilots: the layout.
        passes: linear estimates; the first is the LMMSE one. With a `prior`, OFDM makes that
            one before them.
        damping: the share of the last soft symbols and variances that a pass keeps.
        band: the diagonals on each side of the main one in that band of OFDM.
        exact_variances: find each symbol's output variance by a solve of its own, in O(n² L); on
            OFDM in the first pass only.
        constrain: where pilots or nulls share a variance with data, make the first pass that of an
            `ExactEqualizer`. Without that, a high SNR can leave more errors than that
            equalizer does. Where it would cost more than a few FFTs, it takes `exact_variances`
            too; OFDM otherwise starts from `FastEqualizer`, and other waveforms go without.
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
        self._insists, self._fast = exact_variances, None
        if self._on_tones and self.n > SHORT_BLOCK and (padded or self._first is not None):
            self._fast = None if exact_variances else ToneLmmse(self.waveform, self.pilots)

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
        """See `Equalizer.forward`. The variances are always there.

        `prior [..., n_data · bits_per_symbol]` holds LLRs, such as a decoder's extrinsic ones.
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
        noise, first = noise_var.clamp_min(1e-12), None
        start, linear = self._start(channel.diagonals.shape[-2]), None
        if isinstance(start, ToneLmmse):
            linear = start(self, received, channel, noise)
        elif start is not None and (prior is None or self._on_tones):
            linear = start.solve(received, channel, noise, True)
        if linear is not None:
            if self.passes == 1 and prior is None:
                return linear
            first = linear.unbiased()
        symbols, error = propagated(
            self,
            self.constellation,
            (received, channel, noise),
            passes=self.passes,
            damping=self.damping,
            band=self.band,
            exact_variances=self.exact_variances,
            prior=prior if prior is None else prior.to(noise.dtype),
            first=first,
        )
        shrink = 1 / (1 + error)
        return Equalized(symbols * shrink, error * shrink)

    def workspace(self, n_taps: int, variance: bool) -> int:
        levels = 2 ** (self.constellation.bits_per_symbol // 2)
        vectors = 3 * VARIANCE_CHUNK if self.exact_variances else 4 * COMBS * self._on_tones
        own = self.n * (4 * n_taps + 24 + 2 * levels + vectors)
        if isinstance(start := self._start(n_taps), ToneLmmse):
            return max(own, start.workspace(n_taps))
        return own if start is None else max(own, start.workspace(n_taps, True))

    def _seconds(self, n_taps: int, variance: bool) -> float:
        start = self._start(n_taps)
        return start._seconds(n_taps, True) if isinstance(start, ExactEqualizer) else 0.0

    def _start(self, n_taps: int) -> ExactEqualizer | ToneLmmse | None:
        """What makes the first pass, if that is not one like the others."""
        if self._first is not None and (self._insists or self._first._is_cheap(n_taps)):
            return self._first
        return self._fast
