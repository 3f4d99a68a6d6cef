"""Stretches of a long signal, at any start and rate and without a frequency offset."""

import math
from typing import Any, Protocol

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError

_MARGIN = 96  # samples at the lower of the two rates, over which a stretch fades in and out
_PIECE = 8192  # samples that one transform gives
_AT_ONCE = 2**19  # samples that the transforms hold together


class Samples(Protocol):
    """A complex tensor `[rx, t]`, or anything that gives one for `samples[:, start:stop]`.

    A file can thus be worked through without being held in memory.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """`(rx, t)`."""

    def __getitem__(self, index: Any, /) -> Tensor: ...


def resample(
    samples: Samples,
    start: float,
    count: int,
    step: float = 1.0,
    offset: float = 0.0,
    remove_dc: bool = False,
) -> Tensor:
    """The band-limited signal at the times `start + step · (0, 1, …)`, as `[rx, count]`.

    Args:
        samples: `[rx, t]`; zero before and after.
        start: in samples; it need not be whole.
        count: how many values to return.
        step: the old rate over the new one. What the new rate cannot hold is filtered out.
        offset: a frequency to move to zero first, in cycles per old sample.
        remove_dc: subtract the stretch's mean before that, which a radio adds at its own centre.

    >>> tone = torch.exp(0.2j * torch.pi * torch.arange(400.0))[None]
    >>> (resample(tone, start=200.5, count=2, step=1.5).angle() / torch.pi).round(decimals=3)
    tensor([[0.1000, 0.4000]])
    """
    size = min(check.integer("count", count, 1), _PIECE)
    step, start = check.positive("step", step), check.number("start", start)
    starts = start + step * torch.arange(0, count, size, dtype=torch.float64)
    return windows(samples, starts, size, step, offset, remove_dc).flatten(-2)[..., :count]


def windows(
    samples: Samples, starts: Tensor, count: int, step: float, offset: float, remove_dc: bool
) -> Tensor:
    """`resample` from each of the ascending `starts`: `[rx, starts, count]`."""
    margin = math.ceil(_MARGIN * max(step, 1))
    length = next_fast_len(math.ceil(count * step) + 2 * margin)
    firsts = starts.floor().long() - margin
    low = int(firsts[0])
    stretch = read(samples, low, int(firsts[-1]) + length, remove_dc)

    def turns(cycles: Tensor) -> Tensor:
        angle = (2 * torch.pi * (cycles % 1)).to(stretch.device, stretch.real.dtype)
        return torch.complex(angle.cos(), angle.sin())

    time = torch.arange(length, dtype=torch.float64)
    edge = (torch.minimum(time + 0.5, length - 0.5 - time) / (margin - 1)).clamp_max(1)
    mixer = turns(-offset * time) * torch.sin(torch.pi / 2 * edge).square().to(stretch)
    # The spectrum's sum at the new times is a chirp z-transform, and so a convolution.
    kept = min(length, round(length / step))
    bins, rate = torch.arange(kept, dtype=torch.float64) - kept // 2, step / length / 2
    size, index = next_fast_len(kept + count - 1), torch.arange(count, dtype=torch.float64)
    lags = torch.arange(kept + count - 1) - bins[-1]
    chirp = torch.fft.fft(turns(-rate * lags.square()), size) / length
    last, columns = turns(rate * index.square()), (bins.long() % length).to(stretch.device)
    parts = []
    for rows in torch.arange(len(starts)).split(max(1, _AT_ONCE // max(length, size))):
        first = firsts[rows, None].double()
        blocks = stretch.unfold(-1, length, 1)[:, (firsts[rows] - low).to(stretch.device)]
        spectra = torch.fft.fft(blocks * mixer)[..., columns]
        cycles = (starts[rows, None] - first) / length * bins + rate * bins.square()
        spectra = torch.fft.fft(spectra * turns(cycles - offset * first), size)
        parts.append(torch.fft.ifft(spectra * chirp)[..., kept - 1 : kept - 1 + count] * last)
    return torch.cat(parts, -2)


def read(samples: Samples, start: int, stop: int, remove_dc: bool = False) -> Tensor:
    """`samples[:, start:stop]`, with zeros beyond both ends."""
    low, high = (min(max(end, 0), samples.shape[-1]) for end in (start, stop))
    inside = samples[:, low:high]
    if remove_dc and high > low:
        inside = inside - inside.mean(-1, keepdim=True)
    before = min(max(low - start, 0), stop - start)
    missing = stop - start - (high - low)
    return pad(inside, (before, missing - before)) if missing else inside


def check_samples(samples: Samples) -> None:
    """Require complex samples `[rx, t]`."""
    if len(samples.shape) != 2 or not all(samples.shape) or not samples[:, :1].is_complex():
        raise ParameterError("samples.shape", list(samples.shape), "give a complex [rx, t]")
