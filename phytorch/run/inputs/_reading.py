"""What the readers of a user's files share: opening them, and naming the place of a mistake."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phytorch.errors import ParameterError


class Malformed(Exception):
    """A mistake at a place in a file. `reading` adds the file's name."""

    def __init__(self, place: str, remedy: str) -> None:
        super().__init__(place, remedy)
        self.place, self.remedy = place, remedy


@contextmanager
def reading(file: str | Path, most_bytes: int, if_larger: str = "save less") -> Iterator[Path]:
    """The path of an ordinary file of at most that size. Mistakes become a `ParameterError`."""
    path = Path(str(file)).expanduser()
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise Malformed("", "this is not a file; name one")
        if not 0 < size <= most_bytes:
            limit = f"it has {size:,} bytes, and the limit is {most_bytes:,}; {if_larger}"
            raise Malformed("", limit if size else "it is empty; save it again")
        yield path
    except OSError as error:
        raise ParameterError("file", file, f"{error.strerror}; check the path") from None
    except Malformed as error:
        place = f"{error.place}: " if error.place else ""
        raise ParameterError("file", file, place + error.remedy) from None
