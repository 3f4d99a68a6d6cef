"""Training, with its checkpoints, design files and TensorBoard events."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import nn

from phytorch import _checks as check
from phytorch.design import Design
from phytorch.errors import SimulationError
from phytorch.run.display._log import log
from phytorch.run.display.board import TrainingBoard, flattened
from phytorch.run.display.pictures import design_figures
from phytorch.run.store.designs import save_design
from phytorch.run.training._checkpoint import Checkpoint
from phytorch.run.training._loop import Loop, Training

__all__ = ["Outcome", "Training", "train"]

_CHECKPOINT_SECONDS, _PICTURE_SECONDS = 2.0, 3.0


@dataclass(frozen=True)
class Outcome:
    """What a training reached, as `train` returns it.

    Attributes:
        first_loss: the validation loss before the first step.
        best_loss: the lowest validation loss.
        best_step: the step at which it was measured. 0 means that training did not help.
        resumed_at: the step of the checkpoint from which this call went on, or else 0.
        design: the pilots, window, slot and constellation of the best step, as far as the module
            has any.
        file: the JSON file with that design. None if there was no `out`, or no design to save.
        still_falling: whether the training has not converged, because the last quarter of its
            steps brought more than 2% of its gain. It takes two checks or more to tell.
    """

    first_loss: float
    best_loss: float
    best_step: int
    resumed_at: int
    design: Design
    file: Path | None
    still_falling: bool = False


def train(
    module: nn.Module,
    training: Training | None = None,
    out: str | Path | None = None,
    name: str = "design",
    seed: int = 0,
    config: Mapping[str, Any] | None = None,
    on_step: Callable[[int, float], None] | None = None,
    seed_layers: bool = False,
) -> Outcome:
    """Minimise the loss `module(generator)` by gradient, and leave the module at its best step.

    The best step, which may be the start, is chosen on validation draws, in `eval()` mode and
    without a gradient. `simulate` uses neither those draws nor the ones for training, so what it
    measures afterwards is a fair test. A training that has not converged logs a warning.

    Args:
        module: any module whose `forward` maps a `torch.Generator` to a scalar loss. An
            `Objective` can also have its own validation and steps without a gradient. It is
            trained on its own device, and is left in `training.precision`.
        training: the optimizer, the schedule and the number of steps. None means `Training()`.
        out: a folder for `designs/NAME.json`, `checkpoints/NAME.npz` and `tensorboard/NAME`. The
            same call resumes from the checkpoint, and ends as an unbroken one does. With None,
            nothing is written.
        name: the NAME in those paths.
        seed: decides all draws from the generator.
        config: hyperparameters to show in TensorBoard. A checkpoint with other ones is refused.
        on_step: called after each step, with the steps done and the best validation loss so far.
        seed_layers: whether `seed` also decides what layers such as dropout draw from torch's
            global generator, whose state is left as it was.

    Returns:
        The first and the best loss, the best step and its design.

    Raises:
        SimulationError: if a loss or a gradient is not finite. The last checkpoint and the best
            design stay as they were.

    Examples:
        >>> class Offset(nn.Module):
        ...     def __init__(self):
        ...         super().__init__()
        ...         self.value = nn.Parameter(torch.zeros(()))
        ...
        ...     def forward(self, generator):
        ...         samples = 3 + 0.1 * torch.randn(100, generator=generator)
        ...         return (samples - self.value).square().mean()
        >>> module, training = Offset(), Training(20, lambda p: torch.optim.SGD(p, lr=0.3))
        >>> outcome = train(module, training)
        >>> round(outcome.first_loss), round(outcome.best_loss, 2), round(module.value.item(), 1)
        (9, 0.01, 3.0)
    """
    loop = Loop(module, training or Training(), check.integer("seed", seed), seed_layers)
    first_loss, steps = loop.first_loss, loop.training.steps
    with ExitStack() as stack:
        files = None
        if out is not None:
            files = stack.enter_context(closing(_Files(Path(out), name, loop, config or {})))
        resumed_at = loop.done
        while loop.done < steps:
            try:
                values = loop.step()
            except (SimulationError, torch.linalg.LinAlgError) as error:
                kept = "" if files is None else f" The best design so far is in {files.design}."
                raise SimulationError(
                    f"training {name} failed at step {loop.done}: {error}. Try a lower "
                    f"train.optimizer.lr.{kept}"
                ) from error
            if files is not None:
                files.record(values)
            if on_step is not None:
                on_step(loop.done, loop.best_loss)
        loop.objective.load_state_dict(loop.best_state)
        file = None if files is None else files.finish()
    if late := loop.late_gain():
        log.warning(
            f"{name} has not converged: the last quarter of its {steps} steps still lowered the "
            f"loss by {late:.2g}, of {first_loss - loop.best_loss:.2g} in all. Raise train.steps, "
            "with a new folder as out."
        )
    design = loop.objective.result()
    return Outcome(first_loss, loop.best_loss, loop.best_step, resumed_at, design, file, late > 0)


class _Files:
    """What a training writes. Opening it resumes the loop from its checkpoint, if there is one."""

    def __init__(self, out: Path, name: str, loop: Loop, config: Mapping[str, Any]) -> None:
        self._loop, self._saved, self._pictured = loop, time.perf_counter(), -math.inf
        own = {"seed": loop.seed, "train.steps": loop.training.steps}
        self._config = flattened({**config, **own, "train.optimizer": loop.optimizer.defaults})
        self.design = out / "designs" / f"{name}.json"
        self._checkpoint = Checkpoint(
            out / "checkpoints" / f"{name}.npz", self._config, loop.first_loss
        )
        if (state := self._checkpoint.load(loop.device, loop.seed_layers)) is not None:
            try:
                loop.load_state_dict(state)
            except (RuntimeError, ValueError, LookupError):
                raise self._checkpoint.refusal("is of a module with other tensors") from None
        first = 0 if state is None else loop.done + 1
        self._board = TrainingBoard(out / "tensorboard" / name, first, self._config)
        if state is None:
            self.record({"loss/validation": loop.best_loss})

    def record(self, values: dict[str, float]) -> None:
        """Log a step, and save the design, the checkpoint and the pictures that are due."""
        loop = self._loop
        self._board.scalars(loop.done, values)
        checked = "loss/validation" in values
        if checked and loop.best_step == loop.done:
            self._save(loop.objective.result())
        due = time.perf_counter() - self._saved > _CHECKPOINT_SECONDS
        if checked or (due and all(p.isfinite().all() for p in loop.parameters)):
            self._checkpoint.save(loop.state_dict())
            self._saved = time.perf_counter()
        if checked and time.perf_counter() - self._pictured > _PICTURE_SECONDS:
            self._board.figures(loop.done, design_figures(loop.objective.result()))
            self._pictured = time.perf_counter()

    def finish(self) -> Path | None:
        """Save and draw the design that the loop now holds."""
        design = self._loop.objective.result()
        figures = design_figures(design)
        self._board.figures(self._loop.done + 1, figures)
        self._save(design)
        for kind, figure in figures.items():
            figure.savefig(self.design.with_name(f"{self.design.stem}_{kind}.png"))
        return None if design.empty else self.design

    def close(self) -> None:
        self._board.close()

    def _save(self, design: Design) -> None:
        if not design.empty:
            notes = {"step": self._loop.best_step, "loss": self._loop.best_loss}
            save_design(self.design, design, {**notes, "config": self._config})
