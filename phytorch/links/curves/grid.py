"""Closed forms and bounds for a `GridLink`, as curves."""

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
    """The errors of a linear estimator on a resource grid, in closed form.

    The curve is empty for an estimator that is not linear.

    Args:
        estimator: The estimator, whose channel statistics are taken as the true ones.
        constellation: The constellation of the data.
        metrics: The `GridLink`'s metrics, of which those without a closed form are skipped. `nmse`
            and `tap_mse` hold for uncorrelated transmit antennas. `ser` is known for QPSK between
            single antennas on a Rayleigh channel.
        n_rx: The link's number of receive antennas.
        per_tone: Give only `tone_error`, which is the `nmse` on each subcarrier.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.grid import CombMmseEstimator
        >>> from phytorch.waveform import lte_grid
        >>> estimator = CombMmseEstimator(lte_grid(128), make_channel(n_taps=3))
        >>> round(GridTheory(estimator, Constellation("qpsk"))(noise_var=0.1)["nmse"].item(), 3)
        0.018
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
    """The stochastic Cramér-Rao bound on the taps of a static channel, from one comb of pilots.

    Args:
        grid: The resource grid, whose first comb of pilots is used.
        channel: The true statistics of the channel.
        constellation: The constellation of the data.
        n_rx: The link's number of receive antennas.

    Returns:
        A curve with the bound as `tap_mse`. For QPSK on a Rayleigh channel with one receive antenna
        it also has `ser`, the symbol error rate. With one transmit antenna that is the corrected
        eq. 3.35 of Şenol 2006 at the bound's error, and with two it is eq. 4.33 for a known
        channel.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import lte_grid
        >>> curve = comb_bound(lte_grid(128), make_channel(n_taps=3), Constellation("qpsk"))
        >>> {name: round(x.item(), 3) for name, x in curve(noise_var=0.1).items()}
        {'tap_mse': 0.019, 'ser': 0.119}
    """
    comb = grid.combs()[0]
    frequencies = grid.tones[comb.tones].cpu().double() / grid.n
    energies = grid.pilot_energies()[comb.place].cpu()

    def values(noise_var: float) -> dict[str, Tensor]:
        bound = theory.stochastic_crb(channel, frequencies, noise_var, energies)
        if not _rayleigh_qpsk(channel, constellation, n_rx):
            return {"tap_mse": bound}
        noise_var = noise_var / grid.data_energy  # relative to the data
        if grid.n_ports > 1:
            return {"tap_mse": bound, "ser": theory.ser_alamouti(noise_var)}
        return {"tap_mse": bound, "ser": theory.ser_qpsk(noise_var, channel.n_taps * bound)}

    return Formula(values)


def approximate_alamouti_ser(grid: ResourceGrid) -> Formula:
    """The approximate symbol error rate of QPSK in Alamouti's code, on a known Rayleigh channel.

    This is eq. 4.34 of Şenol 2006, which takes twice the bit error rate.

    Args:
        grid: The resource grid, which gives the energy of the data.

    Returns:
        A curve with the metric `ser`.

    Examples:
        >>> from phytorch.waveform import lte_grid
        >>> round(approximate_alamouti_ser(lte_grid(128, ports=2))(noise_var=0.1)["ser"].item(), 3)
        0.034
    """
    return Formula(
        lambda noise_var: {"ser": theory.ser_alamouti(noise_var / grid.data_energy, True)}
    )


def tracking_limit(grid: ResourceGrid, channel: ChannelStatistics) -> Formula:
    """The least error with which a causal filter can track a channel's taps from symbol to symbol.

    That is the error of a Wiener filter of infinite length, behind a least-squares estimate from
    each orthogonal comb of pilots.

    Args:
        grid: The resource grid, with pilots in at least two symbols. The distance between its first
            two combs is taken for that of all.
        channel: The true statistics, which must have Jakes's Doppler spectrum.

    Returns:
        A curve with the error per tap as `tap_mse`.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import lte_grid
        >>> curve = tracking_limit(lte_grid(128), make_channel(n_taps=3, doppler=1e-4))
        >>> round(curve(noise_var=0.1)["tap_mse"].item(), 4)
        0.0039
    """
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
        lambda noise_var: {
            "tap_mse": (powers * theory.wiener_limit(doppler, noise_var / energy / powers)).mean()
        }
    )


def _rayleigh_qpsk(channel: ChannelStatistics, constellation: Constellation, n_rx: int) -> bool:
    gaussian = all(component.gain == "rayleigh" for component in channel.components)
    return gaussian and constellation.modulation == "qpsk" and n_rx == 1
