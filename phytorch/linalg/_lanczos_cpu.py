"""The vector operations of `_lanczos` as CPU kernels, which keep each system in the cache."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import as_real_array, kernel
from phytorch.linalg.cg import Operator


def converge_with_diagonal(
    matvec: Operator,
    residual: Tensor,
    precondition: Operator,
    diagonal: Tensor,
    tolerance: Tensor,
    steps: int,
) -> tuple[Tensor, Tensor, Tensor]:
    """See `._lanczos.converge_with_diagonal`."""
    residual, corrected = (
        v.clone(memory_format=torch.contiguous_format) for v in (residual, diagonal)
    )
    x, direction = torch.zeros_like(residual), torch.zeros_like(residual)
    history = residual.new_empty(16, len(x), 2, x.shape[-1])
    state = [as_real_array(v) for v in (x, residual, direction, history)]
    energy, active = np.full(len(x), np.inf), np.ones(len(x), bool)
    floor = tolerance.expand(len(x), 1)[:, 0].numpy(force=True)
    for step in range(steps + 1):
        preconditioned = as_real_array(remainder := precondition(residual))
        _next_direction(state[1], state[2], preconditioned, energy, active)
        if not step:
            floor = floor + abs(energy) * np.finfo(preconditioned.dtype).eps ** 2
        active &= ~(energy <= floor)
        if step == steps or not active.any():
            break
        if step == len(state[3]):
            state[3] = np.concatenate([state[3], np.empty_like(state[3])])
        product = as_real_array(matvec(direction))
        _advance(*state, step, preconditioned, product, corrected.numpy(), energy, active)
    return x, corrected, remainder


@kernel
def _next_direction(
    residual: np.ndarray,
    direction: np.ndarray,
    preconditioned: np.ndarray,
    energy: np.ndarray,
    active: np.ndarray,
) -> None:
    for b in np.flatnonzero(active):
        before, energy[b] = energy[b], _inner(preconditioned[b], residual[b]).real
        beta = direction.dtype.type(energy[b] / before)
        for i in range(direction.shape[1]):
            direction[b, i] = preconditioned[b, i] + beta * direction[b, i]


@kernel
def _advance(
    x: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    history: np.ndarray,
    step: int,
    preconditioned: np.ndarray,
    product: np.ndarray,
    corrected: np.ndarray,
    energy: np.ndarray,
    active: np.ndarray,
) -> None:
    for b in np.flatnonzero(active):
        p, z, r, real = direction[b], preconditioned[b], residual[b], x.dtype.type
        inverse_pmp, inverse_zkz = real(1 / _inner(p, product[b]).real), real(1 / energy[b])
        for i in range(corrected.shape[1]):
            gained = inverse_pmp * (p[2 * i] ** 2 + p[2 * i + 1] ** 2)
            corrected[b, i] += gained - inverse_zkz * (z[2 * i] ** 2 + z[2 * i + 1] ** 2)
        for i in range(len(r)):
            history[step, b, 0, i] = r[i]
        for i in range(len(r)):
            history[step, b, 1, i] = inverse_zkz * z[i]
        _subtract(x[b], complex(-energy[b] * inverse_pmp), p)
        _subtract(r, complex(energy[b] * inverse_pmp), product[b])
        for earlier in range(step + 1):
            _subtract(r, _inner(history[earlier, b, 1], r), history[earlier, b, 0])


@kernel
def _inner(a: np.ndarray, b: np.ndarray) -> complex:
    """`aᴴ b`, of two complex vectors that are given as real ones."""
    n, lanes, negated = len(a) // 2, simd.PACK_BYTES // a.itemsize, simd.zero(a)
    for i in range(0, n - lanes + 1, lanes):
        left = simd.conj(simd.load_complex(a, i))
        negated = simd.minus_product(negated, left, simd.load_complex(b, i))
    parts = np.empty((2, lanes), a.dtype)
    simd.store(parts, 0, negated)
    total = -complex(parts[0].sum(), parts[1].sum())
    for i in range(n - n % lanes, n):
        total += complex(a[2 * i], -a[2 * i + 1]) * complex(b[2 * i], b[2 * i + 1])
    return total


@kernel
def _subtract(y: np.ndarray, weight: complex, x: np.ndarray) -> None:
    n, lanes, real = len(y) // 2, simd.PACK_BYTES // y.itemsize, y.dtype.type
    weights = simd.repeat(real(weight.real), real(weight.imag))
    for i in range(0, n - lanes + 1, lanes):
        old = simd.load_complex(y, i)
        simd.store_complex(y, i, simd.minus_product(old, weights, simd.load_complex(x, i)))
    for i in range(n - n % lanes, n):
        term = weight * complex(x[2 * i], x[2 * i + 1])
        y[2 * i] -= term.real
        y[2 * i + 1] -= term.imag
