"""Products and solves with cyclic band matrices, against dense ones."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import slow
from reference import C128, apply, assert_close, cyclic_matrix, dft, randn
from torch.autograd import gradcheck, gradgradcheck
from torch.utils._python_dispatch import TorchDispatchMode

from phytorch.linalg import (
    BandMatrix,
    _products,
    _solve_torch,
    banded_least_squares,
    inverse_factor,
    least_squares,
    normal_bands,
    solve_banded,
    solve_normal,
)

BACKENDS = ["auto", "torch"]
shapes = given(
    n=st.integers(1, 41),
    count=st.integers(1, 7),
    batch=st.integers(1, 19),
    offset=st.integers(-4, 3),
    dtype=st.sampled_from([torch.complex64, C128]),
)


def on_many_shapes(check):
    """A test that draws a few shapes for `check`, and a slow one that draws many."""

    @pytest.mark.parametrize("examples", [15, slow(60)])
    def test(examples):
        seeded = settings(max_examples=examples, deadline=None, derandomize=True, database=None)
        seeded(shapes(check))()

    return test


def lower_bands(matrix, count):
    n = matrix.shape[-1]
    i = torch.arange(n)
    return torch.stack([matrix[..., (i + d) % n, i] for d in range(count)], -2)


@on_many_shapes
def test_band_products_equal_dense_ones(n, count, batch, offset, dtype):
    rng = torch.Generator().manual_seed(n)
    diagonals, x = randn(rng, batch, count, n, dtype=dtype), randn(rng, batch, n, dtype=dtype)
    matrix, dense = BandMatrix(diagonals, offset), cyclic_matrix(diagonals.mT, offset)
    tolerance = 200 * torch.finfo(dtype).eps
    assert_close(matrix.to_dense(), dense, tolerance)
    for adjoint, method in ((False, matrix.matvec), (True, matrix.rmatvec)):
        expected = apply(dense.mH if adjoint else dense, x.to(C128))
        assert_close(method(x), expected, tolerance)
        assert_close(_products.matvec_in_torch(diagonals, x, offset, adjoint), expected, tolerance)
    for bands in (matrix.gram(), _products.gram_in_torch(diagonals, offset)):
        assert_close(BandMatrix.from_hermitian(bands).to_dense(), dense.mH @ dense, tolerance)
    assert_close(matrix.adjoint().to_dense(), dense.mH, tolerance)
    other = diagonals.flip(0).flip(1)
    outer = (diagonals.mT @ other.conj()).to(C128)
    rows = torch.arange(n)
    wanted = torch.stack([outer[:, rows, (rows - offset - j) % n] for j in range(3)], 1)
    for method in (_products.band_of_outer, _products.outer_in_torch):
        assert_close(method(diagonals, other, 3, offset), wanted, tolerance)
    shared = BandMatrix(diagonals[:, None], offset).matvec(other)
    assert_close(shared, other.to(C128) @ dense.mT, tolerance)
    spectral = dft(n) @ dense @ dft(n).mH
    assert_close(matrix.fourier_diagonals(0, 2), lower_bands(spectral, 3), tolerance)


@on_many_shapes
def test_solvers_equal_a_dense_solve(n, count, batch, offset, dtype):
    rng = torch.Generator().manual_seed(n)
    diagonals, rhs = randn(rng, batch, count, n, dtype=dtype), randn(rng, batch, 3, n, dtype=dtype)
    loading = 1 + torch.rand(batch, 1, generator=rng)
    matrix, dense = BandMatrix(diagonals, offset), cyclic_matrix(diagonals.mT, offset)
    inverse = torch.linalg.inv(dense.mH @ dense + loading[..., None] * torch.eye(n))
    tolerance = 1000 * torch.finfo(dtype).eps
    for backend in BACKENDS:
        solution = solve_banded(normal_bands(matrix, loading), rhs, backend=backend)
        assert solution.dtype == dtype
        assert_close(solution, rhs.to(C128) @ inverse.mT, tolerance)
    expected = apply(inverse @ dense.mH, rhs[:, 0].to(C128))
    assert_close(banded_least_squares(matrix, rhs[:, 0], loading), expected, tolerance)

    addend = torch.cat([loading, 0.02 * randn(rng, batch, count - 1, dtype=dtype)], -1)
    below = cyclic_matrix(addend[:, None].expand(-1, n, -1)) - loading[..., None] * torch.eye(n) / 2
    expected = torch.linalg.solve(dense.mH @ dense + below + below.mH, rhs[:, 0].to(C128))
    assert_close(solve_normal(matrix, rhs[:, 0], addend), expected, tolerance)
    on_any_device = least_squares._in_torch(diagonals, rhs[:, 0].roll(offset, -1), addend, False)
    assert_close(on_any_device.roll(-offset, -1), expected, tolerance)


@pytest.mark.parametrize(("n", "count"), [(17, 9), (70, 9), (71, 12), (40, 31), (133, 31)])
def test_wide_bands_which_are_eliminated_in_panels(rng, n, count):
    diagonals, y = randn(rng, 9, count, n), randn(rng, 9, n)
    dense = cyclic_matrix(diagonals.mT)
    expected = torch.linalg.solve(dense.mH @ dense + torch.eye(n), apply(dense.mH, y))
    matrix, one = BandMatrix(diagonals), torch.ones(1)
    assert_close(banded_least_squares(matrix, y, one), expected)
    assert_close(
        solve_banded(normal_bands(matrix, one), matrix.rmatvec(y)[:, None])[:, 0], expected
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("left", "right"), [((2, 3), ()), ((), (2, 3)), ((2, 1), (3,)), ((), ())])
def test_solver_broadcasts(rng, backend, left, right):
    bands, rhs = 0.1 * randn(rng, *left, 3, 20), randn(rng, *right, 2, 20)
    bands[..., 0, :] = 2
    expected = rhs @ torch.linalg.inv(BandMatrix.from_hermitian(bands).to_dense()).mT
    assert_close(solve_banded(bands, rhs, backend=backend), expected)


def test_kernels_read_sliced_conjugated_and_transposed_tensors(rng):
    big, x = randn(rng, 40, 5, 50), randn(rng, 20, 60)[:, ::2].conj()
    for diagonals in (big[::2, 1:4, 7:37], big[:20, :3, :30].conj(), randn(rng, 20, 30, 3).mT):
        dense = cyclic_matrix(diagonals.mT)
        assert_close(BandMatrix(diagonals).matvec(x), apply(dense, x))
        expected = torch.linalg.solve(dense.mH @ dense + torch.eye(30), apply(dense.mH, x))
        assert_close(banded_least_squares(BandMatrix(diagonals), x, torch.ones(1)), expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("bad", [-1.0, 0.0, float("nan")])
def test_a_matrix_that_is_not_positive_definite_is_an_error(backend, bad):
    bands = torch.zeros(20, 2, 8)
    bands[:, 0] = 1
    bands[17, 0, 5] = bad
    with pytest.raises(torch.linalg.LinAlgError, match="positive definite"):
        solve_banded(bands, torch.ones(1, 8), backend=backend)


@pytest.mark.parametrize("backend", ["auto", slow("torch")])
@pytest.mark.parametrize(("n", "rhs_batch"), [slow(7, 2), (3, 1)])
def test_solver_gradients(rng, backend, n, rhs_batch):
    bands = 0.2 * randn(rng, 2, 3, n)
    bands[:, 0] += 3
    inputs = bands.requires_grad_(), randn(rng, rhs_batch, 2, n).requires_grad_()
    assert gradcheck(lambda *x: solve_banded(*x, backend=backend), inputs)
    assert gradgradcheck(lambda *x: solve_banded(*x, backend=backend), inputs, fast_mode=True)


@pytest.mark.parametrize(("offset", "fast_mode"), [(-1, True), slow(0, False), slow(-1, False)])
def test_product_gradients(rng, offset, fast_mode):
    def everything(diagonals, x, loading):
        matrix = BandMatrix(diagonals, offset)
        return (
            matrix.matvec(x),
            matrix.rmatvec(x),
            matrix.gram(),
            banded_least_squares(matrix, x, loading),
            solve_normal(matrix, x, torch.cat([loading, 0.05 * x[:, :2]], -1)),
        )

    inputs = [randn(rng, 3, 6), randn(rng, 2, 6), torch.ones(2, 1, dtype=torch.float64)]
    assert gradcheck(everything, [x.requires_grad_() for x in inputs], fast_mode=fast_mode)


def test_cyclic_reduction_launches_grow_with_log_n_and_not_with_the_batch():
    class Counter(TorchDispatchMode):
        calls = 0

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            self.calls += 1
            return func(*args, **(kwargs or {}))

    def launches(batch, n):
        bands = torch.zeros(batch, 3, n, dtype=C128)
        bands[:, 0] = 1
        with Counter() as counter:
            _solve_torch.solve(bands, bands[:, :1])
        return counter.calls

    assert launches(2, 64) == launches(50, 64)
    assert launches(2, 4096) - launches(2, 512) == launches(2, 512) - launches(2, 64)


def test_inverse_factor_holds_the_local_cholesky_rows(rng):
    root = randn(rng, 12, 12)
    matrix = root @ root.mH + torch.eye(12)
    expected = torch.zeros_like(matrix)
    for k in range(12):
        near = slice(max(0, k - 3), k + 1)
        row = torch.linalg.inv(matrix[near, near])[-1]
        expected[k, near] = row / row[-1].sqrt()
    assert_close(inverse_factor(lower_bands(matrix, 4)).to_dense(), expected)
