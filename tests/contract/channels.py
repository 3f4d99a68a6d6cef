"""The cases of ``channel`` and ``bem``."""

from functools import partial

import torch

from contract.case import GENERATOR, SHAPE, Case, positive, signal, taps
from contract.parts import BEM, CHANNEL, HARDWARE, WINDOW, N, trained
from phytorch import channel
from phytorch.bem import Bem, polynomial_basis
from phytorch.channel import _train, factors, given, impairments, paths, resampled, tones

SOUNDED = resampled.ResampledTaps(taps(12).reshape(1, 2, 1, 6, -1), [0.5], step=0.3)
TIMES = torch.tensor([0.0, 1.0, 4.0, 9.0], dtype=torch.float64)
RADIO = {"n": 64, "subcarrier_spacing_hz": 15e3, "carrier_hz": 3.5e9}
RICE = channel.make_channel("tdl_d", doppler=0.01, n=N, subcarrier_spacing_hz=15e3, sinc_margin=1)
SFN = channel.make_channel("hst_sfn", doppler=0.01, **RADIO)
STATISTICS = "the channel's statistics carry none"


def source(build, *more, **options):
    return Case(build, SHAPE, GENERATOR, *more, gradient=STATISTICS, **options)


def oscillator(build):
    return Case(build, SHAPE, TIMES, GENERATOR, gradient="a phase is only drawn")


def impair(hardware, stream):
    return hardware.delay(hardware.amplify(stream))


def fit(bem, taps):
    return bem(bem.fit(taps)), bem(bem.fit(taps), windowed=True), bem.residual(taps)


CASES = [
    source(partial(channel.Fading, CHANNEL, 8)),
    source(partial(channel.Fading, RICE, 8), name="rice"),
    source(partial(channel.MimoFading, CHANNEL, 8, 2, 3, 0.5, 0.3j)),
    source(partial(given.Replay, given.GivenTaps(taps(12)), 8)),
    source(partial(resampled.Interpolation, SOUNDED, 8)),
    source(partial(channel.MimoFading, SOUNDED, TIMES, 2), name="sounded"),
    source(partial(_train.Journeys, SFN, 8)),
    source(partial(_train.Journeys, SFN, 10**6 * TIMES), name="far"),
    source(partial(_train.Journeys, SFN.by_path()[0], 8), name="by_path"),
    source(partial(tones.ToneFading, CHANNEL, 8, TIMES)),
    Case(
        partial(factors.ChannelFactors, CHANNEL, 8),
        call=lambda block: (block.pairs(), block.time_factor()),
        batch="it has no input",
        dtypes="tables stay in double",
        gradient=STATISTICS,
    ),
    Case(
        partial(
            channel.PathChannel,
            trained([1, 0.5j], torch.complex128),
            trained([0.2, 1.5]),
            trained([0.1, -0.02]),
        ),
        5,
        3,
        batch="its paths hold the batch",
    ),
    Case(
        partial(paths.Realization, signal(3, 2), TIMES[:3] / 100, 9),
        5,
        3,
        batch="its gains hold the batch",
        gradient=STATISTICS,
    ),
    Case(partial(channel.TimeVaryingFir), signal(8), taps(8, 3), signal(4), affine=True),
    Case(partial(channel.TimeVaryingFir), signal(8), taps(8, 3), name="silent", linear=True),
    Case(partial(channel.MimoFir), signal(2, 8), signal(3, 2, 8, 2), linear=True),
    Case(partial(channel.Awgn), signal(8), positive(), GENERATOR, affine=True),
    Case(partial(impairments.Rapp, 1), signal(8)),
    Case(partial(impairments.Clipper, 1), signal(8)),
    oscillator(partial(impairments.FrequencyOffset, 0.01, 0.02)),
    oscillator(partial(impairments.WienerPhaseNoise, 0.01)),
    oscillator(partial(impairments.WhitePhaseNoise, 0.1)),
    Case(partial(channel.Impairments, HARDWARE.amplifier, 0.5), signal(8), call=impair),
    source(
        partial(channel.Impairments, oscillators=list(HARDWARE.oscillators)),
        call=lambda hardware, shape, rng: hardware.rotation(
            shape, torch.arange(5, device=hardware.device), rng
        ),
        name="rotation",
    ),
    Case(partial(Bem, polynomial_basis(N, 2)), taps(N), call=fit, linear=True),
    Case(partial(Bem, BEM.basis, WINDOW), taps(N), call=fit, name="absorbed", linear=True),
    Case(partial(Bem, BEM.basis, WINDOW, False), taps(N), call=fit, name="plain", linear=True),
]
