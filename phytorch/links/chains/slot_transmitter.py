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
    """The transmitter of a slot: encoder, mapper, layer mapper and OFDM modulator.

    It also describes the signal to a `SlotReceiver`, and so has the way back from log-likelihood
    ratios (LLRs) to the message. Use `NrTransmitter` for the slot of 5G New Radio (NR), and this
    class for any other combination of slot, constellation and code. Consecutive symbols go to the
    layers in turn, as in NR.

    Args:
        slot: The OFDM symbols with their pilots, as from `nr_slot`, `grid_slot` or `frame_slot`.
        constellation: The constellation of the data.
        code: A `TransportBlock` that fills the slot, or any `Code`. A list of transport blocks of
            equal size gives several users, who share the layers evenly. None sends uncoded bits.

    Attributes:
        message_shape: The shape of one slot's message: `(bits,)`, or `(users, bits)` for a list of
            transport blocks.
        n_users: The number of users, each with a message of its own.
        coded_bits: The number of bits that the slot carries behind the encoder, for all users.
        has_crc: Whether a cyclic redundancy check (CRC) tells a good message from a bad one, as it
            does in a transport block.

    Examples:
        >>> from phytorch.waveform import nr_slot
        >>> send = SlotTransmitter(nr_slot(resource_blocks=1), Constellation("qpsk"))
        >>> send.message_shape  # 10 data symbols of 12 subcarriers, with 2 bits on each
        (240,)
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
        self.has_crc, self.n_users = bool(self._blocks), max(1, len(self._blocks))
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
        """Encode and modulate one slot for each message.

        Args:
            message: Bits of 0 and 1, `[..., *message_shape]`.
            version: The redundancy version of a transport block, from 0 to 3, which chooses the
                coded bits of a retransmission.

        Returns:
            The complex samples of each transmit antenna with their cyclic prefixes,
            `[..., tx, n_samples]`.
        """
        return self.slot(self.to_layers(self.constellation(self.encode(message, version))))

    def encode(self, message: Tensor, version: int = 0) -> Tensor:
        """Encode a message, without mapping or modulating it.

        Args:
            message: Bits of 0 and 1, `[..., *message_shape]`.
            version: The redundancy version of a transport block, from 0 to 3.

        Returns:
            The uint8 bits that the slot carries, `[..., coded_bits]`, one user after the other.
        """
        for dim, size in enumerate(self.message_shape, -len(self.message_shape)):
            check.axis("message", message, size, dim)
        if version:
            self._require_transport_block()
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
        """Decode the log-likelihood ratios (LLRs) of a slot's bits.

        Args:
            llr: `[..., coded_bits]`. A positive LLR means that the bit is 1.
            version: The redundancy version with which the transport block was sent.
            earlier: What `soft_buffer` gave for the earlier transmissions, `[..., buffer]`. None
                for the first transmission.
            soft: Also find the posterior LLRs of the coded bits, given the code.

        Returns:
            Three tensors. The message is `[..., *message_shape]`, uint8. Whether its CRC holds is
            `[...]` or `[..., users]`, or None without a CRC. The posterior LLRs are
            `[..., coded_bits]`, or None unless they were asked for and the decoder has a soft
            output.
        """
        check.axis("llr", llr, self.coded_bits)
        if version or earlier is not None:
            self._require_transport_block()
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
        """Store a failed transmission, so that the next one can be combined with it.

        This is the soft buffer of hybrid automatic repeat request (HARQ). It needs a transport
        block.

        Args:
            llr: The log-likelihood ratios of this transmission, `[..., coded_bits]`.
            version: The redundancy version of this transmission.
            earlier: The buffer of the transmissions before it, `[..., buffer]`, or None.

        Returns:
            The sum of all so far, `[..., buffer]`, to pass on as `earlier`.
        """
        self._require_transport_block()
        parts = self._split(llr, earlier)
        return torch.cat([block.soft_buffer(own, version, old) for block, own, old in parts], -1)

    def to_layers(self, symbols: Tensor) -> Tensor:
        """Deal symbols out to the layers.

        Args:
            symbols: In the order of their bits, `[..., layers * n_data]`.

        Returns:
            The data of each layer, `[..., layers, n_data]`.
        """
        return symbols.unflatten(-1, (self.n_users, self.slot.n_data, -1)).mT.flatten(-3, -2)

    def from_layers(self, layers: Tensor) -> Tensor:
        """Put the symbols of the layers back into the order of their bits. It undoes `to_layers`.

        Args:
            layers: The data of each layer, `[..., layers, n_data]`.

        Returns:
            The symbols, `[..., layers * n_data]`.
        """
        return layers.unflatten(-2, (self.n_users, -1)).mT.flatten(-3)

    def _require_transport_block(self) -> None:
        if not self._blocks:
            raise ParameterError("code", self.code, "only a TransportBlock can be sent again")

    def _split(
        self, llr: Tensor, earlier: Tensor | None
    ) -> list[tuple[TransportBlock, Tensor, Tensor | None]]:
        """Each user's transport block, with that user's part of the LLRs and of the buffer."""
        buffers = [None] * self.n_users if earlier is None else earlier.chunk(self.n_users, -1)
        return list(zip(self._blocks, llr.chunk(self.n_users, -1), buffers, strict=True))
