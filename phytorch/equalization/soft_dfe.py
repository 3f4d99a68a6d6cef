"""Equalizers for a channel that is one gain on each tone (Lam 2007, sections 2.4, 4.3 and 4.4)."""

import warnings

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import unwrapped
from phytorch.block import Block
from phytorch.equalization._inputs import mean_power, total_noise
from phytorch.equalization._propagate import Soft, Step, contradicted, misfit, propagate
from phytorch.equalization.base import Equalized
from phytorch.errors import SetupWarning
from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Multicarrier
from phytorch.waveform.multicarrier import BlockGroup

_LEAST_NOISE = 1e-12


class SoftDfe(Block):
    """The iterative block soft decision-feedback equalizer. With no feedback it is the LMMSE one.

    Given soft decisions with the spectrum `Ā` and the mean variance `S`, a pass computes
    `U = Ā + H* (Y − H Ā) / (g D)`, where `D = |H|² S + σ²` and `g = mean(|H|² / D)`. That is
    unbiased, with the variance `mean(σ² / D) / g`. The first pass has `Ā = 0` and `S = 1`.
    OFDM has no interference to cancel, so every further pass would repeat the first. All but the
    cancellation is differentiable.

    That variance takes the errors of `Ā` to be independent of the noise, and cancellations to be
    right. It holds for BPSK and QPSK on unpunctured tones, unless the decisions lock on to wrong
    points. In all other cases a block's variance is its mean squared distance from the data, as
    expectation propagation sees them.

    Args:
        frame: its pilots are subtracted first.
        constellation: the data's.
        iterations: passes with feedback.
        cancellations: how often hard decisions rebuild the data that superimposed pilots have
            pushed aside, each time followed by all passes (eq. 4.19).

    >>> frame = Multicarrier(4)
    >>> equalizer = SoftDfe(frame, Constellation("qpsk"), iterations=0)
    >>> equalizer(frame(torch.ones(4)), torch.ones(1, 4) + 0j, noise_var=1.0).symbols.real
    tensor([0.5000, 0.5000, 0.5000, 0.5000])
    """

    def __init__(
        self,
        frame: Multicarrier,
        constellation: Constellation,
        iterations: int = 3,
        cancellations: int = 0,
    ) -> None:
        super().__init__()
        self.frame, self.constellation = frame, constellation
        self.iterations = check.integer("iterations", iterations)
        self.cancellations = check.integer("cancellations", cancellations)
        if self.cancellations and frame.pilots.scheme == "fdspt" and not frame.precoding:
            warnings.warn(
                f"cancellations={cancellations} cannot run: without precoding, a punctured symbol "
                "leaves no trace from which to decide on it; use 0",
                SetupWarning,
                stacklevel=2,
            )

    def forward(
        self,
        received: Tensor,
        response: Tensor,
        noise_var: float | Tensor,
        decisions: Tensor | None = None,
    ) -> Equalized:
        """Equalize `[..., blocks, tones]`, with an error variance for each symbol.

        The gains may have any scale, and `noise_var` is a number or one value per `[...]`.
        `decisions [..., n_data]`, such as a decoder's, serve the first cancellation and count as
        right.
        """
        check.noise_var(noise_var)
        frame = self.frame
        for name, tensor in (("received", received), ("response", response)):
            check.axis(name, tensor, frame.n_tones)
            check.axis(name, tensor, frame.blocks, -2)
        batch = torch.broadcast_shapes(received.shape[:-2], response.shape[:-2])
        noise = total_noise(noise_var, None, batch, received)
        power = mean_power(response, noise, 1 / frame.n_tones)[0]
        if power is not None:
            factor = power.rsqrt()[..., None, None].to(response.real.dtype)
            received, response, noise = received * factor, response * factor, noise / power
        noise = noise.clamp_min(_LEAST_NOISE)[..., None, None].to(response.real.dtype)
        if len(frame.pilot_blocks) and frame.pilots.scheme != "fet":
            received = received - response * frame.known().to(response.dtype)
        punctured = frame.pilots.scheme == "fdspt"
        gain = frame.data_gain().to(noise.dtype) if punctured else 1
        sent = self._channels(received, response * gain if punctured else response, noise)
        rounds = self.cancellations if punctured and frame.precoding else 0
        told = decisions is not None and rounds > 0
        parts = [] if told else [self._passes(channel) for channel in sent]
        for _ in range(rounds):
            if decisions is None:
                symbols = torch.cat([last[0].flatten(-2) for last, _ in parts], -1)
                decisions = self.constellation(self.constellation.decide(symbols))
            rebuilt = response * frame.data_tones(decisions.to(response.dtype))
            restored = gain * received + (1 - gain**2) * rebuilt
            parts = [self._passes(channel) for channel in self._channels(restored, response, noise)]
            decisions = None
        estimates = [last for last, _ in parts]
        if frame.precoding and (self.iterations or rounds) and not told:
            estimates = [
                self._judged(x, *part, punctured) for x, part in zip(sent, parts, strict=True)
            ]
        scaled = [(x * (1 / (1 + v)), (v / (1 + v)).expand(x.shape)) for x, v in estimates]
        return Equalized(
            *(torch.cat([x.flatten(-2) for x in xs], -1) for xs in zip(*scaled, strict=True))
        )

    def _channels(self, received: Tensor, response: Tensor, noise: Tensor) -> list["_Tones"]:
        frame = self.frame
        return [
            _Tones(frame, group, frame.pick(group, received), frame.pick(group, response), noise)
            for group in frame.groups
        ]

    def _passes(self, channel: "_Tones") -> tuple[Soft, Soft]:
        """The unbiased estimates of the last pass and of the first."""
        last = first = channel.linear()
        for _ in range(self.iterations if self.frame.precoding else 0):
            soft, spread = self.constellation.soft_symbols(self.constellation.llr(*last))
            last = channel(soft, channel.pool(spread))
        return last, first

    def _judged(self, channel: "_Tones", last: Soft, first: Soft, punctured: bool) -> Soft:
        """`last`, with a variance that can be trusted."""
        constellation, posterior = self.constellation, self.constellation.posterior
        doubtful = None
        if constellation.decides_by_sign and not punctured:
            doubtful = contradicted(
                misfit(last, posterior(*last)), misfit(first, posterior(*first))
            )
            if doubtful.device.type == "cpu" and not unwrapped(doubtful).any():
                return last
        linear = channel.linear()
        mean, spread = posterior(*propagate(channel, constellation, posterior, linear, 4, 0.3))
        measured = (squared_magnitude(last[0] - mean) + spread).mean(
            -1, keepdim=True
        ) + _LEAST_NOISE
        if punctured:  # other points can differ on the lost tones alone, and no pass would notice
            measured = measured.maximum(posterior(*linear)[1].mean(-1, keepdim=True))
        return last[0], measured if doubtful is None else torch.where(doubtful, measured, last[1])


