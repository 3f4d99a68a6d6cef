"""Simulations and validations run in `eval()` mode, and restore the mode of each module."""

import pytest
import torch
from torch import nn

from contract.small_ofdm import CHANNEL, OFDM, PILOTS, QPSK, lmmse
from phytorch.equalization import ExactEqualizer
from phytorch.links import BlockLink, Receiver
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.training import Training, train


class Spy(nn.Module):
    """An estimator that notes its modes. One part of it is frozen."""

    def __init__(self, fails=False):
        super().__init__()
        self.estimator, self.frozen, self.seen, self.fails = lmmse(), nn.Dropout().eval(), [], fails

    def forward(self, received, noise_var):
        self.seen.append(self.training)
        if self.fails:
            raise KeyError
        return self.estimator(received, noise_var)


def spied_link(spy):
    return BlockLink(
        QPSK, OFDM, CHANNEL, {"x": Receiver(ExactEqualizer(OFDM, PILOTS), spy)}, PILOTS
    )


def test_a_simulation_runs_in_eval_mode_and_restores_each_mode_even_if_it_fails():
    sound, broken = Spy(), Spy(fails=True)
    simulate(spied_link(sound), [10], MonteCarlo(2))
    with pytest.raises(KeyError):
        simulate(spied_link(broken), [10], MonteCarlo(2))
    for spy in (sound, broken):
        assert (spy.seen, spy.training, spy.frozen.training) == ([False], True, False)


def test_validation_runs_in_eval_mode_and_steps_do_not():
    class Loss(nn.Linear):
        def forward(self, generator):
            seen.append((torch.is_grad_enabled(), self.training))
            return self.weight.square().sum()

    seen = []
    with torch.random.fork_rng([]):
        train(loss := Loss(1, 1), Training(steps=2))
    assert set(seen) == {(True, True), (False, False)}
    assert loss.training
