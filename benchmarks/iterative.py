"""A pass of expectation propagation, a large OTFS frame, and data-aided estimation."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from benchmarks.harness import Row, speedup, time_per_block
from benchmarks.scaling import peak_gb
from phytorch.bem import make_bem
from phytorch.channel import ChannelStatistics, make_channel
from phytorch.equalization import EpEqualizer, ExactEqualizer
from phytorch.estimation import DataAidedEstimator, LmmseEstimator
from phytorch.linalg import BandMatrix, cholesky
from phytorch.links import BlockLink, matched_fdkd, matched_waveform
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform

N, DOPPLER, NOISE_VAR, PASSES = 256, 0.004, 0.04, 5
QPSK = Constellation("qpsk")


def run() -> Iterator[Row]:
    for kind in ("otfs", "afdm", "single_carrier", "ofdm"):
        times = time_per_block(_passes(kind, N, 512) | _passes(kind, 10 * N, 64))
        short, long, exact = (
            times[f"ep {N}"] / PASSES,
            times[f"ep {10 * N}"] / PASSES,
            times[f"exact {N}"],
        )
        yield Row(
            f"{kind}: a pass over exact",
            short / exact,
            f"{short:.1f} µs against {exact:.1f} µs",
            at_most=4,
        )
        yield Row(f"{kind}: a pass at ten times n", long / short, f"{long:.0f} µs", at_most=15)
    large = ["experiment=waveforms", "n=4096", f"channel.doppler={DOPPLER / 16}", "mc.blocks=256"]
    for prefix in ("frame", "symbol"):
        peak = peak_gb([*large, "curves=[otfs,otfs_iterative]", f"waveform.prefix={prefix}"])
        yield Row(f"peak GB, 64×64 OTFS, {prefix}", peak, "256 frames", at_most=1)
    yield _data_aided()


def _passes(kind: str, n: int, blocks: int) -> dict[str, tuple[Callable[[], object], int]]:
    channel = make_channel(doppler=DOPPLER * N / n)
    waveform = matched_waveform(channel, n, kind=kind)
    draw = BlockLink(QPSK, waveform, channel, {}).draw(blocks, torch.Generator().manual_seed(0))
    inputs = draw.signal + NOISE_VAR**0.5 * draw.noise, draw.taps, NOISE_VAR
    iterative, exact = EpEqualizer(waveform, QPSK, passes=PASSES), ExactEqualizer(waveform)
    return {
        f"ep {n}": (lambda: iterative(*inputs), blocks),
        f"exact {n}": (lambda: exact(*inputs), blocks),
    }


def _data_aided(blocks: int = 128) -> Row:
    channel = make_channel(doppler=DOPPLER)
    waveform, pilots = matched_waveform(channel, N), matched_fdkd(channel, N)
    parts = waveform, pilots, make_bem("dkl", N, channel, 7), channel
    draw = BlockLink(QPSK, waveform, channel, {}, pilots).draw(
        blocks, torch.Generator().manual_seed(0)
    )
    received = draw.signal + NOISE_VAR**0.5 * draw.noise
    first = LmmseEstimator(*parts, margin=N)(received, NOISE_VAR)
    equalized = ExactEqualizer(waveform, pilots)(
        received, first.taps, NOISE_VAR, csi_error=first.csi_error, variance=True
    )
    soft = QPSK.posterior(*equalized.unbiased())
    ours, dense = DataAidedEstimator(*parts), _dense(waveform, pilots, channel)
    estimates = ours(received, NOISE_VAR, *soft).taps, dense(received, *soft)
    errors = [float((x - draw.taps).abs().square().sum(-1).mean()) for x in estimates]
    jobs = {"ours": (lambda: ours(received, NOISE_VAR, *soft), blocks)}
    for size in (4, 32):
        jobs[f"batch {size}"] = lambda k=size: dense(received[:k], *(x[:k] for x in soft)), size
    return speedup(
        "data-aided against dense",
        time_per_block(jobs),
        10,
        f"NMSE {errors[0]:.2e} against {errors[1]:.2e}",
    )


def _dense(
    waveform: Waveform, pilots: PilotLayout, channel: ChannelStatistics
) -> Callable[..., Tensor]:
    """The LMMSE estimate with the interference's whole covariance, which is built in O(n²)."""
    time, gains = (factor.cfloat() for factor in channel.factors(N)[0])
    static, correlation = BandMatrix(gains.mT[..., None].expand(-1, -1, N)), time @ time.mH
    lags, eye = torch.arange(N)[:, None] - torch.arange(N), torch.eye(N)

    def estimate(received: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
        filtered = static.matvec(waveform.to_time(pilots(mean))[:, None])
        matrix = (filtered[:, :, None] * time.mT).flatten(1, 2).mT
        powers = variance.new_zeros(len(mean), N).index_copy(1, pilots.data_positions, variance)
        covariance = torch.fft.ifft(powers)[:, lags] * correlation + NOISE_VAR * eye
        factor = cholesky(torch.baddbmm(covariance, matrix, matrix.mH))
        latent = matrix.mH @ torch.cholesky_solve(received[..., None], factor)
        return (gains @ latent.view(len(mean), gains.shape[1], -1) @ time.mT).mT

    return estimate
