"""Curves that compare waveforms on equal terms."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import make_bem, sufficient_order
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.equalization import (
    DiversityEqualizer,
    EpEqualizer,
    Equalizer,
    ExactEqualizer,
    SymbolwiseEqualizer,
)
from phytorch.errors import ParameterError
from phytorch.estimation import (
    ChannelEstimate,
    DataAidedEstimator,
    LmmseEstimator,
    SparseEstimator,
    ThresholdEstimator,
)
from phytorch.linalg import squared_magnitude
from phytorch.links.base import Measure
from phytorch.links.chains.block import BlockLink
from phytorch.links.chains.transmitter import Transmission
from phytorch.links.curves.measures import PeakPower
from phytorch.links.curves.waveform_pilots import embedded_pilots as embedded_pilots
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.modem import Code, Constellation
from phytorch.theory import ber_awgn
from phytorch.waveform import OfdmFrame, PilotLayout, Waveform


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
    one_pass: Callable[..., Equalizer] | None = None,
    estimation: str = "lmmse",
    guard: str | None = None,
    n_rx: int = 1,
) -> BlockLink:
    """Build the link of one waveform, with a receiver that is made alike for every waveform.

    The parts that depend on the waveform are given as functions that build them, so that all curves
    of a comparison can share the same arguments.

    Args:
        kind: The name of the waveform, as in `matched_waveform`.
        waveform: Builds it when called as `waveform(kind=kind)`.
        constellation: The constellation of the data.
        channel: The true statistics of the channel, which the receiver knows.
        pilots: Builds the pilots when called as `pilots(waveform=...)`; see `embedded_pilots`. With
            None, the receiver knows the channel itself.
        iterative: Builds the equalizer of an `IterativeReceiver` when called with `waveform` and
            `pilots` by name. With None, the receiver equalizes once.
        passes: That receiver's passes after the first, in which it decodes and estimates again.
        metrics: The metrics of a `BlockLink`.
        code: A channel code. None sends uncoded bits.
        impairments: The hardware. None means ideal hardware.
        one_pass: Builds the equalizer if there is no `iterative`. None gives the `ExactEqualizer`.
            In a frame of OFDM symbols, either equalizer works symbol by symbol.
        estimation: How the channel is estimated from the pilots: `lmmse` for the `LmmseEstimator`
            on the whole block, `sparse` for the `SparseEstimator`, or `threshold` for the
            `ThresholdEstimator`.
        guard: A guard of `matched_waveform` to use in place of the one that `waveform` has.
        n_rx: The number of receive antennas. Several need an `EpEqualizer` as `iterative`, whose
            passes and damping a `DiversityEqualizer` then takes over.

    Returns:
        A link whose one curve is named `link`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import matched_waveform
        >>> channel = make_channel(n_taps=3, doppler=0.004)
        >>> build = partial(matched_waveform, channel, 64)
        >>> link = waveform_curve("otfs", build, Constellation("qpsk"), channel)
        >>> link(4, snr_db=20, generator=torch.Generator().manual_seed(0))["link"]["ber"].shape
        torch.Size([4])
    """
    own = waveform(kind=kind) if guard is None else waveform(kind=kind, guard=guard)
    check.choice("estimation", estimation, ("lmmse", "sparse", "threshold"))
    several = check.integer("n_rx", n_rx, 1) > 1
    if several and iterative is None:
        raise ParameterError("n_rx", n_rx, "only the iterative receiver takes several antennas")
    layout = refiner = None
    estimator: nn.Module | None = None
    if pilots is not None:
        if isinstance(pilots, PilotLayout):
            raise ParameterError("pilots", "…", "each waveform needs its own; use pilots=embedded")
        layout, order = pilots(waveform=own), sufficient_order(channel, own.duration, 1e-6)
        bem = make_bem("dkl", own.duration, channel, order, times=own.kept_times)
        if estimation == "lmmse":
            estimator = LmmseEstimator(own, layout, bem, channel, margin=own.n)
        else:
            kinds = {"sparse": SparseEstimator, "threshold": ThresholdEstimator}
            estimator = kinds[estimation](own, layout, channel)
        refiner = (_OnEachAntenna if several else DataAidedEstimator)(own, layout, bem, channel)
    elif estimation != "lmmse":
        raise ParameterError("estimation", estimation, "it needs pilots; add pilots=embedded")
    build = iterative or one_pass or ExactEqualizer
    if isinstance(own, OfdmFrame):
        build = partial(SymbolwiseEqualizer, equalizer=build)
    equalizer = build(waveform=own, pilots=layout)
    if several:
        ep = getattr(equalizer, "each", equalizer)
        if not isinstance(ep, EpEqualizer):
            raise ParameterError("n_rx", n_rx, "several antennas need an EpEqualizer as iterative")
        equalizer = DiversityEqualizer(own, constellation, layout, ep.passes, ep.damping)
    if iterative is None:
        receiver = Receiver(equalizer, estimator)
    else:
        receiver = IterativeReceiver(equalizer, constellation, estimator, refiner, passes)
    curves = {"link": receiver}
    parts = constellation, own, channel, curves, layout, metrics, None, code, impairments
    return _WithAntennas(n_rx, *parts) if several else BlockLink(*parts)


def bound_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
) -> BlockLink:
    """The matched-filter bound on the uncoded bit error rate of a waveform.

    Each symbol is detected with the channel and all other symbols known, and so with all of its
    energy that arrives. No detector does better. The bound is evaluated on the same draws as the
    `waveform_curve`.

    Args:
        kind: `single_carrier`, `otfs` or `afdm`, which spread each symbol evenly over its samples.
        waveform: Builds the waveform when called as `waveform(kind=kind)`. It may have any guard
            but `overlap_add`.
        constellation: The constellation of the data.
        channel: The true statistics of the channel.

    Returns:
        A link whose one curve is named `link`, with the metric `ber`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import matched_waveform
        >>> awgn = make_channel("awgn")
        >>> link = bound_curve("otfs", partial(matched_waveform, awgn, 16), Constellation(), awgn)
        >>> round(link(1, 0, torch.Generator().manual_seed(0))["link"]["ber"].item(), 4)  # Q(1)
        0.1587
    """
    own = waveform(kind=check.choice("kind", kind, ("single_carrier", "otfs", "afdm")))
    if own.size < own.span:
        raise ParameterError("waveform.guard", "overlap_add", "the bound takes any other guard")
    return BlockLink(constellation, own, channel, {"link": _MatchedBound(own, constellation)})


def peak_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
    thresholds_db: Sequence[float],
    oversampling: int = 4,
    pilots: Callable[..., PilotLayout] | None = None,
) -> BlockLink:
    """The distribution of a waveform's peak-to-average power ratio, as `PeakPower` measures it.

    Args:
        kind: The name of the waveform, as in `matched_waveform`.
        waveform: Builds it when called as `waveform(kind=kind)`.
        constellation: The constellation of the data.
        channel: The link's channel, which does not change the result.
        thresholds_db: The thresholds, in dB above the mean power.
        oversampling: The factor by which a block is interpolated, to find the peaks between its
            samples.
        pilots: Builds the pilots when called as `pilots(waveform=...)`. None sends data alone.

    Returns:
        A link whose one curve is named `link`, with the metric `ccdf` at each threshold.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import matched_waveform
        >>> awgn = make_channel("awgn")
        >>> build = partial(matched_waveform, awgn, 64)
        >>> peak_curve("ofdm", build, Constellation("qpsk"), awgn, [6, 9]).axis("link")
        ('threshold_db', [6.0, 9.0])
    """
    own = waveform(kind=kind)
    layout = PilotLayout(own.n) if pilots is None else pilots(waveform=own)
    peaks = PeakPower(own, layout, thresholds_db, oversampling)
    return BlockLink(constellation, own, channel, {"link": peaks}, layout)


class _MatchedBound(Measure):
    needs_snr = True

    def __init__(self, waveform: Waveform, constellation: Constellation) -> None:
        super().__init__()
        self.waveform, self.modulation = waveform, constellation.modulation

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        channel = self.waveform.channel_matrix(draw.taps.mT).adjoint()
        arriving = squared_magnitude(channel.diagonals).sum(-2)
        energies = self.waveform.core.powers_from_time(arriving)[..., : self.waveform.n]
        snr_db = 10 * torch.log10(energies.double() / noise_var)
        return {"ber": ber_awgn(self.modulation, snr_db).mean(-1)}


class _WithAntennas(BlockLink):
    """Each receive antenna has a channel and noise of its own. Channel errors are their mean."""

    def __init__(self, n_rx: int, *parts: Any) -> None:
        super().__init__(*parts)
        self.n_rx = self._transmitter.n_rx = n_rx

    def workspace(self, curves: Sequence[str]) -> int:
        return self.n_rx * super().workspace(curves)

    def _channel_error(self, metric: str, estimate: ChannelEstimate, taps: Tensor) -> Tensor:
        return super()._channel_error(metric, estimate, taps) / self.n_rx


class _OnEachAntenna(DataAidedEstimator):
    """A data-aided estimator for `received [..., rx, span]`, with the same data on each antenna."""

    def forward(
        self, received: Tensor, noise_var: float | Tensor, mean: Tensor, variance: Tensor
    ) -> ChannelEstimate:
        found = super().forward(received, noise_var, mean[..., None, :], variance[..., None, :])
        assert found.csi_error is not None
        return replace(found, csi_error=found.csi_error.mean(-1))
