"""Channels with nothing random left: lists of paths, and realisations over many blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg._failures import check_later

INTERPOLATIONS = ("sinc", "nearest")


class TapGrid:
    """The taps of a filter that holds paths with the given delays.

    Args:
        delays: The paths' delays in samples, in any shape.
        interpolation: `nearest` rounds each delay. `sinc` spreads a path over the taps `l` as
            `sinc(l − lead − delay)`.
        sinc_margin: The taps that `sinc` adds at each end, unless all delays are whole numbers.
        rolloff: The roll-off of a raised-cosine pulse in place of the sinc.
        max_delay: Make room for paths that move anywhere from 0 to this delay.

    Attributes:
        n_taps: The length of the filter.
        lead: The tap of a path with delay 0, which is `sinc_margin` or 0.
    """

    def __init__(
        self,
        delays: Tensor,
        interpolation: str,
        sinc_margin: int,
        rolloff: float = 0.0,
        max_delay: float | None = None,
    ) -> None:
        self.rolloff = check.number("rolloff", rolloff, 0, 1)
        self.interpolation = check.choice("interpolation", interpolation, INTERPOLATIONS)
        margin = check.integer("sinc_margin", sinc_margin)
        if delays.is_complex() or delays.numel() == 0 or (delays < 0).any():
            raise ParameterError("delays", delays.tolist(), "give one or more delays of at least 0")
        on_grid = not delays.requires_grad and (delays - delays.round()).abs().max() < 1e-9
        longest = float(delays.detach().max())
        if max_delay is not None:
            on_grid, longest = False, check.number("max_delay", max_delay, longest)
        rounded = interpolation == "nearest" or on_grid
        self.lead, self._whole_only = 0 if rounded else margin, bool(on_grid)
        self.n_taps = 1 + (
            math.floor(longest + 0.5) if rounded else math.ceil(longest) + 2 * margin
        )

    def holds(self, delays: Tensor) -> Tensor:
        """Whether the filter keeps each path: a sinc may use up half of its margin, and no more."""
        last = self.n_taps - 1 - 2 * self.lead
        if self.interpolation == "nearest":
            return (delays >= -0.5) & (delays < last + 0.5)
        if self._whole_only:
            return (delays - delays.round().clamp(0, last)).abs() < 1e-6
        slack = max(self.lead / 2, 0.5)
        return (delays >= -slack) & (delays <= last + slack)

    def spread(self, delays: Tensor) -> Tensor:
        """Each path's weight on each tap, from delays `[..., paths]` to `[..., paths, n_taps]`."""
        taps = torch.arange(self.n_taps, device=delays.device) - self.lead
        if self.interpolation == "nearest":
            return (taps == (delays[..., None] + 0.5).floor()).to(delays.dtype)
        time = taps - delays[..., None]
        if not self.rolloff:
            return torch.sinc(time)
        # cos(πβt) / (1 − (2βt)²), without its removable poles.
        taper = torch.sinc(self.rolloff * time + 0.5) + torch.sinc(self.rolloff * time - 0.5)
        return torch.sinc(time) * taper * (torch.pi / 4)


class _SumOfSinusoids(Block, ABC):
    """Taps that are sums of complex sinusoids, and so can be evaluated at any time."""

    horizon: int | None = None

    @abstractmethod
    def _sinusoids(self) -> tuple[Tensor, Tensor]:
        """The gains `[..., sinusoids, n_taps]` and the Doppler shifts `[..., sinusoids]`."""

    def forward(self, n: int, start: int = 0) -> Tensor:
        """Evaluate the taps on a stretch of samples.

        Args:
            n: The number of samples.
            start: The time of the first one.

        Returns:
            Taps `[..., n, n_taps]`.
        """
        n, start = check.integer("n", n, 1), check.integer("start", start)
        if self.horizon is not None and start + n > self.horizon:
            remedy = f"{n} samples from there pass the horizon of {self.horizon}; draw a longer one"
            raise ParameterError("start", start, remedy)
        gains, dopplers = self._sinusoids()
        # Late in a long stream, single precision cannot hold the phase.
        time = torch.arange(start, start + n, dtype=torch.float64, device=self.device)
        rotation = torch.exp(2j * torch.pi * (dopplers[..., None] * time))
        return (gains.mT.to(self.dtype) @ rotation.to(self.dtype)).mT


