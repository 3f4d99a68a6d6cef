"""The link of one block, against closed forms and the sources' figures."""

from functools import cache

import numpy as np
import pytest
import torch
from chains import small_link
from reference import assert_close, assert_mean
from scipy.integrate import quad
from scipy.stats import norm

from links.cases import slow
from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.equalization import BandedEqualizer, ExactEqualizer, OneTapEqualizer, PcgEqualizer
from phytorch.errors import ParameterError, SetupWarning
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.theory import ber_awgn, ber_rayleigh
from phytorch.waveform import Ofdm, fdkd_pilots

shared_link = cache(small_link)


def test_closed_form_error_rates_are_the_textbook_ones():
    snr = 10.0
    assert ber_awgn("bpsk", 10) == pytest.approx(norm.sf((2 * snr) ** 0.5))
    assert ber_awgn("qpsk", 10) == pytest.approx(norm.sf(snr**0.5))
    q1, q3, q5 = norm.sf(np.array([1, 3, 5]) * (snr / 5) ** 0.5)
    assert ber_awgn("16qam", 10) == pytest.approx((3 * q1 + 2 * q3 - q5) / 4)
    assert ber_rayleigh("qpsk", 10) == pytest.approx((1 - (snr / (2 + snr)) ** 0.5) / 2)
    averaged = quad(lambda g: np.exp(-g) * ber_awgn("64qam", 10 * np.log10(snr * g)).item(), 0, 40)[
        0
    ]
    assert ber_rayleigh("64qam", 10) == pytest.approx(averaged)


@pytest.mark.parametrize(
    ("modulation", "snr_db"),
    [slow("bpsk", 3), ("qpsk", 6), ("16qam", 10), slow("64qam", 14), slow("256qam", 18)],
)
@pytest.mark.parametrize(("profile", "theory"), [("awgn", ber_awgn), ("exponential", ber_rayleigh)])
def test_simulated_ber_matches_the_closed_form(rng, modulation, snr_db, profile, theory):
    channel, ofdm = make_channel(profile, doppler=0), Ofdm(32, 5)
    equalizers = [
        OneTapEqualizer(ofdm),
        ExactEqualizer(ofdm),
        PcgEqualizer(ofdm, iterations=2),
        BandedEqualizer(ofdm, band=2, channel=channel),
    ]
    link = BlockLink(
        Constellation(modulation),
        ofdm,
        channel,
        {str(i): Receiver(e) for i, e in enumerate(equalizers)},
    )
    for metrics in link(4000, snr_db, rng).values():
        assert_mean(metrics["ber"], theory(modulation, snr_db))


def test_reference_error_rates_of_the_banded_equalizers(rng):
    channel, ofdm = make_channel(doppler=0.004), Ofdm(256, 5)
    window = exponential_window(256, channel, 8)
    cases = {
        1.9e-4: ExactEqualizer(ofdm),
        2.3e-2: BandedEqualizer(ofdm, band=8, loading=0),
        9.4e-3: BandedEqualizer(ofdm, band=8, window=window, loading=0),
        2.6e-4: BandedEqualizer(ofdm, band=8, window=window, channel=channel),
    }
    link = BlockLink(
        Constellation(), ofdm, channel, {str(ber): Receiver(e) for ber, e in cases.items()}
    )
    for expected, metrics in link(3000, 40, rng).items():
        ber, expected = metrics["ber"], float(expected)
        # The reference values have standard errors of 10% themselves.
        assert (
            abs(ber.mean() - expected) < 3 * (ber.var() / len(ber) + (0.1 * expected) ** 2).sqrt()
        )


@pytest.mark.parametrize("cp", [0, 3])
def test_a_short_guard_warns_and_lets_the_block_before_leak_in(rng, cp):
    channel, ofdm = make_channel("uniform", n_taps=8, doppler=0.004), Ofdm(32, cp)
    with pytest.warns(SetupWarning, match="cp=7 covers it"):
        link = BlockLink(Constellation(), ofdm, channel, {})
    draw = link.draw(8000, rng)
    block = ofdm.to_time(draw.data)
    cyclic = sum(draw.taps[..., lag] * block.roll(lag, -1) for lag in range(8))
    # Each tap past the guard misses a sample of this block and takes one of the block before.
    late_taps = (7 - cp - torch.arange(32)).clamp_min(0)
    assert_mean((draw.signal - cyclic).abs().square()[:, : 7 - cp], 2 * late_taps[: 7 - cp] / 8)
    assert_close(draw.signal[:, 7 - cp :], cyclic[:, 7 - cp :], 1e-5)


@pytest.mark.parametrize("doppler", [0, 1e-7, 0.01])
@pytest.mark.parametrize("snr_db", [-20, slow(0), 40, slow(60), 80])
def test_nothing_is_nan_or_garbage_at_any_snr(rng, snr_db, doppler):
    results = shared_link(doppler=doppler)(200, snr_db, rng)
    for curve, metrics in results.items():
        assert all(values.isfinite().all() for values in metrics.values())
        assert metrics["ber"].mean() < (0.55 if snr_db <= 0 else 0.1)
        assert curve == "zf" or metrics["mse"].mean() < 1.1
    assert_close(results["exact"]["mse"], results["dense"]["mse"], 1e-2)


def test_gradcheck_through_the_whole_link_to_pilots_and_window():
    link = small_link("qpsk", trainable=True).double()
    parameters = dict(link.named_parameters())
    assert sorted(name.rpartition(".")[2] for name in parameters) == ["shape", "values"]

    def losses(*values):
        arguments = (2, 15, torch.Generator().manual_seed(1))
        results = torch.func.functional_call(
            link, dict(zip(parameters, values, strict=True)), arguments
        )
        return torch.stack(
            [metrics[m].mean() for metrics in results.values() for m in ("mse", "nmse")]
        )

    # Away from the symmetric start, where the largest band error has two equal peaks.
    rng = torch.Generator().manual_seed(0)
    inputs = [
        p.detach() + 0.1 * torch.randn(p.shape, dtype=p.dtype, generator=rng)
        for p in parameters.values()
    ]
    assert torch.autograd.gradcheck(losses, [x.requires_grad_() for x in inputs], fast_mode=True)
    assert all(g.abs().max() > 1e-4 for g in torch.autograd.grad(losses(*inputs).sum(), inputs))


def test_an_equalizer_with_other_pilots_is_refused():
    with pytest.raises(ParameterError, match="same pilots"):
        BlockLink(
            Constellation(),
            Ofdm(32, 5),
            make_channel(),
            {"a": Receiver(ExactEqualizer(Ofdm(32, 5)))},
            fdkd_pilots(32, 2, 3),
        )
