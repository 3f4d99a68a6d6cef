"""Finding an LTE cell in recordings that these tests make, and measuring its channel."""

import pytest
import torch
from airwaves import lte_cell

from phytorch.sync import find_cell, sound_cell
from phytorch.sync.lte_signals import primary_signal, secondary_signals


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
    samples = lte_cell(4, n, cell_id, ports, prefix, paths=paths, **radio) + 2
    found = find_cell(samples, rate, max_offset_hz=abs(offset) + 10e3)
    assert (found.cell_id, found.ports, found.prefix) == (cell_id, ports, prefix)
    assert found.resource_blocks == blocks
    assert found.clock.offset_hz == pytest.approx(offset, abs=15)
    assert 1e6 * found.clock.drift == pytest.approx(ppm, abs=1)
    assert found.frame_start / rate == pytest.approx(0.0037 * (1 + 1e-6 * ppm), abs=0.2e-6)


def test_the_taps_are_the_channels():
    paths = [(1, 0, 300), (1j, 2e-6, -300)]
    samples = lte_cell(3, 256, paths=paths, offset=5e3, snr_db=20)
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
    samples = lte_cell(paths=[(1, 0, 1250), (1, 1.5e-6, -1250)], offset=3e3)
    assert find_cell(samples, 1.92e6, 0, 10e3).clock.offset_hz == pytest.approx(3e3, abs=60)


def test_memory_does_not_grow_with_the_recording():
    class Endless:
        shape, frame, longest = (1, 10**12), lte_cell(1), 0

        def __getitem__(self, index):
            start, stop, _ = index[1].indices(self.shape[1])
            self.longest = max(self.longest, stop - start)
            return self.frame[:, torch.arange(start, stop) % 19200]

    samples = Endless()
    assert next(sound_cell(samples, find_cell(samples, 1.92e6, 0, 0))).stop < 80_000
    assert samples.longest < 0.2 * 1.92e6
