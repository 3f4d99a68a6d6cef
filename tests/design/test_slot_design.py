"""Trained slots, their baselines and their files, checked by other means than their own loss."""

import json
import re
import runpy
from functools import cache, partial
from pathlib import Path

import pytest
import torch
from reference import assert_close, assert_mean, randn
from scipy.io import loadmat

from phytorch.channel import make_channel
from phytorch.design import Design, SlotRate
from phytorch.design._slot_patterns import dmrs_patterns, lattice_patterns, with_shares
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotLmmseEstimator
from phytorch.links import (
    Contender,
    GoodputLink,
    NrTransmitter,
    SlotLink,
    SlotLoss,
    SlotReceiver,
    SlotTransmitter,
)
from phytorch.modem import Constellation, mcs_entry
from phytorch.run.display.pictures import design_figures
from phytorch.run.store.designs import load_design, save_design
from phytorch.run.store.matlab import save_design_mat
from phytorch.run.training import Training, train
from phytorch.waveform import Dmrs, nr_slot

FRAME, QAM, NOISE = nr_slot(2), Constellation("16qam"), 10**-2.2
CHANNEL = make_channel(
    "tdl_c", n=128, subcarrier_spacing_hz=15e3, delay_spread_ns=300, doppler_spacings=0.2
)
ADAM = partial(torch.optim.Adam, lr=0.15)


def seeded(seed=1):
    return torch.Generator().manual_seed(seed)


def objective(frame=FRAME, **options):
    options = {"link_share": 0.05, "blocks": 2, "validation_blocks": 8} | options
    return SlotLoss(frame, CHANNEL, QAM, 22, **options)


@cache
def designed(layers=1, **options):
    loss = objective(nr_slot(2, layers=layers), **options)
    return train(loss, Training(40, ADAM, checks=1, precision="single")).design


def measured(slot, metric, blocks=200):
    sender = SlotTransmitter(slot, QAM)
    receivers = {"a": SlotReceiver(sender, SlotLmmseEstimator(slot, CHANNEL))}
    return SlotLink(sender, CHANNEL, receivers, [metric])(blocks, 22, seeded())["a"][metric]


