"""Compile the Triton kernels without a GPU: ``python -m scripts.compile_kernels 80 90``.

It prints each variant's registers per thread, and the bytes of stack that did not fit into them.
"""

import re
import subprocess
import sys
import tempfile

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

from phytorch.linalg import _solve_gpu, _solve_triton, _triton
from phytorch.modem import _trellis_triton


def variants():
    """The smallest, a usual and the largest of each kernel, with the types of its arguments."""
    largest = _solve_gpu.WIDEST, _solve_gpu.MOST_SIDES
    for real, sizes in [("fp32", (1, 1)), ("fp32", (5, 1)), ("fp32", largest), ("fp64", largest)]:
        yield _solve_triton, [f"*{real}"] * 5 + ["*i8", "i32", "i32", "i32"], sizes
    for real, sizes in [("fp32", (2, 2)), ("fp32", (64, 2)), ("fp64", (1024, 6))]:
        yield _trellis_triton, [f"*{real}", "*i64", "*u8", "*i32", "i32"], sizes


def resources(binary: bytes) -> str:
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(binary)
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        return re.search(r"REG:\d+ STACK:\d+", subprocess.check_output(command, text=True))[0]


def main() -> None:
    for capability in map(int, sys.argv[1:]):
        for module, types, sizes in variants():
            kernel, constants = module.kernel, module.constants(*sizes)
            kinds = types + ["constexpr"] * len(constants)
            source = ASTSource(kernel, dict(zip(kernel.arg_names, kinds, strict=True)), constants)
            compiled = triton.compile(source, GPUTarget("cuda", capability, 32), _triton.OPTIONS)
            name = f"sm_{capability} {module.__name__} {types[0][1:]} {sizes}"
            print(name, resources(compiled.asm["cubin"]))


if __name__ == "__main__":
    main()
