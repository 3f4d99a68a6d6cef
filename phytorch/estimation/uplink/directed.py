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
    """Takes a raw estimate on every tone of every block, and smooths those along both axes.

    A single carrier's spectrum `X` has nulls, where `Y / X` would be mostly noise.

    =============  ================================================================================
    `threshold`  `Y / X` where `|X|` exceeds `threshold`, and else the estimate before (5.8)
    `mmse`       each block's conditional mean on the `channel`, solved over its paths (5.7)
    `soft`       `(Y X* + v · before) / (|X|² + v)`, for soft symbols of variance `v`: OFDM's
    =============  ================================================================================

    The last raises `v` until the divisor is at least the square of `threshold`. See
    `UplinkEstimator` for `channel_power`, and `SeparableFilter` for the rest.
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
        """A new response. All tensors are `[..., frames, blocks, tones]`; see `raw`.

        `noise_var` is a number, or one for each example, `[...]` or `[..., 1]`.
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
        """The raw estimates, from the decided tones `sent` and any `variance` of them."""
        check.noise_var(noise_var)
        power, matched = squared_magnitude(sent), received * sent.conj()
        doubt = torch.zeros_like(power) if variance is None else variance
        if self.form == "threshold":
            usable = power > max(self.threshold**2, 1e-12)
            return torch.where(usable, matched * (1 / power.where(usable, 1)), before)
        if self.form == "soft":
            doubt = doubt.maximum(max(self.threshold**2, 1e-12) - power)
            return (matched + doubt * before) * (1 / (power + doubt))
        if isinstance(noise_var, Tensor) and noise_var.ndim:
            level = check.aligned("noise_var", noise_var, received.shape[:-3])
            noise_var = level[..., None, None, None].to(power.dtype)
        trust = 1 / (noise_var / self.channel_power + doubt + 1e-12)
        inputs = [matched * trust, power * trust]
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
        return torch.view_as_real(self._factor.conj()[:, :, None] * self._factor[:, None]).flatten(
            1
        )

    @precomputed
    def _matrices(self, noise_var: float | Tensor) -> tuple[Tensor, Tensor]:
        return self.filter.matrices(self.frame.times.new_zeros(()) + noise_var)
