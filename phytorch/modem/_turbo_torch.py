"""The BCJR algorithm on one of the turbo code's two trellises, in plain torch for any device.

It works on odds, `P(1) / P(0)` in double precision, and so is exact without a logarithm. Branch
`r` is the encoder's shift register, newest bit highest: it leaves state `r mod 8` and enters
state `r // 2`. All paths begin and end in state 0.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

STATES = 8
FEEDBACK, FORWARD = 0o13, 0o15  # the register's taps that give the input bit and the parity bit


def extrinsic(inputs: Tensor, parities: Tensor, both: bool) -> tuple[Tensor, Tensor | None]:
    """What all other bits tell of each input bit and, if `both`, of each parity bit.

    All are odds `[steps, words]`. The launches grow as the logarithm of `steps`.
    """
    branch = torch.arange(2 * STATES, device=inputs.device)
    sends_input, sends_parity = (_odd(branch & taps) for taps in (FEEDBACK, FORWARD))
    of_input = inputs[..., None].where(sends_input, 1)
    of_parity = parities[..., None].where(sends_parity, 1)
    source, target = branch % STATES, branch // 2
    moves = inputs.new_zeros(*inputs.shape, STATES * STATES)
    moves = moves.index_copy(-1, source * STATES + target, of_input * of_parity)
    moves = moves.unflatten(-1, (STATES, STATES))
    around = _reached(moves)[..., source] * _reached(moves.flip(0).mT).flip(0)[..., target]

    def odds(paths: Tensor, ones: Tensor) -> Tensor:
        return (paths * ones).sum(-1) / (paths * ~ones).sum(-1)

    of_parities = odds(around * of_input, sends_parity) if both else None
    return odds(around * of_parity, sends_input), of_parities


def _odd(register: Tensor) -> Tensor:
    return ((register ^ register >> 1 ^ register >> 2 ^ register >> 3) & 1).bool()


def _reached(moves: Tensor) -> Tensor:
    """The weights `[steps, words, states]` of the states before each step, by doubling."""
    span = 1
    while span < len(moves):
        joined = moves[:-span] @ moves[span:]
        moves = torch.cat([moves[:span], joined / joined.amax((-2, -1), keepdim=True)])
        span *= 2
    start = pad(torch.ones_like(moves[:1, :, 0, :1]), (0, STATES - 1))
    return torch.cat([start, moves[:-1, :, 0]])
