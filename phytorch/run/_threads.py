"""Independent steps on several CPU threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import torch

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


def in_threads(
    function: Callable[[_Item], _Value], items: Iterable[_Item], threads: int
) -> Generator[_Value, None, None]:
    """``map``, a few items ahead. The threads divide torch's own among them while it lasts.

    That scales better than torch's parallel loops do: random draws and the kernels are serial.
    """
    if threads == 1:
        yield from map(function, items)
        return
    before = torch.get_num_threads()
    share = max(1, before // threads)
    pool = ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(share,))
    waiting: deque[Future[_Value]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) >= 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(before)
