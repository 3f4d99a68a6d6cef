"""Every check on every public block; then what families promise; then that the checks can fail."""

import importlib
import inspect
import io
import pickle
import pkgutil
import random
import re
from functools import partial
from unittest import mock

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import slow
from reference import assert_close, randn
from torch import nn
from torch._subclasses.fake_tensor import FakeTensorMode

import phytorch
from contract import channels, equalizers, estimators, frames, links, networks, slots, transmitters
from contract.case import BATCH, COUNT, GENERATOR, SHAPE, Case, seeded, signal, tensors
from phytorch.bem import Bem
from phytorch.block import Block, precomputed
from phytorch.channel import TimeVaryingFir
from phytorch.estimation.grid.combs import CombEstimator
from phytorch.modem import Code, Constellation, ConvolutionalCode, Interleaver
from phytorch.waveform import Ofdm, Waveform

CASES = [c for t in (transmitters, channels, estimators, equalizers, links, slots) for c in t.CASES]
CASES += networks.CASES + frames.CASES
BASES = {Block, CombEstimator}  # they do nothing until they are subclassed
COUNTS = (
    ".ber",
    ".bler",
    ".fer",
    ".ser",
    ".cdf",
    ".ccdf",
)  # shares of a count are always in double


# An operation on fake tensors is slow. These blocks take thousands, mostly in parts that have a
# case of their own, so `make test-slow` checks their device.
LONG_ON_A_FAKE_DEVICE = re.compile(
    r"\w*(Link|Loss|Adapter|Receiver)|Uplink|Slot(AdaptiveEstimator|Rate)"
    r"|PhaseTracker|TransportBlock"
)


def each(wanted, is_slow=lambda case: False):
    cases = [slow(case) if is_slow(case) else case for case in filter(wanted, CASES)]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def unless_exempt(check, is_slow=lambda case: False):
    return each(lambda case: check not in case.exempt, is_slow)


def inexact(x):
    return x.is_floating_point() or x.is_complex()


def single(x):
    return x.to(torch.complex64 if x.is_complex() else torch.float32) if inexact(x) else x


def assert_same(actual, expected, tolerance=0.0):
    """Each error is within ``tolerance`` of that output's largest entry. A NaN never passes."""
    assert actual.keys() == expected.keys()
    for name, wanted in expected.items():
        assert actual[name].shape == wanted.shape, f"{name} has another shape"
        error = (actual[name].to(torch.complex128) - wanted.to(torch.complex128)).abs()
        scale = wanted.to(torch.complex128).abs().max() if wanted.numel() else 0
        assert (error <= tolerance * scale).all(), f"{name} differs by {error.max():.2g}"


def public_blocks():
    for found in pkgutil.walk_packages(phytorch.__path__, "phytorch."):
        if "._" in found.name or found.name.split(".")[1] == "run":
            continue
        module = importlib.import_module(found.name)
        for name, kind in inspect.getmembers(module, inspect.isclass):
            own = kind.__module__ == found.name and not name.startswith("_")
            public = own or name in getattr(module, "__all__", ())
            if public and issubclass(kind, nn.Module) and not inspect.isabstract(kind):
                yield kind


def assert_covered(cases):
    missing = set(public_blocks()) - BASES - {case.kind for case in cases}
    names = sorted(f"{kind.__module__}.{kind.__name__}" for kind in missing)
    assert not names, f"add a Case in tests/contract for {', '.join(names)}"


def test_every_public_block_has_a_case():
    assert_covered(CASES)


@unless_exempt("batch")
def test_any_batch_axes_give_what_the_flat_batch_gives(case):
    def select(x, index):
        return x[index] if x.shape[:1] == (BATCH,) else x

    assert any(x.shape[:1] == (BATCH,) for x in case.expected.values()), "no output has a batch"
    order = torch.arange(BATCH)
    # A link's trials, and so the tuple that it draws, have exactly one axis.
    trials = case.has(COUNT) or any(isinstance(x, tuple) for x in case.inputs)
    for index in [order[-1:], order[1:4]] if trials else [order.view(2, 3), order[-1]]:
        pick = partial(select, index=index)
        actual = case.run(case.block, case.changed(pick), tuple(index.shape))
        expected = {name: pick(x) for name, x in case.expected.items()}
        # A source promises only the shape, and a shorter draw is another draw.
        if case.has(SHAPE) or (case.has(GENERATOR) and index.numel() < BATCH):
            shapes = [[x.shape for x in outputs.values()] for outputs in (actual, expected)]
            assert shapes[0] == shapes[1], "an output has another shape"
        else:
            assert_same(actual, expected, 1e-9)


def precisions(outputs):
    return {x.real.dtype for x in outputs.values() if inexact(x)}