@pytest.mark.parametrize("layers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_closed_form_has_the_error_of_pilots_on_one_subcarrier(layers, monkeypatch):
    """There the estimator's own error is far too low, and a training would gather them."""
    monkeypatch.setattr("phytorch.estimation.slot._equations._TOLERANCE", 1e-6)
    pilots = torch.zeros(layers, 14, 24, dtype=torch.complex128)
    for layer in range(layers):
        pilots[layer, :, 12 * layer] = 3 * randn(seeded(layer), 14).sgn()
    slot = FRAME.with_pattern(pilots, (pilots == 0).all(0).double() / layers**0.5)
    sender, estimator = SlotTransmitter(slot, QAM), SlotLmmseEstimator(slot, CHANNEL, steps=99)
    link = SlotLink(sender, CHANNEL, {}).double()
    draw = link.draw(100, seeded())
    grid = slot.demodulate((draw.signal + NOISE**0.5 * draw.noise)[:, 0])
    true = link.fading.channel_of(draw.channel[:, 0]).response()
    errors = (estimator(grid, NOISE).channel.response() - true).abs().square().flatten(1).mean(1)
    relative = NOISE / float(slot.energies().sum(0).mean())
    predicted = SlotRate(slot, CHANNEL)._errors(relative)[1].mean()
    assert_mean(errors, predicted)
    assert estimator.error_var(NOISE).mean() < errors.mean() / 2


def test_the_rate_does_not_grow_with_the_energy():
    louder = FRAME.with_pattern(3 * FRAME.pilots, 3 * FRAME.amplitudes)
    rates = [float(SlotRate(slot, CHANNEL)(NOISE)) for slot in (FRAME, louder)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


@pytest.mark.parametrize("layers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_trained_slot_keeps_its_energy_beats_nr_and_has_honest_variances(layers):
    slot, frame = designed(layers).slot, nr_slot(2, layers=layers)
    assert float(slot.energies().sum(0).mean()) == pytest.approx(1)
    gain = sum(
        sign * own.n_data * (1 - measured(own, "cross_entropy", 64))
        for sign, own in ((1, slot), (-1, frame))
    )
    assert gain.mean() > 4 * gain.std() / len(gain) ** 0.5
    assert 1 / 1.5 < measured(slot, "variance_ratio", 64).mean() < 1.5


def test_pilots_apart_share_no_element_with_data():
    free, apart = designed().slot, designed(apart=True).slot
    assert (free.pilots * free.amplitudes).any()
    assert not (apart.pilots * apart.amplitudes).any()
    assert measured(apart, "cross_entropy", 32).mean() < measured(FRAME, "cross_entropy", 32).mean()


def test_the_penalty_lowers_the_papr():
    def papr_db(slot):
        power = slot(randn(seeded(), 400, 1, slot.n_data).sgn()).abs().square()
        return 10 * (power.amax(-1) / power.mean(-1)).log10()

    fall = papr_db(designed().slot) - papr_db(designed(papr_weight=0.5, blocks=16).slot)
    assert fall.mean() > 4 * fall.std() / len(fall) ** 0.5


def test_a_constellation_is_trained_through_the_link_and_sent():
    loss = objective(train_constellation=True, link_share=1, doppler_spacings=[0.02, 0.1])
    design = train(loss, Training(3, checks=1)).design
    assert (design.constellation.points - QAM.points).abs().max() > 1e-3
    sender = NrTransmitter(2, mcs=12, slot_design=design)
    assert_close(sender.constellation.points, design.constellation.points)
    with pytest.raises(ParameterError, match="16 points"):
        NrTransmitter(2, mcs=24, slot_design=design)


def test_a_resumed_training_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    def interrupt(step, loss):
        if step == 5:
            raise KeyboardInterrupt

    def run(name, **more):
        loss = objective(nr_slot(1), link_share=0.5, apart=True)
        train(loss, Training(6, checks=3), tmp_path / name, **more)
        return loss.state_dict()["pattern.pilots"]

    monkeypatch.setattr("phytorch.run.training.trainer._CHECKPOINT_SECONDS", float("inf"))
    monkeypatch.setattr("phytorch.run.training.trainer.design_figures", lambda _: {})
    with pytest.raises(KeyboardInterrupt):
        run("broken", on_step=interrupt)
    assert torch.equal(run("broken"), run("whole"))


@pytest.mark.parametrize("layers", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_all_baselines_spend_one_energy_and_nr_s_are_as_the_standard_sends_them(layers):
    frame = nr_slot(2, layers=layers)
    standard, lattices = list(dmrs_patterns(frame)), list(lattice_patterns(frame))
    for pilots, amplitudes, _ in (*standard, *lattices, *with_shares(lattices[0])):
        assert float((pilots.abs() ** 2 + amplitudes**2).sum(0).mean()) == pytest.approx(1)
        assert not (pilots * amplitudes).any()
    for own in (frame, nr_slot(2, layers=layers, dmrs=Dmrs(2, 1, 2, "B", groups_without_data=3))):
        assert any(torch.allclose(own.pilots, pattern.pilots) for pattern in standard)


@pytest.mark.slow
def test_the_goodput_is_that_of_the_best_row_of_nr_s_tables():
    design = designed()
    link = GoodputLink(FRAME, CHANNEL, {"a": Contender(design)}, choice_blocks=64)
    found = link(200, 12, seeded())["a"]["goodput"]
    for mcs in range(8, 23, 2):
        sender = NrTransmitter(2, mcs=mcs, slot_design=design)
        estimator = SlotLmmseEstimator(sender.slot, CHANNEL)
        own = SlotLink(sender, CHANNEL, {"a": SlotReceiver(sender, estimator)})
        values = (1 - own(200, 12, seeded())["a"]["bler"]) * sender.message_shape[0] / (14 * 24)
        assert values.mean() < found.mean() + 3 * found.std() / 200**0.5
    table, index = link.best("a", 10**-1.2).row
    scheme = mcs_entry(index, table)
    peak = design.slot.n_data * scheme.bits_per_symbol * scheme.rate / (14 * 24)
    assert found.unique().tolist() == pytest.approx([0, peak], rel=0.04)


@pytest.fixture
def saved(tmp_path):
    frame = nr_slot(1, layers=2, carrier_hz=3.5e9)
    slot = frame.with_pattern(randn(seeded(), 2, 14, 12), frame.amplitudes)
    design = Design(slot=slot, constellation=Constellation(points=[1, 2j, -1, -2j]))
    save_design(tmp_path / "d.json", design)
    return design, tmp_path / "d.json"


def test_a_saved_slot_sends_the_same_samples(saved, tmp_path):
    design, loaded = saved[0], load_design(saved[1])
    data = randn(seeded(), 2, design.slot.n_data)
    assert_close(loaded.slot(data), design.slot(data))
    assert_close(loaded.constellation.points, design.constellation.points)
    assert design_figures(loaded).keys() == {"slot", "constellation"}
    save_design_mat(tmp_path / "d.mat", loaded)
    pilots = loadmat(tmp_path / "d.mat", simplify_cells=True)["slot"]["pilots"]
    assert pilots[5, 3, 1] == complex(design.slot.pilots[1, 3, 5])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("real", [[[1, 2], [3]]], "equal lengths"),
        ("real", [[["1"]]], "without quotes"),
        ("real", [[[10**400]]], "finite"),
        ("imag", [[[0]]], "real's"),
        ("amplitudes", [[1]], "shape"),
        ("amplitudes", [[float("nan")] * 12] * 14, "finite"),
        ("prefixes", [9], "a symbol for each"),
        ("phases", [0], "phases"),
        ("amplitude", 1, "did you mean amplitudes"),
    ],
)
def test_a_damaged_slot_is_refused(saved, key, value, message):
    content = json.loads(saved[1].read_text())
    content["slot"][key] = value
    saved[1].write_text(json.dumps(content))
    with pytest.raises(ParameterError, match=message):
        load_design(saved[1])


def test_nr_link_loads_a_design_and_refuses_one_of_another_size(phytorch, tmp_path):
    save_design(tmp_path / "d.json", designed())
    line = "experiment=nr_link curves=ici_aware snr_db=22 mc.blocks=16 nr.mcs=16"
    line += f" channel.doppler_spacings=0.2 nr.slot_design={tmp_path / 'd.json'}"
    assert "resource_blocks=2" in phytorch(line).stderr
    done = phytorch(f"{line} nr.resource_blocks=2 nr.dmrs.additional=0")
    assert done.values("bler")["ici_aware"][0] < 0.2  # one DMRS symbol would lose them all
    assert "nr.dmrs.additional is ignored" in done.stderr


@pytest.mark.slow
def test_the_script_to_copy(tmp_path, capsys):
    script = Path(__file__).parents[2] / "experiments" / "slot_design.py"
    runpy.run_path(str(script))["main"](1, 40, 32, str(tmp_path / "slot.json"))
    dmrs, trained = map(float, re.findall(r": (\d\.\d+)", capsys.readouterr().out))
    assert trained > dmrs > 0
    assert float(load_design(tmp_path / "slot.json").slot.energies().mean()) == pytest.approx(1)
