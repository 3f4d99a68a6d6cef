"""The CPU kernels for products of band matrices, with neighbouring samples in the SIMD lanes.

They read each matrix once and keep the sums in registers, where torch would make a pass over
memory for each diagonal. Rows that wrap are first copied, shifted and continued periodically, to a
scratch array, so that the inner loops know no edges.
"""

import numpy as np
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import Strided, as_real_array, as_strided_array, kernel

_STREAMS = 12  # diagonals that are read side by side; the processor would not prefetch more


def matvec(diagonals: Tensor, x: Tensor, offset: int, adjoint: bool) -> Tensor:
    """`[..., count, n]` diagonals times `[..., n]`."""
    result = x.new_empty(x.shape)
    if result.numel():
        count, n = diagonals.shape[-2:]
        # A matrix that is broadcast along the last batch axis is read once for all its vectors.
        shared = x.ndim > 1 and diagonals.stride(-3) == 0
        group = x.shape[-2] if shared else 1
        matrices = as_strided_array(diagonals[..., 0, :, :] if shared else diagonals, count)
        out = as_real_array(result).reshape(-1, group, 2 * n)
        _matvec(matrices, as_strided_array(x, group), count, offset, adjoint, out, True)
    return result


def fir(rows: Tensor, x: Tensor) -> Tensor:
    """`matvec` for a filter that starts from silence, where that one wraps around."""
    result, (count, n) = x.new_empty(x.shape), rows.shape[-2:]
    if result.numel():
        out = as_real_array(result).reshape(-1, 1, 2 * n)
        _matvec(as_strided_array(rows, count), as_strided_array(x, 1), count, 0, False, out, False)
    return result


def gram(diagonals: Tensor, offset: int) -> Tensor:
    """`[..., count, n]` diagonals to Hermitian bands of the same shape."""
    result = diagonals.new_empty(diagonals.shape)
    if result.numel():
        count, n = diagonals.shape[-2:]
        _gram(
            as_strided_array(diagonals, count),
            offset,
            as_real_array(result).reshape(-1, count, 2 * n),
        )
    return result


def outer(a: Tensor, b: Tensor, count: int, offset: int) -> Tensor:
    """Two `[..., z, n]` to `[..., count, n]` diagonals."""
    *batch, terms, n = a.shape
    result = a.new_empty(*batch, count, n)
    if result.numel():
        out = as_real_array(result).reshape(-1, count, 2 * n)
        _outer(as_strided_array(a, terms), as_strided_array(b, terms), terms, offset, out)
    return result


@kernel
def _outer(a: Strided, b: Strided, terms: int, offset: int, out: np.ndarray) -> None:
    count, n, lanes = out.shape[1], out.shape[2] // 2, simd.PACK_BYTES // out.itemsize
    length, tiles = n + count + lanes, (n + lanes - 1) // lanes
    left, right = np.zeros(2 * length, out.dtype), np.zeros(2 * length, out.dtype)
    totals = np.empty((count * tiles, 2, lanes), out.dtype)
    for item in range(out.shape[0]):
        for place in range(count * tiles):
            simd.store(totals, place, simd.zero(out))
        for z in range(terms):
            _read(a, item, z, n, 0, n, left)
            _read(b, item, z, n, 1 - offset - count, n + count, right)
            for tile in range(tiles):
                negated = simd.negative(simd.load_complex(left, tile * lanes))
                for j in range(count):
                    other = simd.conj(simd.load_complex(right, tile * lanes + count - 1 - j))
                    old = simd.load(totals, j * tiles + tile)
                    simd.store(totals, j * tiles + tile, simd.minus_product(old, negated, other))
        for j in range(count):
            for tile in range(tiles):
                simd.store_complex(left, tile * lanes, simd.load(totals, j * tiles + tile))
            _copy(left, out[item, j], 2 * n)


