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
    r"""Rapp's model of a power amplifier, which compresses the amplitude and keeps the phase.

    $$y = \frac{x}{\left(1 + (|x| / V)^{2p}\right)^{1 / (2p)}}$$

    $x$ is an input sample, $V$ the saturation amplitude and $p$ the smoothness (Lam 2007, eq.
    7.13).

    Args:
        backoff_db: The input back-off: how far the saturation power $V^2$ lies above an input power
            of 1.
        smoothness: $p$, at least 0.5. None clips hard at $V$, which is the limit of a large $p$.

    Examples:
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
        """Amplify each sample by itself.

        Args:
            signal: Samples of any shape. The back-off holds if their mean power is 1.

        Returns:
            The amplified samples, in the same shape.
        """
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
    """Clips each sample's amplitude at a level, and keeps its phase.

    Args:
        level_db: The largest output power, in dB above an input power of 1.

    Examples:
        >>> Clipper(level_db=0)(torch.tensor([0.5, -2.0]))
        tensor([ 0.5000, -1.0000])
    """

    def __init__(self, level_db: float = 7.0) -> None:
        super().__init__(check.number("level_db", level_db, -60, 100), None)


class Oscillator(Block, ABC):
    r"""The base class of phase errors between the oscillators of transmitter and receiver.

    `Impairments` multiplies the signal by $e^{j \phi(t)}$, where $\phi$ is the sum of the phases
    that its oscillators draw. A subclass gives `forward`.
    """

    @abstractmethod
    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        """Draw the phase error.

        Args:
            shape: The leading axes, along which the draws are independent.
            times: The ascending times `[t]` in samples, as floating-point numbers.
            generator: The source of randomness.

        Returns:
            Phases in radians, in a shape that broadcasts to `[*shape, t]`.
        """


class FrequencyOffset(Oscillator):
    r"""A carrier frequency offset, with a fixed and a random part.

    $$\phi(t) = 2 \pi (f_0 + \sigma_f z)\, t$$

    $t$ is the time in samples, and $z$ a standard normal number that is new in each draw.

    Args:
        offset: The fixed part $f_0$, in cycles per sample.
        spread: The standard deviation $\sigma_f$ of the random part, in cycles per sample.

    Examples:
        >>> FrequencyOffset(0.25)((), torch.arange(3.0), torch.Generator()) / torch.pi
        tensor([0.0000, 0.5000, 1.0000])
    """

    def __init__(self, offset: float = 0.0, spread: float = 0.0) -> None:
        super().__init__()
        self.offset = check.number("offset", offset, -0.5, 0.5)
        self.spread = check.number("spread", spread, 0, 0.5)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        drawn = self.spread * _normal((*shape, 1), times, generator) if self.spread else 0
        return 2 * math.pi * (self.offset + drawn) * times


class WienerPhaseNoise(Oscillator):
    r"""The phase noise of a free-running oscillator: a random walk that starts at 0.

    $$E\, (\phi(t) - \phi(s))^2 = 2 \pi \beta\, |t - s|$$

    $\phi$ is the phase, and $t$ and $s$ are times in samples.

    Args:
        linewidth: $\beta$, the carrier's full width at half power in hertz, times the sample
            period.

    Examples:
        >>> phases = WienerPhaseNoise(1e-4)((2,), torch.arange(50.0), torch.Generator())
        >>> phases.shape, bool((phases[:, 0] == 0).all())
        (torch.Size([2, 50]), True)
    """

    def __init__(self, linewidth: float) -> None:
        super().__init__()
        self.linewidth = check.number("linewidth", linewidth, 0)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        steps = (2 * math.pi * self.linewidth * times.diff(prepend=times[:1])).sqrt()
        return (steps * _normal((*shape, len(times)), times, generator)).cumsum(-1)


class WhitePhaseNoise(Oscillator):
    """Phase noise that is Gaussian and independent from sample to sample.

    Args:
        variance: The variance of the phase, in rad².

    Examples:
        >>> WhitePhaseNoise(0.01)((2,), torch.arange(50.0), torch.Generator()).shape
        torch.Size([2, 50])
    """

    def __init__(self, variance: float) -> None:
        super().__init__()
        self.variance = check.number("variance", variance, 0)

    def forward(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        return self.variance**0.5 * _normal((*shape, len(times)), times, generator)


class Impairments(Block):
    """The imperfect hardware of a link: an amplifier, a timing offset and oscillators.

    Give it to a link as `impairments`; `make_impairments` builds it from plain numbers. It has no
    `forward`, since the link applies `amplify`, `delay` and `rotation` each at its own place. No
    receiver is told of the impairments, not even one that knows the channel.

    Args:
        amplifier: A module without memory, such as `Rapp`, which is given samples of unit mean
            power. None is a linear amplifier.
        timing_offset: The number of samples by which the signal is late. It may be negative or
            fractional.
        oscillators: The sources of phase error, whose phases add up.

    Examples:
        >>> late = Impairments(timing_offset=1).delay(torch.tensor([1, 2, 3, 4]) + 0j)
        >>> late.real.round()
        tensor([4., 1., 2., 3.])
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
        """Pass a signal through the amplifier, with the back-off counted from its own mean power.

        Args:
            stream: The samples `[..., t]`, at any scale.

        Returns:
            The amplified samples `[..., t]`, at the same scale.
        """
        if self.amplifier is None:
            return stream
        level = squared_magnitude(stream).mean(-1, keepdim=True).clamp_min(1e-30).sqrt()
        return self.amplifier(stream / level) * level

    def delay(self, stream: Tensor) -> Tensor:
        """Delay a signal cyclically by the timing offset, so that its two ends wrap around.

        Args:
            stream: The complex samples `[..., t]`; at least twice as many as the offset.

        Returns:
            The delayed samples, `[..., t]`.
        """
        if not self.timing_offset:
            return stream
        if abs(self.timing_offset) > stream.shape[-1] / 2:
            remedy = f"it must stay within half of a trial's {stream.shape[-1]} samples"
            raise ParameterError("impairments.timing_offset", self.timing_offset, remedy)
        cycles = torch.fft.fftfreq(stream.shape[-1], dtype=torch.float64, device=stream.device)
        ramp = torch.exp(-2j * math.pi * self.timing_offset * cycles).to(stream.dtype)
        return torch.fft.ifft(torch.fft.fft(stream) * ramp)

    def rotation(self, shape: Sequence[int], times: Tensor, generator: torch.Generator) -> Tensor:
        r"""Draw the rotation by all oscillators. Time counts from the first sample.

        Args:
            shape: The leading axes, along which the draws are independent.
            times: The ascending times `[t]`, in samples.
            generator: The source of randomness.

        Returns:
            The factors $e^{j \phi}$ by which to multiply the samples, `[*shape, t]`.
        """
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
    """Build a link's `Impairments` from plain numbers.

    Args:
        n: The number of subcarriers in a block, which relates their spacing to the sample rate.
        backoff_db: The input back-off of a `Rapp` amplifier. None leaves the amplifier out.
        smoothness: That amplifier's smoothness $p$.
        clip_db: The level of a `Clipper` in front of the amplifier. None leaves it out.
        frequency_offset: A fixed carrier frequency offset, in subcarrier spacings.
        offset_spread: The standard deviation of a random frequency offset, in subcarrier spacings.
        timing_offset: The number of samples by which the signal is late.
        linewidth: The linewidth of `WienerPhaseNoise`, in hertz times the sample period.
        phase_variance: The variance of `WhitePhaseNoise`, in rad².

    Returns:
        The impairments, or None if the arguments ask for none.

    Examples:
        >>> hardware = make_impairments(256, backoff_db=7, frequency_offset=0.1)
        >>> hardware.amplifier[0], hardware.oscillators[0].offset * 256
        (Rapp(backoff_db=7, smoothness=2.0), 0.1)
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
