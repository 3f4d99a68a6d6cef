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
    """`loss_db`: the SNR that impairments cost a receiver that knows each block's common gain.

    That gain is the least-squares fit of what arrived to what the channel alone would give, and the
    rest counts as further noise.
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
    """`loss_db` of an offset, in spacings of `n` tones, and of phase noise, while it is small.

    A `single_carrier` is taken to follow the phase from symbol to symbol.
    """
    offset = check.number("frequency_offset", frequency_offset) / check.integer("n", n, 1)
    tones = 1 if check.flag("single_carrier", single_carrier) else n

    def values(noise_var: float) -> dict[str, Tensor]:
        loss = theory.offset_loss_db(offset, tones, noise_var)
        loss += theory.phase_noise_loss_db(linewidth, tones, noise_var)
        return {"loss_db": torch.tensor(loss, dtype=torch.float64)}

    return Formula(values, allows_for=["impairments"])


def amplifier_loss(impairments: Impairments | None) -> Formula:
    """`loss_db` of the amplifier alone, for Gaussian samples."""
    if impairments is None or (amplifier := impairments.amplifier) is None:
        raise ParameterError("impairments.backoff_db", None, "give it, or impairments.clip_db")

    def values(noise_var: float) -> dict[str, Tensor]:
        return {"loss_db": -10 * (theory.bussgang_sinr(amplifier, noise_var) * noise_var).log10()}

    return Formula(values, allows_for=["impairments"])
