"""LS, BLUE, their bounds, and the choice of observed subcarriers."""

from functools import partial

import pytest
import torch
from chains import iterative_link
from reference import C128, apply, assert_close, assert_mean, cyclic_matrix, dft, randn

from phytorch import _batches
from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import best_margin, exponential_window, margin_range
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import (
    BlueEstimator,
    LmmseEstimator,
    LsEstimator,
    PilotObservation,
    identifiability,
)
from phytorch.estimation._blue_table import BlueTable
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.theory import BlueBound, CramerRaoBound
from phytorch.waveform import Ofdm, PilotLayout, Window, fdkd_pilots

FAST = make_channel(doppler=0.004)


def setting_b(channel=FAST, kind="oce", **options):
    bem = make_bem(kind, 256, channel, 4, window=exponential_window(256, channel, 2), **options)
    return Ofdm(256, 5), fdkd_pilots(256, 6, 9), bem, channel


class Dense:
    """A small case with complex pilots and a window, and its matrices from their definitions."""

    def __init__(self, rng):
        n, channel = 20, make_channel(n_taps=2, doppler=0.01)
        pilots = PilotLayout(n, [1, 2, 3, 11, 12, 13], 2 * randn(rng, 6), nulls=[7])
        window = Window(1 + torch.rand(n, generator=rng))
        bem = make_bem("oce", n, channel, 1, window=window)
        self.parts = Ofdm(n, 1), pilots, bem, channel
        self.front = (dft(n) * window.weights)[[0, 1, 2, 3, 4, 10, 11, 12, 13, 14]]
        each = self.front @ cyclic_matrix(bem(torch.eye(4, dtype=C128).view(4, 2, 2))) @ dft(n).mH
        self.p, self.data = apply(each, pilots.known_symbols).T, each[..., pilots.data_positions]

    def disturbance(self, c, noise_var):
        g = (c[:, None, None] * self.data).sum(0)
        return g @ g.mH + noise_var * self.front @ self.front.mH

    def blue(self, c, noise_var):
        weighted = self.p.mH @ torch.linalg.inv(self.disturbance(c, noise_var))
        return torch.linalg.solve(weighted @ self.p, weighted)


def test_ls_and_weighted_ls_equal_their_dense_forms(rng):
    case, received = Dense(rng), randn(rng, 20)
    for weighted, filter in (
        (False, torch.linalg.pinv(case.p)),
        (True, case.blue(torch.zeros(4), 1)),
    ):
        estimate = LsEstimator(*case.parts, margin=1, weighted=weighted)(received, 0.1)
        assert_close(estimate.coefficients.flatten(), filter @ case.front @ received)


@pytest.mark.parametrize("table", [True, False])
@pytest.mark.parametrize("iterations", [1, 4])
def test_blue_equals_the_dense_iteration(rng, monkeypatch, table, iterations):
    case, received = Dense(rng), randn(rng, 2, 3, 20)
    estimator = BlueEstimator(*case.parts, margin=1, iterations=iterations)
    assert BlueTable.fits(estimator.observation)
    monkeypatch.setattr(BlueTable, "fits", lambda _: table)
    monkeypatch.setattr(_batches, "_CPU_NUMBERS", 2000)
    actual = estimator(received, 0.01).coefficients.view(6, 4)
    for block, estimate in zip(received.view(6, 20), actual, strict=True):
        c = torch.zeros(4)
        for _ in range(iterations):
            c = case.blue(c, 0.01) @ case.front @ block
        assert_close(estimate, c, 1e-9)


