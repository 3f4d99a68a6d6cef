"""The searches of `._trellis_torch` as Numba kernels, with the frames in the SIMD lanes."""

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg._numba import kernel
from phytorch.modem._trellis_torch import NEVER

_LANES = 32


def viterbi(llr: Tensor, labels: Tensor) -> Tensor:
    """The uint8 inputs `[frames, steps]` along the best path."""
    inputs = np.empty(llr.shape[:2], np.uint8)
    _viterbi(llr.contiguous().numpy(), labels.numpy(), inputs)
    return torch.from_numpy(inputs)


def best_by_label(llr: Tensor, labels: Tensor) -> Tensor:
    """`[frames, steps, labels]`: the best score of a path through each, but for a constant."""
    best = llr.new_empty(*llr.shape[:2], 1 << llr.shape[2])
    _best_by_label(llr.contiguous().numpy(), labels.numpy(), best.numpy())
    return best


@kernel
def _label_scores(llr: np.ndarray, step: int, reference: np.ndarray, gains: np.ndarray) -> None:
    """Each label's score, less `reference`, which keeps the paths' scores near zero."""
    for lane in range(_LANES):
        gains[0, lane] = -reference[lane]
    for output in range(llr.shape[2]):
        for label in range(1 << output):
            for lane in range(len(llr)):
                gains[label + (1 << output), lane] = gains[label, lane] + llr[lane, step, output]


@kernel
def _viterbi(llr: np.ndarray, labels: np.ndarray, inputs: np.ndarray) -> None:
    states, steps = len(labels) // 2, llr.shape[1]
    old, new = np.empty((states, _LANES), llr.dtype), np.empty((states, _LANES), llr.dtype)
    gains = np.zeros((1 << llr.shape[2], _LANES), llr.dtype)
    choices = np.empty((steps, (states + 31) // 32, _LANES), np.uint32)
    for first in range(0, len(llr), _LANES):
        group = llr[first : first + _LANES]
        old[:], old[0], choices[:] = NEVER, 0, 0
        for step in range(steps):
            _label_scores(group, step, old[0], gains)
            for state in range(states):
                even, word, bit = 2 * state & (states - 1), state >> 5, np.uint32(1 << (state & 31))
                low, high = labels[2 * state], labels[2 * state + 1]
                for lane in range(new.shape[1]):
                    a, b = (
                        old[even, lane] + gains[low, lane],
                        old[even + 1, lane] + gains[high, lane],
                    )
                    new[state, lane] = b if b > a else a
                    choices[step, word, lane] |= bit if b > a else np.uint32(0)
            old, new = new, old
        ends = np.zeros(_LANES, np.int64)
        for step in range(steps - 1, -1, -1):
            for lane in range(len(group)):
                end = ends[lane]
                branch = 2 * end + (np.int64(choices[step, end >> 5, lane]) >> (end & 31) & 1)
                inputs[first + lane, step], ends[lane] = branch >= states, branch & (states - 1)


@kernel
def _best_by_label(llr: np.ndarray, labels: np.ndarray, best: np.ndarray) -> None:
    states, steps = len(labels) // 2, llr.shape[1]
    forward = np.empty((steps + 1, states, _LANES), llr.dtype)
    old, new = np.empty((states, _LANES), llr.dtype), np.empty((states, _LANES), llr.dtype)
    gains = np.zeros((1 << llr.shape[2], _LANES), llr.dtype)
    top = np.empty_like(gains)
    for first in range(0, len(llr), _LANES):
        group = llr[first : first + _LANES]
        forward[0], forward[0, 0], old[:], old[0] = NEVER, 0, NEVER, 0
        for step in range(steps):
            before, after = forward[step], forward[step + 1]
            _label_scores(group, step, before[0], gains)
            for state in range(states):
                even, low, high = 2 * state & (states - 1), labels[2 * state], labels[2 * state + 1]
                for lane in range(new.shape[1]):
                    a = before[even, lane] + gains[low, lane]
                    b = before[even + 1, lane] + gains[high, lane]
                    after[state, lane] = b if b > a else a
        for step in range(steps - 1, -1, -1):
            _label_scores(group, step, old[0], gains)
            top[:], new[:], before = NEVER, NEVER, forward[step]
            for branch in range(2 * states):
                source, target, label = branch & (states - 1), branch >> 1, labels[branch]
                for lane in range(new.shape[1]):
                    rest = old[target, lane] + gains[label, lane]
                    path, other, rival = (
                        rest + before[source, lane],
                        new[source, lane],
                        top[label, lane],
                    )
                    new[source, lane] = rest if rest > other else other
                    top[label, lane] = path if path > rival else rival
            for lane in range(len(group)):
                for label in range(len(top)):
                    best[first + lane, step, label] = top[label, lane]
            old, new = new, old
