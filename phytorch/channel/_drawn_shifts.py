"""Paths that each have one Doppler shift, drawn anew for every trial."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch.channel._sampler import Sampler, sample_times
from phytorch.channel.noise import complex_normal
from phytorch.channel.statistics import ChannelStatistics, Component

# Shifts are drawn from as many spectral lines as this many Doppler cycles need: over 300 for Jakes.
_LEAST_CYCLES = 100.0


class DrawnShifts(ChannelStatistics):
    r"""The sparse delay-Doppler channel of the papers on orthogonal time frequency space (OTFS).

    $$h[m, l] = \sum_p g_p\, e^{j 2 \pi f_p m}\, \mathrm{pulse}(l - \tau_p)$$

    Each path $p$ has a delay $\tau_p$, one Gaussian gain $g_p$, and one shift $f_p$ that is drawn
    from its Doppler spectrum. With the Jakes spectrum, the shift is `doppler` times the cosine of a
    uniform angle. The second moments are those of the usual channel, in which each path is a sum of
    many rays. But a realisation is sparse in delay and Doppler, and a lone path does not fade in
    time. `make_channel(…, one_shift_per_path=True)` builds it.

    Args:
        channel: The usual channel, which gives the second moments.
        rays: Its components with one column for each path. None if they have that form already.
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

    def _sampler(self, n: int | Tensor) -> Sampler:
        return _Rays(self._rays, n)

    def __repr__(self) -> str:
        paths = self._rays.tap_factor.shape[1]
        return f"DrawnShifts({paths} paths, n_taps={self.n_taps}, doppler={self.doppler:.4g})"


class _Rays(Sampler):
    """Draws a `DrawnShifts` channel. The antennas of one trial share its Doppler shifts."""

    _times: Tensor
    _taps: Tensor

    def __init__(self, rays: ChannelStatistics, n: int | Tensor) -> None:
        super().__init__()
        times = sample_times(n)
        self._table("_times", times)
        self._table("_taps", rays.tap_factor)
        self._groups = [(c.tap_factor.shape[1], c.gain) for c in rays.components]
        cycles = max(_LEAST_CYCLES, rays.doppler * float(times[-1]))
        for index, component in enumerate(rays.components):
            shares, powers = component.spectrum.lines(cycles)
            self._table(f"_shifts_{index}", shares * rays.doppler * component.doppler_ratio)
            self._table(f"_cdf_{index}", powers.cumsum(0)[:-1])

    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        gains, shifts = [], []
        for index, (paths, law) in enumerate(self._groups):
            white = complex_normal((trials, antennas, paths), generator, self.dtype, self.device)
            gains.append(white if law == "rayleigh" else white.sgn())
            uniform = torch.rand(
                (trials, paths), generator=generator, dtype=torch.float64, device=self.device
            )
            line = torch.bucketize(uniform, self.get_buffer(f"_cdf_{index}"))
            shifts.append(self.get_buffer(f"_shifts_{index}")[line])
        cycles = (torch.cat(shifts, -1)[..., None] * self._times).frac()
        angles = 2 * torch.pi * cycles.to(self.dtype.to_real())
        weights = torch.cat(gains, -1)[:, :, None] * self._taps.to(self.dtype)
        rows = weights.flatten(1, 2) @ torch.complex(angles.cos(), angles.sin())
        return rows.view(trials, antennas, len(self._taps), len(self._times))
