"""Taps from NumPy and MATLAB files, and runs on them."""

import io
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.io import savemat

from phytorch.channel import Fading, make_channel
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.config.loaders import load_channel
from phytorch.run.inputs.taps import load_taps


def save_hdf5(path, arrays):
    """As MATLAB's save -v7.3: reversed axes, complex numbers as pairs, and its header."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            data = np.atleast_2d(values).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            file.create_dataset(name, data=data, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "h.npy": lambda path, arrays: np.save(path, arrays["h"]),
    "h.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v6.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": save_hdf5,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def save(**arrays):
        WRITERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


def ramp(*shape):
    return np.arange(1, 1 + np.prod(shape)).reshape(shape) * (1 - 2j)


def test_every_format_keeps_axes_digits_and_imaginary_parts(save):
    forms = ramp(3), ramp(5, 3) / 7, ramp(2, 5, 3).astype("c8"), ramp(4, 1, 3).real.astype(">i2")
    for values in (*forms, np.asfortranarray(ramp(2, 5, 3))):
        assert np.array_equal(load_taps(save(fs=1e6, h=values)), values)


def test_a_column_is_a_vector_only_in_matlab(save):
    path = save(h=ramp(3, 1))
    assert load_taps(path).shape == ((3,) if path.suffix == ".mat" else (3, 1))


@pytest.mark.parametrize("save", list(WRITERS)[1:], indirect=True)
def test_one_of_several_arrays_must_be_named(save):
    path = save(h=ramp(5, 3), other=ramp(2, 2))
    with pytest.raises(ParameterError, match=r"h \[5, 3\], other \[2, 2\]; set channel.variable"):
        load_taps(path)
    with pytest.raises(ParameterError, match="did you mean other"):
        load_taps(path, "others")
    assert np.array_equal(load_taps(path, "other"), ramp(2, 2))


def test_bad_values_and_shapes_are_located(save):
    values = ramp(5, 3)
    values[3, 1] = np.nan
    path = save(h=values)
    index = "variable h, index (4, 2)" if path.suffix == ".mat" else "index [3, 1]"
    with pytest.raises(ParameterError, match=f"{path.name}.*{re.escape(index)}"):
        load_taps(path)
    for values, message in [(ramp(2, 2, 2, 2), r"\[2, 2, 2, 2\]"), (np.zeros(3), "all taps")]:
        with pytest.raises(ParameterError, match=message):
            load_taps(save(h=values))


def test_a_file_that_is_cut_short_is_refused(save):
    path = save(h=ramp(9, 3))
    whole = path.read_bytes()
    for length in [*range(0, len(whole), len(whole) // 20), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(ParameterError, match=path.name):
            load_taps(path)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_objects_are_not_opened(tmp_path):
    np.save(tmp_path / "h.npy", np.array([Trap(), Trap()]))
    np.savez(tmp_path / "h.npz", h=np.array([Trap(), Trap()]))
    for name in ("h.npy", "h.npz"):
        with pytest.raises(ParameterError, match="plain array"):
            load_taps(tmp_path / name)


def test_a_declared_size_is_refused_before_anything_is_allocated(tmp_path):
    header = io.BytesIO()
    declared = {"descr": "<c16", "fortran_order": False, "shape": (2**20, 2**20)}
    np.lib.format.write_array_header_1_0(header, declared)
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("h.npy", header.getvalue())
    savemat(path := tmp_path / "h.mat", {"h": ramp(5, 3)})
    path.write_bytes(path.read_bytes().replace(b"\5\0\0\0\3\0\0\0", b"\0\0\x10\0" * 2))
    save_hdf5(tmp_path / "v73.mat", {})
    with pytest.importorskip("h5py").File(tmp_path / "v73.mat", "r+") as file:
        file.create_dataset("h", (2**20, 2**20), "f8", chunks=(8, 8))
    for name in ("h.npy", "h.npz", "h.mat", "v73.mat"):
        with pytest.raises(ParameterError, match=r"\[1048576, 1048576\] is over"):
            load_taps(tmp_path / name)


def test_a_damaged_hdf5_type_is_not_converted(tmp_path):
    save_hdf5(path := tmp_path / "h.mat", {"h": ramp(3)})
    exponent_bias = b"\x34\xff\3\0\0"
    path.write_bytes(path.read_bytes().replace(exponent_bias, b"\x34\xfe\3\0\0", 1))
    with pytest.raises(ParameterError, match="no standard type"):
        load_taps(path)


def test_format_7_3_names_its_extra(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "h.mat", {"h": ramp(3)})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ParameterError, match="matlab extra"):
        load_taps(tmp_path / "h.mat")


def test_axes_in_the_wrong_order_and_noisy_taps_are_pointed_out(tmp_path, rng):
    path, noise = tmp_path / "h.npy", torch.randn(20, 3, generator=rng, dtype=torch.complex64)
    np.save(path, noise.T)
    with pytest.raises(ParameterError, match="20 taps are more"):
        load_channel(path, n=16)
    np.save(path, noise)
    with pytest.warns(SetupWarning, match=r"at random.*\[realisations, 1, taps\]"):
        load_channel(path, n=16)
    np.save(path, 1 + 0.1 * torch.randn(400, 3, generator=rng, dtype=torch.complex64))
    with pytest.warns(SetupWarning, match=r"(0\.9|1\.0)\d% of the power"):
        load_channel(path)


def test_a_sweep_shows_the_doppler_of_the_file_whose_hash_guards_the_folder(
    phytorch, tmp_path, rng
):
    np.save(path := tmp_path / "h.npy", Fading(make_channel(doppler=0.02), 64)((50,), rng))
    line = f"experiment=bem_fit n=64 curves=dkl channel.file={path}"
    done = phytorch(f"{line} channel.speed_kmh=3")
    (row,) = done.rows
    assert float(row["channel.doppler"]) == pytest.approx(0.02, rel=0.1)
    assert "channel.speed_kmh is ignored" in done.stderr
    assert "channel.decay" not in done.stderr
    assert "out of the sweep" in phytorch(f"{line} sweep=[channel.decay]").stderr
    np.save(path, ramp(3))
    assert f"another {path}" in phytorch(f"{line} channel.speed_kmh=3").stderr


def test_the_example_of_the_docs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/guides/own-data.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(*re.findall(r"```python\n(.*?)```", page, re.S), names)
    assert names["taps"].shape == (32, 270, 15)
    assert 900 <= names["shift_hz"] < 1000
