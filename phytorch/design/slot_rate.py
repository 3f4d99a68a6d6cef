"""A slot's rate in closed form."""

import torch
from scipy.special import gammaincinv
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.estimation.slot._equations import Equations, Sent
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import require_pilots
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.waveform import Slot

_QUANTILES = 8  # of the fading


class SlotRate(Block):
    """The bits per element that a slot carries behind the ICI-aware receiver, roughly.

    The estimate's error counts as noise, known ICI as free, and the layers are taken apart by zero
    forcing on independent Rayleigh antennas. It is differentiable in the slot's pilots and
    amplitudes. `noise_var` is relative to the mean energy of an element, so more energy gains
    nothing.

    Args:
        slot: whose present pilots and amplitudes are rated.
        channel: the statistics, which the receiver knows.
        n_rx: receive antennas.
        bits_per_symbol: the most that a data symbol carries.

    >>> from phytorch.channel import make_channel
    >>> from phytorch.waveform import nr_slot
    >>> slow, fast = (make_channel(n=128, doppler_spacings=shift) for shift in (0.05, 0.3))
    >>> bool(SlotRate(nr_slot(2), slow)(0.01) > SlotRate(nr_slot(2), fast)(0.01))
    True
    """

    _gains: Tensor

    def __init__(
        self, slot: Slot, channel: ChannelStatistics, n_rx: int = 2, bits_per_symbol: int = 8
    ) -> None:
        super().__init__()
        self.slot, self._size = slot, 2 ** check.integer("bits_per_symbol", bits_per_symbol, 1, 32)
        n_rx = check.integer("n_rx", n_rx, slot.n_tx)
        if slot.precoding != "none":
            raise ParameterError("precoding", slot.precoding, "a slot is designed without it")
        require_pilots(slot)
        self._prior = SlotPrior(slot, [channel] * slot.n_tx)
        unknowns = self._prior.factor[:, :, 0, 0].numel()
        n_bytes = 160 * unknowns * (slot.n_symbols * slot.n_subcarriers + unknowns)
        check.memory("nr.resource_blocks", slot.n_subcarriers // 12, n_bytes, "use fewer")
        shares = (torch.arange(_QUANTILES).double() + 0.5) / _QUANTILES
        self._table("_gains", torch.as_tensor(gammaincinv(n_rx - slot.n_tx + 1, shares.numpy())))
        self.to(slot.device)

    def forward(self, noise_var: float) -> Tensor:
        """The scalar rate."""
        error, missed = self.errors(noise_var)
        sinr = self.slot.moments()[1] * (1 - missed).clamp_min(0) / (self._noise(noise_var) + error)
        faded = sinr[..., None] * self._gains
        return torch.log2((1 + faded) / (1 + faded / self._size)).sum(0).mean()

    def errors(self, noise_var: float) -> tuple[Tensor, Tensor]:
        """What the estimate leaves of the signal, `[symbols, subcarriers]`, and of each gain.

        The second is the error variance of the channel's response, `[tx, symbols, subcarriers]`.
        The estimator's own `error_var` takes its modes in delay to be seen apart, as evenly
        spread pilots see them. A descent on it gathers all pilots on one subcarrier. So this
        inverts the whole normal matrix, and takes the larger of the two errors.
        """
        slot, prior = self.slot, self._prior.modes()
        count, sent = prior.factor.shape[-2], Sent.of(slot, None, 1.0, torch.complex128)
        claimed = Equations(slot, prior, sent, self._noise(noise_var), count)
        rows = sent.mean[0, :, None, sent.symbols] * prior.responses[:, None]
        observed = prior.factor[:, :, sent.symbols]
        seen = torch.einsum("tjsqk,tjsqi->sktji", slot.modes.gather(rows, count), observed)
        seen = (seen.flatten(2) * claimed.weights[0, ..., None].sqrt()).flatten(0, 1)
        identity = torch.eye(seen.shape[1], dtype=seen.dtype, device=seen.device)
        covariance = cholesky_inverse(cholesky(seen.mH @ seen + identity))
        sizes = prior.factor[:, :, 0, 0].shape
        half = torch.einsum("tjsqi,tjitlm->tsqjlm", prior.factor, covariance.view(*sizes, *sizes))
        in_delay = torch.einsum("tsqjlm,tlsqm->tsqjl", half, prior.factor.conj())
        variances = ((in_delay @ prior.responses.conj()) * prior.responses).sum(-2).real
        energies = slot.energies().double()
        leaked = slot.modes.smear(variances * energies[:, :, None], slot.modes.leak_spectra(count))
        overhang = energies.mean(-1, keepdim=True) * prior.overhang
        error = (leaked.sum(2) + overhang).sum(0)
        return error.maximum(claimed.error_var[0, 0]), variances[:, :, 0]

    def _noise(self, noise_var: float) -> Tensor:
        return check.number("noise_var", noise_var, 0) * self.slot.energies().sum(0).mean()[None]
