"""Gray QAM, PSK, APSK, and constellations of given or trained points."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError, SetupWarning
from phytorch.linalg.inverse_diagonal import suits_kernel
from phytorch.modem import _any_points
from phytorch.modem._any_points import all_labels
from phytorch.modem._rings import RINGS, ring_points

__all__ = ["Constellation"]

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
_SYNONYMS = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}


class Constellation(Block):
    r"""Map bits to symbols of unit energy, and received symbols back to bits or soft values.

    Quadrature amplitude modulation (QAM) has the Gray labels of 3GPP TS 38.211: a symbol's even
    bits choose its real part and its odd bits the imaginary part, and the QPSK bits 00 give
    $(1 + j) / \sqrt{2}$. BPSK is real, and its bit 0 gives +1. With $M$ points, demapping QAM takes
    $\sqrt{M}$ distances on each axis, and any other constellation takes $M$.

    Args:
        modulation: `bpsk`, `qpsk`, `16qam`, `64qam`, `256qam` or `1024qam`; or DVB-S2's `8psk`,
            `16apsk` or `32apsk`, with the radii of its code rate 3/4. Spellings such as `16-QAM`
            and `QAM16` work too.
        points: Your own points in place of `modulation`, complex `[M]` for a power of two from 2 to
            4096. The label of point `k` is `k` in binary, highest bit first. The points are shifted
            to mean 0 and scaled to energy 1.
        trainable: Make the points a parameter, `values`. Their mean and energy stay 0 and 1.

    Attributes:
        modulation: The name as it is first spelled above, or `custom` for given or trainable
            points.
        bits_per_symbol: $\log_2 M$.
        gray_qam: Whether it is a named BPSK or QAM, which the closed forms of the bit error rate
            need.
        decides_by_sign: Whether it is BPSK or QPSK, whose decisions do not depend on the symbols'
            scale.

    Examples:
        >>> qam = Constellation("16qam")
        >>> symbols = qam(torch.tensor([0, 0, 1, 0]))
        >>> symbols * 10**0.5
        tensor([3.+1.j])
        >>> qam.decide(symbols)
        tensor([0, 0, 1, 0], dtype=torch.uint8)
        >>> qam.llr(symbols, noise_var=0.1, method="max_log").round()
        tensor([-16.,  -4.,   4.,  -4.])
        >>> Constellation(points=[2, 2j, -2j, -2])(torch.tensor([0, 1]))
        tensor([0.+1.j])
    """

    values: Tensor
    _levels: Tensor
    _level_sets: Tensor

    def __init__(
        self,
        modulation: str = "qpsk",
        points: Sequence[complex] | Tensor | None = None,
        trainable: bool = False,
    ) -> None:
        super().__init__()
        modulation = canonical_modulation(modulation)
        custom = check.flag("trainable", trainable) or points is not None
        self.modulation = "custom" if custom else modulation
        self.gray_qam = self.modulation in _BITS
        self.decides_by_sign = self.modulation in ("bpsk", "qpsk")
        if custom:
            start = Constellation(modulation).double().points if points is None else points
            self._store("values", _checked_points(start), trainable)
        elif modulation in RINGS:
            self._table("values", ring_points(modulation))
        else:
            self._lay_out_axes(_BITS[modulation])
        if not self.gray_qam:
            self.bits_per_symbol = len(self.values).bit_length() - 1

    def _lay_out_axes(self, bits_per_symbol: int) -> None:
        self.bits_per_symbol = bits_per_symbol
        self._axes = min(2, self.bits_per_symbol)
        self._depth = self.bits_per_symbol // self._axes
        self._step = math.sqrt(3 / (self._axes * (4**self._depth - 1)))
        labels = all_labels(self._depth)
        self._table("_levels", self._amplitude(labels[..., None].double())[:, 0])
        # [bit, value, :] lists the levels whose label has that value at that bit.
        self._table("_level_sets", labels.mT.argsort(dim=-1, stable=True).unflatten(-1, (2, -1)))

    @property
    def points(self) -> Tensor:
        """All `[M]` points, in the order of their labels read as binary numbers."""
        return self(all_labels(self.bits_per_symbol, self.device))[:, 0]

    def forward(self, bits: Tensor) -> Tensor:
        """Map bits to symbols.

        Args:
            bits: Bits that are each 0 or 1, `[..., n * bits_per_symbol]`.

        Returns:
            The complex symbols `[..., n]`, in the block's precision.
        """
        if bits.ndim == 0 or bits.shape[-1] % self.bits_per_symbol:
            remedy = f"the last axis must be a multiple of {self.bits_per_symbol}"
            raise ParameterError("bits.shape", list(bits.shape), remedy)
        if not self.gray_qam:
            return _any_points.mapped(self._normalized(self.dtype), bits)
        grouped = bits.to(self.dtype.to_real()).unflatten(-1, (-1, self._depth, self._axes))
        parts = self._amplitude(grouped)
        return torch.view_as_complex(parts.contiguous()) if self._axes == 2 else parts[..., 0] + 0j

    def decide(self, symbols: Tensor) -> Tensor:
        """Decide on the nearest point for each symbol.

        Args:
            symbols: Equalized symbols without a bias, `[..., n]`.

        Returns:
            The uint8 bits of those points, `[..., n * bits_per_symbol]`.
        """
        if not self.gray_qam:
            return _any_points.decide(self._normalized(symbols.dtype).detach(), symbols.detach())
        rest = self._parts(symbols.detach())
        bits = [torch.signbit(rest)]
        for level in reversed(range(1, self._depth)):
            rest = rest.abs() - self._step * 2**level
            bits.append(rest > 0)
        stacked = torch.stack(bits, -2).flatten(-3) if self._depth > 1 else bits[0].flatten(-2)
        return stacked.view(torch.uint8)

    def llr(self, symbols: Tensor, noise_var: float | Tensor, method: str = "exact") -> Tensor:
        r"""The log-likelihood ratio (LLR) of each bit, for symbols in circular Gaussian noise.

        $$L_i = \ln \frac{\sum_{a : b_i(a) = 1} e^{-|y - a|^2 / \sigma^2}}
        {\sum_{a : b_i(a) = 0} e^{-|y - a|^2 / \sigma^2}}$$

        The sums run over the points $a$ whose bit $b_i$ has that value, so a positive LLR means bit
        1. It is differentiable in the symbols, the noise variance and trainable points.

        Args:
            symbols: The equalized symbols $y$ without a bias, `[..., n]`.
            noise_var: The variance $\sigma^2$ of noise and interference on a symbol: a number, one
                for each example, or a tensor that broadcasts to `symbols`. Values below 1e-20 count
                as 1e-20, which keeps the LLRs finite.
            method: `exact`, or `max_log`, which keeps only the largest term of each sum.

        Returns:
            The LLRs, `[..., n * bits_per_symbol]`.
        """
        check.choice("method", method, ("exact", "max_log"))
        check.noise_var(noise_var)
        noise_var = _aligned(noise_var, symbols)
        if not self.gray_qam:
            points = self._normalized(symbols.dtype)
            return _any_points.llr(points, symbols, noise_var, method == "exact")
        parts, levels = self._parts(symbols)[..., None], self._levels.to(symbols.real.dtype)
        if self._depth == 1:
            weight = -4 * self._step / noise_var.clamp_min(1e-20)
            return (parts[..., 0] * weight.to(parts.dtype)[..., None]).flatten(-2)
        if method == "exact" and parts.dtype == torch.float32 and suits_kernel(symbols, noise_var):
            from phytorch.modem import _demap_cpu  # only the CPU needs Numba

            noise_vars = noise_var.clamp_min(1e-20).float()[..., None]
            pairs, noise_vars = torch.broadcast_tensors(parts[..., 0], noise_vars)
            flat = pairs.reshape(-1, 2), noise_vars[..., 0].reshape(-1)
            found = _demap_cpu.llr(*flat, self._levels, self._level_sets)
            return found.view(*pairs.shape[:-2], pairs.shape[-2] * self.bits_per_symbol)
        # −|y − a|² without the term in y alone, which cancels and would only cost digits.
        metric = (2 * parts - levels) * levels / noise_var.clamp_min(1e-20)[..., None, None]
        sets = metric[..., self._level_sets].to(parts.dtype)
        score = sets.logsumexp(-1) if method == "exact" else sets.amax(-1)
        return (score[..., 1] - score[..., 0]).mT.flatten(-3)

    def posterior(
        self, symbols: Tensor, noise_var: float | Tensor, prior: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        r"""The mean and the variance of each sent symbol, given what was received.

        Point $a$ has a probability proportional to $P(a) \, e^{-|y - a|^2 / \sigma^2}$.

        Args:
            symbols: The equalized symbols $y$ without a bias, `[..., n]`.
            noise_var: The variance $\sigma^2$ on a symbol: a number, or a tensor as for `llr`.
            prior: Log-likelihood ratios `[..., n * bits_per_symbol]` from a decoder, which give
                $P(a)$. None makes all points equally likely.

        Returns:
            The complex means and the real variances, each `[..., n]`.
        """
        check.noise_var(noise_var)
        noise_var = _aligned(noise_var, symbols)
        if not self.gray_qam:
            return _any_points.posterior(self._normalized(symbols.dtype), symbols, noise_var, prior)
        if self._depth == 1:
            llr = self.llr(symbols, noise_var)
            return self.soft_symbols(llr if prior is None else llr + prior)
        parts, levels = self._parts(symbols)[..., None], self._levels.to(symbols.real.dtype)
        metric = (2 * parts - levels) * levels / noise_var.clamp_min(1e-20)[..., None, None]
        if prior is not None:
            labels = all_labels(self._depth, prior.device).to(prior.dtype)
            metric = metric + prior.unflatten(-1, (-1, self._depth, 2)).mT @ labels.mT
        probabilities = metric.softmax(-1)
        mean = probabilities @ levels
        variance = (probabilities * (levels - mean[..., None]).square()).sum((-2, -1))
        return torch.view_as_complex(mean.contiguous()), variance

    def soft_symbols(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the variance of each symbol, if its bits are independent.

        Args:
            llr: The bits' log-likelihood ratios, `[..., n * bits_per_symbol]`.

        Returns:
            The complex means and the real variances, each `[..., n]`.
        """
        if not self.gray_qam:
            return _any_points.soft_symbols(self._normalized(llr.dtype), llr)
        signs = torch.tanh(llr * -0.5).unflatten(-1, (-1, self._depth, self._axes))
        *outer, mean = signs.unbind(-2)
        power: Tensor | float = 1.0
        for level, sign in enumerate(reversed(outer), 1):
            mean, power = sign * (2**level - mean), 4**level - 2 ** (level + 1) * mean + power
        parts, variance = mean * self._step, (power - mean.square()).clamp_min(0) * self._step**2
        if self._axes == 1:
            return parts[..., 0] + 0j, variance[..., 0]
        return torch.view_as_complex(parts.contiguous()), variance[..., 0] + variance[..., 1]

    def extra_repr(self) -> str:
        return f"{len(self.values)} points" if self.modulation == "custom" else self.modulation

    def _normalized(self, precision: torch.dtype) -> Tensor:
        centred = (self.values - self.values.mean()).to(torch.complex128)
        energy = torch.view_as_real(centred).square().sum(-1).mean()
        return (centred * energy.rsqrt()).to(torch.promote_types(precision, torch.complex64))

    def _amplitude(self, bits: Tensor) -> Tensor:
        """The Gray-labelled levels `[..., axes]` for the bits `[..., depth, axes]` of each axis."""
        *outer, level = torch.rsub(bits, self._step, alpha=2 * self._step).unbind(-2)
        for power, sign in enumerate(reversed(outer), 1):
            level = sign * (2**power - level / self._step)
        return level

    def _parts(self, symbols: Tensor) -> Tensor:
        if not symbols.is_complex():
            symbols = symbols + 0j
        return torch.view_as_real(symbols.resolve_conj())[..., : self._axes]


