"""`phytorch --help`, and the reading of the config files that it is made from."""

import re
import subprocess
import sys

import pytest
from marks import slow
from omegaconf import OmegaConf
from release.configs import compose

from phytorch.run._catalogue import MOST_USED, Catalogue
from phytorch.run._help import _TOPICS, _WORDS
from phytorch.run.cli import config_dir
from phytorch.run.config._keys import leaves

NAMES = sorted(path.stem for path in (config_dir() / "experiment").glob("*.yaml"))


def test_help_lists_every_experiment_without_loading_torch_or_hydra(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "phytorch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert len(NAMES) >= 3
    assert all(done.stdout.count(f"\n  {name} ") == 1 for name in NAMES)
    assert not re.search(r" (torch|hydra|omegaconf|numpy)\n", done.stderr)


def test_the_overview_leads_with_the_most_used_and_explains_its_acronyms(phytorch):
    text = phytorch("-h").stdout
    listed = [name for name in re.findall(r"^  (\w+) ", text, re.M) if name in NAMES]
    assert tuple(listed[: len(MOST_USED)]) == MOST_USED
    assert max(map(len, text.splitlines())) <= 100
    headings = [Catalogue().heading(name) for name in NAMES]
    assert {heading.topic for heading in headings} == set(_TOPICS)
    assert all(heading.summary in text for heading in headings)
    used = set(re.findall(r"\b[A-Z]{2,}\b", " ".join(heading.summary for heading in headings)))
    assert used <= set(re.findall(r"\w+", " ".join(_WORDS)))


def test_a_new_file_shows_up_under_its_topic(phytorch, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "rail.yaml").write_text(
        "# @package _global_\n# Our line\n# Topic: Trains\n"
        "defaults: [nr_link]\nmasts: 3 # in view\n",
        encoding="utf-16",
    )
    (tmp_path / "experiment" / "bare.yaml").write_text("n: [")
    text = phytorch(f"--help --config-dir {tmp_path}").stdout
    assert re.search(r"Trains:\n  rail +Our line\n", text)
    assert "Others:\n  bare\n" in text
    own = phytorch(f"experiment=rail --config-dir={tmp_path} --help").stdout
    assert re.search(r"masts=3 +in view\n", own)
    assert "nr.mcs=24" in own


def test_an_experiment_shows_its_curves_and_its_own_keys(phytorch):
    text = phytorch("experiment=OFDM_estimators pilots=comb --help").stdout
    usual, further = text.split("Further curves")
    assert re.search(r"\n  blue +the best linear unbiased estimator\n", usual)
    assert "\n  cce " in further
    assert "\n  cce " not in usual
    assert "pilots.spacing=4" in text
    assert not re.search(r"pilots\.count|_target_|seed=|@", text)
    assert "did you mean nr_link?" in phytorch("experiment=nr_lnk --help").stderr


def test_the_help_of_every_experiment_fits_the_terminal(phytorch):
    for name in NAMES:
        assert max(map(len, phytorch(f"experiment={name} --help").stdout.splitlines())) <= 100


@pytest.mark.parametrize(
    ("line", "shown"), [("--hydra-help", "--multirun"), slow("code=LDPC --cfg job", "LdpcCode")]
)
def test_the_flags_of_hydra_work(line, shown):
    command = [sys.executable, "-m", "phytorch", *line.split()]  # Hydra would change our logging
    assert shown in subprocess.run(command, capture_output=True, text=True, check=True).stdout


# Between them, these have every kind of default: overrides, packages and interpolations.
QUICK = ("gmc_ifdma", "data_aided", "sc_window_training", "condition_numbers")


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in NAMES])
def test_the_catalogue_finds_the_keys_that_hydra_composes(name):
    config, choices = compose(f"experiment={name}")
    outline = Catalogue().outline({"experiment": name})
    found = {key for key, entry in outline.entries.items() if entry.value is not None}
    assert found == {key for key, _ in leaves(OmegaConf.to_container(config))}
    groups = {group: option for group, option in choices.items() if group.isidentifier()}
    assert groups.items() <= outline.groups.items()
