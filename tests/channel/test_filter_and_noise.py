"""The time-varying filter and the noise, against their definitions."""

import pytest
import torch
from reference import C128, assert_close, assert_mean, randn

from phytorch.channel import (
    Awgn,
    TimeVaryingFir,
    _normal_cpu,
    complex_normal,
)


@pytest.mark.parametrize("past", [0, 1, 9])
def test_fir_is_the_time_varying_convolution(rng, past):
    signal, taps, history = randn(rng, 2, 10), randn(rng, 2, 10, 4), randn(rng, 2, past)
    whole = torch.cat([torch.zeros(2, 9 - past), history, signal], -1)
    expected = [sum(taps[:, n, k] * whole[:, 9 + n - k] for k in range(4)) for n in range(10)]
    assert_close(
        TimeVaryingFir()(signal, taps, history if past else None), torch.stack(expected, -1)
    )


def test_noise_is_circular_with_the_given_variance(rng):
    noise = Awgn()(torch.zeros(2, 20000, dtype=C128), torch.tensor([0.1, 4.0]), rng).T
    assert_mean(noise.abs().square(), [0.1, 4.0])
    assert_mean(noise.square(), 0)
    with pytest.raises(TypeError, match="Generator"):
        Awgn()(noise, 1.0, None)


@pytest.mark.parametrize(
    "count", [8192, 8195, 312 * 40, pytest.param(1_000_000, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("before", [0, 1, 623, 624])
def test_large_draws_are_those_of_torch_and_leave_its_generator_alike(count, before):
    assert _normal_cpu.agrees_with_torch()
    ours, theirs = (torch.Generator().manual_seed(count) for _ in range(2))
    for generator in (ours, theirs):
        torch.rand(before, generator=generator)
    drawn = complex_normal((count,), ours, torch.complex64, torch.device("cpu"))
    expected = torch.randn(count, dtype=torch.complex64, generator=theirs)
    assert (drawn - expected).abs().max() < 3e-6
    assert torch.equal(torch.rand(700, generator=ours), torch.rand(700, generator=theirs))


@pytest.mark.parametrize(("n_taps", "known"), [(1, 0), (3, 0), (3, 1), (4, 9)])
def test_a_long_signal_is_filtered_by_the_definition(rng, n_taps, known):
    stream, taps = randn(rng, 2, 1, 9 + 50), randn(rng, 3, 50, n_taps)
    stream[..., : 9 - known] = 0
    expected = sum(taps[..., lag] * stream[..., 9 - lag : 59 - lag] for lag in range(n_taps))
    history = stream[..., 9 - known : 9] if known else None
    assert_close(TimeVaryingFir()(stream[..., 9:], taps, history), expected)
