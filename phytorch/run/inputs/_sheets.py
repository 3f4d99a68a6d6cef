"""The sheets of an Excel workbook, as text with a tab between the cells."""

import warnings
import zipfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from phytorch.errors import suggestion
from phytorch.run.inputs._arrays import damage_named
from phytorch.run.inputs._reading import Malformed

_MOST_BYTES, _MOST_CELLS = 2**25, 2**21  # unpacked; empty cells count


def sheet_text(path: Path, name: str | None, wanted: Callable[[str], bool]) -> str:
    """The sheet `name`, or the only one with content, or else the only one that is `wanted`.

    A formula gives the value that was saved with it.
    """
    import openpyxl  # slow to load

    with damage_named(), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl passes over
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > _MOST_BYTES:
            raise Malformed("", f"it unpacks to over {_MOST_BYTES:,} bytes; save the table as CSV")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is not None and str(name) not in sheets:
                remedy = suggestion(str(name), list(sheets))
                raise Malformed("", f"it has no sheet {name}; for channel.variable, {remedy}")
            texts, cells = {}, 0
            for title in sheets if name is None else [str(name)]:
                sheets[title].reset_dimensions()  # some programs declare wrong ones
                lines = []
                for row in sheets[title].iter_rows(values_only=True):
                    if (cells := cells + 1 + len(row)) > _MOST_CELLS:
                        raise Malformed(f"sheet {title}", "it is too large; save the table as CSV")
                    lines.append("\t".join(map(_text, row)))
                texts[title] = "\n".join(lines).rstrip()
    titles = [title for title in texts if texts[title]]
    if len(titles) > 1:
        titles = [title for title in titles if wanted(texts[title])] or titles
    if len(titles) != 1:
        several = f"it has the sheets {', '.join(titles[:10])}; set channel.variable"
        raise Malformed("", several if titles else "its cells are empty; save it again")
    return texts[titles[0]]


def _text(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())
