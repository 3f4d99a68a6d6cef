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
from phytorch.sync._phasors import phasors
from phytorch.sync.resampling import Samples, check_samples, resample

_FALSE_ALARMS = 1e-11  # at each sample and offset
_FINE = 16  # starts that are tried within a sample
_ALIKE = 0.7  # the least correlation between two pieces whose phases tell the offset


class Occurrence(NamedTuple):
    """A place at which `find_signal` has found its signal.

    Attributes:
        start: The sample of the recording at which the signal begins. It need not be whole.
        offset: The signal's frequency offset, in cycles per sample of the recording.
    """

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
) -> Iterator[Occurrence]:
    """Find each occurrence of a known signal in a recording, with its time and frequency offset.

    The known signal is cut into pieces. Each piece is correlated with the recording by itself, over
    a grid of frequency offsets, and the powers of these correlations are added. The channel
    therefore need only be constant over one piece. A peak counts if it stands far above the
    correlation on both of its sides, whatever the gain. The phase change from one piece to the next
    then refines the offset.

    Args:
        samples: The recording: a complex tensor `[rx, t]`, or a `Recording`.
        known: The sent signal, complex `[tx, t]`, with zeros where it is unknown. Its occurrences
            must not overlap.
        pieces: The samples of `known` at which its pieces begin, in ascending order.
        length: The number of samples in each piece.
        max_offset: The largest frequency offset to search for, in cycles per sample of `known`.
        tap_weights: The receiver's expected power on each tap, `[taps]`. The start is chosen to put
            most of the received power on these taps. None chooses the strongest path's start.
        step: The sample rate of the recording over that of `known`.

    Yields:
        The start and the offset of each occurrence, in the order of time.

    Examples:
        >>> generator = torch.Generator().manual_seed(0)
        >>> known = torch.randn(1, 512, dtype=torch.cfloat, generator=generator)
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
        yield _refine(samples, parts, starts, weights.cpu(), Occurrence(start, offset), step)


def _peaks(
    samples: Samples, parts: Tensor, starts: list[int], span: int, most: int, step: float
) -> Iterator[tuple[float, float]]:
    """The rough start and offset of each peak, for offsets up to `most / (2 · length)`."""
    length, radius = parts.shape[-1], int(0.9 * span)
    side = max(length, 512)  # over which the correlation's usual level is taken
    margin, total = radius + side, math.ceil(samples.shape[-1] / step)
    least = min(max(8 * span, 2**16), total) + 2 * margin + span
    size = 2 * length * next_fast_len(-(-least // (2 * length)))
    hop = size - 2 * margin - span
    matched = torch.fft.fft(parts, size).conj().resolve_conj()
    looks = int(parts.any(-1).sum()) * samples.shape[0]
    # Antennas may be correlated, so only the pieces count as independent.
    looks = min(looks, len(starts))
    threshold = float(gammainccinv(looks, _FALSE_ALARMS)) / looks
    for first in range(0, total, hop):
        block = resample(samples, (first - margin) * step, size, step, remove_dc=True).cpu()
        block = (block / block.abs().max().clamp_min(1e-30)).to(torch.complex64)
        spectrum = torch.fft.fft(block)[:, None]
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
    rough: Occurrence,
    step: float,
) -> Occurrence:
    """The start to a fraction of a sample, and the offset to well within the search's grid."""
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
            torch.fft.fft(stretch[:, index] * phasors(-offset * index.double()), size)[:, None]
            * matched
        )

    def taps(offset: float) -> Tensor:
        return torch.fft.ifft(spectra(offset))[..., : 2 * reach + 1]

    tried = (torch.arange(-12, 13) / (32 * length)).tolist()
    powers = torch.stack([squared_magnitude(taps(x)).sum((0, 1, 2)) for x in tried])
    paths = powers.amax(0) > 0.1 * powers.max()
    offset = tried[int(powers[:, paths].sum(-1).argmax())]
    offset += _offset_between_pieces(taps(offset)[..., paths], parts, starts)

    fractions = torch.arange(_FINE, dtype=torch.float64)[:, None] / _FINE
    ramps, last = phasors(fractions * torch.fft.fftfreq(size)), spectra(offset)
    profiles = torch.stack(
        [squared_magnitude(torch.fft.ifft(last * x)).sum((0, 1, 2)) for x in ramps], -1
    )
    scores = (
        profiles[: 2 * reach + 1].unfold(0, len(weights), 1).double() @ weights.double()
    ).flatten()
    return Occurrence(first + step * int(scores.argmax()) / _FINE, rough.offset + offset / step)


def _offset_between_pieces(taps: Tensor, parts: Tensor, starts: list[int]) -> float:
    """The offset that rotates `taps [rx, tx, pieces, paths]` from one piece to the next.

    It is 0 if the channel changes too fast to tell. Equal pieces are preferred, since the other
    paths then disturb both alike.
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
