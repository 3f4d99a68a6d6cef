"""`phytorch-capture`, on recordings that these tests make."""

import json

import numpy as np
import pytest
import torch
from airwaves import lte_cell
from command import run

from phytorch.run.capture.command import main
from phytorch.run.capture.recording import Recording, save_recording

NEAR = ("--max-offset", "20e3")  # keeps the search short


def capture(capsys, file, *flags):
    """What the command wrote, or None; and its messages."""
    out = file.parent / "out"
    try:
        main([str(file), "--out", str(out), *flags])
    except SystemExit:
        assert not out.exists()
        return None, capsys.readouterr().err
    return json.loads((out / "capture.json").read_text()), capsys.readouterr().err


@pytest.mark.slow
def test_a_drifting_cell_is_followed_and_replayed(capsys, tmp_path):
    samples = lte_cell(30, ports=2, offset=4e3, ppm=-60, snr_db=20)  # it drifts by four prefixes
    time = torch.arange(samples.shape[1]).double() / 1.92e6
    samples = samples * torch.exp(1j * torch.pi * 1000 * time**2)  # and by 300 Hz
    found, _ = capture(capsys, save_recording(tmp_path / "a", samples, 1.92e6, 8e8, "cu8"), *NEAR)
    assert found["frequency_offset_hz"] == pytest.approx(4150, abs=10)
    assert found["clock_drift_ppm"] == pytest.approx(-60, abs=0.2)
    assert found["held_out_error_db"] < -21.5  # the noise is at −22.5 dB
    saved = np.load(tmp_path / "out" / "channel.npz")
    assert saved["taps"].shape[:3] == (1, 1, 2)
    assert saved["taps"].shape[3] / saved["snapshot_rate_hz"] == pytest.approx(0.3, abs=0.002)
    assert len(list((tmp_path / "out").glob("*.png"))) == 2
    line = "experiment=lte_subframe n=128 snr_db=20 curves=[joint] mc.blocks=16"
    replay = run(capsys, tmp_path / "run", f"{line} channel.file={tmp_path}/out/channel.npz")
    assert replay.values("ber")["joint"][0] < 1e-3  # one path does not fade


@pytest.mark.slow
def test_dropped_samples_are_bridged_and_the_taps_keep_to_their_budget(capsys, tmp_path):
    samples = lte_cell(40)
    samples = torch.cat([samples[:, :300_000], samples[:, 304_321:]], 1)
    file = save_recording(tmp_path / "a", samples, 1.92e6)
    found, messages = capture(capsys, file, *NEAR, "--max-megabytes", "0.2")
    (_, lost), (again, end) = found["followed_s"]
    assert 0.13 < lost < 300_000 / 1.92e6 < again < 0.19 < 0.39 < end
    assert "dropped samples" in messages
    assert found["held_out_error_db"] < -28
    assert len(taps := np.load(tmp_path / "out" / "channel.npz")["taps"]) > 1
    assert taps.nbytes <= 2e5


@pytest.mark.slow
def test_a_weaker_cell_can_be_chosen_and_a_late_one_is_found(capsys, tmp_path):
    both = (
        lte_cell(3, cell_id=10)
        + 0.6 * lte_cell(4, cell_id=222, start=0.0012, offset=900)[:, :57_600]
    )
    file = save_recording(tmp_path / "a", torch.nn.functional.pad(both, (90_000, 0)), 1.92e6)
    assert capture(capsys, file, *NEAR)[0]["cell_id"] == 10
    found, _ = capture(capsys, file, *NEAR, "--cell-id", "222")
    assert (found["cell_id"], round(found["frequency_offset_hz"], -2)) == (222, 900)


def test_a_time_division_cell_is_named(capsys, tmp_path):
    halves = lte_cell().view(4, 9600)  # there, the secondary signal is three symbols early
    halves[:, 411:548], halves[:, 686:823] = halves[:, 686:823].clone(), 0
    file = save_recording(tmp_path / "a", halves.view(1, -1), 1.92e6)
    assert "cell 77 uses time-division duplex" in capture(capsys, file, *NEAR)[1]


def test_swapped_i_and_q_are_put_right(capsys, tmp_path):
    file = save_recording(tmp_path / "a", 1j * lte_cell(1).conj(), 1.92e6)
    found, messages = capture(capsys, file, *NEAR)
    assert (found["cell_id"], found["mirrored"], "swapped" in messages) == (77, True, True)


@pytest.mark.parametrize("level", [0, 1])
def test_a_recording_without_a_cell_says_so(capsys, tmp_path, level):
    noise = np.random.default_rng(0).standard_normal(80_000).astype("<f4")
    (level * noise).tofile(file := tmp_path / "noise.iq")
    found, messages = capture(capsys, file, *NEAR, "--format", "cf32_le", "--rate", "1.92e6")
    assert found is None
    assert f"{file}: no LTE cell was found" in messages


def test_an_archive_and_a_cut_file_with_a_byte_order_mark_are_read(capsys, tmp_path):
    import sigmf

    meta = save_recording(tmp_path / "a", lte_cell(1), 1.92e6, format="ci16_le")
    sigmf.fromfile(meta).archive(tmp_path / "b.sigmf")
    assert torch.equal(Recording(tmp_path / "b.sigmf")[:, :], Recording(meta)[:, :])
    meta.write_text(meta.read_text(), encoding="utf-16")
    (data := meta.with_suffix(".sigmf-data")).write_bytes(data.read_bytes()[:-20_001])
    found, messages = capture(capsys, data, *NEAR)
    assert (found["cell_id"], "ends within a sample" in messages) == (77, True)


@pytest.mark.parametrize(
    ("meta", "flags", "cause"),
    [
        (None, (), "--format is missing"),
        (None, ("--format", "ci8"), "--rate is missing"),
        (None, ("--format", "int8", "--rate", "2e6"), "--format=int8: choose from ci8"),
        (None, ("--format", "ci8", "--rate", "19.2"), "--rate=19.2: an LTE cell needs"),
        (None, ("--format", "ci8", "--rate", "2e7"), "too short"),
        ("{", (), "not valid JSON"),
        ("[]", (), 'needs an object "global"'),
        ('{"global": {"core:datatype": "ri8", "core:sample_rate": 2e6}}', (), "real samples"),
        (
            '{"global": {"core:datatype": "ci8", "core:sample_rate": "2M"}}',
            (),
            "core:sample_rate=2M",
        ),
    ],
)
def test_a_refusal_names_its_cause(capsys, tmp_path, meta, flags, cause):
    (file := tmp_path / "a.sigmf-data").write_bytes(b"\1" * 2000)
    if meta is not None:
        file.with_suffix(".sigmf-meta").write_text(meta)
    assert cause in capture(capsys, file, *flags)[1]
