"""The generalized multicarrier uplink against Lam's equations, written out densely."""

import math

import pytest
import torch
from chains import uplink
from reference import assert_close, assert_mean, dft, randn
from torch import nn

from links.cases import slow
from phytorch import theory
from phytorch.channel import ToneFading, make_channel
from phytorch.equalization import SoftDfe
from phytorch.errors import SetupWarning
from phytorch.estimation.uplink import (
    DftFilter,
    DirectedEstimator,
    JointEstimator,
    LineFit,
    SeparableEstimator,
    frequency_dft,
    frequency_wiener,
    time_wiener,
)
from phytorch.links import Uplink, UplinkReceiver
from phytorch.links.curves.uplink import EqualizerTheory
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import Allocation, Multicarrier, TonePilots, chu, pilot_family

QPSK, AWGN, SPACING = Constellation("qpsk").double(), make_channel("awgn"), 39062.5
TAPS = torch.tensor([0.8, 0.5j, -0.3, 0.1 + 0.1j], dtype=torch.complex128)


def urban(n, speed_kmh=0):
    return make_channel(
        "urban_macro_20", n=n, subcarrier_spacing_hz=SPACING, speed_kmh=speed_kmh, carrier_hz=4.2e9
    )


def symbols(rng, frame, *batch):
    return QPSK(random_bits((*batch, 2 * frame.n_data), rng))


@pytest.mark.parametrize(("n", "root"), [(104, 1), (59, 3), (118, 5)])
def test_chu_is_flat_in_time_and_frequency_with_orthogonal_shifts(n, root):
    assert_close(torch.fft.fft(chu(n, root), norm="ortho").abs(), chu(n, root).abs())
    shifts = pilot_family("chu_shifts", n, n)
    assert_close(shifts @ shifts.mH / n, torch.eye(n) + 0j)


def test_the_pilot_schemes_are_their_definitions(rng):
    pilots, data = dft(4) @ chu(4), randn(rng, 16)
    fet = Multicarrier(16, pilots=TonePilots("fet", 4, beta=2))(data[:12]).view(4, 4)
    assert_close(fet[:, 0], 2 * pilots)
    assert_close(fet[:, 1:].flatten(), dft(12) @ data[:12])
    frame = Multicarrier(16, pilots=TonePilots("fdspt", 4, alpha=0.3))
    samples = dft(16).mH @ (frame(data) - frame.known())[0]
    assert_close(samples, data - 0.7 * data.view(4, 4).mean(0).repeat(4))
    tdm = Multicarrier(16, cp=1.5, pilots=TonePilots("tdm", 4))(data[:10])
    assert_close(dft(16).mH @ tdm[0], torch.cat([chu(4)[2:], chu(4), data[:10]]))
    assert_close(Multicarrier(16, precoding=False)(data)[0], data)


def test_ifdma_repeats_its_symbols_and_oversampling_interpolates(rng):
    frame, data = (
        Multicarrier(Allocation(32, users=4, width=1), user=1, oversampling=3),
        randn(rng, 8),
    )
    turn = torch.exp(2j * math.pi * (1 - 16) / 32 * torch.arange(32.0).double())
    assert_close(frame.to_time(frame(data))[0, ::3], data.repeat(4) * turn)


