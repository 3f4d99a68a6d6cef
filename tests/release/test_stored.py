"""What each release wrote opens, reports and resumes."""

import json
import shutil

import pytest
import torch
from command import status

from phytorch import __version__
from phytorch.run import report
from phytorch.run.store import _archive
from phytorch.run.store.designs import load_design
from phytorch.run.store.merging import merge
from phytorch.run.store.results import to_csv
from phytorch.run.store.stored import load_results, load_run
from release import RELEASES, label, recorded, runs

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_same(found, expected):
    """Equal but for rounding, in the curves that are expected."""
    found = [result for result in found if result.curve in {x.curve for x in expected}]
    assert [(x.curve, x.metric, x.point, x.blocks) for x in found] == [
        (x.curve, x.metric, x.point, x.blocks) for x in expected
    ]
    assert [x.value for x in found] == pytest.approx([x.value for x in expected], rel=1e-6)


def results(done):
    assert done.status == 0, done.stderr
    return load_results(done.out / "results.csv")


def counted(folder):
    stored = json.loads((folder / "checkpoints" / "progress.json").read_text())
    return [x["blocks"] for counts in stored["simulations"].values() for x in counts["points"]]


@each_release
def test_a_finished_run_is_extended_to_a_longer_one(release, phytorch, tmp_path):
    shutil.copytree(release / "finished", tmp_path / "out")
    longer = f"{runs.FINISHED} mc.blocks=36"
    extended, version = phytorch(longer), release.name.removeprefix("release_")
    assert "continuing" in extended.stderr
    assert (f"counted by phytorch {version}" in extended.stderr) == (version != __version__)
    assert status(tmp_path / "fresh", longer) == 0
    assert_same(results(extended), load_run(tmp_path / "fresh").results)


@each_release
def test_a_finished_run_merges_with_a_new_one_into_the_same_columns(release, phytorch, tmp_path):
    old = load_run(release / "finished")
    assert to_csv(old.results) == (old.folder / "results.csv").read_text()
    new = phytorch(f"{runs.FINISHED} snr_db=[20,30]").out
    report.main([str(old.folder), str(new), "--out", str(tmp_path / "report")])
    merged = load_results(tmp_path / "report" / "results.csv")
    assert not any(result.swept for result in merged)
    assert [x.snr_db for x in merged if (x.curve, x.metric) == ("exact", "ber")] == [10, 20, 30]
    assert_same([x for x in merge([load_run(new), old]) if x.snr_db < 30], merge([old]))


@each_release
@pytest.mark.parametrize("more", ["", "curves=[afdm,ofdm,single_carrier,otfs]"])
def test_an_interrupted_run_ends_as_the_unbroken_one_did(release, more, phytorch, tmp_path):
    shutil.copytree(release / "interrupted", tmp_path / "out")
    assert {20} < set(counted(tmp_path / "out"))
    done = phytorch(f"{runs.INTERRUPTED} {more}")
    assert "continuing" in done.stderr
    assert_same(results(done), load_results(release / "unbroken" / "results.csv"))


@pytest.mark.parametrize("entry", recorded("trainings.json.gz"), ids=label)
def test_a_training_resumes_and_ends_as_the_unbroken_one_did(entry, tmp_path):
    release, name, losses = entry
    (file,) = shutil.copytree(release / "trainings" / name, tmp_path / name).glob("*/*.npz")

    def keys():
        return list(_archive.unpack(file.read_bytes(), torch.device("cpu"))["state"]["module"])

    released, outcome = keys(), runs.run_training(name, tmp_path / name)
    assert outcome.resumed_at == 2
    assert [outcome.first_loss, outcome.best_loss] == pytest.approx(losses, rel=1e-5)
    assert sorted(keys()) == sorted(released)


@each_release
def test_a_trained_run_is_taken_up_and_its_design_opens(release, phytorch, tmp_path):
    shutil.copytree(release / "trained", tmp_path / "out")
    done = phytorch(runs.TRAININGS["joint"])
    assert "resumed at step 4" in done.stderr
    assert_same(results(done), load_run(release / "trained").results)
    (file,) = (release / "trained").glob("designs/*.json")
    old, new = load_design(file), load_design(done.out / "designs" / file.name)
    assert torch.equal(old.pilots.positions, new.pilots.positions)
    assert torch.allclose(old.pilots.values, new.pilots.values)
    assert torch.allclose(old.window.weights, new.window.weights)