def test_the_bounds_equal_slepian_bangs_by_central_differences(rng):
    case, c = Dense(rng), 3 * randn(rng, 4)
    steps = torch.cat([torch.eye(4), 1j * torch.eye(4)]).to(C128)
    inverse = torch.linalg.inv(case.disturbance(c, 0.05))
    slopes = torch.stack(
        [
            inverse @ (case.disturbance(c + s, 0.05) - case.disturbance(c - s, 0.05)) / 2
            for s in steps
        ]
    )
    means = case.p @ steps.T
    known = 2 * (means.mH @ inverse @ means).real
    fisher = known + torch.einsum("iab,jba->ij", slopes, slopes).real
    assert BlueBound(*case.parts, 1)(c.view(2, 2), 0.05) == pytest.approx(
        known.inverse().trace().item(), rel=1e-9
    )
    assert CramerRaoBound(*case.parts, 1)(c.view(2, 2), 0.05) == pytest.approx(
        fisher.inverse().trace().item(), rel=1e-9
    )


def test_reference_values():
    assert LsEstimator(*setting_b()).coefficient_mse(1e-3, exact_bem=True) == pytest.approx(
        1.131410, abs=1e-6
    )
    channel, lag = make_channel(n_taps=2), torch.arange(2.0).double()
    parts = Ofdm(64), fdkd_pilots(64, 4, 5, power=0.2), make_bem("oce", 64, channel, 2), channel
    taps = (
        torch.exp(1j * (lag + 2 * torch.pi * 0.003 * (-1) ** lag * torch.arange(64)[:, None]))
        / 2**0.5
    )
    assert CramerRaoBound(*parts, 2)(parts[2].fit(taps), 0.01) == pytest.approx(0.812500, abs=1e-6)
    assert BlueBound(*parts, 2)(parts[2].fit(taps), 0.01) == pytest.approx(1.360131, abs=1e-6)


def test_the_mismatched_lmmse_of_the_source_is_34_times_its_formula():
    parts = setting_b(kind="dkl", doppler=0.002)
    formula = LmmseEstimator(*parts, exact_bem=True).coefficient_mse(1e-4, exact_bem=True)
    actual = LmmseEstimator(*parts, exact_bem=True, doppler=0.002).coefficient_mse(1e-4)
    assert round(float(actual / formula)) == 34


def test_a_square_pilot_matrix_makes_blue_ls(rng):
    received = randn(rng, 2, 256)
    blue, ls = (
        e(*setting_b(), margin=-2)(received, 0.01).taps for e in (BlueEstimator, LsEstimator)
    )
    assert_close(blue, ls, 1e-9)


def test_the_bounds_fall_with_more_subcarriers_and_keep_their_order(rng):
    parts, c = setting_b(), 3 * randn(rng, 2, 5, 6)
    blue = torch.stack([BlueBound(*parts, margin)(c, 1e-3) for margin in (-2, 0, 3, 16)])
    assert (blue.diff(dim=0) < 0).all()
    assert (CramerRaoBound(*parts, 3)(c, 1e-3) < blue[2]).all()


@pytest.mark.parametrize(("width", "vanishes"), [(3, True), (1, False)])
def test_the_blue_bound_vanishes_with_the_noise_only_given_enough_pilots(rng, width, vanishes):
    channel = make_channel(n_taps=2, doppler=0.01)
    parts = Ofdm(32), fdkd_pilots(32, 2, width), make_bem("oce", 32, channel, 2), channel
    bound, c = BlueBound(*parts), randn(rng, 3, 2)
    assert (bound(c, 1e-10) < 1e-3 * bound(c, 1e-5)) == vanishes
    assert bool(identifiability(bound.observation).problems) != vanishes


@pytest.mark.slow
def test_simulated_errors_match_ls_theory_and_blue_stays_near_its_bound(rng):
    parts = ofdm, pilots, bem, channel = setting_b()
    ls = LsEstimator(*parts)
    curves = {"ls": Receiver(None, ls), "blue": Receiver(None, BlueEstimator(*parts))}
    link = BlockLink(Constellation(), ofdm, channel, curves, pilots, "bem_mse")
    draw = link.draw(1000, rng)
    errors = link.evaluate(draw, 0.01, link.curves)
    assert_mean(errors["ls"]["bem_mse"], ls.coefficient_mse(0.01))
    bound = BlueBound(*parts, 3)(bem.fit(draw.taps[:100]), 0.01).mean()
    assert bound < errors["blue"]["bem_mse"].mean() < 10**0.05 * bound


