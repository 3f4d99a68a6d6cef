"""The LMMSE estimator of a block, against dense matrices and simulation."""

from itertools import pairwise

import pytest
import torch
from reference import apply, assert_close, assert_mean, cyclic_matrix, dft, jakes_covariance, randn

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import LmmseEstimator, PilotObservation
from phytorch.links import BlockLink
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout, Window, fdkd_pilots

FAST = make_channel(doppler=0.004)


def setting_b(channel=FAST, design_doppler=None, **options):
    bem = make_bem(
        "dkl", 256, channel, 4, doppler=design_doppler, window=exponential_window(256, channel, 2)
    )
    return LmmseEstimator(Ofdm(256, 5), fdkd_pilots(256, 6, 9), bem, channel, **options)


def test_reference_value_of_eq_4_41():
    estimator = setting_b(design_doppler=0.002, exact_bem=True)
    assert estimator.observation.size == 246
    assert estimator.coefficient_mse(1e-3, exact_bem=True) == pytest.approx(0.260794, abs=1e-6)


def test_the_filter_equals_one_built_from_dense_covariances(rng):
    n, noise_var = 24, 0.01
    root = randn(rng, 2, 2)
    tap_covariance = (root @ root.mH / root.abs().square().sum()).contiguous()
    channel = FAST.rayleigh(tap_covariance, 0.01)
    pilots = PilotLayout(n, [1, 2, 3, 9, 10, 11, 17, 18], 3 * randn(rng, 8), nulls=[13])
    window = Window(1 + torch.rand(n, generator=rng))
    bem = make_bem("poly", n, channel, 2, window=window)
    estimator = LmmseEstimator(Ofdm(n, 1), pilots, bem, channel, margin=1)

    observe = (dft(n) * window.weights)[[0, 1, 2, 3, 4, 8, 9, 10, 11, 12, 16, 17, 18, 19]]
    per_tap = observe @ cyclic_matrix(torch.eye(2 * n).view(-1, n, 2)) @ dft(n).mH
    prior = torch.kron(jakes_covariance(n, 0.01), tap_covariance)
    through_pilots = apply(per_tap, pilots.known_symbols).T
    through_data = per_tap[..., pilots.data_positions].permute(2, 1, 0)
    total = through_pilots @ prior @ through_pilots.mH + noise_var * observe @ observe.mH
    total += (through_data @ prior @ through_data.mH).sum(0)
    best = prior @ through_pilots.mH @ torch.linalg.inv(total)

    received = randn(rng, 3, n)
    expected = bem.fit(apply(best @ observe, received).view(3, n, 2))
    assert_close(estimator(received, noise_var).coefficients, expected, 1e-7)


def test_on_a_bem_channel_without_data_or_noise_y_is_p_c(rng):
    estimator, coefficients = setting_b(), randn(rng, 5, 6)
    bem, observation = estimator.bem, estimator.observation
    received = cyclic_matrix(bem(coefficients)) @ dft(256).mH @ observation.pilots.known_symbols
    assert_close(observation(received), observation.matrix() @ coefficients.flatten())


@pytest.mark.parametrize(("margin", "clean"), [(-2, True), (-1, False)])
def test_the_critical_ce_keeps_data_off_the_inner_subcarriers(margin, clean):
    bem = make_bem("cce", 256, FAST, 4)
    observation = PilotObservation(Ofdm(256), fdkd_pilots(256, 6, 9), bem, 6, margin)
    basis = bem.basis
    assert (observation.data_covariance(basis, torch.eye(6) + 0j).abs().max() < 1e-14) == clean


def test_more_observed_subcarriers_help():
    estimators = [setting_b(margin=margin, exact_bem=True) for margin in (-2, 0, 3, 16)]
    errors = [float(estimator.coefficient_mse(1e-4, exact_bem=True)) for estimator in estimators]
    assert all(b < a for a, b in pairwise(errors))


def line_of_sight():
    channel = make_channel("tdl_d", doppler=0.003, n=128, subcarrier_spacing_hz=30e3, sinc_margin=1)
    bem = make_bem("oce", 128, channel, 3)
    return LmmseEstimator(Ofdm(128, 7), fdkd_pilots(128, 8, 7, nulls=9), bem, channel), channel


@pytest.fixture(
    scope="module",
    params=[
        lambda: (setting_b(), FAST),
        lambda: (setting_b(FAST.with_doppler(0.002), exact_bem=True), FAST),
        line_of_sight,
    ],
    ids=["matched", "mismatched", "line of sight"],
)
def simulated(request):
    """An estimator, the true channel, and draws that serve every SNR."""
    estimator, channel = request.param()
    parts = estimator.observation
    link = BlockLink(Constellation(), parts.waveform, channel, {}, parts.pilots)
    return estimator, channel, link.draw(3000, torch.Generator().manual_seed(2007))


@pytest.mark.parametrize("snr_db", [pytest.param(-20, marks=pytest.mark.slow), 20, 80])
def test_closed_forms_match_simulation(simulated, snr_db):
    (estimator, channel, draw), noise_var = simulated, 10 ** (-snr_db / 10)
    estimate = estimator(draw.signal + noise_var**0.5 * draw.noise, noise_var)
    missed = estimate.taps - draw.taps
    per_sample = (missed * missed.conj()).sum(-1).real.double()
    for windowed, weights in ((True, estimator.bem.weights[:, 0]), (False, 1)):
        tap_errors = (per_sample * weights**2).mean(-1)
        assert_mean(tap_errors, estimator.nmse(noise_var, channel, windowed))
    errors = (estimate.coefficients - estimator.bem.fit(draw.taps)).abs().square().sum((1, 2))
    assert_mean(errors, estimator.coefficient_mse(noise_var, channel))


def test_allowing_for_the_modelling_error_pays_at_high_snr():
    parts = Ofdm(256, 5), fdkd_pilots(256, 6, 9), make_bem("cce", 256, FAST, 4), FAST
    with pytest.warns(SetupWarning, match="raise bem.order"):
        sound, printed = (LmmseEstimator(*parts, exact_bem=exact) for exact in (False, True))
    assert sound.coefficient_mse(1e-6) < printed.coefficient_mse(1e-6) / 2


def test_too_few_clusters_are_reported_with_the_remedy():
    with pytest.warns(
        SetupWarning, match=r"cannot identify.*6 clusters of 9 subcarriers.*pilots\.count"
    ):
        LmmseEstimator(Ofdm(256, 5), fdkd_pilots(256, 5, 9), make_bem("dkl", 256, FAST), FAST)
    with pytest.raises(ParameterError, match="needs a pilot"):
        LmmseEstimator(Ofdm(256, 5), PilotLayout(256), make_bem("dkl", 256, FAST), FAST)


def test_the_cached_filter_follows_the_pilots():
    estimator = setting_b()
    before = estimator.nmse(0.01)
    estimator.observation.pilots.values[4] = 0
    assert estimator.nmse(0.01) > 2 * before


def test_csi_error_is_the_received_power_that_the_estimate_misses(rng):
    estimator = setting_b()
    ofdm, pilots = estimator.observation.waveform, estimator.observation.pilots
    draw = BlockLink(Constellation(), ofdm, FAST, {}, pilots).draw(2000, rng)
    estimate = estimator(draw.signal + 0.01 * draw.noise, 1e-4)
    sent, error = ofdm.to_time(pilots(draw.data.flip(0))), estimate.taps - draw.taps
    missed = sum(error[..., lag] * sent.roll(lag, -1) for lag in range(6))
    assert_mean(missed.abs().square().mean(-1), estimate.csi_error)
