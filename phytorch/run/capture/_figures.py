"""A measured channel as figures. Delays count from the strongest path."""

import io
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor

from phytorch.run.capture._totals import Totals
from phytorch.run.store.files import write_whole

_RANGE_DB = 45
_DELAY = "Delay behind the strongest path (µs)"


def save_figures(totals: Totals, title: str, out: Path) -> None:
    """Write `delay_profile.png` and `scattering.png`."""
    kinds = (
        ("delay_profile", "Power delay profile", _profile),
        ("scattering", "Scattering function", _scattering),
    )
    for name, heading, draw in kinds:
        figure = Figure(figsize=(7, 4.2), dpi=110, layout="constrained")
        figure.subplots().set_title(f"{heading}. {title}", fontsize="medium")
        draw(figure, totals)
        FigureCanvasAgg(figure).print_png(png := io.BytesIO())
        write_whole(out / f"{name}.png", png.getvalue())


def _profile(figure: Figure, totals: Totals) -> None:
    axes, delays = figure.axes[0], 1e6 * (totals.last.delays - totals.strongest_delay())
    power = _decibels(totals.mean("profile"))
    axes.plot(delays, power, "o-", markersize=3)
    axes.set(xlabel=_DELAY, ylabel="Power of the estimated taps (dB)", ylim=(-_RANGE_DB, 2))
    shown = delays[power > -_RANGE_DB]
    axes.set_xlim(float(shown[0]) - 0.5, float(shown[-1]) + 0.5)
    axes.grid(True, color="0.9")


def _scattering(figure: Figure, totals: Totals) -> None:
    axes, last, power = figure.axes[0], totals.last, _decibels(totals.mean("scattering"))
    delays = 1e6 * (last.scattering_delays - totals.strongest_delay())
    mesh = axes.pcolormesh(delays, last.shifts, power, vmin=-_RANGE_DB, vmax=0)
    # The axis reaches twice as far as the shifts within 25 dB of the peak, and at least 300 Hz.
    reach = 2 * float(last.shifts[power.amax(1) > -25].abs().max())
    reach = min(max(reach, 300), float(last.shifts[-1]))
    axes.set(xlabel=_DELAY, ylabel="Doppler shift (Hz)", ylim=(-reach, reach))
    figure.colorbar(mesh, label="Power (dB)")


def _decibels(power: Tensor) -> Tensor:
    return 10 * (power / power.max()).clamp_min(1e-12).log10()
