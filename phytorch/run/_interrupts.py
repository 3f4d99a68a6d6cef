"""What a second Ctrl-C does, while the first one is still being answered."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# `timeout` signals a process and then its group, so one request to stop can arrive twice.
_ECHO_SECONDS = 0.2


@contextmanager
def second_interrupt_exits() -> Iterator[None]:
    """Let the first Ctrl-C or SIGTERM raise `KeyboardInterrupt`, and the second end the process.

    An exception would not do for the second, since Python waits for the threads that still compute.
    It is safe to end at any moment, because each file of a run is replaced in one step.
    """
    first: float | None = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal first
        if first is None:
            try:
                handlers[number](number, frame)
            except KeyboardInterrupt:  # a launcher's own handler may let the signal pass
                first = time.monotonic()
                raise
        elif time.monotonic() - first > _ECHO_SECONDS:
            os._exit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM] if in_main_thread else []
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
