"""The Triton kernels without a GPU: their values by Triton's interpreter, and their compilation.

The interpreter needs TRITON_INTERPRET=1 before Triton is imported; ``make gpu-path`` sets it.
"""

import os
import subprocess
import sys
from importlib import import_module

import pytest
import torch
from reference import assert_close, randn

from phytorch.linalg import BandMatrix, _solve_gpu, _triton, solve_banded
from phytorch.modem import ConvolutionalCode, _trellis_cpu, _trellis_gpu

pytestmark = pytest.mark.triton
SOLVER, DECODER = "phytorch.linalg._solve_triton", "phytorch.modem._trellis_triton"


@pytest.fixture(autouse=True)
def launches(monkeypatch):
    """Offers the kernels to tensors on the CPU, and lists their calls."""
    pytest.importorskip("triton")
    assert os.environ.get("TRITON_INTERPRET") == "1", "run these by make gpu-path"
    monkeypatch.setattr(_triton, "offered", lambda x: True)
    monkeypatch.setattr(_triton, "_trusted", {})
    calls = []
    for name in (SOLVER, DECODER):
        kernel = import_module(name).kernel

        def run(*args, name=name, run=kernel.run, **options):
            calls.append(name)
            return run(*args, **options)

        monkeypatch.setattr(kernel, "run", run)
    return calls


def problem(rng, batch, width, n, sides, dtype=torch.complex128):
    """A Gram matrix as a band and in full, and right-hand sides."""
    matrix = BandMatrix(randn(rng, batch, width + 1, n))
    columns = matrix.for_each_vector().matvec(torch.eye(n, dtype=torch.complex128))
    bands, full = matrix.gram(), columns.conj() @ columns.mT + torch.eye(n)
    bands[:, 0] += 1
    return bands.to(dtype), full, randn(rng, batch, sides, n).to(dtype)


@pytest.mark.parametrize(
    ("batch", "width", "n", "sides", "dtype"),
    [
        (9, 1, 3, 1, torch.complex128),
        (5, 3, 20, 3, torch.complex64),
        (3, 5, 21, 1, torch.complex128),
        (1, 15, 35, 8, torch.complex64),
    ],
)
def test_the_solver_equals_a_dense_one(rng, launches, batch, width, n, sides, dtype):
    bands, full, rhs = problem(rng, batch, width, n, sides, dtype)
    for given in (rhs, rhs[:1].conj()):
        expected = torch.linalg.solve(full, given.mT.cdouble().expand(batch, -1, -1)).mT
        found = _solve_gpu.solve(bands, given)
        assert_close(found.cdouble(), expected, 200 * torch.finfo(dtype).eps)
    assert launches == [SOLVER] * 3  # the first is its trial


@pytest.mark.parametrize(("width", "n", "sides"), [(0, 5, 1), (16, 40, 1), (3, 6, 1), (2, 9, 9)])
def test_other_shapes_take_the_torch_form(rng, launches, width, n, sides):
    bands, _, rhs = problem(rng, 2, width, n, sides)
    assert_close(_solve_gpu.solve(bands, rhs), solve_banded(bands, rhs))
    assert not launches


@pytest.mark.parametrize("entry", [-1.0, float("nan")])
def test_a_matrix_that_cannot_be_factored_is_reported_and_spoils_no_other(rng, entry):
    bands, _, rhs = problem(rng, 3, 2, 9, 1)
    expected = solve_banded(bands, rhs)
    bands[1, 0, 4] = entry
    solution, definite = import_module(SOLVER).solve(bands, rhs)
    assert definite.tolist() == [True, False, True]
    assert solution[1].isnan().all()
    assert_close(solution[::2], expected[::2])
    with pytest.raises(torch.linalg.LinAlgError, match="not positive definite"):
        _solve_gpu.solve(bands, rhs)


@pytest.mark.parametrize("generators", [(3, 1), (7, 5), (133, 171), (557, 663, 711)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_decoder_equals_that_of_the_cpu(rng, launches, generators, dtype):
    labels = ConvolutionalCode(generators)._labels
    llr = torch.randn(2, 30, len(generators), generator=rng, dtype=dtype)
    assert torch.equal(_trellis_gpu.viterbi(llr, labels), _trellis_cpu.viterbi(llr, labels))
    assert launches == [DECODER] * 2


@pytest.mark.parametrize("fault", ["differs from its torch form", "does not run here"])
@pytest.mark.parametrize("name", [SOLVER, DECODER])
def test_a_faulty_kernel_gives_way_with_one_warning(rng, monkeypatch, name, fault):
    kernel = import_module(name).kernel

    def faulty(*args, run=kernel.run, **options):
        if fault == "does not run here":
            raise RuntimeError("no compiler")
        run(*args, **options)
        args[2].view(-1)[-1] += 1

    monkeypatch.setattr(kernel, "run", faulty)
    if name == SOLVER:
        ours, reference, inputs = _solve_gpu.solve, solve_banded, problem(rng, 2, 1, 9, 1)[::2]
    else:
        ours, reference = _trellis_gpu.viterbi, _trellis_cpu.viterbi
        inputs = torch.randn(2, 20, 2, generator=rng), ConvolutionalCode((7, 5))._labels
    with pytest.warns(RuntimeWarning, match=fault) as caught:
        results = [ours(*inputs) for _ in range(2)]
    assert len(caught) == 1
    assert all(torch.allclose(found, reference(*inputs)) for found in results)


@pytest.mark.parametrize("capability", [80, 90])
def test_the_kernels_compile(capability, tmp_path):
    settings = {**os.environ, "TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "scripts.compile_kernels", str(capability)]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(f"sm_{capability}") == len(list(tmp_path.glob("*/*.cubin"))) > 0
