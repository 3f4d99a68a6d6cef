"""Guards, pilots and model orders that suit a channel. A value that is given is always kept."""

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

# Pilots that are chosen automatically take at most this share of the subcarriers.
_MOST_PILOTS = 0.75
# The noise variance at which the default number of pilot clusters is chosen.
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
    r"""Build a waveform by name, with a guard that just covers the channel.

    Args:
        channel: The statistics, whose taps set the guard and whose Doppler shift sets AFDM's chirp.
        n: The symbols in a block, or with `symbols` the subcarriers of each symbol.
        cp: The samples of guard. None gives `channel.n_taps - 1 + rolloff`.
        rolloff: The samples of the transmit window's ramp, which needs a cyclic guard.
        guard: `cyclic` is a cyclic prefix. `zero` and `known` are zeros or a known sequence,
            received by a longer FFT. `overlap_add` is zeros, received by overlap and add. See
            `Padded`.
        kind: `ofdm`, `single_carrier`, `otfs` (orthogonal time frequency space), `afdm` (affine
            frequency division multiplexing) or `ocdm` (orthogonal chirp division multiplexing).
        doppler_bins: For `Otfs`, the size of its grid in Doppler. None takes its default.
        prefix: For `Otfs`, whether the `frame` has one prefix or each `symbol` its own.
        c1: For `Afdm`, the chirp rate in time. None gives $2 n c_1 = 2 (a + 1) + 1$, where $a$ is
            the largest Doppler shift in whole subcarrier spacings. The added 1 keeps fractional
            shifts apart.
        c2: For `Afdm`, the second chirp rate. None gives $1 / (2 \pi n)$, which is small and
            irrational.
        symbols: Fill the time of this many OFDM symbols with their guards, so that all waveforms
            have the same bandwidth and duration. OFDM and OTFS then have a guard for each symbol.
            The others have one in all, and send data on the samples that this saves. None gives one
            block.

    Returns:
        The waveform.

    Examples:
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
    """Convert the duration of a cyclic prefix to samples.

    Args:
        n: The FFT size.
        subcarrier_spacing_hz: The subcarrier spacing. Times `n`, it is the sample rate.
        prefix_ns: The duration of the prefix in nanoseconds.
        cp: A number of samples to return instead. None converts the duration.

    Returns:
        The length of the prefix in samples, which need not be whole.

    Examples:
        >>> prefix_samples(1024, 15e3, prefix_ns=4687.5)
        72.0
    """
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
    r"""Build one basis expansion model (BEM) over a whole frame of blocks and their guards.

    The default order is $4 \lceil f_D T / 1.3 \rceil$, and at least 4, where $f_D T$ is the number
    of Doppler cycles in the frame. That gives the orders of Tang 2007, section 5.5. A frame of one
    block gets half that order, over the block without its guard.

    Args:
        channel: The statistics, which give the largest Doppler shift.
        pilots: The layout of the frame, which gives the times of its samples.
        kind: The basis, as in `make_bem`. The default is oversampled complex exponentials.
        order: The number of basis functions minus 1. None follows the rule above.
        oversampling: For `oce`, the period of the exponentials over the frame's length.
        window: The receiver window that the model allows for. None means no window.

    Returns:
        The model, over the samples that the receiver keeps.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import frame_pilots
        >>> pilots = frame_pilots(Ofdm(64, cp=4), "block")
        >>> matched_frame_bem(make_channel(n_taps=3, doppler=0.004), pilots).order
        8
    """
    single = len(pilots.layouts) == 1
    n, times = (len(pilots.times), None) if single else (pilots.length, pilots.times)
    if order is None:
        order = (2 if single else 4) * max(1, math.ceil(channel.doppler * n / 1.3))
    return make_bem(kind, n, channel, order, oversampling, window=window, times=times)


def matched_band(channel: ChannelStatistics, n: int, band: int | None = None) -> int:
    """Choose how many diagonals a banded equalizer keeps beside the main one.

    Args:
        channel: The statistics, which give the largest Doppler shift.
        n: The number of subcarriers.
        band: An even number to check and return instead. None chooses one.

    Returns:
        The band Q: twice the order that a basis expansion model of this channel needs, and at least
        2.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> matched_band(make_channel(doppler=0.004), 256)
        8
    """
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
    """Choose frequency-domain Kronecker delta (FDKD) pilots for a channel.

    These are evenly spaced clusters of subcarriers, each with one pilot amid zeros; see
    `fdkd_pilots`. By default there are as few clusters as would estimate a static channel to within
    twice the noise variance at 40 dB. That is one for each independent tap, and fewer than the taps
    where paths off the sample grid correlate them.

    Unless `count` is given, the clusters shrink, first in width, until they leave a quarter of the
    subcarriers to data. The estimator says so if they are then too small.

    Args:
        channel: The statistics of the channel.
        n: The number of subcarriers.
        bem: The estimator's basis expansion model, whose order sets the width. None takes the order
            that the channel needs.
        count: The number of clusters. None chooses it as above.
        width: The subcarriers in a cluster, an odd number. None gives `2 * order + 1`.
        power: The mean energy of a cluster's subcarriers, zeros included.
        nulls: The subcarriers that carry nothing: their number at the band edge, or their indices
            `[count]`.

    Returns:
        The layout of pilots and data.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> matched_fdkd(make_channel(n_taps=6, doppler=0.004), 256).n_data  # 6 clusters of 9
        202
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
    """Choose time-domain Kronecker delta (TDKD) pilots for a single carrier on a channel.

    Each is an impulse with `channel.n_taps - 1` zeros on either side; see `tdkd_pilots`.

    Args:
        channel: The statistics of the channel.
        n: The symbols in a block.
        bem: The estimator's basis expansion model. None takes the order that the channel needs.
        count: The number of clusters. None gives one for each basis function.
        offset: Where the clusters begin, as in `tdkd_pilots`. None takes its default.
        power: The mean energy of a cluster's symbols, zeros included.

    Returns:
        The layout of pilots and data.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> matched_tdkd(make_channel(n_taps=3), 64, count=2).n_data  # 2 clusters of 5
        54
    """
    if count is None:
        count = 1 + (sufficient_order(channel, n) if bem is None else bem.order)
    return tdkd_pilots(n, count, channel.n_taps, offset, power)


def trim_margin(channel: ChannelStatistics, trim: int) -> int:
    r"""Convert the trim of Tang 2007, eq. 7.3, to the `margin` of an estimator on a single carrier.

    With $L + 1$ taps, a trim of $\Delta = 0$ observes every sample that a pilot cluster reaches,
    and $\Delta = L$ only those that are free of data.

    Args:
        channel: The statistics, which give the number of taps.
        trim: The trim $\Delta$, from 0 to $L$.

    Returns:
        The margin, $L - \Delta$.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> trim_margin(make_channel(n_taps=6), trim=2)
        3
    """
    memory = channel.n_taps - 1
    if check.integer("trim", trim) > memory:
        raise ParameterError("trim", trim, f"the rule is 0 ≤ Δ ≤ L, and L = n_taps − 1 = {memory}")
    return memory - int(trim)


def _sufficient_count(channel: ChannelStatistics, n: int, used: torch.Tensor, most: int) -> int:
    """The fewest even pilots, up to `most`, whose LMMSE error is within twice the trial noise."""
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
