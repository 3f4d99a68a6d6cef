"""NR's slot against the standard's figures."""

import numpy as np
import pytest
import torch
from reference import assert_close, randn

from phytorch.links import NrTransmitter
from phytorch.links.nr_requirements import nr_requirement
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import Dmrs, Ptrs, nr_slot


@pytest.mark.parametrize(
    ("spacing", "n", "number", "short", "long", "samples"),
    [
        (15e3, 2048, 3, 144, {0: 160, 7: 160}, 30720),
        (30e3, 1024, 1, 72, {0: 88}, 15360),
        (60e3, 1024, 2, 72, {0: 104}, 15376),
        (60e3, 1024, 7, 72, {}, 15344),
        (120e3, 1024, 4, 72, {0: 136}, 15408),
    ],
)
def test_the_prefixes_are_the_standard_s(spacing, n, number, short, long, samples):
    slot = nr_slot(4, spacing, n=n, slot_number=number)
    assert slot.prefixes == [long.get(symbol, short) for symbol in range(14)]
    assert slot.n_samples == samples


def test_the_fft_size_and_the_extended_prefix():
    assert [nr_slot(blocks).n for blocks in (1, 25, 52, 72, 73, 273)] == [
        128,
        512,
        1024,
        1024,
        2048,
        4096,
    ]
    assert nr_slot(11, 60e3, 1, Dmrs(additional=1), extended_prefix=True).prefixes == [64] * 12


def test_phase_compensation_makes_each_symbol_start_with_the_carrier_s_phase_0(rng):
    carrier, plain = 3_500_010_000, nr_slot(4, 30e3, slot_number=1)
    slot, data = nr_slot(4, 30e3, slot_number=1, carrier_hz=carrier), randn(rng, 1, plain.n_data)
    starts = np.array(slot.starts) + 1920  # the slot is the second of its subframe
    carriers = torch.from_numpy(np.exp(2j * np.pi * (carrier * starts % 3_840_000) / 3_840_000))
    assert_close(slot(data)[0, slot.starts] * carriers, plain(data)[0, slot.starts], 1e-9)
    assert (carriers - 1).abs().max() > 1


def test_the_pilots_count_from_the_first_common_resource_block():
    pilots = nr_slot(6).pilots[0]
    assert_close(pilots[2, :8:2], torch.tensor([1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]).cdouble())
    assert torch.equal(nr_slot(4, first_block=2).pilots[0], pilots[:, 24:])


def test_transform_precoding_has_the_low_peaks_that_it_is_for(rng):
    def peaks_db(slot, symbols):
        grid = slot.to_grid(Constellation("qpsk")(random_bits((20, 1, 2 * slot.n_data), rng)))
        power = torch.fft.ifft(grid[..., symbols, :], 1024).abs().square()
        return float(10 * (power.amax(-1) / power.mean(-1)).log10().mean())

    plain, spread = nr_slot(12), nr_slot(12, precoding="transform")
    assert peaks_db(spread, [0, 1]) < peaks_db(plain, [0, 1]) - 2
    assert peaks_db(spread, [2]) < 5.5 < peaks_db(plain, [2])


@pytest.mark.parametrize(("blocks", "cell", "period", "root"), [(6, 0, 31, 1), (12, 34, 71, 11)])
def test_its_pilots_are_zadoff_chu_sequences(blocks, cell, period, root):
    m = np.arange(6 * blocks) % period
    expected = 2**0.5 * np.exp(-1j * np.pi * root * m * (m + 1) / period)
    pilots = nr_slot(blocks, precoding="transform", cell_id=cell).pilots[0, 5, ::2]
    assert_close(pilots, torch.from_numpy(expected), 1e-9)
    short = nr_slot(5, precoding="transform", cell_id=2).pilots[0, 2, 6] / 2**0.5
    assert complex(short) == pytest.approx(np.exp(-1j * np.pi * 3 * 4 * 5 / 31))


def test_the_phase_tracking_pilots():
    slot = nr_slot(10, layers=2, dmrs=Dmrs(additional=1), ptrs=Ptrs(4, 2, offset=2), rnti=5)
    assert slot.pilot_symbols == [0, 2, 4, 6, 8, 10, 11, 13]
    columns = [18, 66, 114]  # 5 mod (10 mod 4) = 1 is the first block
    assert slot.pilots[0, 4].nonzero()[:, 0].tolist() == columns
    assert_close(slot.pilots[0, 4, columns], slot.pilots[0, 2, columns] / 2**0.5)
    assert not slot.energies()[1, 4, columns].any()
    assert NrTransmitter(10, ptrs=True).message_shape == NrTransmitter(10).message_shape


@pytest.mark.parametrize(
    ("row", "bits"),
    [("a3_10", 5768), ("a4_10", 38936), ("a5_10", 50184), ("a3_14", 14856), ("a5_14", 131176)],
)
def test_the_reference_channels_have_their_block_sizes(row, bits):
    case = nr_requirement(row)
    sizes = case.resource_blocks, case.subcarrier_spacing_hz, case.mcs
    assert NrTransmitter(*sizes, dmrs={"additional": 1}).message_shape == (bits,)
