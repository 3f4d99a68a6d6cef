"""A small link with every kind of block in it."""

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.equalization import (
    BandedEqualizer,
    DenseEqualizer,
    ExactEqualizer,
    OneTapEqualizer,
    PcgEqualizer,
)
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, Window, fdkd_pilots


def small_link(modulation="16qam", trainable=False, doppler=0.01, cp=2):
    channel, ofdm = make_channel(n_taps=2, doppler=doppler), Ofdm(24, cp, rolloff=1)
    pilots = fdkd_pilots(24, 2, 5, nulls=2, trainable=trainable)
    window = Window(exponential_window(24, channel, 2).weights, trainable)
    estimator = LmmseEstimator(
        ofdm, pilots, make_bem("dkl", 24, channel, 2, window=window), channel, 2
    )
    equalizers = {
        "one_tap": OneTapEqualizer(ofdm, pilots),
        "banded": BandedEqualizer(ofdm, pilots, band=4, window=window, channel=channel),
        "printed": BandedEqualizer(ofdm, pilots, band=4, window=window, loading=0),
        "unrolled": PcgEqualizer(ofdm, pilots, iterations=3),
        "implicit": PcgEqualizer(ofdm, pilots, iterations=20, gradient="implicit"),
        "exact": ExactEqualizer(ofdm, pilots),
        "dense": DenseEqualizer(ofdm, pilots),
        "zf": DenseEqualizer(ofdm, pilots, "zf"),
    }
    receivers = {name: Receiver(equalizer, estimator) for name, equalizer in equalizers.items()}
    receivers |= {
        f"known_{name}": Receiver(equalizers[name]) for name in ("exact", "printed", "implicit")
    }
    return BlockLink(
        Constellation(modulation), ofdm, channel, receivers, pilots, ["ber", "mse", "nmse"]
    )
