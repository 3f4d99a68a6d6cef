"""The CPU kernel for ``Mᴴ M``: one matrix at a time, so that all products stay in the cache."""

import numpy as np
from torch import Tensor

from phytorch.linalg._numba import as_real_array, kernel


def gram(diagonals: Tensor) -> Tensor:
    """``[b, count, n]`` diagonals to ``[b, count, n]`` Hermitian bands."""
    bands = diagonals.new_empty(diagonals.shape)
    _gram(as_real_array(diagonals), as_real_array(bands))
    return bands


@kernel
def _gram(diagonals: np.ndarray, bands: np.ndarray) -> None:
    batch, count, n = diagonals.shape[0], diagonals.shape[1], diagonals.shape[2] // 2
    # The diagonals with real and imaginary parts apart, continued periodically.
    re, im = np.empty((2, count, n + 2 * count), diagonals.dtype)
    sum_re, sum_im = np.empty((2, n), diagonals.dtype)
    for b in range(batch):
        for j in range(count):
            for i in range(n):
                re[j, i], im[j, i] = diagonals[b, j, 2 * i], diagonals[b, j, 2 * i + 1]
            for i in range(2 * count):
                re[j, n + i], im[j, n + i] = re[j, i], im[j, i]
        for d in range(count):
            sum_re[:] = 0
            sum_im[:] = 0
            for j in range(d, count):
                ar, ai, br, bi = re[j, j:], im[j, j:], re[j - d, j:], im[j - d, j:]
                for c in range(n):
                    sum_re[c] += ar[c] * br[c] + ai[c] * bi[c]
                    sum_im[c] += ai[c] * br[c] - ar[c] * bi[c]
            for c in range(n):
                bands[b, d, 2 * c], bands[b, d, 2 * c + 1] = sum_re[c], sum_im[c]
