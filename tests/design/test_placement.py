"""Pilot placement, against the values of Tang 2007, chapter 8, and against brute force."""

import itertools
from functools import partial

import numpy as np
import pytest
import torch
from reference import assert_mean
from scipy.optimize import minimize

from phytorch.bem import fourier_basis, make_bem, polynomial_basis
from phytorch.channel import make_channel
from phytorch.design import (
    PlacementProblem,
    PlacementSearch,
    alternating_placement,
    equispaced_placement,
    exhaustive_placement,
    placement_problem,
)
from phytorch.errors import ParameterError
from phytorch.links import matched_waveform
from phytorch.links.curves.pilot import placed
from phytorch.modem import Constellation
from phytorch.run.training import Training, train

OPTIMUM = 0.655659


def thesis(**options):
    return PlacementProblem(fourier_basis(256, 4, oversampling=4), 6, **options)


def searched(problem):
    search = PlacementSearch(problem)
    schedule = partial(torch.optim.lr_scheduler.CosineAnnealingLR, T_max=300)
    train(search, Training(300, schedule=schedule))
    return search.placement()


def channel_error(basis, positions, powers, scored=slice(None)):
    """The error per slot of the LS estimate in unit noise, for a basis that is not orthonormal."""
    rows = np.sqrt(powers)[:, None] * basis[positions]
    return np.mean(np.sum(np.abs(basis[scored] @ np.linalg.pinv(rows)) ** 2, -1))


def error_of(basis, placement, scored=slice(None)):
    pilots = placement.pilots
    return channel_error(basis, pilots.positions.numpy(), pilots.values.abs().numpy() ** 2, scored)


def test_the_gradient_search_finds_the_optimum_of_the_thesis_and_the_bound_proves_it():
    problem = thesis()
    found = searched(problem)
    assert found.cost == pytest.approx(OPTIMUM, abs=1e-6)
    assert found.pilots.positions.tolist() == [0, 47, 127, 128, 208, 255]
    assert found.pilots.values.abs().square()[:3].tolist() == pytest.approx(
        [0.6716, 1.4925, 0.8359], abs=2e-4
    )
    assert found.cost * (1 - 1e-5) < problem.bound() <= found.cost
    raw = np.exp(2j * np.pi * np.arange(256)[:, None] * np.arange(-2, 3) / 1024)
    assert error_of(raw, found) == pytest.approx(found.cost, rel=1e-8)


def test_the_layouts_of_table_8_2():
    problem = thesis()
    printed = equispaced_placement(problem, printed=True)
    assert printed.pilots.positions.tolist() == [0, 43, 86, 129, 172, 215]
    assert printed.cost == pytest.approx(2.87838, abs=1e-5)
    assert equispaced_placement(problem).cost == pytest.approx(0.74685, abs=1e-5)
    assert problem.place([0, 43, 104, 151, 212, 255], False).cost == pytest.approx(
        0.71879, abs=1e-5
    )
    # The table's powers give 2.42909, so the best ones give at most that.
    assert 2.42 < equispaced_placement(problem, printed=True, refit=True).cost <= 2.429095


@pytest.mark.slow
def test_symmetric_equal_powers():
    found = searched(thesis(symmetric=True, equal_powers=True))
    assert found.cost == pytest.approx(0.718721, abs=1e-6)
    assert found.pilots.positions.tolist() == [0, 44, 105, 150, 211, 255]
    assert torch.allclose(found.pilots.values, torch.ones(6, dtype=torch.complex128))


@pytest.mark.slow
def test_the_alternating_search_comes_close_and_repeats_with_its_seed():
    costs = [alternating_placement(thesis(), seed=seed).cost for seed in (0, 0, 1)]
    assert costs[0] == costs[1]
    assert all(OPTIMUM - 1e-6 < cost < 1.06 * OPTIMUM for cost in costs)


def test_the_alternating_search_takes_an_odd_count_and_forbidden_positions():
    odd = PlacementProblem(fourier_basis(32, 2, 2), 5, forbidden=[0, 1])
    found = alternating_placement(odd, pool=60, generations=30)
    assert found.pilots.positions.min() >= 2
    assert 1 - 1e-7 < found.cost / exhaustive_placement(odd).cost < 1.1


