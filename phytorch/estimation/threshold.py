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
    r"""Reads the channel off the echoes of one pilot in the delay-Doppler grid.

    This is the usual estimator for orthogonal time frequency space (OTFS) modulation (Raviteja et
    al. 2019). Every echo that stands above the noise counts as a path:

    $$\hat{g}_{l,k} = y_{l,k} / x_p \quad \text{if } |y_{l,k}| \ge \tau \sigma$$

    $y_{l,k}$ is received $l$ delay bins and $k$ Doppler bins from the pilot $x_p$, $\tau$ is the
    threshold, and $\sigma^2$ the noise variance. The other gains are 0. A fractional Doppler shift
    becomes several such paths; `SparseEstimator` models it directly.

    Args:
        waveform: An `Otfs` with a cyclic prefix, or a `ZeroPaddedOtfs`.
        pilots: One impulse among zeros that cover `n_taps - 1` delays on each side. If the zeros do
            not span all Doppler bins, echoes are read within half their width.
        channel: It gives only the number of taps.
        threshold: $\tau$, in standard deviations of the noise.

    Examples:
        The weaker of two paths is lost below the threshold:

        >>> from phytorch.channel import make_channel
        >>> otfs = Otfs(16, doppler_bins=4, cp=1)
        >>> pilots = PilotLayout(16, range(12), torch.eye(12)[6])  # an impulse among zeros
        >>> estimator = ThresholdEstimator(otfs, pilots, make_channel(n_taps=2))
        >>> sent = otfs.to_time(pilots.known_symbols)
        >>> estimator(0.05 * sent + 0.9 * sent.roll(1), noise_var=0.01).taps[0].abs()
        tensor([0.0000, 0.9000], dtype=torch.float64)
    """

    _cells: Tensor
    _exponentials: Tensor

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
        self._table("_exponentials", torch.exp(2j * torch.pi * cycles))
        self.to(pilots.device)

    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """Estimate the channel of a frame.

        Args:
            received: The samples `[..., span]` that `Waveform.remove_guard` keeps.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`.

        Returns:
            The taps `[..., span, n_taps]`. Their `csi_error`, of shape `[...]`, is the noise on the
            kept echoes plus the power above the noise on the others.
        """
        check.axis("received", received, self.waveform.span)
        noise_var = check.per_example("noise_var", noise_var, received.shape[:-1])
        if isinstance(noise_var, Tensor):
            noise_var = noise_var.reshape(*received.shape[:-1], 1, 1).to(received.real.dtype)
        echoes = self.waveform.core.from_time(received)[..., self._cells]
        pilot = self.pilots.known_symbols[self._place].to(echoes.dtype)
        power = squared_magnitude(echoes)
        kept = power >= self.threshold**2 * noise_var
        gains = echoes * kept / pilot
        taps = torch.einsum("...lk,lkt->...lt", gains, self._exponentials.to(gains.dtype))
        missed = ((power - noise_var) * ~kept).sum((-2, -1)).clamp_min(0)
        error = (kept.to(power.dtype) * noise_var).sum((-2, -1)) + missed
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
