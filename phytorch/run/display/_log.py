"""Messages of a run, to the terminal and to `run.log`."""

import logging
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


def terminal() -> Console:
    """Standard error, with text taken as it is."""
    return Console(stderr=True, highlight=False, markup=False, emoji=False)


@contextmanager
def logged_to(target: Console | Path) -> Iterator[None]:
    """Send the messages there too, and not to the root logger."""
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
