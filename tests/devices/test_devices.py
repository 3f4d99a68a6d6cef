"""Whole links, with the options that ``contract`` leaves out, on other devices.

The tests on a real GPU run wherever there is one.
"""

from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import pytest
import torch
from chains import grid_link, iterative_link, small_link, stream_link, uplink
from faults import STUDY
from marks import slow
from reference import assert_close, assert_mean, randn
from torch._subclasses.fake_tensor import FakeTensorMode

from benchmarks.launches import EQUALIZERS, operations
from phytorch.block import Block
from phytorch.channel import make_channel, make_impairments
from phytorch.equalization import EpEqualizer, ExactEqualizer
from phytorch.equalization.pairs import METHODS, PairDetector
from phytorch.errors import SetupWarning
from phytorch.linalg import BandMatrix, _products, _solve_torch, least_squares, solve_banded
from phytorch.links import (
    AlamoutiLink,
    BlockLink,
    EmissionLink,
    Receiver,
    matched_waveform,
)
from phytorch.links.curves.waveform import embedded_pilots, waveform_curve
from phytorch.modem import Constellation
from phytorch.run import experiment
from phytorch.run.monte_carlo import MonteCarlo, simulate
from phytorch.run.store import folder
from phytorch.theory import ber_rayleigh
from phytorch.waveform import Multicarrier, Ofdm, TonePilots

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def seeded(link, device="cpu"):
    return link(8, 20, torch.Generator(device).manual_seed(0))


def test_half_precision_is_refused():
    with pytest.raises(TypeError, match="single or double"):
        Ofdm(8).half()


def test_a_state_dict_carries_trained_pilots_and_window_to_a_link_that_has_run(rng):
    trained, fresh = small_link(trainable=True), small_link()
    before = seeded(fresh)["banded"]["mse"]
    with torch.no_grad():
        for parameter in trained.parameters():
            parameter += 0.2 * randn(rng, *parameter.shape, dtype=parameter.dtype)
    fresh.load_state_dict(trained.state_dict())
    assert not torch.allclose(seeded(fresh)["banded"]["mse"], before)
    assert_close(seeded(fresh)["banded"]["mse"], seeded(trained)["banded"]["mse"], 1e-5)


def test_training_works_after_a_simulation_and_nothing_touches_the_global_random_state():
    state = torch.get_rng_state()
    link = small_link(trainable=True)
    simulate(link, [20], MonteCarlo(4))
    seeded(link)["banded"]["mse"].mean().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in link.parameters())
    assert torch.equal(torch.get_rng_state(), state)


# Fake tensors have a device but no values, so a stray CPU tensor or a read by the host raises.


def assert_stays_on_the_device(link, backward=False):
    link.to("meta")
    with FakeTensorMode(allow_non_fake_inputs=True):
        results = seeded(link).values()
        values = [x for metrics in results for x in metrics.values()]
        if backward:
            loss = sum(metrics["mse"].mean() for metrics in results)
            values += torch.autograd.grad(loss, list(link.parameters()))
    assert {x.device.type for x in values} == {"meta"}


def test_the_link_leaves_no_tensor_on_the_cpu_and_never_synchronises():
    with pytest.warns(SetupWarning, match="guard"):
        link = small_link(trainable=True, cp=1)
    assert_stays_on_the_device(link, backward=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("guard", "trainable"), [("cyclic", False), ("known", True), ("overlap_add", False)]
)
def test_the_iterative_receivers_stay_on_the_device_too(guard, trainable):
    assert_stays_on_the_device(iterative_link(guard, trainable))


@pytest.mark.slow
@pytest.mark.parametrize(("guard", "kind"), [(0, "zero"), (1, "known"), (1, "cyclic")])
def test_the_stream_receivers_stay_on_the_device_too(guard, kind):
    assert_stays_on_the_device(stream_link(guard, kind), backward=True)


@pytest.mark.slow
def test_the_links_with_two_antennas_stay_on_the_device_too():
    metrics, qam = ["nmse", "tap_mse", "ser"], Constellation("16qam")
    assert_stays_on_the_device(grid_link(2, metrics=metrics, n_rx=2, rx_correlation=0.5))
    detectors = {method: PairDetector(qam, method) for method in METHODS}
    assert_stays_on_the_device(AlamoutiLink(qam, detectors))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["fdspt", "tdm"])
def test_the_uplinks_and_the_impairments_stay_on_the_device_too(scheme):
    hardware = make_impairments(32, 5, 2, 8, 0.1, 0.1, 0.5, 1e-4, 0.1)
    link = uplink(scheme, n=32, users=2, metrics=["ber", "nmse"], impairments=hardware)
    assert_stays_on_the_device(link)


