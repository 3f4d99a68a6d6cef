"""A file of taps, path gains or frequency responses as a link's channel."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import torch

from phytorch import _checks as check
from phytorch.channel import GivenTaps
from phytorch.channel._response_fit import paths_of_response
from phytorch.channel._unused import report_unused
from phytorch.channel.resampled import ResampledTaps
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.inputs._doubts import doubts
from phytorch.run.inputs._grid import SavedChannel
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._saved import read_saved
from phytorch.run.inputs.taps import MOST_BYTES

_PULSE = ("interpolation", "sinc_margin", "rolloff")
# The settings of a sweep share one copy of the taps.
_in_use: WeakValueDictionary[tuple[Any, ...], GivenTaps] = WeakValueDictionary()


def load_channel(
    file: str | Path,
    variable: str | Sequence[str] | None = None,
    n: int | None = None,
    *,
    subcarrier_spacing_hz: float | None = None,
    carrier_hz: float | None = None,
    axes: str | Sequence[str] | None = None,
    snapshot_rate_hz: float | str | None = None,
    snapshot_distance_m: float | str | None = None,
    speed_kmh: float | None = None,
    delay_step_ns: float | str | None = None,
    first_delay_ns: float | str | None = None,
    max_delay_ns: float | None = None,
    frequency_step_hz: float | str | None = None,
    delays: str | Sequence[float] | None = None,
    delay_unit: str | None = None,
    complex_parts: str | None = None,
    decimal: str | None = None,
    interpolation: str = "sinc",
    sinc_margin: int = 6,
    rolloff: float = 0.0,
) -> GivenTaps:
    """Read a measured or simulated channel from a file, and convert it to a link's sample rate.

    The file may hold taps, the gains of paths or frequency responses. This function serves the key
    `channel.file`, and its arguments are the keys beside that one. Whatever the file leaves in
    doubt is refused or warned of, with the argument that settles it. In place of a step or a rate,
    you may give the name of the file's variable that holds it.

    Args:
        file: A NumPy, MATLAB or HDF5 file, a text table or an Excel workbook.
        variable: The array to read, such as `meas.cir`, or two for the real and imaginary parts; in
            a workbook, the sheet. None takes the only one.
        n: The number of samples in a block of the link.
        subcarrier_spacing_hz: The link's subcarrier spacing. Times `n`, it is the sample rate.
        carrier_hz: The carrier frequency. It only serves to warn of snapshots that lie more than
            half a wavelength apart.
        axes: A name for each axis of the array: `record`, `rx`, `tx`, `time`, `part` (real and
            imaginary), and one of `delay`, `path`, `frequency` and `fft` (frequencies in FFT
            order). None takes the file's own, or else `[record, time, delay]`.
        snapshot_rate_hz: The number of steps along `time` in a second. None takes the file's own,
            or else the link's sample rate.
        snapshot_distance_m: The distance between two snapshots, in place of their rate.
        speed_kmh: The speed at which that distance is covered.
        delay_step_ns: The delay from one tap to the next. None takes the file's own, or else the
            link's sample period.
        first_delay_ns: The delay of tap 0, which is added to all delays. It may be negative.
        max_delay_ns: Taps and paths with a longer delay are left out. None keeps all.
        frequency_step_hz: The distance between the points of a frequency response.
        delays: The delay of each path, or the name of the variable that holds them.
        delay_unit: The unit of `delays`: `ps`, `ns`, `us`, `ms` or `s`.
        complex_parts: How the last axis of a real array holds complex numbers: `halves` (all real
            parts first), `pairs` (real, imaginary, real, …) or `none`.
        decimal: The decimal mark, `point` or `comma`, for a text that leaves it in doubt.
        interpolation: How paths between samples become taps, `sinc` or `nearest`, as in
            `make_channel`.
        sinc_margin: The number of taps that are kept before the first path and after the last.
        rolloff: The roll-off of a raised-cosine pulse in place of the sinc.

    Returns:
        The channel, which goes wherever the result of `make_channel` does.

    Examples:
        ```python
        channel = load_channel(
            "sounder.mat", "cir", n=256, subcarrier_spacing_hz=15e3,
            axes=["delay", "time"], snapshot_rate_hz=1e4, delay_step_ns=50,
        )
        ```
    """
    keys = dict(locals())
    n = None if n is None else check.integer("n", n, 1)
    rate = None
    if n is not None and subcarrier_spacing_hz is not None:
        rate = n * check.positive("subcarrier_spacing_hz", subcarrier_spacing_hz)
    with reading(file, MOST_BYTES) as path:
        saved, state = read_saved(path, keys), path.stat()
        step, lags = _on_grid(saved, rate, n, max_delay_ns)
        chosen = {k: v for k, v in keys.items() if k != "n" and k not in saved.unused}
        key = (repr(chosen), rate, state.st_ino, state.st_size, state.st_ctime_ns)
        if (channel := _in_use.get(key)) is None:
            with check.renamed(taps="file"):
                channel = _in_use[key] = _channel(saved, step, lags, keys)
        if n is not None and channel.n_taps > n:
            raise _too_long(saved, channel.n_taps, n)
        for doubt in doubts(saved, channel, n, rate):
            warnings.warn(f"{file}: {doubt}", SetupWarning, stacklevel=2)
    on_grid = dict.fromkeys(_PULSE, "the file's taps lie on the link's samples")
    report_unused(load_channel, keys, saved.unused | (on_grid if lags is None else {}))
    return channel


def _on_grid(
    saved: SavedChannel, rate: float | None, n: int | None, max_delay_ns: float | None
) -> tuple[float, np.ndarray | None]:
    """The snapshots per sample, and the delays in samples, or None if those are 0, 1, 2, ….

    It changes `saved.gains` to the gains of the paths that these delays belong to.
    """

    def per_second() -> float:
        if rate is None:
            remedy = "give it and n: the file's grid is converted to their sample rate"
            raise ParameterError("subcarrier_spacing_hz", None, remedy)
        return rate

    delays_ns = saved.delays_ns
    if saved.frequency_step_hz is not None:
        gains, cycles = paths_of_response(torch.from_numpy(saved.gains))
        saved.gains, delays_ns = gains.numpy(), cycles.numpy() * 1e9 / saved.frequency_step_hz
    count = saved.gains.shape[-1]
    lags = np.arange(float(count)) if delays_ns is None else delays_ns * 1e-9 * per_second()
    if saved.first_delay_ns:
        lags = lags + saved.first_delay_ns * 1e-9 * per_second()
    if max_delay_ns is not None:
        kept = lags <= check.number("max_delay_ns", max_delay_ns) * 1e-9 * per_second() + 1e-9
        saved.gains, lags = saved.gains * kept, np.where(kept, lags, lags.min())
        if not saved.gains.any():
            raise Malformed(saved.place, "channel.max_delay_ns leaves no power; raise it")
    span = np.ceil(lags.max() - min(0, lags.min()) - 0.5) + 1
    if span > (n or np.inf):
        raise _too_long(saved, span, n)
    step = 1.0 if saved.snapshot_rate_hz is None else saved.snapshot_rate_hz / per_second()
    counting = lags.size == count and np.allclose(lags.ravel(), np.arange(count), 0, 1e-6)
    return step, None if counting else lags


def _channel(
    saved: SavedChannel, step: float, lags: np.ndarray | None, keys: dict[str, Any]
) -> GivenTaps:
    gains, source = torch.from_numpy(saved.gains), str(keys["file"])
    if lags is None and step == 1 and gains.shape[1:3] == (1, 1):
        return GivenTaps(gains[:, 0, 0], source)
    delays = np.arange(gains.shape[-1]) if lags is None else lags
    return ResampledTaps(gains, delays, step, source, *(keys[name] for name in _PULSE))


def _too_long(saved: SavedChannel, n_taps: float, n: int | None) -> Malformed:
    found = f"its {n_taps:,.0f} taps are more than a block of n={n} holds"
    if saved.delays_ns is None and saved.frequency_step_hz is None:
        remedy = "set channel.axes if the delay is another axis, and channel.delay_step_ns"
    else:
        remedy = "check channel.axes and the delays' unit, or set channel.max_delay_ns"
    return Malformed(saved.place, f"{found}; {remedy}")
