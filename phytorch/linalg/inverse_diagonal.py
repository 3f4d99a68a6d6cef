"""The diagonal of a band matrix's inverse, from its factor."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.linalg import _solve_torch
from phytorch.linalg.band import from_segments, to_segments


def solve_with_diagonal(bands: Tensor, rhs: Tensor, segments: int = 1) -> tuple[Tensor, Tensor]:
    """`M⁻¹ rhs` and the real diagonal of `M⁻¹`, each `[..., n]`, in O(n w²).

    `bands` and `segments` are those of `solve_banded`, and the leading axes of `rhs`
    are theirs. Takahashi's recursion finds the inverse within the band alone. The CPU's kernel has
    no gradient, so where one is wanted, the slower torch back end runs there too.

    >>> bands = torch.tensor([[2.0, 2], [1, 0]])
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
    """`vᴴ M⁻¹ v` for each row of `vectors [r, n]`, of about unit norm: real, `[..., r]`.

    With the columns of a unitary `A`, that is the diagonal of `Aᴴ M⁻¹ A`.

    >>> inverse_forms(torch.tensor([[2.0, 2], [1, 0]]), torch.eye(2))
    tensor([0.6667, 0.6667])
    """
    check.axis("vectors", vectors, bands.shape[-1])
    dtype = torch.promote_types(torch.result_type(bands, vectors), torch.complex64)
    bands, vectors = bands.to(dtype), vectors.to(dtype)
    from phytorch.linalg.factored import FactoredCyclicBand  # which builds on this module

    forms = FactoredCyclicBand(bands.reshape(-1, *bands.shape[-2:]), segments).forms(vectors)
    return forms.view(*bands.shape[:-2], len(vectors))


def suits_kernel(*inputs: Tensor) -> bool:
    """Whether a CPU kernel can take these tensors: it knows no derivative, and no `vmap`."""
    recorded = torch.is_grad_enabled() and any(x.requires_grad for x in inputs)
    return inputs[0].device.type == "cpu" and not recorded and not transformed()
