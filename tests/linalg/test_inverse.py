"""Parts of a band matrix's inverse, against the dense inverse."""

import pytest
import torch
from marks import slow
from reference import assert_close, randn

from phytorch.channel import make_channel
from phytorch.linalg import (
    BandMatrix,
    _solve_torch,
    inverse_forms,
    normal_bands,
    solve_with_diagonal,
)
from phytorch.linalg._factored import FactoredCyclicBand
from phytorch.links import BlockLink, matched_waveform
from phytorch.modem import Constellation


@pytest.mark.parametrize(
    ("n", "n_taps", "segments"),
    [(1, 1, 1), (5, 4, 1), (37, 3, 1), (64, 10, 1), (50, 1, 1), (36, 3, 4)],
)
def test_the_inverse_s_diagonal_on_both_back_ends(rng, n, n_taps, segments):
    channel = BandMatrix(randn(rng, 19, n_taps, n), segments=segments)
    bands, rhs = normal_bands(channel, torch.tensor(0.125)), randn(rng, 19, n)
    inverse = torch.linalg.inv(channel.to_dense().mH @ channel.to_dense() + 0.125 * torch.eye(n))
    for given in (bands, bands.clone().requires_grad_()):
        solution, diagonal = solve_with_diagonal(given, rhs, segments)
        assert_close(solution, (inverse @ rhs[..., None])[..., 0])
        assert_close(diagonal, inverse.diagonal(dim1=-2, dim2=-1).real)


def test_the_recursion_is_stable_in_single_precision_on_long_fading_blocks(rng):
    channel = make_channel(doppler=0.004)
    link = BlockLink(Constellation("qpsk"), matched_waveform(channel, 1024), channel, {})
    bands = normal_bands(BandMatrix(link.draw(32, rng).taps.mT), torch.tensor(1e-4))
    found = solve_with_diagonal(bands, bands[:, 0])[1]
    assert (found / _solve_torch.inverse_diagonal(bands.cdouble()) - 1).abs().max() < 0.05


@pytest.mark.parametrize(("n", "n_taps"), [(1, 1), (3, 2), (7, 5), (9, 1), (41, 12), slow(402, 3)])
def test_the_inverse_s_diagonal_among_the_subcarriers_is_that_of_the_dense_one(rng, n, n_taps):
    bands = normal_bands(BandMatrix(randn(rng, 9, n_taps, n)), torch.tensor([0.1]))
    inverse = torch.linalg.inv(BandMatrix.from_hermitian(bands).to_dense())
    expected = torch.fft.ifft(torch.fft.fft(inverse, dim=-2)).diagonal(dim1=-2, dim2=-1).real
    assert_close(FactoredCyclicBand(bands).subcarrier_diagonal(), expected)


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize(
    ("n", "count", "segments"), [(1, 1, 1), (5, 4, 1), (24, 3, 2), (40, 11, 1)]
)
def test_quadratic_forms_of_the_inverse_are_the_dense_ones(rng, n, count, segments, recorded):
    matrix = BandMatrix(randn(rng, 3, 7, count, n).requires_grad_(recorded), segments=segments)
    vectors, dense = randn(rng, 6, n), matrix.to_dense()
    bands = normal_bands(matrix, torch.tensor(0.125))
    inverse = torch.linalg.inv(dense.mH @ dense + 0.125 * torch.eye(n))
    expected = (vectors.conj() @ inverse @ vectors.mT).diagonal(dim1=-2, dim2=-1).real
    assert_close(inverse_forms(bands, vectors, segments), expected, 1e-10)
    with pytest.raises(torch.linalg.LinAlgError):
        inverse_forms(-bands, vectors, segments)
