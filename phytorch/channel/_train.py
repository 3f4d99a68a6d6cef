"""The high-speed train of 3GPP TS 38.101-4, annex B.3: lines of sight to a row of masts."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import _quadrature
from phytorch.channel._sampler import Sampler, sample_times
from phytorch.channel._units import LIGHT_M_PER_S
from phytorch.channel.paths import TapGrid
from phytorch.channel.spectra import DopplerSpectrum
from phytorch.channel.statistics import ChannelStatistics, Component
from phytorch.linalg import low_rank_factor, squared_magnitude

# Each profile's masts: metres between them, and from the track.
TRACKS = {"hst_single_tap": (300.0, 2.0), "hst_dps": (700.0, 150.0), "hst_sfn": (700.0, 150.0)}
# Late paths share a component if their shifts agree to this share of the largest.
_SHIFT_BIN = 0.02
_PATHS_PER_SAMPLE = 4  # where by_path() stands in for a continuum of delays
_STEADY_DELAY = 0.05  # samples; delays that drift by less within a draw are held


@dataclass(frozen=True)
class Track:
    """Where the masts stand, and which of them a train hears. Position 0 is beside a mast.

    | Profile | Paths |
    |---|---|
    | `hst_single_tap` | one; the train passes a mast, and returns after half of the spacing |
    | `hst_dps` | dynamic point selection: the nearest mast alone |
    | `hst_sfn` | single-frequency network: the four nearest, with powers ∝ 1 / distance² |
    """

    profile: str
    mast_spacing_m: float
    mast_distance_m: float

    def __post_init__(self) -> None:
        check.choice("profile", self.profile, TRACKS)
        check.positive("mast_spacing_m", self.mast_spacing_m)
        check.positive("mast_distance_m", self.mast_distance_m)

    @property
    def n_paths(self) -> int:
        """How many masts are heard at once."""
        return 4 if self.profile == "hst_sfn" else 1

    @property
    def longest_m(self) -> float:
        """The most by which a path is longer than the shortest."""
        return float(self.paths(torch.zeros((), dtype=torch.float64))[2].max())

    def paths(self, position: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each path's power, its share of the largest shift, and its excess length in metres.

        `position [...]` in metres gives three tensors `[..., n_paths]`.
        """
        ahead, distance = self._mast_offsets(position)
        cosine = ahead / distance
        if self.profile == "hst_single_tap":
            cosine = cosine * self._direction(position)
        powers = distance**-2 / (distance**-2).sum(-1, keepdim=True)
        return powers, cosine, distance - distance.amin(-1, keepdim=True)

    def approach(self, position: Tensor) -> Tensor:
        """`[..., n_paths]`: the integral of each path's share of the shift over the position."""
        gained = math.hypot(self.mast_spacing_m * self.n_paths / 2, self.mast_distance_m)
        metres = gained - self._mast_offsets(position)[1]
        return metres * self._direction(position) if self.profile == "hst_single_tap" else metres

    def _mast_offsets(self, position: Tensor) -> tuple[Tensor, Tensor]:
        """How far ahead along the track each mast is, and how far away, as `[..., n_paths]`.

        When a mast falls out of reach behind the train, the next one ahead takes over its path.
        """
        reach = self.mast_spacing_m * self.n_paths / 2
        masts = self.mast_spacing_m * torch.arange(self.n_paths).to(position)
        ahead = reach - (position[..., None] - masts + reach) % (2 * reach)
        return ahead, (ahead.square() + self.mast_distance_m**2).sqrt()

    def _direction(self, position: Tensor) -> Tensor:
        return 1 - 2 * ((position[..., None] / self.mast_spacing_m + 0.5).floor() % 2)


