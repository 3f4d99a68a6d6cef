"""The LTE grid, against the figures and the definitions of TS 36.211."""

import pytest
import torch
from reference import assert_close, randn

from phytorch.channel import MimoFir, TimeVaryingFir
from phytorch.errors import ParameterError
from phytorch.waveform import comb_grid, gold_sequence, lte_grid, lte_ue_grid


def gold(seed, length):
    x1, x2 = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for i in range(1600 + length):
        x1.append((x1[i + 3] + x1[i]) % 2)
        x2.append((x2[i + 3] + x2[i + 2] + x2[i + 1] + x2[i]) % 2)
    return [(a + b) % 2 for a, b in zip(x1, x2, strict=True)][1600 : 1600 + length]


def places(grid, port):
    """The symbols with pilots, each with its tones in the first resource block."""
    first = grid.pilots[port, :, :12]
    return {t: row.nonzero()[:, 0].tolist() for t, row in enumerate(first) if row.any()}


def test_the_gold_sequence():
    assert "".join(map(str, gold_sequence(1024 * 8 + 1, 16).tolist())) == "0100011010111011"
    assert gold_sequence(2**31 - 12345, 99).tolist() == gold(2**31 - 12345, 99)


@pytest.mark.parametrize(
    ("n", "tones"), [(128, 72), (256, 180), (512, 300), (1024, 600), (1536, 900), (2048, 1200)]
)
@pytest.mark.parametrize(("prefix", "symbols"), [("normal", 14), ("extended", 12)])
def test_a_subframe_lasts_a_millisecond_and_leaves_dc_empty(n, tones, prefix, symbols):
    grid = lte_grid(n, prefix)
    assert (grid.n_tones, grid.n_symbols) == (tones, symbols)
    assert sum(grid.prefixes) + symbols * n == 15 * n
    assert grid.tones.tolist() == [k for k in range(-tones // 2, tones // 2 + 1) if k]
    assert grid.n_data == tones * symbols - 4 * tones // 6


def test_where_the_four_ports_have_their_pilots():
    grid, low, high = lte_grid(128, ports=4), [0, 6], [3, 9]
    assert places(grid, 0) == {0: low, 4: high, 7: low, 11: high}
    assert places(grid, 1) == {0: high, 4: low, 7: high, 11: low}
    assert places(grid, 2) == {1: low, 8: high}
    assert places(grid, 3) == {1: high, 8: low}
    assert grid.n_data == 6 * (168 - 24)
    assert places(lte_grid(128, "extended", cell_id=10), 0) == {
        0: [4, 10],
        3: [1, 7],
        6: [4, 10],
        9: [1, 7],
    }
    ten = lte_grid(1024)
    assert sorted(ten.tones[ten.combs()[0].tones].diff().tolist()) == [6] * 98 + [7]


@pytest.mark.parametrize(("prefix", "symbol", "place"), [("normal", 11, 4), ("extended", 9, 3)])
def test_the_pilots_values_are_the_middle_of_the_widest_sequence(prefix, symbol, place):
    cell, slot = 301, 7
    seed = 2**10 * (7 * (slot + 1) + place + 1) * (2 * cell + 1) + 2 * cell + (prefix == "normal")
    c = torch.tensor(gold(seed, 440)).double()
    sequence = ((1 - 2 * c[::2]) + 1j * (1 - 2 * c[1::2])) / 2**0.5
    row = lte_grid(256, prefix, cell_id=cell, subframe=3).pilots[0, symbol]
    assert_close(row[row != 0], sequence[110 - 15 : 110 + 15])


@pytest.mark.parametrize("prefix", ["normal", "extended"])
@pytest.mark.parametrize("cell_id", range(6))
def test_the_ue_specific_pilots_avoid_the_cells(prefix, cell_id):
    grid = lte_ue_grid(256, 3, 4, rnti=9, prefix=prefix, ports=2, cell_id=cell_id)
    cell = lte_grid(256, prefix, ports=2, cell_id=cell_id)
    taken = (cell.pilots != 0).any(0)[:, 36:84]
    assert torch.equal(grid.tones, cell.tones[36:84])
    assert len(grid.pilot_energies()) == 4 * 12
    assert not grid(torch.ones(grid.n_data) + 0j)[taken].any()
    assert grid.n_data == 4 * (12 * grid.n_symbols - 12 - 16)


def test_samples_through_real_filters_give_the_links_model(rng):
    grid = lte_grid(128, ports=2)
    sent, taps = grid(randn(rng, 3, grid.n_data)), randn(rng, 3, 2, 2, 1, 10)
    samples = grid.to_samples(sent)
    assert samples.shape == (3, 2, 1920)
    varying = taps.expand(-1, -1, -1, 1920, -1)
    received = MimoFir()(samples, varying)
    assert_close(received[:, 1], TimeVaryingFir()(samples, varying[:, 1]).sum(1))
    expected = (taps @ grid.response_matrix(10) * sent[:, None]).sum(2)
    assert_close(grid.from_samples(received), expected)


@pytest.mark.parametrize("code", ["frequency", "time"])
def test_the_pilot_combiner_separates_two_antennas(rng, code):
    grid, gains = comb_grid(16, 4, code=code), randn(rng, 2, 1, 1)
    assert grid.pilots.imag.any()
    sent = grid(randn(rng, grid.n_data))
    for port in range(2):
        assert_close(grid.observe((gains * sent).sum(0), port), gains[port, 0].expand(4))
        assert_close(grid.pilot_energies(port), [2.0] * 4)
    first, second = sent.flatten(1)[:, grid.data_elements].view(2, -1, 2).unbind(-1)
    assert_close(second, torch.stack([-first[1], first[0]]).conj())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lte_grid(1000), "choose from 128"),
        (lambda: lte_grid(ports=3), "1, 2, 4"),
        (lambda: lte_grid(cell_id=504), "0 to 503"),
        (lambda: lte_ue_grid(128, 4, 3), "1 to 2"),
        (lambda: comb_grid(64, 5, code="frequency"), "even spacing"),
    ],
)
def test_grids_that_do_not_exist(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