def test_the_search_for_a_back_off_stays_on_the_device_too():
    frame = Multicarrier(32, 3, 4, pilots=TonePilots(), oversampling=2, rolloff=0.1)
    assert_stays_on_the_device(EmissionLink(Constellation(), frame, "backoff_db"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", [{"kind": "otfs", "prefix": "symbol"}, {"kind": "afdm", "c1": 0.07}]
)
def test_otfs_afdm_and_the_iterative_receiver_stay_on_the_device_too(form):
    qam, channel = Constellation("16qam"), make_channel(n_taps=2, doppler=0.004)
    options = {key: value for key, value in form.items() if key != "kind"}
    waveform = partial(matched_waveform, channel, 16, **options)
    pilots = partial(embedded_pilots, channel=channel, count=8)
    iterative = partial(EpEqualizer, constellation=qam, passes=2)
    link = waveform_curve(form["kind"], waveform, qam, channel, pilots, iterative, 1)
    assert_stays_on_the_device(link)


def test_the_gpu_back_ends_stay_on_the_device():
    with FakeTensorMode(allow_non_fake_inputs=True):
        bands = torch.empty(4, 3, 50, dtype=torch.complex64, device="meta")
        x = bands[:, 0]
        outputs = [
            _solve_torch.solve(bands, bands[:1]),
            _products.gram_in_torch(bands, -1),
            _products.matvec_in_torch(bands, x, -1, True),
            _products.outer_in_torch(bands, bands, 2, 0),
            least_squares._forward(bands, x, x[:, :1], True),
        ]
        assert all(output.device.type == "meta" for output in outputs)


def test_the_fake_device_does_catch_a_block_that_was_left_behind():
    link = small_link().to("meta")
    link.waveform._taper = torch.ones(link.waveform._taper.shape)
    with FakeTensorMode(allow_non_fake_inputs=True), pytest.raises(RuntimeError, match="device"):
        seeded(link)


@needs_gpu
def test_the_solver_on_a_gpu(rng):
    bands, rhs = BandMatrix(randn(rng, 33, 6, 250)).gram(), randn(rng, 33, 2, 250)
    bands[:, 0] += 0.1
    assert_close(solve_banded(bands.cuda(), rhs.cuda()).cpu(), solve_banded(bands, rhs))


@needs_gpu
@pytest.mark.parametrize("make", [small_link, iterative_link])
def test_values_and_gradients_on_a_gpu_equal_those_on_the_cpu(rng, make):
    def run(link, draw):
        results = link.evaluate(draw, 0.01, link.curves)
        values = torch.stack([x for metrics in results.values() for x in metrics.values()])
        return values, *torch.autograd.grad(values.sum(), list(link.parameters()))

    link = make(trainable=True).double()
    with torch.no_grad():
        window = link.receiver("exact").estimator.bem.window
        window.shape[0] += 0.1  # no tie for the largest band error
        draw = link.draw(16, rng)
    expected = run(link, draw)
    for actual, wanted in zip(
        run(link.cuda(), draw._make(x.cuda() for x in draw)), expected, strict=True
    ):
        assert_close(actual.cpu(), wanted, 1e-6)


@needs_gpu
def test_monte_carlo_on_a_gpu():
    ofdm = Ofdm(64, 5)
    link = BlockLink(
        Constellation(), ofdm, make_channel(), {"exact": Receiver(ExactEqualizer(ofdm))}
    ).cuda()
    assert_mean(
        link(5000, 10, torch.Generator("cuda").manual_seed(0))["exact"]["ber"].cpu(),
        ber_rayleigh("qpsk", 10),
    )
    (result,) = simulate(link, [10], MonteCarlo(5000, None))
    assert abs(result.value - ber_rayleigh("qpsk", 10)) < result.ci_high - result.ci_low


@pytest.mark.parametrize("equalizer", list(EQUALIZERS))
@pytest.mark.parametrize("modulation", ["qpsk", slow("16qam")])
def test_a_gpu_s_operations_grow_with_log_n_and_not_with_the_batch(equalizer, modulation):
    count, sizes = partial(operations, equalizer, batch=2, modulation=modulation), (64, 256, 1024)
    if (equalizer, modulation) == ("banded", "16qam"):  # past 256, variances take more solves
        first, second, third = map(count, (512, 1024, 2048))
        assert 0 < third - second <= second - first
        sizes = 64, 128, 256
    short, middle, long = map(count, sizes)
    assert 0 < long - middle <= middle - short < 120
    assert operations(equalizer, 64, 512, modulation) == short


MATMUL = torch.backends.cuda.matmul
TF32_SWITCHES = [
    partial(torch.set_float32_matmul_precision, "high"),
    partial(torch.set_float32_matmul_precision, "medium"),
    partial(setattr, MATMUL, "allow_tf32", True),
    partial(setattr, MATMUL, "fp32_precision", "tf32"),
    partial(setattr, torch.backends, "fp32_precision", "tf32"),
]


@pytest.mark.parametrize("switch_on", TF32_SWITCHES)
def test_tf32_is_off_within_a_block_and_as_it_was_after_an_error(switch_on):
    def settings():
        found = [x.fp32_precision for x in (MATMUL, torch.backends, torch.backends.mkldnn.matmul)]
        with suppress(RuntimeError):  # torch's answer to its newer interface
            found.append(torch.get_float32_matmul_precision())
        return found

    class Probe(Block):
        def forward(self):
            Ofdm(4)(torch.ones(4) + 0j)
            raise LookupError(MATMUL.fp32_precision)

    try:
        switch_on()
        before = settings()
        with pytest.raises(LookupError, match="ieee"):
            Probe()()
        assert (settings(), before[0]) == (before, "tf32")
    finally:
        torch.set_float32_matmul_precision("highest")
        for level in (torch.backends, MATMUL, torch.backends.mkldnn.matmul):
            level.fp32_precision = "none"


def test_a_run_that_continues_on_another_model_of_gpu_says_so(phytorch, monkeypatch):
    model = SimpleNamespace(name="A100", multi_processor_count=108)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: model)
    monkeypatch.setattr(
        experiment, "identity", lambda *run: folder.identity(*run[:2], torch.device("cuda"))
    )
    assert phytorch(f"{STUDY} mc.blocks=20").status == 0
    assert "were made on" not in phytorch(f"{STUDY} mc.blocks=25").stderr
    model.multi_processor_count = 14  # a slice of it
    done = phytorch(f"{STUDY} mc.blocks=30")
    assert done.status == 0
    assert "made on A100 (108 multiprocessors), not on A100 (14" in done.stderr
    assert "A100 (14 multiprocessors)" in (done.out / "config.yaml").read_text()
