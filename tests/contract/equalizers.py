"""The cases of ``equalization``."""

from functools import partial

from contract.case import Case, positive, signal, taps
from contract.parts import CARRIERS, CHANNEL, FRAME, OFDM, PILOTS, QAM, QPSK, WINDOW, N
from phytorch import equalization as eq
from phytorch.design import trainable_model_window
from phytorch.equalization import pairs
from phytorch.waveform import Otfs, Padded, SingleCarrier

ODM, EDM = eq.DataModel("odm", N, CHANNEL), eq.DataModel("edm", N, CHANNEL)


def with_variance(equalizer, *inputs):
    return equalizer(*inputs, variance=True)


def equalizer(build, n=N, noise_var=None, **options):
    """By default each block has its own noise."""
    inputs = signal(n), taps(n), noise_var or positive()
    return Case(build, *inputs, call=with_variance, **options)


def of_ofdm(kind, name="", affine=True, **options):
    return equalizer(partial(kind, OFDM, pilots=PILOTS, **options), name=name, affine=affine)


def detect(detector, received, matrix):
    return detector(received, matrix), detector.soft(received, matrix, 0.1)


def pair(method):
    build, inputs = partial(pairs.PairDetector, QAM, method), (signal(4), signal(4, 2, seed=1))
    return Case(build, *inputs, call=detect, name=method, gradient="it decides")


CASES = [
    of_ofdm(eq.OneTapEqualizer),
    of_ofdm(eq.MatchedFilter),
    of_ofdm(eq.BandedEqualizer, band=2, window=WINDOW, channel=CHANNEL),
    of_ofdm(eq.ExactEqualizer),
    of_ofdm(eq.FastEqualizer, affine=False, steps=4, modes=3),
    of_ofdm(eq.DenseEqualizer),
    of_ofdm(eq.PcgEqualizer, affine=False, iterations=2, fir_length=3),
    of_ofdm(eq.StationaryEqualizer, iterations=1),
    of_ofdm(eq.NonstationaryEqualizer, iterations=1),
    of_ofdm(eq.PicEqualizer, affine=False, constellation=QPSK, iterations=1),
    of_ofdm(eq.EpEqualizer, affine=False, constellation=QAM, passes=2),
    equalizer(
        partial(eq.ExactEqualizer, Otfs(N, 4, 1, "symbol")), N, 0.1, name="otfs", linear=True
    ),
    equalizer(
        partial(eq.OneTapEqualizer, Padded(SingleCarrier(N), 2, known=True)),
        *(N + 2, 0.1),
        name="padded",
        affine=True,
    ),
    equalizer(partial(eq.FrameEqualizer, partial(eq.OneTapEqualizer, OFDM), FRAME), 2 * N),
    equalizer(partial(eq.TimeDomainEqualizer, ODM), linear=True),
    equalizer(partial(eq.DataModelEqualizer, ODM, trainable_model_window(ODM)), linear=True),
    equalizer(
        partial(eq.DataModelEqualizer, EDM, trainable_model_window(EDM)),
        EDM.length,
        name="edm",
        linear=True,
    ),
    equalizer(
        partial(eq.SlidingEqualizer, eq.TimeDomainEqualizer(ODM), 8, PILOTS), 32, affine=True
    ),
    Case(
        partial(eq.DataModel, "edm", N, CHANNEL),
        positive(EDM.length),
        call=lambda model, weights: model.band_residuals(weights),
        dtypes="closed forms are in double",
    ),
    Case(partial(eq.SoftDfe, CARRIERS, QPSK, 1, 1), signal(3, N), signal(3, N, seed=1), 0.3),
    *map(pair, ["ml", "mf", "lr_pdf"]),
]
