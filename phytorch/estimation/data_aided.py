"""Estimating the BEM again, with soft symbols as further pilots."""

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
from phytorch.estimation.error_model import share_in_use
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
    turn: Tensor | None  # to the gains of their products, where there are several components
    energies: Tensor  # of the modes, per sample or on each tone in use
    missed: float  # the power that they lack


class DataAidedEstimator(Block):
    """The LMMSE estimate from all samples of a block, given each data symbol's mean and variance.

    The means join the pilots. What the variances leave open counts as further noise on the tones
    (OFDM) or samples (otherwise) that the channel spreads it to, and is taken to be independent
    between them. So does what the BEM misses. The system then has one row for each Gaussian gain of
    the `channel` within the `bem`, and is never n×n. It has a gradient, and a window plays no
    part. Its `csi_error` is the error that the data meets: at their energy, outside guard bands.

    Args:
        waveform: any, with a guard that covers the channel.
        pilots: the layout of a block.
        bem: the model.
        channel: the prior.
        tolerance: the weakest functions of time are left out, and count as noise, while their power
            stays below this share of the noise's.
        channel_power: see `BemEstimator`.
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
        """From `received [..., span]` and the data's `mean` and `variance [..., n_data]`.

        `noise_var` is a number, or one for each example, `[...]` or `[..., 1]`.
        """
        check.axis("received", received, self.bem.n)
        check.axis("variance", variance, self.pilots.n_data)
        batch, power = received.shape[:-1], self.channel_power
        level = check.per_example("noise_var", noise_var, batch) / power
        warn_of_scale(received, noise_var, power, self._sent_power)
        if isinstance(level, Tensor):  # it cannot be read, so each example masks the whole model
            model, dtype, level = self._model(0.0), torch.complex128, level.reshape(*batch, 1)
            kept, left_out = self._kept(level.double())
            masks, floor = [kept], (level + left_out + model.missed).clamp_min(1e-12)
        else:
            model, masks = self._model(level), []
            dtype = torch.complex128 if level < SINGLE_PRECISION_NOISE else received.dtype
            floor = received.new_full((), max(level + model.missed, 1e-12), dtype=dtype.to_real())
        sent = self.waveform.cyclic_block(self.pilots(mean.to(dtype)))
        noise = self._interference(variance.to(dtype.to_real())) + floor
        unit = received.to(dtype) if power == 1 else received.to(dtype) / power**0.5
        inputs = [unit, sent.expand(*batch, -1), noise.expand(*batch, -1), *masks]
        workspace = 16 * len(model.energies) * (self.bem.n + len(model.energies))
        taps, error = in_batches(partial(self._solve, model), inputs, batch, workspace)
        assert taps is not None
        assert error is not None
        taps = (taps if power == 1 else taps * power**0.5).to(received.dtype).mT
        error = (error + model.missed) * (self.pilots.data_amplitude**2 * power)
        return ChannelEstimate(taps, error.to(taps.real.dtype), self.bem.fit(taps), self.bem)

    def _interference(self, variance: Tensor) -> Tensor:
        """Its mean power `[..., span]` on each tone or sample."""
        waveform, pilots, n = self.waveform, self.pilots, self.bem.n
        powers = variance.new_zeros(*variance.shape[:-1], pilots.n)
        powers = powers.index_copy(-1, pilots.data_positions, variance * pilots.data_amplitude**2)
        powers = powers if self._on_tones else waveform.powers_to_time(powers).expand_as(powers)
        spectrum = torch.fft.rfft(powers, n)
        return torch.fft.irfft(spectrum * self._spread.to(spectrum.dtype), n).clamp_min(0)

    def _kept(self, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """The whole model's gains that the levels `[..., 1]` keep, and the power of the rest."""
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
        noise: Tensor,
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
        rows = rows if model.turn is None else model.turn.mT.to(sent.dtype) @ rows
        rows = torch.cat([rows, received[:, None]], 1)
        rows = (torch.fft.fft(rows, norm="ortho") if self._on_tones else rows) * (
            noise.rsqrt() + 0j
        )[:, None]
        products = (rows @ rows.mH).mT
        bands = hermitian_bands(products[:, :-1, :-1], noise.new_ones(()))
        gains, left = solve_with_diagonal(bands, products[:, :-1, -1])
        gains = gains if model.turn is None else gains @ model.turn.mT.to(sent.dtype)
        pieces = [
            right_multiply(taps @ z.unflatten(-1, (taps.shape[1], -1)), time.mT)
            for (time, taps), z in zip(
                parts, gains.split([x.shape[1] for x in columns], -1), strict=True
            )
        ]
        return [sum(pieces[1:], pieces[0]), left @ model.energies.to(left.dtype)]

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
            (taps.mT[:, None, :, None] * time.mT[:, None]).flatten(2).flatten(0, 1)
            for time, taps in ((t, self._on_used_tones(x) if nulls else x) for t, x in parts)
        ]
        modes = torch.cat(each) / self.bem.n**0.5
        if len(parts) == 1 and not nulls:
            return _Model(parts, None, squared_magnitude(modes).sum(-1), max(missed, 0))
        energies, turn = torch.linalg.eigh(modes.conj() @ modes.mT)
        return _Model(parts, turn, energies, max(missed, 0))

    def _on_used_tones(self, taps: Tensor) -> Tensor:
        """`R taps`, where `‖R h‖²` is the mean power of the response outside the null tones."""
        used = torch.cat([self.pilots.data_positions, self.pilots.positions])
        response = dft_rows(used, self.pilots.n)[:, : len(taps)] / len(used) ** 0.5
        return torch.linalg.qr(response, mode="r").R @ taps
