"""Delay profiles from CSV, TSV, JSON and YAML files. docs/own-data.md gives the formats."""

import math
import re
import unicodedata
import warnings
from decimal import Decimal
from pathlib import Path

from phytorch import _checks as check
from phytorch.channel import DelayProfile
from phytorch.errors import SetupWarning
from phytorch.run.inputs import _columns, _text
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._text import Cell

MOST_BYTES, MOST_PATHS = 2**20, 2048
_NS = {"ps": Decimal("0.001"), "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "normalized": 1}
_SECONDS = "s(ec(ond)?s?)?"
# Each unit with its spellings. DOS code pages keep µ where Windows has æ.
_UNITS = {
    "delay": {
        "ps": f"(p|pico ?){_SECONDS}",
        "ns": f"(n|nano ?){_SECONDS}",
        "us": f"([uμæ]|âμ|mu|micro ?){_SECONDS}",
        "ms": f"(m|milli ?){_SECONDS}",
        "s": _SECONDS,
        "normalized": "normali[sz]ed",
    },
    "power": {"db": "db[mcrw]?|decibels?", "linear": "lin(ear)?|m?w", "amplitude": "amplitude"},
}
_FILLERS = "(?:(?:path|tap|cluster|relative|rel|excess|average|avg|mean|normali[sz]ed|in) ?)*"
_NAMES = {"delay": "time ?delay|delay|tau|τ|time", "power": "power|pdp|gain|amplitude|magnitude"}
_LABELS = "(path|tap|cluster)? ?(no|nr|number|index|id)?|name|title|description|source|comment|note"
_SILENT_DB = 300  # how far below the strongest path one of power 0 is put


def load_profile(
    file: str | Path,
    delay_unit: str | None = None,
    power_unit: str | None = None,
    decimal: str | None = None,
) -> DelayProfile:
    """Read a table of delays and mean powers. Nothing in the file is executed.

    Args:
        file: at most 1 MiB and 2048 paths.
        delay_unit: ``ps``, ``ns``, ``us``, ``ms``, ``s`` or ``normalized``, if the file names none.
        power_unit: likewise ``db``, ``linear`` (a power) or ``amplitude``.
        decimal: ``point`` or ``comma``, if the file leaves a number such as 1,234 in doubt.
    """
    given = {"delay": _option("delay", delay_unit), "power": _option("power", power_unit)}
    mark = None if decimal is None else _text.MARKS[check.choice("decimal", decimal, _text.MARKS)]
    with reading(file, MOST_BYTES) as path:
        table = _table(path)
        if not 1 <= len(table.rows) <= MOST_PATHS:
            raise Malformed("", f"it has {len(table.rows)} paths; give 1 to {MOST_PATHS}")
        at = {kind: _column(table.header, kind) for kind in _NAMES}
        cells = {kind: [row[at[kind]] for row in table.rows] for kind in _NAMES}
        mark = mark or _text.decimal_mark(cells["delay"] + cells["power"], table.decimal)
        values, units = {}, {}
        for kind, column in cells.items():
            values[kind], tails = zip(
                *(_text.number(cell, mark, decimal is not None) for cell in column), strict=True
            )
            said = [(cell, _plain(tail)) for cell, tail in zip(column, tails, strict=True) if tail]
            said += [(v, _plain(v.text)) for k, v in table.notes if _unit_key(k) == kind]
            units[kind] = _unit(kind, table.header[at[kind]], said, given[kind])
        for kind, column in cells.items():
            low, high = (-1000, 1000) if units[kind] == "db" else (0, 1e100)
            for cell, value in zip(column, values[kind], strict=True):
                if not low <= value <= high:
                    raise cell.error(f"is no {kind} in {units[kind]}; give {low} to {high:g}")
        profile = DelayProfile(
            [float(value * _NS[units["delay"]]) for value in values["delay"]],
            _decibels([float(value) for value in values["power"]], units["power"]),
            normalized=units["delay"] == "normalized",
            source=str(file),
        )
    unused = [cell for k, cell in enumerate(table.header) if k not in at.values()]
    unused += [key for key, _ in table.notes if not _unit_key(key)]
    if names := [repr(c.text) for c in unused if not re.fullmatch(_LABELS, _plain(c.text))]:
        message = f"{file}: only delays and powers are read, not {', '.join(names[:8])}"
        warnings.warn(message, SetupWarning, stacklevel=2)
    return profile


def _table(path: Path) -> _columns.Table:
    text, suffix = _text.decode(path.read_bytes()), path.suffix.lower()
    if suffix in (".json", ".yaml", ".yml"):
        return _columns.structured(text, _is_header, is_json=suffix == ".json")
    return _columns.delimited(text, _is_header)


def _plain(text: str) -> str:
    return re.sub(
        r"[\s_()\[\]{}/,:.'#%-]+", " ", unicodedata.normalize("NFKC", text).lower()
    ).strip()


def _heading(kind: str, cell: Cell) -> re.Match[str] | None:
    """The quantity's name, and what follows it."""
    pattern = f"{_FILLERS}({_NAMES[kind]})s? ?{_FILLERS}(.*)"
    return re.fullmatch(pattern, _plain(cell.text)) if len(cell.text) < 100 else None


def _is_header(row: list[Cell]) -> bool:
    return all(any(_heading(kind, cell) for cell in row[:64]) for kind in _NAMES)


def _unit_key(key: Cell) -> str | None:
    """The quantity whose unit a key such as ``delay_unit`` gives."""
    return next((k for k in _NAMES if (m := _heading(k, key)) and m[2] in ("unit", "units")), None)


def _known(kind: str, text: str) -> str | None:
    return next((unit for unit, form in _UNITS[kind].items() if re.fullmatch(form, text)), None)


def _option(kind: str, value: str | None) -> str | None:
    if value is None:
        return None
    return check.choice(f"{kind}_unit", _known(kind, _plain(str(value))) or value, _UNITS[kind])


def _column(header: list[Cell], kind: str) -> int:
    if not any(cell.text for cell in header):
        return list(_NAMES).index(kind)
    found = {k: match[2] for k, cell in enumerate(header) if (match := _heading(kind, cell))}
    best = [k for k, rest in found.items() if not rest or _known(kind, rest)] or list(found)
    if not best:
        raise Malformed(header[0].place, f"there is no {kind}; name delay_ns and power_db")
    if len(best) > 1:
        raise header[best[1]].error(f"is a second {kind}, after {header[best[0]].text!r}; keep one")
    return best[0]


def _unit(kind: str, head: Cell, said: list[tuple[Cell, str]], given: str | None) -> str:
    """The one unit on which the header, the file's other statements and the key agree."""
    ask = f"set channel.{kind}_unit to one of {', '.join(_UNITS[kind])}"
    match = _heading(kind, head)
    name, rest = match.groups() if match else ("", "")
    if rest and not (given and re.fullmatch(r"[?\ufffd]+s", rest)):  # a µ that was lost
        said = [(head, rest), *said]
    elif kind == "delay" and not said and not given and "normali" in head.text.lower():
        return "normalized"
    amplitudes = name in ("amplitude", "magnitude")
    unit = "amplitude" if amplitudes and given == "linear" else given
    origin = f"channel.{kind}_unit={given}"
    for cell, text in said:
        if (found := _known(kind, text)) is None:
            raise cell.error(f"has no known unit; write one of {', '.join(_UNITS[kind])}")
        if found == "linear" and name == "gain" and given is None:
            raise head.error(f"may be a power (linear) or an amplitude; {ask}")
        if found == "linear" and (amplitudes or (name == "gain" and given == "amplitude")):
            found = "amplitude"
        if unit not in (None, found):
            raise cell.error(f"is in {found}, against {origin}; correct one of them")
        if unit is None:
            unit, origin = found, f"{cell.text!r} at {cell.place}"
    if unit is None:
        raise Malformed(head.place, f"the {kind}s have no unit; {ask}")
    return unit


def _decibels(values: list[float], unit: str) -> list[float]:
    if unit == "db":
        return values
    if not any(values):
        raise Malformed("", "all powers are 0; give one above it, or check their unit")
    scale = 10 if unit == "linear" else 20
    silent = scale * math.log10(max(values)) - _SILENT_DB
    return [scale * math.log10(value) if value else silent for value in values]
