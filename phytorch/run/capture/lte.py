"""From a recording of an LTE cell to its channel."""

import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.capture._figures import save_figures
from phytorch.run.capture._totals import Totals
from phytorch.run.capture.recording import Recording
from phytorch.run.inputs.taps import AXES, save_channel
from phytorch.run.store.files import write_whole
from phytorch.sync import Cell, find_cell, sound_cell
from phytorch.sync.lte_sounding import SNAPSHOT_RATE_HZ

FORMAT_VERSION = 1
_SEARCHED, _SHORTEST = 0.02, 0.0025  # seconds: of one search, and the least that holds a cell
_PLACES = 8  # at which the first search is tried
_LONGEST_PAUSE = 2.0  # seconds between searches for a cell that was lost


@dataclass(frozen=True)
class _Prepared:
    """A recording scaled to a level near 1, and conjugated if its I and Q were swapped."""

    recording: Recording
    gain: float
    mirrored: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.recording.shape

    def __getitem__(self, index: Any) -> Tensor:
        samples = self.recording[index] * self.gain
        return samples.conj_physical() if self.mirrored else samples


@torch.inference_mode()
def capture_channel(
    recording: Recording,
    out: str | Path,
    cell_id: int | None = None,
    max_offset_hz: float = 400e3,
    max_megabytes: float = 32.0,
    on_progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Find an LTE cell in a recording, measure its channel, and save it for a link to replay.

    This is what the command `phytorch-capture` does. It joins `find_cell` and `sound_cell`, puts
    swapped I and Q right, and searches for the cell again after a fade or dropped samples.

    Args:
        recording: A recording of a frequency-division downlink, of about 10 ms or more.
        out: The folder for `channel.npz`, `capture.json`, `delay_profile.png` and `scattering.png`.
            Files of these names are replaced.
        cell_id: The identity of the cell to follow. None follows the strongest.
        max_offset_hz: How far the cell's carrier may lie from the centre of the recording.
        max_megabytes: The most memory for the taps. Beyond it, evenly spaced stretches of 40 ms are
            kept.
        on_progress: A function that is called with the fraction of the recording that is done.

    Returns:
        The content of `capture.json`: the cell's identity and layout, its frequency offset, the
        clock's drift, the noise and the estimate's error.

    Raises:
        ParameterError: If no cell is found, or if it is too weak to follow.

    Examples:
        ```python
        found = capture_channel(Recording("drive.sigmf-meta"), out="capture")
        print(found["cell_id"], found["frequency_offset_hz"])
        ```
    """
    out, rate, length = Path(out).expanduser(), recording.rate_hz, recording.shape[1]
    totals = Totals(rate, 1e6 * check.positive("max_megabytes", max_megabytes))
    if out.exists() and not out.is_dir():
        raise ParameterError("out", out, "this is a file; choose a folder")
    samples, first = _first_cell(recording, cell_id, max_offset_hz)
    for cell in _sightings(samples, first, totals, max_offset_hz):
        for count, sounding in enumerate(sound_cell(samples, cell)):
            totals.add(sounding, follows=count > 0)
            if on_progress is not None:
                on_progress(sounding.stop / length)
    if not totals.stretches:
        remedy = f"cell {first.cell_id} is there, but too weak to follow; record it more strongly"
        raise ParameterError("file", recording.file, remedy)
    followed = sum(stop - start for start, stop in totals.stretches)
    if len(totals.stretches) > 1 or length - followed > _SEARCHED * rate:
        message = (
            f"the cell was followed for {followed / length:.0%} of the recording, in "
            f"{len(totals.stretches)} stretch(es). It faded, or the radio dropped samples."
        )
        warnings.warn(message, SetupWarning, stacklevel=2)
    summary = _summary(samples, first, totals)
    taps, delays = totals.taps()
    first_delay = float(delays[0]) - totals.strongest_delay()
    step, carrier = float(totals.last.delays.diff()[0]), recording.carrier_hz
    carrier = carrier if carrier and carrier > 0 else None
    save_channel(
        out / "channel.npz", taps, AXES, SNAPSHOT_RATE_HZ, 1e9 * step, carrier, 1e9 * first_delay
    )
    save_figures(totals, f"Cell {first.cell_id}, {first.resource_blocks} resource blocks", out)
    write_whole(out / "capture.json", f"{json.dumps(summary, indent=2)}\n".encode())
    return summary


def _first_cell(
    recording: Recording, cell_id: int | None, max_offset_hz: float
) -> tuple[_Prepared, Cell]:
    """Search at several places of the recording, and once with I and Q swapped."""
    rate, length = recording.rate_hz, recording.shape[1]
    if length < _SHORTEST * rate:
        remedy = (
            f"it lasts {1e3 * length / rate:.3g} ms, too short to find an LTE cell in; record 10 ms"
        )
        raise ParameterError("file", recording.file, remedy)
    starts = range(0, length, max(round(_SEARCHED * rate), -(-length // _PLACES)))
    level = max(float(recording[:, k : k + 2**15].abs().max()) for k in starts)
    samples = _Prepared(recording, 1 / max(level, 1e-30) if level else 1.0)
    tries = [(samples, start) for start in starts]
    tries.insert(1, (replace(samples, mirrored=True), starts[len(starts) // 2]))
    for view, start in tries:
        try:
            cell = find_cell(view, rate, start, max_offset_hz, cell_id)
        except ParameterError as error:
            if error.name != "samples":
                raise
            raise ParameterError("file", recording.file, error.remedy) from None
        if cell is not None:
            if view.mirrored:
                message = f"{recording.file} has I and Q swapped; they were swapped back"
                warnings.warn(message, SetupWarning, stacklevel=3)
            return view, _earliest(view, cell, start, max_offset_hz)
    wanted = "LTE cell" if cell_id is None else f"LTE cell {cell_id}"
    remedy = (
        f"no {wanted} was found within {max_offset_hz / 1e3:g} kHz of its centre, read as "
        f"{recording.format} at {rate / 1e6:g} MHz; check both, or raise the largest offset"
    )
    raise ParameterError(
        "file", recording.file, remedy if level else f"no {wanted} was found: it holds only zeros"
    )


def _earliest(samples: _Prepared, cell: Cell, start: int, max_offset_hz: float) -> Cell:
    """Search again from the start for a cell with swapped I and Q, first found in the middle."""
    if not samples.mirrored or not start:
        return cell
    return find_cell(samples, cell.clock.rate_hz, 0, max_offset_hz, cell.cell_id) or cell


def _sightings(
    samples: _Prepared, first: Cell, totals: Totals, max_offset_hz: float
) -> Iterator[Cell]:
    """The cell, and then the same one again wherever it turns up after it was lost."""
    yield first
    rate, pause = first.clock.rate_hz, _SEARCHED / 2
    reach, start = min(max_offset_hz, abs(first.clock.offset_hz) + 20e3), first.clock.position
    while True:
        stop = totals.stretches[-1][1] if totals.stretches else start
        pause = _SEARCHED / 2 if stop > start else min(1.5 * pause, _LONGEST_PAUSE)
        start = max(start, stop) + pause * rate
        if start > samples.shape[1] - _SEARCHED * rate:
            return
        cell = find_cell(samples, rate, int(start), reach, first.cell_id)
        if cell is not None and cell.prefix == first.prefix:
            yield replace(cell, ports=first.ports, resource_blocks=first.resource_blocks)


def _summary(samples: _Prepared, cell: Cell, totals: Totals) -> dict[str, Any]:
    recording, drift = samples.recording, totals.drift()
    rate = recording.rate_hz
    return {
        "format_version": FORMAT_VERSION,
        "file": str(recording.file),
        "sample_rate_hz": rate,
        "carrier_hz": recording.carrier_hz,
        "duration_s": recording.shape[1] / rate,
        "mirrored": samples.mirrored,
        "cell_id": cell.cell_id,
        "prefix": cell.prefix,
        "ports": cell.ports,
        "resource_blocks": cell.resource_blocks,
        "may_be_wider": cell.may_be_wider,
        "frame_start_s": round(max(cell.frame_start, 0) / rate, 9),
        "frequency_offset_hz": round(totals.mean("offset_hz"), 1),
        "clock_drift_ppm": round(1e6 * (cell.clock.drift if drift is None else drift), 2),
        "noise_db": round(totals.decibels("noise_var"), 2),
        "held_out_error_db": round(totals.decibels("held_out_error"), 2),
        "followed_s": [[round(max(x, 0) / rate, 4) for x in ends] for ends in totals.stretches],
    }
