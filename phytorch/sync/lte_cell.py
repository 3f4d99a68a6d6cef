"""Finding an LTE cell in a recording: its identity, its layout and its clock."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.sync._lte_pilots import FRAME, CellPilots, Clock
from phytorch.sync._lte_search import Candidate, candidates
from phytorch.sync._pilot_field import PilotField
from phytorch.sync.lte_signals import SPACING_HZ
from phytorch.sync.resampling import Samples, check_samples
from phytorch.waveform.lte import RESOURCE_BLOCKS

__all__ = ["Cell", "find_cell"]

_LEAST_SLOTS = 4
_TRIED = 4  # candidates whose pilots are looked at
_PRESENT = 0.2  # of the best coherence: with less, a port or a part of the band has no pilots


@dataclass(frozen=True)
class Cell:
    """An LTE cell that `find_cell` has found in a recording. `sound_cell` follows it from there.

    Attributes:
        cell_id: The physical cell identity, from 0 to 503.
        prefix: The cyclic prefix, `normal` or `extended`.
        ports: The number of transmit antenna ports: 1, 2 or 4.
        resource_blocks: The widest of LTE's bandwidths on which the recording has pilots.
        may_be_wider: Whether the recording is too narrow to show the next wider bandwidth.
        frame_start: The sample at which a radio frame begins, on the strongest path.
        clock: The cell's timing. `clock.offset_hz` is its carrier's distance from the centre of the
            recording, and `clock.drift` the fraction by which the radio samples too fast.
    """

    cell_id: int
    prefix: str
    ports: int
    resource_blocks: int
    may_be_wider: bool
    frame_start: float
    clock: Clock


def find_cell(
    samples: Samples,
    rate_hz: float,
    start: int = 0,
    max_offset_hz: float = 400e3,
    cell_id: int | None = None,
) -> Cell | None:
    """Find the strongest LTE cell in a recording of a frequency-division duplex (FDD) downlink.

    The synchronisation signals of 20 ms give the cell's identity, and roughly its timing and
    frequency offset. Its pilots must then confirm it. They show the antenna ports and the
    bandwidth, and over up to 160 ms they give the exact offset and the drift of the sample clock.

    Args:
        samples: The recording: a complex tensor `[rx, t]`, or a `Recording`.
        rate_hz: Its sample rate, which may be anything from 1.1 MHz up.
        start: The sample from which to search.
        max_offset_hz: How far the cell's carrier may lie from the centre of the recording. The
            search takes time in proportion to it.
        cell_id: The only identity to accept. None accepts any.

    Returns:
        The cell, or None if none is found.

    Raises:
        ParameterError: If the cell that is found uses time-division duplex.

    Examples:
        >>> from phytorch.sync import lte_downlink
        >>> sent = lte_downlink(2, torch.Generator().manual_seed(0), cell_id=301, ports=2)
        >>> cell = find_cell(sent.sum(0, keepdim=True)[:, 200:], 1.92e6, max_offset_hz=0)
        >>> cell.cell_id, cell.ports, round(cell.frame_start)
        (301, 2, 19000)
    """
    check_samples(samples)
    if check.positive("rate_hz", rate_hz) < 1.1e6:
        raise ParameterError("rate_hz", rate_hz, "an LTE cell needs 1.1e6 samples a second or more")
    start = check.integer("start", start, 0, samples.shape[-1] - 1)
    wanted = None if cell_id is None else check.integer("cell_id", cell_id, 0, 503)
    found = candidates(samples, rate_hz, start, check.number("max_offset_hz", max_offset_hz, 0))
    found = [one for one in found if wanted in (None, one.cell_id)][:_TRIED]
    for candidate in found:
        if not candidate.time_division and (cell := _confirm(samples, rate_hz, start, candidate)):
            return cell
    if found and found[0].time_division and found[0].score > 40:
        remedy = f"its cell {found[0].cell_id} uses time-division duplex (TDD); record an FDD cell"
        raise ParameterError("samples", "…", remedy)
    return None


def _confirm(samples: Samples, rate_hz: float, start: int, found: Candidate) -> Cell | None:
    """The candidate as a cell, with the ports and bandwidth that its pilots show; or None."""
    sizes = list(RESOURCE_BLOCKS.values())
    room = (rate_hz / 2 - abs(found.offset_hz)) / SPACING_HZ
    widest = max(blocks for blocks in sizes if 6 * blocks < room or blocks == sizes[0])
    pilots = CellPilots(found.cell_id, found.prefix, widest, 4)
    clock = Clock(rate_hz, 0, found.frame_start, found.offset_hz)
    clock = clock.after(-replace(clock, position=start).slots_until(clock.position))
    clock = replace(clock, position=clock.position - pilots.prefix_s / 2 * rate_hz)
    slots = min(clock.slots_until(samples.shape[-1]), 2 * FRAME)
    if slots < _LEAST_SLOTS:
        return None
    first, further = pilots(samples, clock, range(slots))
    ring = (torch.arange(4 * widest) - 2 * widest + 0.5).abs() / 2  # in resource blocks
    inmost, chance = first.part(columns=ring < sizes[0]).coherence()
    if inmost.max() < chance:
        return None

    def present(field: PilotField) -> Tensor:
        coherence, chance = field.coherence()
        return coherence > max(chance, _PRESENT * float(inmost.max()))

    blocks = sizes[0]
    for wider in sizes[1 : sizes.index(widest) + 1]:
        if not present(first.part(columns=(ring > blocks) & (ring < wider))).any():
            break
        blocks = wider
    second, others = (present(x.part(columns=ring < blocks)) for x in (first, further))
    ports = 4 if others.any() else 2 if second[1] else 1
    pilots = CellPilots(found.cell_id, found.prefix, blocks, min(ports, 2))
    clock, strongest = _settle(samples, pilots, clock)
    frame = clock.after(-clock.slot % FRAME).position + strongest * clock.rate
    layout = found.cell_id, found.prefix, ports, blocks, blocks == widest < sizes[-1]
    return Cell(*layout, frame, clock)


def _settle(samples: Samples, pilots: CellPilots, clock: Clock) -> tuple[Clock, float]:
    """Refine the clock on ever longer stretches. Also give the strongest path's delay on it."""
    strongest = pilots.prefix_s / 2
    for most in (FRAME, 2 * FRAME, 16 * FRAME if pilots.blocks < 50 else 4 * FRAME):
        slots = min(most, clock.slots_until(samples.shape[-1]))
        field = pilots(samples, clock, range(slots))[0]
        field = field.part(rows=slice(2 * max(locked_slots(field), _LEAST_SLOTS)))
        profiles, times = (  # in at most 16 groups
            torch.stack([part.mean(0) for part in x.tensor_split(min(16, len(x)))])
            for x in (pilots.profiles(field), field.times.view(-1, 2).mean(-1))
        )
        drift, offset = (
            _drift(pilots, profiles, times),
            field.frequency_offset(pilots.delays, pilots.max_shift),
        )
        profile = pilots.delayed(profiles, -drift * times).mean(0)
        late, impulse = _window_start(profile, pilots), torch.eye(1, len(profile))[0]
        peak = pilots.shift_between(pilots.delayed(profile, -late), impulse)
        strongest = float(pilots.delays[0] + peak % pilots.period)
        position, offset = clock.position + late * clock.rate, clock.offset_hz + offset
        clock = replace(clock, position=position, offset_hz=offset, drift=clock.drift + drift)
    return clock, strongest


