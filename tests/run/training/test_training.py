"""The training loop: its result, its files, and what happens when it breaks off."""

import math
import shutil
from functools import partial
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import PilotError, cosine_window
from phytorch.equalization import BandedEqualizer
from phytorch.errors import ParameterError, SetupWarning, SimulationError
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, LinkLoss, Receiver
from phytorch.modem import Constellation
from phytorch.run.display.pictures import design_figures
from phytorch.run.monte_carlo.streams import stream
from phytorch.run.store.designs import load_design
from phytorch.run.training import Training, train
from phytorch.waveform import Ofdm, Window, comb_pilots

LBFGS = partial(torch.optim.LBFGS, max_iter=3, line_search_fn="strong_wolfe")


@pytest.fixture(autouse=True)
def checkpoints_only_at_checks(monkeypatch):
    """Where a training resumes must not depend on how busy the machine is."""
    monkeypatch.setattr("phytorch.run.training.trainer._CHECKPOINT_SECONDS", float("inf"))


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """Drawing a design takes longer than these trainings do. One test has the pictures."""
    monkeypatch.setattr("phytorch.run.training.trainer.design_figures", lambda design: {})


class Bowl(torch.nn.Module):
    """A user's module: a window that should equal a noisy target."""

    def __init__(self, target=2.0, breaks_after=math.inf):
        super().__init__()
        self.window = Window(torch.ones(4), trainable=True)
        self.target, self.left, self.seen = target, breaks_after, {True: [], False: []}

    def forward(self, generator):
        noise = torch.randn(4, generator=generator, dtype=torch.float64)
        self.seen[torch.is_grad_enabled()].append(float(noise[0]))
        self.left -= torch.is_grad_enabled()
        loss = (self.window.shape - self.target * torch.arange(4) + 0.01 * noise).square().sum()
        return loss if self.left >= 0 else loss * math.nan


def window_loss():
    channel, ofdm = make_channel(n_taps=2, doppler=0.02), Ofdm(16, 1)
    equalizer = BandedEqualizer(ofdm, band=2, window=cosine_window(16, 2), channel=channel)
    link = BlockLink(Constellation("qpsk"), ofdm, channel, {"a": Receiver(equalizer)}, None, "mse")
    return LinkLoss(link, 15, blocks=8, validation_blocks=8, warm_up=LinkLoss(link, 40, blocks=8))


def pilot_loss():
    channel = make_channel(n_taps=2, doppler=0.01)
    make = partial(LmmseEstimator, waveform=Ofdm(32, 1), bem=make_bem("dkl", 32, channel), margin=3)
    with pytest.warns(SetupWarning, match="cannot identify"):  # so the positions will move
        return PilotError(comb_pilots(32, 3), make, channel, 30, moves=4, split=True)


def test_any_module_is_trained_and_left_at_its_best_step():
    bowl = Bowl()
    outcome = train(bowl, Training(200, partial(torch.optim.Adam, lr=0.2)))
    assert torch.allclose(bowl.window.shape, 2 * torch.arange(4.0).double(), atol=0.05)
    assert outcome.best_loss < 0.01 < outcome.first_loss
    assert torch.allclose(outcome.design.window.weights, bowl.window.weights)
    diverging = Bowl()
    outcome = train(diverging, Training(5, partial(torch.optim.SGD, lr=3)))
    assert outcome.best_step == 0
    assert diverging.window.shape.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(("steps", "falling"), [(12, True), (200, False)])
def test_a_training_that_has_not_converged_says_so(tmp_path, monkeypatch, steps, falling):
    said = []
    monkeypatch.setattr("phytorch.run.training.trainer.log.warning", said.append)
    training = Training(steps, partial(torch.optim.Adam, lr=0.2), checks=4)
    for _ in ("trained", "taken up from its checkpoint"):
        assert train(Bowl(), training, tmp_path).still_falling == falling
    assert ["has not converged" in message for message in said] == [True, True] * falling


@pytest.mark.parametrize("fresh", [True, False])
def test_training_validation_and_simulation_share_no_draws(fresh):
    bowl = Bowl()
    train(bowl, Training(20, fresh_draws=fresh))
    streams = [stream(0, chunk, torch.device("cpu")) for chunk in range(30)]
    simulated = {float(torch.randn(4, generator=g, dtype=torch.float64)[0]) for g in streams}
    training, validation = set(bowl.seen[True]), set(bowl.seen[False])
    assert (len(training), len(validation)) == (20 if fresh else 1, 1)
    assert len(training | validation | simulated) == len(training) + 31


