"""What the cases are built from. Whatever can be trained is, so that its gradient is checked."""

import torch
from torch.nn import Parameter

from phytorch.bem import make_bem
from phytorch.channel import make_channel, make_impairments
from phytorch.design import exponential_window
from phytorch.estimation import LmmseEstimator, uplink
from phytorch.modem import Constellation
from phytorch.waveform import (
    Multicarrier,
    Ofdm,
    TonePilots,
    Window,
    comb_grid,
    fdkd_pilots,
    frame_pilots,
)


def trained(value, dtype=torch.float64):
    return Parameter(torch.tensor(value, dtype=dtype))


N = 16
QPSK, QAM = Constellation("qpsk"), Constellation("16qam")
CHANNEL, SLOW = make_channel(n_taps=2, doppler=0.01), make_channel(n_taps=2, doppler=5e-4)
HARDWARE = make_impairments(N, 5, 2, 8, 0.1, 0.1, 0.5, 1e-4, 0.1)

OFDM = Ofdm(N, 2, rolloff=1)
PILOTS = fdkd_pilots(N, 2, 5, nulls=1, trainable=True)
WINDOW = Window(exponential_window(N, CHANNEL, 2).weights, trainable=True)
BEM = make_bem("dkl", N, CHANNEL, 2, window=WINDOW)
OBSERVED = OFDM, PILOTS, BEM, CHANNEL
LMMSE = LmmseEstimator(*OBSERVED, 2)
FRAME = frame_pilots(OFDM, "comb", blocks=2, count=2, width=3)

GRID = comb_grid(N, 4, cp=2, symbols=4)

TONES = TonePilots("fdspt", 4, blocks=[0, 2], alpha=trained(0.3), beta=trained(1.2))
CARRIERS = Multicarrier(N, 3, 2, pilots=TONES)
FILTERS = uplink.frequency_wiener(CARRIERS, SLOW), uplink.time_wiener(CARRIERS, SLOW)
WIENER = uplink.SeparableEstimator(CARRIERS, *FILTERS)
