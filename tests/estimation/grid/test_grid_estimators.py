"""Estimators on a grid, against reference values, their definitions and simulation."""

import math
from itertools import pairwise

import numpy as np
import pytest
import torch
from chains import grid_link
from reference import C128, assert_close, assert_mean, randn
from scipy.linalg import solve_toeplitz
from scipy.special import j0

from phytorch import theory
from phytorch.channel import ChannelStatistics, make_channel
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation.grid import (
    CombLsEstimator,
    CombMmseEstimator,
    GaussSeidelEstimator,
    JointMmseEstimator,
    KalmanEstimator,
    LinearInterpolator,
    LmsEstimator,
    NlmsTracker,
    RlsEstimator,
    SequentialEstimator,
    WienerTracker,
    exponential_prior,
    simplified_prior,
    uniform_prior,
)
from phytorch.links import GridLink, GridReceiver
from phytorch.links.curves.grid import GridTheory
from phytorch.modem import Constellation
from phytorch.waveform import comb_grid, lte_grid, repeated_grid

QPSK = Constellation("qpsk")
COMB, DIAGONAL = comb_grid(64, 4), make_channel(n_taps=8, decay=2)
# Pilots that are not orthogonal, on taps that are correlated.
SKEW, PROJECTED = comb_grid(64, 7, power=2), make_channel(n_taps=6, n=64, covariance="projected")


def etu(n, **options):
    return make_channel("etu", n=n, subcarrier_spacing_hz=15e3, **options)


def fourier(grid, n_taps, symbol=0):
    tones = grid.tones[grid.pilots[0, symbol] != 0].double()
    return torch.exp(-2j * torch.pi * tones[:, None] * torch.arange(n_taps) / grid.n)


def raw(grid, received, symbol=0):
    at = grid.pilots[0, symbol] != 0
    return received[symbol, at] / grid.pilots[0, symbol, at]


def test_the_reference_values_of_the_karhunen_loeve_estimators():
    other = make_channel(n_taps=8, decay=4)
    for expected, options, formula in [
        (6.152510e-4, {}, {}),
        (1.521167e-2, {"rank": 4}, {"rank": 4}),
        (1.091020e-3, {"design_snr_db": 10}, {"design_noise_var": 0.1}),
        (6.188869e-4, {"prior": other}, {"prior": other}),
    ]:
        values = [theory.bayesian_mse(DIAGONAL, 16, 0.01, **formula)]
        for orthogonal in (False, True):
            estimator = CombMmseEstimator(COMB, DIAGONAL, orthogonal=orthogonal, **options)
            values.append(estimator.errors(0.01).tap_mse)
        assert values == pytest.approx([expected] * 3, rel=1e-6)
    assert theory.stochastic_crb(DIAGONAL, torch.arange(16) / 16, 0.01) == pytest.approx(
        6.152510e-4
    )
    assert CombLsEstimator(COMB, DIAGONAL).errors(0.01).tap_mse == pytest.approx(0.01 / 16)
    coded = CombMmseEstimator(comb_grid(64, 4, code="time"), DIAGONAL)
    assert coded.errors(0.01, port=1).tap_mse == pytest.approx(3.100240e-4)
    ser = GridTheory(CombMmseEstimator(COMB, DIAGONAL), QPSK, "ser")(0.01)["ser"]
    assert ser == pytest.approx(1.331704e-2)


def test_mismatch_between_covariances_with_other_eigenvectors():
    design = make_channel(n_taps=6, decay=1, n=64, covariance="projected")
    errors = CombMmseEstimator(COMB, PROJECTED, design, rank=5, design_snr_db=3).errors(0.1)
    assert_close(theory.bayesian_mse(PROJECTED, 16, 0.1, 5, design, 10**-0.3), errors.tap_mse, 1e-8)
    flat = CombMmseEstimator(COMB, PROJECTED, uniform_prior(PROJECTED)).errors(0.1)
    assert flat.tap_mse == pytest.approx(1 / (6 + 160))


