"""Doppler spectra, channels by name, and the statistics of their realisations."""

import numpy as np
import pytest
import torch
from reference import assert_close, assert_mean, jakes_covariance, randn
from scipy import stats
from scipy.integrate import quad
from scipy.special import j0

from phytorch.channel import (
    ChannelStatistics,
    Fading,
    MixedChannel,
    ebno_to_snr_db,
    make_channel,
    standard_profiles,
)
from phytorch.channel.spectra import as_spectrum
from phytorch.errors import ParameterError, SetupWarning

UNITS = {"n": 256, "subcarrier_spacing_hz": 15e3}


RMS_DELAY_SPREADS = {
    "tdla30": 30.0, "tdlb100": 100.4, "tdlc300": 300.3,
    "tdl_a": 1.0001, "tdl_b": 1.0, "tdl_c": 1.0, "tdl_d": 0.9937, "tdl_e": 1.0002,
    "ntn_tdl_a": 1.0, "ntn_tdl_b": 1.0, "ntn_tdl_c": 1.0, "ntn_tdl_d": 1.0,
    "epa": 43.1, "eva": 356.7, "etu": 990.9,
    "itu_peda": 46.0, "itu_pedb": 633.4, "itu_veha": 370.4, "itu_vehb": 4001.4,
    "cost207_tu6": 1067.8, "cost207_tu6alt": 1061.6, "cost207_tu12": 1000.0,
    "winner_c2_nlos": 235.8, "sui_5": 2841.8, "urban_macro_18": 841.8, "urban_macro_20": 313.0,
}  # fmt: skip


def transform(density):
    def autocorrelation(x):
        options = {"complex_func": True, "limit": 400, "points": [0], "epsabs": 1e-12}
        return quad(lambda f: density(f) * np.exp(2j * np.pi * x * f), -1, 1, **options)[0]

    return lambda x: autocorrelation(x) / autocorrelation(0)


def lobe(f, centre, width):
    return np.exp(-((f - centre) ** 2) / (2 * width**2))


@pytest.mark.parametrize("span", [0.3, 25])
@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [
        ("jakes", lambda x: j0(2 * np.pi * x)),
        ("flat", lambda x: np.sinc(2 * x)),
        ("bell", lambda x: quad(lambda v: j0(np.pi * x * v) ** 2, 0, 1, limit=400)[0]),
        ([0, 1, 0], lambda x: np.sinc(x) ** 2),
        ([0, 0, 2], transform(lambda f: max(f, 0))),
        ("gauss1", transform(lambda f: lobe(f, -0.8, 0.05) + 0.1 * lobe(f, 0.4, 0.1))),
        ("gauss2", transform(lambda f: lobe(f, 0.7, 0.1) + 10**-1.5 * lobe(f, -0.4, 0.15))),
    ],
)
def test_spectra_have_their_autocorrelation(spectrum, expected, span):
    cycles = torch.linspace(0, span, 7, dtype=torch.float64)
    values = [complex(expected(x)) for x in cycles.tolist()]
    assert_close(as_spectrum(spectrum).autocorrelation(cycles), values, 1e-8)


@pytest.mark.parametrize(("n", "doppler"), [(256, 0.004), (64, 0.0), (300, 0.1), (16, 0.5)])
def test_the_low_rank_factor_holds_the_jakes_covariance(n, doppler):
    ((time, _),) = make_channel(doppler=doppler).factors(n)
    assert_close(time @ time.mH, jakes_covariance(n, doppler), 1e-8)
    assert time.shape[1] <= 2 * n * doppler + 12


def test_draws_have_the_covariance_in_time_and_across_taps(rng):
    root = randn(rng, 3, 2)
    covariance = root @ root.mH / root.abs().square().sum()
    taps = Fading(ChannelStatistics.rayleigh(covariance, 0.01), 60).double()((20000,), rng)
    sampled = taps[:, ::12].flatten(1)
    expected = torch.kron(jakes_covariance(5, 0.12), covariance.contiguous())
    assert_mean(sampled[:, :, None] * sampled[:, None].conj(), expected)
    assert_mean(sampled[:, :, None] * sampled[:, None], 0)


