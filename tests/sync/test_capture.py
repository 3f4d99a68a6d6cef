"""Finding an LTE cell in recordings that these tests make, and measuring its channel."""

import json

import numpy as np
import pytest
import torch
from airwaves import through_air
from command import run

from phytorch.errors import ParameterError
from phytorch.run.capture.command import main
from phytorch.run.capture.recording import Recording, save_recording
from phytorch.sync import find_cell, lte_downlink, resample, sound_cell
from phytorch.sync.lte_signals import primary_signal, secondary_signals

NEAR = ("--max-offset", "20e3")  # keeps the search short


def cell(frames=2, n=128, cell_id=77, ports=1, prefix="normal", **radio):
    sent = lte_downlink(frames, torch.Generator().manual_seed(0), n, cell_id, ports, prefix)
    return through_air(sent, n * 15e3, **radio)


def capture(capsys, file, *flags):
    """What the command wrote, or None; and its messages."""
    out = file.parent / "out"
    try:
        main([str(file), "--out", str(out), *flags])
    except SystemExit:
        assert not out.exists()
        return None, capsys.readouterr().err
    return json.loads((out / "capture.json").read_text()), capsys.readouterr().err


@pytest.mark.parametrize("step", [1.0, 0.61, 3.7])
def test_resampling_gives_tones_at_any_time_and_removes_what_would_alias(step):
    def tones(time, frequencies):
        return sum(torch.exp(2j * torch.pi * f * time) for f in frequencies)[None]

    samples = tones(torch.arange(40_000).double(), [0.11, -0.03, *[0.4] * (step > 1)])
    wanted = tones(500.3 + step * torch.arange(9000).double(), [0.09, -0.05])
    assert (resample(samples, 500.3, 9000, step, offset=0.02) - wanted).abs().max() < 1e-3


def test_the_synchronisation_signals_have_the_standards_structure():
    assert torch.allclose(primary_signal(1), primary_signal(2).conj())
    assert torch.allclose(primary_signal(0), primary_signal(0).flip(0))
    assert (
        len(torch.cat([secondary_signals(k) for k in range(3)]).view(-1, 62).unique(dim=0)) == 1008
    )


@pytest.mark.parametrize(
    ("n", "cell_id", "ports", "prefix", "blocks", "rate", "offset", "ppm", "late"),
    [
        (128, 503, 1, "normal", 6, 2.048e6, -181e3, 90, 2e-6),
        (256, 0, 4, "normal", 15, 6e6, 7.5e3, -20, 3e-6),
        (256, 334, 2, "extended", 15, 3.2e6, 52e3, 10, 9e-6),
    ],
)
def test_a_cell_is_found_with_its_layout_and_clock(
    n, cell_id, ports, prefix, blocks, rate, offset, ppm, late
):
    paths = [(1, 0, 0), (0.5j, late, 0)]
    radio = {"new_rate": rate, "start": 0.0063, "offset": offset, "ppm": ppm, "snr_db": 15}
    samples = cell(4, n, cell_id, ports, prefix, paths=paths, **radio) + 2
    found = find_cell(samples, rate, max_offset_hz=abs(offset) + 10e3)
    assert (found.cell_id, found.ports, found.prefix) == (cell_id, ports, prefix)
    assert found.resource_blocks == blocks
    assert found.clock.offset_hz == pytest.approx(offset, abs=15)
    assert 1e6 * found.clock.drift == pytest.approx(ppm, abs=1)
    assert found.frame_start / rate == pytest.approx(0.0037 * (1 + 1e-6 * ppm), abs=0.2e-6)


def test_the_taps_are_the_channels():
    paths = [(1, 0, 300), (1j, 2e-6, -300)]
    samples = cell(3, 256, paths=paths, offset=5e3, snr_db=20)
    found = find_cell(samples, 3.84e6, max_offset_hz=10e3)
    (sounding,) = sound_cell(samples, found)
    tones = 15e3 * torch.arange(-90, 91).double()
    response = sounding.taps[0, 0].cdouble() @ torch.exp(
        -2j * torch.pi * sounding.delays[:, None] * tones
    )
    time, window = torch.arange(len(response))[:, None] / 4e3, sounding.start / 3.84e6
    left = 5e3 - found.clock.offset_hz
    wanted = sum(
        gain * torch.exp(2j * torch.pi * ((shift + left) * time - (delay - window) * tones))
        for gain, delay, shift in paths
    )
    match = (response * wanted.conj()).sum().abs() / (response.norm() * wanted.norm())
    noise = 0.01 * 180 / 256  # the SNR counts all 256 bins
    assert 1 - match**2 < 0.25 * noise
    assert sounding.noise_var / sounding.power == pytest.approx(noise, rel=0.25)
    assert sounding.noise_var < sounding.held_out_error < 1.3 * sounding.noise_var


def test_two_far_apart_shifts_do_not_mislead_the_offset():
    samples = cell(paths=[(1, 0, 1250), (1, 1.5e-6, -1250)], offset=3e3)
    assert find_cell(samples, 1.92e6, 0, 10e3).clock.offset_hz == pytest.approx(3e3, abs=60)


def test_a_drifting_cell_is_followed_and_replayed(capsys, tmp_path):
    samples = cell(30, ports=2, offset=4e3, ppm=-60, snr_db=20)  # it drifts by four prefixes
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


