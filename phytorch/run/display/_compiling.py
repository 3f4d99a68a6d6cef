"""The notice that Numba is compiling our kernels, which makes a first run slow to start."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from phytorch.run.display._log import log


class Compilation(event.Listener):
    """Says once that kernels are being compiled, and keeps the time that this takes.

    Numba sends no event for a kernel that it finds in its cache, so a later run says nothing. It
    holds a lock while it compiles, so the events of several threads do not mix.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth, self._began, self._announced = 0, 0.0, False

    @property
    def active(self) -> bool:
        """Whether a kernel is being compiled now."""
        return self._depth > 0

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Listen to Numba within this context."""
        with event.install_listener("numba:compile", self):
            yield

    def on_start(self, event: event.Event) -> None:
        if not _is_ours(event):
            return
        if not self._announced:
            self._announced = True
            cached = event.data["dispatcher"].stats.cache_path is not None
            log.info(
                "compiling the CPU kernels that this run needs, which usually takes 10 to 40 s"
                + ("; they are cached, so later runs skip this" if cached else "")
            )
        if not self.active:
            self._began = time.monotonic()
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        if _is_ours(event) and self.active:
            self._depth -= 1
            if not self.active:
                self.seconds += time.monotonic() - self._began


def _is_ours(event: event.Event) -> bool:
    return str(event.data["dispatcher"].py_func.__module__).startswith("phytorch.")
