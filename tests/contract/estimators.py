"""The cases of ``estimation`` and ``theory``."""

from functools import partial

from contract.case import Case, positive, signal
from contract.parts import (
    BEM,
    CARRIERS,
    CHANNEL,
    FILTERS,
    GRID,
    LMMSE,
    OBSERVED,
    OFDM,
    PILOTS,
    SLOW,
    N,
)
from phytorch import estimation, theory
from phytorch.estimation import error_model, grid, observation, uplink
from phytorch.estimation.uplink import pilot_aided

TABLES = {"batch": "it has no batched input", "dtypes": "closed forms and tables are in double"}
COMB = grid.CombMmseEstimator(GRID, SLOW)
TONES = [signal(1, 3, N, seed=seed) for seed in range(3)]


def of_a_block(kind, linear=True, **options):
    return Case(partial(kind, *OBSERVED, **options), signal(N), 0.1, linear=linear)


def on_a_grid(kind, *arguments, linear=True, **options):
    build = partial(kind, *arguments or (GRID, SLOW), **options)
    return Case(build, signal(*GRID.pilots.shape[1:]), 0.1, linear=linear)


def directed(form):
    build = partial(uplink.DirectedEstimator, CARRIERS, *FILTERS, form, channel=SLOW)
    return Case(build, *TONES, 0.1, positive(1, 3, N), name=form, affine=True)


def bound(kind):
    return Case(partial(kind, *OBSERVED, 1), signal(3, 2), 0.1, dtypes="bounds are in double")


CASES = [
    of_a_block(estimation.LmmseEstimator, margin=2),
    of_a_block(estimation.LsEstimator, margin=0, weighted=True),
    of_a_block(estimation.BlueEstimator, linear=False, margin=1, iterations=2),
    Case(
        partial(estimation.DataAidedEstimator, *OBSERVED),
        *(signal(N), 0.1, signal(PILOTS.n_data), positive(PILOTS.n_data)),
        linear=True,
    ),
    Case(partial(observation.PilotObservation, OFDM, PILOTS, BEM, 2, 1), signal(N), linear=True),
    Case(
        partial(error_model.ErrorModel, LMMSE.observation, CHANNEL),
        call=lambda model: model.csi_error(model.linear_model(0.1, False).lmmse(), 0.1),
        **TABLES,
    ),
    bound(theory.BlueBound),
    bound(theory.CramerRaoBound),
    on_a_grid(grid.LinearInterpolator),
    on_a_grid(grid.CombLsEstimator, regularization=0.1),
    on_a_grid(grid.CombMmseEstimator),
    on_a_grid(grid.JointMmseEstimator),
    on_a_grid(grid.GaussSeidelEstimator, sweeps=2),
    on_a_grid(grid.KalmanEstimator),
    on_a_grid(grid.SequentialEstimator, iterations=2),
    on_a_grid(grid.RlsEstimator, forgetting=0.9, iterations=2),
    on_a_grid(grid.LmsEstimator, iterations=2),
    on_a_grid(grid.WienerTracker, COMB, 2),
    on_a_grid(grid.NlmsTracker, COMB, 1, linear=False),
    Case(partial(uplink.SeparableEstimator, CARRIERS, *FILTERS), TONES[0], 0.1, linear=True),
    Case(partial(uplink.JointEstimator, CARRIERS, *FILTERS), TONES[0], 0.1, linear=True),
    *map(directed, ["threshold", "mmse", "soft"]),
    Case(
        partial(
            pilot_aided.SeparableFilter,
            *(CARRIERS, CARRIERS.tones.double(), CARRIERS.times.flatten(), *FILTERS, True),
        ),
        signal(3, N),
        call=lambda block, raw: block(raw, block.matrices(block.frame.times.new_full((), 0.1))),
        linear=True,
    ),
    Case(
        partial(pilot_aided.FrameModes, CARRIERS, SLOW),
        call=lambda modes: (modes.at_pilots, modes.everywhere),
        gradient="the channel's statistics carry none",
        **TABLES,
    ),
]
