"""The command line, run in this process."""

import csv
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from shortcuts import blank_plots, quick_configs

from phytorch.run.cli import main

render_plots = False  # conftest.py sets it for the tests of the commands and of their display


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str
    out: Path

    @property
    def rows(self):
        assert self.status == 0, self.stderr
        return read_rows(self.out)

    def values(self, metric):
        """Each curve's values, in the order of the points."""
        curves = {}
        for row in self.rows:
            if row["metric"] == metric:
                curves.setdefault(row["curve"], []).append(float(row["value"]))
        return curves


def read_rows(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def status(out, line):
    arguments = ["phytorch", f"out='{out}'", *line.split()]
    plots = nullcontext() if render_plots else blank_plots()
    with mock.patch.object(sys, "argv", arguments), quick_configs(), plots:
        try:
            main()
        except SystemExit as stop:
            return stop.code
    return 0


def run(capsys, out, line):
    return Outcome(status(out, line), *capsys.readouterr(), out)
