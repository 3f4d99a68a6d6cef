"""The maximum-ratio rake for zero-padded OTFS."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.equalization._otfs.grid import by_source, otfs_grid
from phytorch.equalization._variances.filters import from_unbiased
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform, ZeroPaddedOtfs


class RakeEqualizer(Equalizer):
    r"""The rake receiver for zero-padded orthogonal time frequency space (OTFS) modulation.

    This is maximum-ratio combining with decision feedback (Thaj and Viterbo 2020). A sweep takes
    the delays $m$ in turn, and updates what was sent at that delay in each symbol in time:

    $$x_m \leftarrow x_m + \frac{\sum_l h_{m,l}^* \, r_{m+l}}{\sum_l |h_{m,l}|^2}$$

    $h_{m,l}$ is the gain of its echo on tap $l$, and $r$ is what the present decisions leave
    unexplained of the received signal. A DFT of $x_m$ gives the symbols of that delay, which are
    decided and cancelled anew. The first decisions come from a one-tap equalizer on each symbol in
    time. A frame keeps the sweep that left the smallest $r$. The variances follow from that
    residual, and are too small where wrong decisions confirm each other. There is no gradient.

    Args:
        waveform: A `ZeroPaddedOtfs` with at least `n_taps − 1` zeros behind each symbol.
        constellation: The points that the data symbols are drawn from.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        iterations: The most sweeps. The CPU ends once no frame has gained in two of them.
        weight: The decision's weight, from 0 to 1, in what is fed back; the rest is the undecided
            estimate. Below 1, dense constellations converge more often.
        loading: Adds this multiple of its mean over the frame to the denominator. 0 is the paper's
            rule, which amplifies the noise where the channel fades within the frame; the default
            halves the errors on a channel of few taps.

    Examples:
        >>> otfs, bpsk = ZeroPaddedOtfs(4, 2, 1), Constellation("bpsk")
        >>> sent = otfs(bpsk(torch.tensor([0, 1, 1, 0, 0, 0, 1, 0])))
        >>> received, taps = sent + 0.5 * sent.roll(1), torch.tensor([1, 0.5]).expand(10, 2)
        >>> bpsk.decide(RakeEqualizer(otfs, bpsk)(received, taps, 0.01).symbols).int()
        tensor([0, 1, 1, 0, 0, 0, 1, 0], dtype=torch.int32)
    """

    def __init__(
        self,
        waveform: Waveform,
        constellation: Constellation,
        pilots: PilotLayout | None = None,
        iterations: int = 15,
        weight: float = 1.0,
        loading: float = 0.5,
    ) -> None:
        if not isinstance(waveform, ZeroPaddedOtfs):
            remedy = (
                "the rake takes OTFS with zeros behind each symbol: give symbols and guard=zero"
            )
            raise ParameterError("waveform", type(waveform).__name__, remedy)
        super().__init__(waveform, pilots)
        self.constellation, self._grid = constellation, otfs_grid(waveform)
        self.iterations = check.integer("iterations", iterations, 1)
        self.weight = check.number("weight", weight, 0, 1)
        self.loading = check.number("loading", loading, 0)

    @torch.no_grad()
    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        n_taps, zeros, bins = channel.diagonals.shape[1], self._guarded.cp, self._grid.doppler_bins
        if n_taps > zeros + 1:
            raise ParameterError("cp", zeros, f"the rake needs {n_taps - 1} zeros on this channel")
        # From here on, the axes are [delay, (lag,) batch, symbol or Doppler bin].
        delays = self._grid.delay_bins - zeros
        gains = by_source(channel, bins)[..., :delays].permute(3, 1, 0, 2).contiguous()
        strength = squared_magnitude(gains).sum(1).clamp_min(1e-20)
        scale = 1 / (strength + self.loading * strength.mean(-1, keepdim=True))
        scale = scale / (scale * strength).mean(-1, keepdim=True)
        combiners = gains.conj() * scale[:, None]
        mask = self.pilots.data_mask.view(-1, 1, bins)[:delays]
        start = self._decided(self._one_tap(received, channel, noise_var)[:delays]) * mask
        sent = torch.fft.ifft(start, norm="ortho")
        whole = pad(sent.permute(1, 2, 0), (0, zeros)).flatten(1)
        residual = self._by_delay(received - channel.matvec(whole))
        best, estimate = torch.zeros_like(sent), torch.empty_like(sent)
        least_power, idle_sweeps = torch.full_like(noise_var, torch.inf), 0
        for _ in range(self.iterations):
            for delay in range(delays):
                echoes = residual[delay : delay + n_taps]
                combined = sent[delay] + (combiners[delay] * echoes).sum(0)
                estimate[delay] = symbols = torch.fft.fft(combined, norm="ortho")
                feedback = torch.lerp(symbols, self._decided(symbols), self.weight) * mask[delay]
                new = torch.fft.ifft(feedback, norm="ortho")
                echoes -= gains[delay] * (new - sent[delay])
                sent[delay] = new
            power = squared_magnitude(residual).mean((0, 2))[:, None]
            better = ~(power >= least_power)
            best, least_power = torch.where(better, estimate, best), least_power.minimum(power)
            idle = received.device.type == "cpu" and not better.any()
            idle_sweeps = idle_sweeps + 1 if idle else 0
            if idle_sweeps == 2:
                break
        noise_gain = (strength * scale.square()).mean(-1, keepdim=True)
        error_var = least_power.maximum(noise_var) * noise_gain
        symbols, error_var = (
            self.sent_pilots.extract(x.expand(best.shape).transpose(0, 1).flatten(1))
            for x in (best, error_var)
        )
        return from_unbiased(symbols, error_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.n * (4 * n_taps + 10)

    def _one_tap(self, received: Tensor, channel: BandMatrix, noise_var: Tensor) -> Tensor:
        """Unbiased symbols, as if the channel stood still within each symbol in time."""
        shape = (self._grid.doppler_bins, self._grid.delay_bins)
        response = torch.fft.fft(
            channel.diagonals.unflatten(-1, shape).mean(-1).permute(0, 2, 1), shape[1]
        )
        weights = response.conj() / (squared_magnitude(response) + noise_var[..., None] + 1e-20)
        samples = torch.fft.ifft(torch.fft.fft(received.unflatten(-1, shape)) * weights)
        gain = (weights * response).real.mean((1, 2)).clamp_min(1e-20)
        return torch.fft.fft(self._by_delay(samples.flatten(1)), norm="ortho") / gain[:, None]

    def _by_delay(self, samples: Tensor) -> Tensor:
        return samples.unflatten(-1, (self._grid.doppler_bins, -1)).permute(2, 0, 1).contiguous()

    def _decided(self, symbols: Tensor) -> Tensor:
        return self.constellation(self.constellation.decide(symbols)).to(symbols.dtype)