class TrainChannel(ChannelStatistics):
    """The channel of a train on a `Track`, which `make_channel` builds from a profile's name.

    `Fading` draws the train's trajectory, by `Journeys`. The components hold the second moments
    over all positions on the track or, if a position is given, those at the start of a trial.
    Delays count from the first path, on which a receiver keeps its timing.

    Args:
        track: The masts.
        doppler: The maximum Doppler shift times the sample period. The standard gives it apart from
            the speed, which only sets how fast the geometry changes.
        speed_kmh: The speed of the train.
        sample_rate_hz: Samples per second.
        position_m: Where each trial begins. None draws a position for each.
        interpolation: `sinc`, or `nearest` to round each delay to a whole sample.
        sinc_margin: The taps that `sinc` keeps before the first and after the last path.
        rolloff: The roll-off of a raised-cosine pulse in place of the sinc.
    """

    drawn_from_components = False

    def __init__(
        self,
        track: Track,
        doppler: float,
        speed_kmh: float,
        sample_rate_hz: float,
        position_m: float | None = None,
        interpolation: str = "sinc",
        sinc_margin: int = 6,
        rolloff: float = 0.0,
    ) -> None:
        rate = check.positive("sample_rate_hz", sample_rate_hz)
        self.track, self.speed_kmh = track, check.number("speed_kmh", speed_kmh, 0)
        self.position_m = None if position_m is None else check.number("position_m", position_m)
        # Phases are distances divided by this, so it must not be 0 for a train at rest.
        self._metres_per_sample = max(self.speed_kmh / 3.6 / rate, 1e-9)
        self._samples_per_metre = rate / LIGHT_M_PER_S
        self._longest = track.longest_m * self._samples_per_metre
        check.memory("mast_spacing_m", track.mast_spacing_m, 4e3 * self._longest**2, "lower it")
        grid = TapGrid(torch.zeros(1), interpolation, sinc_margin, rolloff, self._longest or None)
        self._path_delays: Tensor | None = None
        self._set_rows(grid.spread, doppler, grid.lead)

    def with_doppler(self, doppler: float) -> "TrainChannel":
        """The same track and speed, with another maximum Doppler shift."""
        other = copy.copy(self)
        vars(other).pop("_as_paths", None)
        ChannelStatistics.__init__(other, self.components, doppler, lead=self.lead)
        return other

    def by_path(self) -> tuple[ChannelStatistics, Tensor]:
        """The channel with a row for each delay. A realisation keeps the delays of its start.

        If the position is drawn, the delays are rounded to a quarter of a sample.
        """
        paths = self._as_paths if self._longest and self._path_delays is None else self
        return paths, torch.zeros(1).double() if paths._path_delays is None else paths._path_delays

    def _sampler(self, n: int | Tensor) -> Sampler:
        return Journeys(self, n)

    def __repr__(self) -> str:
        place = "anywhere" if self.position_m is None else f"at {self.position_m:g} m"
        return (
            f"TrainChannel({self.track.profile}, masts {self.track.mast_spacing_m:g} m apart and "
            f"{self.track.mast_distance_m:g} m off, {self.speed_kmh:.0f} km/h, {place}, "
            f"n_taps={self.n_taps}, doppler={self.doppler:.4g})"
        )

    @cached_property
    def _as_paths(self) -> "TrainChannel":
        if self.position_m is None:
            count = math.ceil(self._longest * _PATHS_PER_SAMPLE) + 1
            rows = torch.arange(count, dtype=torch.float64) / _PATHS_PER_SAMPLE
        else:
            rows = (self.track.paths(self._places()[0])[2] * self._samples_per_metre).unique()
        other = copy.copy(self)
        other._path_delays = rows
        other._set_rows(other._nearest_path, self.doppler, 0)
        return other

    def _nearest_path(self, delays: Tensor) -> Tensor:
        assert self._path_delays is not None
        rows = self._path_delays.to(delays.device)
        nearest = torch.bucketize(delays.contiguous(), (rows[1:] + rows[:-1]) / 2)[..., None]
        return (nearest == torch.arange(len(rows), device=delays.device)).to(delays.dtype)

    def _set_rows(self, spread: Callable[[Tensor], Tensor], doppler: float, lead: int) -> None:
        """Compute the components. `spread` gives a delay's weights on the taps, or on paths."""
        positions, weights = self._places()
        powers, cosines, excess = self.track.paths(positions)
        powers, cosines, excess = (
            (weights[:, None] * powers).ravel(),
            cosines.ravel(),
            excess.ravel(),
        )
        columns = powers.sqrt() * spread(excess * self._samples_per_metre).mT
        arriving = squared_magnitude(columns).sum(0)
        # A late path's delay and Doppler shift both follow from the position. They can be
        # taken as independent only within a narrow group of shifts.
        groups = torch.where(excess == 0, math.inf, (cosines / _SHIFT_BIN).floor())
        if self.position_m is not None:
            groups = torch.arange(len(groups))
        components = [
            Component(
                self._fewer_columns(columns[:, members]),
                _ManyLines(cosines[members], arriving[members]),
                gain="specular",
            )
            for members in (groups == group for group in groups.unique())
        ]
        self._spread, self._power = spread, float(arriving.sum())
        ChannelStatistics.__init__(self, components, doppler, lead=lead)

    def _fewer_columns(self, columns: Tensor) -> Tensor:
        if self._path_delays is None:
            return low_rank_factor(columns, 1e-10)
        # Each column has one entry, so the rows are uncorrelated and need no decomposition.
        sizes = torch.linalg.vector_norm(columns, dim=-1)
        return torch.diag(sizes)[:, sizes > 0]

    def _places(self) -> tuple[Tensor, Tensor]:
        """Positions, and their weights in a mean over the trials."""
        if self.position_m is not None:
            return torch.tensor([self.position_m], dtype=torch.float64), torch.ones(1).double()
        half = self.track.mast_spacing_m / 2
        even = np.linspace(0, half, 17 + math.ceil(self._longest / 8))
        edges = np.union1d(even, even[1] / 2 ** np.arange(8))  # the shift turns beside a mast
        nodes, weights = map(torch.from_numpy, _quadrature.panels(edges, 0))
        return torch.cat([-nodes, nodes]), weights.repeat(2) / (2 * half)


