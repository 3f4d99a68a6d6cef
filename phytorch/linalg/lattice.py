"""Reduction of complex lattices with two generators."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.linalg.hermitian import squared_magnitude

# A step shrinks a generator by at least √2 on average, and typically by far more.
_MOST_STEPS = 24


@torch.no_grad()
def reduce_lattice(basis: Tensor, steps: int = _MOST_STEPS) -> Tensor:
    """Find a short, nearly orthogonal basis of a complex lattice with two generators.

    This is Gauss's algorithm over the Gaussian integers (Ancora 2010, Fig. 3.17, with rounding and
    with a stop at equal lengths). There is no gradient.

    Args:
        basis: The two generators as columns, `[..., m, 2]`.
        steps: The most steps. A GPU always takes them all, so that the host need not wait.

    Returns:
        The change of basis `[..., 2, 2]`, in complex128: the columns of `basis @ change` are short.
        It is unimodular, however far the algorithm got.

    Examples:
        >>> reduce_lattice(torch.tensor([[1.0, 3.0], [0.0, 2.0]])).real
        tensor([[ 1., -3.],
                [ 0.,  1.]], dtype=torch.float64)
    """
    check.axis("basis", basis, 2)
    rows = basis.shape[-2]
    eye = torch.eye(2, dtype=torch.complex128, device=basis.device)
    # T rides below the basis, so that one update serves both.
    both = torch.cat([basis.to(eye.dtype), eye.expand(*basis.shape[:-2], 2, 2)], -2)
    result = both.reshape(-1, rows + 2, 2).permute(2, 1, 0).contiguous()
    active, on_cpu = torch.arange(result.shape[-1], device=basis.device), basis.device.type == "cpu"
    first, second = result.clone()
    least = 1e-24 * squared_magnitude(result[:, :rows]).sum((0, 1)) + 1e-300
    for _ in range(check.integer("steps", steps, 1)):
        length = squared_magnitude(first[:rows]).sum(0)
        ratio = (first[:rows].conj() * second[:rows]).sum(0) / length.maximum(least)
        second = second - torch.complex(ratio.real.round(), ratio.imag.round()) * first
        swap = squared_magnitude(second[:rows]).sum(0) < length * (1 - 1e-12)
        first, second = torch.where(swap, second, first), torch.where(swap, first, second)
        result[..., active] = torch.stack([first, second])
        if on_cpu:
            active, first, second, least = (x[..., swap] for x in (active, first, second, least))
            if not len(active):
                break
    return result[:, rows:].permute(2, 1, 0).reshape(*basis.shape[:-2], 2, 2) + 0.0
