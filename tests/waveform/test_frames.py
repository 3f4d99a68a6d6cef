from functools import partial

import pytest
import torch
from reference import apply, assert_close, assert_mean, cyclic_matrix, dft, randn

from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.equalization import (
    DenseEqualizer,
    ExactEqualizer,
    FrameEqualizer,
    StationaryEqualizer,
)
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import (
    BlueEstimator,
    LmmseEstimator,
    LsEstimator,
    PilotObservation,
    identifiability,
)
from phytorch.links import BlockLink, Receiver, matched_frame_bem, matched_waveform
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, frame_pilots


def setting_c(scheme, n_taps=4, doppler=0.004, guard="cyclic", window=None, **options):
    channel = make_channel("uniform", n_taps=n_taps, doppler=doppler)
    waveform = matched_waveform(channel, 64, guard=guard)
    pilots = frame_pilots(waveform, scheme, **options)
    return waveform, pilots, matched_frame_bem(channel, pilots, window=window), channel


def link_of(parts, receivers, metrics):
    waveform, pilots, _, channel = parts
    return BlockLink(Constellation(), waveform, channel, receivers, pilots, metrics)


@pytest.mark.parametrize(
    ("scheme", "carrying", "first_tones", "amplitude"),
    [
        ("comb", list(range(8)), [1, 9], 3**0.5),
        ("block", [0, 3, 6], [1, 5], 2),
        ("mixed", [0, 2, 4, 6], [1, 5], 3**0.5),
    ],
)
def test_the_three_schemes_of_the_source_cost_the_same(scheme, carrying, first_tones, amplitude):
    layouts = frame_pilots(Ofdm(64, 3), scheme).layouts
    assert [i for i, layout in enumerate(layouts) if len(layout.positions)] == carrying
    assert sum(layout.n_data for layout in layouts) == 0.625 * 8 * 64
    assert layouts[0].known_symbols.nonzero()[:2, 0].tolist() == first_tones
    assert layouts[0].known_symbols[1] == pytest.approx(amplitude)


def test_the_bem_skips_the_prefixes_and_its_order_follows_the_source():
    bem = setting_c("comb")[2]
    assert bem.times[[0, 63, 64, -1]].tolist() == [3, 66, 70, 535]
    tone = torch.exp(2j * torch.pi * 3 * bem.times.double() / (2 * 536))[:, None]
    assert bem.residual(tone).abs().max() < 1e-10
    orders = [
        setting_c("comb", taps, d)[2].order for taps in (4, 16) for d in (0.002, 0.0025, 0.004)
    ]
    assert (orders, setting_c("single")[2].order) == ([4, 8, 8] * 2, 2)


@pytest.mark.parametrize(("shift", "rank"), [(0, 72), (4, 144)])
def test_shifting_the_comb_makes_a_long_channel_identifiable(shift, rank):
    *parts, channel = setting_c("comb", n_taps=16, shift=shift)
    report = identifiability(PilotObservation(*parts, channel.n_taps, 64))
    assert report.rank == rank
    assert any("shift the pilots" in problem for problem in report.problems) == (shift == 0)


def test_a_single_block_cannot_identify_it():
    with pytest.warns(SetupWarning, match="only 8 different subcarriers, and 16 taps"):
        BlueEstimator(*setting_c("single", n_taps=16), margin=64)


def test_frame_blue_equals_the_dense_iteration(rng):
    parts = _, pilots, bem, _ = setting_c("mixed", n_taps=2, doppler=0.001)
    units = bem(torch.eye(10, dtype=torch.complex128).view(10, 5, 2)).view(10, 8, 64, 2)
    each = dft(64) @ cyclic_matrix(units[:, ::2]) @ dft(64).mH
    layout, received = pilots.layouts[0], randn(rng, 8, 64)
    p, y = apply(each, layout.known_symbols).flatten(1).T, apply(dft(64), received[::2]).flatten()
    c = torch.zeros(10)
    for _ in range(3):
        g = torch.block_diag(*(c[:, None, None, None] * each).sum(0)[..., layout.data_positions])
        weighted = p.mH @ torch.linalg.inv(g @ g.mH + 0.01 * torch.eye(256, dtype=g.dtype))
        c = torch.linalg.solve(weighted @ p, weighted @ y)
    estimate = BlueEstimator(*parts, margin=64, iterations=3)(received.flatten(), 0.01)
    assert_close(estimate.coefficients.flatten(), c, 1e-9)


def test_block_pilots_make_blue_weighted_ls(rng):
    parts = setting_c("block", window=exponential_window(64, make_channel(doppler=0.01), 2))
    received = randn(rng, 2, 512)
    expected = LsEstimator(*parts, margin=0, weighted=True)(received, 0.1).taps
    assert_close(BlueEstimator(*parts, margin=0)(received, 0.1).taps, expected, 1e-7)


@pytest.mark.parametrize(
    ("scheme", "guard"),
    [
        pytest.param("comb", "cyclic", marks=pytest.mark.slow),
        pytest.param("block", "cyclic", marks=pytest.mark.slow),
        ("mixed", "known"),
    ],
)
@pytest.mark.parametrize(
    "estimator", [pytest.param(LsEstimator, marks=pytest.mark.slow), LmmseEstimator]
)
def test_closed_forms_hold_on_the_scored_blocks(rng, scheme, guard, estimator):
    parts = setting_c(scheme, guard=guard)
    made = estimator(*parts, margin=1)
    assert_mean(
        link_of(parts, {"a": Receiver(None, made)}, "nmse")(1500, 25, rng)["a"]["nmse"],
        made.nmse(10**-2.5),
    )


def test_a_frame_equalizer_detects_the_scored_blocks(rng):
    parts = waveform, pilots, _, _ = setting_c("mixed")
    draw = link_of(parts, {}, "ber").double().draw(3, rng)
    assert draw.data.shape == (3, 64 + 16)
    forced = FrameEqualizer(partial(DenseEqualizer, waveform, criterion="zf"), pilots)
    assert_close(forced(draw.signal, draw.taps, 0).symbols, draw.data, 1e-7)
    estimator = BlueEstimator(*parts, margin=64)
    receivers = {
        e.__name__: Receiver(FrameEqualizer(partial(e, waveform), pilots), estimator)
        for e in (ExactEqualizer, StationaryEqualizer)
    }
    for metrics in link_of(parts, receivers, ["ber", "mutual_information"])(20, 30, rng).values():
        assert metrics["ber"].mean() < 0.01
    with pytest.raises(ParameterError, match="blocks with data"):
        frame_pilots(waveform, "block", scored=[3])
