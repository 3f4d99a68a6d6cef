"""The state of a training, and one step of it."""

import copy
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from phytorch import _checks as check
from phytorch._precision import without_tf32
from phytorch.design import Objective
from phytorch.errors import ParameterError, SimulationError
from phytorch.linalg._failures import raise_failures
from phytorch.run.config._networks import seeded
from phytorch.run.monte_carlo._modes import evaluating
from phytorch.run.monte_carlo.streams import stream

# The purposes of the random streams.
_TRAINING, _VALIDATION, _ADJUSTING = 1, 2, 3
_PROGRESS = ("done", "best_step", "best_loss", "best_state")
# The last quarter of a converged training brings less than these shares of its gain or its loss.
_LATE_GAIN, _LATE_CHANGE = 0.02, 1e-4
_ADAM = partial(torch.optim.Adam, lr=0.02, betas=(0.9, 0.99))


@dataclass
class Training:
    """The optimizer, the schedule and the length of a training, for `train`.

    In a config it is the node `train`, as in `phytorch experiment=window_training train.steps=50`.

    Attributes:
        steps: how many steps the optimizer takes.
        optimizer: makes a `torch.optim.Optimizer` from the parameters. The default is Adam with a
            learning rate of 0.02.
        schedule: makes a learning-rate scheduler from the optimizer. None keeps the rate constant.
        checks: how many times the loss is validated, evenly spread over the steps. A checkpoint
            is saved at each check, and every few seconds in between.
        fresh_draws: whether each step draws new channels and noise. L-BFGS needs False, because
            the curvature that it remembers holds for one set of draws.
        precision: `single` or `double`. A line search needs double precision.

    Examples:
        >>> training = Training(steps=50, optimizer=partial(torch.optim.SGD, lr=0.1))
        >>> optimizer, schedule = training.start([nn.Parameter(torch.zeros(3))])
        >>> optimizer.defaults["lr"], schedule
        (0.1, None)
    """

    steps: int = 200
    optimizer: Callable[..., Optimizer] = _ADAM
    schedule: Callable[..., LRScheduler] | None = None
    checks: int = 10
    fresh_draws: bool = True
    precision: str = "double"

    def __post_init__(self) -> None:
        self.steps = check.integer("steps", self.steps, 1)
        self.checks = check.integer("checks", self.checks, 1)
        check.flag("fresh_draws", self.fresh_draws)
        check.precision(self.precision)
        self.start([nn.Parameter(torch.zeros(1))])

    def cast(self, module: nn.Module) -> None:
        """Bring a module to the precision of the training, in place.

        Args:
            module: the loss, with all that it holds.
        """
        module.double() if self.precision == "double" else module.float()

    def start(self, parameters: list[nn.Parameter]) -> tuple[Optimizer, LRScheduler | None]:
        """Make the optimizer and its scheduler, as they are before the first step.

        Args:
            parameters: those to train.

        Returns:
            The optimizer, and the scheduler or None.
        """
        optimizer = _made("optimizer", self.optimizer, parameters)
        return optimizer, self.schedule and _made("schedule", self.schedule, optimizer)


