"""Maximum-ratio combining and the detectors of Alamouti's code, against closed forms."""

import itertools

import numpy as np
import pytest
import torch
from reference import C128, apply, assert_close, assert_mean, randn
from scipy.integrate import quad
from scipy.stats import norm

from phytorch import theory
from phytorch.channel import make_channel
from phytorch.equalization import PairDetector, maximum_ratio
from phytorch.equalization.pairs import METHODS
from phytorch.linalg import reduce_lattice
from phytorch.links import AlamoutiLink, GridLink, GridReceiver
from phytorch.modem import Constellation
from phytorch.waveform import comb_grid


def alamouti_link(modulation, rho, methods=METHODS, **options):
    constellation = Constellation(modulation)
    detectors = {method: PairDetector(constellation, method) for method in methods}
    return AlamoutiLink(constellation, detectors, rho, **options)


def test_maximum_ratio_reports_its_error_variance(rng):
    response = randn(rng, 3, 5)
    combined = maximum_ratio(response + 0.1**0.5 * randn(rng, 20000, 3, 5), response, 0.1)
    assert_mean((combined.symbols - 1).abs().square(), combined.unbiased()[1])


@pytest.mark.parametrize("snr", [0.01, 10, 1e4])
def test_the_ser_of_the_code_against_its_integral(snr):
    def integrand(x):
        q = norm.sf(x**0.5)
        return x / snr**2 * np.exp(-x / snr) * (2 * q - q * q)

    expected = quad(integrand, 0, min(100, 50 * snr), epsabs=0)[0]
    assert theory.ser_alamouti(1 / snr) == pytest.approx(expected, rel=1e-5)
    assert theory.ser_alamouti(0.1) == pytest.approx(1.056362e-2)
    assert theory.ser_alamouti(0.1, approximate=True) == pytest.approx(1.105649e-2)


@pytest.mark.slow
def test_the_space_time_code_has_that_ser(rng):
    qpsk, grid = Constellation("qpsk"), comb_grid(32, 4, code="time")
    link = GridLink(qpsk, grid, make_channel(n_taps=8), {"a": GridReceiver(qpsk)}, "ser")
    assert_mean(link(10000, 10, rng)["a"]["ser"], 1.056362e-2)


@pytest.mark.parametrize("turn", [0.3, 1.2, 3.0])
def test_the_ser_behind_an_estimate_that_is_turned(rng, turn):
    gain, error, noise = randn(rng, 3, 200000)
    rotation = 0.8 * np.exp(1j * turn)
    y = (gain * (1 + 1j) / 2**0.5 + 0.2 * noise) * (rotation * gain + 0.3 * error).conj()
    cross = torch.tensor(rotation.conjugate(), dtype=C128)
    expected = theory.ser_qpsk(0.04, abs(rotation - 1) ** 2 + 0.09, 1.0, cross)
    assert_mean(((y.real < 0) | (y.imag < 0)).double(), expected)


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("rows", [2, 4])
def test_the_detectors_equal_their_definitions(rng, modulation, rows):
    constellation = Constellation(modulation).double()
    points, h, y = constellation.points, randn(rng, 300, rows, 2), randn(rng, 300, rows)

    def nearest(x):
        return points[(x[..., None] - points).abs().argmin(-1)]

    def feedback(matrix):
        q, r = torch.linalg.qr(matrix)
        z = apply(q.mH, y)
        second = nearest(z[:, 1] / r[:, 1, 1])
        first = nearest((z[:, 0] - r[:, 0, 1] * second) / r[:, 0, 0])
        return torch.stack([first, second], -1), r[:, 1, 1].abs()

    pairs = torch.tensor(list(itertools.product(points, repeat=2)), dtype=C128)
    (upper, last), (lower, other) = feedback(h), feedback(h.flip(-1))
    expected = {
        "ml": pairs[(y[..., None] - h @ pairs.mT).abs().square().sum(1).argmin(-1)],
        "zf": nearest(apply(torch.linalg.pinv(h), y)),
        "mf": nearest(apply(h.mH, y) / h.abs().square().sum(1)),
        "df": upper,
        "odf": torch.where((last >= other)[:, None], upper, lower.flip(-1)),
        "pdf": torch.stack([upper[:, 0], lower[:, 0]], -1),
    }
    for method, symbols in expected.items():
        assert_close(PairDetector(constellation, method)(y, h), symbols)
    sent = pairs[torch.randint(len(pairs), (300,), generator=rng)]
    for method in METHODS[1:]:
        detector = PairDetector(constellation, method)
        assert_close(detector(apply(h, sent), h), sent)
        assert detector(y, 0 * h).isfinite().all()
        assert detector(y * torch.nan, h).isnan().any(-1).all()


