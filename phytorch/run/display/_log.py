"""Messages of a run, to the terminal and to `run.log`."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console

log = logging.getLogger("phytorch")
log.setLevel(logging.INFO)


class _Terminal(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        self._console.print(prefix + record.getMessage(), soft_wrap=True)


class _File(logging.FileHandler):
    """A full disk is reported once, by the checkpoint that meets it."""

    def handleError(self, record: logging.LogRecord) -> None:
        pass

    def close(self) -> None:
        with suppress(OSError):
            super().close()


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on in silence. Ctrl-C ends a `tee` before the run has written its partial results."""
        self.quiet = True
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())

    def show_cursor(self, show: bool = True) -> bool:
        """Never hide the cursor, which a killed process could not bring back."""
        return False


def terminal(stderr: bool = True) -> Console:
    """Standard error, or else standard output, with text taken as it is and not as markup."""
    console = _Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe has no width to fold at
    return console


@contextmanager
def logged_to(target: Console | Path) -> Iterator[None]:
    """Within this context, send the messages to a console or a file, and not to the root logger."""
    handler = _Terminal(target) if isinstance(target, Console) else _File(target, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    propagated, log.propagate = log.propagate, False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.propagate = propagated
        handler.close()
