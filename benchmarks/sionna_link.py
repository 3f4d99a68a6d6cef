"""The reference link against the same link from Sionna's blocks, with TDL-A on both sides."""

from collections.abc import Iterator
from importlib.util import find_spec

import torch
from torch import Tensor

from benchmarks.harness import Row, agree, speedup, time_per_block
from benchmarks.reference import (
    BLOCKS,
    DOPPLER,
    N_TAPS,
    NOISE_VAR,
    SNR_DB,
    N,
    reference_link,
    whole_run,
)
from phytorch.channel import make_channel, standard_profiles
from phytorch.linalg import BandMatrix

# The last path lies at 2.97 samples; with one more tap at each end there are six.
SPACING_HZ, CARRIER_HZ, SPREAD_NS, MARGIN = 15e3, 28e9, 80.0, 1
RATE_HZ = N * SPACING_HZ


class SionnaLink:
    """Sionna has no receiver for ICI, so its MIMO equalizer gets the frequency-domain matrix."""

    def __init__(self, device: torch.device) -> None:
        from sionna.phy import channel, config, mapping, ofdm

        config.seed, config.device = 0, str(device)
        speed = DOPPLER * RATE_HZ * 299_792_458 / CARRIER_HZ
        tdl = channel.tr38901.TDL(
            "A", SPREAD_NS * 1e-9, CARRIER_HZ, min_speed=speed, max_speed=speed
        )
        lags = {"l_min": -MARGIN, "l_max": N_TAPS - 1 - MARGIN}
        self.channel = channel.TimeChannel(
            tdl, RATE_HZ, N + N_TAPS - 1, return_channel=True, **lags
        )
        self.source, self.mapper = mapping.BinarySource(), mapping.Mapper("qam", 2)
        self.demapper = mapping.Demapper("maxlog", "qam", 2, hard_out=True)
        self.modulator = ofdm.OFDMModulator(N_TAPS - 1)
        # Sionna does not make up for the power that six taps cut off. Lower its noise alike.
        profile = standard_profiles()["tdl_a"]
        delays = torch.tensor(profile.delays) * SPREAD_NS * 1e-9 * RATE_HZ
        kept = torch.sinc(torch.arange(N_TAPS)[:, None] - MARGIN - delays).square().sum(0)
        self.noise_var = NOISE_VAR * float(kept.double() @ profile.powers)

    def __call__(self, batch: int, whiten: bool = False) -> dict[str, Tensor]:
        from sionna.phy.mimo import lmmse_equalizer

        bits = self.source([batch, 1, 1, 1, 2 * N])
        y, h = self.channel(self.modulator(self.mapper(bits)), self.noise_var)
        block = slice(N_TAPS - 1, N_TAPS - 1 + N)
        received, taps = y[:, 0, 0, block], h[:, 0, 0, 0, 0, block]
        # The columns of H Fᴴ. The DFT on the left would not change the LMMSE estimate.
        matrix = torch.fft.ifft(BandMatrix(taps.mT).to_dense(), norm="ortho")
        noise = self.noise_var * torch.eye(N, dtype=matrix.dtype, device=matrix.device)
        tones = lmmse_equalizer(received, matrix, noise, whiten_interference=whiten)
        symbols, variances = (torch.fft.fftshift(x, -1) for x in tones)
        wrong = self.demapper(symbols, variances) != bits.flatten(1)
        return {
            "received": received,
            "taps": taps,
            "symbols": tones[0],
            "ber": wrong.float().mean(-1),
        }


def run(device: str = "cpu") -> Iterator[Row]:
    if find_spec("sionna") is None:
        raise SystemExit("this benchmark needs Sionna: pip install '.[sionna]'")
    units = {"n": N, "subcarrier_spacing_hz": SPACING_HZ, "delay_spread_ns": SPREAD_NS}
    channel = make_channel("tdl_a", doppler=DOPPLER, sinc_margin=MARGIN, **units)
    assert channel.n_taps == N_TAPS
    ours = reference_link(channel=channel).to(device)
    theirs, blocks = SionnaLink(ours.device), BLOCKS[ours.device.type]

    seen = theirs(16)
    equalizer = ours.receiver("link").equalizer
    symbols, _ = equalizer(
        seen["received"], seen["taps"], theirs.noise_var, variance=True
    ).unbiased()
    agreement = agree("symbols", float(torch.dist(symbols, seen["symbols"]) / symbols.norm()), 1e-3)
    a = ours(8192, SNR_DB, torch.Generator(device).manual_seed(0))["link"]["ber"]
    b = torch.cat([theirs(16)["ber"] for _ in range(32)])
    agree(
        "BERs",
        float(abs(a.mean() - b.mean())),
        4 * float(a.std()) * (1 / len(a) + 1 / len(b)) ** 0.5,
    )
    agreement += f", BER {a.mean():.1e} and {b.mean():.1e}"

    few = 16 if device == "cpu" else 128
    jobs = {"ours": whole_run(ours, blocks), "whitening": (lambda: theirs(few, True), few)}
    for batch in (few // 4, few, 4 * few):
        jobs[f"batch {batch}"] = (
            lambda b=batch: [theirs(b) for _ in range(max(1, few // b))],
            max(few, batch),
        )
    yield speedup("link against Sionna", time_per_block(jobs), 700, agreement)
