"""Pilot and spreading sequences of unit magnitude."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError

FAMILIES = ("chu_shifts", "chu_roots", "walsh")


def chu(n: int, root: int = 1) -> Tensor:
    r"""A Chu (Zadoff-Chu) sequence, of constant magnitude in time and in frequency.

    $$c[k] = e^{j \pi u k (k + (n \bmod 2)) / n}$$

    Its cyclic shifts are orthogonal to each other.

    Args:
        n: The length.
        root: The root $u$, which must share no factor with `n`.

    Returns:
        The sequence `[n]`, in complex128.

    Examples:
        >>> torch.fft.fft(chu(3), norm="ortho").abs()
        tensor([1.0000, 1.0000, 1.0000], dtype=torch.float64)
    """
    k, period = torch.arange(check.integer("n", n)), 2 * max(n, 1)
    if math.gcd(check.integer("root", root, 1), max(n, 1)) != 1:
        raise ParameterError("root", root, f"it must share no factor with the length, {n}")
    turns = k * (k + n % 2) % period * (root % period) % period
    return torch.exp(2j * torch.pi / period * turns.double())


def walsh(n: int) -> Tensor:
    """The Walsh sequences: the orthogonal rows of Sylvester's Hadamard matrix.

    Args:
        n: Their length and their number, a power of two.

    Returns:
        The matrix `[n, n]` of +1 and −1, in float64.

    Examples:
        >>> walsh(2).tolist()
        [[1.0, 1.0], [1.0, -1.0]]
    """
    if check.integer("n", n, 1) & (n - 1):
        raise ParameterError("n", n, f"a Walsh sequence's length must be a power of two, not {n}")
    rows = torch.ones(1, 1, dtype=torch.float64)
    while len(rows) < n:
        rows = torch.kron(rows.new_tensor([[1, 1], [1, -1]]), rows)
    return rows


def pilot_family(family: str, n: int, count: int) -> Tensor:
    """The first members of a family of pilot sequences, as values on the pilot subcarriers.

    Chu sequences pass through a unitary DFT, while Walsh sequences go straight onto the
    subcarriers.

    Args:
        family: `chu_shifts` for the cyclic shifts of one Chu sequence, `chu_roots` for Chu
            sequences of different roots, or `walsh`.
        n: The number of pilot subcarriers.
        count: The number of sequences.

    Returns:
        Complex values `[count, n]` of unit magnitude.

    Examples:
        >>> pilot_family("walsh", 4, count=2).real.tolist()
        [[1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0]]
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
