"""Parallel interference cancellation with hard decisions."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._ep.block import propagate_block
from phytorch.equalization._inputs import placed
from phytorch.equalization._variances.filters import from_parts
from phytorch.equalization._variances.ici import IciBand
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.one_tap import scalar_wiener
from phytorch.equalization.stationary import StationaryEqualizer
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout, Waveform


class PicEqualizer(ToneEqualizer):
    r"""Parallel interference cancellation (PIC) with hard decisions.

    $$
    \hat{s}_k = \frac{H_{kk}^*}{|H_{kk}|^2 + \sigma^2}
    \Big( y_k - \sum_{j \ne k} H_{kj} \, \bar{s}_j \Big)
    $$

    $H$ is the channel among the subcarriers, $y$ the received subcarriers, $\sigma^2$ the noise
    variance, and $\bar{s}$ the decisions on the previous estimate (Ancora 2010, eq. 3.33). This
    throws away the energy that the inter-carrier interference carries, so it can end worse than it
    starts; `EpEqualizer` keeps that energy.

    No gradient passes through the decisions. The error variance counts the interference that wrong
    ones leave. They are judged by expectation propagation, which runs only with `variance=True`.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        constellation: The points that the data symbols are drawn from.
        iterations: The number of rounds of decisions.
        start: The equalizer that gives the first decisions, with the same waveform and pilots. None
            means the first stage of a `StationaryEqualizer` with two branches.
        fir_length: The number of subcarriers in each branch of that default.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> from phytorch.equalization import OneTapEqualizer
        >>> bpsk, start = Constellation("bpsk"), OneTapEqualizer(ofdm)
        >>> equalizer = PicEqualizer(ofdm, constellation=bpsk, start=start)
        >>> equalizer(received, taps, 0.01).symbols.real[:4]
        tensor([ 0.9901, -0.9901, -0.9901,  0.9901])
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
        needs_gain = not self.constellation.decides_by_sign
        result = self.start.solve(
            received, channel, noise_var, needs_gain or (variance and not self.iterations)
        )
        varying = BandMatrix(channel.diagonals - channel.diagonals.mean(-1, keepdim=True))
        for remaining in reversed(range(self.iterations)):
            bits = self.constellation.decide(result.unbiased()[0] if needs_gain else result.symbols)
            decided = self.constellation(bits).to(received.dtype)
            cleaned = received - varying.matvec(self.waveform.to_time(self._placed(decided)))
            result = super().solve(cleaned, channel, noise_var, needs_gain or variance)
            if variance and not remaining:
                model = received, channel, noise_var.clamp_min(1e-12)
                extrinsic = propagate_block(self, self.constellation, *model)
                mean, var = self.constellation.posterior(*extrinsic)
                return self._with_ici(result, channel, varying, noise_var, mean - decided, var)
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
        error_mean: Tensor,
        error_var: Tensor,
    ) -> Equalized:
        """Add to `result` the interference that the decisions' errors leave."""
        assert result.error_var is not None
        static = channel.diagonals.mean(-1, keepdim=True)
        response, one = torch.fft.fft(static[..., 0], self.n), noise_var.new_ones(())
        weights = scalar_wiener(one, response, noise_var, False).symbols
        ici = dft(varying.matvec(self.waveform.to_time(self._placed(error_mean))))
        is_ofdm = isinstance(self.waveform, Ofdm)
        powers = self._placed(error_var) if is_ofdm else error_var.sum(-1, keepdim=True) / self.n
        ici_var = IciBand(varying, 2).interference(powers.expand(ici.shape))
        leftover = self.to_data(Equalized(weights * ici, squared_magnitude(weights) * ici_var))
        gain = (1 - result.error_var).clamp_min(1e-7)
        disturbance_var = gain * result.error_var
        if not self._subcarriers_are_independent:

            def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
                energies = squared_magnitude(units).mT
                return idft(weights.conj()[:, None] * units), (weights * response).real @ energies

            static_channel = BandMatrix(static.expand_as(channel.diagonals))
            exact = self._with_exact_errors(ici, static_channel, noise_var, adjoint).disturbance_var
            disturbance_var = disturbance_var if exact is None else exact
        assert leftover.error_var is not None
        disturbance_var = disturbance_var + leftover.error_var + squared_magnitude(leftover.symbols)
        return from_parts(result.symbols, gain, disturbance_var)

    def _placed(self, data: Tensor) -> Tensor:
        return placed(data, self.pilots.data_positions, self.n)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.start.needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.start.workspace(n_taps, variance or not self.constellation.decides_by_sign)
