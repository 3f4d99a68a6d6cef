import math
from functools import partial

import numpy as np
import pytest
import torch
from reference import assert_mean, randn
from scipy.integrate import quad
from scipy.special import j0

from phytorch import theory
from phytorch.bem import make_bem
from phytorch.channel import make_channel, make_impairments
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import PilotObservation, identifiability
from phytorch.links import BlockLink
from phytorch.links.curves import channel as channel_curves
from phytorch.links.curves.impairment import SnrLoss, oscillator_loss
from phytorch.links.curves.measures import DiagonalPowers, Interference, PeakPower
from phytorch.modem import Constellation
from phytorch.waveform import FrameLayout, Ofdm, PilotLayout, fdkd_pilots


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


@pytest.mark.parametrize(
    ("n_taps", "order", "shifts", "repeats", "counts"),
    [(3, 2, 1, 1, [3, 4]), (4, 5, 1, 2, [4]), (6, 2, 2, 1, [3, 4]), (6, 5, 2, 3, [3, 4, 6])],
)
def test_the_promised_cluster_counts_give_full_rank_and_fewer_do_not(
    n_taps, order, shifts, repeats, counts
):
    assert theory.fdkd_cluster_counts(12, n_taps, order, shifts, repeats) == counts
    ofdm = Ofdm(12, n_taps - 1)
    for count in [counts[0] - 1, *counts]:
        layouts = [fdkd_pilots(12, count, 1, offset=k % shifts) for k in range(shifts * repeats)]
        frame = FrameLayout(ofdm, layouts)
        bem = make_bem("poly", frame.length, make_channel(), order, times=frame.times)
        report = identifiability(PilotObservation(ofdm, frame, bem, n_taps, margin=12))
        assert report.identifiable == (count in counts)


def test_pilots_at_the_spacing_limits_confuse_the_channels_extremes():
    channel = make_channel(n_taps=5, doppler=0.002)
    tones, blocks = theory.pilot_spacing_limits(channel, 48, cp=2)

    def least_blind_spacing(one, other):
        return next(k for k in range(1, 48) if np.allclose(one[::k], other[::k]))

    assert tones == least_blind_spacing(np.fft.fft([0, 0, 0, 0, 1], 48), np.fft.fft([1], 48))
    rising = np.exp(2j * np.pi * 0.002 * 50 * np.arange(48))
    assert blocks == least_blind_spacing(rising, rising.conj())
    assert theory.pilot_spacing_limits(make_channel("awgn"), 48) == (math.inf, math.inf)


def test_the_correlation_curves_are_a_dirichlet_kernel_and_a_bessel_function():
    channel, lags = make_channel("uniform", n_taps=4, doppler=0.001), np.arange(9)
    (tones,) = channel_curves.tone_correlation(channel, 32, 8)(None).values()
    assert tones.numpy() == pytest.approx(abs(np.sinc(lags / 8) / np.sinc(lags / 32)), abs=1e-9)
    (blocks,) = channel_curves.block_correlation(channel, Ofdm(32, 8), 8)(None).values()
    assert blocks.numpy() == pytest.approx(abs(j0(2 * np.pi * 0.04 * lags)), abs=1e-9)
    static = channel_curves.coherence(make_channel("awgn"), Ofdm(32))(None)
    assert set(static) == {"mean_delay", "delay_spread", "doppler_spacings", "guard_share"}


def test_the_printed_phase_noise_loss_is_a_tenth_above_the_simulated_one(rng):
    ofdm, hardware = Ofdm(256), make_impairments(256, linewidth=1e-8)
    curves = {"a": SnrLoss(ofdm, PilotLayout(256))}
    link = BlockLink(Constellation(), ofdm, make_channel("awgn"), curves, impairments=hardware)
    printed = oscillator_loss(256, linewidth=1e-8)(1e-3)["loss_db"]
    assert_mean(link.double()(4000, 30, rng)["a"]["loss_db"], printed / 1.1)


def test_each_channel_may_have_its_own_estimation_error(rng):
    response = torch.randn(3, 8, generator=rng, dtype=torch.complex128)
    errors = torch.tensor([[0.0], [0.01], [0.1]], dtype=torch.float64)
    alone = [theory.equalizer_snr(x, 0.1, float(e)) for x, e in zip(response, errors, strict=True)]
    torch.testing.assert_close(theory.equalizer_snr(response, 0.1, errors), torch.stack(alone))


def test_bpsk_has_its_upper_bound_in_any_spelling():
    assert theory.ber_alamouti_bounds("BPSK", 10.0) == theory.ber_alamouti_bounds("bpsk", 10.0)


def test_without_noise_alamouti_s_code_makes_no_error():
    assert theory.ser_alamouti(0.0) == theory.ser_alamouti(0.0, approximate=True) == 0


@pytest.mark.parametrize(
    "closed_form",
    [
        theory.ser_qpsk,
        theory.ser_alamouti,
        partial(theory.wiener_limit, 0.1),
        partial(theory.bayesian_mse, make_channel(), 8),
        partial(theory.stochastic_crb, make_channel(), torch.arange(8) / 8),
    ],
)
def test_a_negative_noise_variance_is_refused(closed_form):
    with pytest.raises(ParameterError, match="noise_var=-1"):
        closed_form(-1.0)
