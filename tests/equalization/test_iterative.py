"""Expectation propagation and data-aided estimation against their dense forms."""

import pytest
import torch
from reference import assert_close, assert_mean, randn

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.equalization import EpEqualizer, ExactEqualizer
from phytorch.equalization._ep.subcarrier_step import SubcarrierStep
from phytorch.estimation import DataAidedEstimator, LmmseEstimator
from phytorch.linalg import BandMatrix, _solve_torch, normal_bands, solve_with_diagonal
from phytorch.links import BlockLink, IterativeReceiver, Receiver, matched_waveform
from phytorch.links.curves.waveform import embedded_pilots
from phytorch.modem import Constellation, ConvolutionalCode
from phytorch.waveform import PilotLayout

KINDS = ["ofdm", "single_carrier", "otfs", "afdm"]
FORMS = [{"kind": kind} for kind in KINDS] + [
    {"kind": "otfs", "prefix": "symbol"},
    {"kind": "afdm", "c1": 0.0917},
]
FAST, QPSK = make_channel(doppler=0.004), Constellation("qpsk")


def dense(waveform, taps):
    """``H A``."""
    eye = torch.eye(waveform.n, dtype=torch.complex128)
    return waveform.channel_matrix(taps.mT).to_dense() @ waveform.to_time(eye).mT


@pytest.mark.parametrize(
    ("n", "n_taps", "segments"),
    [(1, 1, 1), (5, 4, 1), (37, 3, 1), (64, 10, 1), (50, 1, 1), (36, 3, 4)],
)
def test_the_inverse_s_diagonal_on_both_back_ends(rng, n, n_taps, segments):
    channel = BandMatrix(randn(rng, 19, n_taps, n), segments=segments)
    bands, rhs = normal_bands(channel, torch.tensor(0.125)), randn(rng, 19, n)
    inverse = torch.linalg.inv(channel.to_dense().mH @ channel.to_dense() + 0.125 * torch.eye(n))
    for given in (bands, bands.clone().requires_grad_()):
        solution, diagonal = solve_with_diagonal(given, rhs, segments)
        assert_close(solution, (inverse @ rhs[..., None])[..., 0])
        assert_close(diagonal, inverse.diagonal(dim1=-2, dim2=-1).real)


def test_the_recursion_is_stable_in_single_precision_on_long_fading_blocks(rng):
    link = BlockLink(QPSK, matched_waveform(FAST, 1024), FAST, {})
    bands = normal_bands(BandMatrix(link.draw(32, rng).taps.mT), torch.tensor(1e-4))
    found = solve_with_diagonal(bands, bands[:, 0])[1]
    assert (found / _solve_torch.inverse_diagonal(bands.cdouble()) - 1).abs().max() < 0.05


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam"])
def test_the_posterior_is_the_sum_over_the_points(rng, modulation):
    qam = Constellation(modulation).double()
    symbols, prior = randn(rng, 5, 1), randn(rng, 5, qam.bits_per_symbol).real
    labels = qam.decide(qam.points[:, None]).double()
    chances = (prior @ labels.T - (symbols - qam.points).abs() ** 2 / 0.25).softmax(-1)
    mean, variance = qam.posterior(symbols, torch.tensor(0.25).double(), prior)
    assert_close(mean[:, 0], (chances + 0j) @ qam.points)
    assert_close(variance[:, 0], (chances * (qam.points - mean).abs() ** 2).sum(-1))


@pytest.mark.parametrize("form", FORMS[1:])
def test_a_pass_with_a_prior_is_the_dense_extrinsic_estimate(rng, form):
    waveform = matched_waveform(make_channel(n_taps=3), 24, **form)
    taps, received, prior = randn(rng, 24, 3), randn(rng, 24), 2 * randn(rng, 48).real
    mean, spread = QPSK.soft_symbols(prior)
    pooled = (
        waveform.powers_from_time(waveform.powers_to_time(spread)).expand(24).clamp_min(0.125 / 100)
    )
    matrix = dense(waveform, taps)
    filters = torch.linalg.solve((matrix * pooled) @ matrix.mH + 0.125 * torch.eye(24), matrix).mH
    gains = (filters @ matrix).diagonal().real
    for exact in (True, False):
        gains = (
            gains if exact else waveform.powers_from_time(waveform.powers_to_time(gains)).expand(24)
        )
        equalizer = EpEqualizer(waveform, QPSK, passes=1, exact_variances=exact)
        symbols, variance = equalizer(received, taps, 0.125, prior=prior).unbiased()
        assert_close(symbols, mean + filters @ (received - matrix @ mean) / gains, 1e-8)
        assert_close(variance, 1 / gains - pooled, 1e-8)


