"""What blocks take: a noise variance for each example, NumPy's numbers, signals of any scale."""

import copy
import inspect
import warnings
from functools import partial

import numpy as np
import pytest
import torch
from reference import assert_close, randn
from torch._subclasses.fake_tensor import FakeTensorMode

from contract.case import BATCH, Case, signal
from contract.small_ofdm import CHANNEL, OFDM, PILOTS, QPSK, lmmse
from contract.test_contract import assert_same, each
from phytorch.bem import make_bem
from phytorch.block import Block
from phytorch.channel import Awgn
from phytorch.equalization import EpEqualizer, ExactEqualizer, SoftDfe
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import ChannelEstimate, DataAidedEstimator
from phytorch.estimation.grid import CombMmseEstimator
from phytorch.estimation.slot import SlotAdaptiveEstimator
from phytorch.estimation.threshold import ThresholdEstimator
from phytorch.linalg import BandMatrix, banded_least_squares
from phytorch.links import IterativeReceiver, UplinkReceiver
from phytorch.waveform import Multicarrier, PilotLayout, comb_grid


def named_inputs(case):
    """By the names that ``forward`` gives them, for a case that hands them on to it."""
    forward = inspect.signature(case.kind.forward)
    if case.calls_forward and "input" not in forward.parameters:
        return dict(zip(list(forward.parameters)[1:], case.inputs, strict=False))
    return {}


def replaced(case, **values):
    return tuple((named_inputs(case) | values).values())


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


# Single blocks.


@pytest.mark.parametrize("shape", [(3,), (3, 1), (3, 1, 1)])
def test_noise_for_each_example_reaches_all_of_its_antennas(rng, shape):
    levels = torch.tensor([0.0, 1.0, 100.0])
    noisy = Awgn()(torch.zeros(3, 2, 1000) + 0j, levels.view(shape), rng)
    power = noisy.abs().square().mean(-1)
    assert power.shape == (3, 2)
    assert ((power - levels[:, None]).abs() <= 4.5 / 1000**0.5 * levels[:, None]).all()


def test_noise_that_fits_no_axis_is_refused_and_noise_that_fits_two_warns(rng):
    with pytest.raises(ParameterError, match=r"noise_var.shape=\[3\]"):
        lmmse()(randn(rng, 2, 32), torch.ones(3))
    with pytest.warns(SetupWarning, match="both ends"):
        Awgn()(randn(rng, 2, 2, 4), torch.ones(2), rng)
    with pytest.raises(ParameterError, match="one level"):
        CombMmseEstimator(comb_grid(16, 4), CHANNEL).errors(torch.ones(4))


def test_noise_for_each_example_never_makes_the_host_wait():
    estimator = copy.deepcopy(lmmse()).to("meta")
    received, noise = torch.ones(3, 32, device="meta") + 0j, torch.ones(3, device="meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        assert estimator(received, noise).csi_error.shape == (3,)


def test_numpy_is_taken_or_refused_by_name_beyond_forward():
    assert PilotLayout(64, nulls=np.int64(12), trainable=np.False_).n_data == 52
    with pytest.raises(ParameterError, match="symbols=ndarray: give a tensor"):
        QPSK.llr(np.ones(4, complex), 0.1)
    with pytest.raises(ParameterError, match="y=ndarray: give a tensor"):
        banded_least_squares(BandMatrix(torch.ones(1, 2)), np.ones(2), torch.ones(1))


def test_passes_that_cannot_run_warn(rng):
    with pytest.warns(SetupWarning, match="passes is ignored.*refiner"):
        IterativeReceiver(ExactEqualizer(OFDM), QPSK, passes=3)
    with pytest.warns(SetupWarning, match="passes is ignored.*refiner"):
        UplinkReceiver(SoftDfe(Multicarrier(16, 3, 2), QPSK), passes=3)
    receiver = IterativeReceiver(EpEqualizer(OFDM, QPSK), QPSK, passes=3)
    with pytest.warns(SetupWarning, match="passes is ignored.*code"):
        receiver(randn(rng, 32), 0.1, ChannelEstimate(randn(rng, 32, 2)))
    assert IterativeReceiver(ExactEqualizer(OFDM), QPSK, passes=0).passes == 0


@pytest.mark.parametrize(
    ("draws", "power", "noise_var", "warns"),
    [
        (1, 1e-6, 1e-8, False),  # a deep fade
        (1, 1, 1e6, False),  # a low SNR
        (50, 1, 1e6, False),
        (50, 10, 0.1, False),
        (50, 0, 0, False),  # silence tells nothing
        (1, 1e-12, 1e-14, True),
        (50, 1e-4, 1e-6, True),
        (1, 1e9, 1e7, True),
        (50, 1e9, 1e8, True),
    ],
)
def test_an_estimator_warns_only_of_a_signal_that_fading_and_noise_cannot_explain(
    rng, draws, power, noise_var, warns
):
    received = randn(rng, draws, 32).to(torch.complex64) * (power + noise_var) ** 0.5
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lmmse()(received, noise_var)
    assert any("channel_power=1." in str(x.message) for x in caught) == warns


def test_closed_forms_are_relative_to_the_channel_s_power():
    assert_close(lmmse(channel_power=1e-12).nmse(1e-14), lmmse().nmse(1e-2))
    weak, unit = (CombMmseEstimator(comb_grid(16, 4), CHANNEL, channel_power=x) for x in (1e-12, 1))
    assert_close(weak.errors(1e-14).nmse, unit.errors(1e-2).nmse)


def test_a_prior_in_the_signal_s_units_needs_no_further_power(rng):
    grid, received, powers = comb_grid(16, 4), randn(rng, 5, 1, 16), torch.tensor([0.5, 0.5])
    weak, unit = (CombMmseEstimator(grid, CHANNEL, x * powers.double()) for x in (1e-12, 1))
    assert_close(weak(1e-6 * received, 1e-13).taps, 1e-6 * unit(received, 0.1).taps)


def test_each_example_leaves_out_the_modes_that_its_own_noise_hides(rng):
    bem, levels = make_bem("dkl", 32, CHANNEL, 2), torch.tensor([10, 1e-1, 1e-5]).double()
    estimator = DataAidedEstimator(OFDM, PILOTS, bem, CHANNEL, tolerance=0.1)
    received, mean = randn(rng, 3, 32), randn(rng, 3, PILOTS.n_data)
    variance = torch.full(mean.shape, 0.1).double()
    together = estimator(received, levels, mean, variance)
    for index, level in enumerate(levels.tolist()):
        alone = estimator(received[index], level, mean[index], variance[index])
        assert_close(together.taps[index], alone.taps, 1e-8)
        assert_close(together.csi_error[index], alone.csi_error, 1e-8)
        assert torch.linalg.matrix_rank(alone.taps, rtol=1e-9) == min(index + 1, 2)


# The check of the noise passes a sound toy, and catches a broken one.


class Noisy(Block):
    def __init__(self, line_up):
        super().__init__()
        self.line_up = line_up

    def forward(self, x, noise_var):
        return x * self.line_up(torch.as_tensor(noise_var, dtype=torch.float64))


def noisy(line_up):
    return Case(partial(Noisy, line_up), signal(4), 0.1)


@pytest.mark.parametrize("mistake", [lambda x: x[..., None], torch.mean])
def test_the_check_of_the_noise_passes_a_sound_toy_and_catches_a_broken_one(mistake):
    check = test_each_example_may_have_its_own_noise_as_a_row_or_as_a_column
    check(noisy(lambda x: x.reshape(-1, 1)))
    with pytest.raises(AssertionError):
        check(noisy(mistake))