def test_taps_are_rayleigh_with_an_exponential_profile(rng):
    power = Fading(make_channel(doppler=0.004, decay=3), 256)((20000,), rng)[:, 100].abs().square()
    profile = np.exp(-np.arange(6) / 3)
    assert_mean(power, profile / profile.sum())
    assert stats.kstest(power[:, 2] * profile.sum() / profile[2], "expon").pvalue > 1e-3


def test_a_line_of_sight_is_rician_and_turns_at_its_own_doppler(rng):
    channel = make_channel(
        "tdl_d",
        doppler=0.2,
        delay_spread_ns=1e4,
        interpolation="nearest",
        n=1024,
        subcarrier_spacing_hz=4e3,
    )
    first = Fading(channel, 3).double()((3000,), rng)[..., 0] / channel.tap_covariance[0, 0].sqrt()
    k = 10**1.33
    rician_power = stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))
    assert stats.kstest(first[:, 0].abs().square(), rician_power.cdf).pvalue > 1e-3
    expected = (k * np.exp(2j * np.pi * 0.7 * 0.4) + j0(2 * np.pi * 0.4)) / (k + 1)
    assert_mean(first[:, 2] * first[:, 0].conj(), expected)
    assert_mean(first[:, 0], 0)


def test_paths_keep_their_own_spectra_and_speeds():
    def correlation(name, tap):
        channel = make_channel(
            name, doppler=0.01, n=100, subcarrier_spacing_hz=5e4, interpolation="nearest"
        )
        total = sum(
            (t[50] @ t[0].conj()) * (u[tap] @ u[tap].conj()) for t, u in channel.factors(51)
        )
        return complex(total / channel.tap_covariance[tap, tap])

    late = complex(as_spectrum("gauss2").autocorrelation(torch.tensor(0.5)))
    assert correlation("cost207_tu6", 0) == pytest.approx(j0(np.pi), abs=1e-7)
    assert correlation("cost207_tu6", 25) == pytest.approx(late, abs=1e-7)
    rounded = transform(lambda f: 1 - 1.72 * f**2 + 0.785 * f**4)
    assert correlation("sui_5", 20) == pytest.approx(rounded(0.5 * 1.5 / 2.5), abs=1e-7)


@pytest.mark.parametrize("name", RMS_DELAY_SPREADS)
def test_standard_profiles(name):
    assert set(standard_profiles()) == set(RMS_DELAY_SPREADS)
    tolerance = 5e-5 if name.startswith("tdl_") else 1e-3 if "ntn" in name else 0.05
    spread = standard_profiles()[name].rms_delay_spread
    assert spread == pytest.approx(RMS_DELAY_SPREADS[name], abs=tolerance)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("tdl_d", "eva", "sui_5") else pytest.mark.slow)
        for name in RMS_DELAY_SPREADS
    ],
)
def test_a_standard_profile_is_drawn_with_unit_power(rng, name):
    for interpolation in ("sinc", "nearest"):
        channel = make_channel(name, doppler=0.004, interpolation=interpolation, **UNITS)
        assert_mean(Fading(channel, 8)((2000,), rng)[:, 5].abs().square().sum(-1), 1)


def test_off_grid_paths_give_the_frequency_correlation_of_their_true_delays():
    channel, profile = make_channel("eva", sinc_margin=60, **UNITS), standard_profiles()["eva"]
    f = torch.tensor([0.0, 0.05, 0.2], dtype=torch.float64)[:, None]
    steering = torch.exp(-2j * torch.pi * f * (torch.arange(channel.n_taps) - 60))
    paths = torch.exp(-2j * torch.pi * f * torch.tensor(profile.delays) * 3.84e-3)
    expected = (paths * profile.powers) @ paths.mH
    assert_close(steering @ channel.tap_covariance @ steering.mH, expected, 1 / 60)


@pytest.mark.parametrize(
    ("spelling", "name"), [("TDL-C", "tdl_c"), ("EVA", "eva"), ("TDL-A30", "tdla30")]
)
def test_a_profile_may_be_spelled_as_the_standards_spell_it(spelling, name):
    expected = make_channel(standard_profiles()[name], **UNITS).tap_covariance
    assert torch.equal(make_channel(spelling, **UNITS).tap_covariance, expected)


