"""The table of paths in a text, a workbook or a file of arrays."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phytorch.run.inputs import _columns, _text
from phytorch.run.inputs._arrays import arrays, holds_arrays, is_workbook
from phytorch.run.inputs._columns import Table
from phytorch.run.inputs._headings import is_header
from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._sheets import sheet_text
from phytorch.run.inputs._text import Cell
from phytorch.run.inputs._variables import Variables, place_of

_MOST_VALUES = 2**16
_TAPS = "give taps or gains over time as channel.file"


def path_table(path: Path, variable: str | None, columns: str | Sequence[str] | None) -> Table:
    """The table, under the header `columns` if that is given."""
    named = columns is not None
    if is_workbook(path):
        text = sheet_text(path, variable, _has_header)
        table = _columns.delimited(text, is_header, named)._replace(decimal=".")
    elif holds_arrays(path):
        with arrays(path) as variables:
            table = _from_arrays(variables, variable, named)
    elif variable is not None:
        raise Malformed("", "a text has no variables or sheets; leave out channel.variable")
    else:
        text, suffix = _text.decode(path.read_bytes()), path.suffix.lower()
        if suffix in (".json", ".jsonl", ".yaml", ".yml"):
            table = _columns.structured(text, is_header, is_json="json" in suffix)
        else:
            table = _columns.delimited(text, is_header, named)
    if columns is None:
        return table
    names = columns if isinstance(columns, list | tuple) else str(columns).split(",")
    if len(names) != len(table.header):
        found = f"it has {len(table.header)} columns and channel.columns {len(names)} names"
        raise Malformed("", f"{found}; give one for each, and skip for those to leave out")
    texts = ["skip" if name is None else str(name) for name in names]
    return table._replace(header=[Cell(text, "channel.columns") for text in texts])


def _has_header(text: str) -> bool:
    return is_header([Cell(x, "") for x in re.split("[\t\n]", text) if re.search("[a-z]", x, re.I)])


def _from_arrays(variables: Variables, variable: str | None, named: bool) -> Table:
    """Vectors that are named as columns, or else a matrix with a row for each path."""
    prefix = "" if variable is None else f"{variable}."
    vectors = {
        name: Cell(name.rpartition(".")[2], place_of(name))
        for name, entry in variables.entries.items()
        if entry.read and name.startswith(prefix) and sum(k != 1 for k in entry.shape) <= 1
    }
    if is_header(list(vectors.values())):
        lists = [(key, _cells(variables, name)) for name, key in vectors.items()]
        longest = max(len(cells) for _, cells in lists)
        notes = [(key, cells[0]) for key, cells in lists if len(cells) == 1 < longest]
        return _columns.from_lists([x for x in lists if len(x[1]) > 1 or longest == 1], notes, ".")
    name = variables.choose(variable)
    cells, shape = _cells(variables, name), variables.read(name).shape
    if len(shape) != 2 or shape[1] > 64:
        raise Malformed(place_of(name), f"its shape {list(shape)} is no table of paths; {_TAPS}")
    if shape[1] != 2 and not named:
        found = f"its {shape[0]}×{shape[1]} numbers have no header"
        raise Malformed(place_of(name), f"{found}; {_columns.NAME_THEM}")
    rows = [cells[k : k + shape[1]] for k in range(0, len(cells), shape[1])]
    return Table([Cell("", "")] * shape[1], rows, [], ".")


def _cells(variables: Variables, name: str) -> list[Cell]:
    values, place = variables.read(name), place_of(name)
    if np.iscomplexobj(values) or math.prod(values.shape) > _MOST_VALUES:
        found = "is complex" if np.iscomplexobj(values) else f"has the shape {list(values.shape)}"
        raise Malformed(place, f"it {found}, unlike a table of paths; {_TAPS}")
    return [
        Cell(
            repr(float(value)),
            f"{place}, index {[k + variables.matlab for k in index]}".strip(", "),
        )
        for index, value in np.ndenumerate(values)
    ]
