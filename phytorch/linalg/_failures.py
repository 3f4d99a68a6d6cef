"""Checks on a GPU, whose outcome the host learns later.

Reading a flag at once would stall the host, and a device-side assertion would leave CUDA unusable
until the process ends. So the flags stay on the device, and are fetched without waiting.
"""

import atexit
import sys
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor


@dataclass
class _Check:
    """Whether all calls have `passed`, and an earlier `copy` of that on its way to the host."""

    error: Exception
    passed: Tensor
    copy: Tensor | None = None
    arrival: Any = None


_open: dict[tuple[torch.device, str], _Check] = {}


def check_later(condition: Tensor, error: Exception) -> None:
    """Unless all of `condition` holds, a later check or `raise_failures` raises the `error`."""
    passed = condition.all()
    if passed.is_meta:
        return
    check = _open.setdefault((passed.device, str(error)), _Check(error, passed))
    check.passed = check.passed & passed
    if passed.is_cuda and torch.cuda.is_current_stream_capturing():  # a graph allows no query
        return
    if check.copy is not None:
        if not check.arrival.query():
            return
        if not check.copy:
            raise_failures()
    check.copy, check.arrival = (
        check.passed.to("cpu", non_blocking=True),
        torch.Event(passed.device),
    )
    check.arrival.record(_stream(passed.device))


def raise_failures() -> None:
    """Wait for the GPU, and raise the error of a check that has failed there since the last call.

    A forward pass never waits, so a matrix that cannot be factored gives NaN at first, and its
    error only in a later pass. Call this before you use the results of a loop of your own;
    `simulate` and `train` do. On the CPU, errors are raised at once, and this does nothing.

    Raises:
        torch.linalg.LinAlgError: A matrix could not be factored. Other checks raise their own
            error.

    Examples:
        >>> from phytorch.linalg import cholesky
        >>> factor = cholesky(torch.eye(2))  # on a GPU, a failure would not show yet
        >>> raise_failures()
    """
    checks = list(_open.values())
    _open.clear()
    for check in checks:
        if not check.passed:
            raise check.error


def _stream(device: torch.device) -> torch.Stream | None:
    return torch.cuda.current_stream(device) if device.type == "cuda" else None


@atexit.register
def _report_the_rest() -> None:
    try:
        raise_failures()
    except (RuntimeError, ValueError) as error:
        print(f"phytorch: a call on the GPU had failed: {error}", file=sys.stderr)
