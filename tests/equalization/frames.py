"""The small frames and the channel on which the waveforms are compared."""

from functools import partial

from phytorch.channel import TimeVaryingFir, make_channel
from phytorch.links import matched_waveform
from phytorch.links.curves.waveform import embedded_pilots
from phytorch.modem import Constellation

QPSK = Constellation("qpsk")
CHANNEL = make_channel(n_taps=3, doppler=0.006, one_shift_per_path=True)
FRAME = partial(matched_waveform, CHANNEL, 16, symbols=8)
PILOTS = partial(embedded_pilots, channel=CHANNEL)


def through(waveform, symbols, taps):
    return waveform.remove_guard(TimeVaryingFir()(waveform(symbols), taps))
