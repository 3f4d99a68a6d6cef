"""Impairments, signal measures, pilot selection and appendix B against closed forms."""

import math

import pytest
import torch
from chains import grid_link, uplink
from reference import assert_close, assert_mean, randn
from scipy.special import erfc

from phytorch import theory
from phytorch.channel import Clipper, Impairments, Rapp, emissions, make_channel, make_impairments
from phytorch.equalization import OneTapEqualizer, SoftDfe
from phytorch.errors import ParameterError
from phytorch.links import (
    BlockLink,
    EmissionLink,
    GridLink,
    MultiuserLink,
    Receiver,
    Uplink,
    UplinkReceiver,
)
from phytorch.modem import Constellation, random_bits
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.waveform import (
    Allocation,
    Multicarrier,
    Ofdm,
    PilotSelector,
    TonePilots,
    comb_grid,
    pilot_family,
)

QPSK, AWGN = Constellation("qpsk"), make_channel("awgn")


def db(x):
    return 10 * math.log10(x)


@pytest.mark.parametrize("p", [0.5, 2, 10])
def test_rapp_is_its_formula_and_has_its_gradient(rng, p):
    x, level = 2 * randn(rng, 40), 10 ** (3 / 20)
    assert_close(Rapp(3, p)(x), x / (1 + (x.abs() / level) ** (2 * p)) ** (0.5 / p))
    assert torch.autograd.gradcheck(Impairments(Rapp(3, p)).amplify, x[:8].requires_grad_())
    ends = torch.tensor([0j, 1e15], requires_grad=True)
    Rapp(3, p)(ends).real.sum().backward()
    assert ends.grad.isfinite().all()
    assert Rapp(3, p)(ends)[1].item() == pytest.approx(level)


def test_clipping_has_the_textbook_bussgang_gain():
    level = 10 ** (2 / 20)
    gain = 1 - math.exp(-(level**2)) + math.pi**0.5 / 2 * level * erfc(level)
    assert theory.bussgang(Clipper(2))[0].real == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "correlation"),
    [
        ({"frequency_offset": 0.5}, lambda t: torch.exp(2j * math.pi * t / 16)),
        ({"offset_spread": 0.1}, lambda t: torch.exp(-0.5 * (2 * math.pi * t / 80) ** 2)),
        ({"linewidth": 0.01}, lambda t: torch.exp(-0.01 * math.pi * t)),
        ({"phase_variance": 0.4}, lambda t: 0 * t + math.exp(-0.2)),
    ],
)
def test_oscillators_have_their_mean_rotation(rng, options, correlation):
    times = torch.tensor([0.0, 1, 2, 10, 30], dtype=torch.float64)
    rotation = make_impairments(8, **options).double().rotation((20000,), times + 7, rng)
    assert_mean(rotation, correlation(times))


def test_no_impairment_is_none():
    assert make_impairments(64) is None


def links(hardware, n=64, cp=8):
    """The same OFDM blocks in white noise, through each kind of link: arrived over sent."""
    ofdm, frame = Ofdm(n, cp), Multicarrier(n, cp=cp, precoding=False)
    block = BlockLink(
        QPSK, ofdm, AWGN, {"x": Receiver(OneTapEqualizer(ofdm))}, impairments=hardware
    )
    uplink = Uplink(QPSK, frame, AWGN, {}, impairments=hardware)
    grid = comb_grid(n, spacing=8, cp=cp)
    gridded = GridLink(QPSK, grid, AWGN, {}, impairments=hardware)
    a, b, c = (
        x.double().draw(2000, torch.Generator().manual_seed(1)) for x in (block, uplink, gridded)
    )
    return [
        (ofdm.from_time(a.signal) / a.data, torch.arange(n)),
        (b.signal[:, 0, 0] / b.data[:, 0], torch.arange(n) - n // 2),
        (c.signal[:, 0, 0] / grid(QPSK(c.bits.flatten(1)).cdouble())[:, 0], grid.tones),
    ]


def test_an_offset_leaves_the_dirichlet_gain_and_spills_the_rest():
    gain = torch.exp(2j * math.pi * 0.2 / 64 * torch.arange(64.0).double()).mean()
    for ratio, _ in links(make_impairments(64, frequency_offset=0.2)):
        assert_mean((ratio.abs() ** 2).mean(-1), 1)
        assert abs(ratio.mean() - gain) < 0.01


def test_a_late_signal_within_the_prefix_is_a_phase_ramp_and_an_early_one_interferes():
    for ratio, tones in links(Impairments(timing_offset=3)):
        assert_close(
            ratio, torch.exp(-2j * math.pi * 3 / 64 * tones.double()).expand_as(ratio), 1e-6
        )
    for ratio, _ in links(Impairments(timing_offset=-8)):
        assert ratio.var(0).mean() > 0.1


def test_an_amplifier_scales_ofdm_by_its_bussgang_gain():
    for ratio, _ in links(make_impairments(256, backoff_db=3), n=256):
        assert ratio.mean().real == pytest.approx(theory.bussgang(Rapp(3))[0].real.item(), abs=2e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda **x: grid_link(ports=2, n_rx=2, **x),
        lambda **x: uplink("fdspt", n=63, users=2, **x),
        lambda **x: MultiuserLink(QPSK, make_channel(), "cdma", 32, 4, 3, 2, **x),
        lambda **x: MultiuserLink(QPSK, make_channel(), "ifdma", 35, 5, 3, 2, **x),
    ],
)
def test_perfect_hardware_changes_nothing_on_a_selective_channel(make):
    plain, through_time = (
        make(impairments=hardware).double().draw(3, torch.Generator().manual_seed(0)).signal
        for hardware in (None, Impairments(Clipper(60)))
    )
    assert_close(through_time, plain)


