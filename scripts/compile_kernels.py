"""Compile the Triton kernels without a GPU: ``python -m scripts.compile_kernels 80``, for sm_80.

It prints each variant's registers per thread, and the bytes of stack that did not fit into them.
"""

import re
import subprocess
import sys
import tempfile
from unittest import mock

import torch
import triton
from triton.backends.compiler import GPUTarget

from phytorch.linalg import _solve_gpu, _solve_triton
from phytorch.modem import _trellis_triton


def variants():
    """The smallest, a usual and the largest of each kernel, with the inputs of a call."""
    largest = _solve_gpu.WIDEST, _solve_gpu.MOST_SIDES
    for width, sides, dtype in [
        (1, 1, torch.cfloat),
        (5, 1, torch.cfloat),
        (*largest, torch.cdouble),
    ]:
        inputs = [torch.empty(4, rows, 64, dtype=dtype) for rows in (width + 1, sides)]
        yield f"band of {width}, {sides} sides", _solve_triton.kernel, _solve_triton.solve, inputs
    for states, outputs, dtype in [
        (2, 2, torch.float),
        (64, 2, torch.float),
        (1024, 6, torch.double),
    ]:
        inputs = torch.empty(4, 64, outputs, dtype=dtype), torch.arange(2 * states)
        yield f"trellis of {states}", _trellis_triton.kernel, _trellis_triton.viterbi, inputs


def binary(kernel, call, inputs) -> bytes:
    """What ``call`` would launch."""
    built, run = [], kernel.run

    def compile_only(*args, **options):
        built.append(run(*args, **options | {"warmup": True}))

    with mock.patch.object(kernel, "run", compile_only):
        call(*inputs)
    return built[0].asm["cubin"]


def resources(code: bytes) -> str:
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(code)
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        return re.search(r"REG:\d+ STACK:\d+", subprocess.check_output(command, text=True))[0]


def main(capability: int) -> None:
    target = GPUTarget("cuda", capability, 32)
    triton.runtime.driver.set_active(mock.Mock(get_current_target=lambda: target))
    for name, kernel, call, inputs in variants():
        used = resources(binary(kernel, call, inputs))
        print(f"sm_{capability}, {name}, {inputs[0].dtype}: {used}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