def test_a_mixture_keeps_its_rows_at_another_speed(rng):
    one_tap = make_channel(n_taps=1, doppler=0.01)
    mixture = MixedChannel([one_tap, one_tap], first_rows=[0, 2]).with_doppler(0.02)
    assert_close(mixture.tap_covariance.diagonal().real, [0.5, 0, 0.5])
    assert (Fading(mixture, 1)((6,), rng)[:, 0] != 0).sum(0).tolist() == [3, 0, 3]


def test_physical_units():
    channel = make_channel(
        "TDL-C", speed_kmh=500, carrier_hz=28e9, doppler=0.1, n=256, subcarrier_spacing_hz=30e3
    )
    assert channel.doppler == pytest.approx(500 / 3.6 / 299792458 * 28e9 / 7.68e6)
    powers = make_channel("etu", interpolation="nearest", **UNITS).tap_covariance.diagonal().real
    assert powers.nonzero()[:, 0].tolist() == [0, 1, 2, 6, 9, 19]
    assert ebno_to_snr_db(3, bits_per_block=200, energy_per_block=20) == pytest.approx(13)


def test_one_realisation_continues_over_blocks_with_exact_statistics(rng):
    fading = Fading(make_channel("uniform", n_taps=2, doppler=0.004), 261).double()
    realization = fading.realize((3000,), rng, horizon=20000)
    assert_close(torch.cat([realization(5, 100), realization(7, 105)], -2), realization(12, 100))
    first = realization(1)[:, 0]
    for lag in (0, 60, 261, 19999):
        assert_mean(realization(1, lag)[:, 0] * first.conj(), j0(2 * np.pi * 0.004 * lag) / 2)
    with pytest.raises(ParameterError, match="horizon"):
        realization(2, 19999)


def test_paths_as_statistics_keep_magnitude_and_shift(rng):
    channel = make_channel("paths", paths=[[3, 0, 0.01], ["4j", 2, -0.02]])
    taps = Fading(channel, 4).double()((5,), rng)
    assert_close(taps.abs(), torch.tensor([0.6, 0, 0.8], dtype=torch.float64).expand(5, 4, 3))
    turns = (taps[:, 1, ::2] / taps[:, 0, ::2]).angle() / (2 * torch.pi)
    assert_close(turns, [[0.01, -0.02]] * 5)


def test_awgn_profile_and_zero_doppler(rng):
    assert (Fading(make_channel("awgn", doppler=0.004), 8)((3,), rng) == 1).all()
    taps = Fading(make_channel(doppler=0), 8)((3,), rng)
    assert_close(taps, taps[:, :1].expand(-1, 8, -1), 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: make_channel("tdl_z"), "profile=tdl_z: choose from"),
        (lambda: make_channel(doppler=float("nan")), "doppler=nan"),
        (lambda: make_channel(doppler=-1), "doppler=-1"),
        (lambda: make_channel("etu"), "cannot do without"),
        (lambda: make_channel(n_taps=9, n=8), "raise n"),
        (lambda: make_channel(spectrum=[0, -1]), "spectrum="),
        (lambda: make_channel("paths", paths=[[1, -1, 0]]), "rows of"),
        (
            lambda: ChannelStatistics.rayleigh(torch.tensor([[1.0, 2], [2, 1]]), 0),
            "negative eigenvalue",
        ),
        (lambda: Fading(make_channel(doppler=0.1), 10**8), "GB of memory"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ParameterError, match=message):
        make()


def test_a_delay_spread_that_does_nothing_gets_a_warning():
    with pytest.warns(SetupWarning, match="ignored"):
        make_channel("etu", delay_spread_ns=50, **UNITS)


def test_a_doppler_in_hertz_replaces_a_speed():
    with pytest.warns(SetupWarning, match="speed_kmh is ignored: doppler_hz replaces it"):
        channel = make_channel("tdlb100", doppler_hz=400, speed_kmh=3, **UNITS)
    assert channel.doppler == pytest.approx(400 / 3.84e6)
    assert channel.lead == channel.with_doppler(0).lead == 6
