"""What the declared type of a parameter says about the config value that it receives."""

import dataclasses
import inspect
import re
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum
from numbers import Number
from pathlib import PurePath
from types import SimpleNamespace, UnionType
from typing import Any, Literal

import numpy as np
from torch import Tensor

_ARRAYS = (Tensor, np.ndarray)
_SINGLE = (Number, str, PurePath, Enum)
_PLAIN = (Number, str, *_ARRAYS, list, tuple)
# The words of annotations that admit only plain values.
_PLAIN_WORDS = {
    *("int", "float", "complex", "bool", "str", "Tensor", "ndarray", "None", "NoneType"),
    *("list", "tuple", "List", "Tuple", "Sequence", "Optional", "Union"),
}


def declared_type(target: Callable[..., Any], name: str) -> Any:
    """The annotation of a parameter, or `Any` if it has none that can be evaluated.

    A dotted name leads on into a dataclass that the parameter takes, as in `dmrs.additional`.
    """
    name, _, rest = name.partition(".")
    try:
        annotation = inspect.signature(target).parameters[name].annotation
        holder = SimpleNamespace(__annotations__={name: annotation})
        kind = typing.get_type_hints(holder, vars(inspect.getmodule(target)))[name]
    except Exception:  # an annotation in quotes is code, which may fail in any way
        return Any
    if rest:
        inner: Any = next((x for x in _alternatives(kind) if dataclasses.is_dataclass(x)), None)
        return Any if inner is None else declared_type(inner, rest)
    return Any if kind is inspect.Parameter.empty else kind


def admits(kind: Any, *classes: type) -> bool:
    """Whether the type `kind`, or a member of this union, is a subclass of any of the classes."""
    return any(issubclass(_class_of(x), classes) for x in _alternatives(kind))


def admits_numbers(kind: Any) -> bool:
    """Whether `kind` takes a number, or a list or an array of numbers."""
    items = (item for x in _lists(kind) for item in typing.get_args(x) or [float])
    return admits(kind, Number, *_ARRAYS) or any(map(admits_numbers, items))


def is_sweep(kind: Any, values: list[Any]) -> bool | None:
    """Whether a list is a sweep for a parameter of this type. None if the type does not tell.

    It is none if the type takes such a list as one value. It is one if the type takes single
    numbers, names or flags instead.

    >>> from collections.abc import Sequence
    >>> spectrum = str | Sequence[float]
    >>> is_sweep(spectrum, [1, 2, 1]), is_sweep(spectrum, ["jakes", "flat"]), is_sweep(Any, [1, 2])
    (False, True, None)
    """
    if _fits(kind, values, certainly=True):
        return False
    return True if admits(kind, *_SINGLE) and not admits(kind, _Anything) else None


def lists_in(target: Callable[..., Any], node: Mapping[str, Any]) -> dict[str, bool | None]:
    """For each list among the arguments that a config node gives `target`, whether `is_sweep`."""
    # A function that borrows another's signature may take more than that says.
    borrowed = inspect.isfunction(target) and "__signature__" in vars(target)
    ours = str(getattr(target, "__module__", "")).partition(".")[0] in ("phytorch", "torch")
    verdicts = {}
    for name, values in _own_lists(node):
        kind = declared_type(target, name)
        # A user's `float | Tensor` may well turn a list into that tensor.
        in_doubt = borrowed or (not ours and admits(kind, *_ARRAYS))
        verdicts[name] = None if in_doubt else is_sweep(kind, values)
    return verdicts


def wants_plain_value(parameter: inspect.Parameter) -> bool:
    """Whether its annotation, or else its default, is that of a number, a text or an array.

    The annotation is read as text, since the classes that it names need not be imported.
    """
    if (annotation := parameter.annotation) is parameter.empty:
        is_empty_list = isinstance(parameter.default, list | tuple) and not parameter.default
        return isinstance(parameter.default, _PLAIN) and not is_empty_list
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    names = re.findall(r"[A-Za-z_][\w.]*", re.sub(r"Literal\[.*?\]", "str", text))
    return {name.rpartition(".")[2] for name in names} <= _PLAIN_WORDS


def is_plain(kind: type) -> bool:
    """Whether a part of this class is a number, a text or an array."""
    return issubclass(kind, _PLAIN)


class _Anything:
    """Stands for `Any`, `object`, and whatever else says nothing about a value."""


def _alternatives(kind: Any) -> Iterator[Any]:
    """The members of a union, or the type itself. A `Literal` counts as its values' classes."""
    form, arguments = typing.get_origin(kind), typing.get_args(kind)
    if form in (typing.Union, UnionType):
        yield from (member for argument in arguments for member in _alternatives(argument))
    elif form is Literal:
        yield from map(type, arguments)
    else:
        yield kind


def _class_of(kind: Any) -> type:
    plain = typing.get_origin(kind) or kind
    return plain if isinstance(plain, type) and plain not in (Any, object) else _Anything


def _lists(kind: Any) -> list[Any]:
    """The members of a type that a config gives as a list."""
    iterable = (x for x in _alternatives(kind) if admits(x, Iterable))
    return [x for x in iterable if not admits(x, *_SINGLE, *_ARRAYS, Mapping)]


def _fits(kind: Any, value: Any, certainly: bool = False) -> bool:
    """Whether a config value may be of this type. For a list, `certainly` asks for a list type."""
    if not certainly and admits(kind, _Anything):
        return True
    if isinstance(value, list):
        for member in _lists(kind):
            items = [x for x in typing.get_args(member) if x is not ...] or [Any]
            if all(any(_fits(x, item) for x in items) for item in value):
                return True
        return not certainly and admits(kind, *_ARRAYS)
    if isinstance(value, Number):
        return admits(kind, Number, *_ARRAYS)
    if isinstance(value, str) and not value.startswith("@"):  # YAML writes 1+2j as a text
        return admits(kind, str, PurePath, Enum, complex)
    return value is not None or admits(kind, type(None))


def _own_lists(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """The lists of a node by their dotted names, without those of the targets within it."""
    for name, value in node.items():
        if isinstance(value, list) and value:
            yield f"{prefix}{name}", value
        elif isinstance(value, dict) and "_target_" not in value:
            yield from _own_lists(value, f"{prefix}{name}.")
