"""Pilots that cost every waveform the same positions and energy."""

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
    """Impulses among guard zeros, on exactly `count` positions of any waveform.

    The guard takes the positions nearest to an impulse. With OTFS it first spans the channel's
    delays on both sides, and then widens in Doppler.

    Args:
        waveform: with its domain. Where it is not built yet, as in a comparison of waveforms, the
            result is a function that takes it.
        channel: sets the defaults.
        count: pilot positions, zeros included; by default as many as FDKD takes on this channel. In
            a frame of symbols it is `2 · n_taps − 1` for each, which guards every Doppler bin.
        impulses: evenly spaced. By default OFDM has one for each cluster of FDKD, a single carrier
            one for each BEM function that the channel needs, OCDM one for each tap, and the others
            one. In a frame, a single carrier has one for each symbol, and OFDM has no zeros.
        power: mean energy per pilot position.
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
    """The same subcarriers in every symbol: evenly spaced pilots, and zeros beside them."""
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
    ahead = (index[:, None] - places) % period
    return ahead.minimum(period - ahead)
