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
    """The link of `waveform(kind=kind)`.

    Args:
        kind: see `matched_waveform`.
        waveform: builds it.
        constellation: the data's.
        channel: the true statistics, which the receiver knows.
        pilots: `pilots(waveform=…)` gives the layout. Without one, the channel is known.
        iterative: `iterative(waveform=…, pilots=…)` gives the equalizer of an
            `IterativeReceiver`. Without it, the receiver equalizes once.
        passes: of that receiver; they use the code and estimate again.
        metrics: see `BlockLink`, also for the next two.
        code: any.
        impairments: the hardware.
        one_pass: builds the equalizer of a receiver without `iterative`; by default the exact
            LMMSE one. On a frame of OFDM symbols, both work symbol by symbol.
        estimation: from the pilots: `lmmse` on the whole block, `sparse` or `threshold`.
        guard: replaces the `waveform`'s own.
        n_rx: receive antennas. Several need `iterative`, whose passes and damping a
            `DiversityEqualizer` takes over.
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
    parts = (
        constellation,
        own,
        channel,
        {"link": receiver},
        layout,
        metrics,
        None,
        code,
        impairments,
    )
    return _WithAntennas(n_rx, *parts) if several else BlockLink(*parts)


def bound_curve(
    kind: str,
    waveform: Callable[..., Waveform],
    constellation: Constellation,
    channel: ChannelStatistics,
) -> BlockLink:
    """The matched-filter bound on the uncoded `ber` of that waveform, on the same draws.

    Each symbol is detected with all others and the channel known, and so with all of its energy
    that arrives. No detector does better. It takes a waveform that spreads its symbols evenly over
    their samples, as a single carrier, OTFS and AFDM do.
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
    """The `ccdf` of that waveform's PAPR."""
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
    """For `received [..., rx, span]`, whose antennas all carry the same data."""

    def forward(
        self, received: Tensor, noise_var: float | Tensor, mean: Tensor, variance: Tensor
    ) -> ChannelEstimate:
        found = super().forward(received, noise_var, mean[..., None, :], variance[..., None, :])
        assert found.csi_error is not None
        return replace(found, csi_error=found.csi_error.mean(-1))
