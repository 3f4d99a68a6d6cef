"""Tracking the oscillator's phase noise from one OFDM symbol to the next."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.estimation.slot._equations import CAUTION, SentMoments
from phytorch.estimation.slot.base import SlotEstimate, SlotEstimator
from phytorch.linalg import squared_magnitude
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot


class PhaseTracker(Block):
    r"""Wraps an estimator of slots, and corrects the common phase error of each OFDM symbol.

    Each round removes the phases found so far, runs the inner estimator, and measures every
    symbol's phase against that estimate. The measurement uses soft symbols and all pilots, such as
    NR's phase-tracking reference signal (PT-RS). The phases are then smoothed as a random walk,
    which also bridges symbols without a pilot:

    $$\hat{\phi} = (C^{-1} + \Lambda)^{-1} \Lambda \tilde{\phi}$$

    $\tilde{\phi}$ holds the measured phases, the diagonal matrix $\Lambda$ their inverse variances,
    and $C$ is the covariance of the walk. The remaining phase error counts as noise, and so does
    the inter-carrier interference that the phase noise causes.

    Args:
        slot: The transmitter's slot.
        estimator: Any `SlotEstimator`. Its statistics need not include the phase noise.
        linewidth: The oscillator's full width at half power times the sample period, as in
            `WienerPhaseNoise`.
        rounds: How many times the channel and then the phases are estimated.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.slot import SlotLmmseEstimator
        >>> from phytorch.waveform import Ptrs, nr_slot
        >>> slot = nr_slot(resource_blocks=2, ptrs=Ptrs())
        >>> inner = SlotLmmseEstimator(slot, make_channel(n_taps=1))  # it expects a static channel
        >>> grid = slot.pilots.cfloat()
        >>> grid[:, 7:] *= 0.96 + 0.28j  # the phase jumps by 0.28 radians
        >>> response = PhaseTracker(slot, inner, linewidth=1e-5)(grid, 1e-3).channel.response()
        >>> round((response[0, 0, 11, 0] / response[0, 0, 2, 0]).angle().item(), 2)
        0.28
    """

    _prior_precision: Tensor

    def __init__(
        self, slot: Slot, estimator: SlotEstimator, linewidth: float, rounds: int = 3
    ) -> None:
        super().__init__()
        self.slot, self.estimator = slot, estimator
        self.rounds = check.integer("rounds", rounds, 1)
        rate = 2 * math.pi * check.positive("linewidth", linewidth)
        self._ici = -math.expm1(-rate * slot.n / 6)
        # The inverse covariance of the symbols' mean phases. The channel takes their common part.
        middles, identity = torch.tensor(slot.starts).double(), torch.eye(slot.n_symbols).double()
        covariance = -rate / 2 * ((middles[:, None] - middles).abs() + identity * slot.n / 3)
        centre = identity - 1 / slot.n_symbols
        covariance = centre @ covariance @ centre + rate * slot.n
        self._table("_prior_precision", torch.linalg.inv(covariance))
        self.to(slot.device)

    def forward(
        self, grid: Tensor, noise_var: float | Tensor | None, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel together with each symbol's phase.

        Args:
            grid: The received resource grid `[..., rx, symbols, subcarriers]`, from
                `Slot.demodulate`.
            noise_var: The noise variance per resource element: a number, or one for each example,
                `[...]`. It may be None if the inner estimator finds it.
            prior: Soft symbols `[..., layers, n_data]` from an earlier pass of the receiver. None
                means that the data is unknown.

        Returns:
            The inner estimator's result, with the phases included in `channel`, and their errors in
            `error_var`.
        """
        slot, batch = self.slot, self.slot.checked_grid(grid)
        sent = SentMoments.of(slot, prior, batch, CAUTION, grid.dtype)
        flat, real = grid.reshape(-1, *grid.shape[-3:]), grid.real.dtype
        power = squared_magnitude(flat).mean((1, 2, 3))
        thermal = 0.0 if noise_var is None else check.per_example("noise_var", noise_var, batch)
        phasors = flat.new_ones(len(flat), 1, slot.n_symbols, 1)
        for _ in range(self.rounds):
            total_var = (thermal + self._ici * power).view(batch)
            estimate = self.estimator((flat * phasors.conj()).view(grid.shape), total_var, prior)
            if noise_var is None and estimate.noise_var is None:
                raise ParameterError("noise_var", None, "give it, or use a SlotAdaptiveEstimator")
            total_var = total_var if estimate.noise_var is None else estimate.noise_var
            phases, phase_var = self._phases(
                flat, estimate, sent, total_var.reshape(-1, 1, 1, 1), phasors
            )
            phasors = torch.polar(torch.ones_like(phases), phases).to(flat.dtype)[:, None, :, None]
        coefficients = estimate.channel.coefficients * phasors.view(*batch, 1, 1, -1, 1, 1)
        # A wrong phase turns the signal on all antennas alike, so combining does not lessen it.
        channel = replace(estimate.channel, coefficients=coefficients)
        arriving = squared_magnitude(channel.response()) * slot.energies().to(real)
        combined = arriving.sum((-4, -3)).unsqueeze(-3) / slot.n_layers
        counted = 0 if estimate.noise_var is None else slot.n_layers / grid.shape[-3]
        error = combined * (phase_var.to(real) + self._ici * (1 - counted)).view(*batch, 1, -1, 1)
        error = error if estimate.error_var is None else error + estimate.error_var
        return replace(estimate, channel=channel, error_var=error)

    def window_start(self, grid: Tensor) -> Tensor | None:
        """Pass on the inner estimator's timing of the FFT window.

        Args:
            grid: The resource grid `[..., rx, symbols, subcarriers]` that the present window gave.

        Returns:
            The shift `[...]` in samples, or None if the inner estimator has no `window_start`.
        """
        timing = getattr(self.estimator, "window_start", None)
        return None if timing is None else timing(grid)

    def _phases(
        self,
        grid: Tensor,
        estimate: SlotEstimate,
        sent: SentMoments,
        noise_var: Tensor,
        phasors: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Each symbol's phase `[b, symbols]`, and the variance of its error."""
        coefficients = estimate.channel.coefficients
        channel = replace(
            estimate.channel, coefficients=coefficients.reshape(-1, *coefficients.shape[-5:])
        )
        expected, modes = channel.matvec(sent.mean), self.slot.modes
        powers = squared_magnitude(channel.on_subcarriers().coefficients).mean((1, 3, 5))
        spectrum = powers[:, :, None] @ modes.leak_spectra(powers.shape[-1]).to(powers.dtype)
        uncertain = modes.smear(sent.variance, spectrum).sum(1, keepdim=True)
        uncertain = sent.with_caution(self.slot, uncertain)
        weights = 2 / (uncertain + noise_var).clamp_min(1e-36)
        precision = (weights * squared_magnitude(expected)).sum((1, 3)).double()
        correlation = (weights * grid * (expected * phasors).conj()).sum((1, 3))
        measured = _unwrapped((phasors[:, 0, :, 0] * (correlation + 1e-20)).angle().double())
        covariance = cholesky_inverse(cholesky(self._prior_precision + precision.diag_embed()))
        phases = (covariance @ (precision * measured)[..., None])[..., 0]
        return phases, covariance.diagonal(dim1=-2, dim2=-1)


def _unwrapped(phases: Tensor) -> Tensor:
    steps = (phases.diff() + math.pi) % (2 * math.pi) - math.pi
    return torch.cat([phases[:, :1], steps], -1).cumsum(-1)
