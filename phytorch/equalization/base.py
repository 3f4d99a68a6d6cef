"""What all equalizers share: their call, pilot cancellation, scale, precision and batch size."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import budget, in_batches
from phytorch._foreign import on_double_signals
from phytorch._transforms import unwrapped
from phytorch.block import Block, precomputed
from phytorch.equalization._inputs import mean_power, total_noise
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, solve_banded, squared_magnitude
from phytorch.linalg.dense import take, unit_vectors
from phytorch.linalg.factored import FactoredCyclicBand
from phytorch.linalg.hermitian import SINGLE_PRECISION_NOISE
from phytorch.waveform import Ofdm, PilotLayout, Waveform

# Symbols whose error variance is found in one solve.
VARIANCE_CHUNK = 32
# Up to so many symbols, every equalizer finds each one's variance exactly, whatever that costs.
SHORT_BLOCK = 320  # 256 and a guard
# Domains whose symbols each span the whole band.
_SPREAD = ("time", "affine", "delay_doppler")
# A noise variance above this hints at strong gains, and so says nothing of the SNR.
_LOUDEST_NOISE = 1e3


@dataclass(frozen=True)
class Equalized:
    """Estimates `ŝ = gain · s + disturbance` of the data, `[..., n_data]`.

    Attributes:
        symbols: `ŝ`.
        error_var: `E |ŝ − s|²` given the channel, if it was asked for.
        gain: None means `1 − error_var`, as for every LMMSE estimate.
        diverged: `[...]`, from an iteration that can diverge: true where it did.
        disturbance_var: `E |ŝ − gain · s|²`. None means `error_var − |1 − gain|²`, which loses
            its digits where the gain is far from 1.
    """

    symbols: Tensor
    error_var: Tensor | None = None
    gain: Tensor | None = None
    diverged: Tensor | None = None
    disturbance_var: Tensor | None = None

    def map(self, function: Callable[[Tensor], Tensor]) -> "Equalized":
        """The same, with `function` applied to each field that has a value for every symbol.

        >>> Equalized(torch.ones(4), torch.zeros(4)).map(lambda x: x[:2]).error_var
        tensor([0., 0.])
        """
        fields = {k: x for k, x in vars(self).items() if x is not None and k != "diverged"}
        return replace(self, **{name: function(x) for name, x in fields.items()})

    def unbiased(self) -> tuple[Tensor, Tensor]:
        """`ŝ / gain` and the variance of its error: the arguments of `Constellation.llr`."""
        if self.error_var is None:
            raise ValueError("call the equalizer with variance=True to get unbiased symbols")
        if self.gain is None:
            gain = (1 - self.error_var).clamp_min(1e-7)
            return self.symbols / gain, self.error_var / gain
        power, rest = squared_magnitude(self.gain).clamp_min(1e-20), self.disturbance_var
        if rest is None:
            rest = self.error_var - squared_magnitude(1 - self.gain)
        return self.symbols * self.gain.conj() / power, rest.clamp_min(1e-14) / power

    def sinr(self) -> Tensor:
        """Each symbol's signal-to-interference-and-noise ratio (Ancora 2010, eq. 3.52)."""
        return 1 / self.unbiased()[1].clamp_min(1e-20)

    def mutual_information(self) -> Tensor:
        """The mean of `log2(1 + SINR)` over the symbols, `[...]` (Ancora 2010, eq. 3.53)."""
        return torch.log2(1 + self.sinr()).mean(-1)


