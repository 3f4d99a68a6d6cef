"""Finding a known signal, such as a preamble or a slot's pilots, in a long recording."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from scipy.fft import next_fast_len
from scipy.special import gammainccinv
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.sync._pilot_field import turns
from phytorch.sync.resampling import Samples, check_samples, resample

_FALSE_ALARMS = 1e-11  # at each sample and offset
_FINE = 16  # starts that are tried within a sample
_ALIKE = 0.7  # the least correlation between two pieces whose phases tell the offset


class Detection(NamedTuple):
    """Where a signal lies: `start` in the recording's samples, `offset` in cycles per those."""

    start: float
    offset: float


def find_signal(
    samples: Samples,
    known: Tensor,
    pieces: Sequence[int],
    length: int,
    max_offset: float,
    tap_weights: Tensor | None = None,
    step: float = 1.0,
) -> Iterator[Detection]:
    """Each occurrence of `known`, in the order of time, at any gain.

    Each piece is correlated by itself, at offsets half its resolution apart, and their powers add
    up, so the channel need only stand still over one piece. A peak counts if it stands far above
    the correlation on both of its sides. The turn from piece to piece then refines the offset.

    Args:
        samples: `[rx, t]`.
        known: `[tx, t]`, zero where the signal is unknown. Occurrences do not overlap.
        pieces: the ascending samples of `known` at which its pieces begin.
        length: of a piece.
        max_offset: the largest frequency offset, in cycles per sample of `known`.
        tap_weights: `[taps]`. The start is the one that puts most power on these taps, as they
            are weighted; by default that of the strongest path.
        step: the recording's rate over that of `known`.

    >>> known = torch.randn(1, 512, dtype=torch.cfloat, generator=torch.Generator().manual_seed(0))
    >>> samples = pad(known, (1000, 700)) * torch.exp(0.06j * torch.pi * torch.arange(2212))
    >>> (found,) = find_signal(samples, known, pieces=[0, 256], length=256, max_offset=0.05)
    >>> round(found.start), round(found.offset, 4)
    (1000, 0.03)
    """
    check_samples(samples)
    length, span = check.integer("length", length, 2), known.shape[-1]
    starts = [check.integer("pieces", start, 0, span - length) for start in pieces]
    if known.ndim != 2 or not starts or not known.any():
        raise ParameterError("known.shape", list(known.shape), "give [tx, t], with a piece or more")
    parts = torch.stack([known[:, start : start + length] for start in starts], 1)
    parts = (parts / parts.abs().max()).detach().cpu().to(torch.complex64)
    weights = torch.ones(1) if tap_weights is None else check.powers("tap_weights", tap_weights)
    most = math.ceil(2 * length * check.number("max_offset", max_offset, 0, 0.5))
    for start, offset in _peaks(samples, parts, starts, span, most, check.positive("step", step)):
        yield _refine(samples, parts, starts, weights.cpu(), Detection(start, offset), step)


