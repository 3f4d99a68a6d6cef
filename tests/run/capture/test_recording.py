"""Files of IQ samples, and how their format is recognised."""

import numpy as np
import pytest
import torch
from airwaves import lte_cell

from phytorch.errors import ParameterError
from phytorch.run.capture.recording import Recording, save_recording


@pytest.mark.parametrize("true", ["ci8", "cu8", "ci16_le", "cf32_le"])
def test_each_format_reads_back_and_the_others_are_refused(tmp_path, true):
    samples = torch.cat([lte_cell(1, seed=seed, snr_db=0) for seed in (0, 1)])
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
    assert Recording(tmp_path / "a", name, 2e6)._likely_format() in (None, name)


@pytest.mark.parametrize("index", [slice(100), 0, (0, 5)])
def test_an_index_without_a_slice_of_samples_is_refused(tmp_path, index):
    recording = Recording(save_recording(tmp_path / "a", torch.ones(1, 200) + 0j, 2e6))
    with pytest.raises(ParameterError, match=r"as in recording\[:, start:stop\]"):
        recording[index]
