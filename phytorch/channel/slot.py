"""A channel over one slot, in a form whose cost does not grow with the number of taps."""

import math
from dataclasses import dataclass, replace

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.channel._ici import IciMatrix
from phytorch.channel.tones import steering
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.waveform import Slot

_SINC_MARGIN = 32  # samples on each side of a symbol that its off-grid paths may draw on


@dataclass(frozen=True)
class DelayModes:
    """Functions of delay, shared by a whole batch. Each is a mix of paths.

    Attributes:
        responses: `[modes, subcarriers]`, the frequency response of each.
        delays: `[paths]`, in samples; None where only the responses are known.
        weights: `[modes, paths]`; None if each mode is one path.
        extent: the earliest and the latest delay.
    """

    responses: Tensor
    delays: Tensor | None = None
    weights: Tensor | None = None
    extent: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class SlotChannel:
    """Drawn or estimated channels between all antennas, as coefficients on a few modes.

    Within one symbol the channel is `Σ_q diag(b_q) · C_q`. `b_q` is the polynomial of degree q
    in time, and `C_q` a filter that stands still. So `b_0 = 1` carries the usual response of
    each subcarrier, and the others carry the inter-carrier interference (ICI). Three or four modes
    do for most speeds, and a product costs that many FFTs.

    Attributes:
        slot: the symbols and subcarriers that it is for.
        coefficients: `[..., rx, tx, symbols, modes in time, modes in delay]`.
        delay_modes: what the last axis stands for; None if it is the subcarriers themselves.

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
        """The best fit with so many `modes` in time to the taps of an FIR filter.

        Args:
            slot: what the channel is for.
            taps: `[..., rx, tx, symbols · n, n_taps]`, at the samples behind the prefixes.
            modes: in time, for each symbol.
            lead: the tap that has no delay.
        """
        check.axis("taps", taps, slot.n_symbols * slot.n, -2)
        times = torch.arange(slot.n, device=taps.device)
        basis = slot.modes.at(times, check.integer("modes", modes, 1, slot.modes.most)) / slot.n
        delays = torch.arange(taps.shape[-1], device=taps.device).double() - lead
        extent = (float(-lead), float(taps.shape[-1] - 1 - lead))
        paths = DelayModes(steering(delays, slot.subcarriers, slot.n), delays, None, extent)
        return cls(slot, basis.to(taps.dtype) @ taps.unflatten(-2, (slot.n_symbols, -1)), paths)

    def response(self) -> Tensor:
        """Each element's own gain, `[..., rx, tx, symbols, subcarriers]`."""
        return self._expand(self.coefficients[..., 0, :])

    def on_subcarriers(self, modes: int | None = None) -> "SlotChannel":
        """The same channel without modes in delay, and padded to so many `modes` in time."""
        more = 0 if modes is None else modes - self.coefficients.shape[-2]
        return SlotChannel(self.slot, pad(self._expand(self.coefficients), (0, 0, 0, more)))

    def matvec(self, grid: Tensor) -> Tensor:
        """The grid `[..., rx, symbols, subcarriers]` that arrives for `[..., tx, …]`.

        This takes the prefixes to cover all delays; `filter` does not.
        """
        return self.matrices().matvec(self._by_symbol(grid, self.slot.n_tx)).transpose(-3, -2)

    def rmatvec(self, grid: Tensor) -> Tensor:
        """The adjoint of `matvec`, from `[..., rx, symbols, subcarriers]`."""
        received = self._by_symbol(grid, self.coefficients.shape[-5])
        return self.matrices().rmatvec(received).transpose(-3, -2)

    def diagonals(self, reach: int) -> Tensor:
        """What subcarrier k leaves on `k + d`, for `d = −reach … reach`.

        The shape is `[..., rx, tx, symbols, 2 · reach + 1, subcarriers]`.
        """
        reach = check.integer("reach", reach, 0, self.slot.n // 2)
        return self.matrices().diagonals(reach).movedim(-5, -3)

    def matrices(self, symbols: list[int] | None = None) -> IciMatrix:
        """The matrices of these symbols, or of all, with the symbols as the last batch axis."""
        chosen = self.coefficients.movedim(-3, -5)
        chosen = chosen if symbols is None else chosen[..., index_for(chosen, symbols), :, :, :, :]
        return IciMatrix(self._expand(chosen), self.slot.modes)

    def arrival(self, grid: Tensor) -> Tensor:
        """The samples `[..., rx, n_samples]` for a sent grid, if the prefixes cover all delays.

        Each prefix, which a receiver discards, is only a copy of its symbol's end.
        """
        slot = self.slot
        parts = _mixed(self._expand(self.coefficients), slot.turned(grid))
        return slot.serialize(slot.modes.to_time(slot.to_bins(parts)))

    def filter(self, samples: Tensor, before: Tensor | None = None) -> Tensor:
        """Any `samples [..., tx, n_samples]` through the channel, to `[..., rx, n_samples]`.

        This is the linear filter, so paths beyond a prefix make the symbols interfere. `before
        [..., tx, any]` was sent just before the slot; by default there was silence.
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
        """The FIR filter `[..., rx, tx, symbols · n, n_taps]` at the samples behind the prefixes.

        Tap `lead` has no delay. Paths off the sample grid get the taps that fit them best on the
        subcarriers in use.
        """
        slot, device = self.slot, self.coefficients.device
        delays = torch.arange(check.integer("n_taps", n_taps, 1), device=device).double() - lead
        fit = torch.linalg.pinv(steering(delays, slot.subcarriers, slot.n), rtol=1e-3)
        parts = self._on(fit if self.delay_modes is None else self.delay_modes.responses @ fit)
        basis = slot.modes.at(torch.arange(slot.n, device=device), parts.shape[-2])
        return (basis.mT.to(parts.dtype) @ parts).flatten(-3, -2)

    def distance(self, other: "SlotChannel") -> Tensor:
        """The mean squared difference `[..., rx, tx]` per element, ICI included."""
        modes = max(x.coefficients.shape[-2] for x in (self, other))
        ours, theirs = (x.on_subcarriers(modes).coefficients for x in (self, other))
        return squared_magnitude(ours - theirs).mean((-3, -2, -1)) * modes

    def to(self, dtype: torch.dtype) -> "SlotChannel":
        """The same channel with coefficients of this complex `dtype`."""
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
    parts = gains * spectra[..., None, :, :, None, :]
    return parts[..., 0, :, :, :] if parts.shape[-4] == 1 else parts.sum(-4)
