"""Deterministic paths: their taps, their gradients, and delays that leave the filter."""

import numpy as np
import pytest
import torch
from reference import assert_close, randn

from phytorch.channel import (
    PathChannel,
)
from phytorch.errors import ParameterError


def test_path_lists_follow_their_formula(rng):
    gains, delays, shifts = randn(rng, 2, 3), np.array([0, 1.3, 4.0]), np.array([0.01, -0.02, 0])
    channel = PathChannel(gains, delays, shifts, sinc_margin=2).double()
    time, lag = 10**7 + np.arange(5)[:, None, None], np.arange(9)[:, None]
    paths = torch.from_numpy(np.exp(2j * np.pi * shifts * time) * np.sinc(lag - 2 - delays))
    assert_close(channel(5, 10**7), (gains[:, None, None] * paths).sum(-1), 1e-9)
    assert PathChannel([1, 2], [0.4, 1.6], [0, 0], "nearest")(1).tolist() == [[1, 0, 2]]


def test_path_gradients(rng):
    inputs = [randn(rng, 2), torch.tensor([0.3, 1.6]).double(), torch.tensor([0.01, -0.1]).double()]
    assert torch.autograd.gradcheck(
        lambda *x: PathChannel(*x).double()(3), [x.requires_grad_() for x in inputs]
    )


@pytest.mark.parametrize("interpolation", ["sinc", "nearest"])
@pytest.mark.parametrize(("first", "loaded"), [(2.0, 4.0), (2.0, 1.5), (0.5, 30.5)])
def test_a_loaded_delay_gets_a_filter_that_holds_it(interpolation, first, loaded):
    paths, saved = (PathChannel([1], [delay], [0], interpolation) for delay in (first, loaded))
    paths.load_state_dict(saved.state_dict())
    assert torch.equal(paths(1), saved(1))


def test_a_delay_cannot_be_trained_out_of_its_filter():
    delay = torch.nn.Parameter(torch.tensor([2.0]))
    tight, roomy = PathChannel([1], delay, [0]), PathChannel([1], delay, [0], max_delay=20)
    with torch.no_grad():
        delay += 2.5
        assert float(tight(1).abs().square().sum()) > 0.95
        delay += 10
        assert float(roomy(1).abs().square().sum()) > 0.95
        with pytest.raises(ParameterError, match="raise max_delay"):
            tight(1)
        delay -= 30
        with pytest.raises(ParameterError, match="left its filter"):
            roomy(1)


def test_delays_are_checked_under_vmap_too():
    paths = PathChannel([1], [1.5], [0])
    batched = torch.func.vmap(lambda d: torch.func.functional_call(paths, {"delays": d}, (1,)))
    assert_close(batched(torch.tensor([[0.5], [1.5]]).double())[1], paths(1))
    with pytest.raises(ParameterError, match="left its filter"):
        batched(torch.tensor([[0.5], [9.5]]).double())


def test_paths_follow_the_optimizer_of_their_single_precision_leaves():
    leaves = [torch.tensor([value], requires_grad=True) for value in (1.0, 0.2, 0.0)]
    paths = PathChannel(*leaves).double()
    tap = paths(2)[1, paths.lead]
    (tap.real + tap.imag).backward()
    torch.optim.SGD(leaves, lr=0.01).step()
    gain, delay, shift = (leaf.item() for leaf in leaves)
    assert min(abs(gain - 1), abs(delay - 0.2), abs(shift)) > 1e-3
    expected = gain * np.sinc(delay) * np.exp(2j * np.pi * shift)
    assert complex(paths(2)[1, paths.lead].detach()) == pytest.approx(expected, abs=1e-6)
