"""A channel whose speed and delay spread differ from trial to trial."""

import inspect
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from phytorch.channel._sampler import Sampler
from phytorch.channel.fading import Fading
from phytorch.channel.given import GivenTaps
from phytorch.channel.models import make_channel
from phytorch.channel.statistics import ChannelStatistics
from phytorch.errors import ParameterError

_MAY_VARY = (
    *("profile", "n_taps", "decay", "delay_spread_ns", "k_factor_db"),
    *("doppler", "speed_kmh", "doppler_hz", "doppler_spacings"),
)


class MixedChannel(ChannelStatistics):
    """A mixture of channels: each trial, with all its antennas, is drawn from one of them.

    Use it to train or test a receiver over a range of speeds or delay spreads; `mixed_channel`
    builds one from lists of them. A batch holds the channels in about equal shares and in random
    order. The second moments are the mean of theirs, so an estimator that has the mixture as its
    prior is not told which channel it meets.

    Args:
        channels: The statistics of each channel. For `GivenTaps`, use `estimate_statistics`.
        first_rows: For each channel, the tap of the mixture that its tap 0 becomes. None lines up
            their paths of delay 0.
    """

    drawn_from_components = False

    def __init__(
        self, channels: Sequence[ChannelStatistics], first_rows: Sequence[int] | None = None
    ) -> None:
        self.channels = list(channels) if isinstance(channels, Sequence) else []
        if not self.channels or not all(map(_can_be_mixed, self.channels)):
            remedy = "give a list of ChannelStatistics; estimate_statistics has those of given taps"
            raise ParameterError("channels", channels, remedy)
        lead, doppler = max(x.lead for x in channels), max(x.doppler for x in channels)
        self._given_rows = first_rows
        self._first_rows = list(first_rows or [lead - x.lead for x in channels])
        placed = list(zip(channels, self._first_rows, strict=True))
        rows = max(first + x.n_taps for x, first in placed)
        components = [
            replace(
                part,
                tap_factor=pad(part.tap_factor, (0, 0, first, rows - first - x.n_taps)),
                doppler_ratio=part.doppler_ratio * (x.doppler / doppler if doppler else 1),
            )
            for x, first in placed
            for part in x.components
        ]
        super().__init__(components, doppler, lead=0 if first_rows else lead)

    def with_doppler(self, doppler: float) -> "MixedChannel":
        """The same mixture with all speeds scaled alike, so that the fastest has this `doppler`."""
        shares = [x.doppler / self.doppler if self.doppler else 1 for x in self.channels]
        scaled = [x.with_doppler(s * doppler) for x, s in zip(self.channels, shares, strict=True)]
        return MixedChannel(scaled, self._given_rows)

    def by_path(self) -> tuple[ChannelStatistics, Tensor]:
        members, first_rows = [], []
        known: dict[tuple[float, ...], int] = {}  # channels on the same delays share their rows
        for channel in self.channels:
            paths, delays = channel.by_path()
            delays = delays - channel.lead if paths is channel else delays
            members.append(paths)
            first_rows.append(known.setdefault(tuple(delays.tolist()), sum(map(len, known))))
        every_delay = torch.tensor([*itertools.chain(*known)], dtype=torch.float64)
        return MixedChannel(members, first_rows), every_delay

    def _sampler(self, n: int | Tensor) -> Sampler:
        return _Mixture([Fading(x, n) for x in self.channels], self._first_rows, self.n_taps)

    def __repr__(self) -> str:
        sizes = f"n_taps={self.n_taps}, doppler={self.doppler:.4g}"
        return f"MixedChannel({len(self.channels)} channels, {sizes})"


def mixed_channel(profile: Any = "exponential", **keys: Any) -> MixedChannel:
    """Build a `MixedChannel` of every combination of the arguments that are given as lists.

    It takes the arguments of `make_channel`, which describes them in full. Those that may be lists
    say so below; the others hold for all channels.

    Args:
        profile: The name of a delay profile or a `DelayProfile`, or a list of them.
        n_taps: The length of an `exponential` or `uniform` profile, or a list.
        decay: The decay constant of an `exponential` profile in taps, or a list.
        doppler: The maximum Doppler shift times the sample period, or a list.
        spectrum: The Doppler spectrum.
        paths: Rows of gain, delay and Doppler shift, for the profile `paths`.
        speed_kmh: The terminal's speed, or a list.
        doppler_spacings: The maximum Doppler shift in subcarrier spacings, or a list.
        doppler_hz: The maximum Doppler shift in hertz, or a list.
        delay_spread_ns: The rms delay spread of a profile that scales, or a list.
        carrier_hz: The carrier frequency.
        subcarrier_spacing_hz: Times `n`, this is the sample rate.
        n: The FFT size.
        interpolation: `sinc` or `nearest`, for delays between samples.
        sinc_margin: The taps kept before the first and after the last path.
        rolloff: The roll-off of a raised-cosine pulse in place of the sinc.
        covariance: `diagonal` or `projected`.
        k_factor_db: The Rician K-factor, or a list.
        los_doppler_ratio: The Doppler shift of the line of sight, as a share of the maximum.
        shift_hz: A Doppler shift that all paths share.
        altitude_km: The altitude of a satellite.
        elevation_deg: The elevation of that satellite.
        mast_spacing_m: The distance between a train's masts.
        mast_distance_m: The distance of those masts from the track.
        position_m: Where the train is as a trial begins.
        one_shift_per_path: Draw one Doppler shift for each path.

    Returns:
        The mixture, in which every combination is equally likely.

    Examples:
        >>> mixed_channel(n_taps=[2, 6], doppler=[0, 0.001, 0.004])
        MixedChannel(6 channels, n_taps=6, doppler=0.004)
    """
    keys["profile"] = profile
    lists = {k: v for k, v in keys.items() if k in _MAY_VARY and isinstance(v, list | tuple)}
    for name in (name for name, values in lists.items() if not values):
        raise ParameterError(name, [], "give at least one value")
    each = (dict(zip(lists, x, strict=True)) for x in itertools.product(*lists.values()))
    return MixedChannel([make_channel(**keys | own) for own in each])


# A config checks its keys against the signature.
vars(mixed_channel)["__signature__"] = inspect.signature(make_channel).replace(
    return_annotation=MixedChannel
)


class _Mixture(Sampler):
    """Draws equally many trials from each member, and picks among them at random."""

    def __init__(self, members: list[Fading], first_rows: list[int], rows: int) -> None:
        super().__init__()
        self._members, self._first_rows, self._rows = nn.ModuleList(members), first_rows, rows

    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        draws = []
        for fading, first in zip(self._members, self._first_rows, strict=True):
            own = fading((math.ceil(trials / len(self._members)), antennas), generator).mT
            draws.append(pad(own, (0, 0, first, self._rows - first - own.shape[-2])))
        pool = torch.cat(draws)
        chosen = torch.randperm(len(pool), generator=generator, device=self.device)[:trials]
        return pool[chosen]


def _can_be_mixed(channel: object) -> bool:
    return isinstance(channel, ChannelStatistics) and not isinstance(channel, GivenTaps)
