"""Defaults that follow the channel. Each function also takes the value outright."""

import math
from collections.abc import Callable
from functools import partial

import torch

from phytorch import _checks as check
from phytorch.bem import Bem, make_bem, sufficient_order
from phytorch.channel import ChannelStatistics
from phytorch.channel._units import doubt_unit
from phytorch.channel._unused import report_unused
from phytorch.errors import ParameterError
from phytorch.linalg import dft_rows, low_rank_factor, squared_magnitude
from phytorch.waveform import (
    Afdm,
    FrameLayout,
    Ocdm,
    Ofdm,
    OfdmFrame,
    Otfs,
    Padded,
    PilotLayout,
    SingleCarrier,
    Waveform,
    Window,
    ZeroPaddedOtfs,
    fdkd_pilots,
    tdkd_pilots,
)
from phytorch.waveform.pilots import Positions, used_tones

# Pilots that are chosen automatically take at most this share of the tones.
_MOST_PILOTS = 0.75
# The noise variance at which a number of clusters is judged.
_TRIAL_NOISE = 1e-4


def matched_waveform(
    channel: ChannelStatistics,
    n: int,
    cp: int | None = None,
    rolloff: int = 0,
    guard: str = "cyclic",
    kind: str = "ofdm",
    doppler_bins: int | None = None,
    prefix: str = "frame",
    c1: float | None = None,
    c2: float | None = None,
    symbols: int | None = None,
) -> Waveform:
    """A waveform whose guard, unless `cp` is given, just covers the channel and its ramp.

    Args:
        guard: `cyclic`; `zero` or `known`, both received by the longer FFT; or
            `overlap_add`, which is zero padding received by that method. See `Padded`.
        kind: `ofdm`, `single_carrier`, `otfs`, `afdm` or `ocdm`.
        doppler_bins: of `Otfs`, as is `prefix`.
        c1: of `Afdm`. By default `2 n c1` is `2 (a + 1) + 1`, for a largest Doppler
            shift of `a` whole spacings; the further one keeps fractional shifts apart.
        c2: by default `1 / (2π n)`, which is small and irrational.
        symbols: fill a frame of so many symbols, each of `n` subcarriers and a guard. OFDM and
            OTFS then have a guard for each symbol. The others have one in all, and use the samples
            that this saves for more data. So all have the same bandwidth and duration.

    >>> from phytorch.channel import make_channel
    >>> frames = [matched_waveform(make_channel(n_taps=3), 64, kind=kind, symbols=16)
    ...           for kind in ("ofdm", "otfs", "afdm")]
    >>> [(frame.n, frame.period) for frame in frames]
    [(1024, 1056), (1024, 1056), (1054, 1056)]
    """
    n = check.integer("n", n, 1)
    given = {"doppler_bins": doppler_bins, "prefix": prefix, "c1": c1, "c2": c2}
    owners = {"doppler_bins": "otfs", "prefix": "otfs", "c1": "afdm", "c2": "afdm"}
    unused = {name: f"only {owner} has it" for name, owner in owners.items() if owner != kind}
    if symbols is not None:
        unused |= dict.fromkeys(("doppler_bins", "prefix"), "symbols sets it")
    check.choice("kind", kind, ("ofdm", "single_carrier", "otfs", "afdm", "ocdm"))
    check.choice("guard", guard, ("cyclic", "zero", "overlap_add", "known"))
    report_unused(matched_waveform, given, unused)
    if cp is None:
        cp = channel.n_taps - 1 + check.integer("rolloff", rolloff, 0, n - channel.n_taps + 1)
    if symbols is None:
        return _block(channel, kind, n, cp, rolloff, guard, doppler_bins, prefix, c1, c2)
    symbols, cp = check.integer("symbols", symbols, 1), check.integer("cp", cp, 0, n)
    if kind in ("ofdm", "otfs"):
        waveform = _guarded_symbols(kind, n, symbols, cp, rolloff, guard)
    else:
        size = symbols * (n + cp) - cp
        waveform = _block(channel, kind, size, cp, rolloff, guard, None, prefix, c1, c2)
    waveform.frame = n, symbols
    return waveform


def _guarded_symbols(
    kind: str, n: int, symbols: int, cp: int, rolloff: int, guard: str
) -> Waveform:
    if rolloff:
        raise ParameterError("rolloff", rolloff, "a frame of symbols has no ramps; give 0")
    if guard == "cyclic":
        return (
            OfdmFrame(n, symbols, cp)
            if kind == "ofdm"
            else Otfs(n * symbols, symbols, cp, "symbol")
        )
    if (kind, guard) != ("otfs", "zero"):
        remedy = "in a frame of symbols, OFDM takes cyclic, and OTFS cyclic or zero"
        raise ParameterError("guard", guard, remedy)
    return ZeroPaddedOtfs(n, symbols, cp)


