"""An estimator for slots that finds the channel's statistics and the noise variance itself."""

from itertools import pairwise

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import SlotChannel
from phytorch.channel.tones import steering
from phytorch.estimation.slot._doppler_bank import DopplerBank
from phytorch.estimation.slot._equations import CAUTION, Modes, NormalEquations, SentMoments
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import SlotEstimate, require_pilots
from phytorch.estimation.slot.robust import robust_statistics
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_ROUNDS = 2  # how often the prior is estimated, each time from a fit with the previous one
_FIRST_NOISE_VAR = 3e-3  # the first guess at the noise variance, relative to the received power
_LEAST_POWER = 1e-6  # the share of the channel's power that the prior spreads over all delays
_NOTICED = 0.1  # a path with this share of the strongest one's power can be the first


class SlotAdaptiveEstimator(Block):
    """A channel estimator that needs neither the channel's statistics nor the noise variance.

    It finds both in each slot's own pilots, and then computes the linear minimum mean square error
    (LMMSE) estimate of `SlotLmmseEstimator` with them. Choose it for recorded signals, or where
    there is a frequency or timing offset. The signal's scale does not matter.

    A first fit assumes flat statistics. The power delay profile is then the pilots' windowed
    periodogram, and the noise variance follows from what the fit leaves. The Doppler spectrum is a
    mixture of a few hundred Jakes spectra that differ in offset and width, each weighted by its
    likelihood. A second round refines all three. No gradient passes through these statistics.

    Args:
        slot: The transmitter's slot, which must have pilots.
        max_delay: The largest distance between the first and the last path, in samples. None takes
            the shortest cyclic prefix.
        doppler: The largest Doppler shift, frequency offset included, times the sample period. None
            takes half a subcarrier spacing. If every symbol with pilots holds data too, as in LTE,
            it takes the shift that the pilots' spacing in time can resolve.
        users: How many users share the transmit antennas evenly. Each has its own Doppler spectrum.
        ici: Whether to estimate the inter-carrier interference. False counts it as noise.
        steps: The most steps of conjugate gradients in each fit.

    Examples:
        It finds a frequency offset of 0.2 subcarrier spacings:

        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=2)
        >>> sent = slot(torch.ones(1, slot.n_data) + 0j)
        >>> offset = torch.exp(2j * torch.pi * 0.2 / slot.n * torch.arange(slot.n_samples))
        >>> estimate = SlotAdaptiveEstimator(slot)(slot.demodulate(sent * offset))
        >>> round(estimate.frequency_offset.item() * slot.n, 2)
        0.2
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
        self.steps, self._cp = check.integer("steps", steps, 1), min(slot.prefixes)
        span = self._cp if max_delay is None else check.number("max_delay", max_delay, 0, slot.n)
        doppler = _default_doppler(slot) if doppler is None else check.positive("doppler", doppler)
        # The window is centred on the paths, which may then reach beyond the prefix at both ends.
        self._beyond = max(0.0, span - self._cp) / 2 + 0.1 * self._cp + 1
        earliest, latest = -self._beyond, self._cp + self._beyond
        self._flat = SlotPrior(
            slot, [robust_statistics(latest, doppler, earliest)] * slot.n_tx, 1e-6
        )
        first = self._first_equations(torch.complex128)
        self._bank = DopplerBank(slot, doppler, self._flat.modes(), first.precision[0], users)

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
        """Estimate the statistics, the noise variance and the channel of each slot.

        Args:
            grid: The received resource grid `[..., rx, symbols, subcarriers]`, from
                `Slot.demodulate`.
            noise_var: Not read. A number, a tensor `[...]` or None will do.
            prior: Soft symbols `[..., layers, n_data]` from an earlier pass of the receiver. None
                means that the data is unknown.

        Returns:
            An estimate with all its fields: `error_var` is `[..., 1, symbols, subcarriers]`,
            `noise_var` and `timing_offset` are `[...]`, and `frequency_offset` and `doppler_spread`
            are `[..., users]`.
        """
        slot, batch = self.slot, self.slot.checked_grid(grid)
        flat = grid.reshape(-1, *grid.shape[-3:])
        power = squared_magnitude(flat.detach()).mean((1, 2, 3)) / slot.energies().sum(0).mean()
        power = power.detach().to(flat.real.dtype).clamp_min(1e-36)
        flat = flat * power.rsqrt()[:, None, None, None]
        sent = SentMoments.of(slot, prior, batch, CAUTION, flat.dtype)
        with torch.no_grad():
            modes, noise_var, offsets = self._learn(flat)
        n_modes = modes.factor.shape[-2] if self.ici else 1
        coupled = prior is None and slot.n_tx > 2
        equations = NormalEquations(slot, modes, sent, noise_var, n_modes, coupled)
        coefficients = equations.solve(flat, self.steps).flatten(1, -2)
        to_flat = (modes.responses @ self._flat.responses.mH).to(flat.dtype)
        coefficients = coefficients @ to_flat * power.sqrt()[:, None, None]
        shape = (*batch, flat.shape[1], slot.n_tx, slot.n_symbols, -1, to_flat.shape[-1])
        error_var = equations.error_var * power[:, None, None, None]
        return SlotEstimate(
            SlotChannel(slot, coefficients.view(shape), self._flat.delay_modes()),
            error_var.reshape(*batch, *error_var.shape[1:]),
            *(
                x.to(power.dtype).reshape((*batch, *x.shape[1:]))
                for x in (noise_var * power, *offsets)
            ),
        )

    @torch.no_grad()
    def window_start(self, grid: Tensor) -> Tensor:
        """Find how far to move the FFT window, so that the cyclic prefix covers the paths.

        A `SlotReceiver` calls this before it estimates the channel. Timing offsets of up to half a
        cyclic prefix are found.

        Args:
            grid: The resource grid `[..., rx, symbols, subcarriers]` that the present window gave.

        Returns:
            The shift `[...]` in whole samples. A positive one moves the window later.
        """
        slot, cp = self.slot, self._cp
        slot.checked_grid(grid)
        symbols = index_for(grid, slot.pilot_symbols)
        pilots = slot.pilots[:, symbols].conj().to(grid.dtype)
        window = torch.hann_window(slot.n_subcarriers + 2, False, device=grid.device)[1:-1]
        matched = grid[..., None, symbols, :] * (pilots * window)
        matched = matched / matched.abs().amax((-4, -3, -2, -1), keepdim=True).clamp_min(1e-36)
        powers = squared_magnitude(torch.fft.ifft(matched, slot.n)).sum((-4, -3, -2))
        delays = torch.arange(-(6 * cp // 10), 16 * cp // 10 + 1, device=grid.device)
        paths = (powers[..., delays % slot.n] - 3 * powers.median(-1, keepdim=True)[0]).clamp_min(0)
        starts = torch.arange(-cp, 6 * cp // 10 + 1, device=grid.device)
        off_centre = (delays[:, None] - starts - cp / 2).abs()
        # Interference grows with the distance outside the prefix. The small square breaks ties.
        cost = (off_centre - cp / 2).clamp_min(0) + 1e-3 * off_centre.square() / max(cp, 1)
        cost = paths @ cost.to(paths.dtype) + 1e-20 * starts.abs()
        return starts[0] + cost.argmin(-1)

    def extra_repr(self) -> str:
        return f"ici={self.ici}, modes in delay={len(self._flat.responses)}"

    def _first_equations(self, dtype: torch.dtype) -> NormalEquations:
        modes = self._flat.modes()
        modes = modes._replace(isi_power=0 * modes.isi_power)
        sent = SentMoments.pilots_only(self.slot, dtype)
        return NormalEquations(self.slot, modes, sent, _FIRST_NOISE_VAR, modes.factor.shape[-2])

    def _learn(self, grid: Tensor) -> tuple[Modes, Tensor, list[Tensor]]:
        """Each example's prior and noise variance, and its offset, Doppler spread and timing."""
        sent, base = SentMoments.pilots_only(self.slot, grid.dtype), self._flat.modes()
        equations, modes = self._first_equations(grid.dtype), base
        noise_var = grid.real.new_full((len(grid),), _FIRST_NOISE_VAR)
        for remaining in reversed(range(_ROUNDS)):
            residual, ls = equations.residual_and_ls(grid, equations.solve(grid, self.steps))
            noise_var, excess = _update_noise_var(equations, residual, noise_var)
            precision = equations.precision.mean(2) / excess[:, None, None, None]
            to_base = modes.responses @ base.responses.mH
            ls = (ls.flatten(1, -2).to(torch.complex128) @ to_base).view(ls.shape)
            profile = self._delay_profile(ls[..., 0, :], precision[..., 0])
            powers, eigenvectors = torch.linalg.eigh(
                (self._paths.mT * profile[:, None]) @ self._paths.conj()
            )
            powers = powers.clamp_min(0)
            ls = (ls.flatten(1, -2) @ eigenvectors.conj()).view(ls.shape)
            time, offset, spread = self._bank(ls, powers, precision)
            factor = time[:, :, None] * powers.sqrt()[:, None, :, None, None, None]
            per_mode = squared_magnitude(time).sum(-1).mean(2) * profile.sum(-1)[:, None, None]
            modes = Modes(eigenvectors.mT @ base.responses, factor, per_mode, 0 * base.isi_power)
            if remaining:
                equations = NormalEquations(self.slot, modes, sent, noise_var, factor.shape[-2])
        return modes, noise_var, [offset, spread, self._first_path(profile)]

    def _delay_profile(self, ls: Tensor, precision: Tensor) -> Tensor:
        """The power delay profile `[b, delays]`: a periodogram, less its noise floor.

        `ls [b, rx, tx, symbols, delay modes]` are least-squares estimates, and
        `precision [b, tx, symbols]` is one over their noise variance.
        """
        weights = (precision / precision.sum((1, 2), keepdim=True)).double()
        periodogram = (squared_magnitude(ls @ self._taper).mean(1) * weights[..., None]).sum((1, 2))
        noise_gain = squared_magnitude(self._taper).sum(0)
        noise_floor = noise_gain * (weights / precision.clamp_min(1e-9)).sum((1, 2))[:, None]
        n_averaged = ls.shape[1] * weights.square().sum((1, 2)).reciprocal()
        # Noise alone exceeds its mean by a standard deviation at a few delays only.
        threshold = 1 + 1 / n_averaged.sqrt()[:, None]
        profile = (periodogram - threshold * noise_floor).clamp_min(0) + 0.01 * noise_floor
        profile = profile / squared_magnitude(self._paths @ self._taper).sum(-1).max()
        return profile + _LEAST_POWER / len(noise_gain)

    def _first_path(self, profile: Tensor) -> Tensor:
        """The delay of the first peak that is not far below the highest."""
        falls = torch.nn.functional.pad(profile.diff() <= 0, (0, 1), value=True)
        peaks = falls & (profile >= _NOTICED * profile.amax(-1, keepdim=True))
        return self._delays[peaks.byte().argmax(-1)]


