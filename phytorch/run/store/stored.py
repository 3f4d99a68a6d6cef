"""Reading a result folder. This needs no torch."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from phytorch.errors import ParameterError
from phytorch.run.store.results import COLUMNS, Result, from_cell

FORMAT_VERSION = 1  # of config.yaml and results.csv together
_MOST_BYTES = 256 << 20


@dataclass(frozen=True)
class Run:
    """A finished run: its resolved config, the `record` of how it ran, and its results."""

    folder: Path
    config: dict[str, Any]
    record: dict[str, Any]
    results: list[Result]


def load_run(folder: str | Path) -> Run:
    """Read the folder that a run has filled."""
    if (config := read_config(folder := Path(folder))) is None:
        raise ParameterError("folder", folder, "it lacks the config.yaml that a run writes")
    record = config.pop("record")
    return Run(folder, config, record, load_results(folder / "results.csv"))


def read_config(folder: Path) -> dict[str, Any] | None:
    """The folder's `config.yaml`, if it has one that a run wrote."""
    try:
        config = yaml.safe_load(_text(folder / "config.yaml"))
        version = int(config["record"]["format_version"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError, yaml.YAMLError):
        return None
    if version > FORMAT_VERSION:
        remedy = f"it has format version {version}, which a later release wrote; upgrade phytorch"
        raise ParameterError("folder", folder, remedy)
    return config


def load_results(file: str | Path) -> list[Result]:
    """The rows of a `results.csv`, as they were before they were written."""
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