def test_the_projected_covariance_and_the_floors_of_the_source():
    n, n_taps, decay = 1024, 40, 5
    x = 1 / decay + 2j * np.pi * (np.arange(n)[:, None] - np.arange(n)) / n
    tones = (1 - np.exp(-n_taps * x)) / (decay * (1 - np.exp(-n_taps / decay)) * x)
    expected = np.fft.fft(np.fft.ifft(tones, axis=0), axis=1)[:n_taps, :n_taps] / n
    assert np.trace(expected).real == pytest.approx(0.97967, abs=5e-6)
    channel = make_channel(n_taps=n_taps, decay=decay, n=n, covariance="projected")
    assert_close(channel.tap_covariance, expected / np.trace(expected), 1e-9)
    grid = comb_grid(n, 20)
    kl, ml = (kind(grid, channel, orthogonal=True) for kind in (CombMmseEstimator, CombLsEstimator))
    values = [kl.errors(1.0).tap_mse, ml.errors(1.0).tap_mse, kl.errors(1e-12).tap_mse]
    assert values == pytest.approx([6.12e-3, 1.94e-2, 2.16e-4], rel=3e-3)
    single = SequentialEstimator(grid, channel)(grid.pilots[0].cfloat(), 1e-8).taps
    assert_close(single[0], torch.eye(n_taps)[0], 1e-4)  # where the printed recursion fails


@pytest.mark.parametrize(("code", "floor"), [("frequency", 9.8e-5), ("time", 6.0e-5)])
def test_the_floor_of_slots_that_see_different_channels(code, floor):
    channel = make_channel(n_taps=20, decay=5, n=512, covariance="projected", doppler=2.56e-5)
    estimator = CombMmseEstimator(comb_grid(512, 8, 20, code=code), channel, orthogonal=True)
    assert estimator.errors(1e-12).tap_mse == pytest.approx(floor, rel=0.02)


def test_the_reference_values_of_the_lte_estimators():
    parts = lte_grid(128, symbols=1), etu(128, interpolation="nearest")
    estimators = [
        CombLsEstimator(*parts, orthogonal=True),
        CombLsEstimator(*parts, regularization=0.1),
        CombMmseEstimator(*parts, uniform_prior(parts[1])),
        CombMmseEstimator(*parts, exponential_prior(parts[1])),
        CombMmseEstimator(*parts),
    ]
    decibels = [10 * math.log10(estimator.errors(0.1).nmse) for estimator in estimators]
    assert decibels == pytest.approx([-2.695, -11.095, -11.734, -12.465, -14.340], abs=6e-4)


def test_singular_least_squares_says_so_and_names_the_alternative():
    grid, channel = lte_grid(1024, symbols=1), etu(1024, rolloff=0.2, sinc_margin=4)
    assert channel.n_taps == 86
    for downsample, condition in [(False, r"1e\+1\d"), (True, r"4e\+09")]:
        with pytest.warns(SetupWarning, match=f"singular.*{condition}.*regularized LS"):
            CombLsEstimator(grid, channel, downsample=downsample)
    small = CombLsEstimator(lte_grid(128), etu(128, interpolation="nearest"), downsample=True)
    assert small._condition() == pytest.approx(24, abs=0.5)


