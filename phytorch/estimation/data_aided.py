"""Estimating a block's channel again, with soft symbols as further pilots."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.bem import Bem
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.estimation._inputs import sent_power, warn_of_scale
from phytorch.estimation.base import ChannelEstimate
from phytorch.estimation.error_model import kron, share_in_use
from phytorch.linalg import (
    dft_rows,
    low_rank_factor,
    right_multiply,
    solve_with_diagonal,
    squared_magnitude,
)
from phytorch.linalg.hermitian import SINGLE_PRECISION_NOISE
from phytorch.linalg.solve import hermitian_bands
from phytorch.waveform import PilotLayout, Waveform


class _Model(NamedTuple):
    """The channel as a sum of orthogonal modes, each with a white gain."""

    parts: list[tuple[Tensor, Tensor]]  # each component's factors in time and over the taps
    rotation: Tensor | None  # to the gains of their products, where there are several components
    energies: Tensor  # of the modes, per sample or per subcarrier in use
    missed: float  # the power that they lack


class DataAidedEstimator(Block):
    r"""Estimates the channel from all samples of a block, with soft symbols as further pilots.

    It is the `refiner` of an `IterativeReceiver`, which calls it after each detection. The estimate
    has the linear minimum mean square error:

    $$\hat{z} = (I + A^H W A)^{-1} A^H W y$$

    $y$ is the received block, and $z$ holds the independent gains of the channel's modes within the
    basis expansion model (BEM). A column of $A$ is what the pilots and the data's means give
    through one mode. The diagonal matrix $W$ is one over the power of the disturbance on each
    subcarrier in OFDM, and otherwise on each sample. That disturbance is the noise, the data's
    remaining variance as the channel spreads it, and what the BEM misses.

    The system has one row for each gain, and is never n×n. The estimate is differentiable, and a
    receiver window plays no part in it.

    Args:
        waveform: Any waveform whose guard interval covers the channel's delay spread.
        pilots: The layout of one block.
        bem: The model that the estimate is confined to.
        channel: The statistics to assume.
        tolerance: The weakest functions of time are left out, and count as noise, as long as their
            power stays below this share of the noise variance.
        channel_power: The channel's mean power, in the units of the signal and of `noise_var`. On
            the CPU, a signal that is far from it gives a `SetupWarning`.

    Examples:
        With all data known, it recovers a channel of two taps:

        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, channel, data = Ofdm(16, cp=1), make_channel(n_taps=2), torch.ones(16) + 0j
        >>> bem = make_bem("dkl", 16, channel)
        >>> estimator = DataAidedEstimator(ofdm, PilotLayout(16), bem, channel)
        >>> received = 0.8 * ofdm.to_time(data) + 0.6 * ofdm.to_time(data).roll(1)
        >>> estimator(received, 1e-4, mean=data, variance=torch.zeros(16)).taps[0].real
        tensor([0.8000, 0.6000])
    """

    _spread: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        bem: Bem,
        channel: ChannelStatistics,
        tolerance: float = 1e-3,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        if not isinstance(pilots, PilotLayout):
            raise ParameterError("pilots", type(pilots).__name__, "this takes one block's layout")
        check.same_length(waveform.n, pilots=pilots)
        check.bem_times(waveform, bem, blocks=1)
        self.waveform, self.pilots, self.bem = waveform, pilots, bem
        self.tolerance = check.number("tolerance", tolerance, 0)
        self.channel_power = check.positive("channel_power", channel_power)
        self._sent_power = sent_power(pilots)
        self._powers, basis = [], check.constant("bem.basis", bem.basis).cpu()
        for index, (time, taps) in enumerate(channel.factors(bem.times)):
            time, taps = low_rank_factor(basis @ (basis.mH @ time), 0), low_rank_factor(taps, 0)
            self._table(f"_time_{index}", time)
            self._table(f"_taps_{index}", taps)
            self._powers.append(
                (squared_magnitude(time).mean(0) * squared_magnitude(taps).sum()).tolist()
            )
        self._on_tones = waveform.domain == "frequency" and waveform.span == waveform.n
        if self._on_tones:
            spread = squared_magnitude(
                torch.fft.fft(channel.time_factor(bem.n).mT, norm="forward")
            ).sum(0)
        else:
            spread = channel.tap_covariance.diagonal().real
        self._table("_spread", torch.fft.rfft(spread, bem.n))
        self.to(pilots.device)

    def forward(
        self, received: Tensor, noise_var: float | Tensor, mean: Tensor, variance: Tensor
    ) -> ChannelEstimate:
        """Estimate the channel, given what is known of the data.

        Args:
            received: The samples `[..., bem.n]` that `Waveform.remove_guard` keeps.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]` or
                `[..., 1]`.
            mean: The mean of each data symbol, `[..., n_data]`.
            variance: The variance of each data symbol, `[..., n_data]`: 0 if it is certain, and 1
                if it is unknown.

        Returns:
            The taps `[..., bem.n, n_taps]` and their BEM coefficients. `csi_error` is `[...]`, and
            is the error that the data meets: at the data's energy, and outside any guard bands.
        """
        check.axis("received", received, self.bem.n)
        check.axis("variance", variance, self.pilots.n_data)
        batch, power = received.shape[:-1], self.channel_power
        noise_var = check.per_example("noise_var", noise_var, batch)
        warn_of_scale(received, noise_var, power, self._sent_power)
        noise_var = noise_var / power
        if isinstance(noise_var, Tensor):  # each example masks the full model; no value is read
            model, dtype = self._model(0.0), torch.complex128
            noise_var = noise_var.reshape(*batch, 1)
            kept, left_out = self._kept(noise_var.double())
            masks, floor = [kept], (noise_var + left_out + model.missed).clamp_min(1e-12)
        else:
            model, masks = self._model(noise_var), []
            dtype = torch.complex128 if noise_var < SINGLE_PRECISION_NOISE else received.dtype
            floor = received.new_full(
                (), max(noise_var + model.missed, 1e-12), dtype=dtype.to_real()
            )
        sent = self.waveform.cyclic_block(self.pilots(mean.to(dtype)))
        disturbance_var = self._interference(variance.to(dtype.to_real())) + floor
        unit = received.to(dtype) if power == 1 else received.to(dtype) / power**0.5
        inputs = [unit, sent.expand(*batch, -1), disturbance_var.expand(*batch, -1), *masks]
        workspace = 16 * len(model.energies) * (self.bem.n + len(model.energies))
        taps, error = in_batches(partial(self._solve, model), inputs, batch, workspace)
        assert taps is not None
        assert error is not None
        taps = (taps if power == 1 else taps * power**0.5).to(received.dtype).mT
        error = (error + model.missed) * (self.pilots.data_amplitude**2 * power)
        return ChannelEstimate(taps, error.to(taps.real.dtype), self.bem.fit(taps), self.bem)

    def _interference(self, variance: Tensor) -> Tensor:
        """The power `[..., span]` that the data's variance leaves on each subcarrier or sample."""
        waveform, pilots, n = self.waveform, self.pilots, self.bem.n
        powers = variance.new_zeros(*variance.shape[:-1], pilots.n)
        powers = powers.index_copy(-1, pilots.data_positions, variance * pilots.data_amplitude**2)
        powers = powers if self._on_tones else waveform.powers_to_time(powers).expand_as(powers)
        spectrum = torch.fft.rfft(powers, n)
        return torch.fft.irfft(spectrum * self._spread.to(spectrum.dtype), n).clamp_min(0)

    def _kept(self, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """A mask of the gains that are kept at `noise_var [..., 1]`, and the power of the rest."""
        parts, masks, left_out = self._model(0.0).parts, [], torch.zeros_like(noise_var)
        for time, taps in parts:
            powers = squared_magnitude(time).mean(0) * squared_magnitude(taps).sum()
            kept = powers.flip(0).cumsum(0).flip(0) > self.tolerance * noise_var / len(parts)
            kept = kept | (torch.arange(len(powers), device=kept.device) == 0)
            masks += [kept] * taps.shape[1]
            left_out = left_out + (powers * ~kept).sum(-1, keepdim=True)
        return torch.cat(masks, -1), left_out

    def _solve(
        self,
        model: _Model,
        received: Tensor,
        sent: Tensor,
        disturbance_var: Tensor,
        kept: Tensor | None = None,
    ) -> list[Tensor]:
        parts = [(time.to(sent.dtype), taps.to(sent.dtype)) for time, taps in model.parts]
        columns = []
        for time, taps in parts:
            static = self.waveform.channel_matrix(taps.mT[..., None].expand(-1, -1, len(time)))
            columns.append(
                (static.matvec(sent[:, None])[:, :, None] * time.mT.contiguous()).flatten(1, 2)
            )
        rows = columns[0] if len(columns) == 1 else torch.cat(columns, 1)
        rows = rows if kept is None else rows * kept[..., None]
        rows = rows if model.rotation is None else model.rotation.mT.to(sent.dtype) @ rows
        rows = torch.cat([rows, received[:, None]], 1)
        rows = torch.fft.fft(rows, norm="ortho") if self._on_tones else rows
        rows = rows * (disturbance_var.rsqrt() + 0j)[:, None]
        products = (rows @ rows.mH).mT
        bands = hermitian_bands(products[:, :-1, :-1], disturbance_var.new_ones(()))
        gains, posterior_var = solve_with_diagonal(bands, products[:, :-1, -1])
        gains = gains if model.rotation is None else gains @ model.rotation.mT.to(sent.dtype)
        pieces = [
            right_multiply(taps @ z.unflatten(-1, (taps.shape[1], -1)), time.mT)
            for (time, taps), z in zip(
                parts, gains.split([x.shape[1] for x in columns], -1), strict=True
            )
        ]
        return [sum(pieces[1:], pieces[0]), posterior_var @ model.energies.to(posterior_var.dtype)]

    @precomputed
    def _model(self, noise_var: float) -> _Model:
        parts, missed = [], 1.0
        for index, powers in enumerate(self._powers):
            spare = self.tolerance * noise_var / len(self._powers)
            rank = next(k for k in range(1, len(powers) + 1) if sum(powers[k:]) <= spare)
            parts.append(
                (self.get_buffer(f"_time_{index}")[:, :rank], self.get_buffer(f"_taps_{index}"))
            )
            missed -= sum(powers[:rank])
        nulls = self._on_tones and share_in_use(self.pilots) < 1
        each = [
            kron((self._on_used_subcarriers(x) if nulls else x).mT, time.mT) for time, x in parts
        ]
        modes = torch.cat(each) / self.bem.n**0.5
        if len(parts) == 1 and not nulls:
            return _Model(parts, None, squared_magnitude(modes).sum(-1), max(missed, 0))
        energies, rotation = torch.linalg.eigh(modes.conj() @ modes.mT)
        return _Model(parts, rotation, energies, max(missed, 0))

    def _on_used_subcarriers(self, taps: Tensor) -> Tensor:
        """`R taps`, where `‖R h‖²` is the response's mean power outside the null subcarriers."""
        used = torch.cat([self.pilots.data_positions, self.pilots.positions])
        response = dft_rows(used, self.pilots.n)[:, : len(taps)] / len(used) ** 0.5
        return torch.linalg.qr(response, mode="r").R @ taps
