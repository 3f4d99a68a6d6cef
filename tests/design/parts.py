"""What the tests of trained pilots and of trained windows share."""

from functools import partial

import torch

from phytorch.channel import make_channel
from phytorch.modem import Constellation
from phytorch.run.training import Training
from phytorch.waveform import Ofdm

QPSK, OFDM = Constellation("qpsk"), Ofdm(64, 2)
CHANNEL = make_channel(n_taps=3, doppler=0.008)


def lbfgs(steps):
    options = {"max_iter": 10, "max_eval": 25, "tolerance_change": 1e-11}
    optimizer = partial(torch.optim.LBFGS, line_search_fn="strong_wolfe", **options)
    return Training(steps, optimizer, checks=2, fresh_draws=False)


def assert_less(new, old):
    """On the same draws, by four standard errors of the difference."""
    assert (old - new).mean() > 4 * (old - new).std() / len(new) ** 0.5