@unless_exempt("dtypes")
def test_outputs_follow_the_signal_s_precision_or_else_the_block_s(case):
    """A block's own precision counts only if it is given no signal."""
    built = case.recipe()()
    if any(inexact(x) for _, x in tensors(case.inputs)):
        assert precisions(case.run(built)) <= {torch.float64}
        built = case.block
    outputs = case.run(built, case.changed(single))
    assert precisions({k: x for k, x in outputs.items() if not k.endswith(COUNTS)}) <= {
        torch.float32
    }


def randn_in_double(*shape, dtype, draw=torch.randn, **options):
    """The same draws for both precisions."""
    return draw(*shape, dtype=torch.promote_types(dtype, torch.float64), **options).to(dtype)


@unless_exempt("precision")
def test_single_precision_agrees_with_double(case):
    assert precisions(case.expected) <= {torch.float64}
    with mock.patch("torch.randn", randn_in_double):
        actual = case.run(case.recipe()().float(), case.changed(single))
    assert_same(actual, case.expected, 1e-4)


def held(block):
    named = [*block.named_parameters(), *block.named_buffers()]
    return {name: x.detach().clone() for name, x in named if x.numel()}


@pytest.mark.filterwarnings("ignore:Complex modules are a new feature")
@unless_exempt("conversion")
def test_conversions_keep_all_digits_and_imaginary_parts(case):
    block = case.recipe()()
    before = held(block)
    case.run(block.to(torch.complex128).float(), case.changed(single))
    nn.Sequential(block.double().to(torch.complex64).to(torch.float32)).to(torch.float64)
    after = held(block)
    assert [x.dtype for x in after.values()] == [x.dtype for x in before.values()]
    assert_same(after, before)
    assert_same(case.run(block), case.expected, 1e-13)


def stored(module):
    return {id(x): x for _, x in tensors(module.state_dict(keep_vars=True))}.values()


@torch.no_grad()
def perturb(module, rng):
    """Zeros stay zero, for they are structure, unless there is nothing else."""
    for x in filter(inexact, stored(module)):
        x += 0.05 * randn(rng, x.shape, dtype=x.dtype) * (x if x.any() else 1)


