"""Plain dense forms, written from the definitions and sharing no code with the package."""

import numpy as np
import torch

C128 = torch.complex128


def randn(rng, *shape, dtype=C128):
    return torch.randn(*shape, generator=rng, dtype=dtype)


def dft(n):
    k = torch.arange(n, dtype=torch.float64)
    return torch.exp(-2j * torch.pi * k[:, None] * k / n) / n**0.5


def cyclic_matrix(taps, offset=0):
    """H[i, (i − offset − l) mod n] = taps[i, l]."""
    *batch, n, n_taps = taps.shape
    matrix = torch.zeros(*batch, n, n, dtype=C128)
    for i in range(n):
        for lag in range(n_taps):
            matrix[..., i, (i - offset - lag) % n] += taps[..., i, lag]
    return matrix


def band_mask(n, band):
    k = torch.arange(n)
    return ((k[:, None] - k + band // 2) % n) <= band


def apply(matrix, x):
    return (matrix @ x[..., None])[..., 0]


def jakes_covariance(n, doppler):
    from scipy.special import j0

    lags = np.arange(n)
    return torch.from_numpy(j0(2 * np.pi * doppler * (lags[:, None] - lags))) + 0j


def assert_close(actual, expected, tolerance=1e-10):
    """The largest error is within ``tolerance`` of the largest expected entry."""
    expected = torch.as_tensor(np.asarray(expected) if isinstance(expected, list) else expected)
    assert actual.shape == expected.shape
    assert (actual - expected).abs().max() <= tolerance * expected.abs().max()


def assert_mean(samples, expected, sigmas=4.5):
    """Every mean over the first axis lies within so many standard errors of its expectation."""
    error = (samples.mean(0) - torch.as_tensor(expected)).abs()
    assert (error <= sigmas * samples.std(0) / len(samples) ** 0.5 + 1e-9).all()
