"""Amplifiers, oscillators and timing offsets against closed forms, in every kind of link."""

import math

import pytest
import torch
from chains import grid_link, uplink
from reference import assert_close, assert_mean, randn
from scipy.special import erfc

from phytorch import theory
from phytorch.channel import Clipper, Impairments, Rapp, make_channel, make_impairments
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
from phytorch.modem import Constellation
from phytorch.waveform import (
    Allocation,
    Multicarrier,
    Ofdm,
    PilotSelector,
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


@pytest.mark.slow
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
