"""The layered LDPC decoder as a Numba kernel, with the checks of a row in the SIMD lanes.

`totals` holds each bit's channel value plus all its checks' messages. A column has room there for
two turns of its bits, and lives in a *window* of one turn that starts at `windows[column]`.
Sliding the window to an edge's shift lines the bits up with the row's checks. Lanes past the
window's end compute rubbish, which nothing reads.
"""

from typing import Any

import numpy as np
import torch
from numba.extending import register_jitable
from torch import Tensor

from phytorch.linalg._numba import kernel
from phytorch.modem.nr import _back_end as rule
from phytorch.modem.nr import _lanes as v
from phytorch.modem.nr._back_end import Decisions
from phytorch.modem.nr._lanes import BYTES, LANES
from phytorch.modem.nr._rate_matching import Transmission

_MOST_EDGES = 19  # of a row
# Without reference counts, which would cost more than a short row does.
inner = register_jitable(_nrt=False, error_model="numpy")


@inner
def quantized(llr: Any) -> Any:
    """Rounded away from zero, so that the faintest LLR keeps its sign. A NaN gives 0."""
    steps = np.ceil(abs(np.float32(llr)) * np.float32(rule.STEPS))
    steps = steps if steps < np.float32(rule.MOST_CHANNEL) else np.float32(rule.MOST_CHANNEL)
    return np.int16(-steps if llr > 0 else steps if llr < 0 else np.float32(0))


@inner
def _combined(a: Any, b: Any) -> Any:
    """The reliability of the XOR of two bits. It is 0 only if one of theirs is."""
    low, high, reach = v.minimum(a, b), v.maximum(a, b), v.repeat(rule.REACH)
    near, far = v.excess(reach, v.subtract(high, low)), v.excess(reach, v.add(high, low))
    loss = v.multiply(v.subtract(near, far), v.add(near, far))
    loss = v.add(loss, v.repeat(1 << rule.CURVATURE_BITS - 1))
    loss = v.shift_right(loss, v.repeat(rule.CURVATURE_BITS))
    return v.maximum(v.subtract(low, loss), v.minimum(low, v.repeat(1)))


@inner
def _slide(totals: Any, windows: Any, column: int, start: int, z: int) -> None:
    """Move a column's window to `start`, by copying the bits that leave it to its other end."""
    old, windows[column] = windows[column], start
    if old < start:
        for i in range(old, start, LANES):
            v.store(totals, i + z, v.load(totals, i))
    else:
        for i in range(old - LANES, start - LANES, -LANES):
            v.store(totals, i, v.load(totals, i + z))


@inner
def _update(
    totals: Any, starts: Any, messages: Any, at: int, inputs: Any, scores: Any, z: int
) -> None:
    """Renew the messages of one row, whose bits begin at `starts`, and add to its `scores`."""
    degree = len(starts)
    for lane in range(0, z, LANES):
        parity = v.repeat(0)
        first = second = third = fourth = v.repeat(rule.MOST_MESSAGE)
        for edge in range(degree):
            x = v.subtract(v.load(totals, starts[edge] + lane), v.load(messages, at + edge * LANES))
            v.store(inputs, edge * LANES, x)
            parity, size = v.xor(parity, x), v.flip(x, x)
            fourth = v.minimum(fourth, v.maximum(third, size))
            third = v.minimum(third, v.maximum(second, size))
            second = v.minimum(second, v.maximum(first, size))
            first = v.minimum(first, size)
        tail = _combined(third, fourth)
        to_first, to_second = _combined(second, tail), _combined(first, tail)
        to_rest = _combined(first, to_first)
        for edge in range(degree):
            x = v.load(inputs, edge * LANES)
            size = v.flip(x, x)
            message = v.where_equal(size, second, to_second, to_rest)
            message = v.flip(v.where_equal(size, first, to_first, message), v.xor(parity, x))
            v.store(messages, at + edge * LANES, message)
            v.store(totals, starts[edge] + lane, v.add(x, message))
        score = v.flip(v.minimum(to_rest, v.repeat(rule.MOST_SCORE)), parity)
        v.store(scores, lane, v.add(v.load(scores, lane), score))
        at += degree * LANES


@inner
def _holds(totals: Any, starts: Any, z: int) -> bool:
    """Whether the decisions meet all checks of the row whose bits begin at `starts`."""
    for lane in range(0, z, LANES):
        parity = v.repeat(0)
        for edge in range(len(starts)):
            parity = v.xor(parity, v.load(totals, starts[edge] + lane))
        if v.negatives(parity) & (1 << min(z - lane, LANES)) - 1:
            return False
    return True


