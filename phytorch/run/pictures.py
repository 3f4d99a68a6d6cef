"""Designs as figures."""

import numpy as np
from matplotlib.figure import Figure

from phytorch.design import Design
from phytorch.waveform import PilotLayout, Window


def design_figures(design: Design) -> dict[str, Figure]:
    """A figure for ``pilots`` and one for ``window``, as far as the design has them."""
    figures = {}
    if design.pilots is not None:
        figures["pilots"] = _pilots(
            design.pilots,
            {"time": "Sample", "frequency": "Tone"}.get(str(design.domain), "Position"),
        )
    if design.window is not None:
        figures["window"] = _window(design.window)
    return figures


def _figure() -> Figure:
    figure = Figure(figsize=(7, 4), dpi=100)
    figure.subplots(2, sharex=True, gridspec_kw={"left": 0.11, "right": 0.98, "top": 0.92})
    for axes in figure.axes:
        axes.grid(True, color="0.9")
    return figure


def _pilots(pilots: PilotLayout, unit: str) -> Figure:
    figure, positions = _figure(), pilots.positions.cpu().numpy()
    values = pilots.known_symbols[pilots.positions].numpy(force=True)
    top, bottom = figure.axes
    data = pilots.data_mask.cpu().numpy() * float(pilots.data_amplitude)
    top.fill_between(range(pilots.n), data, step="mid", color="0.85", label="data")
    top.vlines(positions, 0, abs(values))
    top.plot(positions, abs(values), ".", label="pilots")
    top.set(ylabel="Amplitude")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    bottom.scatter(positions, np.angle(values, deg=True), 30 * abs(values) / abs(values).max())
    bottom.set(xlabel=unit, ylabel="Phase (degrees)", ylim=(-200, 200), yticks=range(-180, 181, 90))
    return figure


def _window(window: Window) -> Figure:
    figure, weights = _figure(), window.weights.numpy(force=True)
    top, bottom = figure.axes
    top.plot(abs(weights) if np.iscomplexobj(weights) else weights)
    top.set(ylabel="Weight")
    if window.relative_loading is not None:
        title = f"Loading: {float(window.relative_loading):.3g} times the mean band error"
        top.set_title(title, fontsize="medium")
    bottom.plot(20 * np.log10(np.maximum(abs(weights), 1e-10)))
    bottom.set(xlabel="Sample", ylabel="Weight (dB)")
    return figure