@kernel
def _matvec(
    diagonals: Strided,
    x: Strided,
    count: int,
    offset: int,
    adjoint: bool,
    out: np.ndarray,
    cyclic: bool,
) -> None:
    n, lanes = out.shape[2] // 2, simd.PACK_BYTES // out.itemsize
    length, in_place = n + count + lanes, not adjoint and n >= lanes
    copies = np.zeros(1 if in_place else 2 * count * length, out.dtype)
    vector, total = np.zeros(2 * length, out.dtype), np.zeros(2 * length, out.dtype)
    for b in range(out.shape[0]):
        if not in_place:
            for j in range(count):
                _read(diagonals, b, j, n, offset + j if adjoint else 0, n, copies[2 * j * length :])
        for m in range(out.shape[1]):
            _read(x, b, m, n, offset if adjoint else 1 - offset - count, n + count, vector)
            if not cyclic:
                vector[: 2 * (count - 1)] = 0
            if in_place:
                rows, start, stride = diagonals[0], b * diagonals[1] // 2, diagonals[2] // 2
                _filter(rows, start, stride, count, vector, out, (b * out.shape[1] + m) * n)
                continue
            for i in range(0, n, lanes):
                negated = simd.zero(total)
                for j in range(count):
                    entry = simd.load_complex(copies, j * length + i)
                    entry = simd.conj(entry) if adjoint else entry
                    value = simd.load_complex(vector, i + j if adjoint else i + count - 1 - j)
                    negated = simd.minus_product(negated, entry, value)
                simd.store_complex(total, i, simd.negative(negated))
            _copy(total, out[b, m], 2 * n)


@kernel
def _filter(
    rows: np.ndarray,
    start: int,
    stride: int,
    count: int,
    vector: np.ndarray,
    out: np.ndarray,
    place: int,
) -> None:
    """One product that reads the diagonals in place. Its last pack overlaps the one before."""
    n, lanes = out.shape[2] // 2, simd.PACK_BYTES // out.itemsize
    for first in range(0, count, _STREAMS):
        last = simd.negative(simd.load_complex(out, place + n - lanes))
        for tile in range(0, n, lanes):
            i = min(tile, n - lanes)
            negated = simd.zero(out)
            if first:
                negated = last if i < tile else simd.negative(simd.load_complex(out, place + i))
            for j in range(first, min(first + _STREAMS, count)):
                entry = simd.load_complex(rows, start + j * stride + i)
                value = simd.load_complex(vector, i + count - 1 - j)
                negated = simd.minus_product(negated, entry, value)
            simd.store_complex(out, place + i, simd.negative(negated))


@kernel
def _gram(diagonals: Strided, offset: int, out: np.ndarray) -> None:
    count, n, lanes = out.shape[1], out.shape[2] // 2, simd.PACK_BYTES // out.itemsize
    length = n + count + lanes
    columns, total = np.zeros((count, 2 * length), out.dtype), np.zeros(2 * length, out.dtype)
    for b in range(out.shape[0]):
        for j in range(count):
            _read(diagonals, b, j, n, offset + j, n + count, columns[j])
        for d in range(count):
            for c in range(0, n, lanes):
                negated = simd.zero(total)
                for j in range(d, count):
                    other = simd.conj(simd.load_complex(columns, (j - d) * length + c + d))
                    negated = simd.minus_product(
                        negated, simd.load_complex(columns, j * length + c), other
                    )
                simd.store_complex(total, c, simd.negative(negated))
            _copy(total, out[b, d], 2 * n)


@kernel
def _read(
    source: Strided, b: int, j: int, n: int, start: int, length: int, target: np.ndarray
) -> None:
    """Copy `length` samples of the periodic row `[b, j]`, from `start` on."""
    flat, batch_stride, row_stride = source
    first, start, done = b * batch_stride + j * row_stride, start % n, 0
    while done < length:
        size = min(n - start, length - done)
        _copy(flat[first + 2 * start :], target[2 * done :], 2 * size)
        start, done = 0, done + size


@kernel
def _copy(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for i in range(size):  # many times faster than Numba's assignment of slices
        target[i] = source[i]
