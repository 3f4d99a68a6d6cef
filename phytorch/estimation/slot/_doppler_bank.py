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

# Shares of the largest shift. A fast channel's estimate suffers from a width that is 10% off.
_WIDTHS = (0.01, 0.04, 0.08, 0.12, 0.16, 0.2, *(1.07**k for k in range(-21, 1)))
_FINEST_STEP = 0.02
_MARGIN = 1.035  # a prior that is too narrow costs far more than one that is too wide
_STRONGEST = 12  # modes in delay that are heard
_FLAT_SHARE = 1e-5  # of the prior, for a spectrum of another shape
_TEMPER = 2.0  # the likelihood's root that is taken, since the spectrum need not be Jakes'


class DopplerBank(Block):
    """Jakes' spectra on a grid of offsets and widths, each weighted by its likelihood.

    Args:
        slot: with its pilots.
        doppler: the largest shift, offset included, times the sample period.
        flat: a prior that covers all those spectra.
        seen: `[tx, delay modes, pilot symbols, modes]`, how well the pilots show each.
        users: each has its own spectrum.
    """

    _basis: Tensor
    _covariances: Tensor
    _pattern: Tensor
    _vectors: Tensor
    _values: Tensor
    _spectra: Tensor
    _log_prior: Tensor

    def __init__(self, slot: Slot, doppler: float, flat: Modes, seen: Tensor, users: int) -> None:
        super().__init__()
        self._users, count = check.integer("users", users, 1), flat.factor.shape[-2]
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
        tones = _tones(slot, spectra[:, :1] + spectra[:, 1:] * lines, count) * powers.sqrt()
        observed = tones[:, index_for(tones, slot.pilot_symbols)].flatten(1, 2)
        pattern = seen.detach().cpu().mean((0, 1))
        # Beside unknown data, how well the ICI is seen depends on the very spectrum that is sought.
        pattern[[symbol in slot.data_symbols for symbol in slot.pilot_symbols], 1:] = 0
        pattern = (pattern / pattern[:, 0].mean()).flatten()
        whitened = pattern.sqrt()[:, None] * observed
        values, vectors = torch.linalg.eigh(whitened @ whitened.mH)
        wider = _tones(slot, spectra[:, :1] + _MARGIN * spectra[:, 1:] * lines, count)
        within = basis.mH @ (wider * powers.sqrt()).flatten(1, 2)
        self._table("_basis", basis.unflatten(0, (-1, count)))
        self._table("_covariances", within @ within.mH)
        self._table("_pattern", pattern)
        self._table("_vectors", vectors.conj().transpose(0, 1).flatten(1).contiguous())
        self._table("_values", values.clamp_min(0) + _FLAT_SHARE * pattern.mean())
        self._table("_spectra", spectra)
        self._table("_log_prior", torch.cat(log_prior).double())

    def forward(self, raw: Tensor, powers: Tensor, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A factor of each antenna's covariance in time, and each user's offset and width.

        Args:
            raw: `[b, rx, tx, pilot symbols, modes, delay modes]`, with white noise.
            powers: `[b, delay modes]`, ascending.
            seen: `[b, tx, pilot symbols, modes]`, one over that noise.

        Returns:
            `[b, tx, symbols, modes, rank]`, and twice `[b, users]`.
        """
        level, dtype = seen[..., 0].mean((1, 2)).double(), seen.dtype.to_complex()
        strongest = raw[..., -_STRONGEST:].flatten(3, 4).mT * self._pattern.sqrt()
        strongest = (strongest * level.sqrt()[:, None, None, None, None]).to(dtype)
        energies = squared_magnitude(strongest @ self._vectors.to(dtype))
        energies = energies.unflatten(2, (self._users, -1)).mean((1, 3))
        snr = (powers[:, -_STRONGEST:] * level[:, None]).to(seen.dtype)
        variances = 1 + snr[:, None, :, None] * self._values.flatten().to(seen.dtype)
        cost = (energies / variances + variances.log()).sum(2).unflatten(-1, self._values.shape)
        snapshots = raw.shape[1] * raw.shape[2] / self._users
        chances = (self._log_prior - cost.sum(-1) * (snapshots / _TEMPER)).softmax(-1)
        size = self._basis.shape[-1]
        covariance = ((chances + 0j) @ self._covariances.flatten(1)).unflatten(-1, (size, size))
        floor = _FLAT_SHARE * torch.eye(size, dtype=chances.dtype, device=chances.device)
        factor = self._basis @ cholesky(covariance + floor)[:, :, None]
        offset, width = (chances @ self._spectra).unbind(-1)
        return factor.repeat_interleave(raw.shape[2] // self._users, 1), offset, width


def _tones(slot: Slot, shifts: Tensor, count: int) -> Tensor:
    """The coefficients `[spectra, symbols, count, lines]` of `shifts [spectra, lines]`."""
    times = torch.linspace(0, slot.n - 1, min(slot.n, 4 * count), dtype=torch.float64)
    fit = torch.linalg.pinv(slot.modes.at(times, count).mT) + 0j
    within = fit @ torch.exp(2j * torch.pi * times[:, None] * shifts[:, None])
    starts = torch.tensor(slot.starts)[:, None, None]
    return torch.exp(2j * torch.pi * starts * shifts[:, None, None]) * within[:, None]
