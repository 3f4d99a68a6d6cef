"""A slot's rate in closed form."""

import torch
from scipy.special import gammaincinv
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import ChannelStatistics
from phytorch.errors import ParameterError
from phytorch.estimation.slot._equations import NormalEquations, SentMoments
from phytorch.estimation.slot._prior import SlotPrior
from phytorch.estimation.slot.base import require_pilots
from phytorch.linalg.hermitian import cholesky, cholesky_inverse
from phytorch.waveform import Slot

_QUANTILES = 8  # of the fading gain, over which the rate is averaged


class SlotRate(Block):
    r"""An approximation, in closed form, to the bits per resource element that a slot carries.

    It is differentiable in the slot's pilots and data amplitudes, and so serves to train them or to
    compare pilot patterns. For each layer and resource element,

    $$\gamma = \frac{a^2 (1 - \epsilon)}{\sigma^2 + e}, \qquad
    R = E_g \left[ \log_2 \frac{1 + \gamma g}{1 + \gamma g / M} \right].$$

    $a$ is the data's amplitude, $\sigma^2$ the noise variance, and $M$ the size of the
    constellation. $\epsilon$ is the error variance of the response that `SlotLmmseEstimator` finds,
    and $e$ the received power that its estimate leaves unexplained. Inter-carrier interference
    costs nothing as far as it is estimated. $g$ is the fading gain behind zero forcing on
    independent Rayleigh antennas. The result is $R$, summed over the layers and averaged over all
    elements.

    Args:
        slot: The slot to rate, without precoding. Each call reads its present pilots and
            amplitudes.
        channel: The statistics, which the receiver knows.
        n_rx: The number of receive antennas, at least as many as the slot has transmit antennas.
        bits_per_symbol: $\log_2 M$, the most bits that a data symbol carries.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import nr_slot
        >>> slow, fast = (make_channel(n=128, doppler_spacings=shift) for shift in (0.05, 0.3))
        >>> [round(SlotRate(nr_slot(2), channel)(0.01).item(), 1) for channel in (slow, fast)]
        [4.5, 2.8]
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
        """Compute the rate.

        Args:
            noise_var: The noise variance relative to the mean energy of a resource element, so that
                a slot gains nothing by sending more energy.

        Returns:
            The bits per resource element, as a scalar.
        """
        error, missed = self._errors(noise_var)
        signal = self.slot.moments()[1] * (1 - missed).clamp_min(0)
        sinr = signal / (self._noise_var(noise_var) + error)
        faded = sinr[..., None] * self._gains
        return torch.log2((1 + faded) / (1 + faded / self._size)).sum(0).mean()

    def _errors(self, noise_var: float) -> tuple[Tensor, Tensor]:
        """The unexplained received power `[symbols, subcarriers]`, and the response's error.

        The second is a variance `[tx, symbols, subcarriers]`. The estimator's own `error_var`
        assumes that the pilots keep the modes in delay orthogonal, as evenly spread ones do. A
        descent on it would gather all pilots on one subcarrier. So this inverts the whole normal
        matrix, and takes the larger of the two errors.
        """
        slot, prior = self.slot, self._prior.modes()
        n_modes, sent = prior.factor.shape[-2], SentMoments.pilots_only(slot, torch.complex128)
        equations = NormalEquations(slot, prior, sent, self._noise_var(noise_var), n_modes)
        rows = sent.mean[0, :, None, sent.symbols] * prior.responses[:, None]
        observed = prior.factor[:, :, sent.symbols]
        matrix = torch.einsum("tjsqk,tjsqi->sktji", slot.modes.gather(rows, n_modes), observed)
        matrix = (matrix.flatten(2) * equations.weights[0, ..., None].sqrt()).flatten(0, 1)
        identity = torch.eye(matrix.shape[1], dtype=matrix.dtype, device=matrix.device)
        covariance = cholesky_inverse(cholesky(matrix.mH @ matrix + identity))
        sizes = prior.factor[:, :, 0, 0].shape
        half = torch.einsum("tjsqi,tjitlm->tsqjlm", prior.factor, covariance.view(*sizes, *sizes))
        in_delay = torch.einsum("tsqjlm,tlsqm->tsqjl", half, prior.factor.conj())
        variances = ((in_delay @ prior.responses.conj()) * prior.responses).sum(-2).real
        energies = slot.energies().double()
        leaked = slot.modes.smear(
            variances * energies[:, :, None], slot.modes.leak_spectra(n_modes)
        )
        isi_power = energies.mean(-1, keepdim=True) * prior.isi_power
        error = (leaked.sum(2) + isi_power).sum(0)
        return error.maximum(equations.error_var[0, 0]), variances[:, :, 0]

    def _noise_var(self, noise_var: float) -> Tensor:
        return check.number("noise_var", noise_var, 0) * self.slot.energies().sum(0).mean()[None]
