"""The normal equations for a slot's channel, which all its estimators solve.

The model is `y = A z + disturbance`, with white gains `z`; `SlotLmmseEstimator` explains it. In
shapes, `b` is the flattened batch, or 1 where all examples are alike. ICI is inter-carrier
interference.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from phytorch.channel._ici import NormalProduct
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.linalg.dense import index_for
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

CAUTION = 50.0  # the default of `SlotLmmseEstimator`, which explains it
_TOLERANCE = 0.02  # the error that the solver may leave, relative to the estimate's own
_CROSSTALK_ROUNDS = 2
_NOISE_FLOOR = 1e-6  # about the power that a prior's modes leave out


class Modes(NamedTuple):
    """A prior of about unit power: orthonormal modes in delay, each with its covariance in time.

    The first three may have one more axis in front, for a prior of each example.
    """

    responses: Tensor  # [delay modes, subcarriers]
    factor: Tensor  # [tx, delay modes, symbols, modes in a symbol, rank], on white gains
    powers: Tensor  # [tx, modes in a symbol]: the mean power of each on an element
    isi_power: Tensor  # [tx, symbols, 1]: the interference from paths outside the cyclic prefix


class SentMoments(NamedTuple):
    """The mean and the variance of the transmitted resource grid, as the receiver knows them."""

    symbols: list[int]  # the OFDM symbols to observe
    mean: Tensor  # [b, tx, all symbols, subcarriers]
    variance: Tensor
    caution: float = 1.0  # the variance counts this many times on elements without a pilot

    @classmethod
    def pilots_only(cls, slot: Slot, dtype: torch.dtype) -> "SentMoments":
        """The data is unknown, so only the symbols with pilots are observed."""
        mean, variance = slot.moments()
        return cls(slot.pilot_symbols, mean[None].to(dtype), variance[None].to(dtype.to_real()))

    @classmethod
    def of(
        cls,
        slot: Slot,
        prior: SoftSymbols | None,
        batch: tuple[int, ...],
        caution: float,
        dtype: torch.dtype,
    ) -> "SentMoments":
        """With soft symbols for a grid that has the axes `batch`, all symbols are observed."""
        if prior is None:
            return cls.pilots_only(slot, dtype)
        moments = slot.moments(prior)
        if any(x.shape[:-3] != batch and x.shape[:-3].numel() != 1 for x in moments):
            remedy = f"give it the batch axes of the grid, {list(batch)}, or none"
            raise ParameterError("prior.mean.shape", list(prior.mean.shape), remedy)
        mean, variance = (x.reshape(-1, *x.shape[-3:]) for x in moments)
        return cls([*range(slot.n_symbols)], mean.to(dtype), variance.to(dtype.to_real()), caution)

    def with_caution(self, slot: Slot, interference: Tensor) -> Tensor:
        """The data's `interference`, multiplied by `caution` on the elements without a pilot."""
        if self.caution == 1:
            return interference
        return interference.where((slot.pilots != 0).any(0), self.caution * interference)


