"""Conjugate gradients and their gradients."""

import pytest
import torch
from reference import apply, assert_close, randn
from torch.autograd import gradcheck

from phytorch.linalg import (
    conjugate_gradient,
)


@pytest.mark.parametrize("gradient", ["unrolled", "implicit"])
def test_cg_reaches_the_solution_and_its_gradient(rng, gradient):
    def solve(root, rhs):
        matrix = root @ root.mH + 2 * torch.eye(4)
        return conjugate_gradient(lambda x: apply(matrix, x), rhs, 12, gradient=gradient)

    root, rhs = randn(rng, 2, 4, 4).requires_grad_(), randn(rng, 2, 4).requires_grad_()
    assert_close(solve(root, rhs), torch.linalg.solve(root @ root.mH + 2 * torch.eye(4), rhs))
    assert gradcheck(solve, (root, rhs), fast_mode=True)


def test_cg_freezes_converged_and_zero_systems_but_shows_a_nan():
    scale = torch.tensor(2.0, requires_grad=True)
    x = conjugate_gradient(lambda x: scale * x, torch.tensor([[1.0, 3.0], [0.0, 0.0]]), 10)
    x.sum().backward()
    assert x.tolist() == [[0.5, 1.5], [0, 0]]
    assert scale.grad == pytest.approx(-1)
    assert conjugate_gradient(lambda x: x, torch.tensor([float("nan"), 1]), 2).isnan().any()