@inner
def _decided(totals: Any, windows: Any, columns: int, z: int) -> bool:
    """Whether every bit of the first `columns` leans to one side."""
    for column in range(columns):
        for lane in range(0, z, LANES):
            x = v.load(totals, windows[column] + lane)
            zeros = v.negatives(v.subtract(v.flip(x, x), v.repeat(1)))
            if zeros & (1 << min(z - lane, LANES)) - 1:
                return False
    return True


@inner
def _iterate(
    checks: Any, live: Any, message_columns: int, z: int, iterations: int, work: Any
) -> bool:
    """Decode the block in `totals`, and tell whether that ended at a codeword."""
    (rows, columns, starts), (totals, windows, messages, inputs, scores) = checks, work
    padded, last, waited = len(scores), 0, 0
    for iteration in range(iterations):
        at = count = 0
        for lane in range(0, padded, LANES):
            v.store(scores, lane, v.repeat(0))
        for row in range(len(rows) - 1):
            begin, end = rows[row], rows[row + 1]
            if live[columns[end - 1]]:
                for edge in range(begin, end):
                    _slide(totals, windows, columns[edge], starts[edge], z)
                if iteration == 0:
                    for i in range(at, at + (end - begin) * padded, LANES):
                        v.store(messages, i, v.repeat(0))
                _update(totals, starts[begin:end], messages, at, inputs, scores, z)
                at, count = at + (end - begin) * padded, count + z
        for row in range(len(rows) - 1):
            begin, end = rows[row], rows[row + 1]
            if live[columns[end - 1]]:
                for edge in range(begin, end):
                    _slide(totals, windows, columns[edge], starts[edge], z)
                if not _holds(totals, starts[begin:end], z):
                    break
        else:
            if _decided(totals, windows, message_columns, z):
                return True
        score = 0
        for lane in range(z):
            score += scores[lane]
        still = abs(score - last) <= abs(last) + rule.SLACK * count >> rule.STILL_BITS
        last, waited = score, waited + 1 if still else 0
        if waited == rule.PATIENCE:
            break
    return False


@kernel
def _decode_blocks(
    buffer: Any, checks: Any, homes: Any, used: Any, sizes: Any, work: Any, results: Any
) -> None:
    """Decode each row of `buffer`. See `decode`."""
    size, message_columns, z, iterations = sizes
    bits, converged, sound, beliefs = results
    totals, windows, live = work[0], work[1], used.copy()
    columns = buffer.shape[1] // z
    for block in range(len(buffer)):
        nan = False
        for column in range(columns):
            llr, home = buffer[block, column * z :], totals[homes[column] :]
            heard = False
            for i in range(z):
                home[i] = quantized(llr[i])
                nan |= llr[i] != llr[i]
                heard |= home[i] != 0
            if column < message_columns:
                for i in range(max(size - column * z, 0), z):
                    home[i] = rule.FILLER
            windows[column], live[column] = homes[column], used[column] or heard
        converged[block] = _iterate(checks, live, message_columns, z, iterations, work)
        sound[block] = not nan and _decided(totals, windows, message_columns, z)
        for column in range(columns):
            _slide(totals, windows, column, homes[column], z)
            home, decisions = totals[homes[column] :], bits[block, column * z :]
            for i in range(min(z, len(decisions))):
                decisions[i] = home[i] < 0
            kept = beliefs[block, column * z :]
            for i in range(min(z, len(kept))):
                kept[i] = home[i]


def decode(buffer: Tensor, sent: Transmission, iterations: int, soft: bool) -> Decisions:
    """Decode `buffer [batch, blocks, width]`. Its totals are kept only if `soft`."""
    graph, (*batch, width) = sent.graph, buffer.shape
    (rows, columns, shifts), z = graph.checks, graph.lifting
    padded = -(-z // LANES) * LANES
    room = 2 * padded + LANES  # a window may slide a turn up, and is written to LANES below
    homes = LANES + room * np.arange(graph.columns)
    work = (
        _aligned(room * graph.columns + LANES),
        np.empty_like(homes),
        _aligned(len(columns) * padded),
        _aligned(_MOST_EDGES * LANES),
        _aligned(padded),
    )
    results = Decisions(
        buffer.new_empty(*batch, graph.size, dtype=torch.uint8),
        buffer.new_empty(batch, dtype=torch.bool),
        buffer.new_empty(batch, dtype=torch.bool),
        buffer.new_empty(*batch, width if soft else 0, dtype=torch.int16),
    )
    _decode_blocks(
        buffer.flatten(0, 1).numpy(),
        (rows, columns, homes[columns] + shifts),
        homes,
        sent.used,
        (graph.size, graph.message_columns, z, iterations),
        work,
        tuple(x.flatten(0, 1).numpy() for x in results),
    )
    return results


def _aligned(count: int) -> np.ndarray:
    """Room for int16 numbers that starts on a cache line."""
    array = np.empty(count + LANES, np.int16)
    return array[-array.ctypes.data % BYTES // 2 :][:count]
