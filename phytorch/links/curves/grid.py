"""Closed forms for the links on a resource grid, as curves."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import ChannelStatistics, JakesSpectrum
from phytorch.errors import ParameterError
from phytorch.estimation.grid import GridEstimator
from phytorch.links.base import ClosedForm
from phytorch.links.curves.closed_forms import Formula
from phytorch.modem import Constellation
from phytorch.waveform import ResourceGrid


class GridTheory(ClosedForm):
    """Those of a `GridLink`'s `metrics` that a linear estimator has in closed form.

    `nmse` and `tap_mse` hold for uncorrelated transmit antennas. `ser` is given for QPSK
    between single antennas on a Rayleigh channel. `per_tone` gives only `tone_error`, the
    `nmse` of each tone.
    """

    def __init__(
        self,
        estimator: GridEstimator,
        constellation: Constellation,
        metrics: Sequence[str] = ("nmse",),
        n_rx: int = 1,
        per_tone: bool = False,
    ) -> None:
        super().__init__()
        self.estimator, grid = estimator, estimator.grid
        self.metrics = [metrics] if isinstance(metrics, str) else list(metrics)
        self._has_ser = grid.n_ports == 1 and _rayleigh_qpsk(estimator.channel, constellation, n_rx)
        if check.flag("per_tone", per_tone):
            self.axis = "tone", grid.tones.tolist()

    def forward(self, noise_var: float | None) -> dict[str, Tensor]:
        estimator, grid, values = self.estimator, self.estimator.grid, {}
        if noise_var is None or not estimator.linear:
            return {}
        each = [estimator.errors(noise_var, port=port) for port in range(grid.n_data_ports)]
        if self.axis is not None:
            return {
                "tone_error": torch.stack([e.error / e.power.mean() for e in each]).mean((0, 1))
            }
        values["nmse"] = torch.stack([errors.nmse for errors in each]).mean()
        if taps := [errors.tap_mse for errors in each if errors.tap_mse is not None]:
            values["tap_mse"] = torch.stack(taps).mean()
        if self._has_ser and "ser" in self.metrics:
            data = torch.zeros(grid.n_symbols * grid.n_tones, dtype=torch.bool, device=self.device)
            data = data.index_fill(0, grid.data_elements, True).view(grid.n_symbols, -1)[
                grid.scored
            ]
            (e,) = each
            ser = theory.ser_qpsk(noise_var / grid.data_energy, e.error, e.power, e.cross)
            values["ser"] = ser.where(data, 0).sum() / data.sum()
        return {metric: values[metric] for metric in self.metrics if metric in values}


def comb_bound(
    grid: ResourceGrid, channel: ChannelStatistics, constellation: Constellation, n_rx: int = 1
) -> Formula:
    """`tap_mse`: the stochastic Cramér-Rao bound of the first comb, on a static channel.

    For QPSK on a Rayleigh channel with one receive antenna it has an `ser` too: from one antenna,
    Şenol's corrected eq. 3.35 at that error; from two, his eq. 4.33 for a known channel.
    """
    comb = grid.combs()[0]
    frequencies = grid.tones[comb.tones].cpu().double() / grid.n
    energies = grid.pilot_energies()[comb.place].cpu()

    def values(noise_var: float) -> dict[str, Tensor]:
        bound = theory.stochastic_crb(channel, frequencies, noise_var, energies)
        if not _rayleigh_qpsk(channel, constellation, n_rx):
            return {"tap_mse": bound}
        noise = noise_var / grid.data_energy
        if grid.n_ports > 1:
            return {"tap_mse": bound, "ser": theory.ser_alamouti(noise)}
        return {"tap_mse": bound, "ser": theory.ser_qpsk(noise, channel.n_taps * bound)}

    return Formula(values)


def approximate_alamouti_ser(grid: ResourceGrid) -> Formula:
    """`ser`: Şenol's eq. 4.34."""
    return Formula(lambda noise: {"ser": theory.ser_alamouti(noise / grid.data_energy, True)})


def tracking_limit(grid: ResourceGrid, channel: ChannelStatistics) -> Formula:
    """`tap_mse` of a causal Wiener filter of infinite length, behind LS on an orthogonal comb."""
    components, combs = channel.components, grid.combs()
    if len(components) > 1 or not isinstance(components[0].spectrum, JakesSpectrum):
        raise ParameterError("channel.spectrum", "…", "the limit is known here for jakes alone")
    if len(combs) < 2:
        raise ParameterError("grid", grid.extra_repr(), "tracking needs two symbols with pilots")
    step = int(grid.times[combs[1].symbol] - grid.times[combs[0].symbol])
    doppler = check.number("channel.doppler", channel.doppler, 0, 0.5 / step) * step
    powers = channel.tap_covariance.diagonal().real.clamp_min(1e-30)
    energy = float(grid.pilot_energies()[combs[0].place].sum())
    return Formula(
        lambda noise: {
            "tap_mse": (powers * theory.wiener_limit(doppler, noise / energy / powers)).mean()
        }
    )


def _rayleigh_qpsk(channel: ChannelStatistics, constellation: Constellation, n_rx: int) -> bool:
    gaussian = all(component.gain == "rayleigh" for component in channel.components)
    return gaussian and constellation.modulation == "qpsk" and n_rx == 1
