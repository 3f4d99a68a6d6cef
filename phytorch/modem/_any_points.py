"""Demapping of any constellation, by a search over all its points.

The `points [M]` are in the order of their labels. Metrics have the points on their first axis and
the symbols on their second, so that every reduction adds whole rows.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch._batches import budget

_MOST_LLR = 80.0  # an LLR beyond this changes no probability


def all_labels(n_bits: int, device: torch.device | None = None) -> Tensor:
    """`[2**n_bits, n_bits]`: the binary numbers in order, highest bit first."""
    shifts = torch.arange(n_bits - 1, -1, -1, device=device)
    return (torch.arange(2**n_bits, device=device)[:, None] >> shifts) & 1


def mapped(points: Tensor, bits: Tensor) -> Tensor:
    """The points `[..., n]` of `bits [..., n · bits_per_symbol]`."""
    weights = 2 ** torch.arange(_label_bits(points) - 1, -1, -1, device=bits.device)
    return points[(bits.long().unflatten(-1, (-1, len(weights))) * weights).sum(-1)]


def decide(points: Tensor, symbols: Tensor) -> Tensor:
    """The uint8 labels `[..., n · bits_per_symbol]` of the nearest points."""
    labels = all_labels(_label_bits(points), symbols.device).to(torch.uint8)
    found = _in_chunks(lambda y: labels[_metric(points, y).max(0).indices], points, symbols)
    return found.flatten(-2)


def llr(points: Tensor, symbols: Tensor, noise_var: Tensor, exact: bool) -> Tensor:
    """The LLRs `[..., n · bits_per_symbol]`: exact sums over the points, or else their maxima."""
    combine = torch.logsumexp if exact else torch.amax

    def of_chunk(y: Tensor, noise_var: Tensor) -> Tensor:
        return torch.stack(_bit_llrs(_metric(points, y) / noise_var, combine), -1)

    return _in_chunks(of_chunk, points, symbols, _floored(noise_var, points)).flatten(-2)


def posterior(
    points: Tensor, symbols: Tensor, noise_var: Tensor, prior: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Each symbol's mean and variance, given `symbols` and any LLRs `prior`."""

    def of_chunk(y: Tensor, noise_var: Tensor, *priors: Tensor) -> Tensor:
        metric = _metric(points, y) / noise_var
        return _moments(points, metric + _log_prior(points, priors) if priors else metric)

    priors = () if prior is None else _by_bit(points, prior)
    found = _in_chunks(of_chunk, points, symbols, _floored(noise_var, points), *priors)
    return torch.complex(found[..., 0], found[..., 1]), found[..., 2]


def soft_symbols(points: Tensor, llrs: Tensor) -> tuple[Tensor, Tensor]:
    """Each symbol's mean and variance, for independent bits with the LLRs `llrs`."""
    priors = _by_bit(points, llrs.clamp(-_MOST_LLR, _MOST_LLR))
    found = _in_chunks(lambda *part: _moments(points, _log_prior(points, part)), points, *priors)
    return torch.complex(found[..., 0], found[..., 1]), found[..., 2]


def _in_chunks(function: Callable[..., Tensor], points: Tensor, *inputs: Tensor) -> Tensor:
    """Apply `function`, which maps flat inputs to `[symbols, k]`, in chunks that fit the memory."""
    inputs = torch.broadcast_tensors(*inputs)
    size = max(1, budget(points.device) // (4 * len(points)))
    parts = zip(*(x.reshape(-1).split(size) for x in inputs), strict=True)
    found = torch.cat([function(*part) for part in parts])
    return found.view(*inputs[0].shape, found.shape[-1])


def _metric(points: Tensor, y: Tensor) -> Tensor:
    """`|y|² − |y − point|²`, as `[M, symbols]`. Over the noise variance it is a log-likelihood."""
    pairs = torch.view_as_real(points)
    parts = torch.view_as_real(y.to(points.dtype).resolve_conj())
    return torch.addmm(-pairs.square().sum(-1, keepdim=True), pairs, parts.mT, alpha=2)


def _bit_llrs(metric: Tensor, combine: Callable[[Tensor, int], Tensor]) -> list[Tensor]:
    """Each bit's LLR. Each half of the label sums the other out first, which takes 2 M terms."""
    if len(metric) == 2:
        return [metric[1] - metric[0]]
    halves = metric.unflatten(0, (2 ** (_label_bits(metric) // 2), -1))
    return _bit_llrs(combine(halves, 1), combine) + _bit_llrs(combine(halves, 0), combine)


def _log_prior(points: Tensor, llrs: tuple[Tensor, ...]) -> Tensor:
    """The logarithm of each point's probability, up to a constant, from each bit's LLR."""
    labels = all_labels(_label_bits(points), points.device).to(points.real.dtype)
    return labels @ torch.stack(llrs).to(labels.dtype)


def _moments(points: Tensor, metric: Tensor) -> Tensor:
    """`[symbols, 3]`: the real and the imaginary part of the mean, and the variance."""
    probabilities, pairs = metric.softmax(0), torch.view_as_real(points)
    mean = pairs.mT @ probabilities
    variance = (probabilities * (pairs[..., None] - mean).square().sum(1)).sum(0)
    return torch.stack([*mean, variance], -1)


def _by_bit(points: Tensor, llrs: Tensor) -> tuple[Tensor, ...]:
    return llrs.unflatten(-1, (-1, _label_bits(points))).unbind(-1)


def _floored(noise_var: Tensor, points: Tensor) -> Tensor:
    return noise_var.clamp_min(1e-20).to(points.real.dtype)


def _label_bits(points: Tensor) -> int:
    return len(points).bit_length() - 1
