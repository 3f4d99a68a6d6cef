"""The table and the plots of a run that has not finished.

They have names of their own, so they neither pass for finished results nor overwrite any.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from phytorch.run.store.files import write_whole
from phytorch.run.store.results import Result, to_cell, to_csv
from phytorch.run.store.stored import _PARTIAL_CONFIG, _PARTIAL_RESULTS, load_results

_PLOTS = ("*.partial.png", "*.partial.pdf", "*.partial.svg")


class PartialFiles:
    """`results.partial.csv`, `config.partial.yaml` and `METRIC.partial.png` in the folder `out`."""

    def __init__(self, out: Path) -> None:
        self._out, self._drafts = out, out / ".partial-plots"
        self.table, self._config = out / _PARTIAL_RESULTS, out / _PARTIAL_CONFIG
        self._config_is_written = False

    def save(self, results: Sequence[Result], config: Callable[[], bytes]) -> list[Result]:
        """Write `results`, completed by those that the folder had, and return all of them.

        A run that continues reaches its settings one by one, and the later ones may have results
        from before. If there is nothing beyond the finished results, the list is empty.
        `config` gives the content of the config's file, which is written once.
        """
        rows = {_identity(result): result for result in results}
        for key, earlier in (self._finished | self._earlier).items():
            if key not in rows or rows[key].blocks < earlier.blocks:
                rows[key] = earlier
        if _blocks(rows) == _blocks(self._finished):
            return []
        self._remove_plots()  # they show an older table
        if not self._config_is_written:
            write_whole(self._config, config())
            self._config_is_written = True
        write_whole(self.table, to_csv(list(rows.values())).encode())
        return list(rows.values())

    @contextmanager
    def plots(self) -> Iterator[Path]:
        """A folder to draw in. Afterwards its files move beside the table, named as partial."""
        self._drafts.mkdir(exist_ok=True)
        try:
            yield self._drafts
            for file in list(self._drafts.iterdir()):
                file.replace(self._out / f"{file.stem}.partial{file.suffix}")
        finally:
            shutil.rmtree(self._drafts)

    def remove(self) -> None:
        """Delete all partial files, and the drafts that a killed process has left of them."""
        self._config_is_written = False
        for file in (self.table, self._config):
            file.unlink(missing_ok=True)
            file.with_name(f".{file.name}.part").unlink(missing_ok=True)
        self._remove_plots()

    def _remove_plots(self) -> None:
        shutil.rmtree(self._drafts, ignore_errors=True)
        for file in [file for pattern in _PLOTS for file in self._out.glob(pattern)]:
            file.unlink()

    @cached_property
    def _finished(self) -> dict[str, Result]:
        return _read(self._out / "results.csv")

    @cached_property
    def _earlier(self) -> dict[str, Result]:
        return _read(self.table)


def _read(file: Path) -> dict[str, Result]:
    try:
        return {_identity(result): result for result in load_results(file)}
    except (FileNotFoundError, ValueError):  # a damaged table is made anew from the checkpoint
        return {}


def _identity(result: Result) -> str:
    """What tells a row from all others, and is the same after the row was written and read."""
    swept = sorted((key, to_cell(value)) for key, value in result.swept.items())
    snr_db = None if result.snr_db is None else float(result.snr_db)
    return repr([result.curve, result.metric, snr_db, result.blocks == 0, swept])


def _blocks(rows: dict[str, Result]) -> dict[str, int]:
    return {key: result.blocks for key, result in rows.items()}
