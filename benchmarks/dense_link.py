"""The reference link against the same link with a dense solve."""

from collections.abc import Iterator

import torch
from torch import Tensor

from benchmarks.harness import Row, agree, speedup, time_per_block
from benchmarks.reference import BLOCKS, NOISE_VAR, SNR_DB, reference_link, whole_run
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


def run(device: str = "cpu") -> Iterator[Row]:
    ours, dense = reference_link().to(device), reference_link(equalizer=DenseCholesky).to(device)
    generator = torch.Generator(device).manual_seed(0)
    draw = ours.draw(64, generator)
    received = draw.signal + NOISE_VAR**0.5 * draw.noise
    a, b = (
        link.receiver("link").equalizer(received, draw.taps, NOISE_VAR).symbols
        for link in (ours, dense)
    )
    agreement = agree("symbols", float((a - b).abs().max()), 1e-3)
    blocks = BLOCKS[ours.device.type]
    jobs, few = {"ours": whole_run(ours, blocks)}, blocks // 64
    for batch in (few // 16, few // 4, few):
        jobs[f"batch {batch}"] = (
            lambda b=batch: [dense(b, SNR_DB, generator) for _ in range(few // b)],
            few,
        )
    yield speedup("link against dense torch", time_per_block(jobs), 100, agreement)
