"""Quadrature rules that turn a Doppler density into a few spectral lines."""

import math
from itertools import pairwise

import numpy as np
from scipy.linalg import eigh_tridiagonal

_PANEL_NODES = 24
_PANEL_CYCLES = 4  # what 24 Gauss-Legendre nodes integrate to rounding error


def n_gauss_nodes(cycles: float) -> int:
    """How many Gauss nodes integrate `exp(2πi · cycles · f)` over [−1, 1] to rounding error."""
    return math.ceil(math.pi * cycles + 7 * (2 * math.pi * cycles) ** (1 / 3) + 12)


def panels(edges: np.ndarray, cycles: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights for the integral of `g(f) · exp(2πi · cycles · f)`.

    The function `g` must be smooth between neighbouring `edges`.
    """
    cuts = [
        np.linspace(low, high, 1 + max(1, math.ceil((high - low) * cycles / _PANEL_CYCLES)))[:-1]
        for low, high in pairwise(edges)
    ]
    starts = np.concatenate(cuts)
    half = np.diff(starts, append=edges[-1])[:, None] / 2
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    return (starts[:, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def compress(nodes: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of at most `count` nodes for a discrete distribution, by Lanczos' method."""
    basis = np.zeros((count, len(nodes)))
    basis[0] = np.sqrt(weights / weights.sum())
    beside: list[float] = []
    for k in range(1, count):
        vector = nodes * basis[k - 1]
        for _ in range(2):
            vector -= (basis[:k] @ vector) @ basis[:k]
        if (norm := float(np.linalg.norm(vector))) < 1e-12:
            break
        beside.append(norm)
        basis[k] = vector / norm
    roots, vectors = eigh_tridiagonal(basis[: len(beside) + 1] ** 2 @ nodes, np.array(beside))
    return roots, vectors[0] ** 2
