"""Estimating the BEM again, with soft symbols as further pilots."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.bem import Bem
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.errors import ParameterError
from phytorch.estimation.base import ChannelEstimate
from phytorch.linalg import cholesky, squared_magnitude
from phytorch.waveform import PilotLayout, Waveform


class DataAidedEstimator(Block):
    """The LMMSE estimate from all samples of a block, given each data symbol's mean and variance.

    The means join the pilots. What the variances leave open counts as further noise on the tones
    (OFDM) or samples (otherwise) that the channel spreads it to, and is taken to be independent
    between them. So does what the BEM misses. The system then has one row for each Gaussian gain of
    the ``channel`` within the ``bem``, and is never n×n. It has a gradient, and a window plays no
    part.

    Args:
        waveform: any, with a guard that covers the channel.
        pilots: the layout of a block.
        bem: the model.
        channel: the prior.
    """

    _spread: Tensor

    def __init__(
        self, waveform: Waveform, pilots: PilotLayout, bem: Bem, channel: ChannelStatistics
    ) -> None:
        super().__init__()
        if not isinstance(pilots, PilotLayout):
            raise ParameterError("pilots", type(pilots).__name__, "this takes one block's layout")
        check.same_length(waveform.n, pilots=pilots)
        check.bem_times(waveform, bem, blocks=1)
        self.waveform, self.pilots, self.bem = waveform, pilots, bem
        self._factors = ChannelFactors(channel, bem.times)
        self._on_tones = waveform.domain == "frequency" and waveform.span == waveform.n
        if self._on_tones:
            spread = (
                squared_magnitude(torch.fft.fft(channel.time_factor(bem.n).mT)).sum(0) / bem.n**2
            )
        else:
            spread = channel.tap_covariance.diagonal().real
        self._table("_spread", torch.fft.rfft(spread, bem.n))
        self.to(pilots.device)

    def forward(
        self, received: Tensor, noise_var: float, mean: Tensor, variance: Tensor
    ) -> ChannelEstimate:
        """From ``received [..., span]`` and the data's ``mean`` and ``variance [..., n_data]``."""
        check.noise_var(noise_var)
        check.axis("received", received, self.bem.n)
        check.axis("variance", variance, self.pilots.n_data)
        parts, missed = self._model()
        dtype = torch.complex128 if noise_var < 0.99e-4 else received.dtype
        sent = self.waveform.cyclic_block(self.pilots(mean.to(dtype)))
        noise = (noise_var + missed + self._interference(variance.double())).clamp_min(1e-12)
        unknowns = sum(time.shape[1] * taps.shape[1] for time, taps in parts)
        batch = received.shape[:-1]
        inputs = [received.to(dtype), sent.expand(*batch, -1), noise.expand(*batch, -1)]
        taps, error = in_batches(
            self._solve, inputs, batch, 4 * unknowns * (self.bem.n + 2 * unknowns)
        )
        assert taps is not None
        assert error is not None
        taps = taps.to(received.dtype).mT
        return ChannelEstimate(
            taps, (error + missed).to(taps.real.dtype), self.bem.fit(taps), self.bem
        )

    def _interference(self, variance: Tensor) -> Tensor:
        """Its mean power ``[..., span]`` on each tone or sample."""
        waveform, pilots = self.waveform, self.pilots
        powers = variance.new_zeros(*variance.shape[:-1], pilots.n)
        powers = powers.index_copy(-1, pilots.data_positions, variance * pilots.data_amplitude**2)
        powers = powers if self._on_tones else waveform.powers_to_time(powers).expand_as(powers)
        return torch.fft.irfft(
            torch.fft.rfft(powers, self.bem.n) * self._spread, self.bem.n
        ).clamp_min(0)

    def _solve(self, received: Tensor, sent: Tensor, noise: Tensor) -> list[Tensor]:
        parts = [(time.to(sent.dtype), taps.to(sent.dtype)) for time, taps in self._model()[0]]
        columns = []
        for time, taps in parts:
            static = self.waveform.channel_matrix(taps.mT[..., None].expand(-1, -1, len(time)))
            columns.append((static.matvec(sent[:, None])[:, :, None] * time.mT).flatten(1, 2))
        rows = columns[0] if len(columns) == 1 else torch.cat(columns, 1)
        if self._on_tones:
            rows, received = (torch.fft.fft(x, norm="ortho") for x in (rows, received))
        weighted = rows.conj() * (1 / noise).to(rows.real.dtype)[:, None]
        gram, matched = (
            x.to(torch.complex128) for x in (weighted @ rows.mT, weighted @ received[..., None])
        )
        eye = torch.eye(gram.shape[-1], dtype=noise.dtype, device=noise.device)
        inverse = torch.cholesky_inverse(cholesky(gram + eye))
        gains = (inverse @ matched)[..., 0].to(sent.dtype).split([x.shape[1] for x in columns], -1)
        pieces = [
            taps @ z.unflatten(-1, (taps.shape[1], -1)) @ time.mT
            for (time, taps), z in zip(parts, gains, strict=True)
        ]
        error = (inverse.flatten(1) @ self._overlaps().mT.flatten()).real
        return [sum(pieces[1:], pieces[0]), error / self.bem.n]

    @precomputed
    def _overlaps(self) -> Tensor:
        """The inner products of the channels that the gains stand for."""
        modes = [
            (taps.mT[:, None, :, None] * time.mT[:, None]).flatten(2).flatten(0, 1)
            for time, taps in self._model()[0]
        ]
        return torch.cat(modes).conj() @ torch.cat(modes).mT

    @precomputed
    def _model(self) -> tuple[list[tuple[Tensor, Tensor]], Tensor]:
        """Each component's factors within the BEM, and the power outside it."""
        parts, missed, basis = [], self.bem.basis.real.new_zeros(()), self.bem.basis
        for time, taps in self._factors.pairs():
            inside = basis.mH @ time
            missed = (
                missed
                + squared_magnitude(time - basis @ inside).sum() * squared_magnitude(taps).sum()
            )
            if inside.shape[1] > len(inside):
                left, sizes, _ = torch.linalg.svd(inside, full_matrices=False)
                inside = left * sizes
            parts.append((basis @ inside, taps))
        return parts, missed / self.bem.n