def _default_doppler(slot: Slot) -> float:
    """The default of `doppler`. Data beside the pilots hides their ICI, which lowers it."""
    starts = [slot.starts[symbol] for symbol in slot.pilot_symbols]
    gaps = [after - before for before, after in pairwise(starts)]
    shared = set(slot.pilot_symbols) <= set(slot.data_symbols)
    return 0.5 / max([slot.n, *gaps]) if shared else 0.5 / slot.n


def _update_noise_var(
    equations: NormalEquations, residual: Tensor, noise_var: Tensor
) -> tuple[Tensor, Tensor]:
    """One step towards the maximum-likelihood noise variance of each example.

    The second result is the measured power of the disturbance over the assumed one. Both allow for
    the degrees of freedom that the fit has used. Where unknown data disturbs the pilots too, noise
    far below that disturbance cannot be measured, and is put at a tenth of it.
    """
    weights = equations.weights
    sum_weights, sum_squares = weights.sum((1, 2)), weights.square().sum((1, 2))
    fitted_share = equations.degrees_of_freedom * sum_squares / sum_weights.square()
    residual_share = (1 - fitted_share).clamp_min(0.1).to(weights.dtype)
    energy = (squared_magnitude(residual).mean(2) * weights.square()).sum((1, 2))
    assumed = sum_weights / sum_squares
    measured = (energy / (sum_squares * residual_share)).clamp_min(0.01 * assumed)
    return (noise_var + measured - assumed).maximum(0.1 * measured), measured / assumed
