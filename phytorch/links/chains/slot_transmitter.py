"""From a message to the samples of a slot, and the way back for a receiver."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.errors import ParameterError
from phytorch.modem import Code, Constellation, Decoded, TransportBlock
from phytorch.waveform import Slot


class SlotTransmitter(Block):
    """Encoder, mapper, layer mapper and modulator. A receiver takes it as the signal's description.

    Symbols go to the layers in turn, as in NR.

    Args:
        slot: with its pilots.
        constellation: the data's.
        code: NR's transport block; or a list of equal ones for several users, who share the layers
            evenly; or any other code; or None.

    Attributes:
        message_shape: `(bits,)`, or `(users, bits)` for a list of transport blocks.
        n_users: each with a message of its own.
        coded_bits: all that the slot carries.
        checked: whether a cyclic redundancy check (CRC) tells a good message from a bad one.

    >>> from phytorch.waveform import nr_slot
    >>> send = SlotTransmitter(nr_slot(resource_blocks=1), Constellation("qpsk"))
    >>> send(torch.zeros(10, *send.message_shape)).shape
    torch.Size([10, 1, 1920])
    """

    def __init__(
        self,
        slot: Slot,
        constellation: Constellation,
        code: TransportBlock | Sequence[TransportBlock] | Code | None = None,
    ) -> None:
        super().__init__()
        self.slot, self.constellation = slot, constellation
        self.coded_bits = slot.n_layers * slot.n_data * constellation.bits_per_symbol
        self.code = code if isinstance(code, Code) else None
        listed = code if isinstance(code, Sequence) else [code]
        self._blocks = (
            [] if code is self.code else [x for x in listed if isinstance(x, TransportBlock)]
        )
        self._modules_of_blocks = nn.ModuleList(self._blocks)
        self.checked, self.n_users = bool(self._blocks), max(1, len(self._blocks))
        if code is self.code:
            size = self.coded_bits if self.code is None else self.code.sizes(self.coded_bits)[0]
        elif not listed or len(self._blocks) < len(listed):
            raise ParameterError("code", code, "give a TransportBlock, a list of them, or a Code")
        else:
            size, share = self._blocks[0].size, self.coded_bits // self.n_users
            fits = all((x.size, x.coded_bits) == (size, share) for x in self._blocks)
            if slot.n_layers % self.n_users or not fits:
                remedy = f"each needs the same size, whole layers and coded_bits={share}"
                raise ParameterError("code", code, remedy)
        self.message_shape = (self.n_users, size) if isinstance(code, Sequence) else (size,)

    def forward(self, message: Tensor, version: int = 0) -> Tensor:
        """Bits `[..., *message_shape]` to samples `[..., tx, n_samples]`.

        `version` is the transport block's redundancy version, from 0 to 3.
        """
        return self.slot(self.to_layers(self.constellation(self.encode(message, version))))

    def encode(self, message: Tensor, version: int = 0) -> Tensor:
        """Bits `[..., *message_shape]` to the slot's uint8 bits `[..., coded_bits]`."""
        for dim, size in enumerate(self.message_shape, -len(self.message_shape)):
            check.axis("message", message, size, dim)
        message = message.to(torch.uint8)
        if not self._blocks:
            return message if self.code is None else self.code(message, self.coded_bits)
        if len(self.message_shape) == 1:
            return self._blocks[0](message, version)
        each = zip(self._blocks, message.unbind(-2), strict=True)
        return torch.cat([block(own, version) for block, own in each], -1)

    def decode(
        self, llr: Tensor, version: int = 0, earlier: Tensor | None = None, soft: bool = False
    ) -> tuple[Tensor, Tensor | None, Tensor | None]:
        """The message, whether its CRC holds, and with `soft` the posterior of `llr`.

        Args:
            llr: `[..., coded_bits]`; a positive one means 1.
            version: the redundancy version.
            earlier: what `soft_buffer` gave for the earlier transmissions.
            soft: also find the LLRs `[..., coded_bits]` given the code, if it has a soft output.
        """
        if self.code is not None:
            posterior = self.code.posterior(llr) if soft and self.code.soft_output else None
            return self.code.decode(llr), None, posterior
        if not self._blocks:
            return (llr > 0).to(torch.uint8), None, None
        each: list[Decoded] = [
            block.decode(own, version, before, soft)
            for block, own, before in self._split(llr, earlier)
        ]
        if len(self.message_shape) == 1:
            return each[0].bits, each[0].crc_ok, each[0].posterior
        posteriors = [x.posterior for x in each if x.posterior is not None]
        return (
            torch.stack([x.bits for x in each], -2),
            torch.stack([x.crc_ok for x in each], -1),
            torch.cat(posteriors, -1) if soft else None,
        )

    def soft_buffer(self, llr: Tensor, version: int = 0, earlier: Tensor | None = None) -> Tensor:
        """`llr [..., coded_bits]` added to the `earlier` buffer, for the next transmission."""
        if not self._blocks:
            raise ParameterError("code", self.code, "only a TransportBlock can be sent again")
        parts = self._split(llr, earlier)
        return torch.cat([block.soft_buffer(own, version, old) for block, own, old in parts], -1)

    def to_layers(self, symbols: Tensor) -> Tensor:
        """From symbols in the order of their bits to `[..., layers, n_data]`."""
        return symbols.unflatten(-1, (self.n_users, self.slot.n_data, -1)).mT.flatten(-3, -2)

    def from_layers(self, layers: Tensor) -> Tensor:
        """The inverse of `to_layers`."""
        return layers.unflatten(-2, (self.n_users, -1)).mT.flatten(-3)

    def _split(
        self, llr: Tensor, earlier: Tensor | None
    ) -> list[tuple[TransportBlock, Tensor, Tensor | None]]:
        buffers = [None] * self.n_users if earlier is None else earlier.chunk(self.n_users, -1)
        return list(zip(self._blocks, llr.chunk(self.n_users, -1), buffers, strict=True))
