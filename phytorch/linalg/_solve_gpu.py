"""The banded solver on a GPU: the Triton kernel where it applies, and else the torch form."""

from functools import partial

import torch
from torch import Tensor

from phytorch.linalg import _solve_torch, _triton
from phytorch.linalg.hermitian import NOT_POSITIVE_DEFINITE, require

# Beyond these, the kernel's working set would not fit into the registers of a warp.
WIDEST, MOST_SIDES = 15, 8


def solve(bands: Tensor, rhs: Tensor) -> Tensor:
    """Solve `bands [b, w + 1, n]` for `rhs [b or 1, r, n]`."""
    width, sides = bands.shape[1] - 1, rhs.shape[1]
    narrow = 0 < width <= WIDEST and 2 * width < bands.shape[2] and 0 < sides <= MOST_SIDES
    variant = width, sides, bands.dtype, bands.device
    if not (
        narrow
        and _triton.offered(bands)
        and _triton.trusted("band solver", variant, partial(_agrees, *variant))
    ):
        return _solve_torch.solve(bands, rhs)
    from phytorch.linalg import _solve_triton

    solution, definite = _solve_triton.solve(bands, rhs)
    require(definite, NOT_POSITIVE_DEFINITE)
    return solution


def _agrees(width: int, sides: int, dtype: torch.dtype, device: torch.device) -> bool:
    """Whether the kernel solves definite systems as torch does, and flags an indefinite one."""
    from phytorch.linalg import _solve_triton

    drawn = partial(
        torch.rand, dtype=dtype, device="cpu", generator=torch.Generator().manual_seed(0)
    )
    batch, n = 2 + 8 // width, 4 * width + 3  # more than a warp takes, and than its ring holds
    bands, rhs = drawn(batch, width + 1, n), drawn(batch, sides, n)
    bands[:, 0] += 3 * width
    expected = _solve_torch.solve(bands, rhs)
    bands[0, 0, 1] = -1
    solution, definite = (x.cpu() for x in _solve_triton.solve(bands.to(device), rhs.to(device)))
    error = (solution - expected)[1:].abs().max() / expected.abs().max()
    return bool(error < 100 * torch.finfo(dtype).eps and definite[1:].all() and not definite[0])
