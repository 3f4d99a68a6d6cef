"""A block or a frame as a burst."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.links.bursts.base import Burst
from phytorch.links.chains.block import BlockLink
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.demapping import llr_of
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.modem import random_bits

_LEAST_NOISE = 1e-3  # of the signal: a radio's own distortion, which silence does not show


class FrameBurst(Burst):
    """A `Burst` that carries the block or the frame of a `BlockLink`, between single antennas.

    The message fills the scored blocks. The receiver assumes the link's channel, so that channel
    must be at least as long and as fast as the real one. A burst is timed to fit its taps.

    Args:
        link: It gives the waveform, the pilots, the constellation and any code.
        rate_hz: The sample rate, which is the waveform's `n` times its subcarrier spacing.
        curve: The name of the link's receiver to use, which needs an estimator and an equalizer.
            None takes the last that has both.

    Examples:
        ```sh
        phytorch-radio write sent experiment=ofdm_link 'curves=[exact]'
        ```
    """

    def __init__(self, link: BlockLink, rate_hz: float, curve: str | None = None) -> None:
        receivers = {name: link.receiver(name) for name in link.curves}
        usable = {
            k: x
            for k, x in receivers.items()
            if isinstance(x, Receiver) and x.estimator and x.equalizer
        }
        if not usable:
            remedy = "a recording needs pilots, and a receiver with an estimator and an equalizer"
            raise ParameterError("curves", link.curves, remedy)
        self.receiver = usable[check.choice("curve", curve or list(usable)[-1], usable)]
        self.link, waveform, layouts = link, link.waveform, link.pilots.layouts
        self._sizes = [layout.n_data * link.constellation.bits_per_symbol for layout in layouts]
        self._bits = sum(self._sizes[index] for index in link.pilots.scored)
        self.message_shape = (self._bits if link.code is None else link.code.sizes(self._bits)[0],)
        powers = link.channel.tap_covariance.diagonal().real
        size = waveform.cp + len(layouts) * waveform.period
        super().__init__(rate_hz, size, (-0.5, 0.5), powers / (powers + 0.03 * powers.max()))
        trial = random_bits((16, *self.message_shape), torch.Generator().manual_seed(0))
        self._power = float(squared_magnitude(self._signal(trial).detach()).mean())

    def _signal(self, messages: Tensor) -> Tensor:
        link, generator = self.link, torch.Generator().manual_seed(1)
        waveform, scored, messages = link.waveform, link.pilots.scored, messages.to(link.device)
        bits = [
            random_bits((len(messages), size), generator).to(link.device) for size in self._sizes
        ]
        coded = messages if link.code is None else link.code(messages, self._bits)
        for index, own in zip(
            scored, coded.split([self._sizes[k] for k in scored], -1), strict=True
        ):
            bits[index] = own
        each = zip(link.pilots.layouts, bits, strict=True)
        stream = waveform.serialize(
            torch.stack([waveform(x(link.constellation(b))) for x, b in each], 1)
        )
        # A guard that follows each block must also precede the first.
        return torch.cat([stream[:, stream.shape[1] - waveform.cp :], stream], -1)[:, None]

    def _decode(self, samples: Tensor, noise_var: float | None) -> tuple[Tensor, bool | None]:
        if len(samples) > 1:
            raise ParameterError("samples.shape", list(samples.shape), "a frame takes one antenna")
        link, waveform = self.link, self.link.waveform
        blocks = samples[:, waveform.cp :].to(link.device).unflatten(-1, (-1, waveform.period))
        received = waveform.remove_guard(blocks).flatten(-2) * self._power**0.5
        noise_var = self._power * max(noise_var or 0, _LEAST_NOISE)
        if isinstance(self.receiver, IterativeReceiver):
            equalized = self.receiver.iterate(received, noise_var, None, True, link.code)[1]
        else:
            equalized = self.receiver(received, noise_var, variance=True)
        llr = llr_of(link.constellation, equalized)[0]
        return (llr > 0).to(torch.uint8) if link.code is None else link.code.decode(llr), None
