"""The errors that any linear estimator of BEM coefficients makes on a random channel."""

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

# Null tones that take less than this share of a block are no guard band.
_FEW_NULLS = 0.1


class ErrorModel(Block):
    """An observation together with the statistics of the channel behind it."""

    def __init__(self, observation: PilotObservation, channel: ChannelStatistics) -> None:
        super().__init__()
        check.integer("channel.n_taps", channel.n_taps, observation.n_taps, observation.n_taps)
        self.observation, self.channel = observation, channel
        self._factors = ChannelFactors(channel, observation.bem.times)
        self.to(observation.device)

    def linear_model(self, noise_var: float | Tensor, exact_bem: bool = False) -> LinearModel:
        """The model of `y` and `c`; with `exact_bem`, for the channel's BEM fit."""
        model, noise = self._without_noise(exact_bem), self.observation.noise_covariance()
        return replace(model, disturbance=model.disturbance + noise_var * noise)

    def tap_errors(
        self, filter: Tensor, noise_var: float | Tensor, windowed: bool = True
    ) -> Tensor:
        """The covariance `[n_taps, n_taps]` of `ĥ[n, :] − h[n, :]`, over the scored blocks."""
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
            targets.append(_kron(inside, taps))
            outside = outside + squared_magnitude(time - span @ inside).sum() * (taps @ taps.mH)
        model = replace(self.linear_model(noise_var), target=torch.cat(targets, -1))
        to_span = (triangle @ filter.reshape(bem.order + 1, -1)).reshape(-1, observation.size)
        blocks = model.error_covariance(to_span).view(2 * (len(triangle), observation.n_taps))
        return (blocks.diagonal(dim1=0, dim2=2).sum(-1) + outside) / len(span)

    def tone_errors(
        self, filter: Tensor, noise_var: float | Tensor, windowed: bool = True
    ) -> Tensor:
        """The mean squared error `[n]` of the frequency response at each tone."""
        lags = torch.arange(self.observation.n_taps, device=self.device)
        response = dft_rows(lags, self.observation.waveform.n)
        return (
            (response * (self.tap_errors(filter, noise_var, windowed) @ response.conj()))
            .sum(0)
            .real
        )

    def csi_error(self, filter: Tensor, noise_var: float | Tensor) -> Tensor:
        """The received power per sample that the estimate leaves unexplained.

        It falls on the positions that are in use, so guard bands do not count in the mean.
        """
        layouts = [self.observation.layouts[index] for index in self.observation.scored]
        sent = torch.stack([layout.energies for layout in layouts])
        if self.observation.waveform.domain != "frequency":
            sent = sent.mean()  # spread over all tones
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
            targets.append(_kron(fitted, taps))
        total = sum(interference[1:], interference[0])
        return LinearModel(torch.cat(matrices, -1), total, torch.cat(targets, -1))


def share_in_use(layout: PilotLayout) -> float:
    """The share of a block's positions that lie outside its guard bands."""
    nulls = len(layout.nulls) / layout.n
    return 1.0 if nulls < _FEW_NULLS else 1 - nulls


def _kron(time: Tensor, taps: Tensor) -> Tensor:
    """`torch.kron`, which fails on some strides."""
    return (time[:, None, :, None] * taps[:, None]).flatten(2).flatten(0, 1)
