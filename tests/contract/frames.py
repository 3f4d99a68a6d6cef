"""The cases of the frames that compare waveforms, and of their receivers."""

from functools import partial

from contract.case import Case, positive, signal, taps
from contract.equalizers import equalizer, with_variance
from contract.parts import QAM, QPSK
from contract.transmitters import modulator
from phytorch import equalization as eq
from phytorch import estimation, waveform
from phytorch.channel import make_channel
from phytorch.links.curves.waveform import embedded_pilots

CHANNEL = make_channel(n_taps=2, doppler=0.01)
OTFS, PADDED = waveform.Otfs(24, 4, 1, "symbol"), waveform.ZeroPaddedOtfs(6, 4, 1)
OFDM = waveform.OfdmFrame(8, 3, 1)
IMPULSE, COMB = embedded_pilots(OTFS, CHANNEL, 12), embedded_pilots(OFDM, CHANNEL, 6)
DECIDES = {"gradient": "it decides"}

CASES = [
    modulator(partial(waveform.Ocdm, 8, cp=2)),
    modulator(partial(waveform.OfdmFrame, 4, 2, cp=1)),
    modulator(partial(waveform.ZeroPaddedOtfs, 4, 2, 1)),
    equalizer(partial(eq.MessagePassingEqualizer, OTFS, QAM, IMPULSE, 2), 24, **DECIDES),
    equalizer(partial(eq.RakeEqualizer, PADDED, QPSK, IMPULSE, 1), 28, **DECIDES),
    equalizer(partial(eq.SymbolwiseEqualizer, OFDM, eq.OneTapEqualizer, COMB), 24, affine=True),
    Case(
        partial(eq.DiversityEqualizer, OTFS, QAM, IMPULSE, 2),
        *(signal(2, 24), taps(48).unflatten(1, (2, 24)), positive()),
        call=with_variance,
    ),
    Case(partial(estimation.ThresholdEstimator, OTFS, IMPULSE, CHANNEL), signal(24), 0.1),
    Case(partial(estimation.SparseEstimator, OTFS, IMPULSE, CHANNEL, 2, 1), signal(24), 0.1),
]
