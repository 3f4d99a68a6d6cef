"""Training the pilots of a block on a doubly selective channel, where data interferes with them."""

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

_SHAKE = 0.03  # the noise on the first values, relative to their root mean square


def pilot_papr(waveform: Waveform, pilots: PilotLayout) -> Tensor:
    """The peak-to-average power ratio (PAPR) of the pilots' own signal, without data.

    Args:
        waveform: The map from symbols to samples.
        pilots: The layout, which may be trainable.

    Returns:
        The ratio as a scalar, linear and not in dB. It is differentiable in the pilots.

    Examples:
        Four equal pilots add up in phase:

        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> round(pilot_papr(Ofdm(64), fdkd_pilots(64, count=4, width=5)).item(), 6)
        4.0
    """
    power = squared_magnitude(waveform.to_time(pilots.known_symbols))
    return power.amax() / power.mean()


class PilotError(Objective):
    """A loss for the pilots of a block: the channel estimator's error, at a fixed pilot budget.

    The loss is the normalised mean square error (NMSE) in dB, averaged over the given SNRs and
    Doppler shifts. A linear estimator has it in closed form. For `BlueEstimator` it is the mean of
    `BlueBound` over drawn channels, plus the modelling error. The number of pilots and the total
    energy stay fixed.

    The pilots' values follow the gradient. They start with a little noise, since from a regular
    start the gradient leads to a saddle point. The positions are discrete, and `adjust` searches
    them. It first regroups the pilots into other numbers of clusters. After each step it shifts
    clusters, and passes single pilots between them. A move is kept if it lowers the loss.

    Args:
        pilots: The layout to start from, which also sets the number of pilots and their energy.
        estimator: A function that builds the estimator when called with the keywords `pilots` and
            `channel`.
        channel: The true statistics.
        snr_db: The SNR in dB to design for, or a list of them.
        doppler: The largest Doppler shift times the sample period, or a list of them. Each gets its
            own estimator. None takes the channel's.
        moves: How many moves are tried after each step. 0 keeps the positions.
        split: Also train how pilots and data share the energy. The NMSE alone would leave the data
            none, so the loss becomes `nmse + noise_var / e` for data of energy `e`. For
            `LmmseEstimator` that is divided by `1 - nmse`.
        papr_weight: How many dB of loss each dB of `pilot_papr` adds.
        blocks: How many channel realisations the bound of `BlueEstimator` is averaged over.

    Examples:
        >>> from functools import partial
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> channel = make_channel(n_taps=2, doppler=0.004)
        >>> build = partial(LmmseEstimator, Ofdm(32, cp=1), bem=make_bem("dkl", 32, channel))
        >>> loss = PilotError(fdkd_pilots(32, count=2, width=5), build, channel, snr_db=20)
        >>> round(loss(torch.Generator()).item(), 1)  # before any training, in dB
        -22.9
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
        """For each Doppler shift, the estimator at the present positions, and its error."""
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
