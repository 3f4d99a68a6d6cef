"""Every name and every command in docs/reference/methods.md exists."""

import inspect
import pkgutil
import re
import shlex
from functools import cache
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from marks import quick_and_slow
from omegaconf import OmegaConf

from phytorch.run.cli import config_dir

PAGE = (Path(__file__).parents[2] / "docs/reference/methods.md").read_text(encoding="utf-8")
ROWS = [
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in PAGE.splitlines()
    if line.startswith("|") and not line.startswith(("| Method |", "|---"))
]
LIST = r"`[^`]+`(, `[^`]+`)*"


def entries(column):
    return sorted({entry for row in ROWS for entry in re.findall("`(.+?)`", row[column])})


def check_name(entry):
    name, _, arguments = entry.partition("(")
    owner, _, last = f"phytorch.{name}".rpartition(".")
    target = getattr(pkgutil.resolve_name(owner), last)
    assert callable(target) or isinstance(target, property)
    for argument in re.findall(r"(\w+)=", arguments):
        assert argument in inspect.signature(target).parameters


@cache
def composed(*overrides):
    with initialize_config_dir(str(config_dir()), version_base="1.3"):
        return compose("config", list(overrides))


def check_command(entry):
    """Hydra itself refuses an unknown experiment, group option or key."""
    words = shlex.split(f"experiment={entry}")
    chosen = [word for word in words if word.startswith("curves=")]
    config = composed(*(word for word in words if word not in chosen))
    curves = OmegaConf.from_dotlist(chosen).get("curves", config.curves or [])
    for curve in [curves] if isinstance(curves, str) else curves:
        assert curve in config.curve


def test_the_page_keeps_its_notation():
    assert PAGE.count("\n## ") == PAGE.count("| Method | Source | Code | Command |") == 5
    assert len(ROWS) > 150
    for method, source, code, command in ROWS:
        assert re.search(r"\d|Appendix", source), method
        assert re.fullmatch(LIST, code), method
        assert re.fullmatch(f"{LIST}|Python only", command), method


@pytest.mark.parametrize("entry", entries(2))
def test_the_name_imports(entry):
    check_name(entry)


@pytest.mark.parametrize("entry", quick_and_slow(entries(3), range(0, len(entries(3)), 20)))
def test_the_command_composes(entry):
    check_command(entry)


@pytest.mark.parametrize(
    ("check", "entry"),
    [
        (check_name, "bem.kl_basis"),
        (check_name, "bem.fourier_basis(kappa=2)"),
        (check_command, "bem_fits"),
        (check_command, "bem_fit 'curves=[dkl,kl]'"),
        (check_command, "bem_fit bem.size=3"),
        (check_command, "ofdm_receiver equalizer=best"),
    ],
)
def test_a_mistake_on_the_page_would_be_found(check, entry):
    with pytest.raises((AssertionError, AttributeError, HydraException)):
        check(entry)
