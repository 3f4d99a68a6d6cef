"""The Viterbi and turbo decoders against Sionna's, and the time of one point of a coded uplink."""

import time
from collections.abc import Iterator
from importlib.util import find_spec

import torch

from benchmarks.harness import Row, agree, speedup, time_per_block
from phytorch.channel import make_channel
from phytorch.equalization import SoftDfe
from phytorch.links import Uplink, UplinkReceiver
from phytorch.modem import Constellation, ConvolutionalCode, TurboCode, random_bits
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.waveform import Multicarrier

FRAME_BITS, FRAMES, NOISE_VAR = 9984, 256, 0.64
TURBO_BITS = 512


def run() -> Iterator[Row]:
    if find_spec("sionna") is None:
        raise SystemExit("this benchmark needs Sionna: pip install -e '.[sionna]'")
    from sionna.phy.fec import conv

    code, generator = ConvolutionalCode(interleaver_seed=None), torch.Generator().manual_seed(0)
    message = random_bits((FRAMES, code.sizes(FRAME_BITS)[0]), generator)
    frames = code(message, FRAME_BITS)
    noise = NOISE_VAR**0.5 * torch.randn(frames.shape, generator=generator)
    llr = (2.0 * frames - 1 + noise) * (2 / NOISE_VAR)
    encoder = conv.ConvEncoder(gen_poly=("1011011", "1111001"), terminate=True, device="cpu")
    decoder = conv.ViterbiDecoder(encoder=encoder, device="cpu")
    agree("codewords", float((encoder(message.float()) != frames).sum()), 0)
    ours = code.decode(llr)
    agree("decisions", float((decoder(llr) != ours).sum()), 0)
    same = f"the same {ours.numel():,} decisions, {int((ours != message).sum()):,} of them wrong"
    jobs = {"ours": (lambda: code.decode(llr), FRAMES)}
    for batch in (64, FRAMES):
        jobs[f"batch {batch}"] = lambda b=batch: decoder(llr[:b]), batch
    yield speedup("Viterbi against Sionna", time_per_block(jobs, rounds=3), 20, same)
    yield _turbo(generator)

    units = {"n": 416, "subcarrier_spacing_hz": 39062.5, "carrier_hz": 4.2e9}
    channel = make_channel("urban_macro_20", speed_kmh=50, **units)
    frame, qpsk = Multicarrier(416, blocks=12, cp=52), Constellation("qpsk")
    receivers = {"dfe": UplinkReceiver(SoftDfe(frame, qpsk))}
    link = Uplink(qpsk, frame, channel, receivers, ["fer"], ConvolutionalCode())
    start = time.perf_counter()
    (point,) = simulate(link, [9.3], MonteCarlo(2000, rel_error=None))
    detail = f"set 2-A, DFE, 9.3 dB: FER {point.value:.1e}"
    yield Row("seconds for 2,000 coded frames", time.perf_counter() - start, detail, at_most=30)


def _turbo(generator: torch.Generator) -> Row:
    from sionna.phy.fec import turbo

    code, noise_var = TurboCode(TURBO_BITS, interleaver_seed=None), 1.3
    message = random_bits((FRAMES, TURBO_BITS), generator)
    words = code(message, 3 * TURBO_BITS + 12)
    noise = noise_var**0.5 * torch.randn(words.shape, generator=generator)
    llr = (2.0 * words - 1 + noise) * (2 / noise_var)
    encoder = turbo.TurboEncoder(constraint_length=4, rate=1 / 3, terminate=True, device="cpu")
    decoder = turbo.TurboDecoder(encoder, num_iter=code.iterations, device="cpu")
    agree("codewords", float((encoder(message.float()) != words).sum()), 0)
    ours = code.decode(llr)
    same = agree("decisions", float((decoder(llr) != ours).double().mean()), 1e-4)
    jobs = {"ours": (lambda: [code.decode(llr) for _ in range(8)], 8 * FRAMES)}
    for batch in (16, FRAMES):
        jobs[f"batch {batch}"] = lambda b=batch: decoder(llr[:b]), batch
    times = time_per_block(jobs, rounds=1)
    same += f"; {times['batch 16']:,.0f} µs in the batches of 16 that a subframe's link has"
    return speedup("turbo decoder against Sionna", times, 100, same)