def test_the_batch_estimators_equal_their_definitions(rng):
    received, f, noise = randn(rng, 1, 64), fourier(SKEW, 6), 0.1 / 2
    y, gram, eye = raw(SKEW, received), f.mH @ f, torch.eye(6, dtype=C128)
    covariance, kept = PROJECTED.tap_covariance, [0, 1, 3, 4]
    stored = torch.linalg.inv(gram + noise / (0.3 / 6) * eye)  # eqs. 2.42 to 2.44
    pick = eye[:, covariance.diagonal().real.topk(2).indices]
    change = torch.diag(noise / (pick.mH @ covariance @ pick).diagonal() - noise / (0.3 / 6))
    updated = (
        stored
        - stored @ pick @ (pick.mH @ stored @ pick + change.inverse()).inverse() @ pick.mH @ stored
    )
    for estimator, expected in [
        (CombLsEstimator(SKEW, PROJECTED), torch.linalg.solve(gram, f.mH @ y)),
        (CombLsEstimator(SKEW, PROJECTED, orthogonal=True), f.mH @ y / 10),
        (
            CombLsEstimator(SKEW, PROJECTED, downsample=True),
            eye[:, kept] @ f[:, kept].pinverse() @ y,
        ),
        (
            CombMmseEstimator(SKEW, PROJECTED),
            (gram + noise * covariance.inverse()).inverse() @ f.mH @ y,
        ),
        (
            CombMmseEstimator(SKEW, PROJECTED, simplified_prior(PROJECTED, 2, 0.3)),
            updated @ f.mH @ y,
        ),
    ]:
        assert_close(estimator(received, 0.1).taps[0], expected, 1e-8)
    lines = LinearInterpolator(SKEW, PROJECTED)(received, 0.1).response[0]
    assert_close(lines, np.interp(np.arange(64), np.arange(0, 64, 7), y.numpy()))


@pytest.mark.parametrize("spacing", [7, 16])  # the second has fewer pilots than taps
def test_the_sequential_estimator_falls_to_the_bound_and_ends_as_the_batch_one(rng, spacing):
    grid, received = comb_grid(64, spacing, power=2), randn(rng, 1, 64)
    frequencies = torch.arange(0, 64, spacing) / 64
    errors = []
    for count in range(len(frequencies) + 1):
        estimator = SequentialEstimator(grid, PROJECTED, iterations=count)
        errors.append(float(estimator.errors(0.01).tap_mse))
        assert errors[-1] == pytest.approx(
            theory.stochastic_crb(PROJECTED, frequencies[:count], 0.01, 2)
        )
    assert all(b < a for a, b in pairwise(errors))
    assert_close(
        estimator(received, 0.01).taps,
        CombMmseEstimator(grid, PROJECTED)(received, 0.01).taps,
        1e-8,
    )


def test_lms_and_rls(rng):
    received, f = randn(rng, 1, 64), fourier(SKEW, 6)
    y, taps = raw(SKEW, received), torch.zeros(6, dtype=C128)
    for row, value in zip(f, y, strict=True):
        taps = taps + 0.5 / 6 * row.conj() * (value - row @ taps)
    assert_close(LmsEstimator(SKEW, PROJECTED, step=0.5)(received, 0.1).taps[0], taps)
    weighted = f.mH * 0.9 ** torch.arange(9, -1, -1).double()
    expected = torch.linalg.solve(
        weighted @ f + 0.9**10 / 100 * torch.eye(6).double(), weighted @ y
    )
    assert_close(RlsEstimator(SKEW, PROJECTED, forgetting=0.9)(received, 0.1).taps[0], expected)


