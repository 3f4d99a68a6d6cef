import itertools

import pytest
import torch
from reference import assert_close, assert_mean, randn

from phytorch.errors import ParameterError
from phytorch.modem import Constellation, random_bits

NAMES = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]


def labels(constellation):
    return torch.tensor(list(itertools.product([0, 1], repeat=constellation.bits_per_symbol)))


def test_mapping_is_that_of_ts_38_211():
    formulas = {
        "qpsk": lambda s: s[0] / 2**0.5,
        "16qam": lambda s: s[0] * (2 - s[1]) / 10**0.5,
        "64qam": lambda s: s[0] * (4 - s[1] * (2 - s[2])) / 42**0.5,
        "256qam": lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3]))) / 170**0.5,
    }
    for name, axis in formulas.items():
        constellation = Constellation(name).double()
        signs = 1 - 2 * labels(constellation).double().T
        assert_close(constellation.points, axis(signs[::2]) + 1j * axis(signs[1::2]))
    assert Constellation("bpsk").points.tolist() == [1, -1]


@pytest.mark.parametrize("name", NAMES)
def test_unit_energy_and_gray_labels(name):
    constellation = Constellation(name).double()
    points, bits = constellation.points, labels(constellation)
    assert points.abs().square().mean() == pytest.approx(1)
    distance = (points[:, None] - points).abs() + 9 * torch.eye(len(points))
    neighbours = distance < 1.001 * distance.min()
    assert ((bits[:, None] != bits).sum(-1)[neighbours] == 1).all()


@pytest.mark.parametrize("name", NAMES)
def test_decisions_and_llrs_equal_a_search_over_all_points(rng, name):
    constellation = Constellation(name).double()
    y, variance = randn(rng, 2, 3, 50), 0.01 + torch.rand(3, 50, generator=rng, dtype=torch.float64)
    metric = -(y[..., None] - constellation.points).abs().square() / variance[..., None]
    bits = labels(constellation)
    assert torch.equal(constellation.decide(y).long(), bits[metric.argmax(-1)].flatten(-2))
    for method, combine in (("exact", torch.logsumexp), ("max_log", torch.amax)):
        llrs = [combine(metric[..., b == 1], -1) - combine(metric[..., b == 0], -1) for b in bits.T]
        assert_close(constellation.llr(y, variance, method), torch.stack(llrs, -1).flatten(-2))


@pytest.mark.parametrize("noise_var", [0.0, 1e-8, 100.0])
def test_llrs_are_finite_and_positive_for_a_one(rng, noise_var):
    constellation, bits = Constellation("256qam"), random_bits((800,), rng)
    llr = constellation.llr(constellation(bits), noise_var, "max_log")
    assert torch.equal(llr > 0, bits == 1)
    assert constellation.llr(constellation(bits), noise_var).isfinite().all()


def test_llr_gradients(rng):
    inputs = randn(rng, 4).requires_grad_(), torch.full((4,), 0.3).double().requires_grad_()
    assert torch.autograd.gradcheck(Constellation("16qam").llr, inputs)


def test_random_bits_are_fair_and_uncorrelated(rng):
    signs = 1 - 2 * random_bits((4000, 70), rng).double()
    assert set(signs.unique().tolist()) == {-1, 1}
    assert_mean(signs, 0)
    assert_mean(signs[:, :, None] * signs[:, None], torch.eye(70), sigmas=5)


def test_bad_input():
    with pytest.raises(ParameterError, match="modulation=8psk: choose from"):
        Constellation("8psk")
    with pytest.raises(ParameterError, match="multiple of 4"):
        Constellation("16qam")(torch.zeros(6))
