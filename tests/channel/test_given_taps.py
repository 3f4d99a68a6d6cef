"""Replayed taps, their estimated statistics, and taps from Sionna's paths."""

import chains
import numpy as np
import pytest
import torch
from reference import assert_close, assert_mean, jakes_covariance, randn
from scipy.special import erfc
from torch._subclasses.fake_tensor import FakeTensorMode

from phytorch.bem import make_bem
from phytorch.channel import (
    Fading,
    GivenTaps,
    MimoFading,
    MimoFir,
    ToneFading,
    estimate_statistics,
    make_channel,
    taps_from_sionna,
)
from phytorch.equalization import ExactEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, fdkd_pilots


def numbered(records, length):
    """Taps that tell their record and their time, once the first is divided out."""
    record, time = torch.meshgrid(torch.arange(records), torch.arange(length), indexing="ij")
    return GivenTaps(torch.stack([torch.ones_like(time), record, time], -1).double())


def origin(taps):
    return (taps[..., 1:] / taps[..., :1]).real.round().long().unbind(-1)


def time_covariance(channel, n):
    factor = channel.time_factor(n)
    return factor @ factor.mH


def test_every_stretch_of_every_record_is_equally_likely(rng):
    times = torch.tensor([10, 11, 15])
    record, time = origin(Fading(numbered(3, 9), times)((4000,), rng))
    assert (record == record[:, :1]).all()
    assert (time - time[:, :1] == times - 10).all()
    assert_mean(torch.eye(12)[4 * record[:, 0] + time[:, 0]], 1 / 12)


def test_antennas_get_different_records_or_are_refused(rng):
    channel = numbered(5, 1)
    record = origin(MimoFading(channel, 3, n_rx=2, n_tx=2)((500,), rng))[0][..., 0].flatten(1)
    assert (record.sort().values.diff() > 0).all()
    assert_mean(torch.eye(5)[record], 1 / 5)
    assert MimoFading(channel, 3, n_rx=2)((), rng).shape == (2, 1, 3, 3)
    with pytest.raises(ParameterError, match="6 antenna pairs"):
        MimoFading(channel, 3, n_rx=6)
    with pytest.raises(ParameterError, match="correlat"):
        MimoFading(channel, 3, n_rx=2, rx_correlation=0.5)


def test_a_short_record_and_bad_taps_are_refused():
    with pytest.raises(ParameterError, match=r"spans 10 samples.*has 9"):
        Fading(numbered(1, 9), 10)
    for taps in (torch.zeros(3), torch.tensor([1, torch.nan]), torch.ones(1, 1, 1, 1)):
        with pytest.raises(ParameterError, match="taps"):
            GivenTaps(taps)


def test_the_set_is_scaled_as_a_whole(rng):
    taps = 1e-6 * randn(rng, 7, 1, 3)
    channel, rows = GivenTaps(taps), taps[:, 0] / taps.abs().square().sum(-1).mean().sqrt()
    assert_close(channel.taps[:, 0], rows)
    assert_close(channel.tap_covariance, rows.T @ rows.conj() / 7)
    assert channel.doppler == 0


def test_tones_from_the_lower_edge_see_the_response_of_the_taps(rng):
    channel = GivenTaps(randn(rng, 3))
    response = torch.fft.fftshift(torch.fft.fft(channel.taps[0, 0], 8))
    assert_close(ToneFading(channel, 8, torch.zeros(1)).double()((), rng)[0], response)
    paths, _ = estimate_statistics(channel.taps).by_path()
    assert_close(paths.tap_covariance, channel.by_path()[0].tap_covariance)


@pytest.mark.parametrize(
    ("doppler", "noise"),
    [
        pytest.param(2e-4, 0, marks=pytest.mark.slow),
        pytest.param(0.004, 0, marks=pytest.mark.slow),
        (0.004, 1e-3),
        pytest.param(0.05, 0, marks=pytest.mark.slow),
    ],
)
def test_the_estimated_statistics_are_those_of_jakes(rng, doppler, noise):
    taps = Fading(make_channel("uniform", n_taps=4, doppler=doppler), 128)((400,), rng)
    channel = GivenTaps(taps + (noise / 4) ** 0.5 * randn(rng, *taps.shape))
    exact = jakes_covariance(128, doppler)
    assert_close(time_covariance(channel, 128), exact, 4.5 / 1600**0.5)
    assert channel.white_share == pytest.approx(noise, rel=0.05, abs=1e-7)
    # The weak modes, which set the BEM's order, are right too.
    wanted, found = (torch.linalg.eigvalsh(x) / 128 for x in (exact, time_covariance(channel, 128)))
    assert (found > 1e-4).sum() == (wanted > 1e-4).sum()


def test_the_sign_of_a_shift_and_a_shared_mean_are_found(rng):
    tone = torch.exp(-2j * torch.pi * 0.01 * torch.arange(64, dtype=torch.float64))
    gains = torch.exp(2j * torch.pi * torch.arange(40) / 40)[:, None]
    channel = estimate_statistics(torch.stack([torch.full((40, 64), 2j), gains * tone], -1))
    fixed, moving = channel.components
    assert (fixed.gain, type(channel).__name__) == ("fixed", "ChannelStatistics")
    assert_close(fixed.tap_factor[:, 0], [2j / 5**0.5, 0], 1e-6)
    assert_close(moving.spectrum.autocorrelation(channel.doppler * torch.arange(64)), tone, 0.01)


