"""A user's own modules as blocks: built, seeded, trained, saved and loaded."""

import copy
import runpy
from pathlib import Path

import pytest
import torch
from command import run
from marks import slow
from omegaconf import OmegaConf
from own_networks import Recurrent, Refiner, Scaled
from reference import assert_close, assert_mean, randn
from safetensors.torch import load_file
from torch import nn

from phytorch import links
from phytorch.channel import Fading, MixedChannel, SlotFading, make_channel, mixed_channel
from phytorch.equalization import ExactEqualizer
from phytorch.errors import ParameterError
from phytorch.links.slot_setup import slot_estimator
from phytorch.modem import Constellation
from phytorch.run.config.builder import Builder
from phytorch.run.store.weights import load_weights, save_weights
from phytorch.waveform import Ofdm, Window, nr_slot

TRAIN = """
train:
  _target_: phytorch.run.training.trainer.Training
  steps: 20
  checks: 1
  optimizer: {_target_: torch.optim.Adam, _partial_: true, lr: 0.03}
"""
BLOCKS = """# @package _global_
defaults: [ofdm_link]
n: 64
channel: {n_taps: 2, doppler: 0.002}
snr_db: 15
curves: [exact, own]
mc: {blocks: 40}
net: {_target_: own_networks.Refiner, base: '@estimator'}
equalizer: {_target_: phytorch.equalization.ExactEqualizer}
receiver: {_target_: phytorch.links.Receiver, estimator: '@net'}
curve: {own: '@receiver'}
design:
  _target_: phytorch.links.SnrRangeLoss
  snr_db: [10, 20]
  blocks: 4
  validation_blocks: 8
  link: {_target_: phytorch.links.BlockLink, metrics: [nmse], receivers: {x: '@receiver'}}
"""
SLOTS = """# @package _global_
defaults: [nr_link]
nr: {resource_blocks: 2, mcs: 5}
snr_db: 5
curves: [ici_aware, own]
mc: {blocks: 16}
link: {metrics: [cross_entropy, bler]}
net: {_target_: own_networks.Doubting, base: '@estimator'}
receiver: {_target_: phytorch.links.SlotReceiver, estimator: '@net'}
curve: {own: '@receiver'}
design:
  _target_: phytorch.links.LinkLoss
  snr_db: 5
  blocks: 2
  validation_blocks: 4
  link: {_target_: phytorch.links.SlotLink, metrics: [cross_entropy], receivers: {x: '@receiver'}}
"""
FAST = "train.optimizer.lr=0.3"
AS_DEMAPPER = (
    "net._target_=own_networks.Scaled ~net.base ~receiver.estimator +receiver.demapper=@net"
)


