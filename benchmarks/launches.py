"""The operations that a batch takes on a GPU, and their bytes, counted on the meta device.

These are counts and no times. An operation is taken to read its inputs and write its results once;
a library call such as a Cholesky factorisation counts as one, though it may launch several kernels.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any
from unittest import mock

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from benchmarks import nr_link
from benchmarks.harness import Row
from benchmarks.reference import N_TAPS, SNR_DB, N, reference_link
from phytorch.equalization import BandedEqualizer, Equalizer, ExactEqualizer
from phytorch.linalg import _triton, solve_banded
from phytorch.links import Link
from phytorch.modem import ConvolutionalCode
from phytorch.waveform import Ofdm, Window

EQUALIZERS: dict[str, Callable[[Ofdm], Equalizer]] = {
    "exact": ExactEqualizer,
    "banded": lambda ofdm: BandedEqualizer(
        ofdm, band=8, window=Window(torch.hamming_window(ofdm.n)), loading=0.01
    ),
}
# Each kernel's module, and which of its arguments it writes and then reads again.
_KERNELS = {"phytorch.linalg._solve_triton": (3, 4), "phytorch.modem._trellis_triton": (3,)}
_BLOCKS, _SLOTS, _STEPS = 1024, 64, 4096


class _Counter(TorchDispatchMode):
    """Counts all but views and allocations, and follows our operators into their CUDA form."""

    launches = bytes = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.namespace == "phytorch":
            with self:
                return func.redispatch(torch.DispatchKeySet(torch.DispatchKey.CUDA), *args)
        result, name = func(*args, **(kwargs or {})), func.overloadpacket.__name__
        if not (func.is_view or "empty" in name or name == "_unsafe_view"):
            unread = name == "copy_" or name.startswith("new_") or name.endswith("_like")
            picks = name in ("gather", "index", "index_select")  # as many as it returns
            self.add(result if picks else (), args[unread or picks :], result)
        return result

    def add(self, *touched: Any) -> None:
        tensors = [x for x in tree_leaves(touched) if isinstance(x, torch.Tensor) and x.is_meta]
        self.launches += bool(tensors)
        self.bytes += sum(min(x.nbytes, x.untyped_storage().nbytes()) for x in tensors)

    @contextmanager
    def with_kernels(self) -> Iterator[None]:
        """Within it, the Triton kernels are chosen as on a GPU, and are counted but not run."""
        with ExitStack() as stack:
            for name in ("offered", "trusted"):
                stack.enter_context(mock.patch.object(_triton, name, return_value=True))
            for name, twice in _KERNELS.items():

                def launch(*args: Any, twice: tuple[int, ...] = twice, **_: Any) -> None:
                    self.add(args, [args[place] for place in twice])

                stack.enter_context(mock.patch.object(import_module(name).kernel, "run", launch))
            yield


def counted(job: Callable[[], object], kernels: bool = False) -> _Counter:
    """Of the second call, when the filters are built."""
    counter = _Counter()
    with torch.inference_mode(False), torch.no_grad(), ExitStack() as stack:
        if kernels:
            stack.enter_context(counter.with_kernels())
        with counter:
            job()
            counter.launches = counter.bytes = 0
            job()
    return counter


def operations(
    equalizer: str, n: int, batch: int, modulation: str = "qpsk", kernels: bool = False
) -> int:
    """Of the reference link, from bits to error counts."""
    link = reference_link(n, equalizer=EQUALIZERS[equalizer], modulation=modulation)
    return counted(_job(link, batch, SNR_DB), kernels).launches


def _job(link: Link, batch: int, snr_db: float) -> Callable[[], object]:
    return partial(link.to("meta"), batch, snr_db, torch.Generator())


def run() -> Iterator[Row]:
    for name in EQUALIZERS:
        count = partial(operations, name)
        few, many = (count(N, batch, kernels=True) for batch in (2, _BLOCKS))
        yield Row(f"{name}, operations per batch", few, f"at n={N}, with Triton")
        detail = f"{many} and {few}"
        yield Row(f"{name}, at {_BLOCKS:,} blocks over 2", many / few, detail, at_most=1)
        short, middle, long = (count(n, 2) for n in (N, 4 * N, 16 * N))
        detail = f"{short}, {middle} and {long} at n={N}, {4 * N} and {16 * N}, without Triton"
        growth = (long - middle) / (middle - short)
        yield Row(f"{name}, growth per factor in n", growth, detail, at_most=1)

    bands = torch.empty(_BLOCKS, N_TAPS, N, dtype=torch.complex64, device="meta")
    plain, fused = (counted(partial(solve_banded, bands, bands[:, :1]), x) for x in (False, True))
    detail = f"in {fused.launches} operations; without Triton, "
    detail += f"{plain.bytes / _BLOCKS / 1e3:,.0f} kB in {plain.launches}"
    yield Row("band solver, kB per block", fused.bytes / _BLOCKS / 1e3, detail)

    llr, code = torch.empty(64, 2 * _STEPS, device="meta"), ConvolutionalCode().to("meta")
    plain, fused = (counted(partial(code.decode, llr), x) for x in (False, True))
    yield Row(
        f"Viterbi, operations for {_STEPS:,} steps",
        fused.launches,
        f"{plain.launches:,} without Triton",
    )

    for curve in ("conventional", "ici_aware", "iterative"):
        link = nr_link.nr_link(curve)
        if curve == "iterative":  # a GPU takes all passes, and they are alike
            link.receiver(curve).passes, curve = 1, "iterative, one further pass"
        total = counted(_job(link, _SLOTS, nr_link.SNR_DB), kernels=True)
        detail = f"{total.launches:,} for {_SLOTS} slots"
        yield Row(f"NR {curve}, operations per slot", total.launches / _SLOTS, detail)
        yield Row(f"NR {curve}, MB per slot", total.bytes / _SLOTS / 1e6, "from bits to CRC")
