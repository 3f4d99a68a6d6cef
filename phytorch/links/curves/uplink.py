"""Closed forms and measures for an `Uplink`. The equation numbers are those of Lam 2007."""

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
    r"""The errors that theory predicts for the linear equalizer of DFT-spread OFDM.

    It is a `Measure` of an `Uplink`, which gives `mse` and the uncoded `ber` of the linear minimum
    mean square error equalizer on each drawn channel. With a known channel, and no pilots among the
    data,

    $$J = \frac{1}{M} \sum_{k=1}^{M} \frac{\sigma^2}{|H_k|^2 + \sigma^2}$$

    is the mean squared error, where $H_k$ is the frequency response on the $M$ subcarriers and
    $\sigma^2$ the noise variance. The bit error rate takes the error to be Gaussian, and is given
    for BPSK and Gray-labelled QAM.

    Args:
        frame: The link's frame, which must have precoding.
        constellation: The constellation of the data.
        channel: The true statistics of the channel.
        estimator: The estimator whose mean squared error is allowed for. None means a known channel
            (Lam 2007, eq. 4.17).
        form: How that error enters. `analytic` is eq. 3.12. `gain` also allows for the equalizer's
            gain in the bit error rate (eq. 3.17). `semi_analytic` draws Gaussian errors (eq. 3.18).

    Examples:
        >>> from phytorch.channel import make_channel
        >>> frame, qpsk, awgn = Multicarrier(16), Constellation("qpsk"), make_channel("awgn")
        >>> link = Uplink(qpsk, frame, awgn, {"theory": EqualizerTheory(frame, qpsk, awgn)})
        >>> round(link(1, 10, torch.Generator().manual_seed(0))["theory"]["mse"].item(), 4)
        0.0909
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
    """The distribution of a channel estimator's error, as a `Measure` of an `Uplink`.

    The metric `cdf` is the share of the frequency response on which the real part of the error is
    at most each level. `gaussian_errors` gives the Gaussian curve to compare it with.

    Args:
        estimator: The estimator, for the link's frame.
        levels: The errors at which the distribution is evaluated.

    Examples:
        ```sh
        phytorch experiment=gmc_theory
        ```
    """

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
    r"""The distribution that `ErrorDistribution` would find if the error were Gaussian.

    $$F(x) = \Phi\left(x / \sqrt{\sigma_e^2 / 2}\right)$$

    $\Phi$ is the standard normal distribution, and $\sigma_e^2$ the estimator's mean squared error.

    Args:
        estimator: The estimator of an `Uplink`.
        channel: The true statistics of the channel.
        levels: The errors $x$ at which the distribution is evaluated.

    Returns:
        A curve with the metric `cdf` at each level.

    Examples:
        ```sh
        phytorch experiment=gmc_theory
        ```
    """
    points = check.vector("levels", levels)

    def values(noise_var: float) -> dict[str, Tensor]:
        deviation = (estimator.mse(channel, noise_var).cpu() / 2).sqrt()
        return {"cdf": torch.special.ndtr(points / deviation)}

    return Formula(values, ("error", points.tolist()))


def estimator_theory(estimator: UplinkEstimator, channel: ChannelStatistics) -> Formula:
    """The mean squared error of an uplink's linear channel estimator, in closed form.

    Args:
        estimator: The estimator of an `Uplink`.
        channel: The true statistics of the channel.

    Returns:
        A curve with the error of the frequency response as `nmse`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.uplink import LineFit, SeparableEstimator, frequency_wiener
        >>> from phytorch.waveform import TonePilots
        >>> frame, channel = Multicarrier(32, pilots=TonePilots("fet", 4)), make_channel(n_taps=2)
        >>> estimator = SeparableEstimator(frame, frequency_wiener(frame, channel), LineFit())
        >>> round(estimator_theory(estimator, channel)(noise_var=0.1)["nmse"].item(), 3)
        0.024
    """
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
    """Build an `Uplink` whose receiver knows the channel, to show what a pilot scheme costs.

    Args:
        frame: The frame, whose pilot scheme is replaced.
        constellation: The constellation of the data.
        channel: The true statistics of the channel.
        scheme: The scheme of `TonePilots`: `none`, `fet`, `fdspt` or `tdm`.
        iterations: The feedback iterations of the `SoftDfe`. With 0 it is a linear equalizer.
        cancellations: How often that equalizer restores the data under the pilots from its
            decisions.
        theory: Give the linear equalizer's `EqualizerTheory` in place of a receiver.
        metrics: The metrics of an `Uplink`.
        code: A channel code. None sends uncoded bits.
        impairments: The hardware. None means ideal hardware.

    Returns:
        A link whose one curve is named `link`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> link = known_channel(Multicarrier(16), Constellation(), make_channel("awgn"), "fet")
        >>> link(3, 30, torch.Generator().manual_seed(0))["link"]["ber"].tolist()
        [0.0, 0.0, 0.0]
    """
    frame = frame.replace(pilots=replace(frame.pilots, scheme=scheme))
    receiver: UplinkReceiver | Measure = (
        EqualizerTheory(frame, constellation, channel)
        if check.flag("theory", theory)
        else UplinkReceiver(SoftDfe(frame, constellation, iterations, cancellations))
    )
    return Uplink(constellation, frame, channel, {"link": receiver}, metrics, code, impairments)
