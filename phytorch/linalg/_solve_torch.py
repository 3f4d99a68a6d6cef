"""The banded solver for any device: block cyclic reduction, in O(log n) launches."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.linalg.hermitian import cholesky, whiten


def solve(bands: Tensor, rhs: Tensor) -> Tensor:
    """Solve ``bands [b, w + 1, n]`` for ``rhs [b or 1, r, n]``."""
    batch, count, n = bands.shape
    size = max(1, min(2 * (count - 1), n))
    n_blocks = -(-n // size)
    index = torch.arange(n, device=bands.device)
    # The order 0, n−1, 1, n−2, … makes the cyclic band block tridiagonal.
    place = torch.where(2 * index < n, 2 * index, 2 * (n - index) - 1)
    diagonal, below = _blocks(bands, place, n_blocks, size)
    folded = rhs.new_zeros(batch, n_blocks * size, rhs.shape[1])
    folded[:, place] = rhs.mT
    solution = _reduce(diagonal, below, folded.unflatten(1, (n_blocks, size)))
    return solution.flatten(1, 2)[:, place].mT.contiguous()


def _blocks(bands: Tensor, place: Tensor, n_blocks: int, size: int) -> tuple[Tensor, Tensor]:
    """Blocks ``[k, k]`` and ``[k + 1, k]`` of the folded matrix, padded with an identity."""
    batch, count, n = bands.shape
    lag = torch.arange(count, device=bands.device)[:, None]
    row, column = place[(torch.arange(n, device=bands.device) + lag) % n], place.expand(count, n)
    values = torch.where(row < column, bands.conj(), bands) * torch.where(lag == 0, 0.5, 1.0)
    row, column = torch.maximum(row, column), torch.minimum(row, column)
    # Each block column keeps its two blocks one above the other.
    target = (row + column // size * size) * size + column % size
    lower = bands.new_zeros(batch, n_blocks * 2 * size * size)
    lower.index_add_(1, target.flatten(), values.flatten(1))
    half, below = lower.view(batch, n_blocks, 2, size, size).unbind(2)
    padding = torch.arange(n_blocks * size, device=bands.device).view(n_blocks, size) >= n
    return half + half.mH + torch.diag_embed(padding), below


def _reduce(diagonal: Tensor, below: Tensor, rhs: Tensor) -> Tensor:
    """Eliminate the odd blocks, solve for the even ones, and substitute back."""
    n_blocks, size = diagonal.shape[1:3]
    if n_blocks == 1:
        return torch.cholesky_solve(rhs, cholesky(diagonal))
    n_odd, n_even = n_blocks // 2, (n_blocks + 1) // 2

    def on_even(x: Tensor, shift: int) -> Tensor:
        return pad(x, (0, 0, 0, 0, shift, 1 - shift))[:, :n_even]

    factor = cholesky(diagonal[:, 1::2])
    couplings = torch.cat([below[:, : 2 * n_odd : 2], below[:, 1::2].mH, rhs[:, 1::2]], -1)
    whitened = whiten(factor, couplings)
    neighbours, own = whitened[..., : 2 * size], whitened[..., 2 * size :]
    previous, following = (neighbours.mH @ whitened).split(size, -2)
    even = _reduce(
        diagonal[:, ::2]
        - on_even(previous[..., :size], 0)
        - on_even(following[..., size : 2 * size], 1),
        -on_even(following[..., :size], 0),
        rhs[:, ::2]
        - on_even(previous[..., 2 * size :], 0)
        - on_even(following[..., 2 * size :], 1),
    )
    around = torch.cat([even[:, :n_odd], pad(even, (0, 0, 0, 0, 0, 1))[:, 1 : n_odd + 1]], -2)
    solution = torch.empty_like(rhs)
    solution[:, ::2] = even
    solution[:, 1::2] = torch.linalg.solve_triangular(
        factor.mH, own - neighbours @ around, upper=True
    )
    return solution
