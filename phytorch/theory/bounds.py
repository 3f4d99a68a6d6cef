"""Lower bounds on `E ‖ĉ − c‖²` of unbiased estimators, for a given channel `c`."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.bem import Bem
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.estimation import PilotObservation, identifiability
from phytorch.estimation._inputs import at_each_level
from phytorch.estimation.observation import Pilots
from phytorch.linalg import cholesky, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import Waveform


class BlueBound(Block):
    """`tr (Pᴴ R⁻¹ P)⁻¹`: the error of a BLUE that is told its disturbance (Tang 2007, eq. 4.52).

    The arguments are those of `BemEstimator`; `channel` gives only the number of taps.
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: Pilots,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int = 16,
    ) -> None:
        super().__init__()
        self.bem = bem
        self.observation = PilotObservation(waveform, pilots, bem, channel.n_taps, margin)
        if not (report := identifiability(self.observation)).identifiable:
            remedy = f"{report.problems[0]} Until then no unbiased estimator has a bound to plot."
            raise ParameterError("pilots", pilots.extra_repr(), remedy)
        check.memory("n", waveform.n, 16 * self._workspace(), "this bound needs a shorter block")

    def forward(self, coefficients: Tensor, noise_var: float | Tensor) -> Tensor:
        """The bound `[...]` for `coefficients [..., order + 1, n_taps]`, in float64.

        `noise_var` is a number, or one for each example.
        """
        flat = coefficients.flatten(-2).to(torch.complex128)
        check.axis("coefficients", flat, self.observation.n_unknowns)

        def at_one_level(noise_var: float | Tensor, flat: Tensor) -> list[Tensor]:
            (bound,) = in_batches(
                lambda c: [self._bound(c, noise_var)], [flat], flat.shape[:-1], self._workspace()
            )
            assert bound is not None
            return [bound]

        return at_each_level(at_one_level, noise_var, [flat], 1, self._workspace())[0]

    def _bound(self, coefficients: Tensor, noise_var: float | Tensor) -> Tensor:
        matrix = self.observation.matrix()
        blocks = self.observation.disturbances(coefficients, noise_var)
        whitened = [whiten(factor, matrix[own]) for own, factor, _ in blocks]
        return _trace_of_inverse(torch.linalg.qr(torch.cat(whitened, -2)).R.mH)

    def _workspace(self) -> int:
        return (
            8 * self.observation.waveform.span**2
            + 3 * self.observation.size * self.observation.n_unknowns
        )


class CramerRaoBound(BlueBound):
    """The Cramér-Rao bound for Gaussian data, which also counts what the interference reveals.

    It corrects appendix 4B of Tang 2007. With `G` the data's path to the tones, `A_i` that of
    coefficient `i` alone and `G_i = G A_iᴴ`::

        J_ij = [Pᴴ R⁻¹ P]_ij + tr(R⁻¹ G_i R⁻¹ G_jᴴ)        K_ij = tr(R⁻¹ G_i R⁻¹ G_j)

    and the Fisher information of `(Re c, Im c)` is `2 [[Re(J + K), −Im(J − K)], [Im(J + K),
    Re(J − K)]]`. The traces are taken in time, where `A_i` is only a delay and a weighting.
    """

    def _bound(self, coefficients: Tensor, noise_var: float | Tensor) -> Tensor:
        observation, span = self.observation, self.observation.waveform.span
        samples = unit_vectors(
            torch.arange(span, device=coefficients.device), span, coefficients.dtype
        )
        matrix, bases = observation.matrix(), self.bem.matrices()[0]
        j = k = coefficients.new_zeros(())
        terms = zip(
            observation.blocks(), observation.disturbances(coefficients, noise_var), strict=True
        )
        for (block, place), (own, factor, data) in terms:
            basis = bases[place]
            pilots = whiten(factor, matrix[own])
            seen = whiten(factor, block(samples).mT)
            sent = whiten(factor, data) @ block.data_signals().conj()
            mixed = seen.mH @ sent
            j = (
                j
                + pilots.mH @ pilots
                + self._traces(seen.mH @ seen, sent.mT @ sent.conj(), basis, False)
            )
            k = k + self._traces(mixed, mixed.mT, basis, True)
        top, bottom = [(j + k).real, (k - j).imag], [(j + k).imag, (j - k).real]
        return _trace_of_inverse(
            cholesky(2 * torch.cat([torch.cat(top, -1), torch.cat(bottom, -1)], -2))
        )

    def _traces(self, a: Tensor, b: Tensor, basis: Tensor, mixed: bool) -> Tensor:
        """`Σ_nm b_q*[n] b_r[m] a[n, m] b[n − l, m − k]` at `[(q, l), (r, k)]`.

        If `mixed`, `b_r` is conjugated too, and `a` is delayed by `k` in place of `b`.
        """
        n_taps, n = self.observation.n_taps, a.shape[-1]
        a, b = (torch.cat([x[..., n - n_taps + 1 :], x], -1) for x in (a, b))
        b, right = torch.cat([b[:, n - n_taps + 1 :], b], 1), basis.conj() if mixed else basis
        delayed = [slice(n_taps - 1 - lag, n_taps - 1 - lag + n) for lag in range(n_taps)]
        result = a.new_empty(len(a), basis.shape[1], n_taps, basis.shape[1], n_taps)
        for first, rows in enumerate(delayed):
            for second, columns in list(enumerate(delayed))[first:]:
                own, other = (columns, delayed[0]) if mixed else (delayed[0], columns)
                entry = basis.mH @ (a[..., own] * b[:, rows, other]) @ right
                result[:, :, second, :, first] = entry.mT if mixed else entry.mH
                result[:, :, first, :, second] = entry
        return result.flatten(3).flatten(1, 2)

    def _workspace(self) -> int:
        return 2 * super()._workspace()


def _trace_of_inverse(factor: Tensor) -> Tensor:
    """`tr (L Lᴴ)⁻¹`."""
    eye = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    return squared_magnitude(whiten(factor, eye)).sum((-2, -1))