@unless_exempt("state")
def test_a_state_dict_restores_a_block_that_has_run_with_other_values(case):
    """Its parts differ before it is built, so that what its constructor took from them shows."""
    file, rng, recipe = io.BytesIO(), seeded(), case.recipe()
    torch.save(case.block.state_dict(), file)
    parts = [x for x in (*recipe.args, *recipe.keywords.values()) if isinstance(x, nn.Module)]
    perturb(nn.ModuleList(parts), rng)
    fresh = recipe().double()
    perturb(fresh, rng)
    for positions in stored(fresh):
        if not inexact(positions):
            positions.copy_(positions.roll(1))
    case.run(fresh)
    fresh.load_state_dict(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    assert_same(case.run(fresh), case.expected, 1e-13)


@unless_exempt("device", lambda case: LONG_ON_A_FAKE_DEVICE.fullmatch(case.kind.__name__))
def test_no_tensor_stays_on_the_cpu_and_the_host_never_waits(case):
    """Fake tensors have a device but no values, so either mistake raises."""
    block = case.recipe()().to("meta")
    inputs = case.changed(lambda x: single(x).to("meta"))
    with FakeTensorMode(allow_non_fake_inputs=True):
        outputs = list(case.run(block, inputs).values())
        if case.has(GENERATOR) and (parameters := list(block.parameters())):  # a training step
            loss = sum(x.real.sum() for x in case.run(block, inputs, grad=True).values())
            outputs += torch.autograd.grad(loss, parameters, materialize_grads=True)
    assert {x.device.type for x in outputs} == {"meta"}


@unless_exempt("gradient")
def test_the_gradient_is_the_finite_difference_along_a_random_direction(case):
    """It is taken for all inputs and parameters at once, of a random mix of all outputs."""

    def loss(grad):
        rng, outputs = seeded(1), case.run(block, inputs, grad=grad).values()
        return sum((randn(rng, x.shape) * x).real.sum() for x in outputs if inexact(x))

    block, inputs, rng, step = case.recipe()().double(), case.changed(torch.clone), seeded(2), 1e-6
    perturb(nn.ParameterList(block.parameters()), rng)  # a symmetric window sits on a kink
    leaves = [x.requires_grad_() for _, x in tensors(inputs) if inexact(x)] + [*block.parameters()]
    assert leaves, "there is nothing to differentiate"
    gradients = torch.autograd.grad(loss(True), leaves, materialize_grads=True)
    assert all(g.isfinite().all() for g in gradients), "a gradient is not finite"
    directions = [randn(rng, x.shape, dtype=x.dtype) for x in leaves]
    slope = sum((g.conj() * d).real.sum() for g, d in zip(gradients, directions, strict=True))
    ends = []
    for move in (step, -2 * step):
        with torch.no_grad():
            for leaf, direction in zip(leaves, directions, strict=True):
                leaf += move * direction
        ends.append(loss(False).item())
    assert slope != 0
    assert slope.item() == pytest.approx((ends[0] - ends[1]) / (2 * step), rel=1e-5)


def global_random_state():
    legacy = np.random.get_state()  # noqa: NPY002
    return torch.get_rng_state().numpy().tobytes(), pickle.dumps(legacy), random.getstate()


@unless_exempt("purity")
def test_a_seed_fixes_the_output_and_a_call_changes_nothing_else(case):
    recipe = case.recipe()
    state, inputs = global_random_state(), case.changed(torch.clone)
    block = recipe().double()
    before = held(block)
    first = case.run(block, inputs)
    assert_same(dict(tensors(inputs)), dict(tensors(case.inputs)))
    assert_same(held(block), before)
    assert_same(first, case.expected, 1e-13)
    assert_same(case.run(block), first)
    untouched = global_random_state() == state
    assert untouched, "the global random state has changed"


# What families promise, on drawn inputs.

few = settings(max_examples=5, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)
factors = st.complex_numbers(min_magnitude=0.1, max_magnitude=10)


def family(kind):
    return each(lambda case: issubclass(case.kind, kind))


def assert_linear(case, rng, factor):
    def apply(x):
        return next(iter(case.run(case.block, (x, *case.inputs[1:])).values()))

    x, y = randn(rng, 2, *case.inputs[0].shape)
    constant = apply(0 * x) if case.affine else 0
    assert_close(apply(x + factor * y), apply(x) + factor * (apply(y) - constant), 1e-9)


def assert_unitary(waveform, rng):
    x, y = randn(rng, 2, waveform.n)
    pairs = (waveform.to_time, waveform.from_time), (waveform.to_tones, waveform.from_tones)
    for there, back in pairs:
        assert_close(torch.vdot(y, there(x)), torch.vdot(back(y), x))
        assert_close(back(there(x)), x)


def assert_projects(bem, rng):
    taps, coefficients = randn(rng, bem.n, 2), randn(rng, bem.order + 1, 2)
    assert_close(bem.fit(bem(coefficients)), coefficients)
    assert (bem(coefficients, windowed=True).mH @ bem.residual(taps)).abs().max() < 1e-10


def assert_demaps(constellation, rng):
    bits = torch.randint(2, (64 * constellation.bits_per_symbol,), generator=rng).byte()
    symbols = constellation(bits)
    assert torch.equal(constellation.decide(symbols + 0.01 * randn(rng, 64)), bits)
    llr = constellation.llr(symbols, 1e-4)
    assert torch.equal(llr > 0, bits > 0)
    assert_close(constellation.soft_symbols(llr)[0], symbols, 1e-6)


def assert_decodes(code, rng, n):
    message = torch.randint(2, (3, code.sizes(n)[0]), generator=rng).byte()
    scrambler = torch.randint(2, (3, n), generator=rng).byte()
    assert torch.equal(code.decode(8.0 * code(message, n, scrambler) - 4, scrambler), message)


@pytest.mark.filterwarnings("ignore:the received signal suggests")
@each(lambda case: case.linear or case.affine)
@few
@given(seed=seeds, factor=factors)
def test_a_linear_block_is_linear(case, seed, factor):
    assert_linear(case, seeded(seed), factor)


@family(Waveform)
@few
@given(seed=seeds)
def test_a_waveform_is_unitary_and_its_way_back_is_the_adjoint(case, seed):
    assert_unitary(case.block, seeded(seed))


@family(Bem)
@few
@given(seed=seeds)
def test_a_fit_is_an_orthogonal_projection(case, seed):
    assert_projects(case.block, seeded(seed))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam", "256qam"])
@few
@given(seed=seeds)
def test_decisions_and_llrs_undo_the_mapper(modulation, seed):
    assert_demaps(Constellation(modulation), seeded(seed))


@family(Code)
@few
@given(seed=seeds, n=st.sampled_from([48, 61]))
def test_the_decoder_undoes_the_encoder(case, seed, n):
    assert_decodes(case.block, seeded(seed), n)


@few
@given(seed=seeds, n=st.integers(1, 50))
def test_an_interleaver_permutes_and_undoes_it(seed, n):
    interleaver, x = Interleaver(seed), torch.arange(n)
    assert torch.equal(interleaver(x).sort().values, x)
    assert torch.equal(interleaver.undo(interleaver(x)), x)


@few
@given(seed=seeds, n_taps=st.integers(1, 12), cut=st.integers(1, 7), factor=factors)
def test_the_filter_is_linear_in_its_taps_and_continues_from_a_history(seed, n_taps, cut, factor):
    rng, fir = seeded(seed), TimeVaryingFir()
    x, (taps, more) = randn(rng, 8), randn(rng, 2, 8, n_taps)
    assert_close(fir(x, taps + factor * more), fir(x, taps) + factor * fir(x, more))
    assert_close(fir(x[cut:], taps[cut:], x[:cut]), fir(x, taps)[cut:])


# Each check passes a sound toy, and catches a broken one.


class Gain(Block):
    def __init__(self):
        super().__init__()
        self._store("gain", torch.tensor(0.1 + 0.7j, dtype=torch.complex128), trainable=True)

    def forward(self, x):
        return x * self.scale().to(x.dtype)

    @precomputed
    def scale(self):
        return 2 * self.gain


class Stale(Gain):
    def scale(self):
        return vars(self).setdefault("kept", 2 * self.gain)


class Copies(Block):
    def __init__(self, part):
        super().__init__()
        self.part = part
        self._table("gain", part.gain.detach().clone())

    def forward(self, x):
        return x * self.gain.to(x.dtype)


class Plain(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("gain", torch.tensor(0.1, dtype=torch.float64))

    def forward(self, x):
        return x * self.gain


def toy(call=None, *inputs):
    return Case(partial(Gain), *inputs or [signal(4)], call=call)


batch = test_any_batch_axes_give_what_the_flat_batch_gives
device = test_no_tensor_stays_on_the_cpu_and_the_host_never_waits
gradient = test_the_gradient_is_the_finite_difference_along_a_random_direction
purity = test_a_seed_fixes_the_output_and_a_call_changes_nothing_else
state = test_a_state_dict_restores_a_block_that_has_run_with_other_values
BROKEN = [
    (batch, toy(lambda _, x: x / x.abs().max()), "differs"),
    (batch, toy(lambda _, shape: torch.ones(shape).flatten(), SHAPE), "another shape"),
    (
        test_outputs_follow_the_signal_s_precision_or_else_the_block_s,
        toy(lambda _, x: x.to(torch.complex128)),
        "float64",
    ),
    (test_single_precision_agrees_with_double, toy(lambda _, x: x + 1e6 - 1e6), "differs"),
    (test_conversions_keep_all_digits_and_imaginary_parts, Case(partial(Plain), signal(4)), "gain"),
    (state, Case(partial(Stale), signal(4)), "differs"),
    (state, Case(partial(Copies, Gain()), signal(4)), "differs"),
    (device, toy(lambda _, x: x * torch.ones(4)), "devices"),
    (device, toy(lambda _, x: x * x.abs().max().item()), "_local_scalar_dense"),
    (gradient, toy(lambda _, x: x * x.detach()), "comparison failed"),
    (gradient, toy(lambda _, x: x + (0 * x.real).sqrt()), "not finite"),
    (purity, toy(lambda _, x: x.mul_(2)), "differs"),
    (purity, toy(lambda _, x: x + 0 * torch.rand(4)), "global random state"),
    (purity, toy(lambda _, x: x + torch.rand(4)), "differs"),
]


@pytest.mark.filterwarnings("ignore:Complex modules are a new feature", "ignore:Casting complex")
@pytest.mark.parametrize(("check", "broken", "message"), BROKEN, ids=range(len(BROKEN)))
def test_a_check_passes_a_sound_toy_and_catches_a_broken_one(check, broken, message):
    check(toy())
    with torch.random.fork_rng([]), pytest.raises((AssertionError, RuntimeError), match=message):
        check(broken)


def test_a_block_without_a_case_is_named():
    with pytest.raises(AssertionError, match=r"phytorch\S*\.Ofdm\b"):
        assert_covered([case for case in CASES if case.kind is not Ofdm])


@pytest.mark.parametrize(
    ("kind", "method", "promise"),
    [
        (Ofdm, "from_time", assert_unitary),
        (Bem, "fit", assert_projects),
        (Constellation, "decide", assert_demaps),
        (ConvolutionalCode, "decode", partial(assert_decodes, n=48)),
    ],
)
def test_a_family_s_promise_fails_where_a_method_is_broken(rng, kind, method, promise):
    block = next(case for case in CASES if case.kind is kind).recipe()()
    sound = getattr(block, method)
    setattr(block, method, lambda *inputs: sound(*inputs).roll(1, -1))
    with pytest.raises(AssertionError):
        promise(block, rng)


@pytest.mark.parametrize("call", [lambda _, x: x.conj(), lambda _, x: x + 1])
def test_a_conjugate_or_a_constant_is_not_linear(rng, call):
    with pytest.raises(AssertionError):
        assert_linear(toy(call), rng, 1j)
