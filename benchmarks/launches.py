"""The torch operations that a batch takes on a GPU, counted on the meta device."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.harness import Row
from benchmarks.reference import SNR_DB, N, reference_link
from phytorch.equalization import BandedEqualizer, Equalizer, ExactEqualizer
from phytorch.waveform import Ofdm, Window

EQUALIZERS: dict[str, Callable[[Ofdm], Equalizer]] = {
    "exact": ExactEqualizer,
    "banded": lambda ofdm: BandedEqualizer(
        ofdm, band=8, window=Window(torch.hamming_window(ofdm.n)), loading=0.01
    ),
}


class _Counter(TorchDispatchMode):
    """Counts all but views and allocations, and follows our operators into their CUDA form."""

    count = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.namespace == "phytorch":
            with self:
                return func.redispatch(torch.DispatchKeySet(torch.DispatchKey.CUDA), *args)
        self.count += not func.is_view and "empty" not in func.__name__
        return func(*args, **(kwargs or {}))


def operations(equalizer: str, n: int, batch: int, modulation: str = "qpsk") -> int:
    """Of the reference link, from bits to error counts, once its filters are built."""
    link = reference_link(n, equalizer=EQUALIZERS[equalizer], modulation=modulation).to("meta")
    with torch.inference_mode(False), torch.no_grad():
        link(batch, SNR_DB, torch.Generator())
        with _Counter() as counter:
            link(batch, SNR_DB, torch.Generator())
    return counter.count


def run() -> Iterator[Row]:
    for name in EQUALIZERS:
        count = partial(operations, name)
        few, many = count(N, 2), count(N, 2048)
        yield Row(f"{name}, operations per batch", few, f"at n={N}")
        yield Row(f"{name}, at 2,048 blocks over 2", many / few, f"{many} and {few}", at_most=1)
        middle, long = count(4 * N, 2), count(16 * N, 2)
        detail = f"{few}, {middle} and {long} at n={N}, {4 * N} and {16 * N}"
        yield Row(
            f"{name}, growth per factor in n", (long - middle) / (middle - few), detail, at_most=1
        )
