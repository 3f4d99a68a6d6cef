"""The linear minimum mean square error (LMMSE) estimate of the channel over a whole slot."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics, SlotChannel
from phytorch.channel._ici import NormalProduct
from phytorch.channel.slot_fading import by_user
from phytorch.errors import ParameterError
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import SlotEstimate
from phytorch.linalg import squared_magnitude
from phytorch.linalg.cg import converge
from phytorch.linalg.hermitian import cholesky
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_NEGLIGIBLE = 0.03  # of the noise: modes with less power together are counted as noise
_TOLERANCE = 0.02  # of the estimate's own error: what the solver may leave of it
_NOISE_FLOOR = 1e-6  # the prior leaves out about as much


class _Design(NamedTuple):
    """All that does not depend on the received grid. The first axis is the batch's, or 1."""

    symbols: list[int]  # those that are observed
    known: Tensor  # [b, symbols, 1, tx, 1, subcarriers]: the mean of what was sent
    weights: Tensor  # [b, symbols, 1, subcarriers]: one over the disturbance
    factor: Tensor  # [tx, delay modes, symbols, modes, rank], for all symbols
    covariance: Tensor  # [b, tx, delay modes, rank, rank]: of the white gains' error
    tolerance: Tensor  # [b, 1, 1]
    error_var: Tensor  # [b, 1, symbols, subcarriers]