class Journeys(Sampler):
    """Draws realisations of a `TrainChannel`. `n` is as for `Fading`.

    Each trial has its own position and its own phase for each mast. The antennas of one trial
    differ only by a phase that is common to all paths.
    """

    _travel: Tensor

    def __init__(self, channel: TrainChannel, n: int | Tensor) -> None:
        super().__init__()
        self._channel = channel
        self._table("_travel", sample_times(n) * channel._metres_per_sample)
        drift = 2 * float(self._travel[-1] - self._travel[0]) * channel._samples_per_metre
        self._steady = drift < _STEADY_DELAY or channel._path_delays is not None

    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        channel, track = self._channel, self._channel.track
        place, mast_phases, own_phases = torch.rand(
            (trials, 1 + track.n_paths + antennas),
            generator=generator,
            dtype=torch.float64,
            device=self.device,
        ).split([1, track.n_paths, antennas], -1)
        start = 2 * track.mast_spacing_m * place
        if channel.position_m is not None:
            start = torch.full_like(place, channel.position_m)
        position = start + self._travel
        powers, _, excess = track.paths(position)
        cycles = track.approach(position) * (channel.doppler / channel._metres_per_sample)
        angles = 2 * torch.pi * (cycles + mast_phases[:, None])
        gains = torch.polar((powers / channel._power).sqrt(), angles).to(self.dtype)
        delays = excess * channel._samples_per_metre
        if self._steady:
            rows = channel._spread(delays[:, 0]).to(self.dtype).mT @ gains.mT
        else:
            rows = (gains[..., None] * channel._spread(delays).to(self.dtype)).sum(-2).mT
        turns = torch.exp(2j * torch.pi * own_phases).to(self.dtype)
        return turns[..., None, None] * rows.contiguous()[:, None]


class _ManyLines(DopplerSpectrum):
    """A spectrum of many discrete shifts, for which fewer lines stand in over a short time."""

    def __init__(self, frequencies: Tensor, powers: Tensor) -> None:
        self._frequencies, self._powers = frequencies, powers / powers.sum()

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        half_width = float(self._frequencies.max() - self._frequencies.min()) / 2
        count = _quadrature.n_gauss_nodes(cycles * half_width)
        if count > min(len(self._powers) // 2, 512):
            return self._frequencies, self._powers
        nodes, powers = _quadrature.compress(self._frequencies.numpy(), self._powers.numpy(), count)
        return torch.from_numpy(nodes), torch.from_numpy(powers)
