"""The command line, run in this process."""

import csv
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from phytorch.run.cli import main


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
    with mock.patch.object(sys, "argv", ["phytorch", f"out='{out}'", *line.split()]):
        try:
            main()
        except SystemExit as stop:
            return stop.code
    return 0


def run(capsys, out, line):
    return Outcome(status(out, line), *capsys.readouterr(), out)