@pytest.mark.parametrize("stop", [pytest.param(3, marks=pytest.mark.slow), 5])
@pytest.mark.parametrize(
    ("make", "training"),
    [
        (
            Bowl,
            Training(8, schedule=partial(torch.optim.lr_scheduler.StepLR, step_size=3), checks=4),
        ),
        (window_loss, Training(8, LBFGS, checks=4, fresh_draws=False)),
        (pilot_loss, Training(8, checks=4)),
    ],
)
def test_a_resumed_training_ends_as_an_unbroken_one(tmp_path, make, training, stop):
    def interrupt(step, loss):
        if step == stop:
            raise KeyboardInterrupt

    whole = train(make(), training, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        train(make(), training, tmp_path / "broken", on_step=interrupt)
    resumed = train(make(), training, tmp_path / "broken")
    assert resumed.resumed_at == stop - 1
    assert whole.best_step > resumed.resumed_at
    assert resumed.file.read_text() == whole.file.read_text()
    events = EventAccumulator(str(tmp_path / "broken" / "tensorboard" / "design")).Reload()
    assert [event.step for event in events.Scalars("loss/training")] == list(range(1, 9))


def test_time_brings_a_checkpoint_between_two_checks(tmp_path, monkeypatch):
    monkeypatch.setattr("phytorch.run.training.trainer._CHECKPOINT_SECONDS", -1)
    with pytest.raises(SimulationError):
        train(Bowl(breaks_after=5), Training(10, checks=1), tmp_path)
    assert train(Bowl(), Training(10, checks=1), tmp_path).resumed_at == 5


def test_tensorboard_gets_loss_gradient_pictures_and_hyperparameters(tmp_path, monkeypatch):
    monkeypatch.setattr("phytorch.run.training.trainer.design_figures", design_figures)
    train(Bowl(), Training(4, checks=2), tmp_path, config={"channel": {"doppler": 0.01}})
    events = EventAccumulator(str(tmp_path / "tensorboard" / "design")).Reload()
    assert [event.step for event in events.Scalars("loss/validation")] == [0, 2, 4]
    assert events.Scalars("optimizer/gradient_norm")[0].value == pytest.approx(
        12, abs=0.1
    )  # 2 ‖1 − 2k‖
    assert events.Tags()["images"] == ["pictures/window"]
    assert (tmp_path / "designs" / "design_window.png").read_bytes().startswith(b"\x89PNG")
    assert min([*events.Tags()["scalars"], *events.Tags()["images"]]) == "loss/training"
    hyperparameters = b"".join(events.PluginTagToContent("hparams").values())
    assert b"channel.doppler" in hyperparameters
    assert b"train.optimizer.lr" in hyperparameters


def test_a_loss_that_is_not_finite_keeps_the_last_checkpoint_and_design(tmp_path):
    with pytest.raises(SimulationError, match=r"step 6: the loss is nan.*design\.json"):
        train(Bowl(breaks_after=5), Training(10, checks=5), tmp_path)
    assert load_design(tmp_path / "designs" / "design.json").window.weights[3] > 1
    assert train(Bowl(), Training(10, checks=5), tmp_path).resumed_at == 4


def test_a_checkpoint_of_another_training_is_refused_and_kept(tmp_path):
    train(Bowl(), Training(2), tmp_path)
    files = [tmp_path / "checkpoints" / "design.npz", tmp_path / "designs" / "design.json"]
    before = [file.read_bytes() for file in files]
    with pytest.raises(ParameterError, match=r"another train\.steps"):
        train(Bowl(), Training(3), tmp_path)
    with pytest.raises(ParameterError, match="another loss"):
        train(Bowl(target=3.0), Training(2), tmp_path)
    assert [file.read_bytes() for file in files] == before
    for damaged in (before[0][:200], b"", b"not a checkpoint"):
        files[0].write_bytes(damaged)
        with pytest.raises(ParameterError, match="cannot be read"):
            train(Bowl(), Training(2), tmp_path)


def test_what_cannot_be_trained_is_refused():
    with pytest.raises(ParameterError, match="nothing in it is trainable"):
        train(Ofdm(4))
    with pytest.raises(ParameterError, match="learning rate"):
        Training(optimizer=partial(torch.optim.Adam, lr=-1))
    link = window_loss().link
    link.metrics = ["ber"]
    with pytest.raises(ParameterError, match="no gradient"):
        LinkLoss(link, 10)


def test_a_checkpoint_of_format_1_is_continued(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(Path(__file__).parents[2] / "stored" / "training_v1.npz", tmp_path / "checkpoints")
    resumed, unbroken = (
        train(Bowl(), Training(10), tmp_path, "training_v1"),
        train(Bowl(), Training(10)),
    )
    assert resumed.resumed_at == 4
    assert torch.allclose(resumed.design.window.weights, unbroken.design.window.weights, 1e-12, 0)
