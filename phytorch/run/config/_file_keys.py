"""Config keys that do nothing, because a file replaces them or because they need one."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.config._keys import typed_keys


def without_options(
    key: str, node: dict[str, Any], loader: Callable[..., Any], target: Any, source: str
) -> dict[str, Any]:
    """The node without the keys that only the loader of its key `source` takes."""
    options = inspect.signature(loader).parameters.keys() - inspect.signature(target).parameters
    for name in sorted(options):
        if node.get(name) is not None:
            message = f"{key}.{name} is ignored: {key}.{source} names no file"
            warnings.warn(message, SetupWarning, stacklevel=2)
    return {k: v for k, v in node.items() if k not in options}


def check_replaced(key: str, replaced: dict[str, Any], built: Any, sweep: Any) -> None:
    """Warn of the keys that a file has replaced, if the user typed or swept them.

    The column of such a swept key shows the value that the part took from the file. If the part
    has no such value, the sweep is refused.
    """
    typed = typed_keys()
    for name, value in replaced.items():
        dotted = f"{key}.{name}"
        swept = dotted in (sweep if isinstance(sweep, list) else [sweep])
        if swept and not isinstance(getattr(built, name, None), int | float):
            remedy = f"{key}.file replaces it; take it out of the sweep, as by 'sweep=[]'"
            raise ParameterError(dotted, value, remedy)
        if swept or (dotted in typed and value is not None):
            warnings.warn(f"{dotted} is ignored: {key}.file replaces it", SetupWarning, 2)
