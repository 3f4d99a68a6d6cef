"""The errors that a linear filter makes on the channel as it is, and not as it was modelled."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.equalization.base import SHORT_BLOCK, VARIANCE_CHUNK, Equalized, groups
from phytorch.linalg import BandMatrix, squared_magnitude

_COMBS = 61  # a prime, so that they do not line up with the grid of OTFS

Filter = Callable[[Tensor], Tensor]
"""Takes `[b, m, n]` samples, `m` vectors for each channel, to `[b, m, n]` tones."""
Responses = Callable[[Tensor], tuple[Tensor, Tensor, Tensor | None]]
"""For some positions `[m]`: their estimates' responses `[b, m, k]` to all symbols that are sent
at unit energy, the noise `[b, m]` in them, and the gains `[b, m]` to go by, if not the true."""


def with_errors(symbols: Tensor, positions: Tensor, responses: Responses) -> Equalized:
    """`symbols [b, positions]`, with the errors that follow from the filter's `responses`."""
    # Results that are gathered in a list would pin the freed memory between them.
    own, gain = torch.empty_like(symbols), torch.empty_like(symbols)
    rest = symbols.real.new_empty(symbols.shape)
    for group in groups(len(positions), symbols):
        signal, noise, claimed = responses(positions[group])
        index = positions[group, None].expand(len(signal), -1, 1)
        own[:, group] = true = signal.gather(-1, index)[..., 0]
        gain[:, group] = true if claimed is None else claimed
        rest[:, group] = energy(signal.scatter(-1, index, 0)) + noise
    return from_parts(symbols, own, rest, gain)


def probed(
    estimate: Equalized,
    apply: Filter,
    channel: BandMatrix,
    noise_var: Tensor,
    to_time: Filter,
    mask: Tensor,
) -> Equalized:
    """The `estimate` of all n symbols, with the errors of the filter that gave it.

    Each of a set of `combs` is sent once through the channel, where `mask` has data, and
    once as noise. In a short block each comb is a single symbol, and the errors are exact.
    """
    symbols, shared, n = estimate.symbols, channel.for_each_vector(), len(mask)
    rest, gain = torch.zeros_like(symbols.real), torch.zeros_like(symbols)
    count = n if n <= SHORT_BLOCK else _COMBS
    for start in range(0, count, VARIANCE_CHUNK):
        some = slice(start, start + VARIANCE_CHUNK)
        sent = combs(n, count, mask.device, some)[1].to(symbols.dtype)
        signal = apply(shared.matvec(to_time(sent * mask)))
        noise = apply(to_time(sent).expand(len(symbols), -1, -1))
        spoilt = squared_magnitude(signal) * (sent == 0)
        rest = rest + spoilt.sum(1) + noise_var * squared_magnitude(noise).sum(1)
        gain = gain + (signal * sent.conj()).sum(1)
    return replace(from_parts(symbols, gain, rest), diverged=estimate.diverged)


def combs(
    n: int, count: int, device: torch.device, some: slice = slice(None)
) -> tuple[Tensor, Tensor]:
    """Deal n symbols out to combs, whose teeth are so far apart that their responses add in power.

    Returns:
        Each symbol's comb `[n]`, and `some` combs `[m, n]`, whose teeth have unit size.
    """
    places, teeth = torch.arange(n, device=device), -(-n // count)
    comb = places + (-(places * teeth // n) * n) // teeth
    # Chirped phases keep the teeth from adding coherently under a wide response.
    phases = torch.exp(2j * torch.pi * (places.double().square() * 0.618034 % 1))
    return comb, (comb == torch.arange(min(n, count), device=device)[some, None]) * phases


def from_parts(symbols: Tensor, own: Tensor, rest: Tensor, gain: Tensor | None = None) -> Equalized:
    """`symbols = own · s + rest`, given the power of `rest`; `gain` stands for `own`."""
    error_var = rest + squared_magnitude(1 - own)
    if gain is None:
        return Equalized(symbols, error_var, own, disturbance_var=rest)
    return Equalized(symbols, error_var, gain, disturbance_var=rest + squared_magnitude(own - gain))


def energy(vectors: Tensor) -> Tensor:
    """`‖x‖²` along the last axis."""
    return torch.view_as_real(vectors.resolve_conj()).square().flatten(-2).sum(-1)
