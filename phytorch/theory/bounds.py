"""Lower bounds on the error of unbiased estimators of a given channel's basis coefficients."""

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
    r"""The error of the best linear unbiased estimator (BLUE), if it knew its disturbance.

    $$E\|\hat{c} - c\|^2 \ge \operatorname{tr} (P^H R^{-1} P)^{-1}$$

    $c$ holds the channel's coefficients in a basis expansion model (BEM), and $P$ maps them through
    the pilots to the observed subcarriers. $R$ is the covariance there of the noise and of the
    interference from the data, which itself depends on $c$ (Tang 2007, eq. 4.52). No linear
    unbiased estimator does better. `BlueEstimator` comes close, by estimating $R$ in turns with
    $c$.

    Args:
        waveform: The link's waveform. Its guard must cover the channel.
        pilots: The pilot layout of a block or of a frame. It must identify the channel.
        bem: The basis expansion model, with the receiver window.
        channel: The channel's statistics. Only their number of taps is used.
        margin: How many subcarriers are observed on each side of the pilots.

    Raises:
        ParameterError: If the pilots cannot identify the channel, so that no estimator is unbiased.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> parts = Ofdm(32, cp=1), fdkd_pilots(32, 2, 5), make_bem("dkl", 32, channel, 2), channel
        >>> coefficients = torch.ones(3, 2, dtype=torch.complex128)
        >>> round(BlueBound(*parts)(coefficients, noise_var=0.01).item(), 3)
        0.248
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
        """Evaluate the bound for each channel of a batch.

        Args:
            coefficients: The true coefficients $c$, `[..., order + 1, n_taps]`, as from `Bem.fit`.
            noise_var: The noise variance per complex sample: a number, or one for each example.

        Returns:
            The bound on the squared error, summed over all coefficients, as float64 `[...]`.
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
    r"""The Cramér-Rao bound on any unbiased estimator of the channel, for Gaussian data.

    It lies below `BlueBound`, because the interference from the data also tells something about the
    channel. It is the trace of the inverse of the Fisher information $F$ of the real and imaginary
    parts of the coefficients $c$:

    $$\begin{aligned}
    J_{ij} &= [P^H R^{-1} P]_{ij} + \operatorname{tr}(R^{-1} G_i R^{-1} G_j^H) \\
    K_{ij} &= \operatorname{tr}(R^{-1} G_i R^{-1} G_j) \\
    F &= 2 \begin{pmatrix} \Re(J + K) & -\Im(J - K) \\ \Im(J + K) & \Re(J - K) \end{pmatrix}
    \end{aligned}$$

    $P$ and $R$ are those of `BlueBound`. $G$ maps the data to the observed subcarriers, $A_i$ is
    that map for coefficient $i$ alone, and $G_i = G A_i^H$. This corrects appendix 4B of Tang 2007.

    Args:
        waveform: The link's waveform. Its guard must cover the channel.
        pilots: The pilot layout of a block or of a frame. It must identify the channel.
        bem: The basis expansion model, with the receiver window.
        channel: The channel's statistics. Only their number of taps is used.
        margin: How many subcarriers are observed on each side of the pilots.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> parts = Ofdm(32, cp=1), fdkd_pilots(32, 2, 5), make_bem("dkl", 32, channel, 2), channel
        >>> coefficients = torch.ones(3, 2, dtype=torch.complex128)
        >>> bounds = CramerRaoBound(*parts), BlueBound(*parts)
        >>> [round(bound(coefficients, noise_var=0.01).item(), 3) for bound in bounds]
        [0.175, 0.248]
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
            observed = whiten(factor, block(samples).mT)
            sent = whiten(factor, data) @ block.data_signals().conj()
            mixed = observed.mH @ sent
            from_data = self._traces(observed.mH @ observed, sent.mT @ sent.conj(), basis, False)
            j = j + pilots.mH @ pilots + from_data
            k = k + self._traces(mixed, mixed.mT, basis, True)
        top, bottom = [(j + k).real, (k - j).imag], [(j + k).imag, (j - k).real]
        return _trace_of_inverse(
            cholesky(2 * torch.cat([torch.cat(top, -1), torch.cat(bottom, -1)], -2))
        )

    def _traces(self, a: Tensor, b: Tensor, basis: Tensor, mixed: bool) -> Tensor:
        """The traces of `J` or, if `mixed`, of `K`, for all pairs of coefficients.

        They are taken in time, where `A_i` is only a delay and a weighting by a basis function.
        Entry `[(q, l), (r, k)]` is `Σ_nm b_q*[n] b_r[m] a[n, m] b[n − l, m − k]`. If `mixed`, `b_r`
        is conjugated too, and `a` is delayed by `k` in place of `b`.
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
    """`tr (L Lᴴ)⁻¹` for the lower triangular factor `L`."""
    eye = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    return squared_magnitude(whiten(factor, eye)).sum((-2, -1))
