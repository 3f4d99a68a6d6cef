"""Every experiment on an emulated GPU, and what must hold of the path that CUDA takes."""

import math
from copy import deepcopy
from functools import partial

import hydra
import pytest
import torch
from chains import iterative_link, small_link
from emulated_gpu import emulated_gpu
from omegaconf import OmegaConf
from reference import assert_close
from run.test_experiments import CASES, names

from benchmarks.launches import EQUALIZERS
from benchmarks.nr_link import nr_link
from phytorch import _batches
from phytorch.equalization import Equalized, ExactEqualizer
from phytorch.linalg import raise_failures, solve_banded
from phytorch.modem import ConvolutionalCode
from phytorch.modem.nr import _torch as ldpc
from phytorch.run import experiment
from phytorch.run.cli import config_dir
from phytorch.waveform import Ofdm

pytestmark = pytest.mark.emulated
# The most for every key that ends so. Off the CPU, receivers and decoders take all their steps.
MOST = {
    **dict.fromkeys(["mc.blocks", "mc.chunk", "design.blocks", ".validation_blocks"], 2),
    **dict.fromkeys(["train.steps", "train.checks", ".passes", ".iterations"], 1),
    ".resource_blocks": 4,
    **dict.fromkeys(["optimizer.max_iter", ".choice_blocks"], 2),
}
FEWER_CURVES = {"slot_design": "curves=trained"}  # the others take the same steps for each pattern


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(experiment, "present", lambda *_, **__: {})
    decode = ldpc._decode  # one iteration, also where no key sets them
    monkeypatch.setattr(ldpc, "_decode", lambda buffer, sent, _: decode(buffer, sent, 1))
    with emulated_gpu() as gpu:
        yield gpu
        raise_failures()


def leaves(node, key=""):
    if not isinstance(node, dict):
        return [(key, node)]
    return [leaf for name, child in node.items() for leaf in leaves(child, f"{key}.{name}")]


def small(name):
    """Its setting in ``test_experiments``, with the fewest draws, points, steps and passes."""
    overrides = [f"experiment={name}", *CASES.get(name, [""])[0].split()]
    overrides += FEWER_CURVES.get(name, "").split()
    with hydra.initialize_config_dir(str(config_dir()), version_base="1.3"):
        config = hydra.compose("config", overrides)
    for key, value in leaves(OmegaConf.to_container(config)):
        for most in (most for end, most in MOST.items() if key.endswith(end)):
            if value is None or (isinstance(value, int) and value > most):
                overrides.append(f"{key[1:]}={most}")
    for key in ("snr_db", "ebno_db", *config.sweep):
        if OmegaConf.is_list(values := OmegaConf.select(config, key)) and len(values) > 1:
            overrides.append(f"{key}=[{values[len(values) // 2]}]".replace(" ", ""))
    return " ".join(overrides)


@pytest.mark.filterwarnings("ignore:.* is ignored.*:phytorch.errors.SetupWarning")
@pytest.mark.parametrize("name", names("experiment"))
def test_experiment(gpu, phytorch, name):
    done = phytorch(small(name))
    assert all(math.isfinite(float(row["value"])) for row in done.rows)
    assert f"on {gpu.device}" in done.stderr


def run(link, device, snr_db=20, batch=8):
    with torch.no_grad():
        return link(batch, snr_db, torch.Generator(device).manual_seed(0))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x + torch.ones(2), "two devices"),
        (lambda x: torch.ones(2)[x.long()], "two devices"),
        (lambda x: torch.cat([x, torch.ones(2)]), "two devices"),
        (lambda x: x.normal_(generator=torch.Generator()), "generator"),
        (lambda x: torch.rand(2, generator=torch.Generator(x.device)), "generator"),
        (lambda x: x.long() @ x.long(), "no product"),
        (lambda x: x.numpy(), "NumPy"),
    ],
)
def test_it_refuses_what_cuda_refuses(gpu, mistake, message):
    with pytest.raises((RuntimeError, TypeError), match=message):
        mistake(torch.ones(2, device=gpu.device))


@pytest.mark.parametrize("make", [small_link, iterative_link])
def test_values_and_gradients_equal_those_on_the_cpu(gpu, make):
    def outcome(link, draw):
        results = link.evaluate(draw, 0.01, link.curves)
        values = torch.stack([x for metrics in results.values() for x in metrics.values()])
        return values, *torch.autograd.grad(values.sum(), list(link.parameters()))

    link, twin = (deepcopy(make(trainable=True)).double() for _ in range(2))
    for each in (link, twin):
        each.receiver("exact").estimator.bem.window.shape.data[0] += 0.1  # no tie in a maximum
    with torch.no_grad():
        draw = link.draw(4, torch.Generator().manual_seed(0))
    found = outcome(twin.to(gpu.device), draw._make(x.to(gpu.device) for x in draw))
    assert not any(line.startswith("phytorch.linalg") for line in gpu.waits)
    for ours, expected in zip(found, outcome(link, draw), strict=True):
        assert_close(ours.cpu(), expected, 1e-6)