def test_other_users_interfere_once_their_oscillators_are_off(rng):
    frame = Multicarrier(Allocation(64, users=4, width=1), precoding=False)
    receivers = {"x": UplinkReceiver(SoftDfe(frame, QPSK))}
    link = Uplink(
        QPSK, frame, AWGN, receivers, ["mse"], impairments=make_impairments(64, linewidth=1e-3)
    )
    mean = torch.exp(-math.pi * 1e-3 * torch.arange(64.0)).mean()
    assert_mean(link(4000, 100, rng)["x"]["mse"], 2 - 2 * mean)


def test_the_small_signal_losses_are_those_of_the_exact_interference():
    lags, n = (torch.arange(256.0) - torch.arange(256.0)[:, None]).double(), 256
    spilled = 1 - torch.cos(2 * math.pi * 0.002 / n * lags).mean()
    assert theory.offset_loss_db(0.002 / n, n, 0.01) == pytest.approx(
        db(1 + spilled / 0.01), rel=1e-3
    )
    spilled = 1 - torch.exp(-math.pi * 1e-8 * lags.abs()).mean()
    assert theory.phase_noise_loss_db(1e-8, n, 0.01) == pytest.approx(
        1.1 * db(1 + spilled / 0.01), rel=1e-3
    )


def test_the_distributions_of_gaussian_samples(rng):
    blocks, levels = randn(rng, 200, 400, 16), torch.tensor([0.0, 4, 7]).double()
    assert_mean(emissions.power_ccdf(blocks, levels), torch.exp(-(10 ** (levels / 10))))
    assert_mean(emissions.power_ccdf(blocks, levels[1:], True), theory.papr_ccdf(levels[1:], 16))


def test_the_spectrum_is_centred_and_the_window_and_back_off_confine_it(rng):
    frame = Multicarrier(128, 12, cp=16, oversampling=4, rolloff=0.1)
    tones = frame(QPSK(random_bits((50, 2 * frame.n_data), rng)))
    stream = frame.to_stream(tones)
    density = emissions.power_spectrum(stream, 4, 16)
    assert_mean(density[:, 32 - 6 : 32 + 7], 1)
    assert density[:, 32 + 12 :].max() < 1e-3
    windowed = emissions.out_of_band_power(stream, 4).mean()
    assert (
        emissions.out_of_band_power(frame.replace(rolloff=0).to_stream(tones), 4).mean()
        > 50 * windowed
    )
    backoff = emissions.required_backoff(stream[:1], Rapp(0), 4, 1e-3).item()
    spills = [
        emissions.out_of_band_power(Impairments(Rapp(b)).amplify(stream[0]), 4)
        for b in (backoff, backoff - 0.03)
    ]
    assert spills[0] <= 1e-3 < spills[1]
    with pytest.raises(torch.linalg.LinAlgError, match="no back-off meets"):
        emissions.required_backoff(stream, Rapp(0), 4, 1e-12)


def test_the_reference_peak_level_of_a_single_carrier_with_fet(rng):
    frame = Multicarrier(416, 12, pilots=TonePilots("fet", 4), oversampling=4)
    link = EmissionLink(QPSK, frame, thresholds_db=[7.77 - 0.12, 7.77 + 0.12])
    above, below = link(200, 0, rng)["ccdf"]["ccdf"].mean(0)
    assert above > 1e-4 > below