def test_gauss_seidel_and_kalman_equal_their_recursions(rng):
    channel, grid = etu(128, interpolation="nearest", doppler=3e-4), lte_grid(128)
    received, powers = randn(rng, 14, 72), channel.tap_covariance.diagonal().real
    assert (powers < 1e-20).any()  # so that C has no inverse
    sweeping = GaussSeidelEstimator(grid, channel, sweeps=3, first_sweeps=4)(received, 0.1).taps
    tracking = KalmanEstimator(grid, channel, uniform_prior(channel))(received, 0.1).taps
    swept = tracked = torch.zeros(11, dtype=C128)
    eye, before = torch.eye(11, dtype=C128), 0
    covariance = eye / 11
    for symbol in (0, 4, 7, 11):
        f, y, swept = fourier(grid, 11, symbol), raw(grid, received, symbol), swept.clone()
        matrix = f.mH @ f + torch.diag(0.1 / powers.clamp_min(1e-30))
        for tap in list(range(11)) * (3 if symbol else 4):
            swept[tap] += ((f.mH @ y)[tap] - matrix[tap] @ swept) / matrix[tap, tap]
        factor = j0(2 * np.pi * 3e-4 * int(grid.times[symbol] - grid.times[before]))
        covariance, before = factor**2 * covariance + (1 - factor**2) * eye / 11, symbol
        gain = (
            covariance
            @ f.mH
            @ torch.linalg.inv(f @ covariance @ f.mH + 0.1 * torch.eye(12).double())
        )
        tracked = factor * tracked + gain @ (y - factor * f @ tracked)
        covariance = (eye - gain @ f) @ covariance
        assert_close(sweeping[symbol + 1], swept, 1e-8)
        assert_close(tracking[symbol + 1], tracked, 1e-7)
    diagonal = CombMmseEstimator(grid, channel)(received, 0.1).taps[4]
    assert_close(GaussSeidelEstimator(grid, channel, 5000)(received, 0.1).taps[4], diagonal, 1e-7)
    assert_close(
        KalmanEstimator(grid, channel, correlation=0)(received, 0.1).taps[4], diagonal, 1e-8
    )


def test_the_joint_estimator_is_the_lmmse_estimate_of_the_whole_grid(rng):
    channel, grid = etu(128, doppler=3e-4), lte_grid(128, ports=2, symbols=8)
    received, at = randn(rng, 8, 72), (grid.pilots[1] != 0).flatten()
    time = torch.from_numpy(j0(2 * np.pi * 3e-4 * (grid.times[:, None] - grid.times).numpy()))
    f = torch.exp(
        -2j * torch.pi * grid.tones.double()[:, None] * torch.arange(channel.n_taps) / 128
    )
    covariance = torch.kron(time + 0j, f @ channel.tap_covariance @ f.mH)
    y = received.flatten()[at] / grid.pilots[1].flatten()[at]
    expected = covariance[:, at] @ torch.linalg.solve(
        covariance[at][:, at] + 0.1 * torch.eye(len(y)), y
    )
    assert_close(
        JointMmseEstimator(grid, channel)(received, 0.1, 1).response.flatten(), expected, 1e-6
    )


def test_the_wiener_filter_and_its_limit():
    channel, errors = ChannelStatistics.rayleigh([1], doppler=0.05), []
    for length in (1, 5, 60):
        grid = repeated_grid(comb_grid(2, 2), length, period=2, settle=length - 1)
        errors.append(
            float(WienerTracker(CombLsEstimator(grid, channel), length).errors(0.1).tap_mse)
        )
        r = j0(2 * np.pi * 0.1 * (np.arange(length)[:, None] - np.arange(length)))
        assert errors[-1] == pytest.approx(
            1 - r[0] @ np.linalg.solve(r + 0.1 * np.eye(length), r[0])
        )
    limit = float(theory.wiener_limit(0.1, 0.1))
    assert limit < errors[-1]
    r = j0(2 * np.pi * 0.1 * np.arange(8000))
    assert limit < 1 - r @ solve_toeplitz(r + 0.1 * (np.arange(8000) == 0), r) < 1.001 * limit
    assert theory.wiener_limit(0, 0.1) == 0


def test_nlms_learns_to_predict_a_rotating_tap():
    grid = repeated_grid(comb_grid(2, 2), 40, period=2)
    tap = torch.exp(0.7j * torch.arange(40.0).double())[:, None]
    tracker = NlmsTracker(CombLsEstimator(grid, make_channel(n_taps=1)), length=3, step=0.5)
    errors = (tracker(tap * grid.pilots[0], 0.0).taps - tap).abs()[:, 0]
    assert_close(errors[4:14] / errors[3:13], [0.5] * 10, 1e-8)  # each step takes that share
    with pytest.raises(ParameterError, match="linear"):
        tracker.errors(0.1)


