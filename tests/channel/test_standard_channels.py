"""Trains, satellites and Rice's K, against their formulas written out."""

import numpy as np
import pytest
import torch
from reference import assert_close, assert_mean
from scipy.special import j0

from phytorch.channel import Fading, MimoFading, ToneFading, make_channel
from phytorch.channel.satellite import satellite_shift_hz
from phytorch.errors import ParameterError

LIGHT, SPEED, SHIFT = 299_792_458, 500 / 3.6, 870
UNITS, RATE = {"n": 128, "subcarrier_spacing_hz": 15e3}, 1.92e6


def train(profile, **options):
    return make_channel(profile, speed_kmh=500, doppler_hz=SHIFT, **UNITS, **options)


def moment(channel, lag):
    """``E h[lag] h[0]ᴴ`` of the components."""
    return sum((s[lag] @ s[0].conj()) * (u @ u.mH) for s, u in channel.factors(lag + 1))


def single_tap(t):
    t = t % (2 * 300 / SPEED)
    ahead = np.where(t <= 300 / SPEED, 150 - SPEED * t, SPEED * t - 450)
    return ahead / np.hypot(ahead, 2)


def nearest_mast(t):
    ahead = 700 * np.round(SPEED * t / 700) - SPEED * t
    return ahead / np.hypot(ahead, 150)


@pytest.mark.parametrize(
    ("profile", "start", "cosine"),
    [("hst_single_tap", -150, single_tap), ("hst_dps", 0, nearest_mast)],
)
def test_one_path_follows_the_standards_trajectory(rng, profile, start, cosine):
    starts = torch.arange(200) * 100_003
    times = torch.stack([starts, starts + 1], -1).flatten()
    taps = Fading(train(profile, position_m=start), times).double()((2,), rng)
    assert_close(taps.abs(), torch.ones(2, 400, 1))
    shift_hz = (taps[:, 1::2, 0] / taps[:, ::2, 0]).angle() / (2 * np.pi) * RATE
    expected = SHIFT * cosine((starts.numpy() + 0.5) / RATE)
    assert np.abs(shift_hz.numpy() - expected).max() < 1e-3


def four_masts(position):
    ahead = 700 * np.arange(-9, 10) - position
    ahead = ahead[(ahead > -1400) & (ahead <= 1400)]
    distance = np.hypot(ahead, 150)
    delays = (distance - distance.min()) / LIGHT * RATE
    return distance**-2 / (distance**-2).sum(), SHIFT * ahead / distance / RATE, delays


@pytest.mark.parametrize(("start", "time"), [(100, 0), (-900, 0), (100, 7_000_000)])
def test_the_network_has_the_powers_shifts_and_delays_of_four_masts(rng, start, time):
    channel = train("hst_sfn", position_m=start, sinc_margin=20)
    times = torch.tensor([0, 1 + time, 2 + time])
    taps = Fading(channel, times).double()((3,), rng)[:, 1:].numpy()
    powers, shifts, delays = four_masts(start + SPEED * time / RATE)
    pulses = np.sinc(np.arange(channel.n_taps) - channel.lead - delays[:, None])
    gains = taps @ np.linalg.pinv(pulses)
    assert np.abs(np.abs(gains) ** 2 / powers - 1).max() < 5e-3  # the sinc's tails are made up for
    assert np.abs(np.angle(gains[:, 1] / gains[:, 0]) / (2 * np.pi * shifts) - 1).max() < 1e-2


@pytest.mark.parametrize(
    ("profile", "options"),
    [
        ("hst_single_tap", {}),
        ("hst_dps", {}),
        ("hst_sfn", {"sinc_margin": 1}),
        ("hst_sfn", {"interpolation": "nearest"}),
        ("hst_sfn", {"sinc_margin": 1, "position_m": 300}),
    ],
)
def test_the_components_of_a_train_are_the_moments_of_its_draws(rng, profile, options):
    channel, lags = train(profile, **options), [0, 400, 1500]
    taps = Fading(channel, torch.tensor(lags)).double()((4000,), rng)
    for probe in torch.eye(channel.n_taps, dtype=taps.dtype).cumsum(0)[::3]:
        seen = taps @ probe
        expected = torch.stack([probe @ moment(channel, lag) @ probe for lag in lags])
        error = (seen * seen[:, :1].conj()).mean(0) - expected
        assert error.abs().max() < 4 * (seen.abs() ** 4).mean().sqrt() / 4000**0.5


