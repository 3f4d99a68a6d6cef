"""The columns of a table that say how its paths move: phase, Doppler, K and line of sight."""

import math
import re
from typing import Any

from phytorch.run.inputs import _text
from phytorch.run.inputs._columns import Table
from phytorch.run.inputs._headings import NEEDED, UNITS, heading, known_unit, plain
from phytorch.run.inputs._text import Cell

_FIELDS = {"phase": "phases_deg", "doppler": "shifts_hz", "max_doppler": "spreads_hz"}
_SCALES = {"rad": 180 / math.pi, "khz": 1e3}
_YES = r"1( 0+)?|true|wahr|yes|y|x|los( path)?|direct|line of sight"
_NO = r"|0( 0+)?|false|falsch|no|n|nlos( path)?|rayleigh"
_KINDS_OF_PATH = "(path )?(type|fading|(fading )?(distribution|type))"


def motion_columns(table: Table) -> dict[str, int]:
    """The index of each such column that the table has, by its kind."""
    found: dict[str, int] = {}
    for index, cell in enumerate(table.header):
        kind = kind_of(cell)
        if kind is None and re.fullmatch(_KINDS_OF_PATH, plain(cell.text)):
            flags = [re.fullmatch(f"{_YES}|{_NO}", plain(row[index].text)) for row in table.rows]
            kind = "los" if all(flag and not flag[0][:1].isdigit() for flag in flags) else None
        if kind and found.setdefault(kind, index) != index:
            raise cell.error(f"is a second {kind}, after {table.header[found[kind]].text!r}")
    return found


def kind_of(cell: Cell) -> str | None:
    """The quantity that a heading names, with nothing but a unit behind it."""
    for kind in (kind for kind in UNITS if kind not in NEEDED):
        if (match := heading(kind, cell)) and (not match[2] or known_unit(kind, match[2])):
            return kind
    return None


def is_set(cell: Cell) -> bool:
    """Whether a cell's flag marks a line of sight."""
    if not re.fullmatch(f"{_YES}|{_NO}", plain(cell.text)) or re.match(r"-\d", cell.text):
        raise cell.error("is no flag for a line of sight; write 1 or 0")
    return re.fullmatch(_YES, plain(cell.text)) is not None


def value_of(kind: str, head: Cell, cell: Cell, mark: str | None, stated: bool) -> float:
    """A cell's value in degrees, in hertz or as a linear K-factor. An empty K-factor is 0."""
    if kind == "k" and re.fullmatch("|n ?a|nan|none|null|inf(inity)?|∞|[–—]", plain(cell.text)):
        return math.inf if re.match(r"\+?\.?(inf|∞)", cell.text.lower()) else 0.0
    number, tail = _text.number(cell, mark, stated)
    match = heading(kind, head)
    said = {known_unit(kind, text) for text in (match[2] if match else "", plain(tail)) if text}
    if len(said) != 1 or None in said:
        names = " or ".join(f"{kind}_{unit}" for unit in UNITS[kind])
        blamed = cell if tail else head
        raise blamed.error(f"has no clear unit; name it {names}, there or in channel.columns")
    unit, value = said.pop(), float(number)
    low = 0 if kind == "max_doppler" or unit == "linear" else -1e12
    if not low <= value <= (1000 if unit == "db" else 1e12):
        raise cell.error(f"is no {kind} in {unit}; correct it")
    return 10 ** (value / 10) if unit == "db" else value * _SCALES.get(str(unit), 1)


def motion(
    table: Table, at: dict[str, int], sighted: bool, mark: str | None, stated: bool
) -> dict[str, Any]:
    """The fields of a `DelayProfile` that these columns give. `sighted` flags the first path."""
    lists = {
        kind: [value_of(kind, table.header[k], row[k], mark, stated) for row in table.rows]
        for kind, k in at.items()
        if kind != "los"
    }
    flags = [is_set(row[at["los"]]) if "los" in at else False for row in table.rows]
    flags[0] |= sighted
    fields = {_FIELDS[kind]: values for kind, values in lists.items() if kind != "k"}
    rays = "k" not in lists and "max_doppler" not in lists and bool(fields)
    if "k" in lists or (any(flags) and not rays):
        pairs = zip(lists.get("k", [0.0] * len(flags)), flags, strict=True)
        fields["k_factors"] = [k or (math.inf if flag else 0.0) for k, flag in pairs]
    return fields
