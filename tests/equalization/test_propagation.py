"""Expectation propagation against its dense form, and against the linear equalizer."""

import pytest
import torch
from marks import slow
from reference import assert_close, randn

from equalization.cases import rotating
from equalization.waveforms import FAST, FORMS, KINDS, QPSK, dense
from phytorch.channel import make_channel
from phytorch.equalization import EpEqualizer, ExactEqualizer
from phytorch.equalization._ep.subcarrier_step import SubcarrierStep
from phytorch.linalg import BandMatrix
from phytorch.links import BlockLink, Receiver, matched_waveform
from phytorch.links.curves.waveform import embedded_pilots
from phytorch.modem import Constellation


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
    mean, prior_var = QPSK.soft_symbols(prior)
    pooled = (
        waveform.powers_from_time(waveform.powers_to_time(prior_var))
        .expand(24)
        .clamp_min(0.125 / 100)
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


def test_the_second_pass_follows_the_documented_equations(rng):
    waveform, noise_var = matched_waveform(FAST, 24, kind="single_carrier"), 0.25
    taps, points = randn(rng, 24, 3) / 3**0.5, Constellation("qpsk").double().points
    matrix = dense(waveform, taps)
    sent = points[torch.randint(4, (24,), generator=rng)]
    received = matrix @ sent + noise_var**0.5 * randn(rng, 24)

    def extrinsic(m, v):
        covariance = torch.linalg.inv(matrix.mH @ matrix / noise_var + torch.diag(1 / v))
        change = covariance @ matrix.mH @ (received - matrix @ m) / noise_var
        gain = 1 - covariance.diagonal().real / v
        return m + change / gain, covariance.diagonal().real / gain

    z, e = extrinsic(0 * sent, torch.ones(24).double())
    probabilities = (-(z[:, None] - points).abs().square() / e[:, None]).softmax(-1)
    mu = (probabilities * points).sum(-1)
    gamma = 1 - mu.abs().square()
    rho = (gamma / e).clamp_max(0.9)
    v = (gamma / (1 - rho)).clamp_min(noise_var / 100)
    expected = extrinsic(mu + rho / (1 - rho) * (mu - z), v)
    found = EpEqualizer(waveform, QPSK, passes=2)(received, taps, noise_var).unbiased()
    assert_close(found[0], expected[0], 1e-6)
    assert_close(found[1], expected[1], 1e-6)


def test_a_pass_on_ofdm_gives_each_subcarrier_its_own_prior(rng):
    """It is exact while the channel stays in the band."""
    waveform, turns = matched_waveform(FAST, 24), torch.arange(24.0).double()[:, None] / 24
    taps = torch.exp(2j * torch.pi * turns * torch.tensor([-2, 0, 1])) @ randn(rng, 3, 3) / 3
    received, mean = randn(rng, 24), randn(rng, 24)
    prior_var = 0.1 + torch.rand(24, generator=rng)
    matrix, prior_var = dense(waveform, taps), prior_var.double()
    filters = torch.linalg.solve(
        (matrix * prior_var) @ matrix.mH + 0.125 * torch.eye(24), matrix
    ).mH
    gains, noise = (filters @ matrix).diagonal().real, torch.full((1, 1), 0.125).double()
    step = SubcarrierStep(received[None], BandMatrix(taps.mT[None]), noise, 2)
    symbols, variance = step(mean[None], prior_var[None])
    assert_close(symbols[0], mean + filters @ (received - matrix @ mean) / gains, 1e-8)
    assert_close(variance[0], 1 / gains - prior_var, 1e-8)


def test_combs_find_the_variances_of_subcarriers_that_the_band_overlooks(rng):
    waveform = matched_waveform(FAST, 250)
    draw = BlockLink(QPSK, waveform, FAST, {}).draw(8, rng)
    ours, exact = (
        x(draw.signal, draw.taps, 1e-4, variance=True).unbiased()[1]
        for x in (EpEqualizer(waveform, QPSK, passes=1), ExactEqualizer(waveform))
    )
    assert (ours / exact).log().square().mean() < 0.15**2


def test_the_subcarriers_variances_are_exact_while_the_channel_stays_in_their_band(rng):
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


@pytest.mark.parametrize("kind", ["otfs", slow("afdm")])
def test_five_passes_gain_thirty_times_on_the_fast_channel(kind):
    linear, iterative = compared(kind, "qpsk", 14, 1500)
    margin = linear - 30 * iterative
    assert margin.mean() > 3 * margin.std() / 1500**0.5


SETTINGS = [
    ("16qam", 20, {"pilots": True}),
    ("bpsk", 6, {}),
    ("16qam", 35, {"pilots": True}),
    ("64qam", 45, {}),
    ("16qam", 20, {"guard": "zero"}),
    ("qpsk", 0, {}),
]


@pytest.mark.parametrize(("setting", "kind"), rotating(SETTINGS, KINDS), ids=str)
def test_iterating_is_never_worse_than_the_linear_equalizer(kind, setting):
    modulation, snr_db, options = setting
    linear, iterative = compared(kind, modulation, snr_db, 48 if snr_db else 1500, **options)
    assert iterative.mean() <= linear.mean()


@pytest.mark.slow
def test_on_a_static_channel_padded_ofdm_does_not_spread_the_noise_of_its_faded_subcarriers(rng):
    channel, qam = make_channel(), Constellation("16qam")
    waveform = matched_waveform(channel, 64, guard="zero")
    receivers = {
        "linear": Receiver(ExactEqualizer(waveform)),
        "ep": Receiver(EpEqualizer(waveform, qam)),
    }
    found = BlockLink(qam, waveform, channel, receivers)(1500, 10, rng)
    assert found["ep"]["ber"].mean() <= found["linear"]["ber"].mean()
