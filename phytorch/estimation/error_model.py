"""The errors that any linear estimator of a block's channel makes, in closed form."""

from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.estimation.linear_model import LinearModel
from phytorch.estimation.observation import PilotObservation
from phytorch.linalg import dft_rows, squared_magnitude
from phytorch.waveform import PilotLayout

__all__ = ["ErrorModel"]

# Null subcarriers that take less than this share of a block do not count as a guard band.
_FEW_NULLS = 0.1


class ErrorModel(Block):
    r"""The errors of any linear estimator $\hat{c} = F y$ on a random channel, in closed form.

    It joins a `PilotObservation` with the statistics of the channel behind it (Tang 2007, eqs.
    4.59-72). `LinearEstimator.nmse` is built on it. Use it directly for a filter of your own, or
    for the error of each tap or subcarrier.

    Args:
        observation: What the estimator observes, with its basis expansion model (BEM).
        channel: The true statistics, with as many taps as the observation.

    Examples:
        Least squares errs more than the best linear filter:

        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation import unbiased_filter
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> pilots, bem = fdkd_pilots(32, count=2, width=5), make_bem("dkl", 32, channel)
        >>> observation = PilotObservation(Ofdm(32, cp=1), pilots, bem, n_taps=2, margin=0)
        >>> model = ErrorModel(observation, channel)
        >>> filters = unbiased_filter(observation.matrix()), model.linear_model(0.01).lmmse()
        >>> [round(model.csi_error(each, 0.01).item(), 3) for each in filters]
        [0.007, 0.005]
    """

    def __init__(self, observation: PilotObservation, channel: ChannelStatistics) -> None:
        super().__init__()
        check.integer("channel.n_taps", channel.n_taps, observation.n_taps, observation.n_taps)
        self.observation, self.channel = observation, channel
        self._factors = ChannelFactors(channel, observation.bem.times)
        self.to(observation.device)

    def linear_model(self, noise_var: float | Tensor, exact_bem: bool = False) -> LinearModel:
        """The joint statistics of the observation $y$ and the coefficients $c$.

        Args:
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            exact_bem: Replace the channel by its fit to the BEM, so that there is no modelling
                error.

        Returns:
            A model whose disturbance is the data's interference plus the noise.
        """
        model, unit_noise = self._without_noise(exact_bem), self.observation.noise_covariance()
        return replace(model, disturbance=model.disturbance + noise_var * unit_noise)

    def tap_errors(
        self, filter: Tensor, noise_var: float | Tensor, windowed: bool = True
    ) -> Tensor:
        """The covariance between the taps' errors, modelling error included.

        Args:
            filter: $F$, of shape `[n_unknowns, size]`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            windowed: Whether to weight the error by the receiver window.

        Returns:
            The covariance `[n_taps, n_taps]`, averaged over the samples of the blocks whose data is
            detected. Its trace is the normalised mean square error.
        """
        observation, bem = self.observation, self.observation.bem

        def scored(x: Tensor) -> Tensor:
            blocks = x.split(observation.waveform.span)
            return torch.cat([blocks[index] for index in observation.scored])

        # The error has a part inside the span of the estimates, and a part that no filter reaches.
        span, triangle = torch.linalg.qr(scored(bem.matrices()[0 if windowed else 1]))
        targets, outside = [], filter.new_zeros(())
        for time, taps in self._factors.pairs():
            time = scored(bem.weights * time if windowed else time)
            inside = span.mH @ time
            targets.append(kron(inside, taps))
            outside = outside + squared_magnitude(time - span @ inside).sum() * (taps @ taps.mH)
        model = replace(self.linear_model(noise_var), target=torch.cat(targets, -1))
        to_span = (triangle @ filter.reshape(bem.order + 1, -1)).reshape(-1, observation.size)
        blocks = model.error_covariance(to_span).view(2 * (len(triangle), observation.n_taps))
        return (blocks.diagonal(dim1=0, dim2=2).sum(-1) + outside) / len(span)

    def tone_errors(
        self, filter: Tensor, noise_var: float | Tensor, windowed: bool = True
    ) -> Tensor:
        """The mean square error of the frequency response on each subcarrier.

        Args:
            filter: $F$, of shape `[n_unknowns, size]`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            windowed: Whether to weight the error by the receiver window.

        Returns:
            The errors `[n]`, in FFT order.
        """
        lags = torch.arange(self.observation.n_taps, device=self.device)
        response = dft_rows(lags, self.observation.waveform.n)
        covariance = self.tap_errors(filter, noise_var, windowed)
        return (response * (covariance @ response.conj())).sum(0).real

    def csi_error(self, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        """The received power per sample that the estimate leaves unexplained.

        It falls on the positions that are in use, so guard bands do not count in the mean.

        Args:
            filter: $F$, of shape `[n_unknowns, size]`.
            noise_var: The noise variance per sample, as a number or a scalar tensor.

        Returns:
            The power as a scalar, which an equalizer counts as noise.
        """
        layouts = [self.observation.layouts[index] for index in self.observation.scored]
        sent = torch.stack([layout.energies for layout in layouts])
        if self.observation.waveform.domain != "frequency":
            sent = sent.mean()  # spread over all subcarriers
        # A basis that does not absorb the window serves only equalizers that apply it again.
        windowed = not self.observation.bem.absorb_window
        used = sum(map(share_in_use, layouts)) / len(layouts)
        return (self.tone_errors(filter, noise_var, windowed) * sent).mean() / used

    @precomputed
    def _without_noise(self, exact_bem: bool) -> LinearModel:
        observation, bem = self.observation, self.observation.bem
        matrices, interference, targets = [], [], []
        for time, taps in self._factors.pairs():
            fitted = bem.fit(time)
            windowed = bem(fitted, windowed=True) if exact_bem else bem.weights * time
            matrices.append(observation.pilot_matrix(windowed, taps))
            interference.append(observation.data_covariance(windowed, taps))
            targets.append(kron(fitted, taps))
        total = sum(interference[1:], interference[0])
        return LinearModel(torch.cat(matrices, -1), total, torch.cat(targets, -1))


def share_in_use(layout: PilotLayout) -> float:
    """The share of a block's positions that lie outside its guard bands."""
    nulls = len(layout.nulls) / layout.n
    return 1.0 if nulls < _FEW_NULLS else 1 - nulls


def kron(time: Tensor, taps: Tensor) -> Tensor:
    """The Kronecker product of two matrices. `torch.kron` fails on some strides."""
    return (time[:, None, :, None] * taps[:, None]).flatten(2).flatten(0, 1)
