"""The LMMSE estimator of BEM coefficients, with the data counted as interference."""

import warnings
from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem, sufficient_order
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation.base import ChannelEstimate
from phytorch.estimation.linear_model import LinearModel
from phytorch.estimation.observation import PilotObservation
from phytorch.linalg import dft_rows, squared_magnitude
from phytorch.waveform import PilotLayout, Waveform

# Pilots fail to identify a channel if this share of its power stays unknown without any noise.
_UNKNOWN_SHARE = 0.01


class LmmseEstimator(Block):
    """``ĉ = R_cy R_yy⁻¹ y`` from one OFDM block (Tang 2007, eq. 4.38).

    The filter is built in double precision, once per noise level, and applied as one product. While
    pilots or window are trained it is rebuilt in each call, and is differentiable in both. The
    constructor warns if the pilots cannot identify the channel.

    Args:
        waveform: OFDM, with a guard that covers the channel.
        pilots: the layout.
        bem: the model. Its window is the receiver window.
        channel: the prior.
        margin: tones observed on each side of the pilots; see :class:`PilotObservation`.
        exact_bem: assume, as printed, that the BEM has no modelling error. By default the filter
            allows for that error, which otherwise takes over at high SNR.

    >>> from phytorch.bem import make_bem
    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import Ofdm, fdkd_pilots
    >>> channel = make_channel(n_taps=6, doppler=0.004)
    >>> pilots, bem = fdkd_pilots(256, count=6, width=9), make_bem("dkl", 256, channel)
    >>> estimator = LmmseEstimator(Ofdm(256, cp=5), pilots, bem, channel)
    >>> estimator(torch.ones(10, 256) + 0j, noise_var=0.01).taps.shape
    torch.Size([10, 256, 6])
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        bem: Bem,
        channel: ChannelStatistics,
        margin: int = 16,
        exact_bem: bool = False,
    ) -> None:
        super().__init__()
        self.n, self.n_taps = waveform.n, channel.n_taps
        check.same_length(self.n, bem=bem)
        check.integer("channel.n_taps", self.n_taps, 1, self.n)
        self.bem, self.channel = bem, channel
        self.exact_bem = check.flag("exact_bem", exact_bem)
        self.observation = PilotObservation(waveform, pilots, bem.window, margin)
        tones, unknowns = len(self.observation.tones), (bem.order + 1) * self.n_taps
        size = 48 * self.n * tones + 128 * (tones + 2 * unknowns) ** 2
        check.memory("n", self.n, size, "lower it, the Doppler or the number of pilots")
        self._prior = ChannelFactors(channel, self.n)
        self.to(pilots.device)
        with torch.no_grad():
            self._warn_if_unidentifiable()

    def forward(self, received: Tensor, noise_var: float | Tensor) -> ChannelEstimate:
        """Estimate the channel of ``received [..., n]``, at one ``noise_var`` for the batch."""
        filter, csi_error = self._design(noise_var)
        observed = self.observation(received)
        coefficients = (observed @ filter.mT.to(observed.dtype)).unflatten(-1, (-1, self.n_taps))
        return ChannelEstimate(self.bem(coefficients), csi_error, coefficients, self.bem.window)

    def nmse(
        self,
        noise_var: float | Tensor,
        channel: ChannelStatistics | None = None,
        windowed: bool = True,
    ) -> Tensor:
        """``E Σ_l ‖w ⊙ (ĥ_l − h_l)‖² / n``, modelling error included; without ``w`` on request.

        ``channel`` is the true channel, if that is not the prior.
        """
        errors = self._tap_errors(
            self._design(noise_var)[0], noise_var, self._factors(channel), windowed
        )
        return errors.diagonal().real.sum()

    def coefficient_mse(
        self,
        noise_var: float | Tensor,
        channel: ChannelStatistics | None = None,
        exact_bem: bool = False,
    ) -> Tensor:
        """``E ‖ĉ − c‖²`` (eq. 4.40): a sum over the ``n`` samples of the windowed channel.

        ``channel`` is the true channel, if that is not the prior. With ``exact_bem`` it is replaced
        by its BEM fit; on an estimator that assumes the same, this gives eq. 4.41.
        """
        model = self._model(noise_var, self._factors(channel), exact_bem)
        return model.error_covariance(self._design(noise_var)[0]).diagonal().real.sum()

    @precomputed
    def _design(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        """The filter, and the received power that its estimate leaves unexplained."""
        check.noise_var(noise_var)
        if isinstance(noise_var, Tensor) and noise_var.ndim:
            raise ParameterError(
                "noise_var.shape", list(noise_var.shape), "give one level per call"
            )
        filter = self._model(noise_var, self._prior, self.exact_bem).lmmse()
        pilots = self.observation.pilots
        sent = pilots.data_mask + squared_magnitude(pilots.known_symbols)
        return filter, self._tone_errors(filter, noise_var) @ sent / self.n

    def _model(
        self, noise_var: float | Tensor, factors: ChannelFactors, exact_bem: bool
    ) -> LinearModel:
        model, noise = self._noise_free_model(factors, exact_bem)
        return replace(model, disturbance=model.disturbance + noise_var * noise)

    @precomputed
    def _noise_free_model(
        self, factors: ChannelFactors, exact_bem: bool
    ) -> tuple[LinearModel, Tensor]:
        matrices, interference, targets = [], [], []
        for time, taps in factors.pairs():
            fitted = self.bem.fit(time)
            windowed = self.bem(fitted, windowed=True) if exact_bem else self.bem.weights * time
            matrices.append(self.observation.pilot_matrix(windowed, taps))
            interference.append(self.observation.data_covariance(windowed, taps))
            targets.append(_kron(fitted, taps))
        total = sum(interference[1:], interference[0])
        model = LinearModel(torch.cat(matrices, -1), total, torch.cat(targets, -1))
        return model, self.observation.noise_covariance()

    def _tap_errors(
        self, filter: Tensor, noise_var: float | Tensor, factors: ChannelFactors, windowed: bool
    ) -> Tensor:
        """The covariance ``[n_taps, n_taps]`` of ``ĥ[n, :] − h[n, :]``, averaged over the block."""
        # The error has a part inside the span of the estimates, and a part that no filter reaches.
        span, triangle = torch.linalg.qr(self.bem.matrices()[0 if windowed else 1])
        targets, outside = [], filter.new_zeros(())
        for time, taps in factors.pairs():
            time = self.bem.weights * time if windowed else time
            inside = span.mH @ time
            targets.append(_kron(inside, taps))
            outside = outside + squared_magnitude(time - span @ inside).sum() * (taps @ taps.mH)
        model = replace(self._model(noise_var, factors, False), target=torch.cat(targets, -1))
        to_span = (triangle @ filter.reshape(len(triangle), -1)).reshape(filter.shape)
        blocks = model.error_covariance(to_span).view(2 * (len(triangle), self.n_taps))
        return (blocks.diagonal(dim1=0, dim2=2).sum(-1) + outside) / self.n

    def _tone_errors(self, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        """The mean squared error ``[n]`` of the frequency response at each tone."""
        response = dft_rows(torch.arange(self.n_taps, device=self.device), self.n)
        errors = self._tap_errors(filter, noise_var, self._prior, True)
        return (response * (errors @ response.conj())).sum(0).real

    def _factors(self, channel: ChannelStatistics | None) -> ChannelFactors:
        if channel is None or channel is self.channel:
            return self._prior
        check.integer("channel.n_taps", channel.n_taps, self.n_taps, self.n_taps)
        return ChannelFactors(channel, self.n).to(self.device)

    def _warn_if_unidentifiable(self) -> None:
        quiet, pilots = 1e-9, self.observation.pilots
        best = self._model(quiet, self._prior, False).lmmse()
        unknown = float(pilots.extract(self._tone_errors(best, quiet)).mean())
        if unknown <= _UNKNOWN_SHARE:
            return
        order = sufficient_order(self.channel, self.n)
        missed = float(self.bem.modelling_error(self.channel))
        if missed > _UNKNOWN_SHARE / 2:
            remedy = (
                f"The BEM of order {self.bem.order} alone misses {missed:.1%}: raise bem.order "
                f"(a DKL basis needs {order}) or choose another bem.kind."
            )
        else:
            remedy = (
                f"It has {self.n_taps} taps and needs BEM order {order}; up to {self.n_taps} "
                f"clusters of {2 * order + 1} tones identify such a channel, and the layout has "
                f"{len(pilots.positions)} pilot tones of {self.n}. Raise pilots.count and "
                "pilots.width. If they do not fit, lower the speed or the delay spread."
            )
        problem = f"even without noise, {unknown:.1%} of its power stays unknown"
        message = f"the pilots cannot identify the channel: {problem}. {remedy}"
        warnings.warn(message, SetupWarning, stacklevel=3)


def _kron(time: Tensor, taps: Tensor) -> Tensor:
    """``torch.kron``, which fails on some strides."""
    return (time[:, None, :, None] * taps[:, None]).flatten(2).flatten(0, 1)
