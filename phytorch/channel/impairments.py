"""What imperfect hardware does to a signal (Lam 2007, section 7.5 and appendix B)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel._units import MOST_SPACINGS, doubt_unit
from phytorch.channel._unused import report_unused
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude


class Rapp(Block):
    """An amplifier `x / (1 + (|x| / V)^2p)^(1/2p)` that keeps the phase (eq. 7.13).

    Args:
        backoff_db: of a unit input power from the saturation power `V²`.
        smoothness: `p`. None clips hard at `V`, which is the limit of a large `p`.

    >>> Rapp(backoff_db=0, smoothness=1)(torch.tensor([1j])).imag
    tensor([0.7071])
    """

    def __init__(self, backoff_db: float = 7.0, smoothness: float | None = 2.0) -> None:
        super().__init__()
        self.backoff_db = check.number("backoff_db", backoff_db, -60, 100)
        self.smoothness = (
            None if smoothness is None else check.number("smoothness", smoothness, 0.5)
        )

    def forward(self, signal: Tensor) -> Tensor:
        """Amplify each sample."""
        drive = squared_magnitude(signal) * 10 ** (-self.backoff_db / 10)
        over = drive.clamp_min(1)
        if self.smoothness is None:
            return signal * over.rsqrt()
        # With the larger of 1 and the drive taken out, no power can overflow.
        p = self.smoothness
        knee = (drive.clamp(1e-30, 1) / over) ** p
        return signal * (over.rsqrt() * (1 + knee) ** (-0.5 / p))

    def extra_repr(self) -> str:
        return f"backoff_db={self.backoff_db:g}, smoothness={self.smoothness}"


class Clipper(Rapp):
    """Limits the power to `level_db` above a unit input power, and keeps the phase."""

    def __init__(self, level_db: float = 7.0) -> None:
        super().__init__(check.number("level_db", level_db, -60, 100), None)


class Oscillator(Block, ABC):
    """A phase error between transmitter and receiver."""

    @abstractmethod
    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        """Radians that broadcast to `[*shape, t]`, at the ascending `times [t]` in samples."""


class FrequencyOffset(Oscillator):
    """An `offset` in cycles per sample, plus a Gaussian one of deviation `spread` per draw."""

    def __init__(self, offset: float = 0.0, spread: float = 0.0) -> None:
        super().__init__()
        self.offset = check.number("offset", offset, -0.5, 0.5)
        self.spread = check.number("spread", spread, 0, 0.5)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        drawn = self.spread * _normal((*shape, 1), times, generator) if self.spread else 0
        return 2 * math.pi * (self.offset + drawn) * times


class WienerPhaseNoise(Oscillator):
    """A random walk from 0, whose variance grows by `2π · linewidth` per sample.

    `linewidth` is the carrier's full width at half power, times the sample period.
    """

    def __init__(self, linewidth: float) -> None:
        super().__init__()
        self.linewidth = check.number("linewidth", linewidth, 0)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        steps = (2 * math.pi * self.linewidth * times.diff(prepend=times[:1])).sqrt()
        return (steps * _normal((*shape, len(times)), times, generator)).cumsum(-1)


class WhitePhaseNoise(Oscillator):
    """An independent Gaussian phase on each sample, with this `variance` in rad²."""

    def __init__(self, variance: float) -> None:
        super().__init__()
        self.variance = check.number("variance", variance, 0)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        return self.variance**0.5 * _normal((*shape, len(times)), times, generator)


class Impairments(Block):
    """The hardware of a link. No receiver is told of it, not even one with perfect CSI.

    Args:
        amplifier: a module without memory, which is given samples of unit mean power.
        timing_offset: samples by which the signal is late; it may be negative or fractional.
        oscillators: their phases add up.
    """

    def __init__(
        self,
        amplifier: nn.Module | None = None,
        timing_offset: float = 0.0,
        oscillators: Sequence[Oscillator] = (),
    ) -> None:
        super().__init__()
        self.amplifier, self.oscillators = amplifier, nn.ModuleList(oscillators)
        self.timing_offset = check.number("timing_offset", timing_offset)

    def amplify(self, stream: Tensor) -> Tensor:
        """Amplify `[..., t]`. The back-off counts from each stream's own mean power."""
        if self.amplifier is None:
            return stream
        level = squared_magnitude(stream).mean(-1, keepdim=True).clamp_min(1e-30).sqrt()
        return self.amplifier(stream / level) * level

    def delay(self, stream: Tensor) -> Tensor:
        """Delay `[..., t]`, with its end standing in for what came before, and the reverse."""
        if not self.timing_offset:
            return stream
        if abs(self.timing_offset) > stream.shape[-1] / 2:
            remedy = f"it must stay within half of a trial's {stream.shape[-1]} samples"
            raise ParameterError("impairments.timing_offset", self.timing_offset, remedy)
        cycles = torch.fft.fftfreq(stream.shape[-1], dtype=torch.float64, device=stream.device)
        ramp = torch.exp(-2j * math.pi * self.timing_offset * cycles).to(stream.dtype)
        return torch.fft.ifft(torch.fft.fft(stream) * ramp)

    def rotation(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        """Factors `[*shape, t]` for the samples at `times`. The ends agree at the first."""
        times = (times - times[0]).double()
        phase = sum((each(shape, times, generator) for each in self.oscillators), 0 * times)
        return torch.complex(phase.cos(), phase.sin()).to(self.dtype).expand(*shape, -1)

    def extra_repr(self) -> str:
        parts = [] if self.amplifier is None else self.amplifier.children()
        names = [type(part).__name__ for part in (*parts, *self.oscillators)]
        return ", ".join([*names, f"timing_offset={self.timing_offset:g}"])


def make_impairments(
    n: int,
    backoff_db: float | None = None,
    smoothness: float = 2.0,
    clip_db: float | None = None,
    frequency_offset: float = 0.0,
    offset_spread: float = 0.0,
    timing_offset: float = 0.0,
    linewidth: float = 0.0,
    phase_variance: float = 0.0,
) -> Impairments | None:
    """The named impairments, or None if there are none.

    Args:
        n: tones per block.
        backoff_db: of a `Rapp` amplifier.
        smoothness: its `p`.
        clip_db: the level of a `Clipper` in front of it.
        frequency_offset: in subcarrier spacings.
        offset_spread: the deviation of a random offset, in the same unit.
        timing_offset: see `Impairments`.
        linewidth: of `WienerPhaseNoise`.
        phase_variance: of `WhitePhaseNoise`.
    """
    n = check.integer("n", n, 1)
    offset = check.number("frequency_offset", frequency_offset, -n / 2, n / 2) / n
    spread = check.number("offset_spread", offset_spread, 0, n / 2) / n
    late = check.number("timing_offset", timing_offset)
    with check.renamed(level_db="clip_db", variance="phase_variance"):
        stages: list[nn.Module] = [] if clip_db is None else [Clipper(clip_db)]
        stages += [] if backoff_db is None else [Rapp(backoff_db, smoothness)]
        candidates = [
            (offset or spread, FrequencyOffset(offset, spread)),
            (linewidth, WienerPhaseNoise(linewidth)),
            (phase_variance, WhitePhaseNoise(phase_variance)),
        ]
    for name, value, suspicious, advice in (
        ("frequency_offset", frequency_offset, abs(offset) * n > MOST_SPACINGS, "give spacings"),
        ("offset_spread", offset_spread, spread * n > MOST_SPACINGS, "give spacings"),
        ("timing_offset", timing_offset, 0 < abs(late) < 1e-3, "give samples"),
        ("linewidth", linewidth, linewidth >= 1, "give hertz times the sample period"),
    ):
        doubt_unit(name, value, suspicious, advice)
    unused = {"smoothness": "there is no amplifier without backoff_db"}
    report_unused(
        make_impairments, {"smoothness": smoothness}, unused if backoff_db is None else {}
    )
    oscillators = [oscillator for size, oscillator in candidates if size]
    made = Impairments(nn.Sequential(*stages) if stages else None, timing_offset, oscillators)
    return made if stages or oscillators or timing_offset else None


def _normal(shape: Sequence[int], like: Tensor, generator: torch.Generator) -> Tensor:
    return torch.randn(tuple(shape), generator=generator, dtype=like.dtype, device=like.device)