class Realization(_SumOfSinusoids):
    r"""Realisations of a fading channel that continue over many blocks, from `Fading.realize`.

    $$h[m, l] = \sum_i g_{il}\, e^{j 2 \pi f_i m}$$

    Tap $l$ at the sample $m$ is a sum of sinusoids. Call the block with `(n, start)` for the taps
    of any stretch within its horizon, in any order.

    Args:
        gains: The complex gains $g$, `[..., sinusoids, n_taps]`.
        dopplers: The shifts $f$ in cycles per sample, `[sinusoids]`.
        horizon: The number of samples over which the statistics hold. Later ones are refused.

    Examples:
        >>> from phytorch.channel import Fading, make_channel
        >>> fading = Fading(make_channel(n_taps=3, doppler=0.004), 64)
        >>> realization = fading.realize((10,), torch.Generator().manual_seed(0), horizon=640)
        >>> realization(64, start=128).shape
        torch.Size([10, 64, 3])
    """

    gains: Tensor
    dopplers: Tensor

    def __init__(self, gains: Tensor, dopplers: Tensor, horizon: int) -> None:
        super().__init__()
        self.horizon = horizon
        self.register_buffer("gains", gains)
        self.register_buffer("dopplers", dopplers)

    def _sinusoids(self) -> tuple[Tensor, Tensor]:
        return self.gains, self.dopplers


class PathChannel(_SumOfSinusoids):
    r"""A deterministic channel of discrete paths, differentiable in gains, delays and shifts.

    $$h[m, l] = \sum_p g_p\, e^{j 2 \pi f_p m}\, \operatorname{sinc}(l - l_0 - \tau_p)$$

    $h[m, l]$ is tap $l$ at the sample $m$, and $l_0$ is `lead` (Tang 2007, eq. 2.10). Call the
    block with `(n, start)` for taps `[..., n, n_taps]`. The gains are not normalised.

    Args:
        gains: The complex gains $g_p$, `[..., paths]`.
        delays: The delays $\tau_p$ in samples, `[..., paths]`. The leading axes broadcast against
            those of `gains`.
        dopplers: The Doppler shifts $f_p$ in cycles per sample, `[..., paths]` likewise.
        interpolation: `sinc`, or `nearest` to round each delay to a whole sample.
        sinc_margin: The taps kept before the first and after the last delay, if any delay lies
            between samples.
        max_delay: The longest delay that the filter has room for; None takes the longest given. A
            delay that training moves out of the filter raises `ParameterError`. Delays from a state
            dict get a longer filter if they need one.

    Attributes:
        n_taps: The length of the filter.
        lead: The tap of a path with delay 0.

    Examples:
        >>> paths = PathChannel([1, 0.5], delays=[0, 2], dopplers=[0, 0.5], interpolation="nearest")
        >>> paths(2).real.tolist()
        [[1.0, 0.0, 0.5], [1.0, 0.0, -0.5]]
    """

    gains: Tensor
    delays: Tensor
    dopplers: Tensor

    def __init__(
        self,
        gains: Tensor | Sequence[complex],
        delays: Tensor | Sequence[float],
        dopplers: Tensor | Sequence[float],
        interpolation: str = "sinc",
        sinc_margin: int = 6,
        max_delay: float | None = None,
    ) -> None:
        super().__init__()
        for name, value in (("gains", gains), ("delays", delays), ("dopplers", dopplers)):
            tensor = check.array(name, value)
            # A copy in double precision would not follow the optimizer of the original.
            if isinstance(value, Tensor) and value.requires_grad:
                tensor = value
            self._store(name, tensor, trainable=False)
            check.axis(name, getattr(self, name), self.gains.shape[-1] if self.gains.ndim else 1)
        if self.dopplers.is_complex() or (self.dopplers.abs() > 0.5).any():
            raise ParameterError("dopplers", dopplers, "give cycles per sample, from -0.5 to 0.5")
        self._sinc_margin = sinc_margin
        self._use(TapGrid(self.delays, interpolation, sinc_margin, max_delay=max_delay))
        self.to(self.gains.device)

    def _use(self, grid: TapGrid) -> None:
        self._grid, self.n_taps, self.lead = grid, grid.n_taps, grid.lead

    def _load_from_state_dict(self, *args: Any, **kwargs: Any) -> None:
        super()._load_from_state_dict(*args, **kwargs)
        if not self._grid.holds(self.delays).all():
            self._use(TapGrid(self.delays, self._grid.interpolation, self._sinc_margin))

    def _require_delays_inside(self) -> None:
        inside = self._grid.holds(self.delays.detach())
        # Under torch.func.vmap, only the tensor that holds the whole batch can be read.
        while torch._C._functorch.is_functorch_wrapped_tensor(inside):
            inside = torch._C._functorch.get_unwrapped(inside)
        remedy = f"a path has left its filter of {self.n_taps} taps; clamp them, or raise max_delay"
        if inside.device.type != "cpu":
            check_later(inside, ParameterError("delays", "…", remedy))
        elif not inside.all():
            raise ParameterError("delays", "…", remedy)

    def _sinusoids(self) -> tuple[Tensor, Tensor]:
        self._require_delays_inside()
        return self.gains[..., None] * self._grid.spread(self.delays), self.dopplers