class _Tones(Step):
    """A pass on the blocks `[..., blocks, size]` of one group."""

    def __init__(
        self,
        frame: Multicarrier,
        group: BlockGroup,
        received: Tensor,
        response: Tensor,
        noise: Tensor,
    ) -> None:
        self.frame, self.group, self.noise = frame, group, noise
        self.power, self.matched = squared_magnitude(response), response.conj() * received

    def linear(self) -> Soft:
        """The first pass."""
        if self.frame.precoding:
            return self(None, self.noise.new_full((), 1 - self.group.lead / self.group.size))
        power = self.power.maximum(1e-20 * self.noise.clamp_min(1e-10))
        return self.matched * (1 / power), self.noise / power

    def pool(self, powers: Tensor) -> Tensor:
        return powers.sum(-1, keepdim=True) / self.group.size

    def __call__(self, mean: Tensor | None, doubt: Tensor) -> Soft:
        frame, power, rest = self.frame, self.power, self.matched
        if mean is not None:
            rest = rest - power * frame.spread(self.group, mean)
        weight = 1 / (power * doubt + self.noise)
        gain = (power * weight).mean(-1, keepdim=True).clamp_min(1e-20)
        symbols = frame.despread(self.group, rest * (weight / gain))
        variance = self.noise * weight.mean(-1, keepdim=True) / gain
        return symbols if mean is None else symbols + mean, variance
