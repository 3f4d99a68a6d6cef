"""The block LMMSE equalizer at the cost of a few FFTs, however many taps the channel has."""

from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._inputs import require_one_prefix
from phytorch.equalization._lmmse.fast import MODES, REACH, SubcarrierLmmse
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.linalg import BandMatrix
from phytorch.waveform import PilotLayout, Waveform
from phytorch.waveform._symbol_modes import MOST_MODES


class FastEqualizer(Equalizer):
    r"""The linear minimum mean square error (LMMSE) equalizer at the cost of a few FFTs.

    It finds the estimate of `ExactEqualizer` and its variances in O(n L + n log n) for L taps, by
    the method of `SlotLmmseDetector`. Choose it for long channels and wide guard bands.

    $$H \approx \sum_q \mathrm{diag}(b_q) \, C_q$$

    The channel $H$ is fitted by a few polynomials $b_q$ in time, each with a circulant matrix
    $C_q$, and what they miss counts as noise. Conjugate gradients then solve for the subcarriers in
    use, so a guard band costs nothing.

    In OFDM the result is the exact one, up to the solver's tolerance. Other waveforms are solved
    among their subcarriers too, and their symbols share the subcarriers' mean variance. Their
    pilots are cancelled, but the knowledge that those places carry no data is not used.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        reach: The neighbours on each side of a subcarrier that the preconditioner holds.
        steps: The most steps of conjugate gradients. With None a CPU goes on until they have
            converged, and other devices take 64. Many taps on a fast channel, with no guard band
            and above 30 dB, can need hundreds; with fewer, the variances are too small.
        modes: The most polynomials. 16 are enough up to a Doppler shift of three subcarrier
            spacings. A CPU works with no more than the channel and the noise call for.

    Examples:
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
        self._lmmse = SubcarrierLmmse(
            self.waveform, self.pilots, self.reach, self.steps, self.modes
        )

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        result = self._lmmse(self, received, channel, noise_var)
        return result if variance else Equalized(result.symbols)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self._lmmse.workspace(n_taps)