@pytest.fixture
def study(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    for name, text in (("blocks", BLOCKS), ("slots", SLOTS)):
        (tmp_path / "experiment" / f"{name}.yaml").write_text(text + TRAIN)

    def start(out, line):
        return run(capsys, tmp_path / out, f"experiment={line} --config-dir {tmp_path}")

    return start


def test_a_network_is_trained_saved_and_loaded_or_said_to_be_untrained(study):
    before = torch.random.get_rng_state()
    trained = study("trained", "blocks")
    assert torch.equal(before, torch.random.get_rng_state())
    file = trained.out / "weights" / "net.safetensors"
    assert {k: list(x.shape) for k, x in load_file(file).items()} == {"layer.weight": [2, 2, 5, 2]}
    raw, loaded = study("raw", "blocks ~design"), study("loaded", f"blocks +net.weights={file}")
    assert "net is untrained" in raw.stderr
    assert "untrained" not in trained.stderr + loaded.stderr
    assert not (loaded.out / "checkpoints" / "design.npz").exists()
    assert loaded.values("nmse") == trained.values("nmse")
    assert trained.values("nmse")["own"][0] < 0.3 * raw.values("nmse")["own"][0]
    torch.rand(1)  # weights and dropout follow from the seed alone
    assert study("again", "blocks").values("nmse") == trained.values("nmse")


def test_a_curve_without_the_network_trains_nothing(study):
    done = study("out", "blocks curves=exact")
    assert done.rows
    assert "untrained" not in done.stderr
    assert not (done.out / "weights").exists()


def test_a_sweep_trains_once_where_the_loss_stays_the_same(study):
    same = study("same", "blocks train.steps=2 mc.blocks=[8,16]")
    assert [file.name for file in (same.out / "weights").iterdir()] == ["net.safetensors"]
    other = study("other", "blocks train.steps=2 channel.doppler=[0.001,0.002]")
    assert len(list((other.out / "weights").iterdir())) == 2


@pytest.mark.parametrize(("kind", "usual"), [("blocks", "exact"), slow("slots", "ici_aware")])
def test_a_demapper_decides_the_bits_and_learns_its_sign(study, kind, usual):
    line = f"{kind} {AS_DEMAPPER} link.metrics=[ber,cross_entropy]"
    raw = study("raw", f"{line} ~design").values("ber")
    assert raw["own"][0] > 0.4 > 0.1 > raw[usual][0]
    trained = study("trained", f"{line} design.link.metrics=[cross_entropy] {FAST}")
    assert trained.values("ber")["own"][0] == pytest.approx(raw[usual][0], abs=0.01)


@pytest.mark.slow
def test_an_estimator_of_slots_is_trained(study):
    trained, raw = (
        study(*x).values("cross_entropy") for x in (("a", f"slots {FAST}"), ("b", "slots ~design"))
    )
    assert trained["own"][0] < 0.7 * raw["own"][0]


@pytest.mark.parametrize(("kind", "key"), [("blocks", "equalizer"), ("slots", "detector")])
def test_any_module_is_a_detector(study, kind, key):
    own = f"net._target_=own_networks.Negating net.base=@{key} +receiver.{key}=@net"
    done = study("out", f"{kind} {own} ~receiver.estimator link.metrics=[mse]")
    assert done.values("mse")["own"][0] > 2


def test_a_loss_that_does_not_reach_the_network_is_refused(study):
    assert "does not depend on" in study("out", f"blocks {AS_DEMAPPER}").stderr


def test_the_seed_and_the_key_choose_the_initial_weights():
    def weight(seed, *order):
        node = {"_target_": "torch.nn.Linear", "in_features": 2, "out_features": 2}
        builder = Builder(OmegaConf.create({"seed": seed, "a": node, "b": node}))
        return [builder.part(name).weight for name in order]

    a, b = weight(0, "a", "b")
    assert torch.equal(b, weight(0, "b")[0])
    assert not torch.equal(a, b)
    assert not torch.equal(a, weight(1, "a")[0])


def required(window):
    return window


def optional(window=None):
    return window


def annotated(window: "Window | int" = 3):
    return window


def by_default(window=5, size=1):
    return window, size


def by_annotation(window: int | None = None):
    return window


def test_a_part_goes_only_to_a_parameter_that_can_mean_it():
    def built(name):
        parts = {"window": {"_target_": "phytorch.waveform.Window", "shape": [1, 1, 1]}}
        own = {"_target_": f"{__name__}.{name}"}
        return Builder(OmegaConf.create(parts | {"size": "@window.n", "own": own})).part("own")

    assert all(isinstance(built(x), Window) for x in ("required", "optional", "annotated"))
    assert built("by_default") == (5, 3)
    assert built("by_annotation") is None


def test_layers_in_an_equalizer_follow_it_to_double_precision(rng):
    single = Recurrent(Ofdm(8, cp=1))
    double = copy.deepcopy(single).double()
    double.mix.data = double.mix.data.double()
    received, taps = randn(rng, 4, 8), 1 + 0.1 * randn(rng, 4, 8, 1)
    found = single(received.cfloat(), taps.cfloat(), 10**-4.5).symbols
    wanted = double(received, taps, 10**-4.5).symbols
    assert_close(found, wanted.cfloat(), 1e-5)
    (found.abs().sum() + wanted.abs().sum()).backward()
    assert single.first.weight.dtype == torch.float32
    assert_close(single.memory.weight_hh_l0.grad.double(), double.memory.weight_hh_l0.grad, 1e-3)
    assert_close(single.norm.running_mean.double(), double.norm.running_mean, 1e-5)


def test_weights_that_do_not_fit_are_refused_and_change_nothing(tmp_path):
    network, file = Refiner(nn.Linear(1, 1)), tmp_path / "weights" / "net.safetensors"
    before = copy.deepcopy(network.state_dict())
    save_weights(Refiner(nn.Linear(1, 1), window=3), file)
    torch.save(before, tmp_path / "pickle.pt")
    (tmp_path / "cut").write_bytes(file.read_bytes()[:-4])
    for path, message in (
        (file, r"layer.weight is \[2, 2, 3, 2\] there, and \[2, 2, 5, 2\] in Refiner"),
        (tmp_path, "such as .*net.safetensors"),
        (tmp_path / "pickle.pt", "no safetensors file"),
        (tmp_path / "cut", "no safetensors file"),
        (tmp_path / "absent", "give the path"),
    ):
        with pytest.raises(ParameterError, match=message):
            load_weights(network, path)
    assert all(torch.equal(x, before[name]) for name, x in network.state_dict().items())


def test_a_demapper_of_the_wrong_shape_is_refused(rng):
    ofdm, qpsk = Ofdm(8, cp=5), Constellation("qpsk")
    receiver = links.Receiver(ExactEqualizer(ofdm), demapper=Scaled(Constellation("bpsk")))
    with pytest.raises(ParameterError, match=r"return real LLRs \[3, 16\]"):
        links.BlockLink(qpsk, ofdm, make_channel(), {"x": receiver})(3, 10, rng)


def test_each_trial_of_a_mixture_has_one_speed_and_one_length(rng):
    channel = mixed_channel(n_taps=[1, 3], doppler=[0, 0.01])
    taps = Fading(channel, 20).double()((4000, 2), rng)
    still, short = (taps.diff(dim=2).abs() < 1e-12).all((2, 3)), (taps[..., 1:] == 0).all((2, 3))
    for kind in (still, short):
        assert torch.equal(kind[:, 0], kind[:, 1])
    assert (still & short)[:, 0].sum() == 1000
    time = channel.time_factor(20)
    assert_mean((taps[:, 0] * taps[:, 0, :1].conj()).sum(-1).real, (time @ time[0].conj()).real)
    assert_mean(taps[:, 0, 0].abs().square(), channel.tap_covariance.diagonal().real)
    with pytest.raises(ParameterError, match="give a list of ChannelStatistics"):
        MixedChannel([])


def test_a_slot_sees_each_delay_spread_of_a_mixture(rng):
    slot = nr_slot(resource_blocks=2)
    units = {"n": slot.n, "subcarrier_spacing_hz": 15e3}
    mixture = mixed_channel("tdl_c", delay_spread_ns=[30, 1000], doppler_hz=[0, 500], **units)
    response = SlotFading(slot, mixture)((2000,), rng).response()[:, 0, 0, 0]
    wanted = 0
    for member in mixture.channels:
        paths, delays = member.by_path()
        powers = paths.tap_covariance.diagonal().real
        wanted += powers @ (2 * torch.pi * delays * 20 / slot.n).cos() / 4
    assert_mean((response[:, 20] * response[:, 0].conj()).real.double(), wanted)


def test_each_trial_of_a_slot_link_may_have_its_own_noise(rng):
    sender, channel = links.NrTransmitter(2, mcs=20), make_channel(n_taps=2, doppler=1e-4)
    receivers = {"x": links.SlotReceiver(sender, slot_estimator(sender, channel))}
    metrics = ["cross_entropy", "throughput"]
    link = links.SlotLink(sender, channel, receivers, metrics, transmissions=2).double()
    draw, levels = link.draw(2, rng), [1e-3, 0.5]  # as many trials as antennas and transmissions
    mixed = link.evaluate(draw, torch.tensor(levels).double(), ["x"])["x"]
    assert mixed["transmissions"].tolist() == [1, 2]
    for trial, level in enumerate(levels):
        alone = link.evaluate(draw, level, ["x"])["x"]["cross_entropy"]
        assert float(mixed["cross_entropy"][trial]) == pytest.approx(
            float(alone[trial]), rel=0.02, abs=1e-6
        )


@pytest.mark.slow
def test_the_script_to_copy(tmp_path):
    script = Path(__file__).parents[3] / "experiments" / "learned_receiver.py"
    scores = runpy.run_path(str(script))["main"](8, 12, str(tmp_path))
    assert scores["learned"] < 0.9 * scores["model_based"]
    assert load_file(tmp_path / "learned.safetensors")
