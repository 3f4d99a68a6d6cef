"""A channel over one slot, in a form whose cost does not grow with the number of taps."""

import math
from dataclasses import dataclass, replace

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.channel._ici import IciMatrix, summed
from phytorch.channel.tones import steering
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.waveform import Slot

__all__ = ["SlotChannel"]

_SINC_MARGIN = 32  # samples on each side of a symbol that its off-grid paths may draw on


@dataclass(frozen=True)
class DelayModes:
    """The basis in delay of a `SlotChannel`, shared by a whole batch. Each mode mixes paths.

    Attributes:
        responses: The frequency response of each mode, `[modes, subcarriers]`.
        delays: The paths' delays `[paths]` in samples; None where only the responses are known.
        weights: Each path's weight in each mode, `[modes, paths]`; None if each mode is one path.
        extent: The earliest and the latest delay.
    """

    responses: Tensor
    delays: Tensor | None = None
    weights: Tensor | None = None
    extent: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class SlotChannel:
    r"""The channels between all antennas over one slot, as a few coefficients for each symbol.

    `SlotFading` draws channels in this form, and a `SlotEstimator` estimates them in it. Within one
    OFDM symbol, the frequency response of a pair of antennas is

    $$H(t, k) = \sum_q \sum_d c_{qd}\, b_q(t)\, g_d(k)$$

    at the sample $t$ and the subcarrier $k$. The time mode $b_q$ is a polynomial of degree $q$;
    these are orthogonal, and have unit power over the symbol. The delay mode $g_d$ is the frequency
    response of a path, or of a mix of paths. As $b_0 = 1$, it carries each subcarrier's usual gain,
    and the other time modes carry the inter-carrier interference (ICI). Three or four time modes
    suffice at most speeds, and applying the channel costs that many FFTs, whatever its delay
    spread.

    In the shapes below, a *grid* has the last axes `[symbols, subcarriers]`.

    Attributes:
        slot: The slot whose symbols and subcarriers the channel covers.
        coefficients: $c$, as `[..., rx, tx, symbols, time modes, delay modes]`.
        delay_modes: The functions $g_d$, as `SlotFading` and the estimators supply them. None means
            that the last axis of `coefficients` is the subcarriers themselves.

    Examples:
        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=1)
        >>> doubling = SlotChannel(slot, torch.full((1, 1, 14, 1, 12), 2 + 0j))
        >>> doubling.matvec(torch.ones(1, 14, 12))[0, 0, :2]
        tensor([2.+0.j, 2.+0.j])
    """

    slot: Slot
    coefficients: Tensor
    delay_modes: DelayModes | None = None

    def __post_init__(self) -> None:
        shape, slot, modes = list(self.coefficients.shape), self.slot, self.delay_modes
        last = slot.n_subcarriers if modes is None else len(modes.responses)
        wanted = [slot.n_tx, slot.n_symbols, last]
        if len(shape) < 5 or [*shape[-4:-2], shape[-1]] != wanted or shape[-2] > slot.modes.most:
            remedy = "give [..., rx, {}, {}, modes in time, {}]".format(*wanted)
            raise ParameterError("coefficients.shape", shape, remedy)

    @classmethod
    def from_taps(cls, slot: Slot, taps: Tensor, modes: int, lead: int = 0) -> "SlotChannel":
        """Fit a slot channel to the taps of a time-varying filter, by least squares.

        Args:
            slot: The slot that the taps belong to.
            taps: The taps `[..., rx, tx, symbols · n, n_taps]`, without the samples of the cyclic
                prefixes.
            modes: The number of time modes in each symbol.
            lead: The tap that has no delay.

        Returns:
            The channel, with one delay mode for each tap.
        """
        check.axis("taps", taps, slot.n_symbols * slot.n, -2)
        times = torch.arange(slot.n, device=taps.device)
        basis = slot.modes.at(times, check.integer("modes", modes, 1, slot.modes.most)) / slot.n
        delays = torch.arange(taps.shape[-1], device=taps.device).double() - lead
        extent = (float(-lead), float(taps.shape[-1] - 1 - lead))
        paths = DelayModes(steering(delays, slot.subcarriers, slot.n), delays, None, extent)
        return cls(slot, basis.to(taps.dtype) @ taps.unflatten(-2, (slot.n_symbols, -1)), paths)

    def response(self) -> Tensor:
        """Each resource element's own gain, without ICI: `[..., rx, tx, symbols, subcarriers]`."""
        return self._expand(self.coefficients[..., 0, :])

    def on_subcarriers(self, modes: int | None = None) -> "SlotChannel":
        """The same channel with a coefficient for each subcarrier, in place of delay modes.

        Args:
            modes: The number of time modes, to which the channel's are padded with zeros or cut.
                None keeps them.

        Returns:
            A channel with coefficients `[..., rx, tx, symbols, modes, subcarriers]`.
        """
        more = 0 if modes is None else modes - self.coefficients.shape[-2]
        return SlotChannel(self.slot, pad(self._expand(self.coefficients), (0, 0, 0, more)))

    def matvec(self, grid: Tensor) -> Tensor:
        """Apply the channel to a grid, with its inter-carrier interference.

        This assumes that the cyclic prefixes cover all delays; `filter` does not.

        Args:
            grid: What is sent, `[..., tx, symbols, subcarriers]`.

        Returns:
            What arrives without noise, `[..., rx, symbols, subcarriers]`.
        """
        return self.matrices().matvec(self._by_symbol(grid, self.slot.n_tx)).transpose(-3, -2)

    def rmatvec(self, grid: Tensor) -> Tensor:
        """Apply the adjoint of `matvec`, which is the matched filter.

        Args:
            grid: What was received, `[..., rx, symbols, subcarriers]`.

        Returns:
            The filter's output, `[..., tx, symbols, subcarriers]`.
        """
        received = self._by_symbol(grid, self.coefficients.shape[-5])
        return self.matrices().rmatvec(received).transpose(-3, -2)

    def diagonals(self, reach: int) -> Tensor:
        """The central diagonals of each symbol's channel matrix among the subcarriers.

        Args:
            reach: The number of diagonals on each side of the main one.

        Returns:
            The gain from subcarrier `k` to `k + d` at the index `[reach + d, k]`, as
                `[..., rx, tx, symbols, 2 · reach + 1, subcarriers]`.
        """
        reach = check.integer("reach", reach, 0, self.slot.n // 2)
        return self.matrices().diagonals(reach).movedim(-5, -3)

    def matrices(self, symbols: list[int] | None = None) -> IciMatrix:
        """Each symbol's channel matrix among the subcarriers, as an operator for detectors.

        Args:
            symbols: The indices of the symbols to take. None takes all.

        Returns:
            An operator whose `matvec` maps `[..., symbols, tx, subcarriers]` to
                `[..., symbols, rx, subcarriers]`. It also has `rmatvec` and `diagonals`.
        """
        chosen = self.coefficients.movedim(-3, -5)
        chosen = chosen if symbols is None else chosen[..., index_for(chosen, symbols), :, :, :, :]
        return IciMatrix(self._expand(chosen), self.slot.modes)

    def arrival(self, grid: Tensor) -> Tensor:
        """The received samples for a sent grid, if the cyclic prefixes cover all delays.

        This is faster than `filter`. Each prefix of the result, which a receiver discards, is only
        a copy of its symbol's end.

        Args:
            grid: What is sent, `[..., tx, symbols, subcarriers]`, as from `Slot.to_grid`.

        Returns:
            The samples without noise, `[..., rx, n_samples]`.
        """
        slot = self.slot
        parts = _mixed(self._expand(self.coefficients), slot._with_phases(grid))
        return slot.serialize(slot.modes.to_time(slot.to_bins(parts)))

    def filter(self, samples: Tensor, before: Tensor | None = None) -> Tensor:
        """Pass any samples through the channel, as a linear time-varying filter.

        Paths beyond the cyclic prefix then cause interference between symbols. The channel must
        know its paths' delays, as one from `SlotFading` or `from_taps` does.

        Args:
            samples: What is sent, `[..., tx, n_samples]`.
            before: The samples `[..., tx, any]` that were sent just before the slot. None means
                silence.

        Returns:
            The received samples without noise, `[..., rx, n_samples]`.
        """
        slot, modes = self.slot, self.delay_modes
        if modes is None or modes.delays is None:
            raise ParameterError("delay_modes", None, "a filter needs the paths' delays")
        check.axis("samples", samples, slot.n_samples)
        longest = max(slot.prefixes)
        back = longest + _SINC_MARGIN + max(0, math.ceil(modes.extent[1]))
        size = back + slot.n + _SINC_MARGIN + max(0, math.ceil(-modes.extent[0]))
        size = 32 * next_fast_len(-(-size // 32), real=True)
        past = samples[..., :0] if before is None else before[..., -back:]
        stream = torch.cat([past.expand(*samples.shape[:-1], -1), samples], -1)
        stream = pad(stream, (back - past.shape[-1], size))
        spectra = torch.fft.fft(torch.stack([stream[..., s : s + size] for s in slot.starts], -2))
        cycles = torch.fft.fftfreq(size, dtype=torch.float64, device=samples.device)
        paths = steering(modes.delays, cycles, 1) / size
        gains = self._on(paths if modes.weights is None else modes.weights @ paths)
        parts = torch.fft.ifft(_mixed(gains, spectra), norm="forward")
        times = torch.arange(-longest, slot.n, device=samples.device)
        basis = slot.modes.at(times, parts.shape[-2]).to(parts.dtype)
        rows = (parts[..., back - longest : back + slot.n] * basis).sum(-2).unbind(-2)
        return torch.cat(
            [x[..., longest - cp :] for x, cp in zip(rows, slot.prefixes, strict=True)], -1
        )

    def taps(self, n_taps: int, lead: int = 0) -> Tensor:
        """The channel as the taps of a time-varying filter.

        Paths between two samples get the taps that fit them best on the subcarriers in use.

        Args:
            n_taps: The length of the filter.
            lead: The tap that has no delay.

        Returns:
            Taps `[..., rx, tx, symbols · n, n_taps]`, without the samples of the cyclic prefixes.
        """
        slot, device = self.slot, self.coefficients.device
        delays = torch.arange(check.integer("n_taps", n_taps, 1), device=device).double() - lead
        fit = torch.linalg.pinv(steering(delays, slot.subcarriers, slot.n), rtol=1e-3)
        parts = self._on(fit if self.delay_modes is None else self.delay_modes.responses @ fit)
        basis = slot.modes.at(torch.arange(slot.n, device=device), parts.shape[-2])
        return (basis.mT.to(parts.dtype) @ parts).flatten(-3, -2)

    def distance(self, other: "SlotChannel") -> Tensor:
        """The mean squared difference from another channel per resource element, ICI included.

        Args:
            other: A channel over the same slot, such as the true one if this is an estimate.

        Returns:
            The difference for each pair of antennas, `[..., rx, tx]`.
        """
        modes = max(x.coefficients.shape[-2] for x in (self, other))
        ours, theirs = (x.on_subcarriers(modes).coefficients for x in (self, other))
        return squared_magnitude(ours - theirs).mean((-3, -2, -1)) * modes

    def to(self, dtype: torch.dtype) -> "SlotChannel":
        """Change the precision.

        Args:
            dtype: `torch.complex64` or `torch.complex128`.

        Returns:
            The same channel with coefficients of that type.
        """
        return replace(self, coefficients=self.coefficients.to(dtype))

    def _on(self, responses: Tensor) -> Tensor:
        return self.coefficients @ responses.to(self.coefficients.dtype)

    def _expand(self, coefficients: Tensor) -> Tensor:
        if self.delay_modes is None:
            return coefficients
        return coefficients.contiguous() @ self.delay_modes.responses.to(coefficients.dtype)

    def _by_symbol(self, grid: Tensor, antennas: int) -> Tensor:
        for dim, size in enumerate((antennas, self.slot.n_symbols, self.slot.n_subcarriers), -3):
            check.axis("grid", grid, size, dim)
        return grid.transpose(-3, -2)


def _mixed(gains: Tensor, spectra: Tensor) -> Tensor:
    """`Σ_tx` of `gains [..., rx, tx, symbols, modes, f] · spectra [..., tx, symbols, f]`."""
    return summed(gains * spectra[..., None, :, :, None, :], -4)
