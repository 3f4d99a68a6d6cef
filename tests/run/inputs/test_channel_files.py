"""Channels as sounders and simulators save them."""

import numpy as np
import openpyxl
import pytest
import torch
from reference import assert_close
from scipy.io import savemat

from phytorch.channel import Fading
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.inputs.channels import load_channel
from phytorch.run.inputs.taps import load_taps, save_channel

LINK = {"n": 64, "subcarrier_spacing_hz": 15625}  # a sample every microsecond
GRID = {"snapshot_rate_hz": 1e4, "delay_step_ns": 500}
SHIFTS_HZ, DELAYS_NS = np.array([900, -400, 100]), np.array([0, 500, 1000])
TAPS = np.exp(2j * np.pi * np.arange(40)[:, None] / 1e4 * SHIFTS_HZ) * [1, 0.5j, -0.25]


def assert_is_the_channel(channel):
    """Its taps are the sum of the paths' sincs, and it moves as fast as they do."""
    expected = TAPS @ np.sinc(np.arange(-6, 8) - DELAYS_NS[:, None] / 1e3)
    assert_close(channel.taps[0] * channel.power**0.5, torch.from_numpy(expected), 1e-5)
    assert channel.doppler == pytest.approx(900 / 1e6, rel=0.05)


def test_a_saved_channel_needs_no_key(tmp_path, rng):
    save_channel(path := tmp_path / "c.npz", TAPS.T, ["delay", "time"], 1e4, 500, carrier_hz=2e9)
    assert_is_the_channel(load_channel(path, **LINK))
    with pytest.warns(SetupWarning, match="replaces its own 10000"):
        assert load_channel(path, **LINK, snapshot_rate_hz=2e4).step == 0.02
    save_channel(path, [1, 2, 4], ["delay"], 1e4, 1000, first_delay_ns=-2000)
    channel = load_channel(path, **LINK)
    assert Fading(channel, 1)((), rng).abs().argmax() == channel.lead == 2
    np.savez(path, **dict(np.load(path)) | {"version": 2})
    with pytest.raises(ParameterError, match=r"c\.npz.*version 2"):
        load_channel(path, **LINK)
    with pytest.raises(ParameterError, match="name each axis"):
        save_channel(path, TAPS, ["delay"], 1e4, 500)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (TAPS.T, {"axes": ["delay", "time"]}),
        (TAPS.T[:, None, :, None], {"axes": "delay,rx,time,tx"}),
        (np.stack([TAPS.real, TAPS.imag]), {"axes": "part,time,delay"}),
        (TAPS.view(float), {"axes": "time,delay", "complex_parts": "pairs"}),
        (np.c_[TAPS, 9 * TAPS], {"axes": "time,delay", "max_delay_ns": 1000}),
    ],
)
def test_keys_give_the_axes_and_rates(tmp_path, values, keys):
    savemat(path := tmp_path / "h.mat", {"h": values})
    assert_is_the_channel(load_channel(path, **LINK, **GRID, **keys))


def test_a_distance_and_a_speed_give_the_rate(tmp_path):
    savemat(path := tmp_path / "h.mat", {"re": TAPS.real, "im": TAPS.imag, "info": {"d": 0.01}})
    keys = LINK | {"variable": ["re", "im"], "axes": "time,delay", "delay_step_ns": 500}
    keys |= {"snapshot_distance_m": "info.d"}
    assert_is_the_channel(load_channel(path, **keys, speed_kmh=360, carrier_hz=3e9))
    with pytest.warns(SetupWarning, match="0.93 wavelengths"):
        load_channel(path, **keys, speed_kmh=360, carrier_hz=28e9)
    with pytest.raises(ParameterError, match="speed_kmh"):
        load_channel(path, **keys)


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_and_cells_are_reached_into(tmp_path, compressed):
    cells, structs = np.empty(2, object), np.zeros(2, [("cir", object), ("note", object)])
    for k in range(2):
        cells[k], structs[k] = (k + 1) * TAPS, ((k + 1) * TAPS, "yard")
    content = {"meas": {"none": [], "deep": {"cir": TAPS}, "fs": 1}, "runs": cells, "all": structs}
    savemat(path := tmp_path / "h.mat", content, do_compression=compressed)
    for name in ("meas.deep.cir", "meas", "runs.1", "runs{1}", "all(1).cir"):
        assert np.array_equal(load_taps(path, name), TAPS)
    for name in ("runs", "all.cir"):
        assert np.array_equal(load_taps(path, name), [TAPS, 2 * TAPS])
    with pytest.raises(ParameterError, match=r"meas\.deep\.cir \[40, 3\].*channel\.variable"):
        load_taps(path)