def test_a_static_channel_has_the_error_rate_of_its_tones(rng):
    taps, ofdm = np.array([0.8, 0.6j]), Ofdm(16, 1)
    receivers = {"exact": Receiver(ExactEqualizer(ofdm))}
    link = BlockLink(Constellation("qpsk"), ofdm, GivenTaps(5 * taps), receivers)
    expected = erfc(np.abs(np.fft.fft(taps, 16)) * (10 / 2) ** 0.5).mean() / 2
    assert_mean(link(2000, 10, rng)["exact"]["ber"], expected)


def test_streams_grids_and_uplinks_apply_the_given_taps(rng, monkeypatch):
    channel = GivenTaps(randn(rng, 3))
    monkeypatch.setattr(chains, "make_channel", lambda *_, **__: channel)
    taps, uplink = channel.taps[0, 0], chains.uplink()
    response = torch.fft.fftshift(torch.fft.fft(taps, 64))[uplink.frame.tones]
    for found, expected in [
        (chains.stream_link(1).draw(2, rng).taps, taps),
        (chains.grid_link().draw(2, rng).taps, taps),
        (uplink.draw(2, rng).response, response),
    ]:
        assert_close(found, expected.expand_as(found), 1e-6)


def test_the_estimated_prior_serves_an_estimator_as_the_true_one_does(rng):
    true, ofdm, pilots = make_channel(n_taps=2, doppler=0.01), Ofdm(32, 1), fdkd_pilots(32, 2, 7)
    given = GivenTaps(Fading(true, 60)((300,), rng))
    receivers = {
        name: Receiver(
            ExactEqualizer(ofdm, pilots), LmmseEstimator(ofdm, pilots, make_bem("dkl", 32, c, 3), c)
        )
        for name, c in (("true", true), ("given", given))
    }
    link = BlockLink(Constellation("qpsk"), ofdm, given, receivers, pilots, ["nmse"])
    results = link(500, 30, rng)
    assert abs(results["given"]["nmse"].mean() / results["true"]["nmse"].mean() - 1) < 0.05


def test_replay_and_conversion_stay_on_the_device(rng):
    fading = MimoFading(numbered(2, 9), 4, n_rx=2).to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        a, tau = torch.empty(1, 2, 1, 1, 3, 5, device="meta"), torch.empty(1, 1, 3, device="meta")
        assert fading((3,), rng).device.type == "meta"
        assert taps_from_sionna(a, tau, 1e7, 1e-6).device.type == "meta"


@pytest.mark.parametrize("antenna_axes", [False, True])
def test_traced_paths_give_the_sum_of_their_sincs(rng, antenna_axes):
    a = randn(rng, 2, 3, 1, 2, 3, 4).numpy()
    tau = np.array([[0, 2.5e-7, -1], [1e-7, -1, -1]])[:, None]
    full = np.broadcast_to(tau[:, None, :, None], a.shape[:-1])
    pulses = np.sinc(np.arange(-6, 10) - 1e7 * full[..., None]) * (full >= 0)[..., None]
    expected = torch.from_numpy(np.einsum("...pt,...pl->...tl", a, pulses))
    assert_close(taps_from_sionna([a.real, a.imag], full if antenna_axes else tau, 1e7), expected)
    with pytest.raises(ParameterError, match=r"tau\.shape"):
        taps_from_sionna(a, tau[:1], 1e7)
    with pytest.raises(ParameterError, match="give seconds"):
        taps_from_sionna(a, 1e9 * tau, 1e7)


@pytest.mark.parametrize("kind", ["tdl", "cdl"])
@pytest.mark.slow
def test_the_received_signal_is_that_of_sionna(rng, kind):
    theirs = pytest.importorskip("sionna.phy.channel")
    rate, n, options = 7.68e6, 40, {"precision": "double", "device": "cpu"}
    first, last = theirs.time_lag_discrete_time_channel(rate)
    length = n + last - first
    models, moving = theirs.tr38901, {"min_speed": 140.0, **options}
    if kind == "tdl":
        model = models.TDL("C", 3e-7, 28e9, num_rx_ant=2, num_tx_ant=3, **moving)
    else:
        arrays = (models.AntennaArray(1, k, "single", "V", "omni", 28e9, **options) for k in (2, 3))
        model = models.CDL("D", 2e-7, 28e9, *arrays, "downlink", **moving)
    a, tau = model(4, length, rate)
    sent = randn(rng, 4, 1, 3, n)
    apply = theirs.ApplyTimeChannel(n, last - first + 1, **options)
    expected = apply(sent, theirs.cir_to_time_channel(rate, a, tau, first, last))
    taps = taps_from_sionna(a, tau, rate, max_delay_s=3e-6)[:, 0, :, 0]
    padded = torch.nn.functional.pad(sent[:, 0], (0, length - n))
    assert_close(MimoFir()(padded, taps), expected[:, 0])