@pytest.mark.parametrize("family", ["chu_shifts", "chu_roots", "walsh"])
@pytest.mark.parametrize(("scheme", "rule"), [("fet", "peak"), ("fdspt", "sse")])
def test_selection_is_the_best_of_the_frames_built_one_by_one(rng, family, scheme, rule):
    def frame(values=None):
        return Multicarrier(
            64, 3, pilots=TonePilots(scheme, 8, blocks=[0, 2], values=values), oversampling=4
        )

    data = randn(rng, 20, frame().n_data)
    each = torch.stack([frame(values)(data) for values in pilot_family(family, 8, 4)])
    size = frame().to_time(each[:, :, [0, 2]]).abs()
    cost = size.amax(-1) if rule == "peak" else (size - 0.9 * 10**0.1).relu().square().sum(-1)
    tones, choice = PilotSelector(frame(), family, 4, rule, backoff_db=2)(frame()(data))
    assert torch.equal(choice, cost.argmin(0))
    assert_close(tones[:, 2], each[choice[:, 1], torch.arange(20), 2])
    assert_close(tones[:, 1], each[0, :, 1])


@pytest.mark.parametrize(
    ("options", "snr_db"), [({"offset": 0.02 / 1024}, 18.537), ({"linewidth": 1e-5}, 14.956)]
)
def test_one_ifdma_user_has_the_reference_snr_in_theory_and_in_simulation(rng, options, snr_db):
    mse = theory.ifdma_mse(16, 64, 0.01, **options)
    assert db((1 - mse) / mse) == pytest.approx(snr_db, abs=1e-3)
    hardware = make_impairments(
        1024,
        frequency_offset=1024 * options.get("offset", 0),
        linewidth=options.get("linewidth", 0),
    )
    link = MultiuserLink(Constellation("bpsk"), AWGN, "ifdma", 1024, impairments=hardware)
    assert_mean(link(2000, 20, rng)["ifdma"]["mse"], mse)


@pytest.mark.parametrize("scheme", ["cdma", "ifdma"])
def test_users_are_orthogonal_in_white_noise_and_antennas_add_up(rng, scheme):
    link = MultiuserLink(QPSK, AWGN, scheme, 64, 8, users=8, n_rx=2, metrics=["mse", "ber"])
    found = link(1000, 3, rng)[scheme]
    assert_mean(found["mse"], 1 / (1 + 2 * 10**0.3))
    assert_mean(found["ber"], theory.ber_awgn("qpsk", 3 + db(2)))
    results = {r.metric: r for r in simulate(link, [3], MonteCarlo(500))}
    assert results["output_snr"].value == pytest.approx(1 / results["mse"].value - 1)
    assert results["output_snr"].ci_low == pytest.approx(1 / results["mse"].ci_high - 1)


def test_cdma_is_the_dense_lmmse_and_is_ifdma_without_spreading(rng):
    channel = make_channel("uniform", n_taps=5)
    link = MultiuserLink(QPSK, channel, "cdma", 32, 4, users=3, n_rx=2).double()
    draw = link.draw(3000, rng)
    matrix = draw.matrix[:, 0]
    spectra = torch.fft.fft(QPSK(draw.bits).view(3000, 3, 8).cdouble(), norm="ortho")
    assert_close(draw.signal[:, 0], (matrix @ spectra.mT[..., None])[..., 0], 1e-6)
    covariance = matrix @ matrix.mH + 0.1 * torch.eye(8)
    dense = 1 - (matrix.conj() * torch.linalg.solve(covariance, matrix)).real.sum(-2).mean((1, 2))
    assert_mean(link.evaluate(draw, 0.1, ["cdma"])["cdma"]["mse"] - dense, 0)
    gains = [
        MultiuserLink(QPSK, channel, x, 32, 1)
        .draw(3, torch.Generator().manual_seed(0))
        .matrix.abs()
        .flatten(1)
        .sort()
        .values
        for x in ("cdma", "ifdma")
    ]
    assert_close(*gains, 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MultiuserLink(QPSK, AWGN, "cdma", 48, 6), "spreading=6: .* power of two"),
        (lambda: MultiuserLink(QPSK, AWGN, "ifdma", 50, 6), "must divide"),
        (lambda: MultiuserLink(QPSK, AWGN, "ifdma", 48, 6, users=7), "from 1 to 6"),
        (lambda: pilot_family("walsh", 104, 2), "power of two"),
        (lambda: pilot_family("chu_roots", 8, 5), "from 1 to 4"),
        (lambda: PilotSelector(Multicarrier(8)), "needs fet or fdspt"),
        (lambda: EmissionLink(QPSK, Multicarrier(64), "psd"), "oversampling"),
        (lambda: make_impairments(8, phase_variance=-1), "phase_variance=-1"),
        (lambda: Impairments(timing_offset=9).delay(torch.ones(16)), "within half"),
    ],
)
def test_bad_settings_name_their_rule(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
