"""LTE's turbo code (3GPP TS 36.212, section 5.1.3.2)."""

import math
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.block import precomputed
from phytorch.errors import ParameterError
from phytorch.linalg.dense import take
from phytorch.modem import _turbo_torch
from phytorch.modem.code import Code

_MEMORY, _TAIL, _LONGEST = 3, 12, 6144
_MOST_LLR = 20.0  # keeps the odds of all paths within double precision
_Extrinsic = Callable[[Tensor, Tensor, bool], tuple[Tensor, Tensor | None]]


class TurboCode(Code):
    """LTE's turbo code of rate 1/3 (3GPP TS 36.212, section 5.1.3.2).

    A codeword holds each message bit with its two parity bits, and then 12 tail bits. A message
    length that the standard does not list takes the next longer of its interleavers, without the
    surplus positions. The decoder is the exact algorithm of Bahl, Cocke, Jelinek and Raviv (BCJR).
    It needs log-likelihood ratios at their true scale, and clips them at ±20. `Code` describes the
    methods.

    Args:
        message_bits: The length of the message, at most 6144. The frame then repeats one codeword.
            None fills the frame with as few codewords as possible.
        iterations: How often the decoder goes through both constituent codes.
        interleaver_seed: The seed of the `Interleaver` over the frame, or None for none. The
            interleaver between the two encoders is always the standard's.

    Examples:
        >>> code, message = TurboCode(), torch.arange(40) % 3 == 0
        >>> llr = 4.0 * code(message, n=132) - 2
        >>> llr[:20] = 0  # erased
        >>> bool((code.decode(llr) == message).all())
        True
    """

    soft_output = True

    def __init__(
        self, message_bits: int | None = None, iterations: int = 6, interleaver_seed: int | None = 0
    ) -> None:
        super().__init__(interleaver_seed)
        self.iterations = check.integer("iterations", iterations, 1)
        self.message_bits = message_bits
        if message_bits is not None:
            self.message_bits = check.integer("message_bits", message_bits, 1, _LONGEST)

    def sizes(self, n: int) -> tuple[int, int]:
        count, k = self._words(n)
        return count * k, count * (3 * k + _TAIL)

    def _words(self, n: int) -> tuple[int, int]:
        """The number of codewords in a frame of `n` bits, and the message bits of each."""
        count = 1 if self.message_bits else -(-n // (3 * _LONGEST + _TAIL))
        k = self.message_bits or max(1, (n // count - _TAIL) // 3)
        if 3 * k + _TAIL > n:
            remedy = f"the codeword needs {3 * k + _TAIL} bits, and a frame has {n}"
            raise ParameterError("code.message_bits", self.message_bits, remedy)
        return count, k

    def _encode(self, message: Tensor, n: int) -> Tensor:
        words = message.unflatten(-1, self._words(n))
        order = self._orders(words.shape[-1], words.device)[0]
        return _joined(*_recursive(words), *_recursive(take(words, order))).flatten(-2)

    def _decode(self, llr: Tensor, n: int) -> Tensor:
        return self._run(llr, self._words(n)[1], soft=False)

    def _posterior(self, llr: Tensor) -> Tensor:
        return self._run(llr, self._words(llr.shape[-1])[1], soft=True)

    def _run(self, llr: Tensor, k: int, soft: bool) -> Tensor:
        words = llr.unflatten(-1, (-1, 3 * k + _TAIL))
        on_cpu = llr.device.type == "cpu"

        def run(part: Tensor) -> list[Tensor]:
            if not on_cpu:
                return [self._iterate(part, _turbo_torch.extrinsic, soft)]
            from phytorch.modem import _turbo_cpu  # only the CPU needs Numba

            filled = pad(part, (0, 0, 0, -len(part) % _turbo_cpu.LANES))
            return [self._iterate(filled, _turbo_cpu.extrinsic, soft)[: len(part)]]

        workspace = (64 if on_cpu else 192) * (k + _MEMORY)  # the CPU's keeps a part in its cache
        (found,) = in_batches(run, [words], words.shape[:-1], workspace)
        assert found is not None
        return found.flatten(-2)

    def _iterate(self, llr: Tensor, extrinsic: _Extrinsic, soft: bool) -> Tensor:
        """The messages of `llr [words, 3k + 12]`, or if `soft` the LLRs given the code."""
        k, most = (llr.shape[-1] - _TAIL) // 3, math.exp(_MOST_LLR)
        order, back = self._orders(k, llr.device)
        odds = llr.clamp(-_MOST_LLR, _MOST_LLR).mT.contiguous().double().exp()
        body, tails = (
            odds[: 3 * k].unflatten(0, (k, 3)),
            odds[3 * k :].unflatten(0, (2, _MEMORY, 2)),
        )
        inputs = [
            torch.cat([x, tails[j, :, 0]]) for j, x in enumerate((body[:, 0], body[order, 0]))
        ]
        parities = [torch.cat([body[:, 1 + j], tails[j, :, 1]]) for j in range(2)]
        found: list[tuple[Tensor, Tensor | None]] = []
        prior = torch.ones_like(inputs[0])
        for turn in range(2 * self.iterations):
            j, last = turn % 2, turn >= 2 * self.iterations - 2
            found = [*found[-1:], extrinsic(inputs[j] * prior, parities[j], soft and last)]
            torch.index_select(found[-1][0], 0, back if j else order, out=prior[:k])
            prior.clamp_(1 / most, most)
        (first, first_parity), (second, second_parity) = found
        first = torch.cat([first[:k].clamp(1 / most, most) * prior[:k], first[k:]])
        if first_parity is None or second_parity is None:
            return (first[:k] * body[:, 0] > 1).mT.to(torch.uint8)
        gained = _joined(first.mT, first_parity.mT, second.mT, second_parity.mT).log()
        return llr + gained.clamp(-2 * _MOST_LLR, 2 * _MOST_LLR).to(llr.dtype)

    @precomputed
    def _orders(self, k: int, device: torch.device) -> tuple[Tensor, Tensor]:
        """The standard's quadratic permutation of `k` bits, and its inverse."""
        size, linear, quadratic = next(row for row in _interleavers() if row[0] >= k)
        places = np.arange(size)
        order = (linear * places + quadratic * places**2) % size
        order = order[order < k]
        return torch.tensor(order, device=device), torch.tensor(order.argsort(), device=device)


@cache
def _interleavers() -> np.ndarray:
    text = files("phytorch.modem").joinpath("turbo_interleavers.txt").read_text()
    return np.loadtxt(text.splitlines(), dtype=np.int64)


def _recursive(bits: Tensor) -> tuple[Tensor, Tensor]:
    """The inputs and the parity bits `[..., k + 3]` of one encoder, with its tail."""
    k = bits.shape[-1]
    # The feedback divides by 1 + D² + D³, and that is (1 + D⁷) / (1 + D² + D³ + D⁴).
    spread = pad(_filtered(bits, (0, 2, 3, 4)), (0, -k % 7)).unflatten(-1, (-1, 7))
    register = pad(spread.cumsum(-2, dtype=torch.uint8).flatten(-2)[..., :k] & 1, (0, _MEMORY))
    return _filtered(register, (0, 2, 3)), _filtered(register, (0, 1, 3))


def _filtered(bits: Tensor, delays: tuple[int, ...]) -> Tensor:
    """`bits` times the binary polynomial with these powers, cut to their own length."""
    total = torch.zeros_like(bits)
    for delay in delays:
        total = total ^ pad(bits, (delay, 0))[..., : bits.shape[-1]]
    return total


def _joined(first: Tensor, first_parity: Tensor, second: Tensor, second_parity: Tensor) -> Tensor:
    """A codeword, from the inputs and parity bits `[..., k + 3]` of the two encoders."""
    body = torch.stack([x[..., :-_MEMORY] for x in (first, first_parity, second_parity)], -1)
    pairs = (first, first_parity), (second, second_parity)
    tails = [torch.stack([x[..., -_MEMORY:] for x in pair], -1) for pair in pairs]
    return torch.cat([x.flatten(-2) for x in (body, *tails)], -1)
