"""The CPU's back end, in Numba. `_torch` has the same functions, and says what they do."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch.linalg._numba import kernel
from phytorch.modem.nr import _back_end as rule
from phytorch.modem.nr import _lanes as v
from phytorch.modem.nr._decoder_cpu import decode, quantized
from phytorch.modem.nr._lanes import BYTES
from phytorch.modem.nr._rate_matching import Transmission

__all__ = ["collect", "decode", "encode", "posterior", "xor_of_chosen"]


def xor_of_chosen(bits: Tensor, table: Tensor) -> Tensor:
    result = bits.new_empty(len(bits), dtype=torch.int32)
    _xor_of_chosen(_array(bits), table.numpy(), result.numpy())
    return result


def encode(messages: Tensor, sent: Transmission) -> Tensor:
    graph, result = sent.graph, messages.new_empty(len(messages), len(sent.places))
    words = np.zeros((graph.columns, 2 * graph.lifting + BYTES), np.uint8)
    word = np.empty(sent.width + BYTES, np.uint8)
    sizes = graph.message_columns, graph.lifting
    recipe = tuple(graph.recipe)
    _encode(_array(messages), recipe, sent.used, sizes, _order(sent), words, word, result.numpy())
    return result


def collect(llr: Tensor, sent: Transmission, earlier: Tensor | None) -> Tensor:
    if earlier is None:
        buffer = llr.new_empty(len(llr), sent.blocks, sent.width)
    else:
        buffer = earlier.clone(memory_format=torch.contiguous_format)
    array = buffer.numpy()
    _collect(_array(llr), _order(sent), array.dtype.type(rule.HUGE), earlier is None, array)
    return buffer


def posterior(buffer: Tensor, totals: Tensor, sure: Tensor, sent: Transmission) -> Tensor:
    result, array = buffer.new_empty(len(buffer), len(sent.places)), buffer.numpy()
    beliefs = np.empty(sent.width, array.dtype)
    _posterior(array, totals.numpy(), _array(sure), _order(sent), beliefs, result.numpy())
    return result


def _array(x: Tensor) -> np.ndarray:
    return x.contiguous().numpy(force=True)


def _order(sent: Transmission) -> tuple[np.ndarray, ...]:
    return sent.bounds, sent.places, sent.flips.numpy()


@kernel
def _xor_of_chosen(bits: Any, table: Any, result: Any) -> None:
    for item in range(len(bits)):
        total = np.int32(0)
        for i in range(len(table)):
            total = np.int32(total ^ table[i] & -np.int32(bits[item, i]))
        result[item] = total


@kernel
def _encode(
    messages: Any,
    recipe: Any,
    used: Any,
    sizes: Any,
    order: Any,
    twice: Any,
    word: Any,
    result: Any,
) -> None:
    """`twice` holds two turns of each column, so that every shift of it is contiguous."""
    (rows, columns, shifts), (message_columns, z), (bounds, places, flips) = recipe, sizes, order
    room = twice.shape[1]
    for item in range(len(messages)):
        for block in range(len(bounds) - 1):
            message = messages[item, block]
            for i in range(len(message)):
                word[i] = message[i]
            word[len(message) : message_columns * z] = 0
            for step in range(message_columns + len(rows) - 1):
                column = step
                if step >= message_columns:
                    first, last = rows[step - message_columns], rows[step - message_columns + 1] - 1
                    if not used[column]:
                        continue
                    for lane in range(0, z, BYTES):
                        x = v.load(twice, columns[first] * room + shifts[first] + lane)
                        for edge in range(first + 1, last):
                            x = v.xor(x, v.load(twice, columns[edge] * room + shifts[edge] + lane))
                        v.store(word, column * z + lane, x)
                for turn in (0, z):
                    for lane in range(0, z, BYTES):
                        v.store(twice, column * room + turn + lane, v.load(word, column * z + lane))
            part = slice(bounds[block], bounds[block + 1])
            out, place, flip = result[item, part], places[part], flips[part]
            for i in range(len(out)):
                out[i] = word[place[i]]
            for i in range(len(out)):
                out[i] ^= flip[i]


@kernel
def _collect(llr: Any, order: Any, huge: Any, fresh: bool, buffer: Any) -> None:
    bounds, places, flips = order
    plain = np.empty(llr.shape[1], llr.dtype)
    for item in range(len(llr)):
        for block in range(len(bounds) - 1):
            part, sums = slice(bounds[block], bounds[block + 1]), buffer[item, block]
            heard, place, flip = llr[item, part], places[part], flips[part]
            for i in range(len(heard)):
                x = huge if heard[i] > huge else -huge if heard[i] < -huge else heard[i]
                plain[i] = -x if flip[i] else x
            if fresh:
                sums[:] = 0
            for i in range(len(heard)):
                sums[place[i]] += plain[i]


@kernel
def _posterior(buffer: Any, totals: Any, sure: Any, order: Any, beliefs: Any, result: Any) -> None:
    bounds, places, flips = order
    step, gain, zero = np.float32(1 / rule.STEPS), np.float32(rule.SURE), np.float32(0)
    for item in range(len(buffer)):
        for block in range(len(bounds) - 1):
            heard, total = buffer[item, block], totals[item, block]
            if sure[item, block]:
                for i in range(len(beliefs)):
                    x = heard[i]
                    beliefs[i] = max(x, zero) + gain if total[i] < 0 else min(x, zero) - gain
            else:
                for i in range(len(beliefs)):
                    beliefs[i] = (
                        heard[i] + np.float32(np.int16(quantized(heard[i]) - total[i])) * step
                    )
            part = slice(bounds[block], bounds[block + 1])
            out, place, flip = result[item, part], places[part], flips[part]
            for i in range(len(out)):
                out[i] = beliefs[place[i]]
            for i in range(len(out)):
                out[i] = -out[i] if flip[i] else out[i]
