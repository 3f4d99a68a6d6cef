import numpy as np
import pytest
import torch
from reference import assert_close, assert_mean, jakes_covariance, randn
from scipy.signal.windows import dpss

from phytorch.bem import Bem, make_bem, sufficient_order
from phytorch.channel import Fading, make_channel
from phytorch.design import exponential_window
from phytorch.errors import ParameterError

KINDS = ["dkl", "dps", "ce", "cce", "oce", "poly"]
FAST = make_channel(doppler=0.004)


@pytest.mark.parametrize(
    ("kind", "nmse"),
    [
        ("dkl", 2.48664e-5),
        ("dps", 3.74032e-5),
        ("oce", 3.58393e-5),
        ("poly", 1.51955e-3),
        ("cce", 3.15407e-2),
    ],
)
def test_reference_modelling_errors(kind, nmse):
    assert make_bem(kind, 256, FAST, order=4).modelling_error(FAST) == pytest.approx(nmse, rel=3e-6)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_bases_span_their_definitions(kind):
    time, q = np.arange(40)[:, None], np.arange(4)
    columns = {
        "dps": dpss(40, 40 * 0.02, 4).T,
        "ce": np.exp(2j * np.pi * 0.02 * np.cos(np.pi * (q + 0.5) / 4) * time),
        "cce": np.exp(2j * np.pi * (q - 1.5) * time / 40),
        "oce": np.exp(2j * np.pi * (q - 1.5) * time / 120),
        "poly": (time - 19.5) ** q,
    }[kind]
    basis = make_bem(kind, 40, FAST, order=3, oversampling=3, doppler=0.02).basis
    assert_close(basis @ basis.mH, columns @ np.linalg.pinv(columns), 1e-9)


def test_dkl_error_is_the_discarded_eigenvalues_and_no_basis_beats_it():
    errors = [make_bem(kind, 256, FAST, order=3).modelling_error(FAST) for kind in KINDS]
    assert errors[0] == pytest.approx(
        torch.linalg.eigvalsh(jakes_covariance(256, 0.004))[:-4].sum() / 256
    )
    assert errors[0] == min(errors)


@pytest.fixture(scope="module")
def draws():
    return Fading(FAST, 256).double()((2000,), torch.Generator().manual_seed(2007))


@pytest.mark.parametrize("absorb", [True, False])
def test_windowed_fit_is_least_squares_and_its_error_matches_simulation(draws, absorb):
    window = exponential_window(256, FAST, 2)
    bem = make_bem("oce", 256, FAST, 4, window=window, absorb_window=absorb)
    taps, w = draws[:20], window.weights[:, None]
    columns = make_bem("oce", 256, FAST, 4).basis * (w if absorb else 1)
    fitted = columns @ (torch.linalg.pinv(columns) @ (w * taps))
    coefficients = bem.fit(taps)
    assert_close(bem(coefficients, windowed=True), fitted)
    assert_close(bem(coefficients), fitted / w)
    assert_close(coefficients.norm(dim=-2), fitted.norm(dim=-2))
    # By Pythagoras, the error is the windowed energy less that of the projection.
    energy = torch.view_as_real(draws.mT).square().sum((1, 3)) @ w[:, 0].square()
    held = (draws.mT @ (w * torch.linalg.qr(columns).Q.conj())).abs().square().sum((1, 2))
    assert_mean((energy - held) / 256, bem.modelling_error(FAST))


@pytest.mark.parametrize("kind", KINDS)
def test_every_basis_holds_a_static_channel(kind):
    static = make_channel(doppler=0)
    bem = make_bem(kind, 64, static, order=4)
    assert_close(bem.basis.mH @ bem.basis, torch.eye(5))
    assert bem.modelling_error(static) < 1e-20


def test_the_order_follows_the_channel():
    orders = [sufficient_order(make_channel(doppler=d), 256) for d in (0, 0.0008, 0.004, 0.02)]
    assert orders[:3] == [0, 2, 4]
    assert orders[3] > 2 * 0.02 * 256


def test_dependent_columns_are_refused(rng):
    with pytest.raises(ParameterError, match="independent"):
        Bem(randn(rng, 8, 1).repeat(1, 2))
