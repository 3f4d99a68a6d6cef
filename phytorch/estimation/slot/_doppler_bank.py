"""Finding a slot's Doppler spectrum among many that differ in offset and width."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import JakesSpectrum
from phytorch.errors import ParameterError
from phytorch.estimation.slot._equations import Modes
from phytorch.linalg import low_rank_factor, squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.linalg.hermitian import cholesky
from phytorch.waveform import Slot

# Relative to the largest shift. A fast channel's estimate suffers from a width that is 10% off.
_WIDTHS = (0.01, 0.04, 0.08, 0.12, 0.16, 0.2, *(1.07**k for k in range(-21, 1)))
_FINEST_STEP = 0.02
_MARGIN = 1.035  # a prior that is too narrow costs far more than one that is too wide
_STRONGEST = 12  # the likelihood is computed on this many modes in delay
_FLAT_SHARE = 1e-5  # the prior's share that allows for a spectrum of another shape
_TEMPER = 2.0  # the log-likelihood is divided by this, since the spectrum need not be Jakes'


class DopplerBank(Block):
    """Jakes spectra on a grid of offsets and widths, each weighted by its likelihood.

    Args:
        slot: The transmitter's slot.
        doppler: The largest Doppler shift, offset included, times the sample period.
        flat: A prior that covers all those spectra.
        precision: How well the pilots show each mode, `[tx, delay modes, pilot symbols, modes]`.
        users: How many users share the antennas, each with a spectrum of its own.
    """

    _basis: Tensor
    _covariances: Tensor
    _pattern: Tensor
    _vectors: Tensor
    _values: Tensor
    _spectra: Tensor
    _log_prior: Tensor

    def __init__(
        self, slot: Slot, doppler: float, flat: Modes, precision: Tensor, users: int
    ) -> None:
        super().__init__()
        self._users, n_modes = check.integer("users", users, 1), flat.factor.shape[-2]
        if slot.n_tx % self._users:
            raise ParameterError("users", users, f"they must share the {slot.n_tx} antennas evenly")
        basis = low_rank_factor(flat.factor[0, 0].flatten(0, 1).cpu(), 0)
        basis = basis * squared_magnitude(basis).sum(0).rsqrt()
        rows, log_prior = [], []
        for width in _WIDTHS:
            step = max(_FINEST_STEP, width / 4)
            offsets = torch.arange(-int((1 - width) / step), int((1 - width) / step) + 1) * step
            rows += [(offset, width) for offset in offsets.tolist()]
            # Small offsets are likelier. That settles ties between aliases at a low SNR.
            log_prior.append((-4 * offsets.abs()).log_softmax(0))
        spectra = doppler * torch.tensor(rows, dtype=torch.float64)
        lines, powers = JakesSpectrum().lines(doppler * slot.n_samples)
        shifts = spectra[:, :1] + spectra[:, 1:] * lines
        shifted = _exponentials(slot, shifts, n_modes) * powers.sqrt()
        observed = shifted[:, index_for(shifted, slot.pilot_symbols)].flatten(1, 2)
        pattern = precision.detach().cpu().mean((0, 1))
        # Beside unknown data, how well the ICI is seen depends on the very spectrum that is sought.
        pattern[[symbol in slot.data_symbols for symbol in slot.pilot_symbols], 1:] = 0
        pattern = (pattern / pattern[:, 0].mean()).flatten()
        whitened = pattern.sqrt()[:, None] * observed
        values, vectors = torch.linalg.eigh(whitened @ whitened.mH)
        wider = _exponentials(slot, spectra[:, :1] + _MARGIN * spectra[:, 1:] * lines, n_modes)
        within = basis.mH @ (wider * powers.sqrt()).flatten(1, 2)
        self._table("_basis", basis.unflatten(0, (-1, n_modes)))
        self._table("_covariances", within @ within.mH)
        self._table("_pattern", pattern)
        self._table("_vectors", vectors.conj().transpose(0, 1).flatten(1).contiguous())
        self._table("_values", values.clamp_min(0) + _FLAT_SHARE * pattern.mean())
        self._table("_spectra", spectra)
        self._table("_log_prior", torch.cat(log_prior).double())

    def forward(
        self, ls: Tensor, powers: Tensor, precision: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Average the spectra with their posterior probabilities.

        Args:
            ls: Least-squares estimates `[b, rx, tx, pilot symbols, modes, delay modes]`.
            powers: Those of the modes in delay, `[b, delay modes]`, ascending.
            precision: One over the noise variance of `ls`, `[b, tx, pilot symbols, modes]`.

        Returns:
            A square root `[b, tx, symbols, modes, rank]` of each antenna's covariance in time, and
            each user's offset and width, both `[b, users]`.
        """
        mean_precision = precision[..., 0].mean((1, 2)).double()
        dtype = precision.dtype.to_complex()
        strongest = ls[..., -_STRONGEST:].flatten(3, 4).mT * self._pattern.sqrt()
        strongest = (strongest * mean_precision.sqrt()[:, None, None, None, None]).to(dtype)
        energies = squared_magnitude(strongest @ self._vectors.to(dtype))
        energies = energies.unflatten(2, (self._users, -1)).mean((1, 3))
        snr = (powers[:, -_STRONGEST:] * mean_precision[:, None]).to(precision.dtype)
        variances = 1 + snr[:, None, :, None] * self._values.flatten().to(precision.dtype)
        cost = (energies / variances + variances.log()).sum(2).unflatten(-1, self._values.shape)
        snapshots = ls.shape[1] * ls.shape[2] / self._users
        posterior = (self._log_prior - cost.sum(-1) * (snapshots / _TEMPER)).softmax(-1)
        size = self._basis.shape[-1]
        covariance = ((posterior + 0j) @ self._covariances.flatten(1)).unflatten(-1, (size, size))
        floor = _FLAT_SHARE * torch.eye(size, dtype=posterior.dtype, device=posterior.device)
        factor = self._basis @ cholesky(covariance + floor)[:, :, None]
        offset, width = (posterior @ self._spectra).unbind(-1)
        return factor.repeat_interleave(ls.shape[2] // self._users, 1), offset, width


def _exponentials(slot: Slot, shifts: Tensor, n_modes: int) -> Tensor:
    """The coefficients `[spectra, symbols, n_modes, lines]` of `shifts [spectra, lines]`."""
    times = torch.linspace(0, slot.n - 1, min(slot.n, 4 * n_modes), dtype=torch.float64)
    fit = torch.linalg.pinv(slot.modes.at(times, n_modes).mT) + 0j
    within = fit @ torch.exp(2j * torch.pi * times[:, None] * shifts[:, None])
    starts = torch.tensor(slot.starts)[:, None, None]
    return torch.exp(2j * torch.pi * starts * shifts[:, None, None]) * within[:, None]
