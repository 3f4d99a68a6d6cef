"""Config keys that do nothing, because a file replaces them or because they need one."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from hydra.core.hydra_config import HydraConfig

from phytorch.errors import ParameterError, SetupWarning


def without_options(
    key: str, node: dict[str, Any], loader: Callable[..., Any], target: Any, source: str
) -> dict[str, Any]:
    """The node without the keys that only the loader of its key ``source`` takes."""
    options = inspect.signature(loader).parameters.keys() - inspect.signature(target).parameters
    for name in sorted(options):
        if node.get(name) is not None:
            message = f"{key}.{name} is ignored: {key}.{source} names no file"
            warnings.warn(message, SetupWarning, stacklevel=2)
    return {k: v for k, v in node.items() if k not in options}


def check_replaced(key: str, replaced: dict[str, Any], built: Any, sweep: Any) -> None:
    """Warn of those that were typed or swept; defaults are replaced in silence.

    A swept key's column shows the part's own number. Where there is none, the sweep is refused.
    """
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    typed = [override.lstrip("+").partition("=")[0] for override in overrides]
    for name, value in replaced.items():
        dotted = f"{key}.{name}"
        swept = dotted in (sweep if isinstance(sweep, list) else [sweep])
        if swept and not isinstance(getattr(built, name, None), int | float):
            remedy = f"{key}.file replaces it; take it out of the sweep, as by 'sweep=[]'"
            raise ParameterError(dotted, value, remedy)
        if swept or (dotted in typed and value is not None):
            warnings.warn(f"{dotted} is ignored: {key}.file replaces it", SetupWarning, 2)


def warn_if_chosen(key: str, node: dict[str, Any], unused: dict[str, str], sweep: Any) -> None:
    """Warn of the unused keys that were typed or swept."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    chosen = [override.lstrip("+").partition("=")[0] for override in overrides]
    chosen += sweep if isinstance(sweep, list) else [sweep]
    for name, reason in unused.items():
        if f"{key}.{name}" in chosen and node.get(name) is not None:
            warnings.warn(f"{key}.{name} is ignored: {reason}", SetupWarning, 2)
