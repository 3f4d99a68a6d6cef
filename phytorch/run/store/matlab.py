"""Results and designs as MATLAB files. docs/reference/formats.md gives their variables."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.io import savemat

from phytorch.run.store.files import write_whole
from phytorch.run.store.results import COLUMNS, Result, _swept_keys, format_value

if TYPE_CHECKING:
    from phytorch.design import Design


def save_results_mat(file: str | Path, results: Sequence[Result]) -> None:
    """Write results as a MATLAB file, with a struct `results` that is ready for `struct2table`.

    The struct has a field for each column of `results.csv`. A number that is absent becomes NaN,
    and the dots in the name of a swept key become underscores.

    Args:
        file: The path of the `.mat` file, which is replaced if it exists.
        results: The rows.

    Examples:
        A run with `mat=true` writes this file by itself. For one that did not:

        ```python
        save_results_mat("study/results.mat", load_run("study").results)
        ```
    """
    columns = {name: _column([getattr(result, name) for result in results]) for name in COLUMNS}
    for key in _swept_keys(results):
        name = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", key, flags=re.ASCII))[:50]
        while name in columns:
            name += "_"
        columns[name] = _column([result.swept.get(key) for result in results])
    _save(file, {"results": columns})


def save_design_mat(file: str | Path, design: "Design") -> None:
    """Write a design as a MATLAB file.

    The file has the variables `pilots`, `window`, `slot` and `constellation`, as far as the design
    has these parts. The indices of pilots and null subcarriers count from 1, as MATLAB's do.

    Args:
        file: The path of the `.mat` file, which is replaced if it exists.
        design: The result of a training, or of `load_design`.

    Examples:
        ```python
        save_design_mat("window.mat", load_design("study/designs/design_30dB.json"))
        ```
    """
    variables: dict[str, Any] = {"domain": design.domain or ""}
    if (pilots := design.pilots) is not None:
        variables["pilots"] = {
            "n": float(pilots.n),
            "indices": pilots.positions.numpy(force=True) + 1.0,
            "values": pilots.known_symbols[pilots.positions].numpy(force=True),
            "null_indices": pilots.nulls.numpy(force=True) + 1.0,
            "data_energy": float(pilots.data_amplitude) ** 2,
        }
    if (window := design.window) is not None:
        loading = window.relative_loading
        variables["window"] = {
            "weights": window.weights.numpy(force=True),
            "relative_loading": math.nan if loading is None else float(loading),
        }
    if (slot := design.slot) is not None:
        variables["slot"] = {
            "n": float(slot.n),
            "prefixes": np.array(slot.prefixes, dtype=float),
            "subcarriers": slot.subcarriers.numpy(force=True).astype(float),
            "phases": slot.phases.numpy(force=True),
            "precoding": slot.precoding,
            "pilots": slot.pilots.numpy(force=True).T,
            "amplitudes": slot.amplitudes.expand(slot.pilots.shape).numpy(force=True).T,
        }
    if design.constellation is not None:
        variables["constellation"] = design.constellation.points.numpy(force=True)
    _save(file, variables)


def _column(values: list[Any]) -> np.ndarray:
    """Doubles with NaN for what is absent, or else a cell array of text."""
    if all(isinstance(value, int | float | None) for value in values):
        return np.array([math.nan if value is None else value for value in values], dtype=float)
    return np.array(["" if x is None else format_value(x) for x in values], dtype=object)


def _save(file: str | Path, variables: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    savemat(content, variables, long_field_names=True, oned_as="column")
    write_whole(Path(file), content.getvalue())
