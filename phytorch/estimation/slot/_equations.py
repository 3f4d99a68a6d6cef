"""The normal equations of a slot's channel, which all its estimators solve."""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.channel._ici import NormalProduct
from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.linalg.dense import index_for
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_TOLERANCE = 0.02  # of the estimate's own error: what the solver may leave of it
_CROSSTALK_ROUNDS = 2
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
        noise_var: a number, or `[b]`.
        count: the modes in a symbol to estimate; the others count as noise.
        coupled: allow for how the antennas and the modes in a symbol overlap. They do where few
            pilots serve several layers, and it costs several times as much.

    Attributes:
        weights: `[b, observed symbols, subcarriers]`, one over the disturbance.
        seen: `[b, tx, delay modes, observed symbols, count]`, the energy on each over the noise.
        found: `[b]`, how many gains of one receive antenna the signal determines.
        error_var: `[b, 1, symbols, subcarriers]`, what an estimate leaves unexplained.
    """

    def __init__(
        self,
        slot: Slot,
        prior: Modes,
        sent: Sent,
        noise_var: float | Tensor,
        count: int,
        coupled: bool = False,
    ) -> None:
        self._modes, self._prior = slot.modes, prior
        self.symbols = index_for(sent.mean, sent.symbols)
        self._factor, real = prior.factor[..., :count, :], sent.variance.dtype
        self._observed = self._factor[..., self.symbols, :, :]
        self._known = (
            sent.mean[:, :, self.symbols].transpose(1, 2)[:, :, None, :, None].contiguous()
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
        self.weights = 1 / (unmodelled + uncertain + noise + _NOISE_FLOOR)[:, self.symbols]

        profile = squared_magnitude(prior.responses).to(real)
        reach = smear(self.weights[:, :, None], spectra[:count])
        self.seen = _times(known[:, :, self.symbols, None] * reach[:, None], profile.mT).movedim(
            -1, 2
        )
        self._overlap = self._overlaps(count) if coupled and count * slot.n_tx > 1 else None
        self._covariance, errors = self._errors(self.seen)
        self.found = (1 - self._covariance.diagonal(dim1=-2, dim2=-1).real).sum((1, 2, 3)).detach()
        for _ in range(_CROSSTALK_ROUNDS * (coupled and count > 1)):
            errors = self._errors(self.seen * self._left_by_crosstalk(errors))[1]
        errors = errors.movedim(2, -1)
        own, leaked = (
            _times(errors[..., 0, :], profile),
            _times(errors[..., 1:, :].sum(-2), profile),
        )
        self.error_var = (unmodelled + (own * energy + leaked * level).sum(1))[:, None]

    def solve(self, grid: Tensor, steps: int) -> Tensor:
        """The coefficients `[b, rx, tx, symbols, count, delay modes]`, from `[b, rx, …]`."""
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
            if self._overlap is None:
                return (self._covariance @ columns).movedim(-1, 1).flatten(2)
            joint = self._covariance[:, 0] @ columns.transpose(1, 2).flatten(2, 3)
            return joint.unflatten(2, sizes[::2]).permute(0, 4, 2, 1, 3).flatten(2)

        rhs = back(product(None, received.flatten(0, 2)[:, None]))
        tolerance = _TOLERANCE * self.found[:, None, None]
        gains = converge(normal, rhs, precondition, tolerance, steps)[0].unflatten(-1, sizes)
        return torch.einsum("...tjsqi,...rtji->...rtsqj", self._factor, gains).to(grid.dtype)

    def examine(self, grid: Tensor, coefficients: Tensor) -> tuple[Tensor, Tensor]:
        """What a solution leaves of the observed symbols, and its coefficients there, unshrunk.

        The first is `[b, observed symbols, rx, subcarriers]`. The second is free of the prior: it
        is the true `[b, rx, tx, observed symbols, count, delay modes]`, plus noise of variance
        `1 / seen`.
        """
        received, responses = self._rows(grid), self._prior.responses.to(grid.dtype)
        own = coefficients[:, :, :, self.symbols]
        parts = (_times(own.movedim(3, 1), responses) * self._known).sum(3)
        residual = received - self._modes.spread(parts)
        matched = self._product(received.shape[:3])(None, residual.flatten(0, 2)[:, None])
        matched = _times(matched.unflatten(0, received.shape[:3]), responses.mH).movedim(1, 3)
        return residual, own + matched / self.seen.movedim(2, -1)[:, None].clamp_min(1e-9)

    def _errors(self, seen: Tensor) -> tuple[Tensor, Tensor]:
        """The covariance of the white gains' error, and the variances that it gives the modes."""
        rows, n_tx = self._factor.flatten(-3, -2), seen.shape[1]
        if self._overlap is None:
            observed = self._observed.flatten(-3, -2)
            gram = observed.mH @ (seen.flatten(-2)[..., None] * observed)
        else:
            observed = seen.clamp_min(1e-30).sqrt()[..., None] * self._observed
            mixed = torch.einsum("bstqup,bujspl->bjtsqul", self._overlap, observed)
            gram = torch.einsum("btjsqi,bjtsqul->bjtiul", observed.conj(), mixed)
            gram = gram.flatten(-2).flatten(2, 3)[:, None]
        identity = torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)
        own = covariance = cholesky_inverse(cholesky(gram + identity))
        if self._overlap is not None:
            blocks = covariance[:, 0].unflatten(-1, (n_tx, -1)).unflatten(2, (n_tx, -1))
            own = blocks.diagonal(dim1=2, dim2=4).movedim(-1, 1)
        variances = (torch.view_as_real(rows @ own) * torch.view_as_real(rows)).sum((-2, -1))
        return covariance, variances.to(seen.dtype).unflatten(-1, (-1, seen.shape[-1]))

    def _overlaps(self, count: int) -> Tensor:
        """`[b, symbols, tx, count, tx, count]`: the correlation of what each mode leaves.

        NR, for one, repeats its pilots on adjacent subcarriers. The ICI of one layer then looks
        much like the response of another.
        """
        # The modes are real, so each one's matrix is its own adjoint.
        each = self._modes.gather(self._known[:, :, 0, :, 0], count).flatten(2, 3)
        each = each.to(torch.complex128) * self.weights.sqrt()[:, :, None]
        each = each * (squared_magnitude(each).sum(-1, keepdim=True) + 1e-30).rsqrt()
        return (each.conj() @ each.mT).unflatten(-1, (-1, count)).unflatten(2, (-1, count))

    def _left_by_crosstalk(self, errors: Tensor) -> Tensor:
        """The share of `seen` that is left where the modes' errors disturb each other.

        The pilots keep the modes without ICI apart. The others mix as random signatures do, so each
        one's error acts on all as further noise. That matters with several layers.
        """
        elements = self.weights.sum(-1).square() / self.weights.square().sum(-1)
        over_noise = (self.seen * errors[..., self.symbols, :]).sum((1, 2)) / elements[..., None]
        first = 1 / (1 + over_noise[..., 1:].sum(-1, keepdim=True))
        others = first * (1 - over_noise[..., :1] * first).clamp_min(0.05)
        return torch.cat([first, others.expand(-1, -1, errors.shape[-1] - 1)], -1)[:, None, None]

    def _rows(self, grid: Tensor) -> Tensor:
        return grid[:, :, self.symbols].transpose(1, 2)

    def _product(self, shape: torch.Size) -> NormalProduct:
        known = self._known.expand(*shape, -1, -1, -1).flatten(0, 2)[:, None]
        weights = self.weights[:, :, None].expand(*shape, -1).flatten(0, 2)[:, None]
        return NormalProduct(known, weights, self._modes, self._factor.shape[-2])


def _times(x: Tensor, matrix: Tensor) -> Tensor:
    """`x [b, ..., m]` times one `matrix [m, n]`, or one for each example, in one product."""
    rows = x.flatten(1, -2).contiguous()
    return (rows @ matrix).unflatten(1, x.shape[1:-1])
