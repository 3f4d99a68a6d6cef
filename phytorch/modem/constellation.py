"""BPSK and Gray QAM, labelled as in 3GPP TS 38.211."""

import math

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.linalg.inverse_diagonal import suits_kernel

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


class Constellation(Block):
    """Maps bits to unit-energy symbols, and received symbols to decisions or LLRs.

    A symbol's even bits choose its real part and its odd bits the imaginary part; QPSK bits 00
    give (1 + j)/√2. BPSK is real: bit 0 gives +1. Each axis is demapped by itself, so that LLRs
    cost √M distances per axis and not M per symbol.

    Args:
        modulation: ``bpsk``, ``qpsk``, ``16qam``, ``64qam`` or ``256qam``.

    >>> qam = Constellation("16qam")
    >>> symbols = qam(torch.tensor([0, 0, 1, 0]))
    >>> symbols * 10**0.5
    tensor([3.+1.j])
    >>> qam.decide(symbols)
    tensor([0, 0, 1, 0], dtype=torch.uint8)
    """

    _levels: Tensor
    _level_sets: Tensor

    def __init__(self, modulation: str = "qpsk") -> None:
        super().__init__()
        self.modulation = check.choice("modulation", modulation, _BITS)
        self.bits_per_symbol = _BITS[modulation]
        self._axes = min(2, self.bits_per_symbol)
        self._depth = self.bits_per_symbol // self._axes
        self._step = math.sqrt(3 / (self._axes * (4**self._depth - 1)))
        labels = _all_labels(self._depth)
        self._table("_levels", self._amplitude(labels[..., None].double())[:, 0])
        # [bit, value, :] lists the levels whose label has that value at that bit.
        self._table("_level_sets", labels.mT.argsort(dim=-1, stable=True).unflatten(-1, (2, -1)))

    @property
    def points(self) -> Tensor:
        """All symbols, in the order of their labels read as binary numbers."""
        return self(_all_labels(self.bits_per_symbol, self.device))[:, 0]

    def forward(self, bits: Tensor) -> Tensor:
        """Bits ``[..., n · bits_per_symbol]``, each 0 or 1, to symbols ``[..., n]``."""
        if bits.ndim == 0 or bits.shape[-1] % self.bits_per_symbol:
            remedy = f"the last axis must be a multiple of {self.bits_per_symbol}"
            raise ParameterError("bits.shape", list(bits.shape), remedy)
        grouped = bits.to(self.dtype.to_real()).unflatten(-1, (-1, self._depth, self._axes))
        parts = self._amplitude(grouped)
        return torch.view_as_complex(parts.contiguous()) if self._axes == 2 else parts[..., 0] + 0j

    def decide(self, symbols: Tensor) -> Tensor:
        """The uint8 bits ``[..., n · bits_per_symbol]`` of the points nearest to ``[..., n]``."""
        rest = self._parts(symbols.detach())
        bits = [torch.signbit(rest)]
        for level in reversed(range(1, self._depth)):
            rest = rest.abs() - self._step * 2**level
            bits.append(rest > 0)
        stacked = torch.stack(bits, -2).flatten(-3) if self._depth > 1 else bits[0].flatten(-2)
        return stacked.view(torch.uint8)

    def llr(self, symbols: Tensor, noise_var: float | Tensor, method: str = "exact") -> Tensor:
        """``log P(bit = 1) − log P(bit = 0)`` for symbols in circular Gaussian noise.

        Args:
            symbols: ``[..., n]``, unbiased.
            noise_var: per complex symbol; a number, or a tensor that broadcasts to ``symbols``.
                Values below 1e-20 count as 1e-20, which keeps the LLRs finite.
            method: ``exact`` or ``max_log``.

        Returns:
            ``[..., n · bits_per_symbol]``.
        """
        check.choice("method", method, ("exact", "max_log"))
        check.noise_var(noise_var)
        parts, levels = self._parts(symbols)[..., None], self._levels.to(symbols.real.dtype)
        if not isinstance(noise_var, Tensor):
            noise_var = parts.new_full((), noise_var)
        noise_var = _lined_up(noise_var, symbols)
        if self._depth == 1:
            weight = -4 * self._step / noise_var.clamp_min(1e-20)
            return (parts[..., 0] * weight.to(parts.dtype)[..., None]).flatten(-2)
        if method == "exact" and parts.dtype == torch.float32 and suits_kernel(symbols, noise_var):
            from phytorch.modem import _demap_cpu  # only the CPU needs Numba

            level = noise_var.clamp_min(1e-20).float()[..., None]
            pairs, level = torch.broadcast_tensors(parts[..., 0], level)
            flat = pairs.reshape(-1, 2), level[..., 0].reshape(-1)
            found = _demap_cpu.llr(*flat, self._levels, self._level_sets)
            return found.view(*pairs.shape[:-2], pairs.shape[-2] * self.bits_per_symbol)
        # −|y − a|² without the term in y alone, which cancels and would only cost digits.
        metric = (2 * parts - levels) * levels / noise_var.clamp_min(1e-20)[..., None, None]
        sets = metric[..., self._level_sets].to(parts.dtype)
        score = sets.logsumexp(-1) if method == "exact" else sets.amax(-1)
        return (score[..., 1] - score[..., 0]).mT.flatten(-3)

    def posterior(
        self, symbols: Tensor, noise_var: Tensor, prior: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Each symbol's mean and variance, for the arguments of :meth:`llr` and prior LLRs."""
        noise_var = _lined_up(noise_var, symbols)
        if self._depth == 1:
            llr = self.llr(symbols, noise_var)
            return self.soft_symbols(llr if prior is None else llr + prior)
        parts, levels = self._parts(symbols)[..., None], self._levels.to(symbols.real.dtype)
        metric = (2 * parts - levels) * levels / noise_var.clamp_min(1e-20)[..., None, None]
        if prior is not None:
            labels = _all_labels(self._depth, prior.device).to(prior.dtype)
            metric = metric + prior.unflatten(-1, (-1, self._depth, 2)).mT @ labels.mT
        chances = metric.softmax(-1)
        mean = chances @ levels
        spread = (chances * (levels - mean[..., None]).square()).sum((-2, -1))
        return torch.view_as_complex(mean.contiguous()), spread

    def soft_symbols(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        """Each symbol's mean and variance, for independent bits with these LLRs."""
        signs = torch.tanh(llr * -0.5).unflatten(-1, (-1, self._depth, self._axes))
        *outer, mean = signs.unbind(-2)
        power: Tensor | float = 1.0
        for level, sign in enumerate(reversed(outer), 1):
            mean, power = sign * (2**level - mean), 4**level - 2 ** (level + 1) * mean + power
        parts, spread = mean * self._step, (power - mean.square()).clamp_min(0) * self._step**2
        if self._axes == 1:
            return parts[..., 0] + 0j, spread[..., 0]
        return torch.view_as_complex(parts.contiguous()), spread[..., 0] + spread[..., 1]

    def extra_repr(self) -> str:
        return self.modulation

    def _amplitude(self, bits: Tensor) -> Tensor:
        """Gray PAM: ``[..., depth, axes]`` bits to ``[..., axes]`` levels."""
        *outer, level = torch.rsub(bits, self._step, alpha=2 * self._step).unbind(-2)
        for power, sign in enumerate(reversed(outer), 1):
            level = sign * (2**power - level / self._step)
        return level

    def _parts(self, symbols: Tensor) -> Tensor:
        if not symbols.is_complex():
            symbols = symbols + 0j
        return torch.view_as_real(symbols.resolve_conj())[..., : self._axes]


def _lined_up(noise_var: Tensor, symbols: Tensor) -> Tensor:
    """One variance for each example, given as ``[B]``, must not be taken for one per symbol."""
    short = isinstance(noise_var, Tensor) and noise_var.ndim < symbols.ndim
    return check.aligned("noise_var", noise_var, symbols.shape) if short else noise_var


def _all_labels(n_bits: int, device: torch.device | None = None) -> Tensor:
    shifts = torch.arange(n_bits - 1, -1, -1, device=device)
    return (torch.arange(2**n_bits, device=device)[:, None] >> shifts) & 1
