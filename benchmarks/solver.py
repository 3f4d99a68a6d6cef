"""The banded solver against a loop over LAPACK's."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.linalg.lapack import cpbsv

from benchmarks.harness import Row, agree, speedup, time_per_block
from benchmarks.reference import N_TAPS, NOISE_VAR, N, reference_link
from phytorch.linalg import BandMatrix, solve_banded

BATCH = 256


def run() -> Iterator[Row]:
    draw = reference_link().draw(BATCH, torch.Generator().manual_seed(0))
    bands = BandMatrix(draw.taps.mT).gram()
    bands[:, 0] += NOISE_VAR
    rhs = draw.signal[:, None].contiguous()

    # LAPACK knows no cyclic band. It gets the folded one, in its own layout, outside the timing.
    order = torch.stack([torch.arange(N), N - 1 - torch.arange(N)], -1).flatten()[:N]
    folded = BandMatrix.from_hermitian(bands).to_dense()[:, order][:, :, order].numpy()
    width = 2 * (N_TAPS - 1)
    lower = np.zeros((BATCH, N, width + 1), np.complex64)
    for d in range(width + 1):
        lower[:, : N - d, d] = folded.diagonal(-d, 1, 2)
    columns = rhs[:, 0, order].numpy()

    def lapack() -> list[np.ndarray]:
        torch.set_flush_denormal(True)  # as our kernel does for itself
        solutions = [cpbsv(band.T, b, lower=1)[1] for band, b in zip(lower, columns, strict=True)]
        torch.set_flush_denormal(False)
        return solutions

    ours, theirs = solve_banded(bands, rhs)[:, 0, order].numpy(), np.stack(lapack())
    agreement = agree(
        "solutions", float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)), 1e-4
    )
    jobs = {"ours": (lambda: solve_banded(bands, rhs), BATCH), "cpbsv": (lapack, BATCH)}
    yield speedup("solver against LAPACK", time_per_block(jobs, rounds=30), 3, agreement)
