"""What training makes of windows, checked by other means than its own loss."""

from functools import partial

import pytest
from reference import assert_close, assert_mean

from design.parts import CHANNEL, OFDM, QPSK, assert_less, lbfgs
from phytorch.channel import make_channel
from phytorch.design import BandError, cosine_window, exponential_window
from phytorch.equalization import BandedEqualizer, ExactEqualizer
from phytorch.links import BlockLink, LinkLoss, Receiver
from phytorch.modem import Constellation
from phytorch.run.training import train
from phytorch.waveform import Ofdm, Window


@pytest.mark.parametrize("band", [4, 8])
def test_the_band_error_leads_to_the_eigenvector(band):
    channel = make_channel(doppler=0.004)
    outcome = train(BandError(cosine_window(256, band), channel, band), lbfgs(15))
    assert_close(
        outcome.design.window.weights, exponential_window(256, channel, band).weights, 1e-5
    )
    assert band != 4 or 10 ** (outcome.best_loss / 10) == pytest.approx(7.81832e-5, rel=1e-5)


@pytest.mark.parametrize("metric", ["mse", pytest.param("cross_entropy", marks=pytest.mark.slow)])
def test_a_window_trained_from_rectangular_beats_the_loaded_eigenvector(rng, metric):
    channel = make_channel(n_taps=3, doppler=0.016)

    def link(**windows):
        equalizer = partial(BandedEqualizer, OFDM, band=4, channel=channel)
        receivers = {name: Receiver(equalizer(window=w)) for name, w in windows.items()}
        return BlockLink(QPSK, OFDM, channel, receivers, metrics=metric)

    loss = LinkLoss(link(a=cosine_window(64, 4)), 15, blocks=48, validation_blocks=64)
    trained = train(loss, lbfgs(6)).design.window
    errors = link(new=trained, old=exponential_window(64, channel, 4))(2000, 15, rng)
    assert_less(errors["new"][metric], errors["old"][metric])


def test_a_windows_own_loading_is_a_multiple_of_its_mean_band_error(rng):
    window = exponential_window(64, CHANNEL, 2)
    error = 10 ** (float(BandError(window, CHANNEL, 2)(rng)) / 10)
    make = partial(BandedEqualizer, OFDM, band=2, channel=CHANNEL)
    own = make(window=Window(window.weights, relative_loading=3))
    receivers = {"own": Receiver(own), "given": Receiver(make(window=window, loading=3 * error))}
    errors = BlockLink(QPSK, OFDM, CHANNEL, receivers, metrics="mse").double()(4, 30, rng)
    assert_close(errors["own"]["mse"], errors["given"]["mse"])


def test_the_cross_entropy_of_bpsk_in_awgn_is_one_minus_its_capacity(rng):
    ofdm = Ofdm(64)
    receivers = {"a": Receiver(ExactEqualizer(ofdm))}
    link = BlockLink(
        Constellation("bpsk"), ofdm, make_channel("awgn"), receivers, None, "cross_entropy"
    )
    assert_mean(link(2000, -2.823, rng)["a"]["cross_entropy"], 0.5)  # Eb/N0 = 0.187 dB at rate ½
