"""Power delay profiles from tables of paths, in text files, workbooks and arrays."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from phytorch import _checks as check
from phytorch.channel import DelayProfile
from phytorch.errors import SetupWarning
from phytorch.run.inputs import _motion, _text
from phytorch.run.inputs._columns import NAME_THEM, Table
from phytorch.run.inputs._headings import NEEDED, NS, UNITS, heading, known_unit, plain
from phytorch.run.inputs._path_tables import path_table
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._text import Cell

MOST_BYTES, MOST_PATHS = 2**20, 2048
_LABELS = (
    "(path|tap|cluster|ray)? ?(no|nr|number|index|id)?|name|title|description|source|comment|note"
    "|skip|num clusters|scale delays"
)
_SILENT_DB = 300  # how far below the strongest path one of power 0 is put


def load_profile(
    file: str | Path,
    delay_unit: str | None = None,
    power_unit: str | None = None,
    decimal: str | None = None,
    columns: str | Sequence[str] | None = None,
    variable: str | None = None,
) -> DelayProfile:
    r"""Read a power delay profile from a table with a row for each path.

    The table needs a column of delays and one of mean powers, with headings such as `delay_ns` and
    `power_db`. Columns of phases, Doppler shifts, Rician K-factors and flags for a line of sight
    are read too. This function serves a file's name in the key `channel.profile`. Nothing in the
    file is executed.

    Args:
        file: A CSV, TSV, JSON or YAML text, an Excel workbook, or a NumPy, MATLAB or HDF5 file. It
            may have up to 1 MiB and 2048 paths.
        delay_unit: The unit of the delays, if the file names none: `ps`, `ns`, `us`, `ms`, `s`, or
            `normalized` for multiples of the delay spread.
        power_unit: The unit of the powers, if the file names none: `db`, `linear` or `amplitude`.
        decimal: The decimal mark, `point` or `comma`, if the file leaves a number such as 1,234 in
            doubt.
        columns: A name for each column in place of a header, such as `delay_ns`, or `skip`.
        variable: The sheet of a workbook, or the array or struct in a file of arrays. None takes
            the only one that fits.

    Returns:
        The profile, for `make_channel`.

    Raises:
        ParameterError: If the file is malformed or ambiguous. The message names the place and the
            remedy.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> table = "Delay (us),Power (dB)\n0,0\n0.3,-3"
        >>> with TemporaryDirectory() as folder:
        ...     _ = (file := Path(folder, "paths.csv")).write_text(table)
        ...     profile = load_profile(file)
        >>> profile.delays, profile.powers_db
        ([0.0, 300.0], [0.0, -3.0])
    """
    given = {"delay": _option("delay", delay_unit), "power": _option("power", power_unit)}
    mark = None if decimal is None else _text.MARKS[check.choice("decimal", decimal, _text.MARKS)]
    stated = decimal is not None
    with reading(
        file, MOST_BYTES, "a table of paths is smaller, and taps are a channel.file"
    ) as path:
        table = path_table(path, variable, columns)
        given = _with_sionna_units(table, given)
        if not 1 <= len(table.rows) <= MOST_PATHS:
            raise Malformed("", f"it has {len(table.rows)} paths; give 1 to {MOST_PATHS}")
        at = {kind: _column(table.header, kind) for kind in NEEDED}
        cells = {kind: [row[at[kind]] for row in table.rows] for kind in NEEDED}
        at |= _motion.motion_columns(table)
        numbers = [row[k] for kind, k in at.items() if kind != "los" for row in table.rows]
        mark = mark or _text.decimal_mark(numbers, table.decimal)
        values, units = {}, {}
        for kind, column in cells.items():
            values[kind], tails = zip(
                *(_text.number(cell, mark, stated) for cell in column), strict=True
            )
            said = [(cell, plain(tail)) for cell, tail in zip(column, tails, strict=True) if tail]
            said += [(v, plain(v.text)) for k, v in table.notes if _unit_key(k) == kind]
            units[kind] = _unit(kind, table.header[at[kind]], said, given[kind])
        for kind, column in cells.items():
            low, high = (-1000, 1000) if units[kind] == "db" else (0, 1e100)
            for cell, value in zip(column, values[kind], strict=True):
                if not low <= value <= high:
                    raise cell.error(f"is no {kind} in {units[kind]}; give {low} to {high:g}")
        profile = DelayProfile(
            [float(value * NS[units["delay"]]) for value in values["delay"]],
            _decibels([float(value) for value in values["power"]], units["power"]),
            normalized=units["delay"] == "normalized",
            source=str(file),
        )
        profile = _with_motion(profile, table, at, mark, stated)
    unused = [cell for k, cell in enumerate(table.header) if k not in at.values()]
    unused += [key for key, _ in table.notes if not _unit_key(key) and not _is_sight(key)]
    if names := [repr(c.text) for c in unused if not re.fullmatch(_LABELS, plain(c.text))]:
        message = f"{file}: its paths are read, but not {', '.join(names[:8])}"
        warnings.warn(message, SetupWarning, stacklevel=2)
    return profile


def _with_sionna_units(table: Table, given: dict[str, str | None]) -> dict[str, str | None]:
    """The units that Sionna's model files imply. Those have the key `scale_delays`."""
    for key, value in table.notes:
        if plain(key.text) == "scale delays":
            delay = "normalized" if _motion.is_set(value) else "ns"
            return {"delay": given["delay"] or delay, "power": given["power"] or "db"}
    return given


