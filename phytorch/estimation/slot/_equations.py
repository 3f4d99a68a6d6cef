"""The normal equations of a slot's channel, which all its estimators solve."""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.channel._ici import NormalProduct
from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.linalg.hermitian import cholesky
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_TOLERANCE = 0.02  # of the estimate's own error: what the solver may leave of it
_NOISE_FLOOR = 1e-6  # a prior leaves out about as much


class Modes(NamedTuple):
    """A prior of about unit power: orthonormal modes in delay, each with its covariance in time.

    The first three may have one more axis in front, for a prior of each example.
    """

    responses: Tensor  # [delay modes, subcarriers]
    factor: Tensor  # [tx, delay modes, symbols, modes in a symbol, rank], on white gains
    powers: Tensor  # [tx, modes in a symbol]: the mean power of each on an element
    overhang: Tensor  # [tx, symbols, 1]: the interference from paths outside the prefix


class Sent(NamedTuple):
    """What is known of the transmit grid. The first axis is the batch's, or 1."""

    symbols: list[int]  # those to observe
    mean: Tensor  # [b, tx, all symbols, subcarriers]
    variance: Tensor
    caution: float = 1.0  # the variance counts this many times on elements without a pilot

    @classmethod
    def of(
        cls, slot: Slot, prior: SoftSymbols | None, caution: float, dtype: torch.dtype
    ) -> "Sent":
        mean, variance = (x.reshape(-1, *x.shape[-3:]) for x in slot.moments(prior))
        moments = mean.to(dtype), variance.to(dtype.to_real())
        if prior is None:
            return cls(slot.pilot_symbols, *moments)
        return cls([*range(slot.n_symbols)], *moments, caution)


