"""A small OFDM system for the tests that need one block of each kind."""

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.estimation import LmmseEstimator
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, fdkd_pilots

CHANNEL, OFDM, QPSK = make_channel(n_taps=2, doppler=0.004), Ofdm(32, 1), Constellation()


PILOTS = fdkd_pilots(32, 2, 5)


def lmmse(**options):
    return LmmseEstimator(OFDM, PILOTS, make_bem("dkl", 32, CHANNEL, 2), CHANNEL, **options)
