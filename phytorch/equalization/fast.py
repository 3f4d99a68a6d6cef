"""The block LMMSE equalizer at the cost of a few FFTs, however many taps the channel has."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._tone_lmmse import MODES, REACH, ToneLmmse
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.tones import require_one_prefix
from phytorch.linalg import BandMatrix
from phytorch.waveform import PilotLayout, Waveform
from phytorch.waveform._symbol_modes import MOST_MODES


class FastEqualizer(Equalizer):
    """The LMMSE estimate and its variances in O(n L + n log n), as `SlotLmmseDetector` does.

    The taps are read to fit a few polynomials in time, and what those miss counts as noise.
    Conjugate gradients then solve for the subcarriers in use, so a guard band costs nothing.

    In OFDM the result is that of `ExactEqualizer`, up to the solver's tolerance. Other
    waveforms are solved among their tones, and their symbols share the tones' mean variance. Their
    pilots are cancelled, but the knowledge that those places carry no data is not used.

    Args:
        waveform: any with one prefix for the block.
        pilots: the layout.
        reach: the neighbours on each side of a subcarrier that the preconditioner holds.
        steps: the most steps of conjugate gradients. By default a CPU goes on until they have
            converged, and other devices take 64. Many taps on a fast channel, with no guard band
            and above 30 dB, can need hundreds; with fewer, the variances are too small.
        modes: the most polynomials; 16 do up to a Doppler shift of three subcarrier spacings. A CPU
            works with no more than the channel and the noise call for.

    >>> import torch
    >>> from phytorch.waveform import Ofdm
    >>> ofdm, symbols = Ofdm(4), torch.tensor([1, -1, 1, 1]) + 0j
    >>> taps = torch.tensor([[1.0], [2.0], [3.0], [4.0]])
    >>> equalized = FastEqualizer(ofdm)(taps[:, 0] * ofdm(symbols), taps, noise_var=1e-9)
    >>> equalized.symbols.real.round(decimals=4)
    tensor([ 1., -1.,  1.,  1.])
    """

    whitens = False

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        reach: int = REACH,
        steps: int | None = None,
        modes: int = MODES,
    ) -> None:
        super().__init__(waveform, pilots)
        require_one_prefix(waveform)
        self.reach = check.integer("reach", reach)
        self.steps = None if steps is None else check.integer("steps", steps, 1)
        self.modes = check.integer("modes", modes, 1, MOST_MODES)
        self._lmmse = ToneLmmse(self.waveform, self.pilots, self.reach, self.steps, self.modes)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result = self._lmmse(self, received, channel, noise_var)
        return result if variance else Equalized(result.symbols)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self._lmmse.workspace(n_taps)