def test_groups_and_references_of_hdf5_are_reached_into(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["meas/cir"], file["meas/title"], file["meas/loop"] = TAPS, "yard", h5py.SoftLink("/")
    for name in (None, "meas.cir", "/meas/cir"):
        assert np.array_equal(load_taps(path, name), TAPS)
    with h5py.File(path := tmp_path / "h.mat", "w", userblock_size=512) as file:
        links = [file.create_dataset(f"#refs#/{k}", data=k * TAPS.T).ref for k in (1, 2)]
        for name in ("runs", "all/cir"):
            file.create_dataset(name, data=[links], dtype=h5py.ref_dtype)
        file["runs"].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name in ("runs.2", "all.2.cir"):
        assert np.array_equal(load_taps(path, name), 2 * TAPS)


def rows(form, mark):
    return "\n".join(mark.join(form(x) for x in row) for row in TAPS)


HALVES = "\n".join(" ".join(map(str, [*row.real, *row.imag])) for row in TAPS)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (HALVES, {"complex_parts": "halves"}),
        ("Yard\n\n" + HALVES.replace(" ", ";").replace(".", ","), {"complex_parts": "halves"}),
        (HALVES.replace(".", ","), {"complex_parts": "halves"}),
        ("re0,im0,re1,im1,re2,im2\n" + rows(lambda x: f"{x.real},{x.imag}", ","), {}),
        ("# numpy\n" + rows(lambda x: f" ({x:.9e})", " "), {}),
        (rows(lambda x: f"{x.real} {'+-'[int(x.imag < 0)]} {abs(x.imag)}i", "\t"), {}),
    ],
    ids=range(6),
)
def test_text_tables(tmp_path, text, keys):
    (path := tmp_path / "h.txt").write_text(text, "utf-16")
    assert_is_the_channel(load_channel(path, **LINK, **GRID, **keys, axes="time,delay"))


def test_a_workbook_whose_first_column_is_the_time(tmp_path):
    book = openpyxl.Workbook()
    for time, row in enumerate(TAPS):
        book.active.append([time / 10, *row.view(float)])
    book.save(path := tmp_path / "h.xlsx")
    with pytest.warns(SetupWarning, match="left out as an index"):
        channel = load_channel(path, **LINK, **GRID, axes="time,delay", complex_parts="pairs")
    assert_is_the_channel(channel)


def test_path_gains_as_sionna_and_matlab_return_them(tmp_path):
    a = np.r_[TAPS.T, np.ones((1, 40))].reshape(1, 1, 1, 1, 1, 4, 40)
    np.savez(path := tmp_path / "a.npz", a=a, tau=np.r_[DELAYS_NS / 1e9, -1].reshape(1, 1, 1, 4))
    assert_is_the_channel(load_channel(path, **LINK, snapshot_rate_hz=1e4))
    with pytest.raises(ParameterError, match=r"a\.npz.*set channel\.snapshot_rate_hz"):
        load_channel(path, **LINK)

    gains = TAPS[:, :, None, None] * [[1, 2, 3], [4, 5, 6]]
    info = {"PathDelays": DELAYS_NS / 1e9, "AveragePathGains": [0, -6, -12]}
    content = {"pathGains": gains, "sampleTimes": np.arange(40) / 1e4, "info": info}
    savemat(path := tmp_path / "g.mat", content)
    assert_is_the_channel(channel := load_channel(path, **LINK))
    assert channel.antennas == (3, 2)
    assert_close(channel.taps[1], 4 * channel.taps[0])

    np.savez(path := tmp_path / "own.npz", g=TAPS, delays=DELAYS_NS)
    keys = LINK | {"axes": "time,path", "snapshot_rate_hz": 1e4}
    assert_is_the_channel(load_channel(path, **keys, delay_unit="ns"))
    assert_is_the_channel(load_channel(path, "g", **keys, delays=[0, 0.5, 1], delay_unit="us"))
    with pytest.raises(ParameterError, match=r"variable delays.*channel\.delay_unit"):
        load_channel(path, **keys)


