"""Functions that build a slot's estimator and its users' channels from a few named choices."""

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
    """Build the channel estimator of a `SlotReceiver`, from what the receiver may know.

    Args:
        transmitter: It gives the slot and the number of users.
        channel: The true statistics, or a list with those of each user.
        prior: What the estimator is told. `matched` knows the statistics and the noise variance.
            `robust` knows the noise variance, the latest path and the largest Doppler shift.
            `estimated` knows nothing, and finds all that in each slot, along with the frequency
            offset and the timing.
        ici: Estimate the inter-carrier interference. False gives the conventional estimator, which
            counts it as noise.
        linewidth: The linewidth of the oscillator's phase noise times the sample period. Above 0,
            the estimator also follows each symbol's phase.

    Returns:
        A `SlotLmmseEstimator`, or for `estimated` a `SlotAdaptiveEstimator`. With a linewidth, a
        `PhaseTracker` wraps it.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import NrTransmitter
        >>> send, channel = NrTransmitter(resource_blocks=1), make_channel(n_taps=3, doppler=1e-3)
        >>> type(slot_estimator(send, channel, prior="robust")).__name__
        'SlotLmmseEstimator'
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
    """Give each user of a slot a channel with the same paths and a speed of its own.

    Args:
        transmitter: It gives the number of users.
        channel: The statistics at the full speed.
        speed_shares: Each user's fraction of that speed, from 0 to 1. None gives all the full
            speed.

    Returns:
        A list with the statistics of each user, or `channel` itself without `speed_shares`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import NrTransmitter
        >>> send = NrTransmitter(resource_blocks=1, users=2)
        >>> [x.doppler for x in user_channels(send, make_channel(doppler=0.002), [1, 0.5])]
        [0.002, 0.001]
    """
    if speed_shares is None:
        return channel
    if not isinstance(speed_shares, list | tuple) or len(speed_shares) != transmitter.n_users:
        remedy = f"list one for each of the {transmitter.n_users} users, or change nr.users"
        raise ParameterError("speed_shares", speed_shares, remedy)
    shares = [check.number("speed_shares", share, 0, 1) for share in speed_shares]
    return [channel.with_doppler(share * channel.doppler) for share in shares]
