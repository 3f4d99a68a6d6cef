"""Orthogonal time frequency space modulation."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.waveform.base import Waveform


class Otfs(Waveform):
    r"""Orthogonal time frequency space (OTFS) modulation, with a rectangular pulse.

    $$x[m M + l] = \frac{1}{\sqrt{N}} \sum_k s[l N + k]\, e^{j 2 \pi k m / N}$$

    The symbols $s$ lie on a grid of $M$ delay bins $l$ by $N$ Doppler bins $k$. The samples $x$
    form $N$ OTFS symbols $m$, of $M$ samples each. Every data symbol is spread over the whole block
    in time and frequency, and so sees all of the channel's diversity.

    Args:
        n: The number of data symbols, and of samples, in a block: $M N$.
        doppler_bins: $N$, which must divide `n`. None takes the largest divisor up to $\sqrt{n}$.
        cp: The length of each cyclic prefix, in samples.
        prefix: `frame` for one cyclic prefix in front of the block, or `symbol` for one in front of
            every $M$ samples.
        rolloff: The length of the raised-cosine ramps, in samples; see `Waveform`. It needs
            `prefix="frame"`.

    Attributes:
        delay_bins: $M$.

    Examples:
        >>> Otfs(4, doppler_bins=2).to_time(torch.tensor([0, 0, 0, 2**0.5])).real.round()
        tensor([ 0.,  1.,  0., -1.])
    """

    domain = "delay_doppler"

    def __init__(
        self,
        n: int,
        doppler_bins: int | None = None,
        cp: int = 0,
        prefix: str = "frame",
        rolloff: int = 0,
    ) -> None:
        super().__init__(n, cp, rolloff)
        if doppler_bins is None:
            doppler_bins = max(k for k in range(1, int(self.n**0.5) + 1) if self.n % k == 0)
        self.doppler_bins = check.integer("doppler_bins", doppler_bins, 1, self.n)
        self.delay_bins, rest = divmod(self.n, self.doppler_bins)
        if rest:
            raise ParameterError("doppler_bins", doppler_bins, f"it must divide n={n}")
        self.prefix = check.choice("prefix", prefix, ("frame", "symbol"))
        if prefix == "symbol":
            self.segments = self.doppler_bins
            if self.cp > self.delay_bins:
                remedy = (
                    f"a symbol of {self.delay_bins} samples is shorter than its prefix, cp={cp}"
                )
                raise ParameterError("doppler_bins", self.doppler_bins, f"{remedy}; use fewer")
            if rolloff:
                raise ParameterError("rolloff", rolloff, "a ramp needs prefix=frame")

    def to_time(self, symbols: Tensor) -> Tensor:
        return torch.fft.ifft(self._grid(symbols), norm="ortho").mT.flatten(-2)

    def from_time(self, samples: Tensor) -> Tensor:
        return torch.fft.fft(self._rows(samples).mT, norm="ortho").flatten(-2)

    def powers_to_time(self, powers: Tensor) -> Tensor:
        means = self._grid(powers).mean(-1)
        return means[..., None, :].expand(*means.shape[:-1], self.doppler_bins, -1).flatten(-2)

    def powers_from_time(self, powers: Tensor) -> Tensor:
        return self._rows(powers).mean(-2).repeat_interleave(self.doppler_bins, -1)

    def extra_repr(self) -> str:
        return f"{self.delay_bins}×{self.doppler_bins}, cp={self.cp}, prefix={self.prefix}"

    def _grid(self, symbols: Tensor) -> Tensor:
        return symbols.unflatten(-1, (self.delay_bins, self.doppler_bins))

    def _rows(self, samples: Tensor) -> Tensor:
        return samples.unflatten(-1, (self.doppler_bins, self.delay_bins))
