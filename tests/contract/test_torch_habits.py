"""PyTorch's habits that concern no single block; those that do are in the contract suite."""

import copy
import warnings

import numpy as np
import pytest
import torch
from reference import apply, assert_close, cyclic_matrix, randn
from torch import nn
from torch._subclasses.fake_tensor import FakeTensorMode

from phytorch.bem import Bem, make_bem
from phytorch.channel import Awgn, ChannelStatistics, make_channel
from phytorch.equalization import EpEqualizer, ExactEqualizer, SoftDfe
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import ChannelEstimate, DataAidedEstimator, LmmseEstimator
from phytorch.estimation.grid import CombMmseEstimator
from phytorch.linalg import BandMatrix, banded_least_squares
from phytorch.links import BlockLink, IterativeReceiver, Receiver, UplinkReceiver
from phytorch.modem import Constellation
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.training import Training, train
from phytorch.waveform import Multicarrier, Ofdm, PilotLayout, Window, comb_grid, fdkd_pilots

CHANNEL, OFDM, QPSK = make_channel(n_taps=2, doppler=0.004), Ofdm(32, 1), Constellation()
PILOTS = fdkd_pilots(32, 2, 5)


def lmmse(**options):
    return LmmseEstimator(OFDM, PILOTS, make_bem("dkl", 32, CHANNEL, 2), CHANNEL, **options)


class Spy(nn.Module):
    """An estimator that notes its modes. One part of it is frozen."""

    def __init__(self, fails=False):
        super().__init__()
        self.estimator, self.frozen, self.seen, self.fails = lmmse(), nn.Dropout().eval(), [], fails

    def forward(self, received, noise_var):
        self.seen.append(self.training)
        if self.fails:
            raise KeyError
        return self.estimator(received, noise_var)


def spied_link(spy):
    return BlockLink(
        QPSK, OFDM, CHANNEL, {"x": Receiver(ExactEqualizer(OFDM, PILOTS), spy)}, PILOTS
    )


def test_a_simulation_runs_in_eval_mode_and_restores_each_mode_even_if_it_fails():
    sound, broken = Spy(), Spy(fails=True)
    simulate(spied_link(sound), [10], MonteCarlo(2))
    with pytest.raises(KeyError):
        simulate(spied_link(broken), [10], MonteCarlo(2))
    for spy in (sound, broken):
        assert (spy.seen, spy.training, spy.frozen.training) == ([False], True, False)


def test_validation_runs_in_eval_mode_and_steps_do_not():
    class Loss(nn.Linear):
        def forward(self, generator):
            seen.append((torch.is_grad_enabled(), self.training))
            return self.weight.square().sum()

    seen = []
    with torch.random.fork_rng([]):
        train(loss := Loss(1, 1), Training(steps=2))
    assert set(seen) == {(True, True), (False, False)}
    assert loss.training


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
