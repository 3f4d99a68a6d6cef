"""The errors that a linear filter makes on the channel as it is, and not as it was modelled."""

from collections.abc import Callable

import torch
from torch import Tensor

from phytorch.equalization.base import Equalized, groups
from phytorch.linalg import squared_magnitude

Responses = Callable[[Tensor], tuple[Tensor, Tensor, Tensor | None]]
"""For some positions ``[m]``: their estimates' responses ``[b, m, k]`` to all symbols that are sent
at unit energy, the noise ``[b, m]`` in them, and the gains ``[b, m]`` to go by, if not the true."""


def with_errors(symbols: Tensor, positions: Tensor, responses: Responses) -> Equalized:
    """``symbols [b, positions]``, with the errors that follow from the filter's ``responses``."""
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


def from_parts(symbols: Tensor, own: Tensor, rest: Tensor, gain: Tensor | None = None) -> Equalized:
    """``symbols = own · s + rest``, given the power of ``rest``; ``gain`` stands for ``own``."""
    error_var = rest + squared_magnitude(1 - own)
    if gain is None:
        return Equalized(symbols, error_var, own, disturbance_var=rest)
    return Equalized(symbols, error_var, gain, disturbance_var=rest + squared_magnitude(own - gain))


def energy(vectors: Tensor) -> Tensor:
    """``‖x‖²`` along the last axis."""
    return torch.view_as_real(vectors.resolve_conj()).square().flatten(-2).sum(-1)
