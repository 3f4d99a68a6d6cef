"""The diagonal of a band matrix's inverse, from its factor."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.linalg import _solve_torch
from phytorch.linalg.band import from_segments, to_segments

__all__ = ["inverse_forms", "solve_with_diagonal"]


def solve_with_diagonal(bands: Tensor, rhs: Tensor, segments: int = 1) -> tuple[Tensor, Tensor]:
    """Solve a banded system, and find the diagonal of its inverse from the same factor.

    In a linear minimum mean square error estimate, that diagonal times the noise variance gives the
    error variances. Takahashi's recursion finds the inverse within the band alone, in O(n w²). The
    CPU's kernel has no gradient, so where one is wanted, a slower form in plain torch runs instead.

    Args:
        bands: The Hermitian positive definite $M$ as `[..., w + 1, n]`: its main diagonal and the
            `w` below it, laid out as for `solve_banded`.
        rhs: The right-hand side $b$, `[..., n]`, with the same leading axes.
        segments: Above 1, the matrix is block diagonal with this many equal, cyclic blocks.

    Returns:
        The solution $M^{-1} b$ and the real diagonal of $M^{-1}$, each `[..., n]`.

    Examples:
        >>> bands = torch.tensor([[2.0, 2], [1, 0]])  # the matrix [[2, 1], [1, 2]]
        >>> solve_with_diagonal(bands, torch.ones(2))[1]
        tensor([0.6667, 0.6667])
    """
    check.axis("rhs", rhs, bands.shape[-1])
    dtype = torch.promote_types(torch.result_type(bands, rhs), torch.complex64)
    bands, rows = (to_segments(x.to(dtype), segments) for x in (bands, rhs[..., None, :]))
    flat = bands.reshape(-1, *bands.shape[-2:]), rows.reshape(-1, 1, rows.shape[-1])
    if not suits_kernel(*flat):
        both = _solve_torch.solve(*flat), _solve_torch.inverse_diagonal(flat[0])
    else:
        from phytorch.linalg import _inverse_cpu  # only the CPU needs Numba

        both = _inverse_cpu.solve_with_diagonal(*flat)
    solution, diagonal = (from_segments(x.reshape(rows.shape), segments)[..., 0, :] for x in both)
    return solution, diagonal


def inverse_forms(bands: Tensor, vectors: Tensor, segments: int = 1) -> Tensor:
    """Compute the quadratic forms $v^H M^{-1} v$ of a band matrix's inverse.

    With the columns of a waveform $A$ as the vectors, they are the diagonal of $A^H M^{-1} A$, from
    which the symbols' error variances follow.

    Args:
        bands: The Hermitian positive definite $M$ as `[..., w + 1, n]`: its main diagonal and the
            `w` below it, laid out as for `solve_banded`.
        vectors: The vectors $v$ as rows, `[r, n]`, of about unit norm. They are the same for the
            whole batch.
        segments: Above 1, the matrix is block diagonal with this many equal, cyclic blocks.

    Returns:
        The real forms, `[..., r]`.

    Examples:
        >>> inverse_forms(torch.tensor([[2.0, 2], [1, 0]]), torch.eye(2))
        tensor([0.6667, 0.6667])
    """
    check.axis("vectors", vectors, bands.shape[-1])
    dtype = torch.promote_types(torch.result_type(bands, vectors), torch.complex64)
    bands, vectors = bands.to(dtype), vectors.to(dtype)
    from phytorch.linalg._factored import FactoredCyclicBand  # which builds on this module

    forms = FactoredCyclicBand(bands.reshape(-1, *bands.shape[-2:]), segments).forms(vectors)
    return forms.view(*bands.shape[:-2], len(vectors))


def suits_kernel(*inputs: Tensor) -> bool:
    """Whether a CPU kernel can take these tensors: it knows no derivative, and no `vmap`."""
    recorded = torch.is_grad_enabled() and any(x.requires_grad for x in inputs)
    return inputs[0].device.type == "cpu" and not recorded and not transformed()