def test_the_source_s_five_users_get_eleven_or_ten_chunks():
    assert [len(tones) // 8 for tones in Allocation(416, 5, 8).tones] == [11, 11, 10, 10, 10]


@pytest.mark.parametrize(
    ("scheme", "alpha", "mse"),
    [("none", 0, 0.178742), ("fet", 0, 0.178690), ("fdspt", 0, 0.281354), ("fdspt", 0.5, 0.206553)],
)
def test_the_lmmse_error_is_the_reference(rng, scheme, alpha, mse):
    frame, response = (
        Multicarrier(64, pilots=TonePilots(scheme, 8, alpha=alpha)),
        torch.fft.fft(TAPS, 64)[None],
    )
    data = symbols(rng, frame, 3000)
    found = SoftDfe(frame, QPSK, 0)(
        response * frame(data) + 0.1**0.5 * randn(rng, 3000, 1, 64), response, 0.1
    )
    assert found.error_var.mean() == pytest.approx(mse, abs=1e-6)
    assert_mean((found.symbols - data).abs().square().mean(-1), mse)


def test_a_pass_of_the_dfe_is_the_dense_one_and_has_the_reference_variance(rng):
    class Fixed(Constellation):
        def soft_symbols(self, llr):
            return guess, torch.full((1, 64), 0.25)

    frame, response = Multicarrier(64), torch.fft.fft(TAPS, 64)
    guess, received = randn(rng, 1, 64), randn(rng, 64)
    estimate, variance = SoftDfe(frame, Fixed(), 1)(received[None], response[None], 0.1).unbiased()
    assert variance.mean() == pytest.approx(0.168906, abs=1e-6)
    matrix = response[:, None] * dft(64)
    filters = torch.linalg.solve(
        0.25 * matrix @ matrix.mH + 0.1 * torch.eye(64).double(), matrix
    ).mH
    assert_close(
        estimate,
        guess[0] + filters @ (received - matrix @ guess[0]) / (filters @ matrix).diagonal(),
    )


def test_a_dfe_that_is_sure_reaches_the_matched_filter_bound(rng):
    frame, response = Multicarrier(64), torch.fft.fft(TAPS, 64)[None]
    found = SoftDfe(frame, QPSK)(response * frame(symbols(rng, frame)), response, 1e-3)
    assert found.unbiased()[1].mean() == pytest.approx(1e-3 / TAPS.abs().square().sum().item())


@pytest.mark.parametrize("spacing", [slow(2), 4, slow(7)])
@pytest.mark.parametrize("iterations", [0, 3])
def test_fdspt_has_a_floor_of_exactly_two_to_the_minus_k(rng, spacing, iterations):
    frame = Multicarrier(56, pilots=TonePilots("fdspt", spacing))
    receivers = {
        "x": UplinkReceiver(SoftDfe(frame, QPSK, iterations)),
        "theory": EqualizerTheory(frame, QPSK, AWGN),
    }
    found = Uplink(QPSK, frame, AWGN, receivers)(6000, 50, rng)
    assert_mean(found["x"]["ber"], 2.0**-spacing)
    assert found["theory"]["mse"].mean() == pytest.approx(
        1 / spacing + (1 - 1 / spacing) / (1e5 + 1)
    )


@pytest.mark.parametrize("alpha", [0, 0.4])
def test_cancellation_with_right_decisions_restores_the_block(rng, alpha):
    frame, response = (
        Multicarrier(64, pilots=TonePilots("fdspt", 4, alpha=alpha)),
        torch.fft.fft(TAPS, 64)[None],
    )
    data, plain = symbols(rng, frame), Multicarrier(64)
    found = SoftDfe(frame, QPSK, 0, 1)(response * frame(data), response, 0.1, data)
    assert_close(
        found.symbols, SoftDfe(plain, QPSK, 0)(response * plain(data), response, 0.1).symbols
    )


@pytest.mark.parametrize(("modulation", "scheme"), [("qpsk", "fdspt"), slow("16qam", "tdm")])
def test_the_gradients_of_the_dfe_the_pilots_and_the_closed_form(rng, modulation, scheme):
    sizes = [nn.Parameter(torch.tensor(x, dtype=torch.float64)) for x in (0.3, 0.9)]
    values, channel = nn.Parameter(1 + 0.3 * randn(rng, 2)), make_channel(n_taps=2, doppler=0.002)
    frame = Multicarrier(
        8,
        2,
        1,
        pilots=TonePilots(scheme, 4, blocks=[0], alpha=sizes[0], beta=sizes[1], values=values),
    )
    estimator = SeparableEstimator(
        frame, frequency_wiener(frame, channel), time_wiener(frame, channel)
    )
    equalizer, data = SoftDfe(frame, Constellation(modulation), 2), randn(rng, 1, frame.n_data)

    def chain(response, *_):
        received = response * frame(data)
        found = equalizer(received, estimator(received, 0.2), 0.2)
        return found.symbols, found.error_var, estimator.mse(channel, 0.2)

    assert torch.autograd.gradcheck(
        chain, (randn(rng, 1, 2, 8).requires_grad_(), values, *sizes), fast_mode=True
    )


def test_tones_follow_the_paths_and_jakes(rng):
    channel, times = urban(64, 300), torch.tensor([0, 300.5]).double()
    response = ToneFading(channel, 64, times).double()((20000,), rng)
    paths, delays = channel.by_path()
    across = paths.tap_covariance.diagonal() @ torch.exp(-2j * math.pi * delays * 9 / 64)
    along = torch.special.bessel_j0(2 * math.pi * channel.doppler * times[1])
    assert delays.max() == pytest.approx(1470e-9 * 64 * SPACING)
    assert_mean(response[:, 1, 63] * response[:, 0, 54].conj(), across * along)


@pytest.mark.parametrize(("noise_var", "mse"), [(0.1, 0.048266), (0.01, 0.0054588)])
def test_the_wiener_error_is_the_reference_and_the_causal_form_is_better(noise_var, mse):
    frame, channel = Multicarrier(416, pilots=TonePilots("fet", 4)), urban(416)
    printed, causal = (
        SeparableEstimator(
            frame, frequency_wiener(frame, channel, 1470, SPACING, x), LineFit()
        ).mse(channel, noise_var)
        for x in (False, True)
    )
    assert printed == pytest.approx(mse, rel=2e-5)
    assert 1 < 10 * math.log10(printed / causal) < 2


@pytest.mark.parametrize(("scheme", "n"), [("fet", 64), ("fet", 61), ("tdm", 64)])
def test_the_dft_is_exact_on_the_grid_and_passes_all_noise(rng, scheme, n):
    frame = Multicarrier(n, cp=3, pilots=TonePilots(scheme, 8))
    estimator, response = (
        SeparableEstimator(frame, DftFilter(3 / 64), LineFit()),
        torch.fft.fft(TAPS, 64)[:n],
    )
    assert_close(estimator(response * frame(randn(rng, 1, frame.n_data)), 0.1)[0, 0], response)
    if n == 64:
        assert estimator.mse(make_channel(n_taps=4), 0.1) == pytest.approx(0.1)


def test_tdm_estimates_are_the_time_domain_ls_and_lmmse(rng):
    frame, channel = (
        Multicarrier(32, cp=3, pilots=TonePilots("tdm", 4)),
        make_channel(n_taps=4, decay=2),
    )
    received = randn(rng, 1, 1, 32)
    seen = (dft(32).mH @ received[0, 0])[3:11]
    pilots, prior = torch.stack([chu(8).roll(lag) for lag in range(4)], 1), channel.tap_covariance
    lmmse = (
        prior
        @ pilots.mH
        @ torch.linalg.solve(pilots @ prior @ pilots.mH + 0.25 * torch.eye(8), seen)
    )
    for across, taps in [
        (frequency_dft(frame, channel, n_taps=4), torch.linalg.pinv(pilots) @ seen),
        (frequency_wiener(frame, channel, taps=None), lmmse),
    ]:
        estimator = SeparableEstimator(frame, across, LineFit(), residual=False)
        assert_close(estimator(received, 0.25)[0, 0], torch.fft.fft(taps, 32))


def test_the_printed_time_filter_is_designed_for_the_improved_snr():
    # From a dense evaluation of eqs. 2.53-65; without α_w of eq. 2.62 it is 0.0356.
    channel = urban(416).with_doppler(194.4 / 416 / SPACING)
    frame = Multicarrier(416, 12, cp=52, pilots=TonePilots("fet", 4, blocks=[0, 11]))
    across = frequency_wiener(frame, channel, 1470, SPACING, causal=False, taps=16)
    along = time_wiener(frame, channel, 50, 4.2e9, SPACING)
    estimator = SeparableEstimator(frame, across, along, residual=False)
    assert float(estimator.mse(channel, 0.1)) == pytest.approx(0.031247, rel=1e-3)


def test_lines_on_both_axes_recover_a_plane_in_each_chunk(rng):
    pilots = TonePilots("fdspt", 8, [0, 4], [0, 11])
    frame = Multicarrier(Allocation(80, 5, 8), 12, pilots=pilots, user=2)
    a, b, c = randn(rng, 3, 2).repeat_interleave(8, 1)
    plane = (a + b * frame.tones + c * torch.arange(12)[:, None])[None]
    estimate = SeparableEstimator(frame, LineFit(2), LineFit())(
        plane * frame(randn(rng, frame.n_data)), 0.1
    )
    assert_close(estimate, plane)


def test_the_2d_filter_is_the_dense_one_and_bounds_the_cascades(rng):
    frame = Multicarrier(
        24, 3, 4, pilots=TonePilots("fet", 4, blocks=[0, 2]), frames=2, frame_period=6
    )
    channel = make_channel(n_taps=4, doppler=0.001)
    filters = frequency_wiener(frame, channel), time_wiener(frame, channel)
    times = torch.tensor([0, 1, 2, 6, 7, 8]) * 28
    along, across = channel.time_factor(times), dft(24)[:, :4] * 24**0.5
    prior = torch.kron(along @ along.mH, across @ channel.tap_covariance @ across.mH)
    places = (torch.tensor([0, 2, 3, 5])[:, None] * 24 + torch.arange(0, 24, 4)).flatten()
    dense = prior[:, places] @ torch.linalg.inv(prior[places][:, places] + 0.25 * torch.eye(24))
    joint, received = JointEstimator(frame, *filters), randn(rng, 2, 3, 24)
    assert_close(joint(received, 0.25).flatten(), dense @ frame.observe(received).flatten(), 1e-8)
    least = (prior - dense @ prior[places]).diagonal().real.mean()
    assert joint.mse(channel, 0.25) == pytest.approx(least.item(), rel=1e-7)
    sound, printed = (
        SeparableEstimator(frame, *filters, x).mse(channel, 0.25) for x in (True, False)
    )
    assert least < sound < printed


@pytest.mark.parametrize("scheme", ["fet", slow("fdspt")])
def test_each_linear_estimator_meets_its_closed_form(rng, scheme):
    link = uplink(scheme, metrics=["nmse"], n=160)
    linear = ["wiener", "joint", "fft_line"]
    found = link.evaluate(link.draw(1500, rng), 0.05, linear)
    for name in linear:
        assert_mean(found[name]["nmse"], link.receiver(name).estimator.mse(link.channel, 0.05))


def test_the_raw_estimates_of_each_directed_form(rng):
    frame, channel = Multicarrier(32), make_channel(n_taps=3)
    received, sent, before = randn(rng, 3, 1, 1, 32)
    sent[..., 0], doubt = 0, torch.full((1, 1, 32), 0.25).double()

    def raw(form, *more):
        estimator = DirectedEstimator(frame, LineFit(), LineFit(), form, 0.5, channel)
        return estimator.raw(received, sent, before, 0.125, *more)[0, 0]

    y, x, old = received[0, 0], sent[0, 0], before[0, 0]
    assert_close(raw("threshold"), torch.where(x.abs() > 0.5, y / x, old))
    assert_close(raw("soft", doubt), (y * x.conj() + 0.25 * old) / (x.abs() ** 2 + 0.25))
    prior = 32 * dft(32)[:, :3] @ channel.tap_covariance @ dft(32)[:, :3].mH
    cross = prior * x.conj()
    assert_close(
        raw("mmse"), cross @ torch.linalg.solve(x[:, None] * cross + 0.125 * torch.eye(32), y)
    )


def test_the_threshold_replaces_a_rayleigh_share(rng):
    frame = Multicarrier(1024)
    sent = frame(symbols(rng, frame, 200))
    raw = DirectedEstimator(frame, LineFit(2), LineFit()).raw(sent, sent, 0 * sent, 0.1)
    assert_mean((raw == 0).double().mean((1, 2)), 1 - math.exp(-0.09))


@pytest.mark.parametrize("precoding", [True, slow(False)])
def test_decisions_improve_the_estimate_and_the_decoder_improves_it_more(rng, precoding):
    link = uplink(precoding=precoding, coded=True, metrics=["nmse"], alpha=0)
    nmse = {name: x["nmse"].mean() for name, x in link(300, 9, rng).items()}
    assert nmse["wiener"] > nmse["threshold"] > max(nmse["decoder"], nmse["soft"])
    assert nmse["threshold"] > nmse["mmse"]
    assert nmse["gaussian"] == pytest.approx(nmse["wiener"].item(), rel=0.1)


def test_the_theory_of_estimation_errors(rng):
    response = torch.fft.fft(TAPS, 64)
    exact = theory.equalizer_mse(response, 0.1)
    assert exact == pytest.approx(0.178742, abs=1e-6)
    assert theory.equalizer_snr(response, 0.1) == pytest.approx((1 / exact - 1).item())
    # Eq. 3.12 is exact where the error is independent of the estimate, and not of the channel.
    true = response + 0.05**0.5 * randn(rng, 4000, 64)
    assert_mean(
        theory.mismatched_mse(true, response, 0.1), theory.equalizer_mse(response, 0.1, 0.05)
    )
    gain = (true * response.conj() / (response.abs() ** 2 + 0.1)).mean(-1)
    rest = (2 * gain.real.mean() - 1) * theory.equalizer_mse(response, 0.1, 0.05) + (
        1 - gain
    ).abs().square().mean()
    assert theory.equalizer_snr(response, 0.1, 0.05) == pytest.approx(
        (gain.abs().square().mean() / rest).item(), rel=5e-3
    )
    assert theory.ber_from_mse("16qam", torch.tensor(0.5)) == pytest.approx(0.28728, abs=1e-5)
    assert theory.ber_from_mse("qpsk", torch.tensor(0.25)) == pytest.approx(0.0416, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "gmc_pilots allocation.tones=[[0,1,2],[2,3]]",
            "must not overlap, and subcarrier 2 is given to user 0 and user 1",
        ),
        slow(
            "gmc_pilots allocation.tones=[0,1]",
            "allocation.tones=[0, 1]: give a list of one or more",
        ),
        slow("gmc_pilots allocation.users=8 allocation.width=200", "from 1 to 103"),
        slow("gmc_pilots pilots.spacing=1", "pilots.spacing=1: pilots would take every subcarrier"),
        slow("gmc_pilots pilots.spacing=0", "pilots.spacing=0: give an integer"),
        slow("gmc_pilots alpha=2", "alpha=2: give a finite number from 0 to 1"),
        slow(
            "gmc_pilots pilots.root=2",
            "pilots.root=2: it must share no factor with the length, 118",
        ),
        (
            "gmc_estimators pilots.spacing=26",
            "at most 1 / (delay spread · subcarrier spacing) = 17.4",
        ),
        slow("gmc_chunks curves=[fft_line]", "evenly spaced pilots"),
        slow(
            "gmc_estimators pilots.blocks=[0,12]", "pilots.blocks=12: give an integer from 0 to 11"
        ),
        slow("gmc_estimators pilots.scheme=none", "an estimator needs fet, fdspt or tdm"),
        slow("gmc_estimators pilots.scheme=tdm precoding=false", "needs precoding"),
    ],
)
def test_bad_settings_name_their_rule(phytorch, line, message):
    done = phytorch(f"experiment={line}")
    assert done.status == 1
    assert message in done.stderr


@pytest.mark.parametrize(("cp", "doppler", "text"), [(2, 0, "prefix"), (5, 0.01, "Doppler")])
def test_what_the_link_leaves_out_is_told(cp, doppler, text):
    with pytest.warns(SetupWarning, match=text):
        Uplink(QPSK, Multicarrier(32, cp=cp), make_channel(doppler=doppler), {})
