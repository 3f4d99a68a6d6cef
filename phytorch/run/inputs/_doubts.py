"""Signs that a file has not been read as its author meant it."""

from collections.abc import Iterator

from phytorch.channel import GivenTaps
from phytorch.channel._units import MOST_SPACINGS
from phytorch.run.inputs._grid import SavedChannel
from phytorch.run.inputs._reading import Malformed

_STATIC = "static channels are [realisations, 1, taps], or have record in channel.axes"
_RANDOM = 0.45  # cycles a snapshot, beyond which the snapshots are as good as independent
_HOPELESS_SPACINGS = 64  # a basis for more would take minutes to build


def doubts(
    saved: SavedChannel, channel: GivenTaps, n: int | None, rate: float | None
) -> Iterator[str]:
    """The warnings for a channel that was read. One that no link could work on is refused."""
    snapshots, columns = saved.gains.shape[3:]
    timed = saved.snapshot_rate_hz is not None and rate is not None
    per_snapshot = channel.doppler / getattr(channel, "step", 1)
    spacings = channel.doppler * (n or 0)
    short = not timed and 1 < snapshots < (n or 0)
    if spacings > (MOST_SPACINGS if per_snapshot > _RANDOM or short else _HOPELESS_SPACINGS):
        found = f"read as {snapshots} times of {columns} taps, it has Doppler shifts of "
        found += f"{spacings:.0f} subcarrier spacings, which no link can follow"
        remedy = f"{'check' if timed else 'set'} channel.snapshot_rate_hz and channel.axes"
        if not timed and not saved.gains.imag.any():
            remedy += ". A table of paths is a channel.profile, with channel.columns"
        raise Malformed(saved.place, f"{found}; {remedy}")

    yield from saved.doubts
    assumed = []
    if saved.assumed_axes and rate is not None:
        assumed.append(f"its axes are [{', '.join(saved.assumed_axes)}] (channel.axes)")
    if rate is not None and snapshots > 1 and not timed:
        shift = f"which makes the largest shift {channel.doppler * rate:,.0f} Hz"
        assumed.append(f"it has {rate:g} snapshots a second, {shift} (channel.snapshot_rate_hz)")
    if rate is not None and columns > 1 and saved.delays_ns is saved.frequency_step_hz is None:
        assumed.append(f"its taps are {1e9 / rate:.6g} ns apart (channel.delay_step_ns)")
    if assumed:
        yield f"unless these keys say otherwise, {'; '.join(assumed)}"
    if rate is not None and saved.band_hz is not None and saved.band_hz < 0.5 * rate:
        yield f"it covers {saved.band_hz:g} Hz of the link's {rate:g}, and repeats beyond that"

    if per_snapshot > _RANDOM and timed:
        yield (
            "its snapshots are too far apart to show the Doppler spectrum, so the channel between "
            f"them is smoother than the real one; {_STATIC}"
        )
    elif per_snapshot > _RANDOM:
        yield f"its taps change at random from each sample to the next; {_STATIC}"
    elif channel.white_share > 1e-4:
        yield (
            f"{channel.white_share:.2%} of the power changes from row to row, like noise. It is "
            "applied, and the estimators' priors leave it out; smooth the taps over time."
        )
