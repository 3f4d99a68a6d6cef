"""An unfinished run leaves what it has counted, under names that say that it is partial."""

import os
import shutil
import signal
import sys

import pytest
from faults import STUDY, Faulty, process

from phytorch.run import _interrupts
from phytorch.run.display._progress import ProgressDisplay
from phytorch.run.store import _progress
from phytorch.run.store.folder import ResultFolder
from phytorch.run.store.stored import load_results, load_run, run_folders

pytestmark = pytest.mark.usefixtures("batches")


@pytest.fixture
def interrupted(phytorch, monkeypatch):
    """Runs a command line, and sends a signal at the faulty equalizer's call of that number."""

    def run(line, call, name="SIGINT"):
        Faulty.calls = 0
        with monkeypatch.context() as patch:
            patch.setenv("FAULT", f"{name} {call}")
            return phytorch(line)

    return run


def files(out):
    return sorted(file.name for file in out.iterdir() if file.is_file() and file.name != ".lock")


def blocks(results):
    return {(r.curve, *r.point.values()): r.blocks for r in results}


@pytest.mark.usefixtures("plots")
def test_an_interrupt_leaves_a_table_and_plots_that_the_end_replaces(
    interrupted, phytorch, unbroken
):
    done = interrupted(STUDY, 3, "SIGTERM")
    assert done.status == 143
    assert done.stdout.count("ber (partial)") == done.stdout.count("snr_db") == 1
    names = "ber.partial.pdf ber.partial.png config.partial.yaml results.partial.csv run.log"
    assert files(done.out) == names.split()
    run = load_run(done.out)
    assert (run.partial, run.record["partial"], run.config["n"]) == (True, True, 32)
    assert run_folders(done.out.parent) == [done.out]
    assert blocks(run.results) == {(c, snr, 0): 20 for c in ("one_tap", "exact") for snr in (0, 10)}

    assert phytorch(STUDY).status == 0
    assert (done.out / "results.csv").read_bytes() == unbroken
    assert not list(done.out.rglob("*partial*"))
    assert not load_run(done.out).partial
    assert "partial" not in load_run(done.out).record


def test_partial_rows_are_those_of_a_run_of_that_length(interrupted, phytorch, tmp_path):
    line = (
        f"{STUDY} channel.doppler=0 mc.rel_error=null curves=[one_tap,theory] "
        "+curve.theory._target_=faults.Falling"
    )
    partial = load_run(interrupted(line, 7).out).results  # two chunks at each of three points
    assert {result.blocks for result in partial} == {0, 256}
    assert phytorch(f"{line} mc.blocks=256 out='{tmp_path / 'short'}'").status == 0
    assert partial == load_run(tmp_path / "short").results


def test_an_interrupt_before_any_result_leaves_no_table(interrupted):
    done = interrupted(STUDY, 1)
    assert (done.status, done.stdout, files(done.out)) == (130, "", ["run.log"])


def test_an_interrupted_extension_loses_no_finished_result(interrupted, phytorch, unbroken):
    out = phytorch(f"{STUDY} mc.blocks=30 curves=one_tap").out
    finished = {name: (out / name).read_bytes() for name in ("results.csv", "config.yaml")}
    interrupted(f"{STUDY} curves=one_tap", 1)
    assert not load_run(out).partial  # nothing was added

    before = blocks(load_results(out / "results.csv"))
    for call in (5, 2):
        interrupted(STUDY, call)
        after = blocks(load_run(out).results)
        assert all(after[point] >= count for point, count in before.items())
        assert sum(after.values()) > sum(before.values())
        before = after
    assert load_run(out).partial
    assert after["one_tap", 30, 0.002] == 30  # of a setting that the extension has not reached
    assert finished == {name: (out / name).read_bytes() for name in finished}
    assert phytorch(STUDY).status == 0
    assert (out / "results.csv").read_bytes() == unbroken


def test_each_checkpoint_comes_with_its_table(phytorch, monkeypatch, tmp_path):
    """A copy of the folder in mid-run is what ``kill -9`` would leave."""
    save, copy = ResultFolder.checkpoint, tmp_path / "killed"

    def checkpoint(folder):
        if Faulty.calls == 3 and not copy.exists():
            shutil.copytree(folder.path, copy)
        return save(folder)

    monkeypatch.setattr(ResultFolder, "checkpoint", checkpoint)
    monkeypatch.setattr(_progress.ProgressFile, "due", True)
    assert phytorch(f"{STUDY} mc.blocks=20").status == 0
    assert load_run(copy).partial
    assert len(load_run(copy).results) == 4
    shutil.rmtree(copy / "checkpoints")
    assert "another seed" in phytorch(f"{STUDY} mc.blocks=20 seed=1 out='{copy}'").stderr


def test_an_interrupted_training_leaves_the_settings_before_it(phytorch, monkeypatch):
    def interrupt(display, name, *_):
        if name == "design_30dB":
            raise KeyboardInterrupt

    monkeypatch.setattr(ProgressDisplay, "show_loss", interrupt)
    done = phytorch(
        "experiment=window_training n=32 channel.n_taps=2 channel.doppler=0.01 snr_db=[20,30] "
        "curves=trained link.metrics=mse train.steps=1 mc.blocks=16"
    )
    assert done.status == 130
    assert blocks(load_run(done.out).results) == {("trained", 20): 16}


@pytest.mark.usefixtures("plots")
def test_the_plots_are_drawn_although_the_pipe_has_broken(interrupted, monkeypatch):
    """Ctrl-C also ends the ``tee`` in ``phytorch 2>&1 | tee log``."""
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as out, open(os.dup(writer), "w") as err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        done = interrupted(STUDY, 2)
    assert done.status == 130
    assert "ber.partial.png" in files(done.out)


def test_a_second_interrupt_exits_unless_it_is_an_echo_of_the_first(monkeypatch):
    statuses = []
    monkeypatch.setattr(os, "_exit", statuses.append)
    with _interrupts.second_interrupt_exits():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        for seconds, expected in ((1e9, []), (-1, [130])):
            monkeypatch.setattr(_interrupts, "_ECHO_SECONDS", seconds)
            signal.raise_signal(signal.SIGINT)
            assert statuses == expected
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
def test_a_second_ctrl_c_does_not_wait_for_a_busy_thread(phytorch, tmp_path, unbroken):
    stopped = process(f"phytorch out=out {STUDY} mc.threads=2", tmp_path, FAULT="twice 12")
    assert stopped.returncode == 130
    assert "Traceback" not in stopped.stderr
    assert phytorch(STUDY).status == 0
    assert (tmp_path / "out" / "results.csv").read_bytes() == unbroken
