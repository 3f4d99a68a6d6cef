"""What PyTorch's users expect of a module, on every public block; then that the checks can fail."""

import inspect
import warnings
from functools import partial

import numpy as np
import pytest
import torch
from reference import randn
from torch import nn
from torch.autograd import forward_ad
from torch.utils._pytree import tree_flatten, tree_unflatten

from contract.case import BATCH, COUNT, GENERATOR, SHAPE, Case, positive, seeded, signal
from contract.test_contract import Gain, Stale, assert_same, each, inexact, perturb, single
from phytorch.block import Block
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation.slot import SlotAdaptiveEstimator
from phytorch.estimation.threshold import ThresholdEstimator


def is_inexact(x):
    return isinstance(x, torch.Tensor) and inexact(x)


def named_inputs(case):
    """By the names that ``forward`` gives them, for a case that hands them on to it."""
    forward = inspect.signature(case.kind.forward)
    if case.calls_forward and "input" not in forward.parameters:
        return dict(zip(list(forward.parameters)[1:], case.inputs, strict=False))
    return {}


def replaced(case, **values):
    return tuple((named_inputs(case) | values).values())


def mixed(outputs):
    """A real number that depends on all of them."""
    rng = seeded(1)
    return sum((randn(rng, x.shape) * x).real.sum() for x in outputs.values() if inexact(x))


class Calling(nn.Module):
    def __init__(self, case, block):
        super().__init__()
        self.case, self.block = case, block

    def forward(self, inputs):
        return mixed(self.case.run(self.block, inputs, grad=torch.is_grad_enabled()))


@each(lambda case: "gradient" not in case.exempt)
def test_torch_func_and_forward_mode_give_the_slope_that_backward_gives(case):
    """For all inputs and parameters at once, on a block whose caches are full, and stay sound."""
    module, rng = Calling(case, case.recipe()().double()), seeded(2)
    perturb(nn.ParameterList(module.parameters()), rng)
    flat, layout = tree_flatten((dict(module.named_parameters()), case.inputs))
    places = [index for index, x in enumerate(flat) if is_inexact(x)]

    def loss(*values):
        given = dict(zip(places, values, strict=True))
        parameters, inputs = tree_unflatten([given.get(i, x) for i, x in enumerate(flat)], layout)
        return torch.func.functional_call(module, parameters, (inputs,))

    def along(gradients):
        return sum((g.conj() * d).real.sum() for g, d in zip(gradients, directions, strict=True))

    point = tuple(flat[index].detach().clone() for index in places)
    directions = tuple(randn(rng, x.shape, dtype=x.dtype) for x in point)
    leaves = [x.clone().requires_grad_() for x in point]
    slope = along(torch.autograd.grad(loss(*leaves), leaves, materialize_grads=True)).item()
    value = torch.no_grad()(loss)(*point)
    assert slope != 0
    by_func = along(torch.func.grad(loss, tuple(range(len(point))))(*point))
    assert by_func.item() == pytest.approx(slope, rel=1e-6)
    with torch.no_grad(), forward_ad.dual_level():
        dual = loss(*map(forward_ad.make_dual, point, directions))
        tangent = forward_ad.unpack_dual(dual).tangent
    assert tangent is not None, "forward mode gives no slope"
    assert tangent.item() == pytest.approx(slope, rel=1e-6)
    assert torch.no_grad()(loss)(*point) == value


def is_batched(case):
    plain = not any(case.has(x) for x in (SHAPE, COUNT, GENERATOR))
    return plain and "batch" not in case.exempt and isinstance(case.inputs[0], torch.Tensor)


@pytest.mark.filterwarnings("ignore:There is a performance drop")
@each(is_batched)
def test_vmap_gives_what_the_batch_gives_or_refuses(case):
    axes = [0 if getattr(x, "shape", ())[:1] == (BATCH,) else None for x in case.inputs]
    mapped = torch.func.vmap(lambda *inputs: case.run(case.block, inputs), tuple(axes))
    try:
        actual = mapped(*case.changed(torch.clone))
    except RuntimeError:
        assert not case.linear or "equalization" in case.kind.__module__, "this one could do it"
        return
    expected = {k: x for k, x in case.expected.items() if x.shape[:1] == (BATCH,)}
    assert_same({name: actual[name] for name in expected}, expected, 1e-9)


@each(lambda case: "gradient" not in case.exempt)
def test_cached_tables_follow_an_optimizer_that_leaves_no_trace(case):
    """A fused one changes values without counting up their version, and so does ``.data``."""
    block, fresh, rng = case.recipe()().double(), case.recipe()().double(), seeded()
    if pairs := list(zip(block.parameters(), fresh.parameters(), strict=True)):
        case.run(block)
        for own, other in pairs:
            own.data *= 1 + 0.05 * randn(rng, own.shape, dtype=own.dtype)
            other.data.copy_(own.data)
        assert_same(case.run(block), case.run(fresh), 1e-13)


def tensor_arguments(case):
    """But for the times of samples, which are positions."""
    named = enumerate(zip(inspect.signature(case.kind).parameters, case.arguments, strict=False))
    return [index for index, (name, x) in named if is_inexact(x) and name not in ("n", "times")]


@each(tensor_arguments)
def test_a_tensor_that_requires_a_gradient_stays_the_block_s_own_or_is_refused(case):
    for index in tensor_arguments(case):
        recipe = case.recipe()
        arguments = list(recipe.args)
        leaf = arguments[index] = single(arguments[index]).detach().clone().requires_grad_()
        try:
            block = recipe.func(*arguments, **recipe.keywords).double()
        except ParameterError:
            continue
        held = [*block.parameters(), *block.buffers()]
        assert any(x is leaf for x in held), f"it keeps a copy of its argument {index}"
        assert_same(case.run(block), case.expected, 1e-4)


