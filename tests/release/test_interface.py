"""A program that was written against a release keeps working."""

import importlib
import pickle
import pkgutil

import pytest

from phytorch import _moved, links
from release import configs, interface, label, recorded
from scripts.public_api import public


@pytest.mark.parametrize("entry", recorded("interface.json.gz"), ids=label)
def test_a_module_keeps_its_names_and_arguments(entry):
    _, path, names = entry
    module = importlib.import_module(path)
    parent, _, last = path.rpartition(".")
    assert hasattr(importlib.import_module(parent), last)
    found = [f"{name} is gone" for name in names if not hasattr(module, name)]
    for name in (name for name in names if hasattr(module, name)):
        today = interface.describe(getattr(module, name))
        found += (f"{name} {text}" for text in interface.breaks(names[name], today))
    assert not found, f"in {path}: " + "; ".join(found)


@pytest.mark.parametrize("entry", recorded("commands.json.gz"), ids=label)
def test_flags_and_config_files_stay(entry):
    _, kind, released = entry
    if kind == "report":
        assert released.items() <= interface.report_flags().items()
    else:
        assert not set(released) - set(configs.options())


@pytest.mark.parametrize(("old", "new"), (_moved.MODULES | _moved.NAMES).items())
def test_an_old_path_is_the_new_object(old, new):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_a_new_name_is_public_only_on_purpose():
    """The next release would promise it. Keep it private, or put it into the API reference."""
    meant = {(path.rpartition(".")[2], id(item)) for path, item in public().items()}
    for _, path, names in recorded("interface.json.gz"):
        meant |= {(name, id(getattr(importlib.import_module(path), name))) for name in names}
    others = [
        f"{path}.{name}"
        for path, names in interface.modules().items()
        for name in names
        if (name, id(getattr(importlib.import_module(path), name))) not in meant
    ]
    assert [path for path in others if not path.endswith("command.main")] == []


def test_a_pickle_finds_a_class_under_its_old_path():
    assert pickle.loads(b"cphytorch.links.grid_link\nGridReceiver\n.") is links.GridReceiver


def ours(function):
    function.__module__ = "phytorch.example"
    return interface.describe(function)


@pytest.mark.parametrize(
    ("today", "message"),
    [
        (lambda a, b=1, more=None, *, c=2, d=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, more=None, b=1, *, c=2: 0, "in this order"),
        (lambda a, *, b=1, c=2: 0, "in this order"),
        (lambda a, b=3, *, c=2: 0, "had the default b=1"),
        (lambda a, b=1: 0, "lost the parameter c"),
        (lambda a, b=1, *, c=2, d: 0, "needs the new argument d"),
    ],
)
def test_only_a_change_that_breaks_a_call_counts(today, message):
    found = list(interface.breaks(ours(lambda a, b=1, *, c=2: 0), ours(today)))
    assert [message in text for text in found] == ([True] if message else [])