@pytest.mark.parametrize("ports", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_every_linear_estimator_errs_as_its_closed_form_says(rng, ports):
    link = grid_link(ports, metrics=["nmse", "tap_mse", "ser"])
    results, checked = link(1500, 15, rng), 0
    for name, metrics in results.items():
        for metric, value in GridTheory(link.receiver(name).estimator, QPSK, link.metrics)(
            10**-1.5
        ).items():
            assert_mean(metrics[metric], value)
            checked += 1
    assert checked == 15 * (3 if ports == 1 else 2) - 1
    assert min(results, key=lambda name: results[name]["nmse"].mean()) == "joint"


@pytest.mark.parametrize("code", ["frequency", "time"])
def test_the_closed_form_behind_the_pilot_combiner(rng, code):
    channel = make_channel(n_taps=6, n=64, covariance="projected", doppler=5e-4)
    grid = comb_grid(64, 6, cp=6, code=code, antenna_energy=0.5)
    estimator = CombMmseEstimator(grid, channel)
    link = GridLink(QPSK, grid, channel, {"a": GridReceiver(QPSK, estimator)}, "tap_mse")
    assert_mean(
        link(4000, 30, rng)["a"]["tap_mse"], GridTheory(estimator, QPSK, "tap_mse")(1e-3)["tap_mse"]
    )


def test_gradients_in_the_noise_the_pilots_and_their_positions(rng):
    inputs = [
        x.double().requires_grad_() for x in (torch.rand(7, generator=rng), torch.ones(7) / 10)
    ]
    assert torch.autograd.gradcheck(
        lambda f, e: theory.stochastic_crb(PROJECTED, f, 0.1, e), inputs
    )
    estimator, noise = CombMmseEstimator(SKEW, PROJECTED), torch.tensor(0.1, dtype=torch.float64)
    assert torch.autograd.gradcheck(lambda v: estimator.errors(v).nmse, noise.requires_grad_())


def test_a_channel_too_fast_for_the_grids_model_is_reported():
    with pytest.warns(SetupWarning, match="stand still within a symbol"):
        GridLink(QPSK, COMB, make_channel(doppler=0.004), {})


def test_delay_spread_coherence_and_correlations():
    channel = etu(2048 * 8, interpolation="nearest", doppler=1e-5)
    rate = 2048 * 8 * 15e3
    assert theory.delay_spread(channel) / rate == pytest.approx(991e-9, rel=2e-3)
    assert theory.coherence_bandwidth(channel, 0.9) * rate == pytest.approx(20e3, rel=0.02)
    assert theory.coherence_bandwidth(channel) * rate == pytest.approx(200e3, rel=0.02)
    assert theory.coherence_time(channel) == pytest.approx(17905, abs=1)
    assert theory.fading_class(channel) == ("selective", "slow")
    assert theory.fading_class(channel, 20000) == ("flat", "fast")
    block = theory.time_correlation(make_channel(doppler=2.56e-5), 532)
    assert complex(block) == pytest.approx(0.99817, abs=5e-6)
    response = torch.fft.fft(torch.eye(8, dtype=C128), 64).mT
    expected = (response @ DIAGONAL.tap_covariance @ response.mH)[1, 0]
    assert_close(theory.frequency_correlation(DIAGONAL, 1 / 64), expected)


def test_the_raised_cosine_pulse():
    channel = make_channel("paths", paths=[[1, 0.5, 0]], rolloff=0.2, sinc_margin=4)
    t = np.arange(10) - 4.5 + 1e-7  # its formula has removable poles at ±2.5
    pulse = np.sinc(t) * np.cos(0.2 * np.pi * t) / (1 - (0.4 * t) ** 2)
    assert_close(channel.components[0].tap_factor[:, 0], pulse / np.linalg.norm(pulse), 1e-6)
