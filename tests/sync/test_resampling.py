"""Resampling, against complex exponentials."""

import math

import pytest
import torch

from phytorch.errors import ParameterError
from phytorch.sync import resample


@pytest.mark.parametrize("step", [1.0, 0.61, 3.7])
def test_resampling_gives_tones_at_any_time_and_removes_what_would_alias(step):
    def tones(time, frequencies):
        return sum(torch.exp(2j * torch.pi * f * time) for f in frequencies)[None]

    samples = tones(torch.arange(40_000).double(), [0.11, -0.03, *[0.4] * (step > 1)])
    wanted = tones(500.3 + step * torch.arange(9000).double(), [0.09, -0.05])
    assert (resample(samples, 500.3, 9000, step, offset=0.02) - wanted).abs().max() < 1e-3


@pytest.mark.parametrize(
    ("samples", "offset", "message"),
    [(torch.ones(9) + 0j, 0.0, "samples.shape"), (torch.ones(1, 9) + 0j, math.nan, "offset=nan")],
)
def test_a_missing_antenna_axis_or_a_nan_is_refused(samples, offset, message):
    with pytest.raises(ParameterError, match=message):
        resample(samples, 0, 4, offset=offset)
