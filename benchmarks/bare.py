"""The reference link against what no simulation can avoid, written in plain torch."""

from collections.abc import Iterator

import torch
from torch import Tensor

from benchmarks.harness import Row, agree, time_per_block
from benchmarks.reference import BLOCKS, N_TAPS, NOISE_VAR, N, reference_link, whole_run


def run(device: str = "cpu") -> Iterator[Row]:
    link, generator = reference_link().to(device), torch.Generator(device).manual_seed(0)
    ((time, _),) = link.channel.factors(N)
    basis = time.mT.to(device, torch.complex64).contiguous()
    amplitudes = link.channel.tap_covariance.diagonal().real.sqrt().to(device, torch.float32)
    normal = {"generator": generator, "dtype": torch.complex64, "device": device}

    def bare(batch: int) -> Tensor:
        """Bits, fading and noise; one FFT each way and the filter. No receiver and no count."""
        bits = torch.randint(
            2, (batch, N, 2), generator=generator, dtype=torch.uint8, device=device
        )
        sent = torch.fft.ifft(torch.view_as_complex(0.5**0.5 - 2**0.5 * bits), norm="ortho")
        sent = torch.cat([sent[:, 1 - N_TAPS :], sent], -1)
        taps = (torch.randn(batch, N_TAPS, len(basis), **normal) * amplitudes[:, None]) @ basis
        received = torch.randn(batch, N, **normal).mul_(NOISE_VAR**0.5)
        for lag in range(N_TAPS):
            received.addcmul_(taps[:, lag], sent[:, N_TAPS - 1 - lag :][:, :N])
        return torch.fft.fft(received, norm="ortho")

    powers = bare(4096).abs().square().mean(-1)
    agree("powers", abs(float(powers.mean()) - 1 - NOISE_VAR), 4 * float(powers.std()) / 64)
    blocks = BLOCKS[link.device.type]
    jobs = {"ours": whole_run(link, blocks)}
    for batch in (blocks // 64, blocks // 16, blocks // 4):
        jobs[f"batch {batch}"] = (lambda b=batch: [bare(b) for _ in range(blocks // b)], blocks)
    times = time_per_block(jobs)
    ours, best = times.pop("ours"), min(times, key=times.__getitem__)
    detail = f"{ours:.3g} µs against {times[best]:.3g} µs ({best})"
    yield Row("link over its bare cost", ours / times[best], detail, at_most=4)
