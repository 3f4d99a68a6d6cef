import pytest
import torch
from reference import assert_close, band_mask, cyclic_matrix, dft, jakes_covariance, randn

from phytorch.bem import Bem, fourier_basis
from phytorch.channel import make_channel
from phytorch.design import exponential_window, make_window, unconstrained_window
from phytorch.errors import ParameterError

FAST = make_channel(doppler=0.004)


def band_model(window, band):
    return Bem(fourier_basis(window.n, band), window, absorb_window=False)


def test_reference_values():
    window = exponential_window(256, FAST, 4)
    assert window.weights[[0, 128]].tolist() == pytest.approx([0.0479558, 1.639287], abs=5e-7)
    assert band_model(window, 4).modelling_error(FAST) == pytest.approx(7.81832e-5, rel=1e-6)
    free = unconstrained_window(256, FAST, 4)
    assert band_model(free, 4).modelling_error(FAST) == pytest.approx(6.01675e-5, rel=1e-6)


@pytest.mark.parametrize("n", [12, 96])
def test_the_unconstrained_window_is_the_dense_eigenvector(n):
    inside = dft(n)[[0, 1, -1]]
    cost = (jakes_covariance(n, 0.01) * (torch.eye(n) - inside.mH @ inside)).real
    best = torch.linalg.eigh(cost).eigenvectors[:, 0]
    window = unconstrained_window(n, make_channel(doppler=0.01), 2)
    assert_close(window.weights, best * best.sum().sign() * n**0.5, 1e-8)


def test_out_of_band_energy_is_the_error_of_the_critical_ce_fit(rng):
    window, taps = exponential_window(32, make_channel(doppler=0.03), 4), randn(rng, 32, 3)
    bem = band_model(window, 4)
    tones = dft(32) @ cyclic_matrix(window.weights[:, None] * taps) @ dft(32).mH
    fitted = dft(32) @ cyclic_matrix(bem(bem.fit(taps), windowed=True)) @ dft(32).mH
    assert_close(fitted, tones * band_mask(32, 4))
    assert (tones - fitted).norm() == pytest.approx(bem.residual(taps).norm())
    noise = dft(32) @ torch.diag(window.weights.square() + 0j) @ dft(32).mH
    assert_close(noise * band_mask(32, 8), noise)


def test_a_wide_band_gives_a_clean_window_where_eigh_gives_noise():
    weights = exponential_window(256, FAST, 20).weights
    assert_close(weights, weights.flip(0), 1e-3)
    assert (weights[:128].diff() > -1e-6).all()
    assert weights[0].abs() < 1e-6


@pytest.mark.parametrize("n", [16, 4096])
@pytest.mark.parametrize("design", [exponential_window, unconstrained_window])
def test_without_doppler_the_window_is_rectangular(design, n):
    assert_close(design(n, make_channel(doppler=0), 8).weights, torch.ones(n), 1e-6)


def test_an_odd_band_is_refused():
    with pytest.raises(ParameterError, match="even"):
        make_window("exponential", 64, FAST, band=3)
