"""The errors and the warning that phytorch gives.

Catch `ParameterError` for a bad argument, and filter `SetupWarning` for a doubtful setting.
"""

import difflib
import re
from collections.abc import Sequence
from pathlib import PurePath


class ParameterError(ValueError):
    """A parameter has a value that cannot work.

    Its message reads `name=value: remedy`. The command line replaces `name` by the config key that
    the value came from. Raise it in a block of your own to get the same treatment.

    Args:
        name: The name of the parameter.
        value: The value that was given. A long one is shortened in the message.
        remedy: What to give instead, as a clause in lower case.

    Examples:
        >>> print(ParameterError("cp", -1, "give an integer of at least 0"))
        cp=-1: give an integer of at least 0
    """

    def __init__(self, name: str, value: object, remedy: str) -> None:
        super().__init__(name, value, remedy)
        self.name = name
        self.value = value
        self.remedy = remedy

    @property
    def wants_one_value(self) -> bool:
        """Whether the value is a list, where one number, flag or name was asked for."""
        asked = re.match("give (an integer|a finite number|true or)|choose", self.remedy)
        return isinstance(self.value, list) and bool(self.value and asked)

    def __str__(self) -> str:
        shown = "null" if self.value is None else str(self.value)
        limit = 400 if isinstance(self.value, str | PurePath) else 80  # a path must be seen whole
        if len(shown) > limit:
            shown = shown[: limit - 3] + "..."
        return f"{self.name}={shown}: {self.remedy}"


class SetupWarning(UserWarning):
    """The setting can be simulated, but is probably not what was meant, as with a short guard."""


class SimulationError(RuntimeError):
    """A simulated curve gave no usable value, such as a NaN."""


def suggestion(name: str, options: Sequence[str]) -> str:
    """Word the remedy of a `ParameterError` for a name that is not known.

    Args:
        name: The name that was given.
        options: The names that are allowed.

    Returns:
        A question with the closest option, or a list of all if none is close.

    Examples:
        >>> suggestion("exakt", ["one_tap", "exact"])
        'did you mean exact?'
    """
    if not options:
        return "leave it out"
    close = difflib.get_close_matches(name, options, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(options)}"
