"""Reading a result folder. This needs no torch.

A finished run has `results.csv` and `config.yaml`. An unfinished one keeps what it has counted in
`results.partial.csv` and `config.partial.yaml`, so that `results.csv` always means "finished".
"""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from phytorch.errors import ParameterError
from phytorch.run.store.results import COLUMNS, Result, from_cell

__all__ = ["FORMAT_VERSION", "Run", "load_results", "load_run", "read_config"]

FORMAT_VERSION = 1  # of config.yaml and results.csv together
_MOST_BYTES = 256 << 20
_PARTIAL_RESULTS, _PARTIAL_CONFIG = "results.partial.csv", "config.partial.yaml"


@dataclass(frozen=True)
class Run:
    """The contents of a result folder, as `load_run` reads them.

    Attributes:
        folder: Where the run is stored.
        config: The resolved config, as nested dictionaries.
        record: How it ran: the device, the versions of the libraries, the overrides on the command
            line and the hashes of the files that it read.
        results: One `Result` for each curve, metric and point.
        partial: Whether the run was interrupted, or is still running. Its results then hold for the
            draws that were counted, and a point without any draws has no result.
    """

    folder: Path
    config: dict[str, Any]
    record: dict[str, Any]
    results: list[Result]
    partial: bool = False


def load_run(folder: str | Path) -> Run:
    """Read the folder of a run, whether the run has finished or not.

    A finished run that was being extended, by more blocks or new curves, is read as partial. It
    then has all the finished results, or in their place results from more draws.

    Args:
        folder: The `out` of the run. For a multirun, give the folder of one job.

    Returns:
        The config, the record and the results.

    Raises:
        ParameterError: If the folder holds no results, or if one of its files is damaged.

    Examples:
        After `phytorch snr_db=20 out=study`:

        ```python
        run = load_run("study")
        if not run.partial:
            print(run.config["modulation"], run.results[0].value)
        ```
    """
    folder = Path(folder)
    partial = (folder / _PARTIAL_RESULTS).exists()
    if (config := read_config(folder, partial)) is None:
        name = _PARTIAL_CONFIG if partial else "config.yaml"
        raise ParameterError("folder", folder, f"it lacks the {name} that a run writes")
    record = config.pop("record")
    results = load_results(folder / (_PARTIAL_RESULTS if partial else "results.csv"))
    return Run(folder, config, record, results, partial)


def run_folders(top: Path) -> list[Path]:
    """The folders at or below `top` that have a table of results, finished or partial."""
    files = (file for name in ("results.csv", _PARTIAL_RESULTS) for file in top.rglob(name))
    return sorted({file.parent for file in files})


def read_config(folder: Path, partial: bool = False) -> dict[str, Any] | None:
    """The config of the folder's finished or `partial` results, if a run has written one."""
    try:
        config = yaml.safe_load(_text(folder / (_PARTIAL_CONFIG if partial else "config.yaml")))
        version = int(config["record"]["format_version"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError, yaml.YAMLError):
        return None
    if version > FORMAT_VERSION:
        remedy = f"it has format version {version}, which a later release wrote; upgrade phytorch"
        raise ParameterError("folder", folder, remedy)
    return config


def load_results(file: str | Path) -> list[Result]:
    """Read a table of results, such as the `results.csv` of a run or of a report.

    It is the inverse of `to_csv`, and gives every number back with all its digits.

    Args:
        file: The path of the CSV file.

    Returns:
        One `Result` for each row, in the order of the file.

    Raises:
        ParameterError: If a row is damaged or cut short. The message names its line.

    Examples:
        ```python
        results = load_results("study/results.csv")
        ber = {r.snr_db: r.value for r in results if (r.curve, r.metric) == ("exact", "ber")}
        ```
    """
    text = _text(Path(file))
    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    try:
        header = next(reader, [])
        if tuple(header[: len(COLUMNS)]) != COLUMNS:
            raise ValueError(f"the header must begin with {','.join(COLUMNS)}")
        results = [_result(header, row) for row in reader if any(row)]
        if not results:
            raise ValueError("there is no row")
        if not text.endswith(("\n", "\r")):
            raise ValueError("the last line is cut short")
    except (ValueError, csv.Error) as error:
        remedy = f"line {reader.line_num}: {error}; the run's command writes the file again"
        raise ParameterError("file", file, remedy) from None
    return results


def _text(path: Path) -> str:
    if path.stat().st_size > _MOST_BYTES:
        raise ParameterError("file", path, f"it is larger than {_MOST_BYTES >> 20} MB")
    try:
        return path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ParameterError("file", path, f"byte {error.start} is not UTF-8") from None


def _result(header: list[str], row: list[str]) -> Result:
    if len(row) != len(header):
        raise ValueError(f"it has {len(row)} cells, and the header has {len(header)}")
    cells = dict(zip(header, row, strict=True))

    def number(column: str) -> float:
        value = from_cell(cells[column])
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
            raise ValueError(f"{column} is {cells[column]!r}, which is no number")
        return float(value)

    if not cells["curve"] or not cells["metric"]:
        raise ValueError("the name of the curve or of the metric is missing")
    snr, low, high = (number(c) if cells[c] else None for c in ("snr_db", "ci_low", "ci_high"))
    if math.isinf(value := number("value")) or (low is None) != (high is None):
        raise ValueError("give a finite value, and both limits of its interval or neither")
    if low is not None and high is not None and not low <= value <= high:
        raise ValueError("the value lies outside its interval")
    if not (blocks := number("blocks")).is_integer():
        raise ValueError(f"blocks is {blocks}, which is no whole number")
    swept = {str(from_cell(k)): from_cell(cells[k]) for k in header[len(COLUMNS) :] if cells[k]}
    curve, metric = (cells[column].removeprefix("'") for column in ("curve", "metric"))
    return Result(curve, metric, snr, value, low, high, int(blocks), swept)
