"""`torch.randn` for complex64 on the CPU, in SIMD: the same numbers, to rounding, much sooner.

torch steps its Mersenne Twister one word at a time. This kernel advances the generator's state
itself, and then applies Box and Muller's transform in torch's order. That rests on torch's
internals, so it is used only once `agrees_with_torch` has checked them.
"""

import math
from functools import cache

import numpy as np
import torch
from numpy import float32, int32, uint32
from torch import Tensor

from phytorch.linalg._numba import kernel

GROUP = 16  # words: eight radii, and then eight angles
_WORDS, _LAG = 624, 397
_PIECE = 128 * GROUP  # stays in the first cache


def normal(count: int, generator: torch.Generator) -> Tensor:
    """`[count]`, for a multiple of `GROUP / 2`."""
    state, result = generator.get_state(), torch.empty(count, dtype=torch.complex64, device="cpu")
    # A seed, one more than the words left, a flag, the next word's index, and the words.
    halves, fields = state.numpy().view(int32), state.numpy().view(np.uint64)
    words = fields[3 : 3 + _WORDS].astype(uint32)
    used = _fill(words, _WORDS + 1 - int(halves[2]), result.numpy().view(float32))
    halves[2], fields[2], fields[3 : 3 + _WORDS] = _WORDS + 1 - used, used, words
    generator.set_state(state)
    return result


@cache
def agrees_with_torch() -> bool:
    """Whether this torch draws the same, and is left in the same state."""
    ours, theirs = (torch.Generator().manual_seed(1) for _ in range(2))
    try:
        drawn = torch.cat([normal(400, ours), normal(400, ours)])
    except (RuntimeError, ValueError, IndexError):
        return False
    expected = torch.randn(800, dtype=torch.complex64, device="cpu", generator=theirs)
    same_state = torch.equal(ours.get_state(), theirs.get_state())
    return same_state and torch.allclose(drawn, expected, rtol=0, atol=1e-5)


@kernel
def _fill(state: np.ndarray, used: int, out: np.ndarray) -> int:
    """Returns how many of the state's words are used then."""
    words, spare = np.empty(_PIECE, uint32), np.empty(_WORDS, uint32)
    for start in range(0, len(out), _PIECE):
        size, done = min(_PIECE, len(out) - start), 0
        while done < size:
            if used >= _WORDS:
                _twist(state, spare)
                used = 0
            count = min(_WORDS - used, size - done)
            _temper(state[used : used + count], words[done:])
            used, done = used + count, done + count
        _box_muller(words, out[start : start + size])
    return used


@kernel
def _twist(state: np.ndarray, old: np.ndarray) -> None:
    """In runs that do not read what they write, so that each is vectorised."""
    for i in range(_WORDS):
        old[i] = state[i]
    run = _WORDS - _LAG
    _mix(old, old[_LAG:], state[:run])
    _mix(old[run:], state[:run], state[run : 2 * run])
    _mix(old[2 * run :], state[run : 2 * run], state[2 * run : -1])
    old[0], old[1] = old[-1], state[0]
    _mix(old, state[_LAG - 1 : _LAG], state[-1:])


@kernel
def _mix(old: np.ndarray, lagged: np.ndarray, new: np.ndarray) -> None:
    for i in range(len(new)):
        y = uint32((old[i] & 0x80000000) | (old[i + 1] & 0x7FFFFFFF))
        new[i] = lagged[i] ^ (y >> 1) ^ (-(y & 1) & 0x9908B0DF)


@kernel
def _temper(state: np.ndarray, words: np.ndarray) -> None:
    """Keeps the 24 bits that make a float."""
    for i in range(len(state)):
        y = uint32(state[i] ^ (state[i] >> 11))
        y = uint32(y ^ ((y << 7) & 0x9D2C5680))
        y = uint32(y ^ ((y << 15) & 0xEFC60000))
        words[i] = (y ^ (y >> 18)) & 0xFFFFFF


@kernel
def _box_muller(words: np.ndarray, out: np.ndarray) -> None:
    half, count = GROUP // 2, len(out) // 2
    first, second = np.empty(count, float32), np.empty(count, float32)
    for group in range(count // half):
        for j in range(half):
            first[group * half + j] = int32(words[group * GROUP + j])
            second[group * half + j] = int32(words[group * GROUP + half + j])
    _negative_log(first)
    for i in range(count):
        cosine, sine = _rotation(second[i] * float32(2**-24))
        radius = np.sqrt(first[i])
        first[i], second[i] = radius * cosine, radius * sine
    for group in range(count // half):
        for j in range(half):
            out[group * GROUP + j] = first[group * half + j]
            out[group * GROUP + half + j] = second[group * half + j]


@kernel
def _negative_log(values: np.ndarray) -> None:
    """`−log(1 − value / 2²⁴)` in place: an exponent, and the series of artanh near 1."""
    for i in range(len(values)):
        bits = float32(float32(1) - values[i] * float32(2**-24)).view(int32)
        exponent = int32(bits - 0x3F3504F3) >> 23  # the bits of √½
        m = int32(bits - (exponent << 23)).view(float32)
        s = (m - float32(1)) / (m + float32(1))
        z = s * s
        tail = float32(2 / 5) + z * (float32(2 / 7) + z * float32(2 / 9))
        series = s * (float32(2) + z * (float32(2 / 3) + z * tail))
        values[i] = abs(series + float32(int32(exponent)) * float32(math.log(2)))


@kernel
def _rotation(turns: float32) -> tuple[float32, float32]:
    """Cosine and sine, by their series around the nearest quarter of a turn."""
    quarter = np.rint(turns * float32(4))
    x = (turns - quarter * float32(0.25)) * float32(2 * math.pi)
    z = x * x
    odd = float32(1 / 120) + z * (float32(-1 / 5040) + z * float32(1 / 362880))
    even = float32(1 / 24) + z * (float32(-1 / 720) + z * float32(1 / 40320))
    s = x + x * z * (float32(-1 / 6) + z * odd)
    c = float32(1) + z * (float32(-1 / 2) + z * even)
    if quarter == float32(1) or quarter == float32(3):
        c, s = -s, c
    sign = float32(-1) if quarter == float32(2) or quarter == float32(3) else float32(1)
    return sign * c, sign * s
