"""Closed forms as curves."""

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
    """Values that do not depend on the SNR, by metric; unless `per_snr`, they are listed once."""

    def __init__(
        self, values: Mapping[str, Tensor | float], axis: Axis | None = None, per_snr: bool = True
    ) -> None:
        super().__init__()
        self._values = {k: torch.as_tensor(x, dtype=torch.float64) for k, x in values.items()}
        self.axis, self.needs_snr = axis, per_snr

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        return self._values


class Formula(ClosedForm):
    """A function from the noise variance to values by metric."""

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
    """`nmse`, `unwindowed_nmse` or `bem_mse` of a linear estimator on the true `channel`.

    Other metrics and other estimators have no closed form, and a short guard has none that holds.
    `exact_bem` replaces the channel by its BEM fit in `bem_mse`, as the source does.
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
    """`nmse`: the share of the channel's power that a BEM cannot represent."""
    return FixedValues({"nmse": bem.modelling_error(channel)})


def window_shape(window: Window) -> FixedValues:
    """`weight` at each sample."""
    return FixedValues({"weight": window.weights.detach().abs()}, ("sample", range(window.n)))


def diagonal_powers(channel: ChannelStatistics, n: int) -> FixedValues:
    """`entry_power` on each cyclic diagonal of the frequency-domain channel."""
    profile = torch.fft.fftshift(theory.ici_profile(channel, n))
    return FixedValues({"entry_power": profile}, ("diagonal", range(-(n // 2), (n + 1) // 2)))


def peak_power(n: int, thresholds_db: Sequence[float]) -> FixedValues:
    """`ccdf` of the PAPR of `n` Gaussian samples."""
    thresholds = check.vector("thresholds_db", thresholds_db)
    return FixedValues(
        {"ccdf": theory.papr_ccdf(thresholds, n)}, ("threshold_db", thresholds.tolist())
    )


def doppler_interference(
    channel: ChannelStatistics, n: int, printed_bound: bool = False
) -> FixedValues:
    """`interference_power` and `sir` from Doppler, or what the source prints as their bound."""
    bound = check.flag("printed_bound", printed_bound)
    return _with_sir(
        theory.printed_ici_bound(channel.doppler * n) if bound else theory.ici_power(channel, n)
    )


def prefix_interference(
    channel: ChannelStatistics, waveform: Waveform, term: str = "total"
) -> FixedValues:
    """`interference_power` of a short prefix: its term `ici` or `isi`, or their `total`.

    The total comes with `signal_power` and `sir`.
    """
    check.ofdm(waveform)
    powers = theory.short_prefix_powers(channel, waveform.n, waveform.cp - waveform.rolloff)
    if check.choice("term", term, ("total", "ici", "isi")) != "total":
        return FixedValues({"interference_power": getattr(powers, term)})
    return _with_sir(powers.ici + powers.isi, signal_power=powers.signal)


def _with_sir(power: Tensor, **others: Tensor) -> FixedValues:
    sir = {"sir": (1 - power) / power} if power > 1e-25 else {}
    return FixedValues({"interference_power": power, **others, **sir})