def test_lattice_reduction_is_unimodular_reduced_and_ends(rng):
    basis = randn(rng, 4000, 2, 2)
    basis[..., 1] = (
        basis[..., 0] * randn(rng, 4000, 1) + basis[..., 1] * torch.logspace(-9, 0, 4000)[:, None]
    )
    change = reduce_lattice(basis)
    assert torch.equal(change.real, change.real.round())
    assert torch.equal(change.imag, change.imag.round())
    determinant = change[:, 0, 0] * change[:, 1, 1] - change[:, 0, 1] * change[:, 1, 0]
    assert_close(determinant.abs(), torch.ones(4000), 1e-12)
    first, second = (basis @ change).unbind(-1)
    ratio = (first.conj() * second).sum(-1) / first.norm(dim=-1) ** 2
    assert (first.norm(dim=-1) <= second.norm(dim=-1) * (1 + 1e-6)).all()
    assert torch.view_as_real(ratio).abs().max() <= 0.5 + 1e-6
    awkward = torch.tensor(
        [[[1, 0], [0, 1]], [[0, 0], [0, 0]], [[1, 2], [1, 2]], [[1, 2**0.5], [0, 0]]]
    )
    assert torch.linalg.det(reduce_lattice(awkward.double())).abs().tolist() == pytest.approx(
        [1] * 4, abs=0.01
    )
    assert reduce_lattice(torch.full((2, 2), torch.nan)).isnan().any()


def test_on_equal_slots_the_detectors_decide_alike(rng):
    results = alamouti_link("bpsk", 1, METHODS[:6])(500, 8, rng)
    assert all(torch.equal(x["ber"], results["ml"]["ber"]) for x in results.values())
    p = (1 - (10**0.8 / (2 + 10**0.8)) ** 0.5) / 2
    assert_mean(results["ml"]["ber"], p**2 * (3 - 2 * p))


@pytest.mark.parametrize("rho", [0, "0.4+0.8j"])
@pytest.mark.slow
def test_the_corrected_bounds_enclose_ml_and_zf_has_its_closed_form(rng, rho):
    results = alamouti_link("bpsk", rho, ["ml", "zf"])(3000, 10, rng)
    ml, (lower, upper) = results["ml"]["ber"], theory.ber_alamouti_bounds("bpsk", 10)
    margin = 3 * ml.std() / len(ml) ** 0.5
    assert lower - margin < ml.mean() < upper + margin
    assert ml.mean() > 2 / 21**2 + 1 / 41**2  # the printed upper bound
    assert_mean(results["zf"]["ber"], theory.ber_alamouti_zf("bpsk", 10, abs(complex(rho))))
    far = torch.stack(theory.ber_alamouti_bounds("bpsk", 60)) * 1e12
    assert far.tolist() == pytest.approx([0.75, 0.9375], rel=1e-4)


@pytest.mark.slow
def test_lattice_reduction_comes_close_to_ml_on_16qam(rng):
    ber = {k: x["ber"].mean() for k, x in alamouti_link("16qam", 0.9)(1500, 30, rng).items()}
    for method in ("lr_zf", "lr_df", "lr_pdf"):
        assert ber["ml"] < ber[method] < min(3 * ber["ml"], ber["df"])
