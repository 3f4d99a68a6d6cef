"""Designs as figures."""

import numpy as np
from matplotlib.figure import Figure

from phytorch.design import Design
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Slot, Window


def design_figures(design: Design) -> dict[str, Figure]:
    """Draw each part of a design: its pilots, its window, its slot and its constellation.

    Args:
        design: from `train` or `load_design`, or put together by hand.

    Returns:
        Matplotlib figures under the keys `pilots`, `window`, `slot` and `constellation`, for those
        parts that the design has.

    Examples:
        >>> import torch
        >>> list(design_figures(Design(window=Window(torch.hann_window(16)))))
        ['window']
    """
    figures = {}
    if design.pilots is not None:
        figures["pilots"] = _pilots(
            design.pilots,
            {"time": "Sample", "frequency": "Subcarrier"}.get(str(design.domain), "Position"),
        )
    if design.window is not None:
        figures["window"] = _window(design.window)
    if design.slot is not None:
        figures["slot"] = _slot(design.slot)
    if design.constellation is not None:
        figures["constellation"] = _constellation(design.constellation)
    return figures


def _figure() -> Figure:
    """Two panels above each other, with one horizontal axis."""
    figure = Figure(figsize=(7, 4), dpi=100)
    figure.subplots(2, sharex=True, gridspec_kw={"left": 0.11, "right": 0.98, "top": 0.92})
    for axes in figure.axes:
        axes.grid(True, color="0.9")
        axes.set_axisbelow(True)
    return figure


def _pilots(pilots: PilotLayout, unit: str) -> Figure:
    figure, positions = _figure(), pilots.positions.cpu().numpy()
    values = pilots.known_symbols[pilots.positions].numpy(force=True)
    top, bottom = figure.axes
    data = pilots.data_mask.cpu().numpy() * float(pilots.data_amplitude)
    top.fill_between(range(pilots.n), data, step="mid", color="0.85", label="Data")
    top.vlines(positions, 0, abs(values))
    top.plot(positions, abs(values), ".", label="Pilots")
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


def _slot(slot: Slot) -> Figure:
    pilots = abs(slot.pilots.numpy(force=True))
    titles = [f"Pilots of layer {k + 1}" for k in range(slot.n_tx)] if slot.n_tx > 1 else ["Pilots"]
    data = slot.moments()[1].sum(0).sqrt().numpy(force=True)
    figure = Figure(figsize=(7, 2 + 1.8 * slot.n_tx), dpi=100, layout="constrained")
    figure.subplots(slot.n_tx + 1, sharex=True)[-1].set(xlabel="Subcarrier")
    for axes, title, grid in zip(figure.axes, [*titles, "Data"], [*pilots, data], strict=True):
        image = axes.imshow(grid, "Blues", aspect="auto", interpolation="nearest", vmin=0)
        axes.set(ylabel="OFDM symbol", yticks=range(0, slot.n_symbols, 3))
        axes.set_title(title, fontsize="medium")
        figure.colorbar(image, ax=axes, label="Amplitude", pad=0.02)
    return figure


def _constellation(constellation: Constellation) -> Figure:
    points = constellation.points.numpy(force=True)
    figure = Figure(figsize=(4, 4), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.plot(points.real, points.imag, ".")
    axes.set(xlabel="Real part", ylabel="Imaginary part", aspect="equal")
    return figure
