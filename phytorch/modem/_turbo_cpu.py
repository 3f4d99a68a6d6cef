"""The algorithm of `._turbo_torch` as a Numba kernel, with one word in each SIMD lane."""

from typing import Any

import numpy as np
from torch import Tensor

from phytorch.linalg import _simd as simd
from phytorch.linalg._numba import kernel
from phytorch.modem._turbo_torch import FEEDBACK, FORWARD, STATES

LANES = 16  # the real numbers in a pack of double precision
_INPUT, _PARITY = (
    np.array([(branch & taps).bit_count() & 1 for branch in range(2 * STATES)])
    for taps in (FEEDBACK, FORWARD)
)


def extrinsic(inputs: Tensor, parities: Tensor, both: bool) -> tuple[Tensor, Tensor | None]:
    """See `._turbo_torch.extrinsic`; the words must be a multiple of `LANES`."""
    odds, found = (
        [x.contiguous().numpy() for x in (inputs, parities)],
        inputs.new_empty(2, *inputs.shape),
    )
    paths = inputs.new_empty((len(inputs) + 3) * STATES, LANES).numpy()
    for group in range(inputs.shape[1] // LANES):
        _extrinsic(*odds, group, both, paths, *found.numpy())
    return found[0], found[1] if both else None


@kernel
def _weighted(value: Any, odds: Any, bit: int) -> Any:
    return simd.multiply_parts(value, odds) if bit else value


@kernel
def _extrinsic(
    inputs: np.ndarray,
    parities: np.ndarray,
    group: int,
    both: bool,
    paths: np.ndarray,
    of_inputs: np.ndarray,
    of_parities: np.ndarray,
) -> None:
    """`paths` holds the forward weights of each step, and then two sets of backward ones.

    Each set is scaled so that the one before it gives state 0 the weight 1.
    """
    steps, zero, one = len(inputs), simd.zero(paths), simd.repeat(1.0, 1.0)
    groups = inputs.shape[1] // LANES
    later, earlier = (steps + 1) * STATES, (steps + 2) * STATES
    for state in range(STATES):
        simd.store(paths, state, zero if state else one)
        simd.store(paths, later + state, zero if state else one)
    for step in range(steps):
        at, now = step * groups + group, step * STATES
        x, z = simd.load(inputs, at), simd.load(parities, at)
        scale = simd.divide_parts(one, simd.load(paths, now))
        for state in range(STATES):
            total = zero
            for branch in range(2 * state, 2 * state + 2):
                path = _weighted(simd.load(paths, now + branch % STATES), x, _INPUT[branch])
                total = simd.add(total, _weighted(path, z, _PARITY[branch]))
            simd.store(paths, now + STATES + state, simd.multiply_parts(total, scale))
    for step in range(steps - 1, -1, -1):
        at, now = step * groups + group, step * STATES
        x, z = simd.load(inputs, at), simd.load(parities, at)
        scale = simd.divide_parts(one, simd.load(paths, later))
        none = only_z = only_x = x_and_z = zero  # all paths, by the ones that they send here
        for state in range(STATES):
            total, before = zero, simd.load(paths, now + state)
            for top in range(2):
                branch = state + top * STATES
                after = simd.load(paths, later + branch // 2)
                path = simd.multiply_parts(before, after)
                if _INPUT[branch] and _PARITY[branch]:
                    x_and_z = simd.add(x_and_z, path)
                elif _INPUT[branch]:
                    only_x = simd.add(only_x, path)
                elif _PARITY[branch]:
                    only_z = simd.add(only_z, path)
                else:
                    none = simd.add(none, path)
                after = _weighted(_weighted(after, x, _INPUT[branch]), z, _PARITY[branch])
                total = simd.add(total, after)
            simd.store(paths, earlier + state, simd.multiply_parts(total, scale))
        simd.store(of_inputs, at, _odds(only_x, x_and_z, none, only_z, z))
        if both:
            simd.store(of_parities, at, _odds(only_z, x_and_z, none, only_x, x))
        later, earlier = earlier, later


@kernel
def _odds(own: Any, both: Any, none: Any, other: Any, odds_of_other: Any) -> Any:
    ones = simd.add(own, simd.multiply_parts(both, odds_of_other))
    return simd.divide_parts(ones, simd.add(none, simd.multiply_parts(other, odds_of_other)))
