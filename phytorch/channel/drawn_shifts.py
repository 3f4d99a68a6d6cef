"""Paths that each have one Doppler shift, drawn anew for every trial."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.channel.noise import complex_normal
from phytorch.channel.statistics import ChannelStatistics, Component

# A spectrum is cut into as many lines as so many Doppler cycles need: over 300 for Jakes's.
_LEAST_CYCLES = 100.0


class DrawnShifts(ChannelStatistics):
    """`h[n, l] = Σ_p g_p · exp(2πi f_p n) · pulse(l − delay_p)`, the channel of papers on OTFS.

    Each path has one Gaussian gain, and one shift from its Doppler spectrum: with Jakes's, that is
    `doppler · cos θ` for a uniform angle. The second moments are those of the usual channel, in
    which each path is a sum of many. But a draw is sparse in delay and Doppler, and a lone path
    does not fade in time. `make_channel(…, one_shift_per_path=True)` builds it.

    Args:
        channel: the usual channel, which gives the second moments.
        rays: its components with one column for each path; by default they are so already.
    """

    drawn_from_components = False

    def __init__(self, channel: ChannelStatistics, rays: Sequence[Component] | None = None) -> None:
        super().__init__(channel.components, channel.doppler, channel._paths, channel.lead)
        self._rays = ChannelStatistics(rays or channel.components, channel.doppler)

    def with_doppler(self, doppler: float) -> "DrawnShifts":
        return DrawnShifts(super().with_doppler(doppler), self._rays.components)

    def by_path(self) -> tuple[ChannelStatistics, Tensor]:
        paths, delays = super().by_path()
        return (self if paths is self else DrawnShifts(paths)), delays

    def sampler(self, n: int | Tensor) -> Block:
        return _Rays(self._rays, n)

    def __repr__(self) -> str:
        paths = self._rays.tap_factor.shape[1]
        return f"DrawnShifts({paths} paths, n_taps={self.n_taps}, doppler={self.doppler:.4g})"


class _Rays(Block):
    """The draws. The first batch axis counts trials; the antennas of one share its shifts."""

    _times: Tensor
    _taps: Tensor

    def __init__(self, rays: ChannelStatistics, n: int | Tensor) -> None:
        super().__init__()
        times = n.cpu().double() if isinstance(n, Tensor) else torch.arange(n).double()
        self._table("_times", times)
        self._table("_taps", rays.tap_factor)
        self._groups = [(c.tap_factor.shape[1], c.gain) for c in rays.components]
        cycles = max(_LEAST_CYCLES, rays.doppler * float(times[-1]))
        for index, component in enumerate(rays.components):
            shares, powers = component.spectrum.lines(cycles)
            self._table(f"_shifts_{index}", shares * rays.doppler * component.doppler_ratio)
            self._table(f"_below_{index}", powers.cumsum(0)[:-1])

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """`[*batch_shape, n, n_taps]`, tap-major in memory."""
        trials, antennas = math.prod(batch_shape[:1]), math.prod(batch_shape[1:])
        gains, shifts = [], []
        for index, (paths, law) in enumerate(self._groups):
            white = complex_normal((trials, antennas, paths), generator, self.dtype, self.device)
            gains.append(white if law == "rayleigh" else white.sgn())
            chance = torch.rand(
                (trials, paths), generator=generator, dtype=torch.float64, device=self.device
            )
            line = torch.bucketize(chance, self.get_buffer(f"_below_{index}"))
            shifts.append(self.get_buffer(f"_shifts_{index}")[line])
        cycles = (torch.cat(shifts, -1)[..., None] * self._times).frac()
        angles = 2 * torch.pi * cycles.to(self.dtype.to_real())
        weights = torch.cat(gains, -1)[:, :, None] * self._taps.to(self.dtype)
        rows = weights.flatten(1, 2) @ torch.complex(angles.cos(), angles.sin())
        return rows.view(*batch_shape, len(self._taps), len(self._times)).mT
