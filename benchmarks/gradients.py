"""The cost of the backward pass through the banded and the exact equalizer."""

from collections.abc import Callable, Iterator

import torch
from torch.profiler import ProfilerActivity, profile

from benchmarks.harness import Row, time_per_block
from benchmarks.reference import NOISE_VAR, N, reference_link
from phytorch.design import cosine_window, exponential_window
from phytorch.equalization import BandedEqualizer, ExactEqualizer

BLOCKS, BAND = 128, 8


def run() -> Iterator[Row]:
    with torch.inference_mode(False), torch.enable_grad():
        rows = [row for name in ("exact", "banded") for row in _rows(name)]
    yield from rows


def _rows(name: str) -> Iterator[Row]:
    forward, both = _jobs(name, N, BLOCKS)
    times = time_per_block({"forward": (forward, BLOCKS), "both": (both, BLOCKS)}, rounds=25)
    detail = f"{times['both']:.1f} µs against {times['forward']:.1f} µs without a graph"
    yield Row(f"{name}, forward and backward", times["both"] / times["forward"], detail, at_most=4)
    short, long = (_peak_mb(_jobs(name, n, 16)[1]) for n in (N, 10 * N))
    detail = f"{long:.1f} MB at n={10 * N}, {short:.1f} MB at n={N}"
    yield Row(f"{name}, its memory at ten times n", long / short, detail, at_most=11)


def _jobs(name: str, n: int, blocks: int) -> tuple[Callable[[], object], Callable[[], object]]:
    """Inference, and the gradients for the signal, the taps, the window and its loading."""
    link = reference_link(n)
    draw = link.draw(blocks, torch.Generator().manual_seed(0))
    received = (draw.signal + NOISE_VAR**0.5 * draw.noise).requires_grad_()
    taps = draw.taps.detach().requires_grad_()
    equalizer: ExactEqualizer | BandedEqualizer = ExactEqualizer(link.waveform)
    if name == "banded":
        window = cosine_window(n, BAND, exponential_window(n, link.channel, BAND))
        equalizer = BandedEqualizer(link.waveform, band=BAND, window=window, channel=link.channel)

    @torch.no_grad()
    def forward() -> object:
        return equalizer(received, taps, NOISE_VAR)

    def both() -> object:
        symbols = equalizer(received, taps, NOISE_VAR).symbols
        return torch.autograd.grad(symbols, [received, taps, *equalizer.parameters()], draw.data)

    return forward, both


def _peak_mb(job: Callable[[], object]) -> float:
    """The most that torch's allocator holds at once."""
    job()
    with profile(activities=[ProfilerActivity.CPU], profile_memory=True) as profiler:
        job()
    events = [e for e in profiler.profiler.kineto_results.events() if e.name() == "[memory]"]
    changes = [event.nbytes() for event in sorted(events, key=lambda event: event.start_ns())]
    return float(torch.tensor(changes).cumsum(0).max()) / 1e6