def test_the_components_of_the_network_hold_its_mean_over_the_track():
    channel, lag = train("hst_sfn"), round(RATE / SHIFT)
    rows, expected = np.arange(channel.n_taps)[:, None] - channel.lead, np.zeros((2, 1, 1))
    for position in np.arange(0.25, 700, 0.5):
        powers, shifts, delays = four_masts(position)
        pulses = np.sinc(rows - delays)
        turns = np.exp(2j * np.pi * shifts * np.array([0, lag])[:, None, None])
        expected = expected + (pulses * powers * turns) @ pulses.T
    expected /= expected[0].trace()
    assert np.abs(moment(channel, 0).numpy() - expected[0]).max() < 1e-5
    assert np.linalg.norm(moment(channel, lag).numpy() - expected[1]) < 2e-3


def test_on_tones_the_network_has_its_true_frequency_correlation(rng):
    for position, places in ((300, [300]), (None, np.arange(1, 700, 2))):
        channel = train("hst_sfn", position_m=position)
        response = ToneFading(channel, 128, torch.zeros(1))((4000,), rng)[:, 0]
        each = [p @ np.exp(-2j * np.pi * d * 8 / 128) for p, _, d in map(four_masts, places)]
        assert_mean(response[:, 108] * response[:, 100].conj(), np.mean(each))


def test_the_antennas_of_a_train_share_its_trajectory(rng):
    taps = MimoFading(train("hst_sfn"), 50, n_rx=2).double()((2000,), rng)[:, :, 0, :, 6]
    turn = taps[:, 1] / taps[:, 0]
    assert_close(turn, turn[:, :1].sgn().expand(-1, 50), 1e-9)
    assert_mean(turn[:, 0], 0)


def test_a_train_at_rest_stands_still_and_another_doppler_keeps_its_track(rng):
    still = make_channel("hst_sfn", speed_kmh=0, carrier_hz=2e9, **UNITS)
    taps = Fading(still, 9).double()((3,), rng)
    assert_close(taps, taps[:, :1].expand_as(taps), 1e-9)
    taps = Fading(train("hst_dps", position_m=-200).with_doppler(0.01), 2).double()((1,), rng)
    assert float((taps[0, 1] / taps[0, 0]).angle()) == pytest.approx(2 * np.pi * 0.008, rel=1e-5)
    with pytest.raises(ParameterError, match="horizon"):
        Fading(still, 9).realize((1,), rng, 100)


def test_a_satellite_shifts_every_path():
    # A circular orbit at 600 km takes 7.562 km/s.
    shift_hz = 7562 / LIGHT * 2e9 * np.cos(np.radians(50)) * 6371 / 6971
    assert satellite_shift_hz(2e9, 600) == pytest.approx(shift_hz, rel=1e-4)
    assert satellite_shift_hz(2e9, 600, 130) == pytest.approx(-shift_hz, rel=1e-4)
    plain = make_channel("ntn_tdl_d", doppler_hz=500, **UNITS)
    moved = make_channel(
        "ntn_tdl_d", doppler_hz=500, altitude_km=600, carrier_hz=2e9, shift_hz=-29_000, **UNITS
    )
    left = (satellite_shift_hz(2e9, 600) - 29_000) / RATE
    assert moved.doppler == pytest.approx(plain.doppler + abs(left))
    for one, other in ((plain, moved), (plain.by_path()[0], moved.by_path()[0])):
        assert_close(moment(other, 900), moment(one, 900) * np.exp(2j * np.pi * left * 900), 1e-7)


@pytest.mark.parametrize("profile", ["exponential", "eva", "tdl_a", "tdl_d", "ntn_tdl_c"])
def test_k_is_the_line_of_sight_over_all_other_paths(profile):
    channel = make_channel(profile, doppler=0.001, k_factor_db=6, los_doppler_ratio=-0.5, **UNITS)
    (paths, delays), k = channel.by_path(), 10**0.6
    expected = (k * np.exp(-1j * np.pi * 0.3) + j0(2 * np.pi * 0.3)) / (k + 1)
    assert complex(moment(paths, 300).trace()) == pytest.approx(expected, abs=1e-7)
    if "tdl" in profile:
        powers = paths.tap_covariance.diagonal().real
        spread = float(powers @ (delays - powers @ delays).square()) ** 0.5
        assert spread / RATE == pytest.approx(100e-9, rel=0.01)


def test_a_rician_tap_has_its_fourth_moment(rng):
    taps = Fading(make_channel("uniform", n_taps=1, k_factor_db=10), 1)((20000,), rng)
    assert_mean(taps[:, 0, 0].abs() ** 4, (100 + 40 + 2) / 121)
