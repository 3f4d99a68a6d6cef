"""Cutting a stretch out of a long signal, at any start, rate and frequency offset."""

import math
from functools import partial
from typing import Any, Protocol

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.sync._phasors import phasors

__all__ = ["Samples", "resample"]

_MARGIN = 96  # samples at the lower of the two rates, over which a stretch fades in and out
_PIECE = 8192  # samples that one transform gives
_AT_ONCE = 2**19  # samples that the transforms hold together


class Samples(Protocol):
    """A recording's samples: a complex tensor `[rx, t]`, or an object that acts like one.

    The object needs only a `shape`, and must return a tensor for `samples[:, start:stop]`. With a
    `Recording`, a file can thus be worked through without being held in memory.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of receive antennas, and the number of samples."""

    def __getitem__(self, index: Any, /) -> Tensor: ...


def resample(
    samples: Samples,
    start: float,
    count: int,
    step: float = 1.0,
    offset: float = 0.0,
    remove_dc: bool = False,
) -> Tensor:
    r"""Interpolate a band-limited signal at a new start and rate, and shift it in frequency.

    $$y[k] = x(t_k) \, e^{-j 2 \pi \epsilon t_k}, \qquad t_k = t_0 + k \Delta$$

    The signal $x$ counts as zero before and after its samples. Whatever the new rate cannot hold is
    filtered out. Only the stretch that is needed is read.

    Args:
        samples: The recording: a complex tensor `[rx, t]`, or a `Recording`.
        start: The time $t_0$ of the first new sample, in old samples. It need not be whole.
        count: The number of new samples.
        step: Their distance $\Delta$ in old samples: the old rate over the new one.
        offset: The frequency $\epsilon$ that is moved to zero, in cycles per old sample.
        remove_dc: Subtract the stretch's mean first. Many radios add a constant to their samples.

    Returns:
        The new samples, `[rx, count]`.

    Examples:
        A carrier that advances by 0.2π in each sample, read from sample 200.5 in steps of 1.5:

        >>> carrier = torch.exp(0.2j * torch.pi * torch.arange(400.0))[None]
        >>> (resample(carrier, start=200.5, count=2, step=1.5).angle() / torch.pi).round(decimals=3)
        tensor([[0.1000, 0.4000]])
    """
    check_samples(samples)
    size, offset = min(check.integer("count", count, 1), _PIECE), check.number("offset", offset)
    step, start = check.positive("step", step), check.number("start", start)
    starts = start + step * torch.arange(0, count, size, dtype=torch.float64)
    return windows(samples, starts, size, step, offset, remove_dc).flatten(-2)[..., :count]


def windows(
    samples: Samples, starts: Tensor, count: int, step: float, offset: float, remove_dc: bool
) -> Tensor:
    """What `resample` gives from each of the ascending `starts`, as `[rx, starts, count]`."""
    margin = math.ceil(_MARGIN * max(step, 1))
    length = next_fast_len(math.ceil(count * step) + 2 * margin)
    firsts = starts.floor().long() - margin
    low = int(firsts[0])
    stretch = read(samples, low, int(firsts[-1]) + length, remove_dc)
    rotations = partial(phasors, like=stretch)
    time = torch.arange(length, dtype=torch.float64)
    edge = (torch.minimum(time + 0.5, length - 0.5 - time) / (margin - 1)).clamp_max(1)
    mixer = rotations(-offset * time) * torch.sin(torch.pi / 2 * edge).square().to(stretch)
    # The spectrum's sum at the new times is a chirp z-transform, and so a convolution.
    kept = min(length, round(length / step))
    bins, rate = torch.arange(kept, dtype=torch.float64) - kept // 2, step / length / 2
    size, index = next_fast_len(kept + count - 1), torch.arange(count, dtype=torch.float64)
    lags = torch.arange(kept + count - 1) - bins[-1]
    chirp = torch.fft.fft(rotations(-rate * lags.square()), size) / length
    last, columns = rotations(rate * index.square()), (bins.long() % length).to(stretch.device)
    parts = []
    for rows in torch.arange(len(starts)).split(max(1, _AT_ONCE // max(length, size))):
        first = firsts[rows, None].double()
        blocks = stretch.unfold(-1, length, 1)[:, (firsts[rows] - low).to(stretch.device)]
        spectra = torch.fft.fft(blocks * mixer)[..., columns]
        cycles = (starts[rows, None] - first) / length * bins + rate * bins.square()
        spectra = torch.fft.fft(spectra * rotations(cycles - offset * first), size)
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
