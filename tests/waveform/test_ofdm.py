import numpy as np
import pytest
import torch
from reference import apply, assert_close, cyclic_matrix, dft, randn

from phytorch.channel import TimeVaryingFir
from phytorch.errors import ParameterError
from phytorch.waveform import Ofdm, PilotLayout, Window, comb_pilots, fdkd_pilots, named_window
from phytorch.waveform.window import NAMED_WINDOWS


def test_modulator_is_the_inverse_dft_with_a_prefix(rng):
    symbols = randn(rng, 2, 3, 16)
    block = apply(dft(16).mH, symbols)
    assert_close(Ofdm(16, cp=4)(symbols), torch.cat([block[..., -4:], block], -1))


@pytest.mark.parametrize(
    ("cp", "rolloff", "clean"), [(2, 0, True), (5, 3, True), (1, 0, False), (4, 3, False)]
)
def test_a_stream_has_the_cyclic_model_just_when_the_guard_covers_the_channel(
    rng, cp, rolloff, clean
):
    ofdm, window = Ofdm(16, cp, rolloff), Window(1 + torch.rand(16, generator=rng))
    symbols, taps = randn(rng, 4, 16), randn(rng, 4 * ofdm.period, 3)
    received = TimeVaryingFir()(ofdm.serialize(ofdm(symbols)), taps).view(4, -1)
    channel = cyclic_matrix(taps.view(4, -1, 3)[:, cp:])
    expected = apply(dft(16) @ (window.weights[:, None] * channel) @ dft(16).mH, symbols)
    assert ofdm.absorbs(3) == clean
    assert torch.allclose(ofdm.demodulate(received, window), expected) == clean


def test_ramps_are_raised_cosines_that_overlap_to_one():
    ofdm = Ofdm(16, cp=6, rolloff=4)
    constant = torch.zeros(3, 16, dtype=torch.complex128)
    constant[:, 0] = 4
    stream = ofdm.serialize(ofdm(constant)).real
    assert_close(stream[:4], 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4))
    assert_close(stream[4:], torch.ones(62))


def test_the_transmit_window_lowers_out_of_band_power(rng):
    def leakage(rolloff):
        ofdm, layout = Ofdm(64, 16, rolloff), PilotLayout(64, nulls=32)
        stream = ofdm.serialize(ofdm(layout(randn(rng, 200, 32))))
        spectrum = torch.fft.fft(stream * torch.hann_window(len(stream))).abs().square()
        return spectrum[int(0.4 * len(stream)) : int(0.6 * len(stream))].sum() / spectrum.sum()

    assert leakage(16) < leakage(0) / 100


@pytest.mark.parametrize("name", NAMED_WINDOWS)
def test_named_windows_are_symmetric_positive_and_of_unit_power(name):
    weights = named_window(name, 33).weights
    assert_close(weights, weights.flip(0))
    assert weights.min() > 0
    assert weights.square().mean() == pytest.approx(1)


def test_hann_window():
    expected = np.sin(np.pi * (np.arange(16) + 0.5) / 16) ** 2 * (8 / 3) ** 0.5
    assert_close(named_window("hann", 16).weights, expected)


def test_fdkd_layout_of_the_source():
    layout = fdkd_pilots(256, count=6, width=9)
    starts = [0, 42, 85, 128, 170, 213]
    assert layout.positions.tolist() == [start + k for start in starts for k in range(9)]
    expected = torch.zeros(256)
    expected[[start + 4 for start in starts]] = 3
    assert_close(layout.known_symbols, expected)
    assert layout.n_data == 202


@pytest.mark.parametrize(
    "make",
    [
        lambda **kw: fdkd_pilots(64, 4, 5, **kw),
        lambda **kw: comb_pilots(64, 4, 1, **kw),
        lambda **kw: PilotLayout(64, [50, 3, 9], [1, "2-1j", 0], **kw),
    ],
)
def test_layouts_keep_their_power_their_nulls_and_the_data(rng, make):
    layout = make(power=2.5, nulls=10)
    data = randn(rng, 2, layout.n_data)
    block = layout(data)
    assert layout.nulls.tolist() == list(range(27, 37))
    assert not block[:, 27:37].any()
    assert block[0, layout.positions].abs().square().mean() == pytest.approx(2.5)
    assert torch.equal(layout.extract(block), data)
    assert layout.n_data + len(layout.positions) + 10 == 64


def test_a_loaded_layout_moves_its_data_too():
    layout = PilotLayout(4, [0], [1])
    layout.load_state_dict(PilotLayout(4, [2], [5j]).state_dict())
    assert layout(torch.tensor([1.0, 2, 3])).tolist() == [1, 2, 5j, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PilotLayout(8, [1, 1]), "overlap at 1"),
        (lambda: PilotLayout(8, [8]), "do not fit"),
        (lambda: PilotLayout(8, [0.5]), "integers"),
        (lambda: PilotLayout(8, [4], nulls=2), "overlaps a null"),
        (lambda: PilotLayout(8, [1, 2], [1]), "one value per position"),
        (lambda: PilotLayout(8, [1], [float("nan")]), "finite"),
        (lambda: PilotLayout(8, [1], [0], power=1), "all zero"),
        (lambda: fdkd_pilots(32, 6, 9), "do not fit"),
        (lambda: comb_pilots(32, 4, offset=4), "offset=4"),
        (lambda: Ofdm(8, cp=2, rolloff=3), "fit in the prefix"),
        (lambda: Ofdm(8, cp=2).demodulate(torch.zeros(8)), "must have size 10"),
        (lambda: Window([0, 0]), "not zero"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
