"""The search for LTE's primary and secondary synchronisation signals, which name a cell."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from phytorch.linalg import squared_magnitude
from phytorch.sync.lte_signals import (
    SPACING_HZ,
    SYNC_SUBCARRIERS,
    primary_signal,
    secondary_signals,
)
from phytorch.sync.resampling import Samples, resample

_N, _HALF_FRAME, _HALVES = 128, 9600, 4  # the search runs at 1.92 MHz, on 20 ms
_RATE = _N * SPACING_HZ
_PRIMARY = 832  # where the primary signal begins in its half frame, behind its prefix
_STEP_HZ, _REACH_HZ = SPACING_HZ / 3, 400e3  # between offsets, and how far one band holds them
_PEAKS = 16  # of each primary signal. A shift by whole subcarriers gives false ones.
_LEAST_SCORE = 18  # noise passes it once in 10⁸ tries, and a search makes 10⁵
# From the secondary signal to the primary one, by prefix and time-division duplex.
_DISTANCES = {
    ("normal", False): 137,
    ("extended", False): 160,
    ("normal", True): 412,
    ("extended", True): 480,
}


class Candidate(NamedTuple):
    """A possible cell. `score` is its secondary signal's correlation over that of noise."""

    score: float
    cell_id: int
    prefix: str
    time_division: bool
    frame_start: float  # in the recording's samples
    offset_hz: float


def candidates(
    samples: Samples, rate_hz: float, start: int, max_offset_hz: float
) -> list[Candidate]:
    """The cells that the 20 ms from `start` on may hold, the best first."""
    step, found = rate_hz / _RATE, []
    halves = min(_HALVES, math.ceil((samples.shape[-1] - start) / step / _HALF_FRAME))
    reach = min(max_offset_hz, rate_hz / 2 - 31 * SPACING_HZ)
    bands = math.ceil((reach - _REACH_HZ) / (2 * _REACH_HZ))
    for band in range(-bands, bands + 1):
        centre = 2 * _REACH_HZ * band
        count = halves * _HALF_FRAME + _N
        narrow = resample(samples, start, count, step, centre / rate_hz, remove_dc=True).cpu()
        narrow = (narrow / narrow.abs().max().clamp_min(1e-30)).to(torch.complex64)
        for sector, time, offset in _primary_peaks(narrow, min(reach, _REACH_HZ)):
            best = _identify(narrow, sector, time, offset)
            place = start + step * best.frame_start
            found.append(best._replace(frame_start=place, offset_hz=centre + best.offset_hz))
    return sorted((one for one in found if one.score > _LEAST_SCORE), reverse=True)


def _primary_peaks(narrow: Tensor, reach_hz: float) -> list[tuple[int, int, float]]:
    """The sector, the time within a half frame and the offset of each peak."""
    count = narrow.shape[-1] - _N
    size = count + 3 * _N  # a whole number of bins then lies between two offsets
    spectrum = torch.fft.fft(narrow, size)
    power = avg_pool1d(squared_magnitude(narrow).sum(0)[None], _N, 1)[0, :count]
    weights = 1 / (power + 0.1 * power.mean() + 1e-30)  # so that a burst does not pass for a peak
    most, bins = math.ceil(reach_hz / _STEP_HZ), round(size * _STEP_HZ / _RATE)
    peaks = []
    for sector in range(3):
        subcarriers = narrow.new_zeros(_N)
        subcarriers[SYNC_SUBCARRIERS] = primary_signal(sector).to(narrow.dtype)
        matched = torch.fft.fft(torch.fft.ifft(subcarriers), size).conj().resolve_conj()
        rows = []
        for shift in range(-most, most + 1):
            correlation = torch.fft.ifft(spectrum * matched.roll(shift * bins))[:, :count]
            rows.append((squared_magnitude(correlation).sum(0) * weights).view(-1, _HALF_FRAME))
            rows[-1] = rows[-1].sum(0)
        values, places = torch.stack(rows).flatten().topk(64 * _PEAKS)
        shifts, times = places // _HALF_FRAME, places % _HALF_FRAME
        near = ((shifts[:, None] - shifts).abs() <= 1) & ((times[:, None] - times).abs() <= 2)
        tops = ~(near & (values > values[:, None])).any(-1)
        for shift, time in zip(shifts[tops][:_PEAKS], times[tops][:_PEAKS], strict=True):
            peaks.append((sector, int(time), (int(shift) - most) * _STEP_HZ))
    return peaks


def _identify(narrow: Tensor, sector: int, time: int, offset_hz: float) -> Candidate:
    """The cell whose secondary signal fits best. The primary one at `time` gives the channel."""
    lead = max(_DISTANCES.values())
    halves = torch.arange(narrow.shape[-1] // _HALF_FRAME)
    distances = torch.tensor([0, *_DISTANCES.values()])
    index = (time + _HALF_FRAME * halves - distances[:, None])[..., None] + torch.arange(_N)
    mixer = torch.exp(-2j * torch.pi * offset_hz / _RATE * index.double())
    subcarriers = torch.fft.fft(pad(narrow, (lead, 0))[:, index + lead] * mixer)[
        ..., SYNC_SUBCARRIERS
    ]
    raw = subcarriers[:, :1] * primary_signal(sector).conj()
    products = (subcarriers[:, 1:] * pad(raw, (2, 2)).unfold(-1, 5, 1).sum(-1).conj()).sum(0)
    # [first half or second, group, half frame, subcarrier]
    signals = torch.stack([secondary_signals(sector)[:, (halves + k) % 2] for k in (0, 1)]) + 0j
    sums = torch.einsum("dht,kght->dkg", products, signals)
    scores = (
        squared_magnitude(sums) / (squared_magnitude(products).sum((1, 2)) + 1e-30)[:, None, None]
    )
    kind, second, group = (int(x) for x in torch.unravel_index(scores.argmax(), scores.shape))
    (prefix, time_division), distance = list(_DISTANCES.items())[kind]
    offset_hz -= float(sums[kind, second, group].angle()) / (2 * math.pi * distance) * _RATE
    frame_start = time - _PRIMARY - second * _HALF_FRAME
    cell_id = 3 * group + sector
    return Candidate(float(scores.max()), cell_id, prefix, time_division, frame_start, offset_hz)
