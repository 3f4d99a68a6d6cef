"""Whether a parameter of a user's class asks for the part of its name, or only shares the name."""

import inspect
import re
from numbers import Number

import numpy as np
from torch import Tensor

_PLAIN = (Number, str, Tensor, np.ndarray, list, tuple)
# The words of annotations that admit only such values.
_PLAIN_WORDS = {
    *("int", "float", "complex", "bool", "str", "Tensor", "ndarray", "None", "NoneType"),
    *("list", "tuple", "List", "Tuple", "Sequence", "Optional", "Union"),
}


def wants_plain_value(parameter: inspect.Parameter) -> bool:
    """Whether its annotation, or else its default, is that of a number, a text or an array."""
    if (annotation := parameter.annotation) is parameter.empty:
        default = parameter.default
        return isinstance(default, _PLAIN) and not (
            isinstance(default, list | tuple) and not default
        )
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    names = re.findall(r"[A-Za-z_][\w.]*", re.sub(r"Literal\[.*?\]", "str", text))
    return {name.rpartition(".")[2] for name in names} <= _PLAIN_WORDS


def is_plain(kind: type) -> bool:
    """Whether a part of this type can be such a value."""
    return issubclass(kind, _PLAIN)