class Equalizer(Block, ABC):
    """Recovers the data of `y = H A s + noise`. A subclass gives `solve`.

    Args:
        waveform: with its guard.
        pilots: the layout, whose pilots are cancelled first. By default all symbols are data.

    Attributes:
        waveform: the unitary `A` that `solve` works with, the given waveform's `core`.
        pilots: its layout. Samples of a guard that is not removed count as null positions.
        n: their size.
        sent_pilots: the layout as it was given.
        whitens: whether `solve` takes rows scaled to equal noise where overlap-add doubles
            it. Otherwise it gets the mean noise, and a static channel stays circulant.
    """

    whitens = True
    _scale_free = False  # whether solve itself takes gains that are far from 1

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

        The gains may have any scale, also one for each block: `solve` gets them at unit mean
        power. The result has the inputs' precision. The work is done in double where single would
        lose accuracy, above an SNR of 40 dB. A GPU cannot read the SNR without making the host
        wait, so there it is double unless `noise_var` is a number from 1e-4 to 1e3. A batch that
        would take much memory is worked through in parts.

        Args:
            received: `[..., span]`, without a window.
            taps: `[..., span, l]`, without a window.
            noise_var: a number, or one value per block, as `[...]` or `[..., 1]`.
            csi_error: power that is counted as further noise, in the same forms.
            variance: also find each symbol's error variance.
        """
        return self._equalize(received, taps, noise_var, csi_error, variance, [])

    def _equalize(
        self,
        received: Tensor,
        taps: Tensor,
        noise_var: float | Tensor,
        csi_error: Tensor | None,
        variance: bool,
        more: list[Tensor],
    ) -> Equalized:
        """`more` are further arguments `[..., k]` of a subclass's `solve`."""
        span = self._guarded.span
        check.axis("received", received, span)
        check.axis("taps", taps, span, -2)
        check.noise_var(noise_var)
        if not 1 <= taps.shape[-1] <= self.n:
            raise ParameterError("taps.shape", list(taps.shape), f"give 1 to {self.n} taps")
        dtype = torch.promote_types(torch.result_type(received, taps), torch.complex64)
        batch = np.broadcast_shapes(received.shape[:-1], taps.shape[:-2])
        noise = total_noise(noise_var, csi_error, batch, received)
        power, double = self._scale_and_precision(taps, noise_var, noise, batch)
        work = torch.complex128 if double else dtype

        def cast(x: Tensor | None) -> Tensor | None:
            if x is None or x.dtype in (dtype, torch.bool):
                return x
            return x.to(dtype if x.is_complex() else dtype.to_real())

        def run(y: Tensor, rows: Tensor, level: Tensor, *rest: Tensor) -> list[Tensor | None]:
            y, rows = y.to(work), rows.to(work)
            if power is not None:
                factor, rest = rest[-1].to(work), rest[:-1]
                y, rows = y * factor, rows * factor[..., None]
            given: tuple[Any, ...] = *self._cyclic_model(y, rows, level), variance, *rest
            if work == torch.complex128:
                result = on_double_signals(self, lambda own: own.solve(*given))
            else:
                result = self.solve(*given)
            return [cast(x) for x in vars(result).values()]

        if power is not None:
            noise, more = noise / power, [*more, power.rsqrt()[..., None]]
        batch = np.broadcast_shapes(batch, noise.shape) if noise.ndim else batch
        inputs = (
            received.expand(*batch, -1),
            taps.mT.expand(*batch, -1, -1),
            noise.to(work.to_real()).expand(batch)[..., None],
            *(x.expand(*batch, -1) for x in more),
        )
        symbols, *extras = in_batches(run, inputs, batch, self.workspace(taps.shape[-1], variance))
        assert symbols is not None
        return Equalized(symbols, *extras)

    @abstractmethod
    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """Estimate the data `[b, n_data]` once the pilots are cancelled.

        `received [b, n]`, `channel`, which is `H`, and `noise_var [b, 1]` have one batch
        axis and the same precision. The channel has about unit mean power.
        """

    def needs_double(self, noise_var: float | Tensor) -> bool:
        """Whether single precision could lose accuracy at this noise level, for unit power."""
        if not isinstance(noise_var, Tensor):
            return noise_var < SINGLE_PRECISION_NOISE
        least = unwrapped(noise_var).min()
        return noise_var.device.type != "cpu" or bool(least < SINGLE_PRECISION_NOISE)

    def workspace(self, n_taps: int, variance: bool) -> int:
        """About how many complex numbers a call holds per block; it sizes batches."""
        return self.n * (2 * n_taps + 6)

    def _seconds(self, n_taps: int, variance: bool) -> float:
        """Roughly what a block takes on one core, if that grows faster than n, and otherwise 0."""
        return 0.0

    def _per_symbol(self, values: Tensor) -> Tensor:
        """The mean `[b, n_data]` of `values [b, n]` over the tones that carry each symbol."""
        if isinstance(self.waveform, Ofdm):
            return self.pilots.extract(values)
        if self.n > SHORT_BLOCK and self._guarded.domain in _SPREAD:
            return values.mean(-1, keepdim=True).expand(-1, self.pilots.n_data)
        return values @ self._shares().to(values.dtype)

    @precomputed
    def _shares(self) -> Tensor:
        """`[n, n_data]`: how each symbol's energy is spread over the tones."""
        units = unit_vectors(self.pilots.data_positions, self.n, torch.complex128)
        return squared_magnitude(self.waveform.to_tones(units)).mT

    def _scale_and_precision(
        self, taps: Tensor, noise_var: float | Tensor, noise: Tensor, batch: Sequence[int]
    ) -> tuple[Tensor | None, bool]:
        """The power to divide by, if any, and whether to work in double precision."""
        if taps.device.type != "cpu":
            double = self.needs_double(noise_var) or bool(noise_var > _LOUDEST_NOISE)
            return None if self._scale_free and not double else mean_power(taps, noise)[0], double
        power, drawn = mean_power(taps, noise)
        if isinstance(noise_var, Tensor):
            noise_var = check.aligned("noise_var", noise_var, batch)
        # Gains that are strong, though not enough to be scaled, raise the SNR all the same.
        least = max(1, drawn / 2) if power is None else power.clamp_min(drawn / 2)
        share = noise_var / least
        return power, self.needs_double(unwrapped(share) if isinstance(share, Tensor) else share)

    def _cyclic_model(
        self, received: Tensor, rows: Tensor, noise: Tensor
    ) -> tuple[Tensor, BandMatrix, Tensor]:
        """Cancel what is known, and fold the rest to the core's size."""
        waveform = self._guarded
        whole = waveform.channel_matrix(rows)
        if len(self.sent_pilots.positions) or waveform.span > waveform.n:
            sent = waveform.cyclic_block(self.sent_pilots.known_symbols).to(received.dtype)
            received = received - whole.matvec(sent)
        rows = self.sent_pilots.scale_data(whole.diagonals)
        if waveform.span > self.n:
            received, rows = waveform.fold(received), waveform.fold_taps(rows)
            if self.whitens:
                scale = waveform.fold(noise.new_ones(waveform.span)).rsqrt()
                received, rows = received * scale, rows * scale
            else:
                noise = noise * (waveform.span / self.n)
        return received, BandMatrix(rows, segments=whole.segments), noise