def _is_sight(key: Cell) -> bool:
    return _motion.kind_of(key) in ("los", "k")


def _with_motion(
    profile: DelayProfile, table: Table, at: dict[str, int], mark: str | None, stated: bool
) -> DelayProfile:
    """Add the table's further columns, and any line of sight that a key beside it states."""
    notes = {_motion.kind_of(key): (key, value) for key, value in table.notes if _is_sight(key)}
    sighted = "los" in notes and _motion.is_set(notes["los"][1])
    columns = {kind: k for kind, k in at.items() if kind not in NEEDED}
    lists = _motion.motion(table, columns, sighted, mark, stated)
    factors = lists.get("k_factors", [])
    if list(lists) == ["k_factors"] and [k for k in factors if k] in ([], [math.inf]):
        # One line of sight among Rayleigh paths is the standards' form, which has it first.
        order = sorted(range(len(factors)), key=lambda path: -factors[path])
        delays, powers = ([x[k] for k in order] for x in (profile.delays, profile.powers_db))
        ratio = profile.with_line_of_sight(0).los_doppler_ratio if any(factors) else None
        profile = replace(profile, delays=delays, powers_db=powers, los_doppler_ratio=ratio)
    else:
        profile = replace(profile, **lists)
    if "k" in notes and (factor := _motion.value_of("k", *notes["k"], mark, stated)):
        if profile.lists_motion or not 1e-10 <= factor <= 1e10:
            raise notes["k"][0].error("cannot be one K for all these paths; give it as a column")
        profile = profile.with_line_of_sight(10 * math.log10(factor))
    return profile


def _unit_key(key: Cell) -> str | None:
    """The quantity whose unit a key such as `delay_unit` gives."""
    return next((k for k in NEEDED if (m := heading(k, key)) and m[2] in ("unit", "units")), None)


def _option(kind: str, value: str | None) -> str | None:
    if value is None:
        return None
    return check.choice(f"{kind}_unit", known_unit(kind, plain(str(value))) or value, UNITS[kind])


def _column(header: list[Cell], kind: str) -> int:
    if not any(cell.text for cell in header):
        if len(header) != 2:
            raise Malformed("", f"there are {len(header)} columns; {NAME_THEM}")
        return NEEDED.index(kind)
    found = {k: match[2] for k, cell in enumerate(header) if (match := heading(kind, cell))}
    best = [k for k, rest in found.items() if not rest or known_unit(kind, rest)] or list(found)
    if not best:
        raise Malformed(header[0].place, f"there is no {kind}; name delay_ns and power_db")
    if len(best) > 1:
        raise header[best[1]].error(f"is a second {kind}, after {header[best[0]].text!r}; keep one")
    return best[0]


def _unit(kind: str, head: Cell, said: list[tuple[Cell, str]], given: str | None) -> str:
    """The one unit on which the header, the rest of the file and the user's argument agree."""
    ask = f"set channel.{kind}_unit to one of {', '.join(UNITS[kind])}"
    match = heading(kind, head)
    name, rest = match.groups() if match else ("", "")
    if rest and not (given and re.fullmatch(r"[?\ufffd]+s", rest)):  # a µ that was lost
        said = [(head, rest), *said]
    elif kind == "delay" and not said and not given and "normali" in head.text.lower():
        return "normalized"
    amplitudes = name in ("amplitude", "magnitude")
    unit = "amplitude" if amplitudes and given == "linear" else given
    origin = f"channel.{kind}_unit={given}"
    for cell, text in said:
        if (found := known_unit(kind, text)) is None:
            raise cell.error(f"has no known unit; write one of {', '.join(UNITS[kind])}")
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