@pytest.mark.parametrize("make", [small_link, iterative_link, partial(nr_link, "ici_aware", 2)])
def test_tf32_changes_no_digit_and_the_host_never_waits(gpu, request, make):
    link = deepcopy(make()).to(gpu.device)
    expected, waits = run(link, gpu.device, 40), gpu.waits.copy()
    request.addfinalizer(partial(setattr, torch.backends.cuda.matmul, "allow_tf32", False))
    torch.backends.cuda.matmul.allow_tf32 = True
    found = run(link, gpu.device, 40)
    assert (gpu.waits - waits, gpu.rounded) == ({}, {})
    for curve, metrics in expected.items():
        assert all(torch.equal(x, found[curve][name]) for name, x in metrics.items())
    number = torch.full((1, 1), 1 + 2**-12, device=gpu.device)
    assert (number @ number).item() == 1  # the caller's own products are still rounded


def indefinite(gpu):
    bands = torch.tensor([[[4.0, 4, 4], [1, 1, 1]], [[4, -4, 4], [1, 1, 1]]], device=gpu.device)
    return bands, torch.ones_like(bands[:, :1])


def test_a_failed_factorisation_gives_nan_and_then_our_error_and_the_device_lives_on(gpu):
    (bands, rhs), gpu.finished = indefinite(gpu), False
    solution = solve_banded(bands, rhs).cpu()
    assert_close(solution[0], torch.full_like(solution[0], 1 / 6), 1e-6)
    assert solution[1].isnan().all()
    with pytest.raises(torch.linalg.LinAlgError, match="raise the noise variance"):
        raise_failures()
    assert solve_banded(bands[:1], rhs[:1]).isfinite().all()
    raise_failures()


def test_a_later_call_raises_that_error_once_the_device_has_caught_up(gpu):
    (bands, rhs), gpu.finished = indefinite(gpu), False
    solve_banded(bands, rhs)
    solve_banded(bands[:1], rhs[:1])
    gpu.finished = True
    with pytest.raises(torch.linalg.LinAlgError, match="not positive definite"):
        solve_banded(bands[:1], rhs[:1])


@pytest.mark.parametrize("finished", [False, True])
def test_a_run_tells_which_curve_failed_to_factor(gpu, phytorch, monkeypatch, finished):
    def solve(self, received, channel, noise_var, variance):
        return Equalized(solve_banded(-channel.gram(), received[:, None])[:, 0])

    gpu.finished = finished
    monkeypatch.setattr(ExactEqualizer, "solve", solve)
    done = phytorch("experiment=ofdm_equalizers curves=exact snr_db=10 mc.blocks=2 mc.chunk=2")
    assert done.status == 1
    assert "one of exact failed at 10 dB: the matrix is not positive definite" in done.stderr


def test_the_pilot_search_waits_only_for_its_training_loop(gpu, phytorch):
    setting = CASES["pilot_search"][0]
    done = phytorch(f"experiment=pilot_search {setting} curves=gradient train.steps=10 snr_db=null")
    assert done.values("cost")["gradient"] == pytest.approx([0.611873], abs=1e-6)
    assert sum(n for line, n in gpu.waits.items() if line.startswith("phytorch.design")) < 100


def test_the_torch_viterbi_takes_about_one_launch_for_each_step(gpu):
    code, llr = ConvolutionalCode(), torch.randn(3, 2002, generator=torch.Generator())
    expected = code.decode(llr)
    assert torch.equal(code.to(gpu.device).decode(llr.to(gpu.device)).cpu(), expected)
    assert gpu.launches < 1001


@pytest.mark.parametrize(
    ("name", "n_taps", "variance"),
    [
        ("exact", 6, False),
        ("exact", 30, False),
        ("exact", 6, True),
        ("banded", 6, False),
        ("banded", 6, True),
    ],
)
def test_a_part_stays_within_a_gigabyte(gpu, monkeypatch, name, n_taps, variance):
    """At a scale of 1:64, in double precision, and with a batch that fills a part."""
    monkeypatch.setattr(_batches, "_GPU_NUMBERS", _batches._GPU_NUMBERS // 64)
    equalizer = EQUALIZERS[name](Ofdm(128, n_taps - 1)).to(gpu.device)
    batch = _batches.budget(gpu.device) // equalizer.workspace(n_taps, variance)
    taps = torch.ones(1, 128, n_taps, dtype=torch.complex128, device=gpu.device) / n_taps**0.5
    equalizer(taps[..., 0].expand(batch, -1), taps.expand(batch, -1, -1), 0.01, variance=variance)
    assert 0.1 < 64 * gpu.peak / 2**30 < 1
