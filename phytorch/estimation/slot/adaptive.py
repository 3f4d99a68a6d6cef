"""A slot's estimator that is told neither the channel's statistics nor the noise."""

from itertools import pairwise

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import SlotChannel
from phytorch.channel.tones import steering
from phytorch.estimation.slot._doppler_bank import DopplerBank
from phytorch.estimation.slot._equations import Equations, Modes, Sent
from phytorch.estimation.slot._prior import SlotPrior, robust_statistics
from phytorch.estimation.slot.base import SlotEstimate, require_pilots
from phytorch.estimation.slot.lmmse import CAUTION
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_ROUNDS = 2
_FIRST_NOISE = 3e-3  # of the received power
_LEAST_POWER = 1e-6  # of the channel's, that the prior spreads over all delays
_NOTICED = 0.1  # a path with this share of the strongest one's power can be the first


class SlotAdaptiveEstimator(Block):
    """The LMMSE estimator, with a prior and a noise level that it finds in each slot's own pilots.

    It starts from a flat prior. The delay profile is then the pilots' windowed periodogram, and the
    noise is what the fit leaves. The Doppler spectrum is Jakes', around a frequency offset: each of
    a few hundred pairs of offset and width counts with its likelihood. The signal's scale does not
    matter. A `SlotReceiver` also lets it time the FFT window, by `window_start`.

    The estimate has `noise_var`, `frequency_offset`, `doppler_spread` and `timing_offset`.

    Args:
        slot: with its pilots.
        max_delay: the longest span of the paths, in samples; by default the shortest prefix.
        doppler: the largest shift times the sample period, offset included; by default half a
            subcarrier spacing. If all pilot symbols hold data too, as LTE's do, it is what the
            pilots' spacing allows.
        users: who share the transmit antennas evenly, each with a Doppler spectrum of its own.
        ici: see `SlotLmmseEstimator`.
        steps: the same.
    """

    _paths: Tensor
    _taper: Tensor
    _delays: Tensor

    def __init__(
        self,
        slot: Slot,
        max_delay: float | None = None,
        doppler: float | None = None,
        users: int = 1,
        ici: bool = True,
        steps: int = 24,
    ) -> None:
        super().__init__()
        require_pilots(slot)
        self.slot, self.ici = slot, check.flag("ici", ici)
        self.steps, self._guard = check.integer("steps", steps, 1), min(slot.prefixes)
        span = self._guard if max_delay is None else check.number("max_delay", max_delay, 0, slot.n)
        doppler = _usual_bound(slot) if doppler is None else check.positive("doppler", doppler)
        # The window is centred on the paths, which may then reach beyond the prefix at both ends.
        self._beyond = max(0.0, span - self._guard) / 2 + 0.1 * self._guard + 1
        earliest, latest = -self._beyond, self._guard + self._beyond
        self._flat = SlotPrior(
            slot, [robust_statistics(latest, doppler, earliest)] * slot.n_tx, 1e-6
        )
        first = self._first_equations(torch.complex128)
        self._bank = DopplerBank(slot, doppler, self._flat.modes(), first.seen[0], users)

        width = slot.n_subcarriers
        count = 2 + int(2 * (latest - earliest) * width / slot.n)
        self._table(
            "_delays", torch.linspace(earliest, latest, max(count, 16), dtype=torch.float64)
        )
        responses = steering(self._delays, slot.subcarriers.cpu(), slot.n)
        window = torch.hann_window(width + 2, periodic=False, dtype=torch.float64)[1:-1]
        base = self._flat.responses.cpu()
        self._table("_paths", responses @ base.mH)
        self._table("_taper", (base * window / window.sum()) @ responses.mH)
        self.to(slot.device)

    def forward(
        self,
        grid: Tensor,
        noise_var: float | Tensor | None = None,
        prior: SoftSymbols | None = None,
    ) -> SlotEstimate:
        """See `SlotEstimator`. `noise_var` is not read, and may be None."""
        slot, batch = self.slot, self.slot.checked_grid(grid)
        flat = grid.reshape(-1, *grid.shape[-3:])
        level = squared_magnitude(flat.detach()).mean((1, 2, 3)) / slot.energies().sum(0).mean()
        level = level.detach().to(flat.real.dtype).clamp_min(1e-36)
        flat = flat * level.rsqrt()[:, None, None, None]
        with torch.no_grad():
            modes, noise, found = self._learn(flat)
        sent = Sent.of(slot, prior, CAUTION, flat.dtype)
        count, coupled = modes.factor.shape[-2] if self.ici else 1, prior is None and slot.n_tx > 2
        equations = Equations(slot, modes, sent, noise, count, coupled)
        coefficients = equations.solve(flat, self.steps).flatten(1, -2)
        turn = (modes.responses @ self._flat.responses.mH).to(flat.dtype)
        coefficients = coefficients @ turn * level.sqrt()[:, None, None]
        shape = (*batch, flat.shape[1], slot.n_tx, slot.n_symbols, -1, turn.shape[-1])
        error = equations.error_var * level[:, None, None, None]
        return SlotEstimate(
            SlotChannel(slot, coefficients.view(shape), self._flat.delay_modes()),
            error.reshape(*batch, *error.shape[1:]),
            *(x.to(level.dtype).reshape((*batch, *x.shape[1:])) for x in (noise * level, *found)),
        )

    @torch.no_grad()
    def window_start(self, grid: Tensor) -> Tensor:
        """Samples `[...]` by which to move the FFT window, so that the prefix covers the paths.

        `grid [..., rx, symbols, subcarriers]` is what the present window gave. Timing offsets of
        up to half a prefix are found.
        """
        slot, guard = self.slot, self._guard
        slot.checked_grid(grid)
        symbols = index_for(grid, slot.pilot_symbols)
        pilots = slot.pilots[:, symbols].conj().to(grid.dtype)
        window = torch.hann_window(slot.n_subcarriers + 2, False, device=grid.device)[1:-1]
        matched = grid[..., None, symbols, :] * (pilots * window)
        matched = matched / matched.abs().amax((-4, -3, -2, -1), keepdim=True).clamp_min(1e-36)
        powers = squared_magnitude(torch.fft.ifft(matched, slot.n)).sum((-4, -3, -2))
        delays = torch.arange(-(6 * guard // 10), 16 * guard // 10 + 1, device=grid.device)
        paths = (powers[..., delays % slot.n] - 3 * powers.median(-1, keepdim=True)[0]).clamp_min(0)
        starts = torch.arange(-guard, 6 * guard // 10 + 1, device=grid.device)
        off_centre = (delays[:, None] - starts - guard / 2).abs()
        # Interference grows with the distance outside the prefix. The small square breaks ties.
        cost = (off_centre - guard / 2).clamp_min(0) + 1e-3 * off_centre.square() / max(guard, 1)
        cost = paths @ cost.to(paths.dtype) + 1e-20 * starts.abs()
        return starts[0] + cost.argmin(-1)

    def extra_repr(self) -> str:
        return f"ici={self.ici}, modes in delay={len(self._flat.responses)}"

    def _first_equations(self, dtype: torch.dtype) -> Equations:
        modes = self._flat.modes()
        modes = modes._replace(overhang=0 * modes.overhang)
        sent = Sent.of(self.slot, None, 1, dtype)
        return Equations(self.slot, modes, sent, _FIRST_NOISE, modes.factor.shape[-2])

    def _learn(self, grid: Tensor) -> tuple[Modes, Tensor, list[Tensor]]:
        """Each example's prior, its noise variance, and its offset, spread and timing."""
        sent, base = Sent.of(self.slot, None, 1, grid.dtype), self._flat.modes()
        equations, modes = self._first_equations(grid.dtype), base
        noise = grid.real.new_full((len(grid),), _FIRST_NOISE)
        for remaining in reversed(range(_ROUNDS)):
            residual, raw = equations.examine(grid, equations.solve(grid, self.steps))
            noise, surprise = _noise_level(equations, residual, noise)
            seen = equations.seen.mean(2) / surprise[:, None, None, None]
            raw = (
                raw.flatten(1, -2)
                .to(torch.complex128)
                .matmul(modes.responses @ base.responses.mH)
                .view(raw.shape)
            )
            profile = self._delay_profile(raw[..., 0, :], seen[..., 0])
            powers, turn = torch.linalg.eigh(
                (self._paths.mT * profile[:, None]) @ self._paths.conj()
            )
            powers = powers.clamp_min(0)
            raw = (raw.flatten(1, -2) @ turn.conj()).view(raw.shape)
            time, offset, spread = self._bank(raw, powers, seen)
            factor = time[:, :, None] * powers.sqrt()[:, None, :, None, None, None]
            per_mode = squared_magnitude(time).sum(-1).mean(2) * profile.sum(-1)[:, None, None]
            modes = Modes(turn.mT @ base.responses, factor, per_mode, 0 * base.overhang)
            if remaining:
                equations = Equations(self.slot, modes, sent, noise, factor.shape[-2])
        return modes, noise, [offset, spread, self._first_path(profile)]

    def _delay_profile(self, raw: Tensor, seen: Tensor) -> Tensor:
        """The paths' powers `[b, delays]`, from `raw [b, rx, tx, symbols, delay modes]`."""
        share = (seen / seen.sum((1, 2), keepdim=True)).double()
        measured = (squared_magnitude(raw @ self._taper).mean(1) * share[..., None]).sum((1, 2))
        unit = squared_magnitude(self._taper).sum(0)
        floor = unit * (share / seen.clamp_min(1e-9)).sum((1, 2))[:, None]
        # Noise alone passes its mean by this much at a few delays only.
        doubt = 1 + 1 / (raw.shape[1] * share.square().sum((1, 2)).reciprocal()).sqrt()[:, None]
        profile = (measured - doubt * floor).clamp_min(0) + 0.01 * floor
        profile = profile / squared_magnitude(self._paths @ self._taper).sum(-1).max()
        return profile + _LEAST_POWER / len(unit)

    def _first_path(self, profile: Tensor) -> Tensor:
        """The delay of the first peak that is not far below the highest."""
        falls = torch.nn.functional.pad(profile.diff() <= 0, (0, 1), value=True)
        peaks = falls & (profile >= _NOTICED * profile.amax(-1, keepdim=True))
        return self._delays[peaks.byte().argmax(-1)]


def _usual_bound(slot: Slot) -> float:
    """Data beside the pilots hides their ICI, so that only their spacing tells the shift."""
    starts = [slot.starts[symbol] for symbol in slot.pilot_symbols]
    gaps = [after - before for before, after in pairwise(starts)]
    shared = set(slot.pilot_symbols) <= set(slot.data_symbols)
    return 0.5 / max([slot.n, *gaps]) if shared else 0.5 / slot.n


def _noise_level(
    equations: Equations, residual: Tensor, noise_var: Tensor
) -> tuple[Tensor, Tensor]:
    """A step towards the most likely level, and the measured disturbance over the assumed one.

    Both allow for what the fit has taken up. Where unknown data disturbs the pilots too, noise that
    is far below that cannot be told, and is put at a tenth of it.
    """
    weights = equations.weights
    first, second = weights.sum((1, 2)), weights.square().sum((1, 2))
    free = (1 - equations.found * second / first.square()).clamp_min(0.1).to(weights.dtype)
    measured = (squared_magnitude(residual).mean(2) * weights.square()).sum((1, 2)) / (
        second * free
    )
    assumed, measured = first / second, measured.clamp_min(0.01 * first / second)
    return (noise_var + measured - assumed).maximum(0.1 * measured), measured / assumed
