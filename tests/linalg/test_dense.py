"""The helpers for dense matrices."""

import pytest
import torch
from reference import C128, assert_close, randn
from torch.autograd import gradcheck

from phytorch.linalg import (
    low_rank_factor,
    right_multiply,
)


@pytest.mark.parametrize("dtype", [torch.complex64, C128])
@pytest.mark.parametrize(("rows", "terms", "n"), [(70, 5, 37), (70, 1, 3), (64, 8, 32), (3, 40, 9)])
def test_right_multiply(rng, dtype, rows, terms, n):
    x, matrix = randn(rng, rows, terms, dtype=dtype), randn(rng, terms, n)
    assert_close(right_multiply(x, matrix), x.to(C128) @ matrix, 50 * torch.finfo(dtype).eps)
    assert gradcheck(
        right_multiply, (x.to(C128).requires_grad_(), matrix.requires_grad_()), fast_mode=True
    )


def test_low_rank_factor_keeps_the_covariance_and_fixes_the_phases(rng):
    factor = randn(rng, 20, 3) @ randn(rng, 3, 9)
    short = low_rank_factor(factor, 1e-12)
    assert short.shape == (20, 3)
    assert_close(short @ short.mH, factor @ factor.mH)
    assert_close(low_rank_factor(factor @ torch.linalg.qr(randn(rng, 9, 9)).Q, 1e-12), short)