@pytest.mark.parametrize("guard", ["cyclic", pytest.param("known", marks=pytest.mark.slow)])
def test_gradcheck_through_blue_and_the_bound_to_pilots_and_window(guard):
    full = iterative_link(guard, trainable=True)
    curves = {name: full.receiver(name) for name in ("pcg_flexible", "ls", "crb")}
    link = BlockLink(
        Constellation(), full.waveform, full.channel, curves, full.pilots, ["mse", "nmse"]
    ).double()
    parameters = dict(link.named_parameters())

    def losses(*values):
        arguments = (2, 15, torch.Generator().manual_seed(1))
        results = torch.func.functional_call(
            link, dict(zip(parameters, values, strict=True)), arguments
        )
        return torch.stack([x.mean() for metrics in results.values() for x in metrics.values()])

    assert len(parameters) == 2
    assert torch.autograd.gradcheck(
        losses, [p.detach().clone().requires_grad_() for p in parameters.values()], fast_mode=True
    )


def test_gradcheck_through_the_fast_form_of_blue(rng):
    estimator = BlueEstimator(*Dense(rng).parts, margin=1, iterations=3)
    assert torch.autograd.gradcheck(
        lambda y: estimator(y, 0.1).coefficients, randn(rng, 20).requires_grad_()
    )


@pytest.mark.parametrize("estimator", [LsEstimator, BlueEstimator])
@pytest.mark.parametrize(
    ("count", "margin", "reason"),
    [
        (5, 3, "rank 25 for 30 unknowns.*only 5 different subcarriers"),
        (6, -3, "Only 18 subcarriers are observed"),
    ],
)
def test_a_rank_deficient_pilot_matrix_is_reported_and_gives_no_nan(
    rng, estimator, count, margin, reason
):
    ofdm, _, bem, channel = setting_b()
    with pytest.warns(SetupWarning, match=reason):
        made = estimator(ofdm, fdkd_pilots(256, count, 9), bem, channel, margin)
    assert made(randn(rng, 2, 256), 1e-8).taps.abs().max() < 1e3
    with pytest.raises(ParameterError, match="no unbiased estimator"):
        CramerRaoBound(ofdm, fdkd_pilots(256, count, 9), bem, channel, margin)


def test_equal_pilots_on_every_subcarrier_see_only_one_basis_function():
    bem = make_bem("oce", 32, FAST, 2)
    report = identifiability(PilotObservation(Ofdm(32), PilotLayout(32, range(32)), bem, 4))
    assert (report.rank, report.unknowns, report.identifiable) == (4, 12, False)
    assert "cannot tell 3 basis functions apart" in report.problems[0]


def test_the_search_for_the_observed_subcarriers():
    parts = setting_b()
    assert margin_range(LsEstimator(*parts).observation) == list(range(-2, 17))
    assert best_margin(partial(LsEstimator, *parts), 30).observation.margin == -2
    # At low SNR one more subcarrier on each side pays, against the source's claim.
    assert best_margin(partial(LsEstimator, *parts), 10, [-3, -2, -1, 0]).observation.margin == -1
    for estimator in (LmmseEstimator, BlueEstimator):
        assert (
            best_margin(partial(estimator, *parts), 30, [-2, 5, 2], draws=4).observation.margin == 5
        )


@pytest.mark.parametrize(("width", "margin"), [(9, -2), (7, -1), (5, 0)])
def test_ls_by_default_keeps_as_many_observations_as_unknowns(width, margin):
    ofdm, _, bem, channel = setting_b()
    observation = LsEstimator(ofdm, fdkd_pilots(256, 6, width), bem, channel).observation
    assert (observation.margin, observation.size) == (margin, 30)
