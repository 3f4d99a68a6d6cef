"""The iterative receivers: time against the block length, and the memory of the dense methods."""

from collections.abc import Iterator
from functools import partial

import torch

from benchmarks.harness import Row, time_per_block
from benchmarks.reference import NOISE_VAR, reference_link
from benchmarks.scaling import peak_gb
from phytorch.channel import make_channel
from phytorch.equalization import PcgEqualizer, PicEqualizer, StationaryEqualizer
from phytorch.modem import Constellation

EQUALIZERS = {
    "P-ZF": partial(StationaryEqualizer, preconditioner="diagonal"),
    "P-IT-ZF": StationaryEqualizer,
    "S-P-BEM": partial(StationaryEqualizer, branches=2),
    "PIC": partial(PicEqualizer, constellation=Constellation()),
    "PCG": partial(PcgEqualizer, iterations=3, fir_length=3),
    "flexible PCG": partial(PcgEqualizer, iterations=3, fir_length=3, preconditioner="flexible"),
}


def run() -> Iterator[Row]:
    for name, make in EQUALIZERS.items():
        jobs = {}
        for n, blocks in ((128, 640), (1280, 64)):
            link = reference_link(n, make_channel("uniform", n_taps=4, doppler=0.1 / n), make)
            draw = link.draw(blocks, torch.Generator().manual_seed(0))
            received = draw.signal + NOISE_VAR**0.5 * draw.noise
            jobs[str(n)] = (
                partial(link.receiver("link").equalizer, received, draw.taps, NOISE_VAR),
                blocks,
            )
        times = time_per_block(jobs)
        detail = f"{times['1280']:,.0f} µs at n=1280, {times['128']:,.0f} µs at n=128"
        yield Row(f"time at ten times n, {name}", times["1280"] / times["128"], detail, at_most=15)

    for name, overrides in [
        ("NS-P-BEM, n=256", "experiment=ici_receivers curves=ns_p_bem n=256 mc.blocks=256"),
        ("dense LMMSE", "experiment=ofdm_receiver equalizer=dense mc.blocks=512"),
        (
            "BLUE and CRB",
            "experiment=ofdm_estimators curves=[blue,crb] blue.margin=16 mc.blocks=128",
        ),
        (
            "frame BLUE, 16 taps",
            "experiment=frames_taps channel.n_taps=16 channel.doppler=0.004 "
            "pilots.scheme=comb mc.blocks=128",
        ),
    ]:
        yield Row(f"peak GB, {name}", peak_gb(overrides.split()), "the whole process", at_most=2)
