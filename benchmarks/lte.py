"""LMMSE estimation of a 10 MHz LTE subframe against Sionna's, on the same grid and covariances."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec

import torch
from torch import Tensor

from benchmarks.harness import Row, speedup, time_per_block
from phytorch.channel import ChannelStatistics, make_channel
from phytorch.estimation.grid import JointMmseEstimator
from phytorch.links import GridLink
from phytorch.modem import Constellation
from phytorch.waveform import ResourceGrid, lte_grid

N, NOISE_VAR, BLOCKS, SCORED = 1024, 0.01, 128, 32


def run() -> Iterator[Row]:
    if find_spec("sionna") is None:
        raise SystemExit("this benchmark needs Sionna: pip install -e '.[sionna]'")
    rate = {"n": N, "subcarrier_spacing_hz": 15e3, "carrier_hz": 2e9}
    channel = make_channel("etu", speed_kmh=160, rolloff=0.2, sinc_margin=4, **rate)
    grid = lte_grid(N)
    link = GridLink(Constellation("qpsk"), grid, channel, {})
    draw = link.draw(BLOCKS, torch.Generator().manual_seed(0))
    received, true = (draw.signal + NOISE_VAR**0.5 * draw.noise)[:, 0], draw.response[:SCORED, 0, 0]
    estimator = JointMmseEstimator(grid, channel)

    def error(response: Tensor) -> float:
        return float((response - true).abs().square().mean())

    jobs = {"ours": (lambda: estimator(received, NOISE_VAR), BLOCKS)}
    ours, theirs = error(estimator(received[:SCORED], NOISE_VAR).response), {}
    for order in ("f-t", "t-f"):
        estimate = _sionna(grid, channel, order)
        theirs[order] = error(torch.cat([estimate(part) for part in received[:SCORED].split(4)]))
        for batch in (1, 4):
            jobs[f"{order}, batch {batch}"] = lambda e=estimate, b=batch: e(received[:b]), batch
    errors = f"MSE {ours:.2e} against " + " and ".join(f"{e:.2e} ({o})" for o, e in theirs.items())
    yield speedup("LTE subframe against Sionna", time_per_block(jobs, rounds=4), 200, errors)
    yield Row("its MSE over Sionna's best", ours / min(theirs.values()), "at 20 dB", at_most=1)


def _sionna(grid: ResourceGrid, channel: ChannelStatistics, order: str) -> Callable[..., Tensor]:
    from sionna.phy import config, ofdm

    config.device = "cpu"
    mask = grid.pilots != 0
    pattern = ofdm.PilotPattern(mask[None].int(), grid.pilots[mask].cfloat()[None, None])
    theirs = ofdm.ResourceGrid(grid.n_symbols, grid.n_tones, 15e3, pilot_pattern=pattern)
    time, tones = channel.time_factor(grid.times), grid.response_matrix(channel.n_taps).mT
    covariances = time @ time.mH, tones @ channel.tap_covariance @ tones.mH
    estimator = ofdm.LMMSEChannelEstimator(theirs, *(c.cfloat() for c in covariances), order=order)
    noise = torch.tensor(NOISE_VAR)
    return lambda y: estimator(y[:, None, None], noise)[0].reshape(y.shape)
