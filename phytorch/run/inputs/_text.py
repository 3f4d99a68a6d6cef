"""Text and numbers as people and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from phytorch.run.inputs._reading import Malformed

MARKS = {"point": ".", "comma": ","}
_NUMBER = re.compile(
    r"([+-]?)\s?([.,]?\d(?:[\d.,]|[\s'’](?=\d{3}))*)(e[+-]?\d{1,3})?\s*([^\W\d]{0,12})", re.I
)
_OTHER_FORMATS = "save it as CSV, .xlsx, .npy, .npz, .mat or HDF5"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "a workbook in the old .xls format, or one with a password",
    b"\x1f\x8b": "packed by gzip",
    b"\x80\x04\x95": "a pickle, which is never opened",
    b"\x80\x05\x95": "a pickle, which is never opened",
    b"%PDF": "a PDF document",
    b"version https://git-lfs": "a pointer of Git LFS, whose data has not been fetched",
}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Cell(NamedTuple):
    """A piece of text, and where it stands."""

    text: str
    place: str

    def error(self, remedy: str) -> Malformed:
        shown = self.text if len(self.text) <= 40 else f"{self.text[:37]}..."
        return Malformed(self.place, f"{shown!r} {remedy}")


def decode(data: bytes, remedy: str = _OTHER_FORMATS, legacy: bool = True) -> str:
    """The text of a file in any Unicode encoding or, if `legacy`, in Windows-1252.

    Its line ends become newlines. `remedy` is the advice for data that is no text.
    """
    for start, kind in _NOT_READ.items():
        if data.startswith(start):
            raise Malformed("", f"this is not text but {kind}; {remedy}")
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not legacy:
            cause = f"whole {encoding} text" if encoding else "in UTF-8 or UTF-16"
            remedy = f"this is not {cause}; save it again as UTF-8"
            raise Malformed(f"byte {error.start}", remedy) from None
        text = data.decode("cp1252", "replace")
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a")
    if binary := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, binary.start()) + 1
        raise Malformed(f"line {line}", f"this is not text; {remedy}")
    return text


def is_number(cell: Cell) -> bool:
    """Whether it looks like a number, with or without a unit."""
    return _match(cell) is not None


def decimal_mark(cells: Iterable[Cell], default: str | None) -> str | None:
    """The mark that numbers such as 0,5 show to be in use; `default` if they show none."""
    found: dict[str, Cell] = {}
    for cell in cells:
        if (match := _match(cell)) and len(readings := _readings(match[2])) == 1:
            found.setdefault(next(iter(readings)), cell)
    if len(found) > 1:
        other = f"{found['.'].text!r} at {found['.'].place}"
        raise found[","].error(f"has a decimal comma and {other} a point; use one of them")
    return next(iter(found), default)


def number(cell: Cell, mark: str | None, stated: bool) -> tuple[Decimal, str]:
    """The cell's value, and the unit behind it.

    A number such as 1,234 is read as over a thousand only if the user has `stated` the decimal
    mark.
    """
    match = _match(cell)
    readings = _readings(match[2]) if match else {}
    if match is None or not readings:
        raise cell.error("is not a finite number; correct it or remove the row")
    if len(set(readings.values())) > 1 and not stated and (mark or "?") not in match[2]:
        first, second = readings.values()
        raise cell.error(f"may be {first} or {second}; set channel.decimal to point or comma")
    if (mark := mark or ".") not in readings:
        raise cell.error(f"does not have the decimal mark {mark!r}; check channel.decimal")
    return Decimal(f"{match[1]}{readings[mark]}{match[3] or ''}"), match[4]


def _match(cell: Cell) -> re.Match[str] | None:
    text = re.sub("[−–‑]", "-", cell.text.removeprefix("'"))
    return _NUMBER.fullmatch(text) if len(text) < 100 else None


def _readings(digits: str) -> dict[str, Decimal]:
    """The value under each decimal mark that it can have."""
    readings = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        grouped = rf"\d*|[1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+"
        if re.fullmatch(grouped, whole) and re.fullmatch(r"\d*", fraction):
            readings[mark] = Decimal(".".join([re.sub(r"\D", "", whole), fraction]))
    return readings
