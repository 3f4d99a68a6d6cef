import math

import numpy as np
import pytest
import torch
from reference import assert_mean, randn
from scipy.integrate import quad
from scipy.special import j0

from phytorch import theory
from phytorch.channel import make_channel
from phytorch.errors import SetupWarning
from phytorch.links import BlockLink
from phytorch.links.measures import DiagonalPowers, Interference, PeakPower
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout


def measured(measure, ofdm, channel, rng, blocks=4000):
    (values,) = BlockLink(Constellation(), ofdm, channel, {"a": measure})(blocks, 0, rng)[
        "a"
    ].values()
    return values


def test_jakes_ici_power_is_the_bessel_sum_and_tends_to_the_integral():
    lags = np.arange(-127, 128)
    expected = 1 - ((128 - abs(lags)) * j0(2 * np.pi * 0.002 * lags)).sum() / 128**2
    assert theory.ici_power(make_channel(doppler=0.002), 128) == pytest.approx(expected, rel=1e-10)
    limit = 1 - 2 * quad(lambda f: (1 - f) * j0(2 * np.pi * 0.3 * f), 0, 1)[0]
    assert theory.ici_power(make_channel(doppler=0.3 / 4096), 4096) == pytest.approx(
        limit, rel=1e-6
    )


def test_an_offset_is_the_worst_case_and_the_printed_bound_is_none():
    offset = theory.ici_power(make_channel(doppler=0.1 / 4096, spectrum="offset"), 4096)
    assert offset == pytest.approx(theory.offset_ici_power(0.1).item(), rel=1e-6)
    assert offset == pytest.approx(0.0325, abs=5e-5)
    assert theory.printed_ici_bound(0.1) == pytest.approx(0.0195, abs=5e-5)


@pytest.mark.parametrize("spectrum", ["jakes", "gauss1"])
def test_ici_matches_simulation_diagonal_by_diagonal(rng, spectrum):
    ofdm, channel = Ofdm(32, 5), make_channel(doppler=0.02, spectrum=spectrum)
    assert_mean(
        measured(Interference(ofdm, PilotLayout(32)), ofdm, channel, rng),
        theory.ici_power(channel, 32),
    )
    assert_mean(
        measured(DiagonalPowers(32), ofdm, channel, rng), theory.ici_profile(channel, 32).roll(16)
    )


def test_short_prefix_powers_sum_to_one_and_match_simulation(rng):
    ofdm, channel = Ofdm(32, 4), make_channel(n_taps=20)
    powers = theory.short_prefix_powers(channel, 32, 4)
    assert sum(powers) == pytest.approx(1)
    with pytest.warns(SetupWarning):
        assert_mean(
            measured(Interference(ofdm, PilotLayout(32)), ofdm, channel, rng),
            powers.ici + powers.isi,
        )


def test_papr_of_gaussian_samples(rng):
    ofdm, thresholds = Ofdm(64), [5.0, 7.0, 9.0]
    draw = BlockLink(Constellation(), ofdm, make_channel("awgn"), {}).draw(1, rng)
    above = PeakPower(ofdm, PilotLayout(64), thresholds)(
        draw._replace(data=randn(rng, 20000, 64)), 0
    )["ccdf"]
    assert_mean(above, theory.papr_ccdf(torch.tensor(thresholds), 64))


def test_bussgang_of_a_limiter_that_turns_the_phase():
    def limiter(x):
        return 1j * x / (x.abs() / 1.2).clamp_min(1)

    gain = 1 - math.exp(-1.44) + math.sqrt(math.pi) / 2 * 1.2 * math.erfc(1.2)
    distortion = 1 - math.exp(-1.44) - gain**2
    assert [x.item() for x in theory.bussgang(limiter)] == pytest.approx(
        [1j * gain, distortion], rel=1e-6
    )
    assert theory.bussgang_sinr(limiter, 0.01) == pytest.approx(
        gain**2 / (distortion + 0.01), rel=1e-6
    )
