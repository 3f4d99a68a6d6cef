"""The channel estimators of Tang 2007, section 4.5, against the equalizer and against NumPy."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from scipy.linalg import cho_factor, cho_solve

from benchmarks.harness import Row, agree, speedup, time_per_block
from benchmarks.reference import DOPPLER, N_TAPS, NOISE_VAR, N
from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.equalization import ExactEqualizer
from phytorch.estimation import BlueEstimator, LmmseEstimator, LsEstimator
from phytorch.links import BlockLink
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, fdkd_pilots

BATCH, NUMPY_BATCH = 512, 16


def numpy_blue(estimator: BlueEstimator) -> Callable[[np.ndarray], np.ndarray]:
    """One trial at a time. What does not depend on it is built once, the first step too."""
    observation, bem = estimator.observation, estimator.bem
    ((block, _),) = observation.blocks()
    tones, data = block.tones.numpy(), observation.pilots.data_positions.numpy()
    p, noise = observation.matrix().numpy(), NOISE_VAR * observation.noise_covariance().numpy()
    window, spectra = bem.weights[:, 0].numpy(), np.fft.fft(bem.matrices()[0].numpy().T) / N
    leaks = np.ascontiguousarray(spectra[:, tones[:, None] - data])
    delays = np.exp(-2j * np.pi * np.arange(N_TAPS)[:, None] * data / N)
    weighted = np.linalg.solve(noise, p).conj().T
    first = np.linalg.solve(weighted @ p, weighted)

    def estimate(received: np.ndarray) -> np.ndarray:
        y = np.fft.fft(window * received, norm="ortho")[tones]
        c = first @ y
        for _ in range(estimator.iterations - 1):
            g = np.einsum("qod,qd->od", leaks, c.reshape(-1, N_TAPS) @ delays)
            factor = cho_factor(g @ g.conj().T + noise, check_finite=False)
            weighted = cho_solve(factor, p, check_finite=False).conj().T
            c = np.linalg.solve(weighted @ p, weighted @ y)
        return c

    return estimate


def run() -> Iterator[Row]:
    channel, ofdm = make_channel(n_taps=N_TAPS, doppler=DOPPLER), Ofdm(N, N_TAPS - 1)
    pilots, window = fdkd_pilots(N, 6, 9), exponential_window(N, channel, 2)
    oce, dkl = (make_bem(kind, N, channel, 4, window=window) for kind in ("oce", "dkl"))
    link = BlockLink(Constellation(), ofdm, channel, {}, pilots)
    draw = link.draw(BATCH, torch.Generator().manual_seed(0))
    received = draw.signal + NOISE_VAR**0.5 * draw.noise

    # The equalizer in its cheapest form, with no pilots to allow for.
    exact = ExactEqualizer(ofdm)
    linear = {
        "LS": LsEstimator(ofdm, pilots, oce, channel),
        "LMMSE": LmmseEstimator(ofdm, pilots, dkl, channel),
    }
    jobs = {name: (lambda e=e: e(received, NOISE_VAR), BATCH) for name, e in linear.items()}
    times = time_per_block(
        jobs | {"exact": (lambda: exact(received, draw.taps, NOISE_VAR), BATCH)}, 30
    )
    for name in linear:
        detail = f"{times[name]:.1f} µs to the taps, against {times['exact']:.1f} µs"
        yield Row(
            f"{name} over the exact equalizer", times[name] / times["exact"], detail, at_most=1
        )

    blue = BlueEstimator(ofdm, pilots, oce, channel)
    plain, few = numpy_blue(blue), received[:NUMPY_BATCH].numpy()
    ours = blue(received, NOISE_VAR).coefficients[:NUMPY_BATCH].flatten(1).numpy()
    theirs = np.stack([plain(y) for y in few])
    agreement = agree(
        "estimates", float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)), 1e-5
    )
    jobs = {
        "ours": (lambda: blue(received, NOISE_VAR), BATCH),
        "per trial": (lambda: [plain(y) for y in few], NUMPY_BATCH),
    }
    yield speedup("BLUE against NumPy", time_per_block(jobs), 5, agreement)