@pytest.mark.parametrize(
    ("equal", "cost"), [pytest.param(True, 0.617000, marks=pytest.mark.slow), (False, 0.611873)]
)
def test_the_small_reference_case(equal, cost):
    problem = PlacementProblem(fourier_basis(32, 2, 2), 4, equal_powers=equal)
    assert exhaustive_placement(problem).cost == pytest.approx(cost, abs=1e-6)
    assert searched(problem).cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "n", "order", "count", "options"),
    [
        pytest.param("poly", 20, 3, 5, {}, marks=pytest.mark.slow),
        pytest.param("oce", 24, 4, 5, {}, marks=pytest.mark.slow),
        pytest.param("dkl", 18, 2, 6, {"equal_powers": True}, marks=pytest.mark.slow),
        ("dps", 21, 3, 5, {"symmetric": True}),
        pytest.param("cce", 15, 2, 4, {"forbidden": [0, 5, 6, 7]}, marks=pytest.mark.slow),
        ("poly", 22, 2, 4, {"forbidden": [0, 9, 10, 11, 12], "equal_powers": True}),
        pytest.param("poly", 9, 0, 1, {"symmetric": True}, marks=pytest.mark.slow),
    ],
)
def test_the_gradient_search_matches_the_exhaustive_one(kind, n, order, count, options):
    basis = make_bem(kind, n, make_channel(doppler=0.5 / n), order, oversampling=4).basis
    problem = PlacementProblem(basis, count, **options)
    found, best = searched(problem), exhaustive_placement(problem)
    assert found.cost == pytest.approx(best.cost, rel=1e-6)
    assert problem.bound() <= best.cost * (1 + 1e-12)
    positions = found.pilots.positions.tolist()
    assert len(positions) == count
    assert set(positions).isdisjoint(options.get("forbidden", ()))
    assert not options.get("symmetric") or positions == [n - 1 - p for p in reversed(positions)]
    assert found.pilots.values.abs().square().sum() == pytest.approx(count)


def test_the_exhaustive_search_against_a_general_optimizer_on_every_layout():
    basis = np.vander(np.linspace(0, 1, 7) ** 1.5, 3) + 0j

    def least(layout):
        def cost(z):
            return channel_error(basis, list(layout), 4 * z**2 / (z**2).sum())

        return minimize(cost, np.ones(4)).fun

    expected = min(map(least, itertools.combinations(range(7), 4)))
    found = exhaustive_placement(PlacementProblem(torch.from_numpy(basis), 4))
    assert found.cost == pytest.approx(expected, rel=1e-6)


def test_as_many_pilots_as_functions_have_their_powers_in_closed_form():
    basis, positions = polynomial_basis(40, 3), [1, 9, 30, 38]
    found = PlacementProblem(basis, 4, power=2.5).place(positions)
    a = torch.linalg.inv(basis[positions] @ basis[positions].mH).diagonal().real.sqrt()
    assert found.cost == pytest.approx(float(a.sum() ** 2) / (40 * 10), rel=1e-7)
    assert torch.allclose(found.pilots.values.real**2, 10 * a / a.sum(), rtol=1e-3)


@pytest.mark.parametrize("domain", [pytest.param("time", marks=pytest.mark.slow), "frequency"])
def test_the_simulated_error_is_the_noise_times_the_cost(rng, domain):
    if domain == "time":
        channel, nulls = make_channel(n_taps=1, doppler=0.002), 0
        waveform, bem = (
            matched_waveform(channel, 64, kind="single_carrier"),
            make_bem("dkl", 64, channel, 3),
        )
    else:
        channel, nulls = make_channel(n_taps=4), 20
        waveform, bem = matched_waveform(channel, 64), make_bem("poly", 64, channel, 0)
    problem = placement_problem(waveform, channel, bem, count=5, nulls=nulls)
    found = searched(problem)
    assert found.cost < equispaced_placement(problem).cost
    if nulls:
        tones = np.exp(-2j * np.pi * np.arange(64)[:, None] * np.arange(4) / 64)
        assert error_of(tones, found, np.r_[:22, 42:64]) == pytest.approx(found.cost, rel=1e-8)
    _, link = placed(found, problem, Constellation("qpsk"), waveform, channel, bem)
    errors = link(4000, 20, rng)["link"]["tone_nmse" if nulls else "nmse"]
    assert_mean(errors, 0.01 * found.cost)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 2}, "need at least 3 pilots"),
        ({"count": 16}, "leave at least one"),
        ({"count": 4, "forbidden": range(13)}, "3 slots that are left"),
        ({"count": 4, "forbidden": [16]}, "from 0 to 15"),
        ({"count": 5, "symmetric": True}, "even count"),
        ({"count": 4, "power": 0}, "above 0"),
    ],
)
def test_an_infeasible_budget_is_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        PlacementProblem(polynomial_basis(16, 2), **options)


def test_searches_that_cannot_end_and_layouts_that_identify_nothing_are_refused():
    with pytest.raises(ParameterError, match="1e12 layouts"):
        exhaustive_placement(thesis())
    aliased = PlacementProblem(torch.tensor([[1.0, 1], [1, -1]]).repeat(4, 1), 2)
    with pytest.raises(ParameterError, match="cannot identify"):
        aliased.place([0, 2])