class NormalEquations:
    """The system `(I + Aᴴ W A) z = Aᴴ W y`: all that does not depend on `y`, and its solver.

    The preconditioner is the matrix averaged over the phases of what was sent, and so has one small
    block for each mode in delay. The gains are few and differ much in how well they are observed,
    so they are kept in double precision.

    Args:
        slot: The transmitter's slot.
        prior: The channel's statistics.
        sent: What is known of the transmitted signal.
        noise_var: A number, or `[b]`.
        n_modes: How many of a symbol's modes in time are estimated. The others count as noise.
        coupled: Allow for the correlation between antennas, and between a symbol's modes. It
            matters where few pilots serve several layers, and costs several times as much.

    Attributes:
        weights: The diagonal of `W`, `[b, observed symbols, subcarriers]`: one over the power of
            the disturbance.
        precision: One over the noise variance of each coefficient's least-squares estimate,
            `[b, tx, delay modes, observed symbols, n_modes]`.
        degrees_of_freedom: How many gains of one receive antenna the signal determines, `[b]`.
        error_var: The received power that an estimate leaves unexplained,
            `[b, 1, symbols, subcarriers]`.
    """

    def __init__(
        self,
        slot: Slot,
        prior: Modes,
        sent: SentMoments,
        noise_var: float | Tensor,
        n_modes: int,
        coupled: bool = False,
    ) -> None:
        self._modes, self._prior = slot.modes, prior
        self.symbols = index_for(sent.mean, sent.symbols)
        self._factor, real = prior.factor[..., :n_modes, :], sent.variance.dtype
        self._observed = self._factor[..., self.symbols, :, :]
        self._known = (
            sent.mean[:, :, self.symbols].transpose(1, 2)[:, :, None, :, None].contiguous()
        )
        smear, spectra = slot.modes.smear, slot.modes.leak_spectra(prior.powers.shape[-1])
        known = squared_magnitude(sent.mean)
        energy = known + sent.variance
        mean_energy = energy.mean(-1, keepdim=True)

        # What no estimate explains, and then what the data's uncertainty adds to that.
        unmodelled = (mean_energy * prior.isi_power.to(real)).sum(1)
        if n_modes < len(spectra):
            beyond = prior.powers[..., None, n_modes:] @ spectra[n_modes:]
            unmodelled = unmodelled + smear(energy, beyond).sum(1)
        uncertain = smear(sent.variance, prior.powers[..., None, :n_modes] @ spectra[:n_modes]).sum(
            1
        )
        uncertain = sent.with_caution(slot, uncertain)
        if isinstance(noise_var, Tensor):
            noise_var = noise_var[:, None, None].to(real)
        self.weights = 1 / (unmodelled + uncertain + noise_var + _NOISE_FLOOR)[:, self.symbols]

        profile = squared_magnitude(prior.responses).to(real)
        ici_weights = smear(self.weights[:, :, None], spectra[:n_modes])
        weighted = known[:, :, self.symbols, None] * ici_weights[:, None]
        self.precision = _times(weighted, profile.mT).movedim(-1, 2)
        self._overlap = self._overlaps(n_modes) if coupled and n_modes * slot.n_tx > 1 else None
        self._covariance, errors = self._errors(self.precision)
        posterior_var = self._covariance.detach().diagonal(dim1=-2, dim2=-1).real
        self.degrees_of_freedom = (1 - posterior_var).sum((1, 2, 3))
        for _ in range(_CROSSTALK_ROUNDS * (coupled and n_modes > 1)):
            errors = self._errors(self.precision * self._left_by_crosstalk(errors))[1]
        errors = errors.movedim(2, -1)
        own = _times(errors[..., 0, :], profile)
        leaked = _times(errors[..., 1:, :].sum(-2), profile)
        self.error_var = (unmodelled + (own * energy + leaked * mean_energy).sum(1))[:, None]

    def solve(self, grid: Tensor, steps: int) -> Tensor:
        """The coefficients `[b, rx, tx, symbols, n_modes, delay modes]` for a received grid."""
        received, factor = self._rows(grid), self._observed
        responses, shape = self._prior.responses.to(grid.dtype), received.shape[:3]
        adjoint, product = responses.mH.contiguous(), self._product(shape)
        sizes = (*factor.shape[-5:-3], factor.shape[-1])

        def to_gains(on_subcarriers: Tensor) -> Tensor:
            on_modes = _times(on_subcarriers.unflatten(0, shape), adjoint).to(factor.dtype)
            return torch.einsum("...tjsqi,...srtqj->...rtji", factor.conj(), on_modes).flatten(2)

        def normal(gains: Tensor) -> Tensor:
            own = torch.einsum("...tjsqi,...rtji->...srtqj", factor, gains.unflatten(-1, sizes))
            return gains + to_gains(product(_times(own.to(grid.dtype), responses).flatten(0, 2)))

        def precondition(residual: Tensor) -> Tensor:
            columns = residual.unflatten(-1, sizes).movedim(1, -1)
            if self._overlap is None:
                return (self._covariance @ columns).movedim(-1, 1).flatten(2)
            joint = self._covariance[:, 0] @ columns.transpose(1, 2).flatten(2, 3)
            return joint.unflatten(2, sizes[::2]).permute(0, 4, 2, 1, 3).flatten(2)

        rhs = to_gains(product(None, received.flatten(0, 2)[:, None]))
        tolerance = _TOLERANCE * self.degrees_of_freedom[:, None, None]
        gains = converge(normal, rhs, precondition, tolerance, steps)[0].unflatten(-1, sizes)
        return torch.einsum("...tjsqi,...rtji->...rtsqj", self._factor, gains).to(grid.dtype)

    def residual_and_ls(self, grid: Tensor, coefficients: Tensor) -> tuple[Tensor, Tensor]:
        """The residual `y − A z` of a solution, and its coefficients without the prior's bias.

        The first is `[b, observed symbols, rx, subcarriers]`. The second acts as a least-squares
        estimate `[b, rx, tx, observed symbols, n_modes, delay modes]`: the true coefficients, plus
        noise of variance `1 / precision`.
        """
        received, responses = self._rows(grid), self._prior.responses.to(grid.dtype)
        own = coefficients[:, :, :, self.symbols]
        parts = (_times(own.movedim(3, 1), responses) * self._known).sum(3)
        residual = received - self._modes.spread(parts)
        matched = self._product(received.shape[:3])(None, residual.flatten(0, 2)[:, None])
        matched = _times(matched.unflatten(0, received.shape[:3]), responses.mH).movedim(1, 3)
        return residual, own + matched / self.precision.movedim(2, -1)[:, None].clamp_min(1e-9)

    def _errors(self, precision: Tensor) -> tuple[Tensor, Tensor]:
        """The covariance of the white gains' error, and the variances that it gives the modes."""
        rows, n_tx = self._factor.flatten(-3, -2), precision.shape[1]
        if self._overlap is None:
            observed = self._observed.flatten(-3, -2)
            gram = observed.mH @ (precision.flatten(-2)[..., None] * observed)
        else:
            observed = precision.clamp_min(1e-30).sqrt()[..., None] * self._observed
            mixed = torch.einsum("bstqup,bujspl->bjtsqul", self._overlap, observed)
            gram = torch.einsum("btjsqi,bjtsqul->bjtiul", observed.conj(), mixed)
            gram = gram.flatten(-2).flatten(2, 3)[:, None]
        identity = torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)
        own = covariance = cholesky_inverse(cholesky(gram + identity))
        if self._overlap is not None:
            blocks = covariance[:, 0].unflatten(-1, (n_tx, -1)).unflatten(2, (n_tx, -1))
            own = blocks.diagonal(dim1=2, dim2=4).movedim(-1, 1)
        variances = (torch.view_as_real(rows @ own) * torch.view_as_real(rows)).sum((-2, -1))
        return covariance, variances.to(precision.dtype).unflatten(-1, (-1, precision.shape[-1]))

    def _overlaps(self, n_modes: int) -> Tensor:
        """The correlation `[b, symbols, tx, n_modes, tx, n_modes]` between the modes' signals.

        NR, for one, repeats its pilots on adjacent subcarriers. The ICI of one layer then looks
        much like the response of another.
        """
        # The modes are real, so each one's matrix is its own adjoint.
        each = self._modes.gather(self._known[:, :, 0, :, 0], n_modes).flatten(2, 3)
        each = each.to(torch.complex128) * self.weights.sqrt()[:, :, None]
        each = each * (squared_magnitude(each).sum(-1, keepdim=True) + 1e-30).rsqrt()
        return (each.conj() @ each.mT).unflatten(-1, (-1, n_modes)).unflatten(2, (-1, n_modes))

    def _left_by_crosstalk(self, errors: Tensor) -> Tensor:
        """The share of `precision` that is left where the modes' errors disturb each other.

        The pilots keep the modes without ICI orthogonal. The others mix as random spreading codes
        do, so each one's error acts on all as further noise. That matters with several layers.
        """
        elements = self.weights.sum(-1).square() / self.weights.square().sum(-1)
        over_noise = (self.precision * errors[..., self.symbols, :]).sum((1, 2)) / elements[
            ..., None
        ]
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
