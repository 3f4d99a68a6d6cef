"""The discrete moves of `PilotError`: other positions and values for as many pilots."""

from collections.abc import Iterator

import torch
from torch import Tensor

from phytorch.waveform import PilotLayout
from phytorch.waveform.pilots import used_tones

_LONGEST_SHIFT = 3


def regrouped(layout: PilotLayout, most: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Evenly spread clusters of one pilot between zeros, for up to `most` clusters."""
    used, total = used_tones(layout.n, layout.nulls), len(layout.positions)
    used = used[((used + layout.n // 2) % layout.n).argsort()] if len(layout.nulls) else used
    free = len(used) - total
    for count in range(1, min(most, total) + 1):
        edges = [total * m // count for m in range(count + 1)]
        clusters = [torch.arange(edges[m], edges[m + 1]) + free * m // count for m in range(count)]
        values = torch.cat([torch.arange(len(c)) == (len(c) - 1) // 2 for c in clusters])
        yield used[torch.cat(clusters)], values * (total / count) ** 0.5


def nudged(
    layout: PilotLayout, count: int, generator: torch.Generator
) -> Iterator[tuple[Tensor, Tensor]]:
    """Moves that in turn shift a cluster, and pass a pilot from one cluster's end to another's.

    Each move starts from the layout as it is at that moment.
    """
    n, nulls = layout.n, set(layout.nulls.tolist())
    chances = torch.rand(count, 2, generator=generator, device=generator.device).tolist()
    for turn, (which, where) in enumerate(chances):
        positions, values = layout.positions.tolist(), layout.values.clone()
        taken = set(positions)
        ends = [p for p in positions if not {(p - 1) % n, (p + 1) % n} <= taken]
        end = ends[int(which * len(ends))]
        if turn % 2:
            beside = sorted({(p + step) % n for p in ends for step in (-1, 1)} - taken - nulls)
            if not beside:
                continue
            if values.count_nonzero() > 1:
                values[positions.index(end)] = 0
            moved = {end: beside[int(where * len(beside))]}
        else:
            shift = int(where * 2 * _LONGEST_SHIFT) - _LONGEST_SHIFT
            moved = {p: (p + shift + (shift >= 0)) % n for p in _run(end, taken, n)}
        new = [moved.get(p, p) for p in positions]
        if len(set(new) - nulls) == len(new):
            yield torch.tensor(new), values


def _run(end: int, taken: set[int], n: int) -> list[int]:
    run, step = [end], 1 if (end + 1) % n in taken else -1
    while (run[-1] + step) % n in taken:
        run.append((run[-1] + step) % n)
    return run
