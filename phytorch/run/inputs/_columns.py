"""The named columns of a CSV, TSV, JSON or YAML text."""

import csv
import json
import re
from collections.abc import Callable
from typing import NamedTuple

import yaml

from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._text import Cell, is_number

Row = list[Cell]
IsHeader = Callable[[Row], bool]
_ONE = "keep the paths of one link at one time"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MOST_LINES, _MOST_NODES, _DEEPEST = 20_000, 50_000, 8
NAME_THEM = "name the columns in a header, or as in channel.columns=[skip,delay_ns,power_db]"
JSON_LINES = (
    "a second JSON document begins, as in JSON Lines with a link on each line; keep one, with a "
    "single list of paths, as channel.profile"
)
# A spreadsheet's #N/A is no comment, and neither is a path numbered #1.
COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+$|\d)")
_WORDS = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?|\S+')


class Table(NamedTuple):
    """A header and rows of the same length. If the file has no header, its cells are empty."""

    header: Row
    rows: list[Row]
    notes: list[tuple[Cell, Cell]]  # keys beside the table, with their values
    decimal: str | None  # the mark that the format suggests


def delimited(text: str, is_header: IsHeader, named: bool = False) -> Table:
    """The table below any title, split at the delimiter that gives a header and numbers.

    If the user has `named` the columns, the text may have any header or none.
    """
    lines = text.split("\n")
    refuse_blocks(lines)
    if len(lines) > _MOST_LINES:
        raise Malformed(f"line {_MOST_LINES + 1}", "there are too many lines; keep fewer")
    splits = {mark: _split(lines, mark) for mark in "\t;|, "}

    def merit(mark: str) -> tuple[bool, bool, bool]:
        header = any(map(is_header, splits[mark]))
        data = any(map(_is_data, splits[mark]))
        return data and (header or mark != " "), header, data

    mark = max(splits, key=merit)
    rows, decimal = splits[mark], None if mark in "\t;" else "."
    if len(rows) > 1 and _is_data(rows[-1]) and is_header([r[0] for r in filter(_is_data, rows)]):
        return from_lists([(row[0], row[1:]) for row in filter(_is_data, rows)], [], decimal)
    top = next((k for k, row in enumerate(rows) if is_header(row)), 0)
    first = next((k for k in range(top, len(rows)) if _is_data(rows[k])), len(rows))
    top = max((k for k in range(first) if is_header(rows[k])), default=-1)
    if top < 0:
        return _without_header(rows, first, decimal, named)
    for row in filter(_is_data, rows[:top]):
        if is_number(row[0]):
            raise row[0].error("starts numbers above the header; move or remove them")
    header, body = rows[top], [row for row in rows[top + 1 :] if not _is_comment(row)]
    if len(body) > 1 and all(re.fullmatch(r"[(\[]?[^\W\d]{0,12}[)\]]?|-", c.text) for c in body[0]):
        units = _filled(body.pop(0), len(header))
        header = [
            a if f"({b.text.strip('()[]')})" in a.text else Cell(f"{a.text} {b.text}", a.place)
            for a, b in zip(header, units, strict=True)
        ]
    if mark == " ":  # where an empty cell leaves no trace
        for row in (row for row in body if len(row) < len(header)):
            raise row[-1].error(f"ends a row of fewer than {len(header)} columns; fill it")
    return Table(header, [_filled(row, len(header)) for row in body], [], decimal)


