"""Gains on a grid of their own, against the sums of tones that they were sampled from."""

import numpy as np
import pytest
import torch
from reference import assert_close, assert_mean, randn

from phytorch.channel import Fading, MimoFading, ToneFading
from phytorch.channel._response_fit import paths_of_response
from phytorch.channel.resampled import ResampledTaps
from phytorch.channel.slot_fading import SlotFading
from phytorch.errors import ParameterError, SetupWarning
from phytorch.waveform import nr_slot


def tones(shifts, times):
    shifts = torch.tensor(shifts, dtype=torch.float64)
    return torch.exp(2j * torch.pi * times.double()[:, None] * shifts)


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(0.013, marks=pytest.mark.slow),
        0.37,
        pytest.param(1, marks=pytest.mark.slow),
        2,
        pytest.param(2.6, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("times", [torch.arange(20), torch.tensor([5, 6, 14, 24])])
def test_every_stretch_goes_on_as_its_tones_do(rng, step, times):
    shifts = [0.15, -0.06, 0.0]
    channel = ResampledTaps(tones(shifts, torch.arange(56))[None, None, None], [0, 1, 2], step)
    taps = Fading(channel, times).double()((300,), rng)  # they reach both ends of the record
    expected = tones(shifts, step * (times - times[0]))
    assert (taps / taps[:, :1] - expected).abs().max() < 1e-3
    assert channel.doppler == pytest.approx(0.15 * step, rel=0.05)


@pytest.mark.parametrize("delays", [[0.0, 0.3, 2.6], [-2.4, 0.1, 1.0], [-1.0, 0.0, 3.0]])
def test_the_response_is_that_of_the_paths(rng, delays):
    gains, delays = randn(rng, 3), torch.tensor(delays, dtype=torch.float64)
    channel = ResampledTaps(gains.view(1, 1, 1, 1, 3), delays, sinc_margin=12, rolloff=0.3)
    expected = gains @ torch.exp(-2j * torch.pi * delays[:, None] * torch.arange(-16, 17) / 64)
    found = ToneFading(channel, 64, torch.zeros(1)).double()((), rng)[0, 16:49]
    assert_close(found * channel.power**0.5 * (-1) ** channel.lead, expected, 2e-3)


def test_each_record_and_time_may_have_its_own_delays(rng):
    delays = torch.tensor([[0, 1], [2, 0]]).view(2, 1, 1, 2, 1)
    taps = ResampledTaps(torch.ones(2, 1, 1, 2, 1), delays).taps
    assert_close(taps, torch.eye(3)[delays.view(2, 2)] + 0j, 1e-6)


def correlated(rng, records, snapshots):
    """Two by two antennas with the correlations 0.8j and 0.5, and one path that turns."""
    receive = torch.linalg.cholesky(torch.tensor([[1, -0.8j], [0.8j, 1]], dtype=torch.complex128))
    transmit = torch.linalg.cholesky(torch.tensor([[1, 0.5], [0.5, 1]], dtype=torch.complex128))
    gains = receive @ randn(rng, records, 2, 2) @ transmit.T
    return gains[..., None, None] * tones([0.05], torch.arange(snapshots))


def test_the_correlation_of_antennas_survives_on_a_grid_and_in_a_slot(rng):
    gains = correlated(rng, 200, 8)
    channel, slot = ResampledTaps(gains, [0.4], 1e-3), nr_slot(2, layers=2)
    pairs = gains[..., 0, 0].flatten(1)
    expected = pairs.T @ pairs.conj() / pairs.abs().square().sum() * 4
    on_grid = MimoFading(channel, torch.tensor([0, 137]), 2, 2)((1000,), rng)[..., 1, :].sum(-1)
    in_slot = SlotFading(slot, channel, n_rx=2)((1000,), rng).coefficients[..., 3, 0, :].sum(-1)
    for drawn in (on_grid, in_slot):
        drawn = drawn.flatten(1) / drawn.abs().square().mean().sqrt()
        assert_mean(drawn[:, :, None] * drawn[:, None].conj(), expected)


def test_a_smaller_array_takes_neighbours_and_a_larger_one_other_times(rng):
    numbers = torch.arange(1.0, 4).view(1, 3, 1, 1, 1)
    channel = ResampledTaps(numbers * tones([0.01], torch.arange(41)), [0], 0.5)
    two = MimoFading(channel, 3, n_rx=2)((400,), rng)[:, :, 0, 0, 0] * channel.power**0.5
    assert_close(two[:, 1] - two[:, 0], two[:, 0].sgn(), 1e-5)
    assert_mean(two[:, 0].abs(), 1.5)
    with pytest.warns(SetupWarning, match="3×1 antennas and the link 6×1"):
        six = MimoFading(channel, 3, n_rx=6)((50,), rng)[:, :, 0, 0, 0]
    apart = (six[:, 3:] / six[:, :3]).angle().abs() / (2 * np.pi * 0.01)
    assert_close(apart, torch.full_like(apart, 20), 1e-4)
    with pytest.raises(ParameterError, match="need 2 realisations"):
        MimoFading(ResampledTaps(numbers, [0]), 3, n_rx=4)
    with pytest.raises(ParameterError, match=r"spans 82 samples.*lasts 81"):
        Fading(channel, 82)


@pytest.mark.parametrize("delays", [[0, 3, 7], [0.0, 1.3, 9.6], [-2.5, 20.2, 30.0]])
@pytest.mark.parametrize("empty", [[], [0, 1, 2, 64, 126, 127]])
def test_a_few_paths_have_the_given_response(rng, delays, empty):
    frequencies = torch.arange(128).double() - 64
    response = randn(rng, 20, 3) @ tones(frequencies.tolist(), -torch.tensor(delays) / 128)
    measured = torch.ones(128).index_fill(0, torch.tensor(empty, dtype=torch.long), 0)
    gains, found = paths_of_response(response * measured)
    assert len(found) < 75
    assert_close(gains @ tones(frequencies.tolist(), -found) * measured, response * measured, 0.01)
    assert 0.9 < gains.abs().square().sum() / response.abs().square().mean(-1).sum() < 1.1


def test_a_response_with_very_many_paths_keeps_them(rng):
    profile = (torch.arange(2501) < 1500) * 1.0
    response = torch.nn.functional.pad(torch.fft.fft(profile * randn(rng, 40, 2501)), (3, 8))
    gains, found = paths_of_response(response)
    frequencies = (torch.arange(3, 2504, 50) - 1256).tolist()
    assert_close(gains @ tones(frequencies, -found), response[:, 3:2504:50], 0.02)
