"""The parts of a slot's link that follow from its channel, by the names that a config uses."""

from collections.abc import Sequence

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.channel.slot_fading import SlotPaths, by_user
from phytorch.errors import ParameterError
from phytorch.estimation.slot import (
    PhaseTracker,
    SlotAdaptiveEstimator,
    SlotLmmseEstimator,
    robust_statistics,
)
from phytorch.links.chains.slot_transmitter import SlotTransmitter


def slot_estimator(
    transmitter: SlotTransmitter,
    channel: ChannelStatistics | Sequence[ChannelStatistics],
    prior: str = "matched",
    ici: bool = True,
    linewidth: float = 0.0,
) -> Block:
    """The estimator of a receiver that knows so much of the channel.

    Args:
        transmitter: with its slot and its users.
        channel: the true statistics; or a list, one for each user.
        prior: `matched` knows the statistics and the noise. `robust` knows the noise, the
            latest path and the largest Doppler shift. `estimated` knows nothing, and finds all
            that in each slot, with the frequency offset and the timing.
        ici: false gives the conventional estimator, which counts all ICI as noise.
        linewidth: of the phase noise, times the sample period. Above 0, a `PhaseTracker`
            follows it.
    """
    slot, channels = transmitter.slot, by_user(transmitter.slot, channel)
    estimator: SlotLmmseEstimator | SlotAdaptiveEstimator
    if check.choice("prior", prior, ("matched", "robust", "estimated")) == "estimated":
        estimator = SlotAdaptiveEstimator(slot, users=transmitter.n_users, ici=ici)
    else:
        if prior == "robust":
            spans = [SlotPaths(slot, each).delays for each in channels]
            channels = [
                robust_statistics(float(delays.max()), each.doppler, min(0, float(delays.min())))
                for each, delays in zip(channels, spans, strict=True)
            ]
        estimator = SlotLmmseEstimator(slot, channels, ici)
    tracks = check.number("linewidth", linewidth, 0) > 0
    return PhaseTracker(slot, estimator, linewidth) if tracks else estimator


def user_channels(
    transmitter: SlotTransmitter,
    channel: ChannelStatistics,
    speed_shares: Sequence[float] | None = None,
) -> ChannelStatistics | list[ChannelStatistics]:
    """A channel for each user, with the same paths and a speed of its own.

    Args:
        transmitter: with its users.
        channel: the statistics at the full speed.
        speed_shares: each user's share of that speed, from 0 to 1; None gives all the full one.
    """
    if speed_shares is None:
        return channel
    if not isinstance(speed_shares, list | tuple) or len(speed_shares) != transmitter.n_users:
        remedy = f"list one for each of the {transmitter.n_users} users, or change nr.users"
        raise ParameterError("speed_shares", speed_shares, remedy)
    shares = [check.number("speed_shares", share, 0, 1) for share in speed_shares]
    return [channel.with_doppler(share * channel.doppler) for share in shares]
