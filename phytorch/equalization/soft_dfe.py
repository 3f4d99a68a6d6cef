"""Equalizers for a channel that is one gain on each tone (Lam 2007, sections 2.4, 4.3 and 4.4)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.equalization.base import Equalized
from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Multicarrier
from phytorch.waveform.multicarrier import BlockGroup

_LEAST_NOISE = 1e-12


class SoftDfe(Block):
    """The iterative block soft decision-feedback equalizer. With no feedback it is the LMMSE one.

    Given soft decisions with the spectrum ``Ā`` and the mean variance ``S``, a pass computes
    ``U = Ā + H* (Y − H Ā) / (g D)``, where ``D = |H|² S + σ²`` and ``g = mean(|H|² / D)``. That is
    unbiased, with the variance ``mean(σ² / D) / g``. The first pass has ``Ā = 0`` and ``S = 1``.
    OFDM has nothing to feed back. All but the cancellation is differentiable.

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

    def forward(
        self, received: Tensor, response: Tensor, noise_var: float, decisions: Tensor | None = None
    ) -> Equalized:
        """Equalize ``[..., blocks, tones]``, with an error variance for each symbol.

        ``decisions [..., n_data]``, such as a decoder's, serve the first cancellation.
        """
        check.noise_var(noise_var)
        frame, noise_var = self.frame, max(noise_var, _LEAST_NOISE)
        for name, tensor in (("received", received), ("response", response)):
            check.axis(name, tensor, frame.n_tones)
            check.axis(name, tensor, frame.blocks, -2)
        if len(frame.pilot_blocks) and frame.pilots.scheme != "fet":
            received = received - response * frame.known().to(response.dtype)
        if frame.pilots.scheme != "fdspt":
            return self._equalize(received, response, noise_var)
        gain = frame.data_gain().to(response.real.dtype)
        # A punctured OFDM symbol leaves no trace from which to decide on it.
        rounds = self.cancellations if frame.precoding else 0
        if decisions is None or not rounds:
            equalized, decisions = self._equalize(received, response * gain, noise_var), None
        for _ in range(rounds):
            if decisions is None:
                decisions = self.constellation(self.constellation.decide(equalized.unbiased()[0]))
            rebuilt = response * frame.data_tones(decisions.to(response.dtype))
            restored = gain * received + (1 - gain.square()) * rebuilt
            equalized, decisions = self._equalize(restored, response, noise_var), None
        return equalized

    def _equalize(self, received: Tensor, response: Tensor, noise_var: float) -> Equalized:
        frame = self.frame
        parts = [
            self._group(group, frame.pick(group, received), frame.pick(group, response), noise_var)
            for group in frame.groups
        ]
        symbols = torch.cat([x.flatten(-2) for x, _ in parts], -1)
        return Equalized(symbols, torch.cat([v.expand(x.shape).flatten(-2) for x, v in parts], -1))

    def _group(
        self, group: BlockGroup, received: Tensor, response: Tensor, noise_var: float
    ) -> tuple[Tensor, Tensor]:
        """Estimates that are scaled for the least squared error, and that error."""
        frame, power, matched = self.frame, squared_magnitude(response), response.conj() * received
        if not frame.precoding:
            weight = 1 / (power + noise_var)
            return matched * weight, noise_var * weight
        doubt: Tensor | float = 1 - group.lead / group.size
        soft, rest = None, matched
        for remaining in reversed(range(self.iterations + 1)):
            weight = 1 / (power * doubt + noise_var)
            gain = (power * weight).mean(-1, keepdim=True).clamp_min(1e-20)
            symbols = frame.despread(group, rest * (weight / gain))
            symbols = symbols if soft is None else symbols + soft
            variance = noise_var * weight.mean(-1, keepdim=True) / gain
            if remaining:
                soft, spread = self.constellation.soft_symbols(
                    self.constellation.llr(symbols, variance)
                )
                doubt = spread.sum(-1, keepdim=True) / group.size
                rest = matched - power * frame.spread(group, soft)
        return symbols * (1 / (1 + variance)), variance / (1 + variance)