class Equations:
    """All that does not depend on the received grid, and the solver.

    The preconditioner is the normal matrix averaged over the phases of what was sent, and so has a
    small block for each mode in delay. The white gains are few and differ much in how well they
    are seen, so they are kept in double precision.

    Args:
        slot: what they are for.
        prior: the channel's.
        sent: the signal's.
        noise_var: a number, or ``[b]``.
        count: the modes in a symbol to estimate; the others count as noise.

    Attributes:
        weights: ``[b, observed symbols, subcarriers]``, one over the disturbance.
        seen: ``[b, tx, delay modes, observed symbols, count]``, the energy on each over the noise.
        found: ``[b]``, how many gains of one receive antenna the signal determines.
        error_var: ``[b, 1, symbols, subcarriers]``, what an estimate leaves unexplained.
    """

    def __init__(
        self, slot: Slot, prior: Modes, sent: Sent, noise_var: float | Tensor, count: int
    ) -> None:
        self._modes, self._prior, self.symbols = slot.modes, prior, sent.symbols
        self._factor, real = prior.factor[..., :count, :], sent.variance.dtype
        self._observed = self._factor[..., sent.symbols, :, :]
        self._known = (
            sent.mean[:, :, sent.symbols].transpose(1, 2)[:, :, None, :, None].contiguous()
        )
        smear, spectra = slot.modes.smear, slot.modes.leak_spectra(prior.powers.shape[-1])
        known = squared_magnitude(sent.mean)
        energy = known + sent.variance
        level = energy.mean(-1, keepdim=True)

        # What no estimate explains, and then what the data's uncertainty adds to that.
        unmodelled = (level * prior.overhang.to(real)).sum(1)
        if count < len(spectra):
            beyond = prior.powers[..., None, count:] @ spectra[count:]
            unmodelled = unmodelled + smear(energy, beyond).sum(1)
        uncertain = smear(sent.variance, prior.powers[..., None, :count] @ spectra[:count]).sum(1)
        if sent.caution != 1:
            uncertain = uncertain.where((slot.pilots != 0).any(0), sent.caution * uncertain)
        noise = noise_var[:, None, None].to(real) if isinstance(noise_var, Tensor) else noise_var
        self.weights = 1 / (unmodelled + uncertain + noise + _NOISE_FLOOR)[:, sent.symbols]

        profile = squared_magnitude(prior.responses).to(real)
        reach = smear(self.weights[:, :, None], spectra[:count])
        self.seen = _times(known[:, :, sent.symbols, None] * reach[:, None], profile.mT).movedim(
            -1, 2
        )
        rows = self._observed.flatten(-3, -2)
        identity = torch.eye(rows.shape[-1], dtype=rows.dtype, device=rows.device)
        root = cholesky(rows.mH @ (self.seen.flatten(-2)[..., None] * rows) + identity)
        self._covariance = torch.cholesky_inverse(root)
        self.found = (1 - self._covariance.diagonal(dim1=-2, dim2=-1).real).sum((1, 2, 3)).detach()

        rows = self._factor.flatten(-3, -2)
        errors = ((rows @ self._covariance) * rows.conj()).real.sum(-1)
        errors = errors.to(real).unflatten(-1, (-1, count)).movedim(2, -1)
        own, leaked = (
            _times(errors[..., 0, :], profile),
            _times(errors[..., 1:, :].sum(-2), profile),
        )
        self.error_var = (unmodelled + (own * energy + leaked * level).sum(1))[:, None]

    def solve(self, grid: Tensor, steps: int) -> Tensor:
        """The coefficients ``[b, rx, tx, symbols, count, delay modes]``, from ``[b, rx, …]``."""
        received, factor = self._rows(grid), self._observed
        responses, shape = self._prior.responses.to(grid.dtype), received.shape[:3]
        adjoint, product = responses.mH.contiguous(), self._product(shape)
        sizes = (*factor.shape[-5:-3], factor.shape[-1])

        def back(on_subcarriers: Tensor) -> Tensor:
            seen = _times(on_subcarriers.unflatten(0, shape), adjoint).to(factor.dtype)
            return torch.einsum("...tjsqi,...srtqj->...rtji", factor.conj(), seen).flatten(2)

        def normal(gains: Tensor) -> Tensor:
            own = torch.einsum("...tjsqi,...rtji->...srtqj", factor, gains.unflatten(-1, sizes))
            return gains + back(product(_times(own.to(grid.dtype), responses).flatten(0, 2)))

        def precondition(residual: Tensor) -> Tensor:
            columns = residual.unflatten(-1, sizes).movedim(1, -1)
            return (self._covariance @ columns).movedim(-1, 1).flatten(2)

        rhs = back(product(None, received.flatten(0, 2)[:, None]))
        tolerance = _TOLERANCE * self.found[:, None, None]
        gains = converge(normal, rhs, precondition, tolerance, steps)[0].unflatten(-1, sizes)
        return torch.einsum("...tjsqi,...rtji->...rtsqj", self._factor, gains).to(grid.dtype)

    def examine(self, grid: Tensor, coefficients: Tensor) -> tuple[Tensor, Tensor]:
        """What a solution leaves of the observed symbols, and its coefficients there, unshrunk.

        The first is ``[b, observed symbols, rx, subcarriers]``. The second is free of the prior: it
        is the true ``[b, rx, tx, observed symbols, count, delay modes]``, plus noise of variance
        ``1 / seen``.
        """
        received, responses = self._rows(grid), self._prior.responses.to(grid.dtype)
        own = coefficients[:, :, :, self.symbols]
        parts = (_times(own.movedim(3, 1), responses) * self._known).sum(3)
        residual = received - self._modes.spread(parts)
        matched = self._product(received.shape[:3])(None, residual.flatten(0, 2)[:, None])
        matched = _times(matched.unflatten(0, received.shape[:3]), responses.mH).movedim(1, 3)
        return residual, own + matched / self.seen.movedim(2, -1)[:, None].clamp_min(1e-9)

    def _rows(self, grid: Tensor) -> Tensor:
        return grid[:, :, self.symbols].transpose(1, 2)

    def _product(self, shape: torch.Size) -> NormalProduct:
        known = self._known.expand(*shape, -1, -1, -1).flatten(0, 2)[:, None]
        weights = self.weights[:, :, None].expand(*shape, -1).flatten(0, 2)[:, None]
        return NormalProduct(known, weights, self._modes, self._factor.shape[-2])


def _times(x: Tensor, matrix: Tensor) -> Tensor:
    """``x [b, ..., m]`` times one ``matrix [m, n]``, or one for each example, in one product."""
    rows = x.flatten(1, -2).contiguous()
    return (rows @ matrix).unflatten(1, x.shape[1:-1])
