"""What all equalizers share: their call, pilot cancellation, scale, precision and batch size."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch._foreign import on_double_signals
from phytorch._transforms import unwrapped
from phytorch.block import Block, precomputed
from phytorch.equalization._inputs import mean_power, total_noise_var
from phytorch.equalization._variances.inverse import (  # noqa: F401, for their released paths
    SHORT_BLOCK,
    VARIANCE_CHUNK,
    inverse_columns,
    inverse_entries,
    per_position,
)
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.linalg.hermitian import SINGLE_PRECISION_NOISE
from phytorch.waveform import Ofdm, PilotLayout, Waveform

# Domains whose symbols each span the whole band.
_WIDEBAND_DOMAINS = ("time", "affine", "delay_doppler")
# A noise variance above this hints at strong gains, and so says nothing of the SNR.
_LARGEST_NOISE_VAR = 1e3


@dataclass(frozen=True)
class Equalized:
    r"""An equalizer's result: the estimates of the data, and how reliable they are.

    $$\hat{s} = g \, s + d$$

    $s$ is a data symbol of unit energy, $g$ the gain, and $d$ the disturbance: noise and the
    interference that is left. A linear minimum mean square error (LMMSE) estimate has $g < 1$, so
    call `unbiased` before you decide on amplitudes or compute log-likelihood ratios.

    Attributes:
        symbols: $\hat{s}$, `[..., n_data]`.
        error_var: $E |\hat{s} - s|^2$ given the channel, `[..., n_data]`. It may be None unless the
            equalizer was called with `variance=True`.
        gain: $g$, `[..., n_data]`. None means `1 − error_var`, as for every LMMSE estimate.
        diverged: `[...]`, true for each block on which an iteration diverged. None if the method
            cannot diverge.
        disturbance_var: $E |d|^2$, `[..., n_data]`. None means `error_var − |1 − gain|²`, which
            loses its digits where the gain is far from 1.

    Examples:
        >>> equalized = Equalized(torch.tensor([0.8, -0.8]), error_var=torch.full((2,), 0.2))
        >>> equalized.unbiased()
        (tensor([ 1., -1.]), tensor([0.2500, 0.2500]))
    """

    symbols: Tensor
    error_var: Tensor | None = None
    gain: Tensor | None = None
    diverged: Tensor | None = None
    disturbance_var: Tensor | None = None

    def map(self, function: Callable[[Tensor], Tensor]) -> "Equalized":
        """Apply a function to each field that has a value for every symbol, as to select some.

        Args:
            function: Takes such a field, `[..., n_data]`, to its new value.

        Returns:
            A new result. `diverged`, and fields that are None, are as before.

        Examples:
            >>> Equalized(torch.ones(4), torch.zeros(4)).map(lambda x: x[:2]).error_var
            tensor([0., 0.])
        """
        fields = {k: x for k, x in vars(self).items() if x is not None and k != "diverged"}
        return replace(self, **{name: function(x) for name, x in fields.items()})

    def unbiased(self) -> tuple[Tensor, Tensor]:
        r"""Divide by the gain, which gives the arguments of `Constellation.llr`.

        Returns:
            The estimates $\hat{s} / g$ and the variances $E |d|^2 / |g|^2$ of their errors, each
            `[..., n_data]`.

        Raises:
            ValueError: The equalizer was called without `variance=True`.
        """
        if self.error_var is None:
            raise ValueError("call the equalizer with variance=True to get unbiased symbols")
        if self.gain is None:
            gain = (1 - self.error_var).clamp_min(1e-7)
            return self.symbols / gain, self.error_var / gain
        power, disturbance_var = squared_magnitude(self.gain).clamp_min(1e-20), self.disturbance_var
        if disturbance_var is None:
            disturbance_var = self.error_var - squared_magnitude(1 - self.gain)
        return self.symbols * self.gain.conj() / power, disturbance_var.clamp_min(1e-14) / power

    def sinr(self) -> Tensor:
        """Each symbol's signal-to-interference-and-noise ratio (Ancora 2010, eq. 3.52).

        Returns:
            $|g|^2 / E |d|^2$ as a linear ratio, `[..., n_data]`.
        """
        return 1 / self.unbiased()[1].clamp_min(1e-20)

    def mutual_information(self) -> Tensor:
        r"""The rate of Gaussian symbols behind this equalizer (Ancora 2010, eq. 3.53).

        Returns:
            The mean of $\log_2(1 + \mathrm{SINR})$ over the symbols, in bits per symbol, `[...]`.
        """
        return torch.log2(1 + self.sinr()).mean(-1)


class Equalizer(Block, ABC):
    """The base class of equalizers for one block.

    $$y = H A s + w$$

    $s$ holds the block's pilots and data, $A$ is the waveform, $H$ the time-varying channel, $w$
    white noise and $y$ the received block. `forward` checks the inputs, cancels the pilots, chooses
    the scale and the precision, and splits a large batch. A subclass gives only `solve`.

    Args:
        waveform: The map from symbols to samples, with its guard.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.

    Attributes:
        waveform: The unitary $A$ that `solve` works with, which is the given waveform's `core`.
        pilots: The layout of that core. Samples of a guard that is not removed count as nulls.
        n: The size of that core.
        sent_pilots: The layout as it was given.
        whitens: Overlap-add doubles the noise on some samples. If true, `solve` gets those samples
            and their taps scaled to equal noise. If false, it gets the mean noise variance, and a
            static channel stays circulant.

    Examples:
        >>> class Matched(Equalizer):
        ...     def solve(self, received, channel, noise_var, variance):
        ...         symbols = self.waveform.from_time(channel.rmatvec(received))
        ...         return Equalized(self.pilots.extract(symbols))
        >>> Matched(Ofdm(8))(torch.ones(3, 8), torch.ones(3, 8, 1), noise_var=0.1).symbols.shape
        torch.Size([3, 8])
    """

    whitens = True
    _scale_free = False  # whether `solve` itself copes with gains that are far from 1
    _antenna_axes = 0  # 1 if the inputs have an axis of receive antennas behind their batch axes

    def __init__(self, waveform: Waveform, pilots: PilotLayout | None = None) -> None:
        super().__init__()
        check.same_length(waveform.n, pilots=pilots)
        pilots = PilotLayout(waveform.n).to(waveform.device) if pilots is None else pilots
        if not pilots.n_data:
            raise ParameterError("pilots", pilots, "they leave no position for data; use fewer")
        self._guarded, self.sent_pilots = waveform, pilots
        self.waveform, self.pilots, self.n = waveform.core, pilots, waveform.size
        if self.n > waveform.n:
            known = [*pilots.known_positions.tolist(), *range(waveform.n, self.n)]
            self.pilots = PilotLayout(self.n, nulls=known).to(waveform.device)

    def forward(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        *,
        csi_error: Tensor | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Equalize a block as `Waveform.remove_guard` leaves it.

        The channel's gains may have any scale, also another in each block. The result has the
        inputs' precision, but above an SNR of 40 dB the work is done in double. A GPU cannot read
        the SNR without making the host wait, so there the work is in double unless `noise_var` is a
        number from 1e-4 to 1e3.

        Args:
            received: The samples `[..., span]`, without a receiver window. `span` is the
                waveform's.
            taps: `[..., span, n_taps]`, the channel at each of those samples, without a window.
            noise_var: The noise variance per sample: a number, or one value for each block, as
                `[...]` or `[..., 1]`.
            csi_error: The error power of estimated taps, which counts as further noise, in the same
                shapes. None means that the taps are exact.
            variance: Also find each symbol's error variance, which `Equalized.unbiased` needs.

        Returns:
            The estimates of the data, `[..., n_data]`.
        """
        return self._equalize(received, taps, noise_var, csi_error, variance, [])

    def _equalize(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        csi_error: Tensor | None,
        variance: bool,
        extras: list[Tensor],
    ) -> Equalized:
        """The work of `forward`. `extras` are further arguments `[..., k]` of `solve`."""
        span, axes = self._guarded.span, 1 + self._antenna_axes
        check.axis("received", received, span)
        check.axis("taps", taps, span, -2)
        check.noise_var(noise_var)
        if not 1 <= taps.shape[-1] <= self.n:
            raise ParameterError("taps.shape", list(taps.shape), f"give 1 to {self.n} taps")
        dtype = torch.promote_types(torch.result_type(received, taps), torch.complex64)
        batch = np.broadcast_shapes(received.shape[:-axes], taps.shape[: -axes - 1])
        total_var = total_noise_var(noise_var, csi_error, batch, received)
        power, double = self._scale_and_precision(taps, noise_var, total_var, batch)
        work = torch.complex128 if double else dtype

        def cast(x: Tensor | None) -> Tensor | None:
            if x is None or x.dtype in (dtype, torch.bool):
                return x
            return x.to(dtype if x.is_complex() else dtype.to_real())

        def run(y: Tensor, rows: Tensor, noise_var: Tensor, *extras: Tensor) -> list[Tensor | None]:
            y, rows = y.to(work), rows.to(work)
            if power is not None:
                scale, extras = extras[-1].to(work).view(-1, *[1] * axes), extras[:-1]
                y, rows = y * scale, rows * scale[..., None]
            given: tuple[Any, ...] = *self._cyclic_model(y, rows, noise_var), variance, *extras
            if work == torch.complex128:
                result = on_double_signals(self, lambda own: own.solve(*given))
            else:
                result = self.solve(*given)
            return [cast(x) for x in vars(result).values()]

        if power is not None:
            total_var, extras = total_var / power, [*extras, power.rsqrt()[..., None]]
        batch = np.broadcast_shapes(batch, total_var.shape) if total_var.ndim else batch
        inputs = (
            received.expand(*batch, *[-1] * axes),
            taps.mT.expand(*batch, *[-1] * (axes + 1)),
            total_var.to(work.to_real()).expand(batch)[..., None],
            *(x.expand(*batch, -1) for x in extras),
        )
        workspace = self.workspace(taps.shape[-1], variance) * received.shape[-axes:-1].numel()
        symbols, *others = in_batches(run, inputs, batch, workspace)
        assert symbols is not None
        return Equalized(symbols, *others)

    @abstractmethod
    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """Estimate the data from the inputs that `forward` has prepared.

        The inputs have one batch axis and the same precision.

        Args:
            received: The block `[b, n]`, with its pilots cancelled.
            channel: $H$, with diagonals `[b, n_taps, n]`, at about unit mean power.
            noise_var: `[b, 1]`, at the same scale. It includes `csi_error`.
            variance: Also find each symbol's error variance.

        Returns:
            The estimates of the data, `[b, n_data]`.
        """

    def needs_double(self, noise_var: float | Tensor) -> bool:
        """Whether `solve` should run in double precision.

        Args:
            noise_var: The noise variance over the channel's power: a number, or a tensor of any
                shape.

        Returns:
            True if single precision could lose accuracy, which by default is above an SNR of 40 dB.
        """
        if not isinstance(noise_var, Tensor):
            return noise_var < SINGLE_PRECISION_NOISE
        least = unwrapped(noise_var).min()
        return noise_var.device.type != "cpu" or bool(least < SINGLE_PRECISION_NOISE)

    def workspace(self, n_taps: int, variance: bool) -> int:
        """Estimate the memory of a call, by which large batches are split.

        Args:
            n_taps: The channel's length.
            variance: Whether the call finds error variances.

        Returns:
            About how many complex numbers the call holds for each block.
        """
        return self.n * (2 * n_taps + 6)

    def _seconds(self, n_taps: int, variance: bool) -> float:
        """The rough time for a block on one core, if that grows faster than n, and otherwise 0."""
        return 0.0

    def _per_symbol(self, values: Tensor) -> Tensor:
        """The mean `[b, n_data]` of `values [b, n]` over the subcarriers that carry each symbol."""
        if isinstance(self.waveform, Ofdm):
            return self.pilots.extract(values)
        if self.n > SHORT_BLOCK and self._guarded.domain in _WIDEBAND_DOMAINS:
            return values.mean(-1, keepdim=True).expand(-1, self.pilots.n_data)
        return values @ self._energy_by_subcarrier().to(values.dtype)

    @precomputed
    def _energy_by_subcarrier(self) -> Tensor:
        """`[n, n_data]`: how each symbol's energy is divided among the subcarriers."""
        units = unit_vectors(self.pilots.data_positions, self.n, torch.complex128)
        return squared_magnitude(self.waveform.to_tones(units)).mT

    def _scale_and_precision(
        self, taps: Tensor, noise_var: float | Tensor, total_var: Tensor, batch: Sequence[int]
    ) -> tuple[Tensor | None, bool]:
        """The channel power to divide by, if any, and whether to work in double precision."""
        scale = 1.0
        if self._antenna_axes:  # the antennas' mean power is that of all their taps, side by side
            taps, scale = taps.mT.flatten(-3, -2).mT, 1 / taps.shape[-3]
        if taps.device.type != "cpu":
            double = self.needs_double(noise_var) or bool(noise_var > _LARGEST_NOISE_VAR)
            unscaled = self._scale_free and not double
            return None if unscaled else mean_power(taps, total_var, scale)[0], double
        power, measured = mean_power(taps, total_var, scale)
        if isinstance(noise_var, Tensor):
            noise_var = check.aligned("noise_var", noise_var, batch)
        # Gains that are strong, though not enough to be scaled, raise the SNR all the same.
        signal = max(1, measured / 2) if power is None else power.clamp_min(measured / 2)
        relative = noise_var / signal
        relative = unwrapped(relative) if isinstance(relative, Tensor) else relative
        return power, self.needs_double(relative)

    def _cyclic_model(
        self, received: Tensor, rows: Tensor, noise_var: Tensor
    ) -> tuple[Tensor, BandMatrix, Tensor]:
        """Cancel the pilots and a known guard, and fold the rest to a cyclic block of `n`."""
        waveform = self._guarded
        whole = waveform.channel_matrix(rows)
        if len(self.sent_pilots.positions) or waveform.span > waveform.n:
            sent = waveform.cyclic_block(self.sent_pilots.known_symbols).to(received.dtype)
            received = received - whole.matvec(sent)
        rows = self.sent_pilots.scale_data(whole.diagonals)
        if waveform.span > self.n:
            received, rows = waveform.fold(received), waveform.fold_taps(rows)
            if self.whitens:
                scale = waveform.fold(noise_var.new_ones(waveform.span)).rsqrt()
                received, rows = received * scale, rows * scale
            else:
                noise_var = noise_var * (waveform.span / self.n)
        return received, BandMatrix(rows, segments=whole.segments), noise_var
