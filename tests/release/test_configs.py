"""The shipped configs keep their keys and defaults, and continue the folders of each release."""

import pytest
import torch
import yaml
from marks import slow
from shortcuts import quick_configs

from phytorch.run.cli import config_dir
from phytorch.run.config import _migration as migration
from phytorch.run.store.folder import difference, identity
from release import configs, label, recorded

CONFIGS = recorded("configs.json.gz")
LOCKED_OUT = """`phytorch {line}` would refuse a folder of {release}, because of {key}.
- If the key is new: let it default to null, or add it to ADDED_KEYS in run.config._migration
  with the value that keeps the old behaviour, which must be its default here.
- If it is the part of a new curve: an old curve takes it by its name, so choose another.
- If a _target_ has moved: add it to phytorch/_moved.py.
- A released key keeps its default, and a released curve its definition. Add a new curve instead."""


def leaves(node, prefix=""):
    if not isinstance(node, dict):
        return {prefix[:-1]: node}
    return {k: v for key, x in node.items() for k, v in leaves(x, f"{prefix}{key}.").items()}


def is_variant(entry):
    """An option of a config group, in an experiment that is also checked with its defaults."""
    return " " in entry[1]


@pytest.mark.parametrize("entry", [slow(x) if is_variant(x) else x for x in CONFIGS], ids=label)
def test_a_command_keeps_its_defaults_and_continues_its_folder(entry):
    folder, line, released = entry
    with quick_configs():
        today = configs.resolved(line)
    stored = {"config": released, "inputs": {}, "device": "cpu"}
    key = difference(stored, identity(today, {}, torch.device("cpu")))
    assert key is None, LOCKED_OUT.format(line=line, release=folder.name, key=key)

    # A folder also takes a key that is gone for null, and more blocks. A program does not.
    before, now = (leaves(migration.with_present_targets(x)) for x in (released, today))
    for key in before.keys() - {"curves", "link"}:
        assert now.get(key, "no such key") == before[key], key


def test_a_new_key_of_all_experiments_is_declared():
    """The runner itself reads these, so none may pass for the key of a new curve."""
    keys = yaml.safe_load((config_dir() / "config.yaml").read_text(encoding="utf-8")).keys()
    first = next(released for _, line, released in CONFIGS if not line)
    new = keys - first.keys() - migration.ADDED_KEYS.keys() - {"defaults", "hydra"}
    assert not new, f"add {new} to ADDED_KEYS of phytorch.run.config._migration, even if null"