@pytest.mark.parametrize("order", ["frequency", "fft"])
def test_frequency_responses(tmp_path, order):
    hertz = np.fft.fftfreq(100, 1 / 1.7e6)
    hertz = hertz if order == "fft" else np.fft.fftshift(hertz)
    np.save(path := tmp_path / "H.npy", TAPS @ np.exp(-2e-9j * np.pi * DELAYS_NS[:, None] * hertz))
    keys = LINK | {"axes": ["time", order], "snapshot_rate_hz": 1e4, "rolloff": 0.3}
    channel, inner = load_channel(path, **keys, frequency_step_hz=17e3), np.linspace(-0.3, 0.3, 9)
    lags = np.arange(channel.n_taps) - channel.lead
    found = channel.taps[0].numpy() @ np.exp(-2j * np.pi * lags[:, None] * inner)
    expected = TAPS @ np.exp(-2e-3j * np.pi * DELAYS_NS[:, None] * inner)
    assert_close(torch.from_numpy(found) * channel.power**0.5, torch.from_numpy(expected), 0.01)
    with pytest.raises(ParameterError, match=r"set channel\.frequency_step_hz"):
        load_channel(path, **keys)


def test_what_is_assumed_is_said(tmp_path):
    np.save(path := tmp_path / "h.npy", TAPS)
    said = r"h\.npy.*\[time, delay\].*channel\.snapshot_rate_hz.*1000 ns.*channel\.delay_step_ns"
    with pytest.warns(SetupWarning, match=said):
        load_channel(path, **LINK)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (TAPS.T, GRID, r"set channel\.axes"),
        (TAPS, {"axes": "time,rx,delay"}, "has 3 names"),
        (TAPS, {"axes": "time,path"}, r"set channel\.delays"),
        (TAPS, {"delay_step_ns": 1e6}, "2,001 taps are more"),
        (TAPS, {"snapshot_rate_hz": 1e9}, "more than the band holds"),
        (TAPS, {"complex_parts": "halves"}, "it is complex"),
        (np.arange(121).reshape(11, 11) ** 3 % 17, {}, r"no link can follow.*channel\.profile"),
        (HALVES, {}, r"channel\.complex_parts"),
        ("1 2 3\n4 x 6\n", {}, "line 2, column 2"),
        ("1 2 3\n4 nan 6\n", {}, "line 2, column 2"),
        ("1 2 3\n#DIV/0! 5 6\n", {}, "line 2, column 1"),
        ("1 2 3\n4 (5) 6\n", {}, "line 2, column 2"),
        ("re,im,re\n1.5,2,3\n", {}, r"channel\.complex_parts"),
        ("1 2 3\n4 6\n", {}, "line 2.*2 cells"),
        ("delay_ns,power_db\n0,0\n", {}, r"table of paths.*channel\.profile"),
        ('{"a": 1}\n{"a": 2}\n', {}, "line 2.*JSON Lines"),
    ],
    ids=range(16),
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, keys, message):
    path = tmp_path / ("yard.txt" if isinstance(content, str) else "yard.npy")
    path.write_text(content) if isinstance(content, str) else np.save(path, content)
    with pytest.raises(ParameterError, match=f"yard.*{message}"):
        load_channel(path, **LINK, **keys)


def test_a_run_replays_a_saved_channel_at_its_own_doppler(phytorch, tmp_path):
    save_channel(path := tmp_path / "c.npz", TAPS, ["time", "delay"], 1e4, 500)
    done = phytorch(f"experiment=coherence n=128 cp=9 curves=scales channel.file={path}")
    (row,) = (row for row in done.rows if row["metric"] == "doppler_spacings")
    assert float(row["value"]) == pytest.approx(900 / 15e3, rel=0.05)
    assert "warning" not in done.stderr