def per_position(
    function: Callable[[Tensor], Tensor],
    positions: Tensor,
    like: Tensor,
    size: int = VARIANCE_CHUNK,
) -> Tensor:
    """A real value `[b, positions]` from a `function` that takes a few positions at a time."""
    # Results that are gathered in a list would pin the freed memory between them.
    result = like.real.new_empty(len(like), len(positions))
    for group in groups(len(positions), like, size):
        result[:, group] = function(positions[group])
    return result


def groups(count: int, like: Tensor, size: int = VARIANCE_CHUNK) -> list[slice]:
    """Parts of `count` positions, for work that holds vectors `like` these for each."""
    if like.device.type != "cpu":  # launches cost more there than a pass over memory
        size = max(size, budget(like.device) // max(1, 16 * len(like) * like.shape[-1]))
    return [slice(start, start + size) for start in range(0, count, size)]


def inverse_columns(waveform: Waveform, bands: Tensor, positions: Tensor) -> Tensor:
    """Columns of `Aᴴ M⁻¹ A`, stored as rows, for the Hermitian band `M`."""
    signals = waveform.to_time(unit_vectors(positions, waveform.n, bands.dtype))
    return waveform.from_time(solve_banded(bands, signals, segments=waveform.segments))


def inverse_entries(waveform: Waveform, bands: Tensor, positions: Tensor) -> Tensor:
    """The diagonal `[b, positions]` of that matrix."""
    return factored_entries(waveform, FactoredCyclicBand(bands, waveform.segments), positions)


def factored_entries(waveform: Waveform, band: FactoredCyclicBand, positions: Tensor) -> Tensor:
    """The same from a factor that serves other solves too."""
    if band.kept and isinstance(waveform, Ofdm):
        return take(band.tone_diagonal(), positions)

    def entries(group: Tensor) -> Tensor:
        return band.forms(waveform.to_time(unit_vectors(group, waveform.n, band.bands.dtype)))

    # The CPU's kernel keeps no solution, so a larger group costs little memory.
    return per_position(entries, positions, band.bands, VARIANCE_CHUNK * (8 if band.kept else 1))
