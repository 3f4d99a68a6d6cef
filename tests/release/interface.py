"""The public names of the package, as plain data."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re

import phytorch
from phytorch.run import report

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def modules():
    """The description of each public name, by module."""
    found = pkgutil.walk_packages(phytorch.__path__, "phytorch.")
    paths = [module.name for module in found if "._" not in module.name]
    return {
        module.__name__: {name: describe(getattr(module, name)) for name in _names(module)}
        for module in map(importlib.import_module, paths)
    }


def report_flags():
    """How each argument of ``phytorch-report`` is parsed."""
    return {
        " ".join(action.option_strings) or action.dest: _text(
            [type(action), action.nargs, action.type, action.default, action.required]
        )
        for action in report._parser()._actions
    }


def describe(item):
    """A function's parameters; a class's too, with its bases, fields and public members."""
    if inspect.isclass(item):
        ours = [base for base in item.__mro__ if base.__module__.startswith("phytorch.")]
        names = {name for base in ours for name in vars(base) if not name.startswith("_")}
        fields = getattr(item, "_fields", ())
        if dataclasses.is_dataclass(item):
            fields = [field.name for field in dataclasses.fields(item)]
        return {
            "parameters": _parameters(item),
            "bases": [base.__name__ for base in item.__mro__[1:] if base.__name__[0] != "_"],
            "fields": list(fields),
            "unpacks": issubclass(item, tuple),
            "abstract": sorted(getattr(item, "__abstractmethods__", ())),
            "members": {name: _parameters(getattr(item, name, None)) for name in sorted(names)},
        }
    return {"parameters": _parameters(item)}


def breaks(old, new):
    """Each way in which a program that was written against ``old`` could fail with ``new``."""
    yield from _of_call(old["parameters"], new["parameters"])
    if "members" not in old:
        return
    if "members" not in new:
        yield "is no class any more"
        return
    yield from (f"is no {base} any more" for base in old["bases"] if base not in new["bases"])
    kept = new["fields"] if old["unpacks"] else new["fields"][: len(old["fields"])]
    if kept != old["fields"]:
        yield f"had the fields {old['fields']}, and has {new['fields']}"
    yield from (f"makes subclasses define {x}" for x in new["abstract"] if x not in old["abstract"])
    for name, parameters in old["members"].items():
        if name not in new["members"]:
            yield f"has lost .{name}"
        else:
            yield from (f".{name} {x}" for x in _of_call(parameters, new["members"][name]))


def _of_call(old, new):
    if old is None:
        return
    if new is None:
        yield "cannot be called any more"
        return
    before, after = ([p[:2] for p in each if p[1] in _POSITIONAL] for each in (old, new))
    if after[: len(before)] != before:
        yield f"took {[p[0] for p in before]} in this order, and takes {[p[0] for p in after]}"
    today = {name: (kind, default) for name, kind, default in new}
    for name, _, default in old:
        if name not in today:
            yield f"has lost the parameter {name}"
        elif default is not None and today[name][1] != default:
            yield f"had the default {name}={default}, and has {today[name][1]}"
    for name, (kind, default) in today.items():
        if default is None and not kind.startswith("VAR") and name not in [p[0] for p in old]:
            yield f"needs the new argument {name}"


def _parameters(item):
    """The name, the kind and the default of each; None for what has no signature."""
    try:
        parameters = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return None
    ours = str(getattr(item, "__module__", "")).startswith("phytorch.")
    if not ours or not (inspect.isclass(item) or inspect.isroutine(item)):
        return None
    if inspect.isclass(item) and not any(_constructs(base) for base in item.__mro__):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _text(p.default)]
        for p in parameters
    ]


def _constructs(base):
    return base.__module__.startswith("phytorch.") and {"__init__", "__new__"} & vars(base).keys()


def _text(value):
    """Without what depends on the place: a module's path, an address."""
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+|Posix|Windows", "", repr(value))


def _names(module):
    """Its `__all__`, or else what the module defines, but not what it merely imports."""
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    names = set()
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            written = (x for x in ast.walk(node) if isinstance(getattr(x, "ctx", 0), ast.Store))
            names |= {x.id for x in written if isinstance(x, ast.Name) and hasattr(module, x.id)}
    return sorted(name for name in names if not name.startswith("_"))
