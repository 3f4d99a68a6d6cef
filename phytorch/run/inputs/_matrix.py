"""A matrix of real or complex numbers in a text."""

import csv
import re
import unicodedata
import warnings
from typing import NamedTuple

import numpy as np

from phytorch.errors import SetupWarning
from phytorch.run.inputs._columns import COMMENT, JSON_LINES, refuse_blocks
from phytorch.run.inputs._headings import is_header
from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._text import Cell

_MARKS = r"[,;\t|<>]", r"\s+"
_PART = r"(?<![a-z])(?:(re|real|i)|(im|imag|imaginary|q))(?![a-z])"


class Matrix(NamedTuple):
    values: np.ndarray
    parts: str | None  # how its header lays out real and imaginary parts, if it does
    paired: bool  # whether its header names such parts at all


def matrix(text: str, decimal: str | None, source: str) -> Matrix:
    """The numbers below any title or header. A row or column that only counts is left out.

    Args:
        text: Cells that semicolons, tabs, bars, commas or spaces separate.
        decimal: The decimal mark, if the user has stated it.
        source: The file's name, for a warning.
    """
    if text.lstrip()[:1] == "{":
        if second := re.search(r"}\s*\n{", text):
            raise Malformed(f"line {text.count(chr(10), 0, second.end()) + 1}", JSON_LINES)
        raise Malformed("", "this is JSON, not a matrix; give a list of paths as channel.profile")
    refuse_blocks(text.split("\n"))
    lines = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|")]
    for k, line in lines[:20]:
        if any(is_header([Cell(x, "") for x in re.split(mark, line)[:64]]) for mark in _MARKS):
            remedy = "this heads a table of paths, not of taps; give the file as channel.profile"
            raise Malformed(f"line {k}", remedy)
    data = [(k, line) for k, line in lines if not COMMENT.match(line.lstrip(' "'))]
    if not data:
        raise Malformed("", "it holds no numbers; save it again")
    mark = _delimiter([line for _, line in data[len(data) // 2 :][:200]], decimal)
    rows = [(k, _cells(line, mark)) for k, line in data]
    first = next((i for i, (_, row) in enumerate(rows) if _is_data(row)), len(rows))
    if first == len(rows):
        raise Malformed("", "it holds no rows of numbers; a table of paths is a channel.profile")
    headers, rows = [row[:4096] for _, row in rows[:first][-3:]], rows[first:]
    left = min(next(i for i, cell in enumerate([*row, "-"]) if cell) for _, row in rows)
    width = len(rows[-1][1]) if rows[0][1][left] == "" else len(rows[0][1])
    for k, row in rows:
        if len(row) != width:
            other = f"line {rows[0][0]} has {width - left}; give rows of one length"
            raise Malformed(f"line {k}", f"it has {len(row) - left} cells and {other}")
    if [cell for cell in rows[0][1] if cell] in ([*map(str, range(width - k))] for k in (0, 1)):
        rows = rows[1:] if len(rows) > 1 and width > 2 else rows  # a data frame's column numbers
    pointed = any("." in "".join(row) for _, row in rows)
    commas = decimal == "," or (decimal is None and not pointed)
    values = np.stack([_numbers(k, row, left, commas) for k, row in rows])
    steps = np.diff(values[:, 0])
    rises = len(steps) > 1 and steps[0].real > 0 and not values[:, 0].imag.any()
    if rises and values.shape[1] > 1 and np.allclose(steps, steps[0], 1e-3, 0):
        message = f"{source}: its first column rises in equal steps, and is left out as an index"
        warnings.warn(message, SetupWarning, stacklevel=2)
        values = values[:, 1:]
    return Matrix(values, *_parts(headers, values.shape[1]))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    text = re.sub(r'"[^"]*"', "x", "\n".join(lines))
    mark = next((mark for mark in ";\t|," if mark in text), " ")
    if mark == "\t" and re.search(r"\d +[-+]?\d", text):
        return " "
    if mark == "," and "." not in text and '"' not in lines[0]:
        if decimal == "," or re.search(r"\d,\d+(e[-+]?\d+)? +[-+]?\d", text, re.I):
            return " "
        if decimal is None and all(re.fullmatch(r"\s*[-+]?\d+,\d+\s*", x) for x in lines):
            raise Malformed("", f"{lines[0]!r} may be one number or two; set channel.decimal")
    return mark


def _cells(line: str, mark: str) -> list[str]:
    line = unicodedata.normalize("NFKC", line).replace("−", "-").replace("–", "-")
    if "i" in line or "j" in line:
        line = re.sub(r"(?<=[\d.]) *([+-]) +(?=[\d.][\d.,eE+-]*[ij])", r"\1", line)  # 1 + 2i
    if mark == " ":
        return line.replace('"', "").split()
    cells = line.split(mark)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells or [""]


def _value(cell: str) -> complex | None:
    if re.fullmatch(r"\([^ijIJ]*\)", cell):  # an accountant's negative number
        return None
    try:
        return complex(re.sub(r"(?<=[\d.])\*?[iI](?=\)?$)", "j", cell.replace("+-", "-")))
    except ValueError:
        return None


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row[:64] if cell]
    count = sum(_value(cell.replace(",", ".")) is not None for cell in cells if cell != "j")
    return count > len(cells) / 2


def _numbers(line: int, row: list[str], left: int, commas: bool) -> np.ndarray:
    # With decimal commas, a point is a mistake: swapping the two makes it one.
    cells = [cell.translate({44: 46, 46: 44}) for cell in row[left:]] if commas else row[left:]
    try:
        values = np.array(cells, float)
    except ValueError:
        values = np.array([np.nan if (x := _value(cell)) is None else x for cell in cells], complex)
    for column in np.flatnonzero(~np.isfinite(values))[:1] + left:
        how = " with a decimal comma" * (commas and "." in row[column])
        cell = Cell(row[column], f"line {line}, column {column + 1}")
        raise cell.error(f"is not a finite number{how}; correct it")
    return values


def _parts(headers: list[list[str]], width: int) -> tuple[str | None, bool]:
    half = width // 2
    for header in headers:
        found = [re.search(_PART, name.lower()) for name in header]
        kinds = "".join("?" if match is None else "r" if match[1] else "i" for match in found)
        if "r" in kinds and "i" in kinds:
            layouts = {"r" * half + "i" * half: "halves", "ri" * half: "pairs"}
            return layouts.get(kinds.lstrip("?")) if width == 2 * half else None, True
    return None, False
