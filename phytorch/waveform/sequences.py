"""Pilot and spreading sequences of unit magnitude."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError

FAMILIES = ("chu_shifts", "chu_roots", "walsh")


def chu(n: int, root: int = 1) -> Tensor:
    """Chu's sequence `[n]`. Its spectrum is flat too, and its cyclic shifts are orthogonal.

    >>> torch.fft.fft(chu(3), norm="ortho").abs()
    tensor([1.0000, 1.0000, 1.0000], dtype=torch.float64)
    """
    k, period = torch.arange(check.integer("n", n)), 2 * max(n, 1)
    if math.gcd(check.integer("root", root, 1), max(n, 1)) != 1:
        raise ParameterError("root", root, f"it must share no factor with the length, {n}")
    turns = k * (k + n % 2) % period * (root % period) % period
    return torch.exp(2j * torch.pi / period * turns.double())


def walsh(n: int) -> Tensor:
    """The `n` orthogonal rows of Sylvester's Hadamard matrix."""
    if check.integer("n", n, 1) & (n - 1):
        raise ParameterError("n", n, f"a Walsh sequence's length must be a power of two, not {n}")
    rows = torch.ones(1, 1, dtype=torch.float64)
    while len(rows) < n:
        rows = torch.kron(rows.new_tensor([[1, 1], [1, -1]]), rows)
    return rows


def pilot_family(family: str, n: int, count: int) -> Tensor:
    """`[count, n]`: the values on `n` pilot tones of a family's first members.

    Chu sequences are transformed, and Walsh rows go straight onto the tones.
    """
    check.choice("family", family, FAMILIES)
    roots = [root for root in range(1, max(n, 2)) if math.gcd(root, n) == 1]
    count = check.integer("count", count, 1, len(roots) if family == "chu_roots" else n)
    if family == "walsh":
        with check.renamed(n="family"):
            return walsh(n)[:count] + 0j
    if family == "chu_roots":
        rows = [chu(n, root) for root in roots[:count]]
    else:
        rows = [chu(n).roll(-shift) for shift in range(count)]
    return torch.fft.fft(torch.stack(rows), norm="ortho")
