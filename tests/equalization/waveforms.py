"""The waveforms on which the iterative receivers are tested."""

import torch

from phytorch.channel import make_channel
from phytorch.modem import Constellation

KINDS = ["ofdm", "single_carrier", "otfs", "afdm"]


FORMS = [{"kind": kind} for kind in KINDS] + [
    {"kind": "otfs", "prefix": "symbol"},
    {"kind": "afdm", "c1": 0.0917},
]


FAST, QPSK = make_channel(doppler=0.004), Constellation("qpsk")


def dense(waveform, taps):
    """``H A``."""
    eye = torch.eye(waveform.n, dtype=torch.complex128)
    return waveform.channel_matrix(taps.mT).to_dense() @ waveform.to_time(eye).mT
