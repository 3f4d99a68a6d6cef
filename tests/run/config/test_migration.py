"""A folder outlives a moved target, a new key and a new curve, but no change of its own curves."""

import copy
from pathlib import Path

import pytest
import torch
from command import read_rows, status
from faults import Faulty

from phytorch.run.config import _migration as migration
from phytorch.run.store.folder import difference, identity
from phytorch.run.store.merging import merge
from phytorch.run.store.results import Result
from phytorch.run.store.stored import Run

OLD = {
    "curves": None,
    "code": None,
    "link": None,
    "curve": {
        "a": {"_target_": "phytorch.links.receiver.Receiver", "equalizer": {"band": 4}},
        "b": [{"_target_": "phytorch.links.measures.PeakPower"}],
    },
}
PART = {"_target_": "phytorch.estimation.LsEstimator"}
NEW_CURVE = {"curve.c": {"_target_": "phytorch.links.IterativeReceiver"}}
MOVED = {
    "curve.a._target_": "phytorch.links.receivers.block.Receiver",
    "curve.b": [{"_target_": "phytorch.links.curves.measures.PeakPower"}],
}
CHANGES = [
    (MOVED, None),
    ({"curve.a.equalizer.window": None}, None),
    ({"curve.a.equalizer.damping": 0.5}, None),
    ({"curve.b": [OLD["curve"]["b"][0] | {"factor": 1}]}, None),
    ({"harq": {"rounds": 1}}, None),
    (NEW_CURVE | {"refiner": PART, "passes": 2, "link": PART}, None),
    ({"curve.a._target_": "phytorch.links.receivers.grid.GridReceiver"}, "curve.a._target_"),
    ({"curve.a.equalizer.damping": 0.6}, "curve.a.equalizer.damping"),
    ({"curve.a.equalizer.damping": None}, "curve.a.equalizer.damping"),
    ({"curve.a.equalizer.loading": 0}, "curve.a.equalizer.loading"),
    ({"passes": 2}, "passes"),
    (NEW_CURVE | {"harq": {"rounds": 2}}, "harq.rounds"),
    (NEW_CURVE | {"estimator": PART}, "estimator"),  # the curve a would take it
    (NEW_CURVE | {"code": PART}, "code"),
    (NEW_CURVE | {"design": PART | {"snr_db": None}}, "design"),
    (NEW_CURVE | {"curve.a.equalizer.band": 8}, "curve.a.equalizer.band"),
]
STUDY = (
    "experiment=ofdm_equalizers n=16 channel.n_taps=2 channel.doppler=[0,0.002] link.metrics=ber "
    "snr_db=[0,10] curve.one_tap.equalizer._target_=faults.Faulty mc.chunk=8 mc.blocks=20 "
    "mc.rel_error=null"
)
# A curve with a link of its own, which is numbered before the common one, and with a part.
OWN_LINK = (
    "+curve.own._target_=phytorch.links.BlockLink +curve.own.receivers.x='@plain' "
    "+plain._target_=phytorch.links.Receiver "
    "+plain.equalizer._target_=phytorch.equalization.PcgEqualizer +plain.equalizer.iterations=2"
)


@pytest.fixture(autouse=True)
def added_keys(monkeypatch):
    keys = {"*equalizer.damping": 0.5, "curve.b.*.factor": 1, "harq": {"rounds": 1}}
    monkeypatch.setattr(migration, "ADDED_KEYS", migration.ADDED_KEYS | keys)


def changed(changes):
    config = copy.deepcopy(OLD)
    for key, value in changes.items():
        *path, last = key.split(".")
        node = config
        for name in path:
            node = node[name]
        node[last] = value
    return identity(config, {}, torch.device("cpu"))


def run_of(changes, snr_db=0, swept=None, **record):
    run, result = changed(changes), Result("a", "ber", snr_db, 0.1, 0, 1, 9, swept or {})
    return Run(Path(), run["config"], {"wiring": run["wiring"], **record}, [result])


@pytest.mark.parametrize(("changes", "key"), CHANGES)
def test_only_what_bears_on_the_old_curves_makes_another_run(changes, key):
    assert difference(changed({}), changed(changes)) == key
    columns = [result.swept for result in merge([run_of({}), run_of(changes, 5)])]
    assert any(columns) == (key is not None)


def test_no_curve_may_go():
    assert difference(changed({"curves": "a"}), changed({"curves": ["b", "a"]})) is None
    assert difference(changed({}), changed({"curves": ["a"]})) == "curves"
    assert difference(changed(NEW_CURVE), changed({})) is not None


def test_a_new_config_group_is_no_column_and_a_new_swept_key_has_its_old_value():
    new = run_of({}, 5, choices={"harq": "none"})
    assert not any(result.swept for result in merge([run_of({}), new]))
    key = "curve.a.equalizer.damping"
    swept = run_of({key: [0.9]}, swept={key: 0.9})
    assert [result.swept for result in merge([run_of({}), swept])] == [{key: 0.5}, {key: 0.9}]


@pytest.mark.parametrize(
    ("new", "key"),
    [
        ({"x._target_": MOVED["curve.a._target_"], "y": str(MOVED["curve.b"])}, None),
        ({"x.equalizer.damping": 0.5, "harq.rounds": 1}, None),
        ({"x.equalizer.damping": 0.6}, "x.equalizer.damping"),
        ({"harq.rounds": 2}, "harq.rounds"),
        ({"x.other": 0}, "x.other"),
        ({"x._target_": "phytorch.links.GridReceiver"}, "x._target_"),
    ],
)
def test_a_training_is_compared_in_the_same_way(new, key):
    old = {"x._target_": OLD["curve"]["a"]["_target_"], "y": str(OLD["curve"]["b"])}
    assert migration.changed_hyperparameter(old, old | new) == key


def test_new_curves_are_added_and_no_draw_is_counted_twice(phytorch, monkeypatch, tmp_path):
    monkeypatch.setattr(Faulty, "calls", 0)
    monkeypatch.setattr(Faulty, "batches", batches := [], raising=False)
    monkeypatch.setenv("FAULT", "SIGINT 9")  # within the second setting
    assert phytorch(f"{STUDY} curves=one_tap").status == 130
    batches.pop()
    more = f"{STUDY} {OWN_LINK} curves=[own,exact,one_tap]"
    done = phytorch(more)
    assert "counted from the start: own, exact" in done.stderr
    assert sum(batches) == 2 * 2 * 20
    assert status(tmp_path / "unbroken", more) == 0
    assert done.rows == read_rows(tmp_path / "unbroken")


def test_a_new_curve_that_brings_a_sweep_is_refused(phytorch):
    first = phytorch(f"{STUDY} curves=one_tap")
    before = (first.out / "checkpoints" / "progress.json").read_bytes()
    refused = phytorch(f"{STUDY} {OWN_LINK.replace('=2', '=[2,3]')} curves=[one_tap,own]")
    assert "a new curve brings a key to sweep" in refused.stderr
    assert (first.out / "checkpoints" / "progress.json").read_bytes() == before