class SlotLmmseEstimator(Block):
    """Estimates the channel's Karhunen-Loève modes from every element of the pilot symbols.

    The empty elements count too: the pilots' own inter-carrier interference (ICI) tells the
    channel's slope, which carries the estimate to about twice the Doppler shift that the pilots'
    spacing alone would allow. Unknown data and its ICI are counted as noise. Given a prior on the
    data, all symbols are observed, with the data's means as further pilots.

    The normal equations are solved by conjugate gradients. The preconditioner is their mean over
    the pilots' values, which has one small block for each mode in delay; it also gives the error.

    Args:
        slot: with its pilots.
        channel: the statistics to assume; or a list, with those of each user.
        ici: false gives the conventional estimator, which takes the channel to stand still within
            a symbol and counts all ICI as noise.
        steps: the most steps of conjugate gradients. A CPU stops as soon as they have converged.

    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import nr_slot
    >>> slot = nr_slot(resource_blocks=4)
    >>> channel = make_channel("tdl_c", n=slot.n, subcarrier_spacing_hz=15e3, doppler_spacings=0.1)
    >>> estimate = SlotLmmseEstimator(slot, channel)(torch.ones(10, 2, 14, 48) + 0j, 0.01)
    >>> estimate.channel.response().shape
    torch.Size([10, 2, 1, 14, 48])
    """

    def __init__(
        self,
        slot: Slot,
        channel: ChannelStatistics | Sequence[ChannelStatistics],
        ici: bool = True,
        steps: int = 12,
    ) -> None:
        super().__init__()
        users = by_user(slot, channel)
        channels = [user for user in users for _ in range(slot.n_tx // len(users))]
        if not slot.pilot_symbols:
            raise ParameterError("slot", slot.extra_repr(), "an estimator needs a pilot")
        self.slot, self.ici = slot, check.flag("ici", ici)
        self.steps = check.integer("steps", steps, 1)
        self._prior = SlotPrior(slot, channels).to(slot.device)

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """See :class:`SlotEstimator`."""
        slot = self.slot
        batch, flat = slot.checked_grid(grid), grid.reshape(-1, *grid.shape[-3:])
        noise = check.per_example("noise_var", noise_var, batch)
        if prior is None:
            design = self._from_pilots(noise, flat.dtype)
        else:
            moments = (x.expand(*batch, -1, -1, -1) for x in slot.moments(prior))
            mean, variance = (x.reshape(-1, *x.shape[-3:]) for x in moments)
            design = self._design(noise, mean.to(flat.dtype), variance, [*range(slot.n_symbols)])
        gains = self._solve(design, flat[:, :, design.symbols].transpose(1, 2))
        coefficients = torch.einsum("tjsqi,brtji->brtsqj", design.factor, gains).to(flat.dtype)
        channel = SlotChannel(
            slot, coefficients.reshape(*batch, *coefficients.shape[1:]), self._prior.delay_modes()
        )
        error = design.error_var.expand(len(flat), -1, -1, -1)
        return SlotEstimate(channel, error.reshape(*batch, *error.shape[1:]))

    def error_var(self, noise_var: float) -> Tensor:
        """What an estimate from the pilots leaves unexplained: ``[symbols, subcarriers]``."""
        check.noise_var(noise_var)
        return self._from_pilots(noise_var, torch.complex128).error_var[0, 0]

    def extra_repr(self) -> str:
        _, in_delay, _, _, in_time = self._prior.factor.shape
        return f"ici={self.ici}, modes in time={in_time}, modes in delay={in_delay}"

    def _solve(self, design: _Design, received: Tensor) -> Tensor:
        """The white gains ``[b, rx, tx, delay modes, rank]``, from ``[b, symbols, rx, k]``.

        They are few and differ much in how well they are seen, so they are in double precision.
        """
        factor, rows = design.factor[:, :, design.symbols], received.shape[:3]
        responses = self._prior.responses.to(received.dtype)
        adjoint, shape = responses.mH.contiguous(), (*factor.shape[:2], factor.shape[-1])
        known = design.known.expand(*rows, -1, -1, -1).flatten(0, 2)[:, None]
        weights = design.weights.expand(*rows, -1).flatten(0, 2)[:, None]
        product = NormalProduct(known, weights, self.slot.modes, factor.shape[-2])

        def back(on_subcarriers: Tensor) -> Tensor:
            seen = (on_subcarriers @ adjoint).to(factor.dtype).unflatten(0, rows)
            return torch.einsum("tjsqi,bsrtqj->brtji", factor.conj(), seen).flatten(2)

        def normal(gains: Tensor) -> Tensor:
            own = torch.einsum("tjsqi,brtji->bsrtqj", factor, gains.unflatten(-1, shape))
            return gains + back(product(own.contiguous().flatten(0, 2).to(known.dtype) @ responses))

        def precondition(residual: Tensor) -> Tensor:
            columns = residual.unflatten(-1, shape).movedim(1, -1)
            return (design.covariance @ columns).movedim(-1, 1).flatten(2)

        rhs = back(product(None, received.flatten(0, 2)[:, None]))
        gains, _ = converge(normal, rhs, precondition, design.tolerance, self.steps)
        return gains.unflatten(-1, shape)

    @precomputed
    def _from_pilots(self, noise_var: float | Tensor, dtype: torch.dtype) -> _Design:
        mean, variance = self.slot.moments()
        return self._design(
            noise_var, mean[None].to(dtype), variance[None], self.slot.pilot_symbols
        )

    def _design(
        self, noise_var: float | Tensor, mean: Tensor, variance: Tensor, symbols: list[int]
    ) -> _Design:
        """For what was sent, with this ``mean`` and ``variance [b, tx, symbols, subcarriers]``."""
        prior, modes, real = self._prior, self.slot.modes, mean.real.dtype
        count, spectra = self._modes_in_use(noise_var), modes.leak_spectra(len(prior.tails))
        known, variance = squared_magnitude(mean), variance.to(real)
        sent = known + variance
        level = sent.mean(-1, keepdim=True)

        # What no estimate explains, and then what the data's uncertainty adds to that.
        unmodelled = (level * prior.overhang.to(real)).sum(1)
        if count < len(spectra):
            beyond = prior.powers[:, None, count:] @ spectra[count:]
            unmodelled = unmodelled + modes.smear(sent, beyond).sum(1)
        uncertain = modes.smear(variance, prior.powers[:, None, :count] @ spectra[:count]).sum(1)
        noise = noise_var[:, None, None].to(real) if isinstance(noise_var, Tensor) else noise_var
        weights = 1 / (unmodelled + uncertain + noise + _NOISE_FLOOR)[:, symbols]

        # How well each mode is seen in each symbol, on average over the phases of what was sent.
        profile = squared_magnitude(prior.responses).to(real)
        reach = modes.smear(weights[:, :, None], spectra[:count])
        seen = ((known[:, :, symbols, None] * reach[:, None]) @ profile.mT).movedim(-1, 2)
        factor = prior.factor[..., :count, :]
        rows = factor[:, :, symbols].flatten(2, 3)
        identity = torch.eye(rows.shape[-1], dtype=rows.dtype, device=rows.device)
        gram = rows.mH @ (seen.flatten(-2)[..., None] * rows) + identity
        covariance = torch.cholesky_inverse(cholesky(gram))
        found = (1 - covariance.diagonal(dim1=-2, dim2=-1).real).sum((1, 2, 3)).detach()

        errors = ((factor.flatten(2, 3) @ covariance) * factor.flatten(2, 3).conj()).real.sum(-1)
        errors = errors.to(real).unflatten(-1, (-1, count)).movedim(2, -1)
        own, leaked = errors[..., 0, :] @ profile, errors[..., 1:, :].sum(-2) @ profile
        error_var = unmodelled + (own * sent + leaked * level).sum(1)
        return _Design(
            symbols,
            mean[:, :, symbols].transpose(1, 2)[:, :, None, :, None].contiguous(),
            weights[:, :, None],
            factor,
            covariance,
            _TOLERANCE * found[:, None, None],
            error_var[:, None],
        )

    def _modes_in_use(self, noise_var: float | Tensor) -> int:
        tails = self._prior.tails
        if not self.ici or isinstance(noise_var, Tensor):
            return len(tails) if self.ici else 1
        return max(1, sum(tail > _NEGLIGIBLE * noise_var for tail in tails))
