"""The channel of OTFS, read off the echoes of one embedded pilot."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.estimation.base import ChannelEstimate
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Otfs, PilotLayout, Waveform


class ThresholdEstimator(Block):
    """Takes each echo of an impulse that stands above the noise for a path (Raviteja et al. 2019).

    An echo's place in the delay-Doppler grid gives the path's delay and its shift, in whole bins. A
    fractional shift becomes several such paths. No statistics are used but the number of taps. The
    `csi_error` is the noise on the kept echoes, and the power above the noise on the others.

    Args:
        waveform: OTFS with a cyclic prefix, or a `ZeroPaddedOtfs`.
        pilots: one impulse among zeros that cover `n_taps − 1` delays on each side. If these do
            not span all Doppler bins, echoes are read within half their width.
        channel: for its number of taps.
        threshold: in standard deviations of the noise.
    """

    _cells: Tensor
    _tones: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        channel: ChannelStatistics,
        threshold: float = 3.0,
    ) -> None:
        super().__init__()
        if not isinstance(grid := waveform.core, Otfs):
            remedy = "the threshold estimator takes OTFS; use lmmse or sparse"
            raise ParameterError("waveform", type(waveform).__name__, remedy)
        check.same_length(waveform.n, pilots=pilots)
        self.waveform, self.pilots = waveform, pilots
        self.threshold = check.number("threshold", threshold, 0)
        bins, lags = grid.doppler_bins, torch.arange(channel.n_taps)
        impulses = pilots.known_symbols.nonzero()[:, 0].tolist()
        if len(impulses) != 1:
            raise ParameterError("pilots.impulses", len(impulses), "this estimator reads one")
        self._place = impulses[0]
        delay, column = divmod(self._place, bins)
        shifts = _guarded_shifts(pilots, grid, self._place, channel.n_taps)
        rows = delay + lags[:, None]
        self._table("_cells", rows * bins + (column + shifts) % bins)
        # An echo shows its path's phase at the time of its own delay in the first symbol.
        times = torch.arange(waveform.span) if grid.kept_times is None else grid.kept_times
        length = waveform.span + (grid.cp * bins if grid.segments > 1 else 0)
        cycles = shifts[:, None] * (times - rows[..., None]).double() / length
        self._table("_tones", torch.exp(2j * torch.pi * cycles))
        self.to(pilots.device)

    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """From `received [..., span]`; `noise_var` is a number, or one for each example."""
        check.axis("received", received, self.waveform.span)
        noise = check.per_example("noise_var", noise_var, received.shape[:-1])
        if isinstance(noise, Tensor):
            noise = noise.reshape(*received.shape[:-1], 1, 1).to(received.real.dtype)
        echoes = self.waveform.core.from_time(received)[..., self._cells]
        pilot = self.pilots.known_symbols[self._place].to(echoes.dtype)
        power = squared_magnitude(echoes)
        kept = power >= self.threshold**2 * noise
        gains = echoes * kept / pilot
        taps = torch.einsum("...lk,lkt->...lt", gains, self._tones.to(gains.dtype))
        missed = ((power - noise) * ~kept).sum((-2, -1)).clamp_min(0)
        error = (kept.to(power.dtype) * noise).sum((-2, -1)) + missed
        return ChannelEstimate(taps.mT, error / squared_magnitude(pilot))

    def extra_repr(self) -> str:
        return f"threshold={self.threshold:g}"


def _guarded_shifts(pilots: PilotLayout, grid: Otfs, place: int, n_taps: int) -> Tensor:
    """The Doppler bins, counted from the impulse, that are read."""
    bins, (delay, column) = grid.doppler_bins, divmod(place, grid.doppler_bins)
    data, shifts = pilots.data_mask.cpu().view(-1, bins), torch.arange(bins) - bins // 2
    near = data[max(0, delay - n_taps + 1) : delay + n_taps].any(0)[(column + shifts) % bins]
    if not n_taps - 1 <= delay <= len(data) - n_taps or near[bins // 2]:
        needed = (2 * n_taps - 1) * bins
        remedy = f"the impulse needs {n_taps - 1} empty delays on each side; {needed} would do"
        raise ParameterError("pilots.count", len(pilots.positions), remedy)
    return shifts[shifts.abs() <= (shifts[near].abs().min() - 1) // 2] if near.any() else shifts
