"""What all equalizers share: their call, pilot cancellation and the choice of precision."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix
from phytorch.waveform import PilotLayout, Waveform

# Normal equations in complex64 err by about 1e-8 / noise_var: past 40 dB that nears the noise.
_SINGLE_PRECISION_NOISE = 0.99e-4
# Symbols whose error variance is found in one solve.
VARIANCE_CHUNK = 32


@dataclass(frozen=True)
class Equalized:
    """Estimates ``ŝ = gain · s + disturbance`` of the data, ``[..., n_data]``.

    Attributes:
        symbols: ``ŝ``.
        error_var: ``E |ŝ − s|²`` given the channel, if it was asked for.
        gain: None means ``1 − error_var``, as for every LMMSE estimate.
    """

    symbols: Tensor
    error_var: Tensor | None = None
    gain: Tensor | None = None

    def unbiased(self) -> tuple[Tensor, Tensor]:
        """``ŝ / gain`` and the variance of its error: the arguments of ``Constellation.llr``."""
        if self.error_var is None:
            raise ValueError("call the equalizer with variance=True to get unbiased symbols")
        gain = (1 - self.error_var if self.gain is None else self.gain).clamp_min(1e-7)
        if self.gain is None:
            return self.symbols / gain, self.error_var / gain
        return self.symbols / gain, (self.error_var - (1 - gain).square()) / gain.square()


class Equalizer(Block, ABC):
    """Recovers the data of ``y = H A s + noise``. A subclass gives :meth:`solve`.

    Args:
        waveform: ``A``.
        pilots: the layout, whose pilots are cancelled first. By default all symbols are data.
    """

    def __init__(self, waveform: Waveform, pilots: PilotLayout | None = None) -> None:
        super().__init__()
        self.n = waveform.n
        check.same_length(self.n, pilots=pilots)
        self.waveform = waveform
        self.pilots = PilotLayout(self.n).to(waveform.device) if pilots is None else pilots

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Equalize a block whose guard has been removed.

        The result has the inputs' precision. The work is done in double where single would lose
        accuracy: above 40 dB, and on a GPU whenever ``noise_var`` is a tensor, since reading it
        would make the host wait.

        Args:
            received: ``[..., n]``, without a window.
            taps: ``[..., n, l]``, without a window and of about unit mean power.
            noise_var: a number, or one value per ``[...]``.
            csi_error: power that is counted as further noise; a scalar or ``[...]``.
            variance: also find each symbol's error variance.
        """
        check.axis("received", received, self.n)
        check.axis("taps", taps, self.n, -2)
        check.noise_var(noise_var)
        if not 1 <= taps.shape[-1] <= self.n:
            raise ParameterError("taps.shape", list(taps.shape), f"give 1 to {self.n} taps")
        dtype = torch.promote_types(torch.result_type(received, taps), torch.complex64)
        work = torch.complex128 if self.needs_double(noise_var) else dtype
        noise = received.new_zeros((), dtype=work.to_real()) + noise_var
        noise = (noise if csi_error is None else noise + csi_error).to(work.to_real())
        batch = np.broadcast_shapes(received.shape[:-1], taps.shape[:-2], noise.shape)
        channel = BandMatrix(taps.mT.to(work).expand(*batch, -1, -1))
        residual = received.to(work).expand(*batch, -1)
        if len(self.pilots.positions):
            sent = self.waveform.to_time(self.pilots.known_symbols).to(work)
            residual = residual - channel.matvec(sent)
        result = self.solve(residual, channel, noise[..., None], variance)
        extras = (
            x if x is None else x.to(dtype.to_real()) for x in (result.error_var, result.gain)
        )
        return Equalized(result.symbols.to(dtype), *extras)

    @abstractmethod
    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """Estimate the data ``[..., n_data]`` once the pilots are cancelled.

        ``received [..., n]`` and ``channel``, which is ``H``, have the same batch shape and
        precision; ``noise_var`` broadcasts to ``[..., 1]``.
        """

    def needs_double(self, noise_var: float | Tensor) -> bool:
        """Whether single precision could lose accuracy at this noise level."""
        if isinstance(noise_var, Tensor):
            return noise_var.device.type != "cpu" or bool(
                (noise_var < _SINGLE_PRECISION_NOISE).any()
            )
        return noise_var < _SINGLE_PRECISION_NOISE

    def workspace(self, n_taps: int, variance: bool) -> int:
        """About how many complex numbers a call holds per block; it sizes Monte Carlo batches."""
        return self.n * (2 * n_taps + 6)


def unit_vectors(positions: Tensor, n: int, dtype: torch.dtype) -> Tensor:
    """Those rows of the n×n identity."""
    return (positions[:, None] == torch.arange(n, device=positions.device)).to(dtype)