def locked_slots(field: PilotField) -> int:
    """The number of slots before the first two ports' pilots are lost, as at dropped samples."""
    slots = len(field.times) // 2
    for first in range(0, slots, FRAME // 2):
        low = max(0, min(first, slots - FRAME))
        coherence, chance = field.part(rows=slice(2 * low, 2 * (low + FRAME))).coherence()
        if coherence.max() < 0.75 * chance:
            slots = max(0, low - FRAME // 2)
            break
    # A strong signal shows the place more closely. Unlike a fade, a gap leaves the power as it is.
    firsts = range(0, slots - _LEAST_SLOTS + 1, _LEAST_SLOTS // 2)
    parts = [field.part(rows=slice(2 * k, 2 * (k + _LEAST_SLOTS))) for k in firsts]
    coherence = torch.tensor([float(part.coherence()[0].max()) for part in parts] or [0.0])
    if (usual := float(coherence.quantile(0.75))) > 0.6:
        for first, part, own in zip(firsts, parts, coherence, strict=True):
            if own < 0.4 * usual and part.power() > 0.5 * field.power():
                return max(0, first - _LEAST_SLOTS // 2)
    return slots


def _drift(pilots: CellPilots, profiles: Tensor, times: Tensor) -> float:
    """The slope of the profiles' delay over time, shrunk towards 0 where fading blurs it."""
    slope, slope_var, apart = 0.0, 0.0, times - times.mean()
    for _ in range(3):
        level = pilots.delayed(profiles, -slope * apart)
        shifts = pilots.shift_between(level, level.mean(0))
        change = float(shifts @ apart / (apart @ apart))
        slope_var = float((shifts - change * apart).var() / (apart @ apart))
        slope += change
    return slope * max(0.0, 1 - 4 * slope_var / (slope**2 + 1e-300))


def _window_start(profile: Tensor, pilots: CellPilots) -> float:
    """The delay of the FFT window whose prefix covers most paths, and has them in its middle."""
    paths = (profile - profile.quantile(0.25) - 1e-3 * profile.max()).clamp_min(0).double()
    middles, half = pilots.delays, pilots.period / 2
    apart = ((pilots.delays - middles[:, None] + half) % pilots.period - half).abs()
    cost = (
        (apart - pilots.prefix_s / 2).clamp_min(0) + 0.003 * apart.square() / pilots.prefix_s
    ) @ paths
    return float(middles[cost.argmin()]) - pilots.prefix_s / 2
