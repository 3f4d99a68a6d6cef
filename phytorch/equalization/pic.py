"""Parallel interference cancellation with hard decisions."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.one_tap import scalar_wiener
from phytorch.equalization.stationary import StationaryEqualizer
from phytorch.equalization.tones import ToneEqualizer, dft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.modem import Constellation
from phytorch.waveform import PilotLayout, Waveform


class PicEqualizer(ToneEqualizer):
    """Decides, subtracts the ICI of those decisions, and equalizes by one tap (Ancora 2010, 3.33).

    It throws away the energy that the ICI carries, so it can end worse than it starts. Its error
    variance takes the decisions to be right, and no gradient passes through them.

    Args:
        waveform: with its guard.
        pilots: the layout.
        constellation: the data's.
        iterations: rounds of decisions.
        start: gives the first decisions; by default the first stage of S-P-BEM.
        fir_length: of that default.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        *,
        constellation: Constellation,
        iterations: int = 3,
        start: Equalizer | None = None,
        fir_length: int = 3,
    ) -> None:
        super().__init__(waveform, pilots)
        self.constellation, self.iterations = constellation, check.integer("iterations", iterations)
        if start is None:
            start = StationaryEqualizer(waveform, pilots, 0, fir_length=fir_length, branches=2)
        if start.n != self.n or not torch.equal(
            start.pilots.data_positions, self.pilots.data_positions
        ):
            raise ParameterError(
                "start", type(start).__name__, "give it the same waveform and pilots"
            )
        self.start = start

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        amplitudes = self.constellation.bits_per_symbol > 2
        result = self.start.solve(
            received, channel, noise_var, amplitudes or (variance and not self.iterations)
        )
        varying = BandMatrix(channel.diagonals - channel.diagonals.mean(-1, keepdim=True))
        for _ in range(self.iterations):
            bits = self.constellation.decide(result.unbiased()[0] if amplitudes else result.symbols)
            decided = self.constellation(bits).to(received.dtype)
            block = torch.zeros_like(received).index_copy(-1, self.pilots.data_positions, decided)
            cleaned = received - varying.matvec(self.waveform.to_time(block))
            result = super().solve(cleaned, channel, noise_var, amplitudes or variance)
        return result

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        response = torch.fft.fft(channel.diagonals.mean(-1), self.n)
        return scalar_wiener(dft(received), response, noise_var, variance)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.start.needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.start.workspace(n_taps, variance or self.constellation.bits_per_symbol > 2)