def takes_noise(case):
    inputs = list(named_inputs(case).values())
    batched = inputs and getattr(inputs[0], "shape", ())[:1] == (BATCH,)
    return batched and "noise_var" in named_inputs(case) and "noise" not in case.exempt


@each(takes_noise)
def test_each_example_may_have_its_own_noise_as_a_row_or_as_a_column(case):
    """Two levels take turns. Each example must get what a number gives it."""
    levels, odd = (0.05, 0.3), torch.arange(BATCH) % 2 == 1
    low, high = (case.run(case.block, replaced(case, noise_var=x)) for x in levels)
    noise = torch.tensor(levels, dtype=torch.float64)[odd.long()]
    row, column = (
        case.run(case.block, replaced(case, noise_var=x)) for x in (noise, noise[:, None])
    )
    assert_same(column, row)
    for alike, examples in ((low, ~odd), (high, odd)):
        expected = {name: x.expand_as(row[name])[examples] for name, x in alike.items()}
        assert_same({name: x[examples] for name, x in row.items()}, expected, 1e-8)


@each(named_inputs)
def test_numpy_scalars_are_taken_and_arrays_are_refused_by_name(case):
    inputs = named_inputs(case)
    scalars = {name: np.array(x)[()] for name, x in inputs.items() if isinstance(x, int | float)}
    if scalars:
        assert_same(case.run(case.block, replaced(case, **scalars)), case.expected)
    for name, x in inputs.items():
        if isinstance(x, torch.Tensor):
            with pytest.raises(ParameterError, match=f"^{name}=ndarray: give a tensor"):
                case.run(case.block, replaced(case, **{name: x.numpy(force=True)}))


def has_scalars(case):
    return any(isinstance(x, int | float) for x in case.given)


@each(has_scalars)
def test_a_constructor_takes_numpy_scalars(case):
    def converted(x):
        return np.array(x)[()] if isinstance(x, int | float) else x

    recipe = case.recipe()
    keywords = {name: converted(x) for name, x in recipe.keywords.items()}
    block = recipe.func(*map(converted, recipe.args), **keywords).double()
    assert_same(case.run(block), case.expected, 1e-13)


def takes_power(case):
    return "channel_power" in inspect.signature(case.kind).parameters


def has_a_prior(case):
    estimates = ".estimation." in case.kind.__module__ and "Estimator" in case.kind.__name__
    return estimates and case.kind not in (
        SlotAdaptiveEstimator,
        ThresholdEstimator,
    )  # they need none


@each(has_a_prior)
def test_every_estimator_takes_the_channel_s_power(case):
    assert takes_power(case)


@pytest.mark.parametrize("gain", [1e-6, 3e4])
@each(lambda case: takes_power(case) and "received" in named_inputs(case))  # slots have their own
def test_an_estimator_that_is_told_the_power_scales_and_one_that_is_not_warns_or_scales(case, gain):
    inputs = named_inputs(case)
    scaled = {name: inputs[name] * gain for name in ("received", "before") if name in inputs}
    scaled = replaced(case, **scaled, noise_var=inputs["noise_var"] * gain**2)
    expected = {k: x * (gain if x.is_complex() else gain**2) for k, x in case.expected.items()}
    assert_same(case.run(case.recipe()(channel_power=gain**2).double(), scaled), expected, 1e-8)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SetupWarning)
        untold = case.run(case.block, scaled)
    if not any("channel_power" in str(warning.message) for warning in caught):
        assert_same(untold, expected, 1e-8)


# Each check passes a sound toy, and catches a broken one.


class Opaque(torch.autograd.Function):
    """Doubles, with a right backward pass and a forward-mode derivative of zero."""

    forward = staticmethod(lambda x: 2 * x)
    setup_context = staticmethod(lambda *_: None)
    backward = staticmethod(lambda _, grad: 2 * grad)
    jvp = staticmethod(lambda _, tangent: 0 * tangent)


class Keeps(Block):
    def __init__(self, gain, copies=False):
        super().__init__()
        self._store("gain", gain + 0j if copies else gain, trainable=False)

    def forward(self, x):
        return x * self.gain


class Noisy(Block):
    def __init__(self, line_up):
        super().__init__()
        self.line_up = line_up

    def forward(self, x, noise_var):
        return x * self.line_up(torch.as_tensor(noise_var, dtype=torch.float64))


def gain(call=None, kind=Gain):
    return Case(partial(kind), signal(4), call=call)


def noisy(line_up):
    return Case(partial(Noisy, line_up), signal(4), 0.1)


leaves = test_a_tensor_that_requires_a_gradient_stays_the_block_s_own_or_is_refused
noises = test_each_example_may_have_its_own_noise_as_a_row_or_as_a_column
TOYS = [
    (
        test_torch_func_and_forward_mode_give_the_slope_that_backward_gives,
        gain(),
        gain(lambda _, x: Opaque.apply(x)),
    ),
    (test_vmap_gives_what_the_batch_gives_or_refuses, gain(), gain(lambda _, x: x / x.abs().max())),
    (test_cached_tables_follow_an_optimizer_that_leaves_no_trace, gain(), gain(kind=Stale)),
    (leaves, *(Case(partial(Keeps, positive()[0], x), signal(4)) for x in (False, True))),
    (noises, noisy(lambda x: x.reshape(-1, 1)), noisy(lambda x: x[..., None])),
    (noises, noisy(lambda x: x.reshape(-1, 1)), noisy(torch.mean)),
]


@pytest.mark.parametrize(("check", "sound", "broken"), TOYS, ids=range(len(TOYS)))
def test_a_check_passes_a_sound_toy_and_catches_a_broken_one(check, sound, broken):
    check(sound)
    with pytest.raises(AssertionError):
        check(broken)
