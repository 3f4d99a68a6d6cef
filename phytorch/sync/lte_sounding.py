"""Following an LTE cell through a recording, and measuring its channel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from phytorch.sync._lte_pilots import FRAME, SLOT, CellPilots, Clock
from phytorch.sync._pilot_field import PilotField, not_an_image
from phytorch.sync._pilot_fit import PilotFit, energy, survey
from phytorch.sync.lte_cell import Cell, locked_slots
from phytorch.sync.lte_signals import SPACING_HZ
from phytorch.sync.resampling import Samples

__all__ = ["Sounding", "sound_cell"]

SNAPSHOT_RATE_HZ = 4000.0
_STRETCH, _CONTEXT = 4 * FRAME, 4  # slots measured at once, and those on each side that help
_PULSE = 8  # taps on each side for the tails of a path
_FOLDS, _LEAST_HELD = 10, 300  # a tenth of the pilots is held out, or each in turn if they are few
# The shares of an error that the loops take up in one stretch, and that the reference forgets.
_OFFSET_GAIN, _TIMING_GAIN, _DRIFT_GAIN, _FORGOTTEN = 0.3, 0.4, 0.05, 0.05


@dataclass(frozen=True)
class Sounding:
    """Up to 40 ms of a cell's measured channel, as `sound_cell` yields it.

    Delays count from the start of the FFT window. Powers are on one pilot, at the recording's
    scale.

    Attributes:
        start: The sample of the recording at which this stretch begins.
        stop: The sample at which it ends.
        taps: The impulse responses, `[rx, ports, time, delay]`, at 4,000 snapshots a second. The
            frequency offset and the clock's drift are taken out.
        delays: The delay of each tap in seconds, `[delay]`.
        scattering: The scattering function: the power at each Doppler shift and delay, with the
            noise, `[shifts, scattering_delays]`.
        shifts: Its Doppler shifts in Hz, `[shifts]`.
        scattering_delays: Its delays in seconds, `[scattering_delays]`.
        offset_hz: The frequency offset of the cell's carrier, including the mean Doppler shift.
        cell_time: The middle of the stretch on the cell's own clock, in seconds.
        sample: The same moment as a sample of the recording. The two together show the drift.
        power: The received power, including the noise.
        noise_var: The variance of what the estimate does not explain: noise and interference.
        held_out_error: The mean square error in predicting a tenth of the pilots from the others.
            If it is close to `noise_var`, the estimate is good.
    """

    start: float
    stop: float
    taps: Tensor
    delays: Tensor
    scattering: Tensor
    shifts: Tensor
    scattering_delays: Tensor
    offset_hz: float
    cell_time: float
    sample: float
    power: float
    noise_var: float
    held_out_error: float


def sound_cell(samples: Samples, cell: Cell) -> Iterator[Sounding]:
    """Follow an LTE cell through a recording, and estimate its channel from its pilots.

    Slow loops track the carrier and the sample clock. They steer only rates, so that phase and
    delay do not jump between stretches. The estimate is the linear minimum mean square error one
    over time and frequency. It needs no prior, since it learns the range of delays and Doppler
    shifts from each stretch. It runs on the CPU.

    Args:
        samples: The recording: a complex tensor `[rx, t]`, or a `Recording`.
        cell: What `find_cell` has found in it.

    Yields:
        The channel in stretches of 40 ms, until the recording ends or the cell's pilots are lost.

    Examples:
        >>> from phytorch.sync import find_cell, lte_downlink
        >>> samples = lte_downlink(1, torch.Generator().manual_seed(0))
        >>> (sounding,) = sound_cell(samples, find_cell(samples, 1.92e6, max_offset_hz=0))
        >>> sounding.taps.shape
        torch.Size([1, 1, 40, 38])
    """
    pilots = CellPilots(cell.cell_id, cell.prefix, cell.resource_blocks, cell.ports)
    clock, drift, before = cell.clock, cell.clock.drift, 0
    reference, anchor, generator = None, 0.0, torch.Generator().manual_seed(0)
    while (left := clock.slots_until(samples.shape[-1])) > 0:
        fields = pilots(samples, clock, range(-before, min(left, _STRETCH + _CONTEXT)))
        locked = locked_slots(fields[0])
        lost = locked < len(fields[0].times) // 2
        if (slots := min(locked - before, _STRETCH)) <= 0:
            return
        fields = [x.part(rows=x.times < (locked - before) * SLOT) for x in fields]
        profile = pilots.profiles(fields[0]).mean(0)
        profile = profile / profile.sum()
        if reference is None:
            reference, anchor = profile, pilots.centre(profile)
        late, offset = (
            float(pilots.shift_between(profile, reference)),
            fields[0].frequency_offset(pilots.delays, pilots.max_shift),
        )
        yield _sounding(fields, pilots, clock, slots, late, offset, generator)
        if lost:
            return
        # Paths come and go, so the reference follows them, and keeps their mean delay in place.
        reference = reference.lerp(pilots.delayed(profile, -late), _FORGOTTEN)
        reference = pilots.delayed(reference, anchor - pilots.centre(reference))
        slope, clock, before = late / (_STRETCH * SLOT), clock.after(slots), _CONTEXT
        drift += _DRIFT_GAIN * slope
        offset = clock.offset_hz + _OFFSET_GAIN * offset
        clock = replace(clock, offset_hz=offset, drift=drift + _TIMING_GAIN * slope)


def _sounding(
    fields: list[PilotField],
    pilots: CellPilots,
    clock: Clock,
    slots: int,
    late: float,
    offset: float,
    generator: torch.Generator,
) -> Sounding:
    """Estimate one stretch, whose paths are `late` seconds and `offset` Hz off the clock."""
    reach, max_shift = pilots.period / 2, pilots.max_shift
    step, rate = float(pilots.delays[1] - pilots.delays[0]), pilots.size * SPACING_HZ
    searched = pilots.prefix_s / 2 + torch.arange(-reach, reach, step, dtype=torch.float64)
    extent, noise_var = survey(fields[0], searched, max_shift)
    first, last = (round((pilots.prefix_s / 2 + side * reach) * rate) for side in (-1, 1))
    delays = torch.arange(first - _PULSE, last + _PULSE + 1, dtype=torch.float64) / rate
    times = torch.arange(round(slots * SLOT * SNAPSHOT_RATE_HZ)).double() / SNAPSHOT_RATE_HZ
    taps, residual, spare, missed, held = [], 0.0, 0.0, 0.0, 0
    for field in fields:
        fit = PilotFit(field, extent, noise_var)
        taps.append(fit.taps(times, delays, rate))
        residual += energy((fit.on_pilots() - field.values) * field.seen)
        fitted = len(field.seen) * fit.degrees_of_freedom
        spare += len(field.values) * (int(field.seen.sum()) - fitted)
        folds = torch.randint(_FOLDS, field.seen.shape, generator=generator)
        for fold in range(min(_FOLDS, math.ceil(_FOLDS * _LEAST_HELD / int(field.seen.sum())))):
            hidden = field.seen & (folds == fold)
            predicted = PilotFit(field.without(hidden), extent, noise_var).on_pilots()
            missed += energy((predicted - field.values) * hidden)
            held += len(field.values) * int(hidden.sum())
    shifts = SNAPSHOT_RATE_HZ * (torch.arange(400, dtype=torch.float64) / 400 - 0.5)
    scattering, shown = fields[0].scattering(searched, shifts), shifts.abs() <= max_shift
    scattering = scattering.where(
        not_an_image(scattering), scattering.clamp_max(scattering.median())
    )
    middle = slots * SLOT / 2
    counts = [int(field.seen.sum()) for field in fields]
    return Sounding(
        start=clock.position,
        stop=clock.after(slots).position,
        taps=torch.cat(taps, 1),
        delays=delays,
        scattering=scattering[shown],
        shifts=shifts[shown],
        scattering_delays=searched,
        offset_hz=clock.offset_hz + offset,
        cell_time=clock.slot * SLOT + middle,
        sample=clock.position + (middle + late) * clock.rate,
        power=sum(x.power() * n for x, n in zip(fields, counts, strict=True)) / sum(counts),
        noise_var=residual / max(spare, 1),
        held_out_error=missed / max(held, 1),
    )
