"""The SNR that impairments cost, simulated and in closed form."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch import theory
from phytorch.channel import Impairments
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.links.base import Measure
from phytorch.links.chains.transmitter import Transmission
from phytorch.links.curves.closed_forms import Formula
from phytorch.waveform import PilotLayout, Waveform


class SnrLoss(Measure):
    r"""The SNR that impairments cost a receiver that knows the common gain of each block.

    $$L = 10 \log_{10} \frac{1 + D / \sigma^2}{|g|^2}$$

    $g$ is the least-squares fit of what arrived to what the channel alone would give. $D$ is the
    power per sample of the rest, which counts as further noise, and $\sigma^2$ the noise variance.
    The metric `loss_db` is $L$, or 0 where that is negative. It is a `Measure` of a `BlockLink`.

    Args:
        waveform: The link's waveform.
        pilots: The link's layout of pilots and data.

    Examples:
        >>> from phytorch.channel import make_channel, make_impairments
        >>> from phytorch.links import BlockLink
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, offset = Ofdm(64), make_impairments(64, frequency_offset=0.02)
        >>> curves, awgn = {"loss": SnrLoss(ofdm, PilotLayout(64))}, make_channel("awgn")
        >>> link = BlockLink(Constellation(), ofdm, awgn, curves, impairments=offset)
        >>> found = link(50, snr_db=20, generator=torch.Generator().manual_seed(0))
        >>> round(found["loss"]["loss_db"].mean().item(), 1)
        0.5
    """

    needs_snr = True

    def __init__(self, waveform: Waveform, pilots: PilotLayout) -> None:
        super().__init__()
        self.waveform, self.pilots = waveform, pilots

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        sent = self.waveform.cyclic_block(self.pilots(draw.data))
        ideal = self.waveform.channel_matrix(draw.taps.mT).matvec(sent)
        gain = (ideal.conj() * draw.signal).mean(-1) / squared_magnitude(ideal).mean(-1)
        rest = squared_magnitude(draw.signal - gain[:, None] * ideal).mean(-1)
        ratio = (1 + rest / noise_var) / squared_magnitude(gain)
        return {"loss_db": 10 * ratio.clamp_min(1).log10()}


def oscillator_loss(
    n: int, frequency_offset: float = 0.0, linewidth: float = 0.0, single_carrier: bool = False
) -> Formula:
    """The SNR that a frequency offset and phase noise cost, in closed form.

    This is the sum of `offset_loss_db` and `phase_noise_loss_db`, which hold while the loss is
    small. `SnrLoss` measures it.

    Args:
        n: The number of subcarriers.
        frequency_offset: The carrier's offset, in subcarrier spacings.
        linewidth: The linewidth of the phase noise times the sample period.
        single_carrier: Give the loss of a single carrier whose receiver follows the phase from
            symbol to symbol, and not that of OFDM.

    Returns:
        A curve with the metric `loss_db`.

    Examples:
        >>> round(oscillator_loss(64, frequency_offset=0.02)(noise_var=0.01)["loss_db"].item(), 2)
        0.57
    """
    offset = check.number("frequency_offset", frequency_offset) / check.integer("n", n, 1)
    tones = 1 if check.flag("single_carrier", single_carrier) else n

    def values(noise_var: float) -> dict[str, Tensor]:
        loss = theory.offset_loss_db(offset, tones, noise_var)
        loss += theory.phase_noise_loss_db(linewidth, tones, noise_var)
        return {"loss_db": torch.tensor(loss, dtype=torch.float64)}

    return Formula(values, allows_for=["impairments"])


def amplifier_loss(impairments: Impairments | None) -> Formula:
    r"""The SNR that an amplifier's distortion costs a Gaussian signal, in closed form.

    $$L = 10 \log_{10} \frac{1 + \sigma_d^2 / \sigma^2}{|\alpha|^2}$$

    $\alpha$ is the amplifier's gain and $\sigma_d^2$ the power of its distortion, by Bussgang's
    theorem, and $\sigma^2$ is the noise variance. `SnrLoss` measures it.

    Args:
        impairments: The hardware, which must have an amplifier. Its other parts are left out.

    Returns:
        A curve with $L$ as `loss_db`.

    Examples:
        >>> from phytorch.channel import make_impairments
        >>> curve = amplifier_loss(make_impairments(64, backoff_db=6))
        >>> round(curve(noise_var=0.01)["loss_db"].item(), 2)
        2.08
    """
    if impairments is None or (amplifier := impairments.amplifier) is None:
        raise ParameterError("impairments.backoff_db", None, "give it, or impairments.clip_db")

    def values(noise_var: float) -> dict[str, Tensor]:
        return {"loss_db": -10 * (theory.bussgang_sinr(amplifier, noise_var) * noise_var).log10()}

    return Formula(values, allows_for=["impairments"])
