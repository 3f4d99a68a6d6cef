import itertools
from collections import Counter

import pytest
import torch
from reference import assert_close, assert_mean, randn

from phytorch.channel import make_channel
from phytorch.equalization import OneTapEqualizer
from phytorch.equalization.pairs import PairDetector
from phytorch.errors import ParameterError, SetupWarning
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation, mcs_entry, random_bits
from phytorch.theory import ber_awgn
from phytorch.waveform import Ofdm

NAMES = ["bpsk", "qpsk", "16qam", "64qam", "256qam", "1024qam"]
RINGS = ["8psk", "16apsk", "32apsk"]


def labels(constellation):
    return torch.tensor(list(itertools.product([0, 1], repeat=constellation.bits_per_symbol)))


def test_mapping_is_that_of_ts_38_211():
    formulas = {
        "qpsk": lambda s: s[0] / 2**0.5,
        "16qam": lambda s: s[0] * (2 - s[1]) / 10**0.5,
        "64qam": lambda s: s[0] * (4 - s[1] * (2 - s[2])) / 42**0.5,
        "256qam": lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3]))) / 170**0.5,
        "1024qam": lambda s: s[0] * (16 - s[1] * (8 - s[2] * (4 - s[3] * (2 - s[4])))) / 682**0.5,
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


@pytest.mark.parametrize("name", NAMES + RINGS)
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


def test_rings_are_those_of_dvb_s2():
    psk, small, large = (Constellation(name).double().points for name in RINGS)
    eighths = torch.tensor([1, 0, 4, 5, 2, 7, 3, 6]).double()
    assert_close(psk, (0.25j * torch.pi * eighths).exp())
    for points, inner, radii in (
        (small, 12, {1: 4, 2.85: 12}),
        (large, 17, {1: 4, 2.84: 12, 5.27: 16}),
    ):
        assert Counter((points / points[inner]).abs().round(decimals=6).tolist()) == radii
        assert points.abs().square().mean() == pytest.approx(1)
    assert small.angle().rad2deg()[[1, 6, 9, 14]].tolist() == pytest.approx([-45, 165, -75, 135])
    assert large.angle().rad2deg()[[3, 8, 15, 22]].tolist() == pytest.approx(
        [-75, 22.5, -112.5, -165]
    )


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "64qam"])
def test_own_points_demap_as_the_same_qam_does(rng, name):
    qam = Constellation(name).double()
    own = Constellation(points=3 * qam.points).double()
    y, noise = randn(rng, 3, 2000), torch.tensor([0.03, 0.3, 3]).double()
    prior = 3 * randn(rng, 3, 2000 * qam.bits_per_symbol).real
    assert torch.equal(own.decide(y), qam.decide(y))
    assert_close(own(prior > 0), qam(prior > 0))
    assert_close(own.llr(y, noise), qam.llr(y, noise))
    for method, arguments in (
        ("posterior", (y, noise)),
        ("posterior", (y, noise, prior)),
        ("soft_symbols", (prior,)),
        ("soft_symbols", (prior * torch.inf,)),
    ):
        for ours, theirs in zip(*(getattr(x, method)(*arguments) for x in (own, qam)), strict=True):
            assert (ours - theirs).abs().max() < 1e-10
    assert not qam.state_dict()


def test_training_keeps_the_energy_and_beats_8psk(rng):
    def loss(constellation, count):
        bits = random_bits((3 * count,), rng)
        noise = randn(rng, count) * 0.05**0.5
        llr = constellation.llr(constellation(bits) + noise, 0.05)
        return torch.nn.functional.softplus(llr * (1 - 2.0 * bits)).mean()

    trained = Constellation("8psk", trainable=True).double()
    with torch.no_grad():
        trained.values[0] *= 0.3  # the circle is a local optimum
    optimizer = torch.optim.Adam(trained.parameters(), lr=0.02)
    for _ in range(80):
        optimizer.zero_grad()
        loss(trained, 4000).backward()
        optimizer.step()
    points = trained.points.detach()
    assert points.abs().square().mean() == pytest.approx(1)
    assert points.mean().abs() < 1e-12
    assert loss(trained, 100_000) < 0.85 * loss(Constellation("8psk").double(), 100_000)


def test_a_link_removes_the_bias_before_it_decides_among_own_amplitudes(rng):
    pam, ofdm = Constellation(points=[1, 3, -1, -3]), Ofdm(64, cp=0)
    link = BlockLink(pam, ofdm, make_channel("awgn"), {"x": Receiver(OneTapEqualizer(ofdm))})
    assert_mean(link(4000, 3, rng)["x"]["ber"], ber_awgn("16qam", 3 + 3.0103))


def test_the_most_likely_pair_of_8psk_is_that_of_a_full_search(rng):
    psk = Constellation("8psk").double()
    pairs, y, h = (
        torch.cartesian_prod(psk.points, psk.points),
        randn(rng, 50, 2),
        randn(rng, 50, 2, 2),
    )
    best = (y[..., None] - h @ pairs.mT).norm(dim=1).argmin(-1)
    assert_close(PairDetector(psk, "ml")(y, h), pairs[best])
    with pytest.raises(ParameterError, match="lattice"):
        PairDetector(psk, "lr_zf")


def test_mcs_table_4_has_the_standards_efficiencies():
    printed = {0: 0.2344, 2: 0.877, 5: 2.4063, 14: 5.1152, 22: 7.4063, 23: 7.8662, 26: 9.2578}
    for index, efficiency in printed.items():
        row = mcs_entry(index, 4)
        assert row.bits_per_symbol * row.rate == pytest.approx(efficiency, abs=1e-4)
    assert mcs_entry(23, 4).modulation == "1024qam"


def test_random_bits_are_fair_and_uncorrelated(rng):
    signs = 1 - 2 * random_bits((4000, 70), rng).double()
    assert set(signs.unique().tolist()) == {-1, 1}
    assert_mean(signs, 0)
    assert_mean(signs[:, :, None] * signs[:, None], torch.eye(70), sigmas=5)


def test_bad_input():
    with pytest.raises(ParameterError, match="modulation=8qam: choose from"):
        Constellation("8qam")
    for points in ([1, 2, 3], [1], [[1, 0], [0, 1]], [1, 1], [1, float("nan")], "many"):
        with pytest.raises(ParameterError, match="points="):
            Constellation(points=points)
    with pytest.warns(SetupWarning, match="shifted"):
        assert Constellation(points=[0, 1]).points.tolist() == [-1, 1]
    with pytest.raises(ParameterError, match="holds for BPSK and QAM"):
        ber_awgn("8psk", 10.0)
    with pytest.raises(ParameterError, match="multiple of 4"):
        Constellation("16qam")(torch.zeros(6))
