"""Estimation with decisions as further pilots (Lam 2007, sections 2.6.4 and 5.3)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.tones import steering
from phytorch.errors import ParameterError
from phytorch.estimation._inputs import at_each_level, warn_of_scale
from phytorch.estimation.uplink.filters import AxisFilter, WienerFilter
from phytorch.estimation.uplink.separable import SeparableFilter
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import floored_cholesky, low_rank_factor
from phytorch.waveform import Multicarrier


class DirectedEstimator(Block):
    """Decision-directed estimation: the detected data serves as pilots on every subcarrier.

    It takes a raw estimate on each subcarrier of each block, and smooths those as
    `SeparableEstimator` does. The spectrum $X$ of a single carrier has nulls, where the received
    $Y$ divided by $X$ would be mostly noise. `form` chooses the remedy:

    - `threshold` takes $Y / X$ where $|X|$ exceeds the threshold, and the previous estimate $H_0$
      elsewhere (Lam 2007, eq. 5.8).
    - `mmse` takes each block's minimum mean square error estimate, given the statistics of the
      channel's paths (eq. 5.7).
    - `soft` takes $(Y X^* + v H_0) / (|X|^2 + v)$ for soft symbols of variance $v$, which suits
      OFDM. It raises $v$ until the divisor is at least the square of the threshold.

    Args:
        frame: The user's frame.
        frequency: The filter across subcarriers, as from `frequency_wiener`.
        time: The filter across blocks, as from `time_wiener`.
        form: `threshold`, `mmse` or `soft`.
        threshold: The magnitude of $X$ below which a subcarrier is not trusted.
        channel: The statistics that the `mmse` form assumes. The other forms do not need them.
        residual: Design a Wiener filter across time for what the first filter leaves; see
            `SeparableEstimator`.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, an estimator that assumes statistics warns of a signal that is far from it.

    Examples:
        The subcarrier on which almost nothing was sent keeps its previous estimate:

        >>> from phytorch.estimation.uplink import LineFit
        >>> estimator = DirectedEstimator(Multicarrier(4), LineFit(), LineFit())
        >>> sent = torch.tensor([[[1, -1, 0.1, 1j]]])
        >>> received, before = 2 * sent, torch.ones_like(sent)
        >>> estimator.raw(received, sent, before, noise_var=0.1).real
        tensor([[[2., 2., 1., 2.]]])
        >>> estimator(received, sent, before, noise_var=0.1).real
        tensor([[[1.9000, 1.8000, 1.7000, 1.6000]]])
    """

    _factor: Tensor

    def __init__(
        self,
        frame: Multicarrier,
        frequency: AxisFilter,
        time: AxisFilter,
        form: str = "threshold",
        threshold: float = 0.3,
        channel: ChannelStatistics | None = None,
        residual: bool = True,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        self.channel_power = check.positive("channel_power", channel_power)
        self.frame, self.form = frame, check.choice("form", form, ("threshold", "mmse", "soft"))
        self.threshold = check.number("threshold", threshold, 0)
        known = frame.tones.double(), frame.times.flatten()
        self.filter = SeparableFilter(frame, *known, frequency, time, residual)
        wiener = any(isinstance(x, WienerFilter) for x in (frequency, time))
        self._has_prior = wiener or form == "mmse"
        if form == "mmse":
            if channel is None:
                raise ParameterError("channel", None, "the mmse form needs it")
            paths, delays = channel.by_path()
            gains = paths.tap_factor
            factor = steering(delays, frame.tones, frame.n).mT @ gains.to(frame.device)
            self._table("_factor", low_rank_factor(factor, 1e-10))

    def forward(
        self,
        received: Tensor,
        sent: Tensor,
        before: Tensor,
        noise_var: float | Tensor,
        variance: Tensor | None = None,
    ) -> Tensor:
        """Estimate the frequency response again, given the detected data.

        Args:
            received: The user's subcarriers $Y$, of shape `[..., frames, blocks, subcarriers]`.
            sent: The decided or soft values $X$ on them, pilots included, of the same shape.
            before: The previous estimate $H_0$, of the same shape.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`.
            variance: The variance $v$ of `sent`, of the same shape. None takes `sent` as certain.

        Returns:
            The new response, of the same shape as `received`.
        """
        check.axis("received", received, self.frame.frames, -3)
        raw = self.raw(received, sent, before, noise_var, variance)

        def at_one_level(noise_var: float | Tensor, raw: Tensor) -> list[Tensor]:
            return [self.filter(raw, self._matrices(noise_var / self.channel_power))]

        rows, workspace = raw.flatten(-3, -2), 8 * self.frame.n_tones**2
        (response,) = at_each_level(at_one_level, noise_var, [rows], 2, workspace)
        if self._has_prior:
            warn_of_scale(received, noise_var, self.channel_power, axes=3)
        return response.reshape(raw.shape)

    def raw(
        self,
        received: Tensor,
        sent: Tensor,
        before: Tensor,
        noise_var: float | Tensor,
        variance: Tensor | None = None,
    ) -> Tensor:
        """The raw estimates, before they are smoothed.

        Args:
            received: The user's subcarriers $Y$, of shape `[..., frames, blocks, subcarriers]`.
            sent: The decided or soft values $X$ on them, pilots included, of the same shape.
            before: The previous estimate $H_0$, of the same shape.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`.
            variance: The variance $v$ of `sent`, of the same shape. None takes `sent` as certain.

        Returns:
            One estimate for each subcarrier, of the same shape as `received`.
        """
        check.noise_var(noise_var)
        power, matched = squared_magnitude(sent), received * sent.conj()
        data_var = torch.zeros_like(power) if variance is None else variance
        if self.form == "threshold":
            usable = power > max(self.threshold**2, 1e-12)
            return torch.where(usable, matched * (1 / power.where(usable, 1)), before)
        if self.form == "soft":
            data_var = data_var.maximum(max(self.threshold**2, 1e-12) - power)
            return (matched + data_var * before) * (1 / (power + data_var))
        if isinstance(noise_var, Tensor) and noise_var.ndim:
            noise_var = check.aligned("noise_var", noise_var, received.shape[:-3])
            noise_var = noise_var[..., None, None, None].to(power.dtype)
        precision = 1 / (noise_var / self.channel_power + data_var + 1e-12)
        inputs = [matched * precision, power * precision]
        (raw,) = in_batches(self._conditional_mean, inputs, power.shape[:-1], 8 * power.shape[-1])
        assert raw is not None
        return raw.to(received.dtype)

    def _conditional_mean(self, matched: Tensor, power: Tensor) -> list[Tensor]:
        factor, rank = self._factor, self._factor.shape[1]
        gram = torch.view_as_complex((power.double() @ self._products()).view(-1, rank, rank, 2))
        root = floored_cholesky(gram + torch.eye(rank, dtype=gram.dtype, device=gram.device))
        gains = torch.cholesky_solve((matched.to(gram.dtype) @ factor.conj())[..., None], root)
        return [gains[..., 0] @ factor.mT]

    @precomputed
    def _products(self) -> Tensor:
        products = self._factor.conj()[:, :, None] * self._factor[:, None]
        return torch.view_as_real(products).flatten(1)

    @precomputed
    def _matrices(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        return self.filter.matrices(self.frame.times.new_zeros(()) + noise_var)
