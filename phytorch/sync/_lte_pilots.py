"""An LTE cell's pilots, taken from a recording by the cell's own clock."""

import math
from dataclasses import dataclass, replace

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from phytorch.linalg import squared_magnitude
from phytorch.sync._phasors import phasors
from phytorch.sync._pilot_field import PilotField
from phytorch.sync.lte_signals import SPACING_HZ
from phytorch.sync.resampling import Samples, windows
from phytorch.waveform import lte_grid

SLOT = 0.5e-3  # seconds
FRAME = 20  # slots
_ALIAS = 1 / (6 * SPACING_HZ)  # paths this far apart look the same on one symbol's pilots


@dataclass(frozen=True)
class Clock:
    """Where a cell's signal lies in a recording, in time and in frequency.

    Attributes:
        rate_hz: The recording's nominal sample rate.
        slot: The number of a slot, counted on from the start of some radio frame.
        position: The sample at which that slot begins, on a path of delay 0.
        offset_hz: The distance of the cell's carrier from the centre of the recording.
        drift: The fraction by which the recording has more samples than its rate says.
        phase: The carrier's phase at `position`, in cycles.
    """

    rate_hz: float
    slot: int
    position: float
    offset_hz: float
    drift: float = 0.0
    phase: float = 0.0

    @property
    def rate(self) -> float:
        """The number of samples in one second of the cell's own time."""
        return self.rate_hz * (1 + self.drift)

    def after(self, slots: int) -> "Clock":
        """The same clock, referred to a later slot."""
        samples = slots * SLOT * self.rate
        phase = (self.phase + self.offset_hz / self.rate_hz * samples) % 1
        return replace(self, slot=self.slot + slots, position=self.position + samples, phase=phase)

    def slots_until(self, sample: float) -> int:
        """The number of whole slots up to there. A few samples may be missing from the last."""
        return math.floor((sample - self.position) / (SLOT * self.rate) + 0.005)


class CellPilots:
    """Demodulates a cell's symbols with pilots, for paths whose delays lie within the prefix.

    Attributes:
        prefix_s: The length of the cyclic prefix in seconds.
        period: The delay after which the profile repeats. One symbol's pilots give 11 µs, and an
            extended prefix needs those of two symbols.
        delays: A grid over one such period, centred on the prefix.
        max_shift: The largest Doppler shift in Hz that the pilots can then resolve.
    """

    def __init__(self, cell_id: int, prefix: str, blocks: int, ports: int) -> None:
        self.per_slot = lte_grid(128, prefix).n_symbols // 2
        self.blocks, self.ports = blocks, ports
        size = next(n for n in (128, 256, 512, 1024, 1536, 2048) if n >= 17 * blocks)
        grid = lte_grid(size, prefix, 4, cell_id, symbols=FRAME * self.per_slot)
        columns = slice(cell_id % 3, None, 3)
        self._subcarriers, self._values = (
            grid.tones[columns],
            grid.pilots[..., columns].to(torch.complex64),
        )
        self._starts = (grid.times[: self.per_slot] - size // 2).double() / (size * SPACING_HZ)
        self.size, self.prefix_s = size, grid.prefixes[1] / (size * SPACING_HZ)
        combs = 2 if self.prefix_s > _ALIAS else 1
        steps, self.period = torch.arange(combs * (8 * blocks + 32)).double(), combs * _ALIAS
        self.max_shift = 950.0 if combs > 1 else 1700.0
        self.delays = self.prefix_s / 2 + self.period * (steps / len(steps) - 0.5)

    def __call__(self, samples: Samples, clock: Clock, slots: range) -> list[PilotField]:
        """The pilots in these slots after the clock's: one field for each pair of ports."""
        fields = [self._field(samples, clock, slots, [0, self.per_slot - 3], 0)]
        return fields + ([self._field(samples, clock, slots, [1], 2)] if self.ports > 2 else [])

    def profiles(self, field: PilotField) -> Tensor:
        """The power delay profile of each slot, `[slots, delays]`, on the first two ports."""
        responses = field.impulse_responses(self.delays).unflatten(-2, (-1, 2))
        if self.period > _ALIAS:
            responses = responses.mean(-2, keepdim=True)
        return squared_magnitude(responses).mean((0, 1, 3))

    def shift_between(self, profiles: Tensor, reference: Tensor) -> Tensor:
        """By how many seconds each of the `profiles [..., delays]` lies behind a reference."""
        size = 8 * len(reference)
        match = torch.fft.irfft(torch.fft.rfft(profiles) * torch.fft.rfft(reference).conj(), size)
        peak = match.argmax(-1, keepdim=True)
        left, top, right = (match.gather(-1, (peak + k) % size).double() for k in (-1, 0, 1))
        place = peak + (right - left) / (2 * (2 * top - left - right)).clamp_min(1e-300)
        return ((place[..., 0] / size + 0.5) % 1 - 0.5) * self.period

    def delayed(self, profiles: Tensor, delay: Tensor | float) -> Tensor:
        """Delay profiles `[..., delays]`, each moved on by its `delay [...]` in seconds."""
        spectra = torch.fft.rfft(profiles)
        cycles = torch.as_tensor(delay)[..., None] / self.period * torch.arange(spectra.shape[-1])
        return torch.fft.irfft(spectra * phasors(-cycles), profiles.shape[-1])

    def centre(self, profile: Tensor) -> float:
        """The mean delay of the paths that stand above the noise."""
        paths = (profile - profile.quantile(0.25) - 0.01 * profile.max()).clamp_min(0).double()
        return float(paths @ self.delays / paths.sum().clamp_min(1e-300))

    def _field(
        self, samples: Samples, clock: Clock, slots: range, symbols: list[int], port: int
    ) -> PilotField:
        numbers, places = torch.tensor(slots)[:, None], torch.tensor(symbols)
        times = (SLOT * numbers.double() + self._starts[places]).flatten()
        rows = ((numbers + clock.slot) % FRAME * self.per_slot + places).flatten()
        n, offset = next_fast_len(14 * self.blocks), clock.offset_hz / clock.rate_hz
        starts, step = clock.position + clock.rate * times, clock.rate / (n * SPACING_HZ)
        subcarriers = torch.fft.fft(windows(samples, starts, n, step, offset, remove_dc=True).cpu())
        rotation = phasors(torch.tensor(offset * clock.position - clock.phase, dtype=torch.float64))
        pilots = self._values[port : min(port + 2, self.ports), rows]
        values = (subcarriers[..., self._subcarriers] * rotation / n).to(torch.complex64)[
            :, None
        ] * pilots.conj()
        return PilotField(
            values, pilots != 0, times + 0.5 / SPACING_HZ, SPACING_HZ * self._subcarriers.double()
        )
