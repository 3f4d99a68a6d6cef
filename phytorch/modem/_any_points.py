"""Demapping of any constellation, by a search over all its points.

`points [M]` are in the order of their labels. Inside, they lie along the first axis and the
symbols along the second, so that every reduction adds whole rows.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch._batches import budget

_SURE = 80.0  # an LLR beyond this changes no probability


def all_labels(n_bits: int, device: torch.device | None = None) -> Tensor:
    """`[2**n_bits, n_bits]`: the binary numbers in order, highest bit first."""
    shifts = torch.arange(n_bits - 1, -1, -1, device=device)
    return (torch.arange(2**n_bits, device=device)[:, None] >> shifts) & 1


def mapped(points: Tensor, bits: Tensor) -> Tensor:
    """The points `[..., n]` of `bits [..., n · depth]`."""
    weights = 2 ** torch.arange(_depth(points) - 1, -1, -1, device=bits.device)
    return points[(bits.long().unflatten(-1, (-1, len(weights))) * weights).sum(-1)]


def decide(points: Tensor, symbols: Tensor) -> Tensor:
    """The uint8 labels `[..., n · depth]` of the nearest points."""
    labels = all_labels(_depth(points), symbols.device).to(torch.uint8)
    found = _in_parts(lambda y: labels[_closeness(points, y).max(0).indices], points, symbols)
    return found.flatten(-2)


def llr(points: Tensor, symbols: Tensor, noise_var: Tensor, exact: bool) -> Tensor:
    """`[..., n · depth]`, by sums over the points or else by their maxima."""
    combine = torch.logsumexp if exact else torch.amax

    def of_part(y: Tensor, noise: Tensor) -> Tensor:
        return torch.stack(_bit_ratios(_closeness(points, y) / noise, combine), -1)

    return _in_parts(of_part, points, symbols, _floored(noise_var, points)).flatten(-2)


def posterior(
    points: Tensor, symbols: Tensor, noise_var: Tensor, prior: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Each symbol's mean and variance, given `symbols` and any LLRs `prior`."""

    def of_part(y: Tensor, noise: Tensor, *beliefs: Tensor) -> Tensor:
        metric = _closeness(points, y) / noise
        return _moments(points, metric + _belief(points, beliefs) if beliefs else metric)

    beliefs = () if prior is None else _by_bit(points, prior)
    found = _in_parts(of_part, points, symbols, _floored(noise_var, points), *beliefs)
    return torch.complex(found[..., 0], found[..., 1]), found[..., 2]


def soft_symbols(points: Tensor, ratios: Tensor) -> tuple[Tensor, Tensor]:
    """Each symbol's mean and variance, for independent bits with the LLRs `ratios`."""
    beliefs = _by_bit(points, ratios.clamp(-_SURE, _SURE))
    found = _in_parts(lambda *part: _moments(points, _belief(points, part)), points, *beliefs)
    return torch.complex(found[..., 0], found[..., 1]), found[..., 2]


def _in_parts(function: Callable[..., Tensor], points: Tensor, *inputs: Tensor) -> Tensor:
    """`function`, from flat inputs to `[symbols, k]`, on as many at a time as memory allows."""
    inputs = torch.broadcast_tensors(*inputs)
    size = max(1, budget(points.device) // (4 * len(points)))
    parts = zip(*(x.reshape(-1).split(size) for x in inputs), strict=True)
    found = torch.cat([function(*part) for part in parts])
    return found.view(*inputs[0].shape, found.shape[-1])


def _closeness(points: Tensor, y: Tensor) -> Tensor:
    """`|y|² − |y − point|²`, as `[M, symbols]`."""
    pairs = torch.view_as_real(points)
    parts = torch.view_as_real(y.to(points.dtype).resolve_conj())
    return torch.addmm(-pairs.square().sum(-1, keepdim=True), pairs, parts.mT, alpha=2)


def _bit_ratios(metric: Tensor, combine: Callable[[Tensor, int], Tensor]) -> list[Tensor]:
    """Each half of the label is found with the other summed out: 2 M terms, and not M per bit."""
    if len(metric) == 2:
        return [metric[1] - metric[0]]
    halves = metric.unflatten(0, (2 ** (_depth(metric) // 2), -1))
    return _bit_ratios(combine(halves, 1), combine) + _bit_ratios(combine(halves, 0), combine)


def _belief(points: Tensor, ratios: tuple[Tensor, ...]) -> Tensor:
    """The log of each point's probability, up to a constant, from each bit's LLR."""
    labels = all_labels(_depth(points), points.device).to(points.real.dtype)
    return labels @ torch.stack(ratios).to(labels.dtype)


def _moments(points: Tensor, metric: Tensor) -> Tensor:
    """`[symbols, 3]`: the mean's two parts, and the variance."""
    chances, pairs = metric.softmax(0), torch.view_as_real(points)
    mean = pairs.mT @ chances
    spread = (chances * (pairs[..., None] - mean).square().sum(1)).sum(0)
    return torch.stack([*mean, spread], -1)


def _by_bit(points: Tensor, ratios: Tensor) -> tuple[Tensor, ...]:
    return ratios.unflatten(-1, (-1, _depth(points))).unbind(-1)


def _floored(noise_var: Tensor, points: Tensor) -> Tensor:
    return noise_var.clamp_min(1e-20).to(points.real.dtype)


def _depth(points: Tensor) -> int:
    return len(points).bit_length() - 1