class _Plain(Objective):
    """Any module that maps a generator to a loss, as an objective."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, generator: torch.Generator) -> Tensor:
        return self.module(generator)


class Loop:
    """An objective with its optimizer, and the best state that it has had."""

    def __init__(
        self, module: nn.Module, training: Training, seed: int, seed_layers: bool = False
    ) -> None:
        self.seed_layers = seed_layers
        self.objective = module if isinstance(module, Objective) else _Plain(module)
        training.cast(self.objective)
        self.parameters = [p for p in module.parameters() if p.requires_grad]
        if not self.parameters:
            raise ParameterError("design", type(module).__name__, "nothing in it is trainable")
        self.training, self.seed, self.device = training, seed, self.parameters[0].device
        self.optimizer, self.schedule = training.start(self.parameters)
        self.done, self.best_step, self.best_loss = 0, 0, math.inf
        self.best_state: dict[str, Any] = {}
        self._early_loss: float | None = None  # the best before the last quarter, if it was checked
        self.first_loss = self._validate()

    @without_tf32
    def step(self) -> dict[str, float]:
        """Take a step, and return its losses and other numbers by their tags in TensorBoard."""
        if self.done == 0:
            self._adjust()
        values = {"optimizer/learning_rate": float(self.optimizer.param_groups[0]["lr"])}
        self.done += 1

        def closure() -> Any:
            self.optimizer.zero_grad()
            number = self.done * self.training.fresh_draws
            with self._layers_seeded(_TRAINING, number):
                loss = self.objective(self._stream(_TRAINING, number))
            if not loss.requires_grad:
                remedy = "the loss does not depend on anything trainable; check its link's metrics"
                raise ParameterError("design", type(self.objective).__name__, remedy)
            loss.backward()
            norms = [p.grad.norm().double() for p in self.parameters if p.grad is not None]
            value, norm = _finite("loss", loss), _finite("gradient", torch.stack(norms).norm())
            values.setdefault("loss/training", value)
            values.setdefault("optimizer/gradient_norm", norm)
            return loss.detach()

        self.optimizer.step(closure)
        if isinstance(self.schedule, ReduceLROnPlateau):
            self.schedule.step(values["loss/training"])
        elif self.schedule is not None:
            self.schedule.step()
        self._adjust()
        checks, steps = self.training.checks, self.training.steps
        if self.done * checks // steps > (self.done - 1) * checks // steps:
            values["loss/validation"] = self._validate()
            if 4 * self.done <= 3 * steps:
                self._early_loss = self.best_loss
        return values

    def late_gain(self) -> float:
        """How far the last quarter of the steps lowered the validation loss; 0 if very little."""
        gain = 0.0 if self._early_loss is None else self._early_loss - self.best_loss
        whole = self.first_loss - self.best_loss
        return gain if gain > max(_LATE_GAIN * whole, _LATE_CHANGE * abs(self.best_loss)) else 0.0

    def state_dict(self) -> dict[str, Any]:
        parts = {name: part.state_dict() for name, part in self._parts().items()}
        progress = {name: getattr(self, name) for name in _PROGRESS}
        return parts | progress | {"early_loss": self._early_loss}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state[name])
        for name in _PROGRESS:
            setattr(self, name, state[name])
        self._early_loss = state.get("early_loss")  # the first release did not keep it

    def _parts(self) -> dict[str, Any]:
        parts = {"module": self.objective, "optimizer": self.optimizer, "schedule": self.schedule}
        return {name: part for name, part in parts.items() if part is not None}

    def _stream(self, purpose: int, number: int = 0) -> torch.Generator:
        return stream(self.seed, number, self.device, purpose)

    def _layers_seeded(self, *name: int) -> AbstractContextManager[None]:
        return seeded(self.seed, *name, device=self.device) if self.seed_layers else nullcontext()

    @torch.no_grad()
    def _adjust(self) -> None:
        """Let the objective change what has no gradient, such as the positions of its pilots."""
        draws = partial(self._stream, _ADJUSTING, self.done)
        with evaluating(self.objective):
            if self.objective.adjust(self.done / self.training.steps, draws):
                self.optimizer.state.clear()

    @torch.no_grad()
    def _validate(self) -> float:
        for parameter in self.parameters:
            _finite("size of a parameter", parameter.norm())
        with evaluating(self.objective), self._layers_seeded(_VALIDATION):
            loss = _finite("validation loss", self.objective.validate(self._stream(_VALIDATION)))
        if loss < self.best_loss:
            self.best_loss, self.best_step = loss, self.done
            self.best_state = copy.deepcopy(self.objective.state_dict())
        return loss


def _finite(what: str, value: Tensor) -> float:
    raise_failures()
    if not math.isfinite(number := value.item()):
        raise SimulationError(f"the {what} is {number}")
    return number


def _made(name: str, make: Any, argument: Any) -> Any:
    if not callable(make):
        raise ParameterError(name, make, "give a _target_ with _partial_: true")
    try:
        return make(argument)
    except ParameterError:
        raise
    except ValueError as error:
        raise ParameterError(name, "…", str(error)) from None
