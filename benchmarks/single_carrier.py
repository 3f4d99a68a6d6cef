"""The ODM and EDM equalizers against their dense forms, and against the DFT size."""

import math
from collections.abc import Callable, Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from benchmarks.harness import Row, agree, speedup, time_per_block
from phytorch.channel import Fading, complex_normal, make_channel
from phytorch.design import data_model_window
from phytorch.equalization import DataModel, DataModelEqualizer
from phytorch.linalg import BandMatrix

SIZE, N_TAPS, NOISE_VAR, BLOCKS = 256, 31, 0.01, 256


def run() -> Iterator[Row]:
    for kind in ("odm", "edm"):
        for loading, label in (
            ("none", "as printed"),
            ("mean", "mean loading"),
            ("sample", "loaded"),
        ):
            equalizer, received, taps = _case(kind, loading, SIZE, BLOCKS)
            dense = _dense(equalizer)
            error = equalizer(received, taps, NOISE_VAR).symbols[:8] - dense(received[:8], taps[:8])
            jobs = {"ours": _job(equalizer, received, taps)}
            for batch in (4, 16):
                jobs[f"batch {batch}"] = _job(dense, received[:batch], taps[:batch])
            agreement = agree("symbols", float(error.abs().max()), 2e-3)
            # Loading by sample breaks the band in frequency, which is what the target is for.
            target = 30 if loading != "sample" else -math.inf
            yield speedup(f"{kind} {label}, against dense", time_per_block(jobs), target, agreement)

            long = _job(*_case(kind, loading, 10 * SIZE, 32))
            times = time_per_block({"short": jobs["ours"], "long": long})
            detail = f"{times['long']:,.0f} µs at {10 * SIZE}, {times['short']:,.1f} µs at {SIZE}"
            ratio = times["long"] / times["short"]
            yield Row(f"{kind} {label}, ten times n", ratio, detail, at_most=15)


def _job(equalize: Callable[..., object], received: Tensor, taps: Tensor) -> tuple:
    return lambda: equalize(received, taps, NOISE_VAR), len(received)


def _case(kind: str, loading: str, size: int, blocks: int) -> tuple:
    """The setting of Tang 2007, section 6.5, at the same Doppler per DFT bin."""
    channel = make_channel(n_taps=N_TAPS, doppler=0.004 * SIZE / size)
    model, generator = DataModel(kind, size, channel, band=2), torch.Generator().manual_seed(0)
    taps = Fading(channel, model.length)((blocks,), generator)
    received = complex_normal((blocks, model.length), generator, taps.dtype, taps.device)
    return DataModelEqualizer(model, data_model_window(model), loading), received, taps


def _dense(equalizer: DataModelEqualizer) -> Callable[..., Tensor]:
    """The same fit, and then one batched Cholesky solve in time, in single precision.

    All that does not depend on the channel is precomputed, and no DFT touches a matrix.
    """
    model, window = equalizer.model, equalizer.window
    weights, appended = model.weights(window), (0, model.size - model.length)
    noise = NOISE_VAR * weights.square()
    if equalizer.loading != "none":
        ibi = model.ibi_powers(window)
        ibi = pad(ibi, appended) if equalizer.loading == "sample" else ibi.mean()
        noise = noise + model.band_error(window) + ibi
    analysis, exponentials, applied, covariance = (
        x.to(torch.complex64)
        for x in (
            model.analysis(weights),
            model.exponentials(),
            weights[: model.length],
            noise.diag(),
        )
    )

    def equalize(received: Tensor, taps: Tensor, _: float = NOISE_VAR) -> Tensor:
        coefficients = (taps.mT.transpose(0, 1) @ analysis).transpose(0, 1)
        matrix = BandMatrix(coefficients @ exponentials).to_dense()
        factor = torch.linalg.cholesky_ex(torch.baddbmm(covariance, matrix, matrix.mH)).L
        solved = torch.cholesky_solve(pad(received * applied, appended)[..., None], factor)
        return (matrix.mH @ solved)[:, : model.n_symbols, 0]

    return equalize
