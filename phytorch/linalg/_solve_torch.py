"""The banded solver for any device: block cyclic reduction, in O(log n) launches."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch._batches import in_batches
from phytorch._precision import without_tf32
from phytorch.linalg.hermitian import cholesky, cholesky_inverse, whiten


def solve(bands: Tensor, rhs: Tensor) -> Tensor:
    """Solve `bands [b, w + 1, n]` for `rhs [b or 1, r, n]`."""
    workspace = bands.shape[2] * (24 * bands.shape[1] + 6 * rhs.shape[1])
    return _in_parts(_solve, workspace, bands, rhs.expand(len(bands), -1, -1))


def inverse_diagonal(bands: Tensor) -> Tensor:
    """The real diagonal `[b, n]` of the inverse."""
    return _in_parts(_inverse_diagonal, 34 * bands.shape[1:].numel(), bands)


@without_tf32
def _in_parts(function: Callable[..., Tensor], workspace: int, *inputs: Tensor) -> Tensor:
    """Split the batch, since the blocks take many times the memory of the band.

    The CPU comes here only for derivatives, which would keep all parts alive anyway.
    """
    if inputs[0].is_cpu:
        return function(*inputs)
    (result,) = in_batches(lambda *part: [function(*part)], inputs, [len(inputs[0])], workspace)
    assert result is not None
    return result


def _solve(bands: Tensor, rhs: Tensor) -> Tensor:
    diagonal, below, place = _folded(bands)
    batch, n_blocks, size, _ = diagonal.shape
    folded = rhs.new_zeros(batch, n_blocks * size, rhs.shape[1])
    folded[:, place] = rhs.mT
    solution = _reduce(diagonal, below, folded.unflatten(1, (n_blocks, size)))
    return solution.flatten(1, 2)[:, place].mT.contiguous()


def _inverse_diagonal(bands: Tensor) -> Tensor:
    diagonal, below, place = _folded(bands)
    return _invert(diagonal, below)[0].diagonal(dim1=-2, dim2=-1).real.flatten(1)[:, place]


def _folded(bands: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The order 0, n−1, 1, n−2, … makes the band block tridiagonal: its blocks, and that order."""
    count, n = bands.shape[1:]
    size, index = max(1, min(2 * (count - 1), n)), torch.arange(n, device=bands.device)
    place = torch.where(2 * index < n, 2 * index, 2 * (n - index) - 1)
    return *_blocks(bands, place, -(-n // size), size), place


def _blocks(bands: Tensor, place: Tensor, n_blocks: int, size: int) -> tuple[Tensor, Tensor]:
    """Blocks `[k, k]` and `[k + 1, k]` of the folded matrix, padded with an identity."""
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


def _eliminate(
    diagonal: Tensor, below: Tensor, rhs: Tensor
) -> tuple[Tensor, Tensor, tuple[Tensor, Tensor, Tensor]]:
    """The odd blocks' factor, their whitened couplings and `rhs`, and the even blocks' system."""
    n_blocks, size = diagonal.shape[1:3]

    def on_even(x: Tensor, shift: int) -> Tensor:
        return pad(x, (0, 0, 0, 0, shift, 1 - shift))[:, : (n_blocks + 1) // 2]

    factor = cholesky(diagonal[:, 1::2])
    couplings = [below[:, : n_blocks - 1 : 2], below[:, 1::2].mH, rhs[:, 1::2]]
    whitened = whiten(factor, torch.cat(couplings, -1))
    previous, following = (whitened[..., : 2 * size].mH @ whitened).split(size, -2)
    even = (
        diagonal[:, ::2]
        - on_even(previous[..., :size], 0)
        - on_even(following[..., size : 2 * size], 1),
        -on_even(following[..., :size], 0),
        rhs[:, ::2]
        - on_even(previous[..., 2 * size :], 0)
        - on_even(following[..., 2 * size :], 1),
    )
    return factor, whitened, even


def _reduce(diagonal: Tensor, below: Tensor, rhs: Tensor) -> Tensor:
    """Eliminate the odd blocks, solve for the even ones, and substitute back."""
    n_blocks, size = diagonal.shape[1:3]
    if n_blocks == 1:
        return torch.cholesky_solve(rhs, cholesky(diagonal))
    factor, whitened, system = _eliminate(diagonal, below, rhs)
    even = _reduce(*system)
    rest = whitened[..., 2 * size :] - whitened[..., : 2 * size] @ torch.cat(
        _around(even, n_blocks // 2), -2
    )
    return _interleaved(even, torch.linalg.solve_triangular(factor.mH, rest, upper=True))


def _invert(diagonal: Tensor, below: Tensor) -> tuple[Tensor, Tensor]:
    """The same blocks of the inverse. An odd block's follow from those of its two neighbours."""
    n_blocks, size = diagonal.shape[1:3]
    if n_blocks == 1:
        return cholesky_inverse(cholesky(diagonal)), torch.zeros_like(below)
    factor, whitened, system = _eliminate(diagonal, below, diagonal[..., :0])
    even, between = _invert(*system[:2])
    (first, second), link = _around(even, n_blocks // 2), between[:, : n_blocks // 2]
    pair = torch.cat([torch.cat([first, link.mH], -1), torch.cat([link, second], -1)], -2)
    weights = torch.linalg.solve_triangular(factor.mH, whitened, upper=True)
    cross = -weights @ pair
    odd = cholesky_inverse(factor) - cross @ weights.mH
    to_previous = pad(cross[..., :size], (0, 0, 0, 0, 0, n_blocks % 2))
    return _interleaved(even, odd), _interleaved(to_previous, cross[..., size:].mH)


def _around(even: Tensor, n_odd: int) -> tuple[Tensor, Tensor]:
    return even[:, :n_odd], pad(even, (0, 0, 0, 0, 0, 1))[:, 1 : n_odd + 1]


def _interleaved(even: Tensor, odd: Tensor) -> Tensor:
    whole = odd.new_empty(len(even), even.shape[1] + odd.shape[1], *even.shape[2:])
    whole[:, ::2], whole[:, 1::2] = even, odd
    return whole