def structured(text: str, is_header: IsHeader, is_json: bool) -> Table:
    """The table in JSON or YAML: named lists, or a list of records or pairs. Tags are refused."""
    try:
        if is_json:
            # YAML, which knows each value's place, reads JSON but for these two.
            text = re.sub(r"(?i)\\ud[89a-f]..", r"\\ufffd", text.replace("\t", " "))
            json.loads(text, parse_int=str)
        depth = 0
        for count, event in enumerate(yaml.parse(text, _LOADER)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                raise Malformed(_place(event.start_mark), "write plain values, not aliases or tags")
            if depth > _DEEPEST or count > _MOST_NODES:
                raise Malformed(
                    _place(event.start_mark), f"it is too deep or long for a profile; {_ONE}"
                )
        root = yaml.compose(text, _LOADER)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        if error.msg == "Extra data" and text[error.pos] in "{[":
            raise Malformed(place, JSON_LINES) from None
        raise Malformed(place, f"this is not valid JSON ({error.msg}); correct it") from None
    except (yaml.YAMLError, RecursionError) as error:
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        place = _place(getattr(error, "problem_mark", None))
        raise Malformed(place, f"it cannot be parsed ({problem}); correct it") from None
    return _from_node(root, is_header, [])


def _from_node(
    node: yaml.Node | None, is_header: IsHeader, notes: list[tuple[Cell, Cell]]
) -> Table:
    if isinstance(node, yaml.MappingNode):
        items = [(_cell(key), value) for key, value in node.value]
        notes += [(key, _cell(v)) for key, v in items if not isinstance(v, yaml.SequenceNode)]
        lists = [(k, [*map(_cell, v.value)]) for k, v in items if isinstance(v, yaml.SequenceNode)]
        if is_header([key for key, _ in lists]):
            for key, cells in lists:
                if cells and all(cell.text == "[...]" for cell in cells):
                    raise key.error(f"holds {len(cells)} lists, not numbers; {_ONE}")
            return from_lists(lists, notes, ".")
        inner = [(key, value) for key, value in items if isinstance(value, yaml.CollectionNode)]
        if len(inner) == 1:
            return _from_node(inner[0][1], is_header, [n for n in notes if n[0] != inner[0][0]])
        if not inner and is_header([key for key, _ in items]):  # MATLAB's JSON for one path
            return from_lists([(key, [_cell(value)]) for key, value in items], [], ".")
    elif isinstance(node, yaml.SequenceNode) and node.value:
        if all(isinstance(item, yaml.SequenceNode) for item in node.value):
            rows = [[*map(_cell, item.value)] or [_cell(item)] for item in node.value]
            header = rows.pop(0) if is_header(rows[0]) else [Cell("", "")] * max(2, len(rows[0]))
            return Table(header, [_filled(row, len(header)) for row in rows], notes, ".")
        if all(isinstance(item, yaml.MappingNode) for item in node.value):
            return _from_records(node.value, notes)
    remedy = "give one profile, as {delay_ns: [...], power_db: [...]} or a list of such paths"
    raise Malformed(_place(node and node.start_mark), remedy)


def _from_records(nodes: list[yaml.MappingNode], notes: list[tuple[Cell, Cell]]) -> Table:
    keys: dict[str, Cell] = {}
    records: list[dict[str, Cell]] = [{} for _ in nodes]
    for node, record in zip(nodes, records, strict=True):
        for key, value in ((_cell(key), _cell(value)) for key, value in node.value):
            keys.setdefault(key.text.lower(), key)
            if record.setdefault(key.text.lower(), value) is not value or len(keys) > 64:
                raise key.error("is repeated, or one key too many; remove it")
    rows = [
        [record.get(name, Cell("", f"{_place(node.start_mark)}, {name}")) for name in keys]
        for node, record in zip(nodes, records, strict=True)
    ]
    return Table(list(keys.values()), rows, notes, ".")


def from_lists(
    lists: list[tuple[Cell, Row]], notes: list[tuple[Cell, Cell]], decimal: str | None
) -> Table:
    """The table with these named columns."""
    names, columns = zip(*lists, strict=True)
    for name, column in lists:
        if len(column) != len(columns[0]):
            other = f"{names[0].text!r} has {len(columns[0])}"
            raise name.error(f"has {len(column)} values and {other}; give one for each path")
    return Table(list(names), [list(row) for row in zip(*columns, strict=True)], notes, decimal)


def _without_header(rows: list[Row], first: int, decimal: str | None, named: bool) -> Table:
    remedy = NAME_THEM
    if first == len(rows):
        raise Malformed("", f"it holds no table of numbers; {remedy}")
    for row in rows[:first]:
        if (len(row) > 1 and not named) or (is_number(row[0]) and not _is_comment(row)):
            raise row[0].error(f"starts neither a known header nor a row of numbers; {remedy}")
    body = [row for row in rows[first:] if not _is_comment(row)]
    width = max(map(len, body)) if named else len(body[0])
    if width != 2 and not named:
        remedy = f"{remedy}. Taps over time are a channel.file"
        raise Malformed(rows[first][0].place, f"there are {width} columns; {remedy}")
    return Table([Cell("", "")] * width, [_filled(row, width) for row in body], [], decimal)


def refuse_blocks(lines: list[str]) -> None:
    """Refuse a ray tracer's list of many receivers, each a number and a count above its paths."""
    rows = [(k, x.split(maxsplit=2)) for k, x in enumerate(lines, 1) if re.match(r"\s*[-+.\d]", x)]
    rows = rows[1:] if rows and len(rows[0][1]) == 1 else rows
    at = blocks = paths = 0
    while at < len(rows) and re.fullmatch(rf"{blocks + 1} \d{{1,9}}", " ".join(rows[at][1])):
        count = int(rows[at][1][1])
        if any(len(row) == 2 for _, row in rows[at + 1 : at + 1 + count]):
            return
        at, blocks, paths = at + 1 + count, blocks + 1, paths + count
    if paths and at >= len(rows) > blocks:
        raise Malformed(
            f"line {rows[0][0]}",
            f"it lists paths receiver by receiver, {blocks:,} in all, as Wireless InSite does; "
            "save the rows of one receiver alone, under a header such as "
            "delay_s,power_dbm, as channel.profile",
        )


def _split(lines: list[str], mark: str) -> list[Row]:
    """The rows that are not empty, without the empty columns at their sides."""
    found = []
    for index, line in enumerate(lines, 1):
        if len(line) > 100_000:
            raise Malformed(f"line {index}", "it is too long; give a row for each path")
        if mark == " ":
            texts = _WORDS.findall(re.sub(r"^\s*[#%]\s+(?=\D)", "#", line))
        else:
            texts = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        texts = [text.strip().strip('"“”').strip() for text in texts]
        if used := [k for k, text in enumerate(texts) if text]:
            found.append((index, used[0], texts[: used[-1] + 1]))
    left = min((start for _, start, texts in found if len(texts) > 1), default=0)
    return [
        [Cell(t, f"line {index}, column {k + 1}") for k, t in enumerate(texts) if k >= left]
        or [Cell(texts[start], f"line {index}")]
        for index, start, texts in found
    ]


def _filled(row: Row, width: int) -> Row:
    if len(row) > width:
        raise row[-1].error(f"is past the {width} columns; part decimal commas by semicolons")
    line, _, column = row[-1].place.rpartition(" ")
    if not line.endswith("column"):
        line, column = f"{row[-1].place}, column", "1"
    return row + [Cell("", f"{line} {int(column) + 1 + k}") for k in range(width - len(row))]


def _is_data(row: Row) -> bool:
    return not _is_comment(row) and sum(map(is_number, row)) >= 2


def _is_comment(row: Row) -> bool:
    return COMMENT.match(row[0].text) is not None


def _cell(node: yaml.Node) -> Cell:
    text = node.value.strip() if isinstance(node, yaml.ScalarNode) else "[...]"
    return Cell(text, _place(node.start_mark))


def _place(mark: object) -> str:
    line, column = getattr(mark, "line", 0), getattr(mark, "column", 0)
    return f"line {line + 1}, column {column + 1}" if mark else ""