def _block(
    channel: ChannelStatistics,
    kind: str,
    n: int,
    cp: int,
    rolloff: int,
    guard: str,
    doppler_bins: int | None,
    prefix: str,
    c1: float | None,
    c2: float | None,
) -> Waveform:
    chirp = (2 * (round(channel.doppler * n) + 1) + 1) / (2 * n) if c1 is None else c1
    makers: dict[str, Callable[..., Waveform]] = {
        "ofdm": partial(Ofdm, n),
        "single_carrier": partial(SingleCarrier, n),
        "otfs": partial(Otfs, n, doppler_bins, prefix=prefix),
        "afdm": partial(Afdm, n, chirp, 1 / (2 * math.pi * n) if c2 is None else c2),
        "ocdm": partial(Ocdm, n),
    }
    make = makers[kind]
    if guard == "cyclic":
        return make(cp=cp, rolloff=rolloff)
    if rolloff:
        raise ParameterError("rolloff", rolloff, "only a cyclic guard can hold a ramp")
    with check.renamed(length="cp"):
        return Padded(make(), cp, known=guard == "known", overlap_add=guard == "overlap_add")


def prefix_samples(
    n: int, subcarrier_spacing_hz: float, prefix_ns: float, cp: float | None = None
) -> float:
    """`cp`, or else the samples that a prefix of this duration spans."""
    rate = check.integer("n", n, 1) * check.positive("subcarrier_spacing_hz", subcarrier_spacing_hz)
    if cp is not None:
        return cp
    short = 0 < check.number("prefix_ns", prefix_ns, 0) < 20
    doubt_unit("prefix_ns", prefix_ns, short, "give nanoseconds, as in 4700")
    return round(prefix_ns * 1e-9 * rate, 6)


def matched_frame_bem(
    channel: ChannelStatistics,
    pilots: FrameLayout,
    kind: str = "oce",
    order: int | None = None,
    oversampling: float = 2.0,
    window: Window | None = None,
) -> Bem:
    """One BEM over a frame and its guards; see `make_bem`.

    By default the order is 4 for every 1.3 Doppler cycles in the frame, or part of them, which
    gives the orders of Tang 2007, section 5.5. A frame of one block gets half, and no guard.
    """
    single = len(pilots.layouts) == 1
    n, times = (len(pilots.times), None) if single else (pilots.length, pilots.times)
    if order is None:
        order = (2 if single else 4) * max(1, math.ceil(channel.doppler * n / 1.3))
    return make_bem(kind, n, channel, order, oversampling, window=window, times=times)


def matched_band(channel: ChannelStatistics, n: int, band: int | None = None) -> int:
    """A banded equalizer's Q; unless it is given, twice the BEM order that the channel needs."""
    if band is None:
        return 2 * min(max(1, sufficient_order(channel, n)), (n - 1) // 2)
    return check.band("band", band, n)


def matched_fdkd(
    channel: ChannelStatistics,
    n: int,
    bem: Bem | None = None,
    count: int | None = None,
    width: int | None = None,
    power: float = 1.0,
    nulls: int | Positions = 0,
) -> PilotLayout:
    """FDKD pilots for a channel and its BEM; see `fdkd_pilots`.

    By default a cluster has `2 · order + 1` tones, and there are as few clusters as would
    estimate the channel, if it stood still, to within twice the noise at 40 dB. That is one per
    independent tap, and fewer than the taps where off-grid paths correlate them. Unless `count`
    is given, the clusters shrink, width first, until they leave a quarter of the tones to data; the
    estimator says if they are then too small.
    """
    used = used_tones(n, nulls)
    room = max(1, int(_MOST_PILOTS * len(used)))
    widest = None
    if count is None:
        most = room if width is None else max(1, room // check.integer("width", width, 1))
        count = _sufficient_count(channel, n, used, most)
        widest = (room // count - 1) | 1
    if width is None:
        width = 2 * (sufficient_order(channel, n) if bem is None else bem.order) + 1
        width = min(width, widest or width)
    return fdkd_pilots(n, count, width, power, nulls)


def matched_tdkd(
    channel: ChannelStatistics,
    n: int,
    bem: Bem | None = None,
    count: int | None = None,
    offset: int | None = None,
    power: float = 1.0,
) -> PilotLayout:
    """TDKD pilots for a channel; by default one for each function of its BEM."""
    if count is None:
        count = 1 + (sufficient_order(channel, n) if bem is None else bem.order)
    return tdkd_pilots(n, count, channel.n_taps, offset, power)


def trim_margin(channel: ChannelStatistics, trim: int) -> int:
    """An estimator's margin on a single carrier, from the Δ of Tang 2007, eq. 7.3.

    Δ = 0 observes every sample that a cluster reaches, and Δ = L only those free of data.
    """
    memory = channel.n_taps - 1
    if check.integer("trim", trim) > memory:
        raise ParameterError("trim", trim, f"the rule is 0 ≤ Δ ≤ L, and L = n_taps − 1 = {memory}")
    return memory - int(trim)


def _sufficient_count(channel: ChannelStatistics, n: int, used: torch.Tensor, most: int) -> int:
    factor = channel.tap_factor
    response = (dft_rows(torch.arange(channel.n_taps), n).mT @ factor)[used] / len(used) ** 0.5
    response = low_rank_factor(response, _TRIAL_NOISE / 100)
    strengths = squared_magnitude(response).sum(0)
    needed = int((strengths.flip(0).cumsum(0) > 2 * _TRIAL_NOISE).sum())
    for count in range(max(1, needed), most):
        seen = response[torch.arange(count) * len(used) // count]
        information = seen.mH @ seen * (len(used) / _TRIAL_NOISE) + torch.eye(len(strengths))
        if torch.linalg.inv(information).diagonal().real @ strengths <= 2 * _TRIAL_NOISE:
            return count
    return most
