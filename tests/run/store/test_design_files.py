"""Design files, and their way from one run into another."""

import json
from pathlib import Path

import command
import pytest
import torch
from reference import assert_close, randn

from phytorch.design import Design
from phytorch.errors import ParameterError
from phytorch.run.store.designs import load_design, save_design
from phytorch.waveform import PilotLayout, Window

STORED = Path(__file__).parents[2] / "stored" / "design_v1.json"
SMALL = "n=32 channel.n_taps=2 channel.doppler=0.01 snr_db=25 mc.blocks=64 mc.rel_error=null"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_version_1_opens(tmp_path, encoding):
    (tmp_path / "d.json").write_text(STORED.read_text(), encoding=encoding, newline="\r\n")
    design = load_design(tmp_path / "d.json")
    sent = design.pilots(torch.ones(4, dtype=torch.complex128))
    assert_close(sent, [0, 1.5 + 0.25j, 0.9, 0.9, 0, 0.9, -0.5 + 2j, 0.9])
    assert_close(design.window.weights, [0.2, 1.4, 1.4, 0.2, 0.2, 1.4, 1.4, 0.2])
    assert (design.window.relative_loading, design.domain) == (2.5, "frequency")


def test_a_design_keeps_all_its_digits(tmp_path, rng):
    pilots = PilotLayout(16, [9, 2, 3], randn(rng, 3), power=2, data_energy=0.7)
    save_design(tmp_path / "d.json", Design(pilots, Window(randn(rng, 16))), {"list": ["[\n]"]})
    loaded = load_design(tmp_path / "d.json")
    assert torch.equal(loaded.pilots.known_symbols, pilots.known_symbols)
    assert loaded.pilots.data_energy == pytest.approx(0.7, rel=1e-15)
    assert loaded.window.weights.is_complex()
    assert loaded.window.relative_loading is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "upgrade"),
        ("phytorch-design", "other", "no design"),
        ('"real": [0.0, 1.5', '"real": [0.0, NaN', "finite"),
        ('"real": [0.0, 1.5', '"real": [0.0, "1,5"', "list of numbers"),
        ("[0, 1, 6]", "[0, 1, 8]", "from 0 to 7"),
        ("[0, 1, 6]", "[0, 1, 4]", "overlaps a null"),
        ("[0, 1, 6]", "[0, 1]", "one value per position"),
        ("0.25, 2.0]", "0.25]", "as many as real"),
        ("data_energy", "data_enrgy", "did you mean data_energy"),
        ('"n": 8,', "", "n=null"),
        ('"n": 8,', '"n": 8, "n": 9,', "repeated"),
        ("2.5", "-1", "at least 0"),
        ('"notes"', "notes", "is JSON"),
    ],
)
def test_a_damaged_design_is_refused(tmp_path, old, new, message):
    (tmp_path / "d.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(ParameterError, match=message):
        load_design(tmp_path / "d.json")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"pilots.file={STORED}", "for n=8, not 256"),
        (f"window.file={STORED}", "has 8 samples"),
        (f"pilots.file={STORED} n=8 channel.n_taps=1 null_tones=[3]", "null subcarriers"),
        (f"pilots.file={STORED.parent}", "such as"),
        ("window.file=missing.json", "No such file"),
    ],
)
def test_a_design_that_does_not_fit_the_link_is_named(phytorch, line, message):
    done = phytorch(line)
    assert done.status == 1
    assert done.stderr.startswith(f"error: {line.split()[0][:20]}")
    assert message in done.stderr
    assert not done.out.exists()


@pytest.mark.slow
def test_a_trained_window_gives_another_experiment_the_same_curve(phytorch, capsys, tmp_path):
    line = f"experiment=window_training {SMALL} band=2 train.steps=2 curves=[eigen_loaded,trained]"
    trained = phytorch(line)
    file = trained.out / "designs" / "design_25dB.json"
    use = f"experiment=ofdm_equalizers {SMALL} band=2 curves=windowed_loaded window.file={file}"
    used = command.run(capsys, tmp_path / "used", use)
    mse = trained.values("mse")
    assert used.values("mse")["windowed_loaded"] == pytest.approx(mse["trained"], rel=1e-6)
    assert mse["trained"] < mse["eigen_loaded"]

    again = phytorch(line)
    assert "resumed at step 2" in again.stderr
    assert again.values("mse") == mse
    content = json.loads(file.read_text())
    content["window"]["relative_loading"] = 1
    file.write_text(json.dumps(content))
    assert "another" in command.run(capsys, tmp_path / "used", use).stderr


def test_designed_pilots_give_the_default_link_their_closed_form(phytorch, capsys, tmp_path):
    same = f"{SMALL} bem.order=2 estimator.margin=32"
    made = phytorch(f"experiment=ofdm_pilot_design {same} train.steps=1 design.split=true")
    assert made.values("data_energy")["gradient"] != [1]
    file = made.out / "designs" / "design_25dB.json"
    use = f"{same} window=null curves=[exact,estimator_theory] pilots.file={file}"
    used = command.run(capsys, tmp_path / "used", use)
    assert used.values("nmse")["estimator_theory"] == pytest.approx(made.values("nmse")["gradient"])
    assert used.values("ber")["exact"] == made.values("ber")["gradient_simulated"]


def test_pilots_in_time_do_not_go_on_subcarriers(phytorch, tmp_path):
    save_design(tmp_path / "d.json", Design(PilotLayout(256, [0]), domain="time"))
    assert "need a single carrier" in phytorch(f"pilots.file={tmp_path}/d.json").stderr
    assert "has no window" in phytorch(f"window.file={tmp_path}/d.json").stderr
