"""Scoring a module in evaluation mode."""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import nn


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Within it the module is in `eval()` mode. Afterwards each part has its own again."""
    modes = {part: part.training for part in module.modules()}
    module.eval()
    try:
        yield
    finally:
        module.train(modes[module])
        for part, mode in modes.items():
            if part.training != mode:
                part.train(mode)
        for part, mode in modes.items():  # a part with two parents got the mode of the last
            part.training = mode
