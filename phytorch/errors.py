"""The errors and the warning that phytorch gives, and the wording that they share."""

import difflib
import re
from collections.abc import Sequence
from pathlib import PurePath


class ParameterError(ValueError):
    """A parameter has a value that cannot work.

    The command line replaces `name` by the config key that the value came from.
    """

    def __init__(self, name: str, value: object, remedy: str) -> None:
        super().__init__(name, value, remedy)
        self.name = name
        self.value = value
        self.remedy = remedy

    @property
    def wants_one_value(self) -> bool:
        """Whether the value is a list, where a number, a flag or a name was asked for."""
        asked = re.match("give (an integer|a finite number|true or)|choose", self.remedy)
        return isinstance(self.value, list) and bool(self.value and asked)

    def __str__(self) -> str:
        shown = "null" if self.value is None else str(self.value)
        limit = 400 if isinstance(self.value, str | PurePath) else 80  # a path must be seen whole
        if len(shown) > limit:
            shown = shown[: limit - 3] + "..."
        return f"{self.name}={shown}: {self.remedy}"


class SetupWarning(UserWarning):
    """The setting can be simulated, but is probably not what was meant."""


class SimulationError(RuntimeError):
    """A curve gave no usable value."""


def suggestion(name: str, options: Sequence[str]) -> str:
    """The remedy for an unknown `name`."""
    if not options:
        return "leave it out"
    close = difflib.get_close_matches(name, options, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(options)}"
