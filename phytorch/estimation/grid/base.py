"""What all estimators on a grid share: their call, and the closed form of their error."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import transformed
from phytorch.block import Block, one_pass, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.errors import ParameterError
from phytorch.estimation._inputs import at_each_level, warn_of_scale
from phytorch.estimation.grid._timing import extra_taps, warn_of_misfit, widened
from phytorch.estimation.grid.priors import Prior, prior_factor
from phytorch.linalg import right_multiply, squared_magnitude
from phytorch.waveform import ResourceGrid

_CHUNK = 2**21  # entries of the responses that a closed form holds at once


@dataclass(frozen=True)
class GridEstimate:
    """What an estimator on a resource grid returns.

    Attributes:
        response: The channel's gain on each resource element, `[..., symbols, subcarriers]`.
        taps: Its impulse response in each symbol, `[..., symbols, n_taps]`. It is None if the
            estimator works without taps.
    """

    response: Tensor
    taps: Tensor | None = None


@dataclass(frozen=True)
class GridErrors:
    r"""The second moments of an estimate $\hat{H}$ of the response $H$, on a grid's scored symbols.

    `GridEstimator.errors` returns them. They are relative to the channel's mean power.

    Attributes:
        error: $E |\hat{H} - H|^2$, of shape `[scored symbols, subcarriers]`.
        power: $E |H|^2$, of the same shape.
        cross: $E[H \hat{H}^*]$, of the same shape.
        tap_mse: The mean square error of one tap, averaged over taps and symbols, as a scalar. It
            is None if the estimator works without taps.
    """

    error: Tensor
    power: Tensor
    cross: Tensor
    tap_mse: Tensor | None

    @property
    def nmse(self) -> Tensor:
        """The normalised mean square error on the subcarriers in use (Ancora 2010, eq. 2.47)."""
        return self.error.sum() / self.power.sum()


class GridEstimator(Block, ABC):
    """The base of the estimators that find one antenna port's channel on every resource element.

    Call one as `estimator(received, noise_var)`, and ask `errors` for its error in closed form. A
    subclass implements `coefficients`. Filters are built in double precision, once for each noise
    variance and port.

    On the CPU, an estimator with a prior warns of a signal that is far from `channel_power`, and of
    pilots that contradict the prior.

    Args:
        grid: The resource grid with its pilots, as from `lte_grid` or `comb_grid`.
        channel: The true statistics. They give the number of taps, and the channel on which
            `errors` is evaluated.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. It
            multiplies the prior, and closed forms are relative to it.
        timing_uncertainty: By how many samples all paths may arrive earlier or later than the prior
            has them. None means 0. The estimated response includes that shift, while the estimated
            taps keep to the channel's own delays.

    Attributes:
        linear: Whether the estimate is linear in the pilots, which `errors` requires.
        has_taps: Whether it estimates taps. If not, its coefficients are the response itself.
    """

    linear = has_taps = True
    _prior_power: float | None = None  # the trace of its prior, if it has one
    _assumed: Tensor | None = None  # that prior's factor, on the CPU

    def __init__(
        self,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        channel_power: float = 1.0,
        timing_uncertainty: float | None = None,
    ) -> None:
        super().__init__()
        self.channel_power = check.positive("channel_power", channel_power)
        self.grid, self.channel = grid, channel
        own = check.integer("channel.n_taps", channel.n_taps, 1, grid.n)
        uncertainty = 0 if timing_uncertainty is None else timing_uncertainty
        self.timing_uncertainty = check.number("timing_uncertainty", uncertainty, 0, grid.n / 4)
        self._early = extra_taps(self.timing_uncertainty)
        self.n_taps = own + 2 * self._early
        for port in range(grid.n_data_ports):
            if not grid.combs(port):
                raise ParameterError("grid", grid.extra_repr(), f"port {port} needs a pilot")
        self._factors = ChannelFactors(channel, grid.times)
        self.to(grid.device)

    @one_pass()
    def forward(self, received: Tensor, noise_var: float | Tensor, port: int = 0) -> GridEstimate:
        """Estimate the channel from one antenna port.

        Args:
            received: The resource grid `[..., symbols, subcarriers]` of one receive antenna.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`. The latter builds a filter for each example, which is far slower.
            port: The antenna port, counted from 0.

        Returns:
            The response `[..., symbols, subcarriers]`, and the taps if the estimator has any.
        """
        raw, power = self.grid.observe(received, port), self.channel_power

        def at_one_level(noise_var: float | Tensor, raw: Tensor) -> list[Tensor]:
            if power == 1:
                return [self.coefficients(raw, noise_var, port)]
            return [self.coefficients(raw / power**0.5, noise_var / power, port) * power**0.5]

        workspace = 8 * (raw.shape[-1] + self.n_taps) ** 2
        estimate = self.expand(*at_each_level(at_one_level, noise_var, [raw], 1, workspace))
        if self._prior_power is not None:
            weakest = self.grid.pilot_energies(port).detach().min()
            warn_of_scale(raw, noise_var / weakest, power, self._prior_power)
        self._check_fit(raw, noise_var, port)
        taps = None if estimate.taps is None else self._own_taps(estimate.taps).to(raw.dtype)
        return GridEstimate(estimate.response.to(raw.dtype), taps)

    @abstractmethod
    def coefficients(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        """Estimate the channel's coefficients, which by default are its taps.

        Args:
            raw: The least-squares estimates `[..., p]` at the port's `p` pilots, from
                `ResourceGrid.observe`.
            noise_var: The noise variance over `channel_power`, as a number or a scalar tensor.
            port: The antenna port, counted from 0.

        Returns:
            The `k` coefficients of each symbol, `[..., symbols, k]`.
        """

    def expand(self, coefficients: Tensor) -> GridEstimate:
        """Turn coefficients into the channel that they stand for.

        Args:
            coefficients: The result of `coefficients`, of shape `[..., symbols, k]`.

        Returns:
            The response, and the taps if the estimator has any.
        """
        if not self.has_taps:
            return GridEstimate(coefficients)
        response = right_multiply(coefficients, self._response_matrix())
        return GridEstimate(response, coefficients)

    @one_pass()
    def errors(
        self, noise_var: float | Tensor, channel: ChannelStatistics | None = None, port: int = 0
    ) -> GridErrors:
        """The estimator's errors in closed form.

        The channels and the noise are sums of independent sources, so each moment is a sum over the
        estimator's responses to them. That holds under any mismatch, and also where the channel
        changes within an Alamouti codeword of pilots.

        Args:
            noise_var: The noise variance per sample, as a number or a scalar tensor.
            channel: The true statistics, to study a mismatch. None takes the constructor's.
            port: The antenna port, counted from 0.

        Returns:
            The moments on each resource element. Their `nmse` sums them up in one number.

        Raises:
            ParameterError: If the estimator is not linear.
        """
        if not self.linear:
            raise ParameterError("estimator", type(self).__name__, "only a linear one has this")
        check.one_level(noise_var)
        grid, scored, noise_var = self.grid, self.grid.scored, noise_var / self.channel_power
        raw, taps = self.sources(port, channel)
        raw = torch.cat([raw, torch.diag((noise_var / grid.pilot_energies(port)).sqrt() + 0j)])
        size = max(1, _CHUNK // (grid.n_symbols * grid.n_tones))
        error = power = cross = tap_error = raw.real.new_zeros(())
        for start in range(0, len(raw), size):
            part = raw[start : start + size]
            estimate = self.expand(self.coefficients(part, noise_var, port)[:, scored])
            own = taps[start : start + size, scored]
            own = torch.cat([own, own.new_zeros(len(part) - len(own), *own.shape[1:])])
            response = own @ self._response_matrix()
            error = error + squared_magnitude(estimate.response - response).sum(0)
            power = power + squared_magnitude(response).sum(0)
            cross = cross + (response * estimate.response.conj()).sum(0)
            if estimate.taps is not None:
                missed = self._own_taps(estimate.taps - own)
                tap_error = tap_error + squared_magnitude(missed).sum(0).mean()
        return GridErrors(error, power, cross, tap_error if self.has_taps else None)

    def sources(self, port: int, channel: ChannelStatistics | None = None) -> tuple[Tensor, Tensor]:
        """Split the channel into independent sources of unit variance, as closed forms need it.

        Args:
            port: The antenna port, counted from 0.
            channel: The statistics to split. None takes the constructor's.

        Returns:
            What each source adds to the least-squares estimates at the port's `p` pilots,
            `[sources, p]`; and the taps `[own, symbols, n_taps]` of the first `own` sources, which
            make up the port's own channel. Further sources belong to a port that shares the pilots.
        """
        grid, factors = self.grid, self._factors
        if channel is not None and channel is not self.channel:
            if channel.n_taps != self.n_taps:
                own = self.channel.n_taps
                check.integer("channel.n_taps", channel.n_taps, own, own)
            factors = ChannelFactors(channel, grid.times).to(self.device)
        parts = [time.mT[:, None, :, None] * tap.mT[:, None] for time, tap in factors.pairs()]
        taps = torch.cat([part.flatten(0, 1) for part in parts])
        if taps.shape[-1] < self.n_taps:
            taps = torch.nn.functional.pad(taps, (self._early, self._early))
        senders = [port, 1 - port] if grid.shared_pilots else [port]
        raw = [
            grid.observe(part @ self._response_matrix() * grid.pilots[sender], port)
            for sender in senders
            for part in taps.split(max(1, _CHUNK // (grid.n_symbols * grid.n_tones)))
        ]
        return torch.cat(raw), taps

    def _assume(self, prior: Prior) -> Tensor:
        """Adopt `prior` for the checks of the signal, and return its covariance's square root."""
        factor = widened(prior_factor(prior, self.channel), self.timing_uncertainty)
        self._prior_power = float(squared_magnitude(factor).sum())
        self._assumed = factor
        return factor.to(self.grid.device)

    def _uncertain(self, channel: ChannelStatistics) -> ChannelStatistics:
        """The statistics with the timing uncertainty, on all `n_taps`."""
        if not self._early:
            return channel
        parts = [
            replace(x, tap_factor=widened(x.tap_factor, self.timing_uncertainty))
            for x in channel.components
            if x.tap_factor.any()
        ]
        return ChannelStatistics(parts, channel.doppler)

    def _response_matrix(self) -> Tensor:
        """From taps to subcarriers, `[n_taps, subcarriers]`. A timing error adds early taps."""
        matrix = self.grid.response_matrix(self.n_taps)
        return matrix * matrix[self._early].conj() if self._early else matrix

    def _own_taps(self, taps: Tensor) -> Tensor:
        return taps[..., self._early : self.n_taps - self._early] if self._early else taps

    def _check_fit(self, raw: Tensor, noise_var: float | Tensor, port: int) -> None:
        """Warn of pilots that contradict the prior. Only the CPU checks, as a GPU would stall."""
        if self._assumed is None or raw.device.type != "cpu" or not raw.numel() or transformed():
            return
        with torch.no_grad():
            place, scale, powers, modes = self._first_comb(port)
            noise_var = float(noise_var.max()) if isinstance(noise_var, Tensor) else noise_var
            warn_of_misfit(raw[..., place] * scale, noise_var, self.channel_power * powers, modes)

    @precomputed
    def _first_comb(self, port: int) -> tuple[slice, Tensor, Tensor, Tensor]:
        """The first comb's slice, the scale that whitens its noise, and its eigenpairs then."""
        assert self._assumed is not None
        comb = self.grid.combs(port)[0]
        scale = self.grid.pilot_energies(port)[comb.place].sqrt()
        whitened = (self._response_matrix()[:, comb.tones] * scale).mT @ self._assumed
        powers, modes = torch.linalg.eigh(whitened @ whitened.mH)
        return comb.place, scale, powers.clamp_min(0), modes
