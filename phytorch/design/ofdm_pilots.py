"""Pilots for the doubly selective link, where data interferes with them."""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import one_pass
from phytorch.channel import ChannelStatistics, Fading, complex_normal, snr_db_to_noise_var
from phytorch.design import _moves
from phytorch.design.objective import Numbers, Objective, decibels, one_or_more
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import BemEstimator, LinearEstimator, LmmseEstimator
from phytorch.linalg import squared_magnitude
from phytorch.theory import BlueBound
from phytorch.waveform import PilotLayout, Waveform

_SHAKE = 0.03  # of the values' size


def pilot_papr(waveform: Waveform, pilots: PilotLayout) -> Tensor:
    """The peak-to-average power ratio of the pilots' own signal."""
    power = squared_magnitude(waveform.to_time(pilots.known_symbols))
    return power.amax() / power.mean()


class PilotError(Objective):
    """The estimator's `nmse` as a function of the pilots, at a fixed count and total energy.

    It is the closed form for LMMSE and LS, and for BLUE the mean of its bound over drawn channels.
    Several SNRs or Dopplers are averaged in dB. Values follow the gradient. Positions are discrete:
    first the pilots are regrouped into other numbers of clusters, and after each step runs are
    shifted and single pilots are passed between them. A move stays if it lowers the loss.
    The first values get a little noise: from a regular start, the gradient leads to a saddle.

    Args:
        pilots: the start, which also sets the count and the energy.
        estimator: makes one, as `estimator(pilots=…, channel=…)`.
        channel: the true statistics.
        snr_db: one or several.
        doppler: one or several, each with its own estimator; by default the channel's.
        moves: tried after each step; 0 keeps the positions.
        split: also share the energy between pilots and data. The `nmse` alone would leave the
            data none, so the loss becomes the disturbance of a data symbol relative to its energy
            `e`: `nmse + noise_var / e`, for LMMSE divided by `1 − nmse`.
        papr_weight: dB of loss for each dB of `pilot_papr`.
        blocks: channels that BLUE's bound is averaged over.
    """

    def __init__(
        self,
        pilots: PilotLayout,
        estimator: Callable[..., BemEstimator],
        channel: ChannelStatistics,
        snr_db: Numbers,
        doppler: Numbers | None = None,
        moves: int = 8,
        split: bool = False,
        papr_weight: float = 0.0,
        blocks: int = 16,
    ) -> None:
        super().__init__()
        if not pilots.n_data:
            raise ParameterError("pilots", pilots.extra_repr(), "they leave no position for data")
        self.noise_vars = one_or_more("snr_db", snr_db, snr_db_to_noise_var)
        self._channels = [channel]
        if doppler is not None:
            dopplers = one_or_more("doppler", doppler, lambda d: check.number("doppler", d, 0, 0.5))
            self._channels = [channel.with_doppler(value) for value in dopplers]
        self.moves, self.blocks = check.integer("moves", moves), check.integer("blocks", blocks, 1)
        self.split = check.flag("split", split)
        self.papr_weight = check.number("papr_weight", papr_weight, 0)
        self.layout, self._make = _BudgetLayout(pilots, self.split), estimator
        # What follows from the positions stays out of the module tree, since its shapes change.
        self._built: tuple[Any, list[tuple[BemEstimator, Callable[..., Tensor]]]] = None, []
        self.waveform = self._errors(quiet=False)[0][0].observation.waveform

    @one_pass()
    def forward(self, generator: torch.Generator) -> Tensor:
        losses = []
        for estimator, error in self._errors():
            for noise_var in self.noise_vars:
                loss = nmse = error(noise_var, generator)
                if self.split:
                    loss = nmse + noise_var / self.layout.data_amplitude**2
                    if isinstance(estimator, LmmseEstimator):  # its estimate is the weaker for it
                        loss = loss / (1 - nmse).clamp_min(1e-12)
                losses.append(decibels(loss))
        penalty = self.papr_weight * decibels(pilot_papr(self.waveform, self.layout))
        return torch.stack(losses).mean() + penalty

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        moved = bool(self.moves) and self._move(progress, draws)
        if progress == 0:
            values = self.layout.values
            noise = complex_normal(values.shape, draws(), values.dtype, values.device)
            values += _SHAKE * squared_magnitude(values).mean().sqrt() * noise
        return moved

    def _move(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        layout, least, moved = self.layout, self._tried(draws), False
        if progress == 0:
            groups = _moves.regrouped(layout, most=3 * self._channels[0].n_taps)
        else:
            groups = _moves.nudged(layout, self.moves, draws())
        for positions, values in groups:
            before = layout.positions.clone(), layout.values.clone()
            layout.move(positions, values)
            if (loss := self._tried(draws)) < least - 1e-6:
                least, moved = loss, True
            else:
                layout.move(*before)
        return moved

    def _tried(self, draws: Callable[[], torch.Generator]) -> float:
        try:
            return float(self(draws()))
        except (ParameterError, torch.linalg.LinAlgError):  # these pilots identify nothing
            return float("inf")

    def _errors(self, quiet: bool = True) -> list[tuple[BemEstimator, Callable[..., Tensor]]]:
        """For each Doppler, the estimator at today's positions, and its error."""
        key = self.layout.positions.tolist(), self.device
        if key != self._built[0]:
            with warnings.catch_warnings():
                if quiet:
                    warnings.simplefilter("ignore", SetupWarning)
                made = [self._make(pilots=self.layout, channel=c) for c in self._channels]
            self._built = key, [(estimator, self._error_of(estimator)) for estimator in made]
        return self._built[1]

    def _error_of(self, estimator: BemEstimator) -> Callable[..., Tensor]:
        if isinstance(estimator, LinearEstimator):
            return lambda noise_var, _: estimator.nmse(noise_var)
        o, bem, channel = estimator.observation, estimator.bem, estimator.channel
        bound = BlueBound(o.waveform, self.layout, bem, channel, o.margin)
        fading, missed = Fading(channel, bem.times).to(self.device), bem.modelling_error(channel)

        def error(noise_var: float, generator: torch.Generator) -> Tensor:
            coefficients = bem.fit(fading((self.blocks,), generator))
            return bound(coefficients, noise_var).mean() / bem.n + missed

        return error


class _BudgetLayout(PilotLayout):
    """Trainable pilots that can move, and that with the data always use the same energy."""

    shift: Tensor  # of the log of the ratio of the two energies

    def __init__(self, start: PilotLayout, split: bool) -> None:
        start = start.trainable()
        super().__init__(
            start.n,
            start.positions,
            start.values,
            start.power,
            start.nulls,
            True,
            start.data_energy,
        )
        self._pilots, self._data = (
            float(squared_magnitude(start.known_symbols.detach()).sum()),
            start.data_energy * start.n_data,
        )
        self._store("shift", start.values.real.new_zeros(()), split)
        self.to(start.device)

    @property
    def known_symbols(self) -> Tensor:
        return super().known_symbols * (self.shift.exp() * self._rescale()).sqrt()

    @property
    def data_amplitude(self) -> Tensor:
        return (self.data_energy * self._rescale()).sqrt()

    def move(self, positions: Tensor, values: Tensor) -> None:
        self.positions.copy_(positions)
        self.values.copy_(values)
        self._index()

    def _rescale(self) -> Tensor:
        return (self._pilots + self._data) / (self._pilots * self.shift.exp() + self._data)
