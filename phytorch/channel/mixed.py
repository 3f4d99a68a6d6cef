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

from phytorch.block import Block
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
    """Each trial is drawn from one of several channels, with all its antennas.

    A batch holds them in about equal shares and in random order. The second moments are the mean of
    theirs, so an estimator that is given the mixture is not told which one it meets.

    Args:
        channels: the statistics of each.
        first_rows: the tap of the mixture that each one's tap 0 becomes. By default, paths without
            a delay line up.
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
        """The same paths, with all speeds scaled alike; the fastest has this Doppler shift."""
        shares = [x.doppler / self.doppler if self.doppler else 1 for x in self.channels]
        return MixedChannel(
            [x.with_doppler(s * doppler) for x, s in zip(self.channels, shares, strict=True)]
        )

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

    def sampler(self, n: int | Tensor) -> Block:
        return _Mixture([Fading(x, n) for x in self.channels], self._first_rows, self.n_taps)

    def __repr__(self) -> str:
        sizes = f"n_taps={self.n_taps}, doppler={self.doppler:.4g}"
        return f"MixedChannel({len(self.channels)} channels, {sizes})"


def mixed_channel(profile: Any = "exponential", **keys: Any) -> MixedChannel:
    """A `MixedChannel` of all combinations of the keys that are given as lists.

    Args:
        profile: one or several.
        keys: the others of `make_channel`. The speed or Doppler shift, `delay_spread_ns`,
            `n_taps`, `decay` and `k_factor_db` may be lists.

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


class _Mixture(Block):
    def __init__(self, members: list[Fading], first_rows: list[int], rows: int) -> None:
        super().__init__()
        self._members, self._first_rows, self._rows = nn.ModuleList(members), first_rows, rows

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """`[*batch_shape, n, n_taps]`, tap-major in memory. The first axis counts trials."""
        trials, draws = math.prod(batch_shape[:1]), []
        for fading, first in zip(self._members, self._first_rows, strict=True):
            own = fading((math.ceil(trials / len(self._members)), *batch_shape[1:]), generator).mT
            draws.append(pad(own, (0, 0, first, self._rows - first - own.shape[-2])))
        pool = torch.cat(draws)
        chosen = torch.randperm(len(pool), generator=generator, device=self.device)[:trials]
        return pool[chosen].view(*batch_shape, *pool.shape[-2:]).mT


def _can_be_mixed(channel: object) -> bool:
    return isinstance(channel, ChannelStatistics) and not isinstance(channel, GivenTaps)
