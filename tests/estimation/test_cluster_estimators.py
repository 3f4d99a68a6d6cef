"""Channel estimation from pilot clusters on a single carrier (Tang 2007, chapter 7)."""

import pytest
import torch
from reference import C128, assert_close, assert_mean, cyclic_matrix, jakes_covariance, randn

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import (
    BlueEstimator,
    LmmseEstimator,
    LsEstimator,
    PilotObservation,
    identifiability,
)
from phytorch.links import BlockLink, Receiver, matched_waveform, trim_margin
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, cluster_pilots, tdkd_pilots


def setting(memory=4, trim=0, pilots=None, n=256, guard="cyclic", kind="dps"):
    channel = make_channel("uniform", n_taps=memory + 1, doppler=0.512 / n)
    waveform = matched_waveform(channel, n, guard=guard, kind="single_carrier")
    pilots = pilots or cluster_pilots(n, 5, 16, trim, offset=15)
    return (
        waveform,
        pilots,
        make_bem(kind, waveform.span, channel, 2),
        channel,
        trim_margin(channel, trim),
    )


def rank_test(waveform, pilots, bem, channel, margin):
    return identifiability(PilotObservation(waveform, pilots, bem, channel.n_taps, margin))


@pytest.mark.parametrize("trim", [0, 1, 3])
@pytest.mark.parametrize("offset", [0, 2])  # at 0, clusters see data from the block's other end
def test_the_three_estimators_equal_their_definitions(rng, trim, offset):
    n, memory, noise = 30, 3, 0.01
    pilots = cluster_pilots(n, 3, 7, trim, offset)
    parts = setting(memory, trim, pilots, n)
    basis, starts = parts[2].basis, range(offset, n, 10)
    rows = sorted({t % n for s in starts for t in range(s + trim, s + 7 + memory - trim)})
    eye = torch.eye(memory + 1)
    each = torch.stack([cyclic_matrix(b[:, None] * e)[rows] for b in basis.mT for e in eye])
    matrix, data = (each @ pilots.known_symbols).mT, each[..., pilots.data_positions]
    received, white = randn(rng, n), noise * torch.eye(len(rows))
    y = received[rows]

    def estimate(kind, **options):
        return kind(*parts, **options)(received, noise).coefficients.flatten()

    c = torch.linalg.pinv(matrix) @ y
    assert_close(estimate(LsEstimator), c, 1e-9)
    assert_close(estimate(BlueEstimator, iterations=1), c, 1e-9)
    for _ in range(3):
        leak = (c[:, None, None] * data).sum(0)
        weighted = matrix.mH @ torch.linalg.inv(leak @ leak.mH + white)
        c = torch.linalg.solve(weighted @ matrix, weighted @ y)
    assert_close(estimate(BlueEstimator, iterations=4), c, 1e-6)
    assert (trim == memory) == torch.allclose(c, estimate(LsEstimator))

    fitted = (basis.mH @ jakes_covariance(n, 0.512 / n) @ basis).contiguous()
    prior = torch.kron(fitted, eye.to(C128)) / (memory + 1)
    covariance = matrix @ prior @ matrix.mH + torch.einsum(
        "ij,iod,jpd->op", prior, data, data.conj()
    )
    expected = prior @ matrix.mH @ torch.linalg.solve(covariance + white, y)
    assert_close(estimate(LmmseEstimator, exact_bem=True), expected, 1e-6)


@pytest.mark.parametrize(
    ("guard", "trim"),
    [
        pytest.param("cyclic", 0, marks=pytest.mark.slow),
        ("known", 2),
        pytest.param("overlap_add", 4, marks=pytest.mark.slow),
    ],
)
def test_simulation_agrees_with_the_closed_forms(rng, guard, trim):
    parts = setting(trim=trim, guard=guard)
    estimators = {
        kind.__name__: kind(*parts) for kind in (LsEstimator, LmmseEstimator, BlueEstimator)
    }
    receivers = {name: Receiver(None, estimator) for name, estimator in estimators.items()}
    link = BlockLink(Constellation("qpsk"), parts[0], parts[3], receivers, parts[1], "nmse")
    errors = {name: x["nmse"] for name, x in link(300, 25, rng).items()}
    for name in ("LsEstimator", "LmmseEstimator"):
        assert_mean(errors[name], estimators[name].nmse(10**-2.5))
    assert errors["BlueEstimator"].mean() < 1.3 * errors["LmmseEstimator"].mean()


@pytest.mark.parametrize(
    ("kind", "memory", "trim", "noise", "expected"),
    [
        pytest.param(LmmseEstimator, 10, 0, 1e-2, 0.031, marks=pytest.mark.slow),
        (LmmseEstimator, 10, 7, 1e-2, 0.069),
        pytest.param(LsEstimator, 4, 0, 1.0, 0.26, marks=pytest.mark.slow),
        pytest.param(LsEstimator, 4, 4, 1.0, 0.32, marks=pytest.mark.slow),
        pytest.param(LsEstimator, 4, 0, 1e-4, 0.028, marks=pytest.mark.slow),
        (LsEstimator, 4, 4, 1e-4, 6.1e-4),
    ],
)
@pytest.mark.filterwarnings("ignore:the pilots cannot identify")
def test_reference_values_that_are_means_over_ten_pilot_draws(kind, memory, trim, noise, expected):
    draws = (cluster_pilots(256, 5, 16, trim, 15, seed=seed) for seed in range(10))
    errors = torch.stack([kind(*setting(memory, trim, p)).nmse(noise) for p in draws])
    rounding = 0.02 * expected
    assert abs(errors.mean() - expected) <= 3.5 * errors.std() * (2 / 10) ** 0.5 + rounding


def test_the_floor_is_the_modelling_error():
    parts = setting(trim=4)
    assert float(parts[2].modelling_error(parts[3])) == pytest.approx(4.74e-4, abs=5e-7)


@pytest.mark.parametrize("kind", ["dps", "dkl", "oce", "cce", "poly"])
@pytest.mark.parametrize(("memory", "trim"), [(4, 4), (10, 0), (10, 5), (10, 7)])
def test_clusters_that_meet_theorem_7_1_have_full_rank(kind, memory, trim):
    report = rank_test(*setting(memory, trim, cluster_pilots(256, 3, 16, trim), kind=kind))
    assert (report.guaranteed, report.rank) == (True, 3 * (memory + 1))


def test_the_theorem_is_sufficient_but_not_necessary():
    report = rank_test(*setting(pilots=cluster_pilots(256, 2, 16)))
    assert (report.identifiable, report.guaranteed) == (True, False)
    tdkd = [rank_test(*setting(4, 4, tdkd_pilots(256, count, 5))) for count in (3, 2)]
    assert [(r.guaranteed, r.rank) for r in tdkd] == [(True, 15), (False, 10)]
    ones = PilotLayout(256, range(20, 80), torch.ones(60))
    assert "Q + 1 = 3 clusters suffice" in rank_test(*setting(4, 4, ones)).problems[0]


def test_sizes_that_cannot_work_name_their_rule():
    with pytest.warns(SetupWarning, match=r"fewer observations than unknowns, 30 samples .* = 33"):
        LsEstimator(*setting(10, 10))
    with pytest.raises(ParameterError, match="0 ≤ Δ ≤ L"):
        setting(4, 5)
    with pytest.raises(ParameterError, match="leave no data"):
        tdkd_pilots(64, 4, n_taps=9)


def test_ls_keeps_clear_of_the_data_by_default_if_it_can():
    for memory, margin in [(4, 0), (10, 1)]:
        assert LsEstimator(*setting(memory)[:4]).observation.margin == margin
