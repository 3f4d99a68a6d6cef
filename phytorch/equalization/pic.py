"""Parallel interference cancellation with hard decisions."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._block_propagation import propagated
from phytorch.equalization._filter_errors import from_parts
from phytorch.equalization._tone_band import ToneBand
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.one_tap import scalar_wiener
from phytorch.equalization.stationary import StationaryEqualizer
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout, Waveform


class PicEqualizer(ToneEqualizer):
    """Decides, subtracts the ICI of those decisions, and equalizes by one tap (Ancora 2010, 3.33).

    It throws away the energy that the ICI carries, so it can end worse than it starts. No gradient
    passes through the decisions. The error variance counts the ICI that wrong ones leave; they are
    judged by the passes of an `EpEqualizer`, which run only if it is asked for.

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
        amplitudes = not self.constellation.decides_by_sign
        result = self.start.solve(
            received, channel, noise_var, amplitudes or (variance and not self.iterations)
        )
        varying = BandMatrix(channel.diagonals - channel.diagonals.mean(-1, keepdim=True))
        for remaining in reversed(range(self.iterations)):
            bits = self.constellation.decide(result.unbiased()[0] if amplitudes else result.symbols)
            decided = self.constellation(bits).to(received.dtype)
            cleaned = received - varying.matvec(self.waveform.to_time(self._placed(decided)))
            result = super().solve(cleaned, channel, noise_var, amplitudes or variance)
            if variance and not remaining:
                model = received, channel, noise_var.clamp_min(1e-12)
                mean, spread = self.constellation.posterior(
                    *propagated(self, self.constellation, model)
                )
                return self._with_ici(result, channel, varying, noise_var, mean - decided, spread)
        return result

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        response = torch.fft.fft(channel.diagonals.mean(-1), self.n)
        return scalar_wiener(dft(received), response, noise_var, variance)

    def _with_ici(
        self,
        result: Equalized,
        channel: BandMatrix,
        varying: BandMatrix,
        noise_var: Tensor,
        missed: Tensor,
        spread: Tensor,
    ) -> Equalized:
        """`result`, given the mean and the variance of what the decisions have `missed`."""
        assert result.error_var is not None
        static = channel.diagonals.mean(-1, keepdim=True)
        response, one = torch.fft.fft(static[..., 0], self.n), noise_var.new_ones(())
        weights = scalar_wiener(one, response, noise_var, False).symbols
        ici = dft(varying.matvec(self.waveform.to_time(self._placed(missed))))
        on_tones = isinstance(self.waveform, Ofdm)
        doubt = self._placed(spread) if on_tones else spread.sum(-1, keepdim=True) / self.n
        unsure = ToneBand(varying, 2).interference(doubt.expand(ici.shape))
        left = self.to_data(Equalized(weights * ici, squared_magnitude(weights) * unsure))
        gain = (1 - result.error_var).clamp_min(1e-7)
        rest = gain * result.error_var
        if not self._tones_are_independent:

            def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
                shares = squared_magnitude(units).mT
                return idft(weights.conj()[:, None] * units), (weights * response).real @ shares

            still = BandMatrix(static.expand_as(channel.diagonals))
            followed = self._followed(ici, still, noise_var, adjoint).disturbance_var
            rest = rest if followed is None else followed
        assert left.error_var is not None
        rest = rest + left.error_var + squared_magnitude(left.symbols)
        return from_parts(result.symbols, gain, rest)

    def _placed(self, data: Tensor) -> Tensor:
        return data.new_zeros(len(data), self.n).index_copy(-1, self.pilots.data_positions, data)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.start.needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.start.workspace(n_taps, variance or not self.constellation.decides_by_sign)
