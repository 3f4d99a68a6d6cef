"""The names and units with which people head the columns of a table of paths."""

import re
import unicodedata
from decimal import Decimal

from phytorch.run.inputs._text import Cell

NS: dict[str, Decimal | int] = {
    "ps": Decimal("0.001"),
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "normalized": 1,
}
_SECONDS = "s(ec(ond)?s?)?"
# Each unit with its spellings. DOS code pages keep µ where Windows has æ.
UNITS = {
    "delay": {
        "ps": f"(p|pico ?){_SECONDS}",
        "ns": f"(n|nano ?){_SECONDS}",
        "us": f"([uμæ]|âμ|mu|micro ?){_SECONDS}",
        "ms": f"(m|milli ?){_SECONDS}",
        "s": _SECONDS,
        "normalized": "normali[sz]ed",
    },
    "power": {"db": "db[mcrw]?|decibels?", "linear": "lin(ear)?|m?w", "amplitude": "amplitude"},
    "phase": {"deg": "deg(rees?)?|â?°|ø", "rad": "rad(ians?)?"},
    "doppler": {"hz": "hz|hertz", "khz": "khz"},
    "max_doppler": {"hz": "hz|hertz", "khz": "khz"},
    "k": {"db": "db|decibels?", "linear": "lin(ear)?"},
    "los": {},
}
NEEDED = ("delay", "power")
_FILLERS = (
    "(?:(?:path|tap|cluster|ray|relative|rel|excess|average|avg|mean|normali[sz]ed|received|rx"
    "|initial|value|in) ?)*"
)
_NAMES = {
    "delay": "time of arrival|arrival time|toa|time ?delay|delay|tau|τ|time",
    "power": "power|pdp|gain|amplitude|magnitude",
    "phase": "phase",
    "doppler": "doppler(?: ?shift| ?freq(?:uency)?)?|(?:freq(?:uency)? ?)?shift|fd",
    "max_doppler": "(?:max(?:imum)?|fading) ?doppler(?: ?shift| ?freq(?:uency)?)?|doppler ?spread",
    "k": "(?:ric(?:e|ian|ean) ?)?k(?: ?factor)?",
    "los": "(?:is ?)?(?:los|line of sight)(?: ?flag)?",
}


def plain(text: str) -> str:
    """The text in lower case, with spaces in place of its punctuation."""
    text = unicodedata.normalize("NFKC", text).lower()
    return re.sub(r"[\s_()\[\]{}<>/,:.'#%-]+", " ", text).strip()


def heading(kind: str, cell: Cell) -> re.Match[str] | None:
    """If the cell heads a column of this kind: a match of the quantity's name and what follows."""
    pattern = f"{_FILLERS}({_NAMES[kind]})s? ?{_FILLERS}(.*)"
    return re.fullmatch(pattern, plain(cell.text)) if len(cell.text) < 100 else None


def is_header(row: list[Cell]) -> bool:
    """Whether the row names both a delay and a power."""
    return all(any(heading(kind, cell) for cell in row[:64]) for kind in NEEDED)


def known_unit(kind: str, text: str) -> str | None:
    """The unit that a `plain` text spells."""
    return next((unit for unit, form in UNITS[kind].items() if re.fullmatch(form, text)), None)
