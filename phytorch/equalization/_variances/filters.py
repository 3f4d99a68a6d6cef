"""The errors that a linear filter makes on the true channel, whatever model it was built for."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from phytorch.equalization._variances.inverse import SHORT_BLOCK, VARIANCE_CHUNK, groups
from phytorch.equalization.base import Equalized
from phytorch.linalg import BandMatrix, squared_magnitude

_N_COMBS = 61  # a prime, so that they do not line up with the grid of OTFS

Filter = Callable[[Tensor], Tensor]
"""Maps samples `[b, m, n]`, which are `m` vectors for each channel, to subcarriers `[b, m, n]`."""
Responses = Callable[[Tensor], tuple[Tensor, Tensor, Tensor | None]]
"""Describes the estimates at some positions `[m]` by three tensors: their responses `[b, m, k]` to
each symbol that is sent, the power `[b, m]` of the noise in them, and the gains `[b, m]` that the
receiver assumes, or None if it knows the true ones."""


def with_errors(symbols: Tensor, positions: Tensor, responses: Responses) -> Equalized:
    """Add to `symbols [b, positions]` the errors that follow from the filter's `responses`."""
    # Results that are gathered in a list would pin the freed memory between them.
    true_gain, gain = torch.empty_like(symbols), torch.empty_like(symbols)
    disturbance_var = symbols.real.new_empty(symbols.shape)
    for group in groups(len(positions), symbols):
        signal, noise, modelled_gain = responses(positions[group])
        index = positions[group, None].expand(len(signal), -1, 1)
        true_gain[:, group] = own = signal.gather(-1, index)[..., 0]
        gain[:, group] = own if modelled_gain is None else modelled_gain
        disturbance_var[:, group] = energy(signal.scatter(-1, index, 0)) + noise
    return from_parts(symbols, true_gain, disturbance_var, gain)


def probed(
    estimate: Equalized,
    apply: Filter,
    channel: BandMatrix,
    noise_var: Tensor,
    to_time: Filter,
    mask: Tensor,
) -> Equalized:
    """Add to the `estimate` of all n symbols the errors of the filter `apply`, which gave it.

    Each of a set of `combs` is sent once through the channel, where `mask` has data, and once as
    noise. In a short block each comb is a single symbol, and the errors are exact.
    """
    symbols, shared, n = estimate.symbols, channel.for_each_vector(), len(mask)
    disturbance_var, gain = torch.zeros_like(symbols.real), torch.zeros_like(symbols)
    count = n if n <= SHORT_BLOCK else _N_COMBS
    for start in range(0, count, VARIANCE_CHUNK):
        part = slice(start, start + VARIANCE_CHUNK)
        sent = combs(n, count, mask.device, part)[1].to(symbols.dtype)
        signal = apply(shared.matvec(to_time(sent * mask)))
        noise = apply(to_time(sent).expand(len(symbols), -1, -1))
        interference = (squared_magnitude(signal) * (sent == 0)).sum(1)
        noise_power = noise_var * squared_magnitude(noise).sum(1)
        disturbance_var = disturbance_var + interference + noise_power
        gain = gain + (signal * sent.conj()).sum(1)
    return replace(from_parts(symbols, gain, disturbance_var), diverged=estimate.diverged)


def combs(
    n: int, count: int, device: torch.device, part: slice = slice(None)
) -> tuple[Tensor, Tensor]:
    """Deal n symbols out to `count` combs, with teeth so far apart that responses add in power.

    Returns:
        The index `[n]` of each symbol's comb, and a `part` of the combs themselves, `[m, n]`, whose
        teeth have unit magnitude.
    """
    places, teeth = torch.arange(n, device=device), -(-n // count)
    comb = places + (-(places * teeth // n) * n) // teeth
    # Chirped phases keep the teeth from adding coherently under a wide response.
    phases = torch.exp(2j * torch.pi * (places.double().square() * 0.618034 % 1))
    return comb, (comb == torch.arange(min(n, count), device=device)[part, None]) * phases


def from_parts(
    symbols: Tensor, true_gain: Tensor, disturbance_var: Tensor, gain: Tensor | None = None
) -> Equalized:
    """The result for `symbols = true_gain · s + disturbance`.

    If the receiver assumes another `gain`, the difference counts as further disturbance.
    """
    error_var = disturbance_var + squared_magnitude(1 - true_gain)
    if gain is None:
        return Equalized(symbols, error_var, true_gain, disturbance_var=disturbance_var)
    disturbance_var = disturbance_var + squared_magnitude(true_gain - gain)
    return Equalized(symbols, error_var, gain, disturbance_var=disturbance_var)


def from_unbiased(symbols: Tensor, variance: Tensor) -> Equalized:
    """Unbiased symbols and their error variances, shrunk to the form of an LMMSE estimate."""
    gain = 1 / (1 + variance)
    return Equalized(symbols * gain, variance * gain)


def energy(vectors: Tensor) -> Tensor:
    """`‖x‖²` along the last axis."""
    return torch.view_as_real(vectors.resolve_conj()).square().flatten(-2).sum(-1)
