"""Curves that need no simulation: given numbers, formulas, and the theory of a `BlockLink`."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch import theory
from phytorch.bem import Bem
from phytorch.channel import ChannelStatistics
from phytorch.errors import SetupWarning
from phytorch.estimation import LinearEstimator
from phytorch.links.base import Axis, ClosedForm
from phytorch.waveform import Waveform, Window


class FixedValues(ClosedForm):
    """A curve of given values, which do not depend on the SNR.

    Args:
        values: For each metric's name a number, or with an `axis` a tensor `[points]`.
        axis: The name and the points of the values' axis. None for single numbers.
        per_snr: List the values at each SNR, which plots as a level line. False lists them once.

    Examples:
        >>> FixedValues({"nmse": 0.01})(noise_var=0.1)
        {'nmse': tensor(0.0100, dtype=torch.float64)}
    """

    def __init__(
        self, values: Mapping[str, Tensor | float], axis: Axis | None = None, per_snr: bool = True
    ) -> None:
        super().__init__()
        self._values = {k: torch.as_tensor(x, dtype=torch.float64) for k, x in values.items()}
        self.axis, self.needs_snr = axis, per_snr

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        return self._values


class Formula(ClosedForm):
    """A curve that is a function of the noise variance.

    Args:
        function: It takes the noise variance, and returns for each metric's name a scalar tensor,
            or with an `axis` a tensor `[points]`.
        axis: The name and the points of the values' axis. None for scalars.
        allows_for: Which of `code` and `impairments` an experiment may have without making the
            formula wrong.

    Examples:
        >>> wiener = Formula(lambda noise_var: {"mse": torch.tensor(noise_var / (1 + noise_var))})
        >>> wiener(noise_var=0.25)
        {'mse': tensor(0.2000)}
    """

    def __init__(
        self,
        function: Callable[[float], dict[str, Tensor]],
        axis: Axis | None = None,
        allows_for: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._function, self.axis, self.allows_for = function, axis, allows_for

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        return {} if noise_var is None else self._function(noise_var)


class EstimatorError(ClosedForm):
    """The error of a linear channel estimator of a `BlockLink`, in closed form.

    The curve is empty for an estimator that is not a `LinearEstimator`. With a guard that is
    shorter than the channel the closed form does not hold, so the curve is empty and warns.

    Args:
        estimator: The estimator, which may assume other statistics than the true ones.
        channel: The true statistics of the channel.
        waveform: The link's waveform, whose guard is checked.
        metrics: The link's metrics. Of these, `nmse`, `unwindowed_nmse` and `bem_mse` have a closed
            form, and the others are skipped.
        exact_bem: For `bem_mse`, take the channel to equal its fit on the basis expansion model, as
            Tang 2007 does.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation import LmmseEstimator
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> ofdm, channel = Ofdm(32, cp=1), make_channel(n_taps=2, doppler=0.005)
        >>> bem = make_bem("dkl", 32, channel, order=2)
        >>> estimator = LmmseEstimator(ofdm, fdkd_pilots(32, count=2, width=5), bem, channel)
        >>> round(EstimatorError(estimator, channel, ofdm)(noise_var=0.01)["nmse"].item(), 4)
        0.0055
    """

    def __init__(
        self,
        estimator: nn.Module | None,
        channel: ChannelStatistics,
        waveform: Waveform,
        metrics: Sequence[str] = ("nmse",),
        exact_bem: bool = False,
    ) -> None:
        super().__init__()
        self.estimator, self.channel = estimator, channel
        self.metrics = [metrics] if isinstance(metrics, str) else list(metrics)
        self.exact_bem = check.flag("exact_bem", exact_bem)
        if not waveform.absorbs(channel.n_taps):
            self.metrics = []
            message = "the estimator's closed form is left out: it does not hold with a short guard"
            warnings.warn(message, SetupWarning, stacklevel=2)

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        estimator, values = self.estimator, {}
        if noise_var is not None and isinstance(estimator, LinearEstimator):
            for metric in self.metrics:
                if metric == "bem_mse":
                    values[metric] = estimator.coefficient_mse(
                        noise_var, self.channel, self.exact_bem
                    )
                elif metric in ("nmse", "unwindowed_nmse"):
                    values[metric] = estimator.nmse(noise_var, self.channel, metric == "nmse")
        return values


def modelling_error(bem: Bem, channel: ChannelStatistics) -> FixedValues:
    """The share of a channel's power that a basis expansion model cannot represent.

    Args:
        bem: The model, with any window.
        channel: The true statistics of the channel.

    Returns:
        A curve with that share as `nmse`.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> channel = make_channel(doppler=0.004)
        >>> curve = modelling_error(make_bem("poly", 256, channel, order=2), channel)
        >>> round(curve(None)["nmse"].item(), 3)
        0.092
    """
    return FixedValues({"nmse": bem.modelling_error(channel)})


def window_shape(window: Window) -> FixedValues:
    """The shape of a receiver window, as a curve.

    Args:
        window: The window to show.

    Returns:
        A curve with `weight`, the window's magnitude at each sample.

    Examples:
        >>> window_shape(Window(torch.ones(4))).axis
        ('sample', range(0, 4))
    """
    return FixedValues({"weight": window.weights.detach().abs()}, ("sample", range(window.n)))


def diagonal_powers(channel: ChannelStatistics, n: int) -> FixedValues:
    """How a channel spreads a subcarrier's power over its neighbours, in closed form.

    `DiagonalPowers` measures the same on drawn channels.

    Args:
        channel: The statistics of the channel.
        n: The number of subcarriers.

    Returns:
        A curve with `entry_power`, the mean power of an entry on each cyclic diagonal of the
        frequency-domain channel matrix, from `-(n // 2)` up.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> curve = diagonal_powers(make_channel(doppler=0.05), n=5)
        >>> curve(None)["entry_power"].round(decimals=3).tolist()
        [0.012, 0.035, 0.907, 0.035, 0.012]
    """
    profile = torch.fft.fftshift(theory.ici_profile(channel, n))
    return FixedValues({"entry_power": profile}, ("diagonal", range(-(n // 2), (n + 1) // 2)))


def peak_power(n: int, thresholds_db: Sequence[float]) -> FixedValues:
    r"""The distribution of the peak-to-average power ratio of independent Gaussian samples.

    $$P(\text{PAPR} > \gamma) = 1 - (1 - e^{-\gamma})^n$$

    $\gamma$ is a threshold as a power ratio. This approximates OFDM without oversampling, which
    `PeakPower` measures.

    Args:
        n: The samples in a block.
        thresholds_db: The thresholds, in dB above the mean power.

    Returns:
        A curve with that probability as `ccdf`, at each threshold.

    Examples:
        >>> peak_power(256, [8, 10])(None)["ccdf"].round(decimals=3).tolist()
        [0.373, 0.012]
    """
    thresholds = check.vector("thresholds_db", thresholds_db)
    return FixedValues(
        {"ccdf": theory.papr_ccdf(thresholds, n)}, ("threshold_db", thresholds.tolist())
    )


def doppler_interference(
    channel: ChannelStatistics, n: int, printed_bound: bool = False
) -> FixedValues:
    """The power of the inter-carrier interference (ICI) that the Doppler spread causes in OFDM.

    Args:
        channel: The statistics of the channel.
        n: The number of subcarriers.
        printed_bound: Give eq. 1.23 of Ancora 2010 instead. It is printed as an upper bound, but
            some Doppler spectra exceed it.

    Returns:
        A curve with the ICI's power $P$ as `interference_power`, and unless that is 0 with the
        signal-to-interference ratio $(1 - P) / P$ as `sir`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> curve = doppler_interference(make_channel(doppler=0.1 / 64), n=64)
        >>> round(curve(None)["interference_power"].item(), 4)
        0.0163
    """
    bound = check.flag("printed_bound", printed_bound)
    return _with_sir(
        theory.printed_ici_bound(channel.doppler * n) if bound else theory.ici_power(channel, n)
    )


def prefix_interference(
    channel: ChannelStatistics, waveform: Waveform, term: str = "total"
) -> FixedValues:
    """The power of the interference that too short a cyclic prefix causes in OFDM.

    Args:
        channel: The statistics of the channel.
        waveform: OFDM with a cyclic prefix.
        term: `ici` for the interference between subcarriers, `isi` for that between symbols, or
            `total` for their sum.

    Returns:
        A curve with `interference_power`. The total comes with `signal_power`, and unless it is 0
        with `sir`, which is $(1 - P) / P$ for the total $P$.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm
        >>> curve = prefix_interference(make_channel("uniform", n_taps=8), Ofdm(64, cp=3))
        >>> round(curve(None)["interference_power"].item(), 4)
        0.0381
    """
    check.ofdm(waveform)
    powers = theory.short_prefix_powers(channel, waveform.n, waveform.cp - waveform.rolloff)
    if check.choice("term", term, ("total", "ici", "isi")) != "total":
        return FixedValues({"interference_power": getattr(powers, term)})
    return _with_sir(powers.ici + powers.isi, signal_power=powers.signal)


def _with_sir(power: Tensor, **others: Tensor) -> FixedValues:
    sir = {"sir": (1 - power) / power} if power > 1e-25 else {}
    return FixedValues({"interference_power": power, **others, **sir})