def canonical_modulation(name: str) -> str:
    """Our spelling of a modulation's name. An unknown name raises `ParameterError`.

    >>> [canonical_modulation(name) for name in ("QPSK", "16-QAM", "QAM16", "4-QAM", "8 PSK")]
    ['qpsk', '16qam', '16qam', 'qpsk', '8psk']
    """
    known = [*_BITS, *RINGS]
    letters = re.sub(r"[-_ ]", "", name.lower()) if isinstance(name, str) else ""
    order_first = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", letters)
    spelled = _SYNONYMS.get(order_first, order_first)
    return check.choice("modulation", spelled if spelled in known else name, known)


def _aligned(noise_var: float | Tensor, symbols: Tensor) -> Tensor:
    """The noise variance as a tensor that broadcasts. `[B]` means one for each example."""
    if not isinstance(noise_var, Tensor):
        return symbols.real.new_full((), noise_var)
    short = noise_var.ndim < symbols.ndim
    return check.aligned("noise_var", noise_var, symbols.shape) if short else noise_var


def _checked_points(points: Any) -> Tensor:
    values = check.vector("points", points)
    if not 2 <= len(values) <= 4096 or len(values).bit_count() != 1:
        remedy = f"give 2, 4, 8, … or 4096 complex numbers, one for each label, not {len(values)}"
        raise ParameterError("points", "…", remedy)
    fixed = values.detach()
    if (fixed == fixed[0]).all():
        raise ParameterError("points", points, "give points that differ")
    if fixed.mean().abs() > 0.01 * fixed.abs().max():
        message = "receivers take the data's mean to be 0, so the points are shifted to that mean"
        warnings.warn(message, SetupWarning, stacklevel=3)
    return values if check.is_trained(values) else values.to(torch.complex128)
