"""Blocks under `torch.func`, forward mode and optimizers, and with leaves that need a gradient."""

import inspect
from functools import partial

import pytest
import torch
from reference import apply, assert_close, cyclic_matrix, randn
from torch import nn
from torch.autograd import forward_ad
from torch.utils._pytree import tree_flatten, tree_unflatten

from contract.case import BATCH, COUNT, GENERATOR, SHAPE, Case, positive, seeded, signal
from contract.small_ofdm import CHANNEL
from contract.test_contract import Gain, Stale, assert_same, each, inexact, perturb, single
from phytorch.bem import Bem, make_bem
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, banded_least_squares
from phytorch.waveform import PilotLayout, Window


def is_inexact(x):
    return isinstance(x, torch.Tensor) and inexact(x)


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


# Single blocks.


def test_tables_follow_a_fused_optimizer():
    window = Window(torch.ones(32), trainable=True)
    bem = make_bem("dkl", 32, CHANNEL, 2, window=window)
    before = torch.no_grad()(bem.matrices)()[0]
    assert torch.no_grad()(bem.matrices)()[0] is before
    window.shape.grad = torch.linspace(-1, 1, 32).double()
    torch.optim.Adam(bem.parameters(), 0.1, fused=True).step()
    after = torch.no_grad()(bem.matrices)()[0]
    assert_close(after, bem.matrices()[0].detach())
    assert (after - before).abs().max() > 0.01


@pytest.mark.parametrize("trainable", [False, True])
def test_real_leaves_in_single_precision_are_trained_in_place(trainable):
    shape, values = (torch.tensor([1.0, 2.0], requires_grad=True) for _ in range(2))
    window, pilots = Window(shape, trainable), PilotLayout(2, [0, 1], values, trainable=trainable)
    (window(pilots.known_symbols)[0].real).backward()
    torch.optim.SGD([shape, values], 0.1).step()
    assert max(shape[0], values[0]) < 1
    expected = 2**0.5 * shape / shape.norm() * values
    assert_close(window(pilots.known_symbols).real, expected, 1e-6)


def test_a_basis_follows_its_leaf():
    basis = torch.eye(3, 1).requires_grad_()
    bem, taps = Bem(basis), torch.tensor([[0.0], [1.0], [0.0]]) + 0j
    with torch.no_grad():
        assert bem.fit(taps).abs() == 0
        basis.copy_(taps.real)
        assert bem.fit(taps).abs() == 1


def test_a_leaf_that_cannot_be_followed_is_refused():
    leaf = torch.ones(2, requires_grad=True)
    with pytest.raises(ParameterError, match=r"tap_covariance.*detach"):
        ChannelStatistics.rayleigh(leaf, 0.01)
    with pytest.raises(ParameterError, match=r"shape.*nn\.Parameter"):
        Window(leaf).to("meta")


@pytest.mark.parametrize("outer", [torch.func.jacfwd, torch.func.jacrev])
@pytest.mark.parametrize("inner", [torch.func.jacfwd, torch.func.jacrev])
def test_nested_transforms_give_the_second_derivative_of_the_dense_form(rng, outer, inner):
    taps, change, y = randn(rng, 6, 2), randn(rng, 6, 2), randn(rng, 6)

    def banded(step):
        matrix = BandMatrix((taps + step * change).mT)
        return banded_least_squares(matrix, y, torch.ones(1)).real.sum()

    def dense(step):
        matrix = cyclic_matrix(taps) + step * cyclic_matrix(change)
        gram = matrix.mH @ matrix + torch.eye(6)
        return torch.linalg.solve(gram, apply(matrix.mH, y)).real.sum()

    step = torch.tensor(0.1, dtype=torch.float64)
    assert_close(outer(inner(banded))(step), torch.autograd.functional.hessian(dense, step))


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


def gain(call=None, kind=Gain):
    return Case(partial(kind), signal(4), call=call)


leaves = test_a_tensor_that_requires_a_gradient_stays_the_block_s_own_or_is_refused


TOYS = [
    (
        test_torch_func_and_forward_mode_give_the_slope_that_backward_gives,
        gain(),
        gain(lambda _, x: Opaque.apply(x)),
    ),
    (test_vmap_gives_what_the_batch_gives_or_refuses, gain(), gain(lambda _, x: x / x.abs().max())),
    (test_cached_tables_follow_an_optimizer_that_leaves_no_trace, gain(), gain(kind=Stale)),
    (leaves, *(Case(partial(Keeps, positive()[0], x), signal(4)) for x in (False, True))),
]


@pytest.mark.parametrize(("check", "sound", "broken"), TOYS, ids=range(len(TOYS)))
def test_a_check_passes_a_sound_toy_and_catches_a_broken_one(check, sound, broken):
    check(sound)
    with pytest.raises(AssertionError):
        check(broken)
