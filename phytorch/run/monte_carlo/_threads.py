"""Independent steps on several CPU threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from phytorch.run.display._log import log

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch from dividing an operation among threads, which would change its rounding."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def in_threads(
    function: Callable[[_Item], _Value], items: Iterable[_Item], threads: int
) -> Generator[_Value, None, None]:
    """Like `map`, but several items are worked on at a time, each by one thread.

    That scales better than torch's parallel loops do, for random draws and our kernels are serial.
    """
    with one_thread():
        if threads == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,))
        waiting: deque[Future[_Value]] = deque()
        try:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) >= 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except KeyboardInterrupt:
            log.info(
                "stopping: waiting for the steps that are running; a second Ctrl-C ends at once"
            )
            raise
        finally:
            pool.shutdown(cancel_futures=True)