def test_a_pass_on_ofdm_gives_each_tone_its_own_prior(rng):
    """It is exact while the channel stays in the band."""
    waveform, turns = matched_waveform(FAST, 24), torch.arange(24.0).double()[:, None] / 24
    taps = torch.exp(2j * torch.pi * turns * torch.tensor([-2, 0, 1])) @ randn(rng, 3, 3) / 3
    received, mean, doubt = randn(rng, 24), randn(rng, 24), 0.1 + torch.rand(24, generator=rng)
    matrix, doubt = dense(waveform, taps), doubt.double()
    filters = torch.linalg.solve((matrix * doubt) @ matrix.mH + 0.125 * torch.eye(24), matrix).mH
    gains, noise = (filters @ matrix).diagonal().real, torch.full((1, 1), 0.125).double()
    step = SubcarrierStep(received[None], BandMatrix(taps.mT[None]), noise, 2)
    symbols, variance = step(mean[None], doubt[None])
    assert_close(symbols[0], mean + filters @ (received - matrix @ mean) / gains, 1e-8)
    assert_close(variance[0], 1 / gains - doubt, 1e-8)


def test_combs_find_the_variances_of_tones_that_the_band_overlooks(rng):
    waveform = matched_waveform(FAST, 250)
    draw = BlockLink(QPSK, waveform, FAST, {}).draw(8, rng)
    ours, exact = (
        x(draw.signal, draw.taps, 1e-4, variance=True).unbiased()[1]
        for x in (EpEqualizer(waveform, QPSK, passes=1), ExactEqualizer(waveform))
    )
    assert (ours / exact).log().square().mean() < 0.15**2


def test_the_tones_variances_are_exact_while_the_channel_stays_in_their_band(rng):
    waveform, turns = matched_waveform(FAST, 32), torch.arange(32.0).double()[:, None] / 32
    taps = torch.exp(2j * torch.pi * turns * torch.tensor([-4, 0, 1, 3])) @ randn(rng, 4, 6)
    ours, exact = (
        x(randn(rng, 32), taps, 0.1, variance=True)
        for x in (EpEqualizer(waveform, QPSK, passes=1, band=8), ExactEqualizer(waveform))
    )
    assert_close(ours.error_var, exact.error_var)


def compared(kind, modulation, snr_db, blocks, pilots=False, **options):
    waveform, qam = matched_waveform(FAST, 256, kind=kind, **options), Constellation(modulation)
    layout = embedded_pilots(waveform, FAST) if pilots else None
    equalizers = {
        "linear": ExactEqualizer(waveform, layout),
        "ep": EpEqualizer(waveform, qam, layout),
    }
    link = BlockLink(qam, waveform, FAST, {k: Receiver(e) for k, e in equalizers.items()}, layout)
    found = link(blocks, snr_db, torch.Generator().manual_seed(0))
    return found["linear"]["ber"], found["ep"]["ber"]


@pytest.mark.parametrize("kind", ["otfs", "afdm"])
def test_five_passes_gain_thirty_times_on_the_fast_channel(kind):
    linear, iterative = compared(kind, "qpsk", 14, 1500)
    margin = linear - 30 * iterative
    assert margin.mean() > 3 * margin.std() / 1500**0.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("modulation", "snr_db", "options"),
    [
        ("qpsk", 0, {}),
        ("bpsk", 6, {}),
        ("16qam", 20, {"pilots": True}),
        ("16qam", 35, {"pilots": True}),
        ("64qam", 45, {}),
        ("16qam", 20, {"guard": "zero"}),
    ],
)
def test_iterating_is_never_worse_than_the_linear_equalizer(kind, modulation, snr_db, options):
    linear, iterative = compared(kind, modulation, snr_db, 48 if snr_db else 1500, **options)
    assert iterative.mean() <= linear.mean()


def test_on_a_static_channel_padded_ofdm_does_not_spread_the_noise_of_its_faded_tones(rng):
    channel, qam = make_channel(), Constellation("16qam")
    waveform = matched_waveform(channel, 64, guard="zero")
    receivers = {
        "linear": Receiver(ExactEqualizer(waveform)),
        "ep": Receiver(EpEqualizer(waveform, qam)),
    }
    found = BlockLink(qam, waveform, channel, receivers)(1500, 10, rng)
    assert found["ep"]["ber"].mean() <= found["linear"]["ber"].mean()