def _peaks(
    samples: Samples, parts: Tensor, starts: list[int], span: int, most: int, step: float
) -> Iterator[tuple[float, float]]:
    length, radius = parts.shape[-1], int(0.9 * span)
    side = max(length, 512)  # over which the correlation's usual level is taken
    margin, total = radius + side, math.ceil(samples.shape[-1] / step)
    size = (
        2
        * length
        * next_fast_len(-(-(min(max(8 * span, 2**16), total) + 2 * margin + span) // (2 * length)))
    )
    hop = size - 2 * margin - span
    matched = torch.fft.fft(parts, size).conj().resolve_conj()
    looks = int(parts.any(-1).sum()) * samples.shape[0]
    # Antennas may be correlated, so only the pieces count as independent.
    looks = min(looks, len(starts))
    threshold = float(gammainccinv(looks, _FALSE_ALARMS)) / looks
    for first in range(0, total, hop):
        block = resample(samples, (first - margin) * step, size, step, remove_dc=True).cpu()
        spectrum = torch.fft.fft((block / block.abs().max().clamp_min(1e-30)).to(torch.complex64))[
            :, None
        ]
        best, shifts = torch.zeros(size - span), torch.zeros(size - span)
        for shift in range(-most, most + 1):
            moved, power = spectrum.roll(-shift * (size // (2 * length)), -1), torch.zeros(())
            for piece, start in zip(matched.unbind(1), starts, strict=True):
                correlation = torch.fft.ifft(moved * piece)[..., start : start + size - span]
                power = power + squared_magnitude(correlation).sum((0, 1))
            sums = pad(power.double(), (side + 1, side)).cumsum(0)
            means = (sums[side:] - sums[:-side]) / side
            usual = means[: len(power)].maximum(means[side + 1 :]) + 1e-9 * power.max()
            better = (power > threshold * usual) & (power > best)
            best, shifts = power.where(better, best), shifts.masked_fill(better, shift)
        found = []
        while best.any():
            place = int(best.argmax())
            best[max(0, place - radius) : place + radius] = 0
            if margin - (side if first == 0 else 0) <= place < margin + hop:
                found.append(
                    ((first - margin + place) * step, float(shifts[place]) / (2 * length * step))
                )
        yield from sorted(found)


def _refine(
    samples: Samples,
    parts: Tensor,
    starts: list[int],
    weights: Tensor,
    rough: Detection,
    step: float,
) -> Detection:
    length, reach = parts.shape[-1], len(weights) + 8
    width, time = length + 2 * reach, torch.arange(length + 2 * reach)
    first, count = rough.start - reach * step, starts[-1] + width
    stretch = resample(samples, first, count, step, rough.offset, remove_dc=True).cpu()
    stretch = (stretch / stretch.abs().max()).to(torch.complex64)
    index, size = torch.tensor(starts)[:, None] + time, next_fast_len(width + 16)
    matched = torch.fft.fft(parts, size).conj()

    def spectra(offset: float) -> Tensor:
        """Of the correlations `[rx, tx, pieces, size]`, with `offset` taken out."""
        return (
            torch.fft.fft(stretch[:, index] * turns(-offset * index.double()), size)[:, None]
            * matched
        )

    def taps(offset: float) -> Tensor:
        return torch.fft.ifft(spectra(offset))[..., : 2 * reach + 1]

    tried = (torch.arange(-12, 13) / (32 * length)).tolist()
    powers = torch.stack([squared_magnitude(taps(x)).sum((0, 1, 2)) for x in tried])
    paths = powers.amax(0) > 0.1 * powers.max()
    offset = tried[int(powers[:, paths].sum(-1).argmax())]
    offset += _turn(taps(offset)[..., paths], parts, starts)

    fractions = torch.arange(_FINE, dtype=torch.float64)[:, None] / _FINE
    ramps, last = turns(fractions * torch.fft.fftfreq(size)), spectra(offset)
    profiles = torch.stack(
        [squared_magnitude(torch.fft.ifft(last * x)).sum((0, 1, 2)) for x in ramps], -1
    )
    scores = (
        profiles[: 2 * reach + 1].unfold(0, len(weights), 1).double() @ weights.double()
    ).flatten()
    return Detection(first + step * int(scores.argmax()) / _FINE, rough.offset + offset / step)


def _turn(taps: Tensor, parts: Tensor, starts: list[int]) -> float:
    """The offset that `taps [rx, tx, pieces, paths]` show; 0 if the channel changes too fast.

    Equal pieces are preferred, since other paths then disturb both alike.
    """
    pairs = list(pairwise(range(len(starts))))
    pairs = [(a, b) for a, b in pairs if torch.equal(parts[:, a], parts[:, b])] or pairs
    if not pairs:
        return 0.0
    gap = min(starts[b] - starts[a] for a, b in pairs)
    before, after = zip(
        *((a, b) for a, b in pairs if starts[b] - starts[a] < 1.05 * gap), strict=True
    )
    product = (taps[:, :, after] * taps[:, :, before].conj()).sum()
    power = squared_magnitude(taps[:, :, before + after]).sum() / 2
    return float(product.angle()) / (2 * math.pi * gap) if product.abs() > _ALIKE * power else 0.0