def test_dropped_samples_are_bridged_and_the_taps_keep_to_their_budget(capsys, tmp_path):
    samples = cell(40)
    samples = torch.cat([samples[:, :300_000], samples[:, 304_321:]], 1)
    file = save_recording(tmp_path / "a", samples, 1.92e6)
    found, messages = capture(capsys, file, *NEAR, "--max-megabytes", "0.2")
    (_, lost), (again, end) = found["followed_s"]
    assert 0.13 < lost < 300_000 / 1.92e6 < again < 0.19 < 0.39 < end
    assert "dropped samples" in messages
    assert found["held_out_error_db"] < -28
    assert len(taps := np.load(tmp_path / "out" / "channel.npz")["taps"]) > 1
    assert taps.nbytes <= 2e5


def test_memory_does_not_grow_with_the_recording():
    class Endless:
        shape, frame, longest = (1, 10**12), cell(1), 0

        def __getitem__(self, index):
            start, stop, _ = index[1].indices(self.shape[1])
            self.longest = max(self.longest, stop - start)
            return self.frame[:, torch.arange(start, stop) % 19200]

    samples = Endless()
    assert next(sound_cell(samples, find_cell(samples, 1.92e6, 0, 0))).stop < 80_000
    assert samples.longest < 0.2 * 1.92e6


def test_a_weaker_cell_can_be_chosen_and_a_late_one_is_found(capsys, tmp_path):
    both = cell(3, cell_id=10) + 0.6 * cell(4, cell_id=222, start=0.0012, offset=900)[:, :57_600]
    file = save_recording(tmp_path / "a", torch.nn.functional.pad(both, (90_000, 0)), 1.92e6)
    assert capture(capsys, file, *NEAR)[0]["cell_id"] == 10
    found, _ = capture(capsys, file, *NEAR, "--cell-id", "222")
    assert (found["cell_id"], round(found["frequency_offset_hz"], -2)) == (222, 900)


def test_a_time_division_cell_is_named(capsys, tmp_path):
    halves = cell().view(4, 9600)  # there, the secondary signal is three symbols early
    halves[:, 411:548], halves[:, 686:823] = halves[:, 686:823].clone(), 0
    file = save_recording(tmp_path / "a", halves.view(1, -1), 1.92e6)
    assert "cell 77 uses time-division duplex" in capture(capsys, file, *NEAR)[1]


def test_swapped_i_and_q_are_put_right(capsys, tmp_path):
    file = save_recording(tmp_path / "a", 1j * cell(1).conj(), 1.92e6)
    found, messages = capture(capsys, file, *NEAR)
    assert (found["cell_id"], found["mirrored"], "swapped" in messages) == (77, True, True)


@pytest.mark.parametrize("level", [0, 1])
def test_a_recording_without_a_cell_says_so(capsys, tmp_path, level):
    noise = np.random.default_rng(0).standard_normal(80_000).astype("<f4")
    (level * noise).tofile(file := tmp_path / "noise.iq")
    found, messages = capture(capsys, file, *NEAR, "--format", "cf32_le", "--rate", "1.92e6")
    assert found is None
    assert f"{file}: no LTE cell was found" in messages


@pytest.mark.parametrize("true", ["ci8", "cu8", "ci16_le", "cf32_le"])
def test_each_format_reads_back_and_the_others_are_refused(tmp_path, true):
    samples = torch.cat([cell(1, seed=seed, snr_db=0) for seed in (0, 1)])
    recording = Recording(save_recording(tmp_path / "a.b", samples, 2e6, 1e9, true))
    assert (recording.shape, recording.rate_hz, recording.carrier_hz) == ((2, 19200), 2e6, 1e9)
    scaled = 0.9 * samples / torch.view_as_real(samples).abs().max()
    assert (recording[:, 100:300] - scaled[:, 100:300]).abs().max() < 1 / 128
    raw = (tmp_path / "a.b.sigmf-data").rename(tmp_path / "raw")
    for wrong in {"ci8", "cu8", "ci16_le", "cf32_le"} - {true}:
        with pytest.raises(ParameterError, match=f"but like {true}"):
            Recording(raw, wrong, 2e6)


@pytest.mark.parametrize(
    ("name", "kind", "spread", "centre", "unit"),
    [
        ("ci8", "i1", 8, (70, 0), 1),
        ("ci8", "i1", 90, (0, 0), 1),
        ("cu8", "u1", 2, (150, 127), 1),
        ("ci16_le", "<i2", 20, (0, 0), 1),
        ("ci16_le", "<i2", 20, (0, 0), 256),
        ("ci16_le", "<i2", 300, (900, -40), 16),
        ("cf32_le", "<f4", 300, (0, 0), 1),
    ],
)
def test_a_spike_or_an_odd_level_is_not_taken_for_another_format(
    tmp_path, name, kind, spread, centre, unit
):
    values = unit * np.random.default_rng(0).normal(centre, spread, (20_000, 2)).round()
    (values.clip(-128, 127) if kind == "i1" else values).astype(kind).tofile(tmp_path / "a")
    assert Recording(tmp_path / "a", name, 2e6).likely_format() in (None, name)


def test_an_archive_and_a_cut_file_with_a_byte_order_mark_are_read(capsys, tmp_path):
    import sigmf

    meta = save_recording(tmp_path / "a", cell(1), 1.92e6, format="ci16_le")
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
