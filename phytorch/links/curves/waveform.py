"""Curves that compare waveforms on equal terms."""

from collections.abc import Callable, Sequence

import torch

from phytorch import _checks as check
from phytorch.bem import make_bem, sufficient_order
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.equalization import EpEqualizer, ExactEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import DataAidedEstimator, LmmseEstimator
from phytorch.links.chains.block import BlockLink
from phytorch.links.curves.measures import PeakPower
from phytorch.links.matched import matched_fdkd
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.modem import Code, Constellation
from phytorch.waveform import Otfs, PilotLayout, Waveform


def embedded_pilots(
    waveform: Waveform,
    channel: ChannelStatistics,
    count: int | None = None,
    impulses: int | None = None,
    power: float = 1.0,
) -> PilotLayout:
    """Impulses among guard zeros, on exactly ``count`` positions of any waveform.

    The guard takes the positions nearest to an impulse. With OTFS it first spans the channel's
    delays on both sides, and then widens in Doppler.

    Args:
        waveform: with its domain.
        channel: sets the defaults.
        count: pilot positions, zeros included; by default as many as FDKD takes on this channel.
        impulses: evenly spaced. By default OFDM has one for each cluster of FDKD, a single carrier
            one for each BEM function that the channel needs, and OTFS and AFDM have one.
        power: mean energy per pilot position.
    """
    n, fdkd = waveform.n, matched_fdkd(channel, waveform.n)
    count = check.integer("count", len(fdkd.positions) if count is None else count, 1, n - 1)
    if impulses is None:
        usual = {
            "frequency": int(fdkd.values.count_nonzero()),
            "time": sufficient_order(channel, n) + 1,
        }
        impulses = min(count, usual.get(str(waveform.domain), 1))
    impulses = check.integer("impulses", impulses, 1, count)
    index, places = torch.arange(n), (2 * torch.arange(impulses) + 1) * n // (2 * impulses)
    core = getattr(waveform, "inner", waveform)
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


def waveform_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
    pilots: Callable[..., PilotLayout] | None = None,
    iterative: Callable[..., EpEqualizer] | None = None,
    passes: int = 2,
    metrics: Sequence[str] = ("ber",),
    code: Code | None = None,
    impairments: Impairments | None = None,
) -> BlockLink:
    """The link of ``waveform(kind=kind)``.

    With ``pilots(waveform=…)``, the channel is estimated by LMMSE from the whole block; without, it
    is known. The equalizer is the exact LMMSE one, or ``iterative(waveform=…, pilots=…)``. The
    latter runs in an :class:`IterativeReceiver`, whose ``passes`` use the code and estimate again.
    """
    own = waveform(kind=kind)
    layout = estimator = refiner = None
    if pilots is not None:
        layout, order = pilots(waveform=own), sufficient_order(channel, own.duration, 1e-6)
        bem = make_bem("dkl", own.duration, channel, order, times=own.kept_times)
        estimator = LmmseEstimator(own, layout, bem, channel, margin=own.n)
        refiner = DataAidedEstimator(own, layout, bem, channel)
    if iterative is None:
        receiver = Receiver(ExactEqualizer(own, layout), estimator)
    else:
        equalizer = iterative(waveform=own, pilots=layout)
        receiver = IterativeReceiver(equalizer, constellation, estimator, refiner, passes)
    return BlockLink(
        constellation,
        own,
        channel,
        {"link": receiver},
        layout,
        metrics,
        code=code,
        impairments=impairments,
    )


def peak_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
    thresholds_db: Sequence[float],
    oversampling: int = 4,
    pilots: Callable[..., PilotLayout] | None = None,
) -> BlockLink:
    """The ``ccdf`` of that waveform's PAPR."""
    own = waveform(kind=kind)
    layout = PilotLayout(own.n) if pilots is None else pilots(waveform=own)
    peaks = PeakPower(own, layout, thresholds_db, oversampling)
    return BlockLink(constellation, own, channel, {"link": peaks}, layout)


def _around(index: torch.Tensor, places: torch.Tensor, period: int) -> torch.Tensor:
    ahead = (index[:, None] - places) % period
    return ahead.minimum(period - ahead)
