"""A case: how to build a block at a tiny size, and what to call it with."""

import copy
import dataclasses
from functools import cached_property

import pytest
import torch
from reference import randn
from torch.utils._pytree import tree_map_only

BATCH = 6
# These stand for inputs that a check fills in: a batch shape, a number of trials, a generator.
SHAPE, COUNT, GENERATOR = object(), object(), object()
CHECKS = (
    *("batch", "dtypes", "precision", "conversion", "state", "device", "gradient", "purity"),
    "noise",
)


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def signal(*shape, seed=0):
    return randn(seeded(seed), BATCH, *shape)


def positive(*shape, seed=0):
    return 0.1 + 0.2 * torch.rand(BATCH, *shape, generator=seeded(seed), dtype=torch.float64)


def bits(n, seed=0):
    return torch.randint(2, (BATCH, n), generator=seeded(seed), dtype=torch.uint8)


def taps(n, n_taps=2):
    """They change a little, and the first is the strongest, so that iterations converge."""
    return 0.5 ** torch.arange(n_taps) * (1 + 0.2 * signal(1, n_taps) + 0.1 * signal(n, n_taps))


class Case:
    """``Case(partial(Ofdm, 8, cp=2), signal(8), linear=True)``.

    Args:
        build: a ``partial`` of the class. Each block gets its own copy of the arguments.
        inputs: tensors are in double precision. Those whose first axis is ``BATCH`` are batched.
        call: ``(block, *inputs)`` to tensors, in any nesting; by default ``forward``.
        name: tells the cases of one class apart.
        linear: the first output is linear in the first input.
        affine: likewise, but for a constant, such as the pilots.
        needs: an optional package.
        exempt: one of ``CHECKS`` that does not apply, and why, as ``gradient="it decides"``.
    """

    def __init__(
        self,
        build,
        *inputs,
        call=None,
        name="",
        linear=False,
        affine=False,
        needs="",
        **exempt,
    ):
        assert set(exempt) <= set(CHECKS), f"choose from {CHECKS}"
        assert all(isinstance(why, str) and why for why in exempt.values()), "give a reason"
        self._build, self.kind, self.inputs = build, build.func, inputs
        self.call = call or (lambda block, *inputs: block(*inputs))
        self.calls_forward = call is None or getattr(call, "__name__", "") == "with_variance"
        self.arguments, self.given = build.args, (*build.args, *build.keywords.values())
        self.name = f"{self.kind.__name__}-{name}" if name else self.kind.__name__
        self.linear, self.affine, self.needs = linear, affine, needs
        self.exempt = exempt

    def recipe(self):
        """A ``partial`` that shares nothing with any other."""
        if self.needs:
            pytest.importorskip(self.needs)
        return copy.deepcopy(self._build)

    @cached_property
    def block(self):
        """In double precision. Checks share it, so each leaves it as it was."""
        return self.recipe()().double()

    @cached_property
    def expected(self):
        return self.run(self.block)

    def has(self, placeholder):
        return any(x is placeholder for x in self.inputs)

    def changed(self, change):
        """The inputs, with ``change`` applied to each tensor."""
        return tree_map_only(torch.Tensor, change, self.inputs)

    def run(self, block, inputs=None, shape=(BATCH,), grad=False):
        """The output tensors by name. Without ``grad``, the block's caches are in use."""
        filled = {id(SHAPE): shape, id(COUNT): shape and shape[0], id(GENERATOR): seeded()}
        inputs = self.changed(torch.clone) if inputs is None else inputs
        with torch.set_grad_enabled(grad):
            outputs = dict(tensors(self.call(block, *(filled.get(id(x), x) for x in inputs))))
        assert outputs, "the call gives no tensor"
        return outputs


def tensors(value, name="output"):
    """Each tensor within tuples, dicts and dataclasses, with its path."""
    if isinstance(value, torch.Tensor):
        yield name, value
    elif dataclasses.is_dataclass(value):
        yield from tensors(vars(value), name)
    elif isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from tensors(item, f"{name}.{key}")
