"""Curves of an uplink that are not one of its receivers."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch import theory
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.channel.noise import add_noise
from phytorch.equalization import SoftDfe
from phytorch.errors import ParameterError
from phytorch.estimation.uplink import FrameModes, UplinkEstimator
from phytorch.links.base import Measure
from phytorch.links.chains.uplink import Uplink
from phytorch.links.curves.closed_forms import Formula
from phytorch.links.receivers.uplink import UplinkDraw, UplinkReceiver
from phytorch.modem import Code, Constellation
from phytorch.waveform import Multicarrier


class EqualizerTheory(Measure):
    """`mse` and uncoded `ber` of a single carrier's LMMSE equalizer, on each drawn channel.

    Args:
        frame: a precoded one.
        constellation: the data's.
        channel: the true statistics.
        estimator: None for perfect CSI, which gives eq. 4.17.
        form: `analytic` (eq. 3.12), `gain` (3.17) or `semi_analytic` (3.18).
    """

    needs_snr, allows_for = True, ()

    def __init__(
        self,
        frame: Multicarrier,
        constellation: Constellation,
        channel: ChannelStatistics,
        estimator: UplinkEstimator | None = None,
        form: str = "analytic",
    ) -> None:
        super().__init__()
        if not frame.precoding:
            raise ParameterError(
                "precoding", False, "the equalizer's theory is for a single carrier"
            )
        self.frame, self.estimator, self._modes = frame, estimator, FrameModes(frame, channel)
        self.modulation, self._has_ber = constellation.modulation, constellation.gray_qam
        self.form = check.choice("form", form, ("analytic", "gain", "semi_analytic"))
        self.draws_errors = form == "semi_analytic"

    def forward(self, draw: UplinkDraw, noise_var: float) -> dict[str, Tensor]:
        frame, error_var = self.frame, self._error_var(noise_var)
        gain, sums = frame.data_gain(), []
        for group in frame.groups:
            response = frame.pick(group, draw.response * gain)
            if self.draws_errors:
                error = frame.pick(group, draw.errors * gain) * error_var**0.5
                mse = theory.mismatched_mse(response, response + error, noise_var)
            else:
                mse = theory.equalizer_mse(response, noise_var, error_var)
            alike = (
                1 / (1 + theory.equalizer_snr(response, noise_var, error_var))
                if self.form == "gain"
                else mse
            )
            ber = [theory.ber_from_mse(self.modulation, alike)] if self._has_ber else []
            both = torch.stack([mse, *ber])
            sums.append(both.mean((-2, -1)) * group.n_data / frame.n_data)
        return dict(zip(("mse", "ber"), torch.stack(sums).sum(0), strict=False))

    @precomputed
    def _error_var(self, noise_var: float) -> Tensor | float:
        return 0.0 if self.estimator is None else self.estimator.mse(self._modes, noise_var)


class ErrorDistribution(Measure):
    """`cdf` of the real part of an estimator's error."""

    needs_snr = True
    _levels: Tensor

    def __init__(self, estimator: UplinkEstimator, levels: Sequence[float]) -> None:
        super().__init__()
        self.estimator = estimator
        self._table("_levels", check.vector("levels", levels))
        self.axis = "error", self._levels.tolist()

    def forward(self, draw: UplinkDraw, noise_var: float) -> dict[str, Tensor]:
        estimate = self.estimator(add_noise(draw.signal, draw.noise, noise_var), noise_var)
        errors = (estimate - draw.response).real.flatten(1)
        return {
            "cdf": (errors[:, None] <= self._levels[:, None]).sum(-1).double() / errors.shape[1]
        }


def gaussian_errors(
    estimator: UplinkEstimator, channel: ChannelStatistics, levels: Sequence[float]
) -> Formula:
    """That `cdf` if the error were Gaussian."""
    points = check.vector("levels", levels)

    def values(noise_var: float) -> dict[str, Tensor]:
        deviation = (estimator.mse(channel, noise_var).cpu() / 2).sqrt()
        return {"cdf": torch.special.ndtr(points / deviation)}

    return Formula(values, ("error", points.tolist()))


def estimator_theory(estimator: UplinkEstimator, channel: ChannelStatistics) -> Formula:
    """`nmse` in closed form."""
    return Formula(lambda noise_var: {"nmse": estimator.mse(channel, noise_var)})


def known_channel(
    frame: Multicarrier,
    constellation: Constellation,
    channel: ChannelStatistics,
    scheme: str,
    iterations: int = 0,
    cancellations: int = 0,
    theory: bool = False,
    metrics: Sequence[str] = ("ber",),
    code: Code | None = None,
    impairments: Impairments | None = None,
) -> Uplink:
    """A link with perfect CSI and its own `scheme`: a `SoftDfe`, or its `theory`."""
    frame = frame.replace(pilots=replace(frame.pilots, scheme=scheme))
    receiver: UplinkReceiver | Measure = (
        EqualizerTheory(frame, constellation, channel)
        if check.flag("theory", theory)
        else UplinkReceiver(SoftDfe(frame, constellation, iterations, cancellations))
    )
    return Uplink(constellation, frame, channel, {"link": receiver}, metrics, code, impairments)
