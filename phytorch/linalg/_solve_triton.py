"""The solver for narrow bands as one Triton kernel.

The order 0, n−1, 1, n−2, … turns the cyclic band into a plain one of half-width 2w, which is
factored as `L D Lᴴ`. A step changes only the next 2w rows and columns. Those stay in registers,
in a ring where row `i` has the slot `i mod RING`. Only `L` goes to memory and back.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from phytorch.linalg._triton import OPTIONS


def solve(bands: Tensor, rhs: Tensor) -> tuple[Tensor, Tensor]:
    """Solve `bands [b, w + 1, n]`, with `0 < 2w < n`, for `rhs [b or 1, r, n]`.

    Returns the solution, and whether each matrix was positive definite. If not, that is NaN.
    """
    (batch, count, n), sides = bands.shape, rhs.shape[1]
    solution, halfway = bands.new_empty(batch, sides, n), bands.new_empty(batch, n, sides)
    factor = bands.new_empty(batch, n, 2 * (count - 1))
    definite = torch.empty(batch, dtype=torch.int8, device=bands.device)
    inputs = (x.resolve_conj().resolve_neg().contiguous() for x in (bands, rhs))
    arrays = map(torch.view_as_real, (*inputs, solution, factor, halfway))
    step, sizes = 0 if len(rhs) == 1 else sides * n, constants(count - 1, sides)
    with torch.cuda.device_of(bands):
        kernel[(triton.cdiv(batch, sizes["LANES"]),)](
            *arrays, definite, batch, n, step, **sizes, **OPTIONS
        )
    return solution, definite.view(torch.bool)


def constants(width: int, sides: int) -> dict[str, int]:
    """What a kernel is compiled for. A warp takes `LANES` matrices."""
    ring, padded = triton.next_power_of_2(2 * width + 1), triton.next_power_of_2(sides)
    lanes = max(1, 32 // ring)
    return {"WIDTH": width, "SIDES": sides, "RING": ring, "PADDED": padded, "LANES": lanes}


@triton.jit
def _load(array: tl.tensor, index: tl.tensor, mask: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    return tl.load(array + 2 * index, mask, 0.0), tl.load(array + 2 * index + 1, mask, 0.0)


@triton.jit
def _store(
    array: tl.tensor, index: tl.tensor, real: tl.tensor, imag: tl.tensor, mask: tl.tensor
) -> None:
    tl.store(array + 2 * index, real, mask)
    tl.store(array + 2 * index + 1, imag, mask)


@triton.jit
def _unfolded(i: tl.tensor, n: tl.tensor) -> tl.tensor:
    return tl.where(i % 2 == 0, i // 2, n - 1 - i // 2)


@triton.jit
def _column(
    bands: tl.tensor,
    item: tl.tensor,
    i: tl.tensor,
    j: tl.tensor,
    n: tl.tensor,
    mask: tl.tensor,
    WIDTH: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """The entries `(i, j)` of the folded matrix."""
    row, column = _unfolded(i, n), _unfolded(j, n)
    lag = tl.where(row < column, row - column + n, row - column)
    below = lag <= WIDTH
    index = item * (WIDTH + 1) * n + tl.where(below, lag * n + column, (n - lag) * n + row)
    real, imag = _load(bands, index, mask & (below | (n - lag <= WIDTH)))
    return real, tl.where(below, imag, -imag)


@triton.jit(do_not_specialize=["batch", "n", "rhs_step"])
def kernel(
    bands: tl.tensor,
    rhs: tl.tensor,
    solution: tl.tensor,
    factor: tl.tensor,
    halfway: tl.tensor,
    definite: tl.tensor,
    batch: tl.tensor,
    n: tl.tensor,
    rhs_step: tl.tensor,
    WIDTH: tl.constexpr,
    SIDES: tl.constexpr,
    RING: tl.constexpr,
    PADDED: tl.constexpr,
    LANES: tl.constexpr,
) -> None:
    """Values have the axes: matrix, row, and column or right-hand side."""
    item = (tl.program_id(0).to(tl.int64) * LANES + tl.arange(0, LANES))[:, None, None]
    slot, across = tl.arange(0, RING)[None, :, None], tl.arange(0, RING)[None, None, :]
    side = tl.arange(0, PADDED)[None, None, :]
    dtype: tl.constexpr = bands.dtype.element_ty
    live, wanted = item < batch, (item < batch) & (side < SIDES)
    positive = live

    # What the earlier columns have taken from the matrix, m, and from the right-hand sides, y.
    m_re, m_im = tl.zeros((LANES, RING, RING), dtype), tl.zeros((LANES, RING, RING), dtype)
    y_re, y_im = tl.zeros((LANES, RING, PADDED), dtype), tl.zeros((LANES, RING, PADDED), dtype)
    for j in range(n):
        depth, now = (slot - j) & (RING - 1), across == (j & (RING - 1))
        inside = live & (depth <= 2 * WIDTH) & (j + depth < n)
        c_re, c_im = _column(bands, item, j + depth, j, n, inside, WIDTH)
        c_re -= tl.sum(tl.where(now, m_re, 0.0), 2, keep_dims=True)
        c_im -= tl.sum(tl.where(now, m_im, 0.0), 2, keep_dims=True)
        pivot = tl.sum(tl.where(depth == 0, c_re, 0.0), 1, keep_dims=True)
        positive &= pivot > 0
        scale = 1 / tl.where(pivot > 0, pivot, 1.0)
        l_re, l_im = c_re * scale, c_im * scale
        _store(factor, (item * n + j) * 2 * WIDTH + depth - 1, l_re, l_im, inside & (depth > 0))
        t_re, t_im = tl.permute(c_re, (0, 2, 1)), tl.permute(c_im, (0, 2, 1))
        m_re = tl.where(now | (depth == 0), 0.0, m_re + l_re * t_re + l_im * t_im)
        m_im = tl.where(now | (depth == 0), 0.0, m_im + l_im * t_re - l_re * t_im)

        z_re, z_im = _load(rhs, item * rhs_step + side * n + _unfolded(j, n), wanted)
        z_re -= tl.sum(tl.where(depth == 0, y_re, 0.0), 1, keep_dims=True)
        z_im -= tl.sum(tl.where(depth == 0, y_im, 0.0), 1, keep_dims=True)
        _store(halfway, (item * n + j) * SIDES + side, z_re * scale, z_im * scale, wanted)
        y_re = tl.where(depth == 0, 0.0, y_re + l_re * z_re - l_im * z_im)
        y_im = tl.where(depth == 0, 0.0, y_im + l_re * z_im + l_im * z_re)
    tl.store(definite + item, positive.to(tl.int8), live)
    tl.debug_barrier()  # other threads read what these have written

    x_re, x_im = tl.zeros((LANES, RING, PADDED), dtype), tl.zeros((LANES, RING, PADDED), dtype)
    for back in range(n):
        k = n - 1 - back
        depth = (slot - k) & (RING - 1)
        inside = live & (depth > 0) & (depth <= 2 * WIDTH) & (k + depth < n)
        l_re, l_im = _load(factor, (item * n + k) * 2 * WIDTH + depth - 1, inside)
        z_re, z_im = _load(halfway, (item * n + k) * SIDES + side, wanted)
        z_re -= tl.sum(l_re * x_re + l_im * x_im, 1, keep_dims=True)
        z_im -= tl.sum(l_re * x_im - l_im * x_re, 1, keep_dims=True)
        z_re, z_im = tl.where(positive, z_re, float("nan")), tl.where(positive, z_im, float("nan"))
        _store(solution, (item * SIDES + side) * n + _unfolded(k, n), z_re, z_im, wanted)
        x_re, x_im = tl.where(depth == 0, z_re, x_re), tl.where(depth == 0, z_im, x_im)
