"""The reference link against the same link with a dense solve."""

from collections.abc import Iterator

import torch
from torch import Tensor

from benchmarks.harness import Row, agree, speedup, time_per_block
from benchmarks.reference import NOISE_VAR, SNR_DB, reference_link, whole_run
from phytorch.equalization import Equalized, Equalizer
from phytorch.linalg import BandMatrix


class DenseCholesky(Equalizer):
    """The cheapest dense form: complex64, in time so that no DFT touches a matrix, one Cholesky."""

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        matrix = channel.to_dense()
        normal = matrix.mH @ matrix
        normal.diagonal(dim1=-2, dim2=-1).add_(noise_var)
        factor = torch.linalg.cholesky_ex(normal).L
        half = torch.linalg.solve_triangular(factor, matrix.mH @ received[..., None], upper=False)
        samples = torch.linalg.solve_triangular(factor.mH, half, upper=True)[..., 0]
        return Equalized(self.waveform.from_time(samples))


def run() -> Iterator[Row]:
    ours, dense = reference_link(), reference_link(equalizer=DenseCholesky)
    generator = torch.Generator().manual_seed(0)
    draw = ours.draw(64, generator)
    received = draw.signal + NOISE_VAR**0.5 * draw.noise
    a, b = (
        link.receiver("link").equalizer(received, draw.taps, NOISE_VAR).symbols
        for link in (ours, dense)
    )
    agreement = agree("symbols", float((a - b).abs().max()), 1e-3)
    jobs = {"ours": whole_run(ours, 4096)}
    for batch in (4, 16, 64):
        jobs[f"batch {batch}"] = (
            lambda b=batch: [dense(b, SNR_DB, generator) for _ in range(64 // b)],
            64,
        )
    yield speedup("link against dense torch", time_per_block(jobs), 100, agreement)
