"""The back end for any device, in plain torch. The host never waits, so all iterations run."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch._batches import in_batches
from phytorch.modem.nr import _back_end as rule
from phytorch.modem.nr._back_end import Decisions
from phytorch.modem.nr._rate_matching import Transmission


def xor_of_chosen(bits: Tensor, table: Tensor) -> Tensor:
    """For each row of `bits [batch, n]`, the XOR of `table [n]` where a bit is set."""
    terms = pad(bits * table, (0, (1 << (len(table) - 1).bit_length()) - len(table)))
    while terms.shape[-1] > 1:
        terms = torch.bitwise_xor(*terms.chunk(2, -1))
    return terms[:, 0]


def encode(messages: Tensor, sent: Transmission) -> Tensor:
    """The sent bits `[batch, n]` for uint8 `messages [batch, blocks, size]`."""
    words, z = pad(messages, (0, sent.width - sent.graph.size)), sent.graph.lifting
    for column, bits in sent.lifted_recipe:
        if sent.used[column]:
            parity = words[..., bits[:-1]].sum(-2, dtype=torch.uint8) & 1
            words[..., column * z : (column + 1) * z] = parity
    blocks, places = sent.index
    return words[:, blocks, places] ^ sent.flips


def collect(llr: Tensor, sent: Transmission, earlier: Tensor | None) -> Tensor:
    """Add `llr [batch, n]` up by codeword bit, on top of `earlier [batch, blocks, width]`."""
    if earlier is None:
        earlier = llr.new_zeros(len(llr), sent.blocks, sent.width)
    (blocks, places), plain = sent.index, _descrambled(llr.clamp(-rule.HUGE, rule.HUGE), sent)
    index = blocks * earlier.shape[-1] + places
    return earlier.flatten(1).index_add(1, index, plain).view(earlier.shape)


def decode(buffer: Tensor, sent: Transmission, iterations: int, soft: bool) -> Decisions:
    """Decode the code blocks of `buffer [batch, blocks, width]`."""
    batch, width = buffer.shape[:-1], buffer.shape[-1]
    found = in_batches(lambda part: _decode(part, sent, iterations), [buffer], batch, 2 * width)
    return Decisions(*(x for x in found if x is not None))


def posterior(buffer: Tensor, totals: Tensor, sure: Tensor, sent: Transmission) -> Tensor:
    """The sent bits' LLRs `[batch, n]`. `sure [batch, blocks]` marks blocks that are right."""
    known = torch.where(
        totals < 0, buffer.clamp(min=0) + rule.SURE, buffer.clamp(max=0) - rule.SURE
    )
    believed = buffer + (_quantized(buffer) - totals).float() * (1 / rule.STEPS)
    blocks, places = sent.index
    return _descrambled(torch.where(sure[..., None], known, believed)[:, blocks, places], sent)


def _descrambled(llr: Tensor, sent: Transmission) -> Tensor:
    return torch.where(sent.flips.bool(), -llr, llr)


def _quantized(llr: Tensor) -> Tensor:
    steps = (llr.float().abs() * rule.STEPS).ceil().clamp(max=rule.MOST_CHANNEL)
    return (-llr.sign() * steps).nan_to_num(0).to(torch.int16)


def _decode(buffer: Tensor, sent: Transmission, iterations: int) -> Decisions:
    """A block of `buffer [blocks, width]` that has stopped keeps its totals from then on."""
    graph, z, totals = sent.graph, sent.graph.lifting, _quantized(buffer)
    totals[:, graph.size : graph.message_columns * z] = rule.FILLER
    heard = (totals != 0).unflatten(-1, (-1, z)).any(-1)
    rows = [
        (bits, heard[:, column] | bool(sent.used[column]))
        for column, bits in sent.lifted_checks
        if column < heard.shape[-1]
    ]
    messages = [totals.new_zeros(()) for _ in rows]
    count = z * sum(live.long() for _, live in rows)
    last = waited = totals.new_zeros(len(totals), dtype=torch.int64)
    converged = stopped = torch.zeros_like(last, dtype=torch.bool)
    for _ in range(iterations):
        new, score = totals.clone(), torch.zeros_like(last)
        for row, (bits, live) in enumerate(rows):
            inputs = new[:, bits] - messages[row]
            messages[row], scores = _check(inputs)
            new[:, bits] = inputs + messages[row] * live[:, None, None]
            messages[row] *= live[:, None, None]
            score += scores
        totals = torch.where(stopped[:, None], totals, new)
        converged = decided = (totals[:, : graph.message_columns * z] != 0).all(-1)
        for bits, live in rows:
            converged = converged & ~(live & _odd(totals[:, bits]).any(-1))
        still = (score - last).abs() <= last.abs() + rule.SLACK * count >> rule.STILL_BITS
        last, waited = score, (waited + 1) * still
        stopped = stopped | converged | (waited == rule.PATIENCE)
    decisions = (totals[:, : graph.size] < 0).to(torch.uint8)
    return Decisions(decisions, converged, decided & ~buffer.isnan().any(-1), totals)


def _check(inputs: Tensor) -> tuple[Tensor, Tensor]:
    """The messages of a row of checks for `inputs [blocks, edges, lifting]`, and its score."""
    sizes, odd = inputs.abs(), _odd(inputs)[:, None]
    least = pad(sizes, (0, 0, 0, 1), value=rule.MOST_MESSAGE).topk(4, -2, largest=False).values
    least = least.clamp(max=rule.MOST_MESSAGE)
    first, second, third, fourth = least.split(1, -2)
    to_second, to_first = _combined(least[:, :2], _combined(third, fourth)).split(1, -2)
    to_rest = _combined(first, to_first)
    out = torch.where(sizes == first, to_first, torch.where(sizes == second, to_second, to_rest))
    score = to_rest.clamp(max=rule.MOST_SCORE)
    return torch.where(odd ^ (inputs < 0), -out, out), torch.where(odd, -score, score).sum((1, 2))


def _combined(a: Tensor, b: Tensor) -> Tensor:
    near, far = ((rule.REACH - x).clamp(min=0) for x in ((a - b).abs(), a + b))
    loss = (near - far) * (near + far) + (1 << rule.CURVATURE_BITS - 1) >> rule.CURVATURE_BITS
    low = torch.minimum(a, b)
    return torch.maximum(low - loss, low.clamp(max=1))


def _odd(values: Tensor) -> Tensor:
    return ((values < 0).sum(-2, dtype=torch.uint8) & 1).bool()