def parts_of(form, n=24, order=None):
    channel = make_channel(n_taps=2, doppler=0.012)
    waveform = matched_waveform(channel, n, **form)
    bem = make_bem("dkl", waveform.duration, channel, order, times=waveform.kept_times)
    return waveform, embedded_pilots(waveform, channel, 5 * n // 12), bem, channel


@pytest.mark.parametrize("form", FORMS)
def test_the_data_aided_estimate_is_the_dense_lmmse_with_the_interference_s_diagonal(rng, form):
    waveform, pilots, bem, channel = parts_of(form, order=6)
    received, mean = randn(rng, 24), randn(rng, 14)
    variance = (
        torch.rand(14, generator=rng).double() if form["kind"] in KINDS[:2] else torch.zeros(14)
    )
    ((time, gains),) = channel.factors(bem.times)
    modes = torch.stack([torch.outer(a, b) for a in time.mT for b in gains.mT])
    matrices = dense(waveform, modes)
    view = waveform.from_time if form["kind"] == "ofdm" else lambda x: x
    pilot_matrix = view(matrices @ pilots(mean)).mT
    spilled = variance.double() @ view(matrices.mT[:, pilots.data_positions]).abs().square().sum(0)
    weights = pilot_matrix.mH @ torch.linalg.inv(
        pilot_matrix @ pilot_matrix.mH + torch.diag(spilled + 0.1)
    )
    found = DataAidedEstimator(waveform, pilots, bem, channel, 0)(received, 0.1, mean, variance)
    assert_close(found.taps, torch.einsum("z,ztl->tl", weights @ view(received), modes), 1e-4)
    left = (1 - (weights @ pilot_matrix).diagonal().real) @ modes.abs().square().sum((1, 2)) / 24
    assert found.csi_error == pytest.approx(left.item(), rel=1e-4)


def test_with_all_data_known_its_error_is_the_one_that_it_reports(rng):
    channel = make_channel("tdl_d", n=64, subcarrier_spacing_hz=6e4, doppler=0.004, sinc_margin=1)
    waveform, pilots, bem = (
        matched_waveform(channel, 64),
        PilotLayout(64),
        make_bem("dkl", 64, channel, 4),
    )
    draw = BlockLink(QPSK, waveform, channel, {}).draw(1000, rng)
    found = DataAidedEstimator(waveform, pilots, bem, channel)(
        draw.signal + 0.1 * draw.noise, 0.01, draw.data, 0 * draw.data.real
    )
    assert_mean((found.taps - draw.taps).abs().square().sum(-1).mean(-1) - found.csi_error, 0)


@pytest.mark.filterwarnings("ignore:the pilots cannot identify")
@pytest.mark.parametrize("form", FORMS[:5])
def test_the_unrolled_receiver_has_its_gradient(rng, form):
    waveform, pilots, bem, channel = parts_of(form, n=12, order=1)
    pilots, qam = pilots.trainable(), Constellation("16qam" if form["kind"] == "otfs" else "qpsk")
    first = LmmseEstimator(waveform, pilots, bem, channel)
    refiner = DataAidedEstimator(waveform, pilots, bem, channel)
    receiver = IterativeReceiver(EpEqualizer(waveform, qam, pilots, 2), qam, first, refiner, 1)
    inputs = randn(rng, 2, 12).requires_grad_(), pilots.values
    assert torch.autograd.gradcheck(lambda y, _: receiver(y, 0.3).symbols, inputs, fast_mode=True)


@pytest.mark.parametrize("kind", ["ofdm", "otfs"])
def test_the_decoder_in_the_loop_helps(rng, kind):
    waveform, qam = matched_waveform(FAST, 256, kind=kind), Constellation("16qam")
    equalizer = EpEqualizer(waveform, qam, passes=2)
    receivers = {str(x): IterativeReceiver(equalizer, qam, decodes=x) for x in (True, False)}
    found = BlockLink(qam, waveform, FAST, receivers, code=ConvolutionalCode())(150, 10, rng)
    gain = found["False"]["ber"] - found["True"]["ber"]
    assert gain.mean() > 3 * gain.std() / 150**0.5


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_stay_finite_in_single_precision_when_symbols_are_sure(rng, kind):
    waveform, pilots, bem, channel = parts_of({"kind": kind}, n=48)
    pilots = pilots.trainable()
    refiner = DataAidedEstimator(waveform, pilots, bem, channel)
    receiver = IterativeReceiver(EpEqualizer(waveform, QPSK, pilots), QPSK, refiner=refiner)
    link = BlockLink(QPSK, waveform, channel, {"x": receiver}, pilots, ["mse"])
    link(16, 38, rng)["x"]["mse"].mean().backward()
    assert pilots.values.grad.isfinite().all()
    assert pilots.values.grad.any()
