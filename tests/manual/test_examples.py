"""Every example of the manual, as it is written but with few draws. See ``make examples``."""

import re
import shlex
import sys
import warnings
from pathlib import Path

import pytest
from faults import process
from hydra import compose, initialize_config_dir

from phytorch.errors import SetupWarning
from phytorch.run import cli, report
from phytorch.run.capture import command, radio_command
from phytorch.run.config.study import prepare

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SET_UP = ("make ", "python -m venv", "pip ", "pytest", "tensorboard ")
pytestmark = pytest.mark.examples


def examples(page):
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def run(line, monkeypatch):
    words = shlex.split(line.removeprefix("PYTHONPATH=. "), comments=True)
    flags = [word for word in words if word == "--multirun"]
    small = [*(word for word in words if word not in flags), "mc.blocks=16", *flags]
    if words[0] == "phytorch-report":
        report.main(words[1:])
    elif words[0] in ("phytorch-capture", "phytorch-radio"):
        (command if words[0] == "phytorch-capture" else radio_command).main(words[1:])
    elif words[0] == "torchrun":
        done = process(" ".join(["torch.distributed.run", *small[1:]]), Path.cwd())
        assert done.returncode == 0, done.stderr
    else:
        assert words[0] == "phytorch"
        if "cluster=slurm" in words:  # there is no Slurm: only compose its first job
            small = [*(word.partition(",")[0] for word in small), "--cfg", "all"]
        monkeypatch.setattr(sys, "argv", small)
        try:
            cli.main()
        except SystemExit as stop:
            if stop.code:  # --help exits with 0
                raise


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for language, text in examples(page):
        if language == "python":
            exec(text, {})
            Path("my_module.py").write_text(text, encoding="utf-8")
            sys.modules.pop("my_module", None)  # another example's, if this process ran one
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if not line.startswith(SET_UP):
                run(line, monkeypatch)


def commands(page):
    """Those in the tables of a page, which follow ``phytorch experiment=``."""
    names = "|".join(path.stem for path in (cli.config_dir() / "experiment").glob("*.yaml"))
    text = (ROOT / "docs" / "reference" / page).read_text(encoding="utf-8")
    return re.findall(rf"`((?:{names}) [^`]*=[^`]*)`", text)


@pytest.mark.parametrize(
    "line", dict.fromkeys(commands("methods.md") + commands("reproduction.md"))
)
def test_a_command_in_a_table_builds_its_curves(line):
    with initialize_config_dir(str(cli.config_dir()), version_base="1.3"):
        config = compose("config", shlex.split(f"experiment={line}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SetupWarning)  # some show a setting that fails
        curves = prepare(config)[0].curves
    assert curves.links or curves.closed_forms
