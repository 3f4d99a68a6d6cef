"""Pilots that cost every waveform the same number of positions and the same energy."""

from collections.abc import Callable
from functools import partial
from typing import overload

import torch

from phytorch import _checks as check
from phytorch.bem import sufficient_order
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.links.matched import matched_fdkd
from phytorch.waveform import Ocdm, OfdmFrame, Otfs, PilotLayout, Waveform
from phytorch.waveform.pilots import random_qpsk


@overload
def embedded_pilots(
    waveform: Waveform,
    channel: ChannelStatistics,
    count: int | None = ...,
    impulses: int | None = ...,
    power: float = ...,
) -> PilotLayout: ...
@overload
def embedded_pilots(
    waveform: None,
    channel: ChannelStatistics,
    count: int | None = ...,
    impulses: int | None = ...,
    power: float = ...,
) -> Callable[..., PilotLayout]: ...
def embedded_pilots(
    waveform: Waveform | Callable[..., Waveform] | None,
    channel: ChannelStatistics,
    count: int | None = None,
    impulses: int | None = None,
    power: float = 1.0,
) -> PilotLayout | Callable[..., PilotLayout]:
    """Place impulses among guard zeros, on exactly `count` positions of any waveform.

    With the same count and power, different waveforms pay the same for their pilots. The zeros take
    the positions nearest to an impulse. With OTFS they first span the channel's delays on both
    sides, and then widen in Doppler.

    Args:
        waveform: The waveform, in whose domain the pilots lie. If it is None or not built yet, as
            in a comparison of waveforms, the result is a function that takes it.
        channel: The statistics, which set the defaults.
        count: The number of pilot positions, zeros included. None takes as many as `matched_fdkd`
            does. In a frame of symbols, None takes `2 * n_taps - 1` for each symbol, which guards
            every Doppler bin.
        impulses: The number of evenly spaced impulses. With None, OFDM has one for each cluster of
            `matched_fdkd`, a single carrier one for each basis function that the channel needs,
            OCDM one for each tap, and the others one in all. In a frame of symbols, a single
            carrier has one for each symbol, and OFDM one on every pilot position.
        power: The mean energy of a pilot position, zeros included.

    Returns:
        The layout of pilots and data, or a function that builds it when called with `waveform` by
        name.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import SingleCarrier
        >>> pilots = embedded_pilots(SingleCarrier(16), make_channel(n_taps=2), count=3, impulses=1)
        >>> pilots.positions.tolist(), (pilots.values != 0).tolist()
        ([7, 8, 9], [False, True, False])
    """
    if not isinstance(waveform, Waveform):
        return partial(_later, channel, count, impulses, power)
    n, core = waveform.n, getattr(waveform, "inner", waveform)
    if waveform.frame is None:
        fdkd = matched_fdkd(channel, n)
        needed, in_time = len(fdkd.positions), sufficient_order(channel, n) + 1
        usual = {"frequency": int(fdkd.values.count_nonzero()), "time": in_time}
    else:
        needed = (2 * channel.n_taps - 1) * waveform.frame[1]
        usual = {"time": waveform.frame[1]}
    count = check.integer("count", needed if count is None else count, 1, n - 1)
    if impulses is None:
        usual |= {
            "time_frequency": count,
            "affine": channel.n_taps if isinstance(core, Ocdm) else 1,
        }
        impulses = min(count, usual.get(str(waveform.domain), 1))
    impulses = check.integer("impulses", impulses, 1, count)
    if isinstance(waveform, OfdmFrame):
        return _comb(waveform, count, impulses, check.positive("power", power))
    index, places = torch.arange(n), (2 * torch.arange(impulses) + 1) * n // (2 * impulses)
    if isinstance(core, Otfs):
        columns = core.doppler_bins
        places = places - places % columns
        if len(places.unique()) < impulses:
            raise ParameterError(
                "impulses", impulses, f"give at most one per delay, {core.delay_bins}"
            )
        delay = _around(index // columns, places // columns, core.delay_bins)
        beyond = (delay - channel.n_taps + 1).clamp_min(0)
        distance = (beyond * n + _around(index, places, columns)) * n + delay
        distance = torch.where(torch.isin(index, places)[:, None], -1, distance)
    else:
        distance = _around(index, places, n)
    positions = distance.amin(-1).argsort(stable=True)[:count].sort().values
    return PilotLayout(n, positions, torch.isin(positions, places), check.positive("power", power))


def _later(
    channel: ChannelStatistics,
    count: int | None,
    impulses: int | None,
    power: float,
    waveform: Waveform,
) -> PilotLayout:
    with check.renamed(**{name: f"pilots.{name}" for name in ("count", "impulses", "power")}):
        return embedded_pilots(waveform, channel, count, impulses, power)


def _comb(frame: OfdmFrame, count: int, impulses: int, power: float) -> PilotLayout:
    """Evenly spaced pilots with zeros beside them, on the same subcarriers in every symbol."""
    n, symbols = frame.symbol.n, frame.segments
    for name, value in (("count", count), ("impulses", impulses)):
        if value % symbols:
            remedy = f"OFDM shares them among {symbols} symbols; give a multiple of that"
            raise ParameterError(name, value, remedy)
    places = (2 * torch.arange(each := impulses // symbols) + 1) * n // (2 * each)
    tones = _around(torch.arange(n), places, n).amin(-1).argsort(stable=True)[: count // symbols]
    positions = n * torch.arange(symbols)[:, None] + tones
    values = random_qpsk(positions.shape, seed=0) * torch.isin(tones, places)
    return PilotLayout(frame.n, positions.flatten(), values.flatten(), power)


def _around(index: torch.Tensor, places: torch.Tensor, period: int) -> torch.Tensor:
    """The cyclic distance `[len(index), len(places)]` from each index to each place."""
    ahead = (index[:, None] - places) % period
    return ahead.minimum(period - ahead)
