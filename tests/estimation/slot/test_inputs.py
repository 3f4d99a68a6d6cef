"""What the slot's estimators accept and refuse. tests/links has their accuracy in a receiver."""

import pytest
import torch
from reference import assert_close, randn

from phytorch.channel import make_channel
from phytorch.errors import ParameterError
from phytorch.estimation.slot import PhaseTracker, SlotAdaptiveEstimator, SlotLmmseEstimator
from phytorch.modem import SoftSymbols
from phytorch.waveform import nr_slot

SLOT, CHANNEL = nr_slot(1), make_channel(n_taps=2)


@pytest.fixture(scope="module")
def estimators():
    lmmse = SlotLmmseEstimator(SLOT, CHANNEL)
    return {
        "lmmse": lmmse,
        "adaptive": SlotAdaptiveEstimator(SLOT),
        "phase": PhaseTracker(SLOT, lmmse, 1e-5),
    }


@pytest.mark.parametrize("name", ["lmmse", "adaptive", "phase"])
@pytest.mark.parametrize("batch", [(3, 2), (6,), (4,)])
def test_soft_symbols_with_other_batch_axes_than_the_grid_are_refused(rng, estimators, name, batch):
    prior = SoftSymbols(randn(rng, *batch, 1, SLOT.n_data))
    with pytest.raises(ParameterError, match=r"prior.mean.shape.*grid, \[2, 3\]"):
        estimators[name](randn(rng, 2, 3, 1, 14, 12), 0.1, prior)


def test_soft_symbols_without_batch_axes_serve_every_example(rng, estimators):
    grid, mean = randn(rng, 2, 1, 14, 12), randn(rng, 1, SLOT.n_data)
    shared, repeated = (
        estimators["lmmse"](grid, 0.1, SoftSymbols(x)).channel.response()
        for x in (mean, mean.repeat(2, 1, 1))
    )
    assert_close(shared, repeated)


def test_the_phase_tracker_needs_a_noise_variance_unless_its_estimator_finds_one(rng, estimators):
    grid = SLOT.pilots + 0.1 * randn(rng, 8, 1, 14, 12)
    with pytest.raises(ParameterError, match="noise_var=null"):
        estimators["phase"](grid, None)
    found = PhaseTracker(SLOT, estimators["adaptive"], 1e-5, rounds=1)(grid, None).noise_var
    # Eight slots of 48 observed elements measure a variance to about 6%.
    assert found.mean() == pytest.approx(0.01, rel=0.25)


def test_a_later_signal_moves_the_window_later_by_as_much(rng):
    slot = nr_slot(8)
    estimator, sent = SlotAdaptiveEstimator(slot), slot(randn(rng, 1, slot.n_data))
    early, late = (estimator.window_start(slot.demodulate(sent.roll(d, -1))) for d in (0, 3))
    assert torch.equal(late, early + 3)
