"""Whatever ends a run, the same command finishes it with the results of an unbroken one."""

import errno
import json
import os
import shutil
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
from command import read_rows
from faults import STUDY, process
from filelock import FileLock

from phytorch.run.store import _archive, _progress
from phytorch.run.store.stored import load_run


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != ".lock"}


def draws_of(results):
    rows = [line.split(",") for line in results.decode().splitlines()]
    return sum(int(row[6]) for row in rows if row[0] == "one_tap")


def saved_draws(out):
    stored = json.loads((out / "checkpoints" / "progress.json").read_text())
    points = [point for counts in stored["simulations"].values() for point in counts["points"]]
    return sum(point["blocks"] for point in points if point["curve"] == "one_tap")


def test_the_study_stops_early_at_some_points_only(unbroken):
    blocks = {line.split(",")[6] for line in unbroken.decode().splitlines()[1:]}
    assert len(blocks) > 2
    assert "1000" in blocks


def test_signals_lose_no_finished_step(phytorch, monkeypatch, batches, unbroken):
    for name, call, status in (("SIGINT", 2, 130), ("SIGTERM", 9, 143), ("SIGINT", 27, 130)):
        monkeypatch.setenv("FAULT", f"{name} {call}")
        done = phytorch(STUDY)
        assert done.status == status
        assert f"the same command with out={done.out}" in done.stderr
        assert not (done.out / "results.csv").exists()
        batches.pop()  # the one that was cut short
        assert saved_draws(done.out) == sum(batches)
    assert phytorch(STUDY).status == 0
    assert (done.out / "results.csv").read_bytes() == unbroken
    assert sum(batches) == draws_of(unbroken)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.slow
def test_kill_9_loses_only_the_last_seconds(phytorch, tmp_path, batches, unbroken):
    killed = process(f"phytorch out=out {STUDY}", tmp_path, FAULT="SIGKILL 12")
    assert killed.returncode == -signal.SIGKILL
    saved = saved_draws(tmp_path / "out")
    assert saved > 0
    left = load_run(tmp_path / "out")
    assert left.partial
    assert sum(result.blocks for result in left.results if result.curve == "one_tap") == saved
    assert "another seed" in phytorch(f"{STUDY} seed=1").stderr
    assert "continuing" in phytorch(STUDY).stderr
    assert (tmp_path / "out" / "results.csv").read_bytes() == unbroken
    assert sum(batches) == draws_of(unbroken) - saved


def test_more_blocks_extend_a_run_to_what_a_longer_one_gives(phytorch, batches, unbroken):
    for blocks in (30, 300, 1000):  # each ends within a stretch
        done = phytorch(f"{STUDY} mc.blocks={blocks}")
    assert (done.out / "results.csv").read_bytes() == unbroken
    assert sum(batches) <= draws_of(unbroken) + 6 * (30 - 20 + 300 - 256)
    batches.clear()
    assert phytorch(f"{STUDY} plot.x=channel.doppler device=cpu mc.batch=64").status == 0
    assert not batches


def test_another_release_continues_and_says_so(phytorch, monkeypatch):
    assert phytorch(f"{STUDY} mc.blocks=20").status == 0
    monkeypatch.setattr("phytorch.run.store.folder.__version__", "99")
    done = phytorch(f"{STUDY} mc.blocks=30")
    assert (done.status, done.stderr.count("were counted by phytorch")) == (0, 1)


def test_threads_change_no_digit(phytorch, unbroken):
    torch.set_num_threads(3)
    try:
        done = phytorch(STUDY)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(1)
    assert (done.out / "results.csv").read_bytes() == unbroken


def test_a_refused_run_changes_nothing(phytorch, monkeypatch, batches):
    monkeypatch.setenv("FAULT", "SIGINT 5")
    out = phytorch(STUDY).out
    before = contents(out)
    for change in ("modulation=16qam", "mc.blocks=999", "mc.chunk=64", "snr_db=[0,10]"):
        assert f"another {change.partition('=')[0]}" in phytorch(f"{STUDY} {change}").stderr
    with FileLock(out / ".lock"):
        refused = phytorch(STUDY)
    assert (refused.status, "another process" in refused.stderr) == (1, True)
    assert contents(out) == before

    file = out / "checkpoints" / "progress.json"
    text = file.read_text()
    for changed, message in (
        (text[:-40], "is damaged"),
        (text.replace('"blocks": 20,', '"blocks": 21,'), "is damaged"),
        ("[]", "is damaged"),
        (text.replace('"version": 1', '"version": 2'), "upgrade phytorch"),
    ):
        file.write_text(changed)
        assert message in phytorch(STUDY).stderr
        assert file.read_text() == changed


def test_a_full_disk_leaves_the_last_checkpoint_whole(phytorch, monkeypatch, tmp_path, unbroken):
    written, real = [], os.fsync
    draft = tmp_path / "out" / "checkpoints" / ".progress.json.part"

    def fsync(descriptor):
        if len(written) >= 12 and draft.exists():
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written.append(real(descriptor))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        patch.setattr(_progress, "_SECONDS", 0)
        patch.setattr(_progress, "_WORK_PER_SAVE", 0)
        failed = phytorch(STUDY)
    assert failed.status == 1
    assert "progress.json: No space left on device; the last checkpoint is whole" in failed.stderr
    assert os.listdir(failed.out / "checkpoints") == ["progress.json"]
    assert saved_draws(failed.out) > 0
    assert phytorch(STUDY).status == 0
    assert (failed.out / "results.csv").read_bytes() == unbroken


@pytest.mark.parametrize("kind", ["memory", pytest.param("allocator", marks=pytest.mark.slow)])
def test_the_batch_shrinks_until_it_fits(phytorch, monkeypatch, batches, unbroken, kind):
    monkeypatch.setenv("FAULT", f"{kind} 19")
    done = phytorch(STUDY)
    assert "ran out of memory; going on in batches of 10" in done.stderr
    assert (done.out / "results.csv").read_bytes() == unbroken
    assert sum(size > 19 for size in batches) == 2  # once in each setting


def test_a_draw_that_never_fits_leaves_the_folder_to_another_config(phytorch, monkeypatch):
    monkeypatch.setenv("FAULT", "memory 0")
    assert "error: one draw does not fit into the memory of cpu" in phytorch(STUDY).stderr
    assert phytorch(f"{STUDY} curves=exact").status == 0


def test_a_checkpoint_of_format_1_is_continued(phytorch, tmp_path):
    line = (
        "experiment=ofdm_equalizers n=32 channel.n_taps=2 link.metrics=ber snr_db=[0,10] "
        "curves=exact mc.chunk=128 mc.blocks=400 mc.rel_error=null"
    )
    stored = shutil.copytree(Path(__file__).parents[2] / "stored" / "run_v1", tmp_path / "stored")
    assert "continuing" in phytorch(f"{line} out='{stored}'").stderr
    assert read_rows(stored) == phytorch(line).rows


def test_an_archive_keeps_types_and_digits_and_refuses_pickles(tmp_path):
    state = {0: (1, [None, True, 1e-300]), "steps": Counter([3, 3]), "best": float("inf")}
    tensor = torch.tensor([1 + 1e-15j], dtype=torch.complex128)
    back = _archive.unpack(_archive.pack({**state, "t": tensor.conj()}), torch.device("cpu"))
    assert torch.equal(back.pop("t"), tensor.conj())
    assert repr(back) == repr(state)
    np.savez(tmp_path / "a.npz", tree=np.array([print], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        _archive.unpack((tmp_path / "a.npz").read_bytes(), torch.device("cpu"))
