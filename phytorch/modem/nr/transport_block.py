"""The transport block of NR's shared channels (3GPP TS 38.212, clauses 6.2 and 7.2)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block, precomputed
from phytorch.errors import ParameterError
from phytorch.modem.nr._back_end import back_end
from phytorch.modem.nr._crc import Crc
from phytorch.modem.nr._graph import LONGEST, Graph, choose_base_graph
from phytorch.modem.nr._rate_matching import Transmission
from phytorch.modem.sequences import gold_sequence

_LONGEST_WITH_SHORT_CRC = 3824
_ITERATIONS = {1: 20, 2: 30}  # by base graph; the low rates converge more slowly


@dataclass(frozen=True)
class Decoded:
    """The result of `TransportBlock.decode`.

    Attributes:
        bits: The uint8 message, `[..., size]`.
        crc_ok: Whether the message passes all its cyclic redundancy checks, `[...]`. It is also
            false if a log-likelihood ratio (LLR) was NaN, or if the LLRs say nothing about some
            bit.
        posterior: The LLRs of the sent bits after decoding, `[..., coded_bits]`, or None unless
            `soft` was set. Subtract the decoder's input to get the extrinsic LLRs. They are always
            finite, and at least 40 in magnitude in a code block that was decoded and passes its
            check.
    """

    bits: Tensor
    crc_ok: Tensor
    posterior: Tensor | None = None


class TransportBlock(Block):
    """5G NR's channel coding, from a message to the bits of a slot and back.

    The encoder appends a cyclic redundancy check (CRC), and cuts a long message into code blocks
    with a CRC each. It encodes them with a low-density parity-check (LDPC) code, matches the rate
    by reading from the whole circular buffer, interleaves and scrambles (3GPP TS 38.212, clauses
    6.2 and 7.2). The decoder takes log-likelihood ratios (LLRs), of which a positive one means bit
    1, and can combine retransmissions.

    Args:
        size: The number of message bits, from `transport_block_size`.
        coded_bits: The number of bits in the slot: the data elements of all layers, times
            `bits_per_symbol`.
        bits_per_symbol: The modulation order, such as 6 for 64QAM.
        rate: The target code rate. Together with `size`, it chooses the code's base graph.
        layers: The number of spatial layers, from 1 to 4.
        rnti: The user's radio network temporary identifier, from 0 to 65535. It seeds the
            scrambling.
        scrambling_id: The other part of that seed, from 0 to 1023; usually the cell's identity.
        iterations: The most iterations of the decoder. None means 20, or 30 on base graph 2. A code
            block stops sooner once it is a codeword, or if it makes no progress.

    Attributes:
        n_code_blocks: The number of code blocks into which the message is cut.
        base_graph: Which of the standard's two base graphs the code uses, 1 or 2.
        lifting: The lifting size: the number of bits for each column of the base graph.

    Examples:
        >>> block = TransportBlock(size=104, coded_bits=240, bits_per_symbol=2, rate=0.44)
        >>> message = torch.ones(104, dtype=torch.uint8)
        >>> decoded = block.decode(8.0 * block(message) - 4)
        >>> bool(decoded.crc_ok), torch.equal(decoded.bits, message)
        (True, True)

        A first transmission that is mostly lost, and its retransmission:

        >>> first, second = (8.0 * block(message, version) - 4 for version in (0, 2))
        >>> first[80:] = 0
        >>> bool(block.decode(first).crc_ok)
        False
        >>> bool(block.decode(second, version=2, earlier=block.soft_buffer(first)).crc_ok)
        True
    """

    def __init__(
        self,
        size: int,
        coded_bits: int,
        bits_per_symbol: int,
        rate: float,
        layers: int = 1,
        rnti: int = 1,
        scrambling_id: int = 0,
        iterations: int | None = None,
    ) -> None:
        super().__init__()
        self.size = check.integer("size", size, 1)
        self.coded_bits = check.integer("coded_bits", coded_bits, 1)
        self.bits_per_symbol = check.integer("bits_per_symbol", bits_per_symbol, 1, 10)
        self.rate = check.number("rate", check.positive("rate", rate), 0, 1)
        self.layers = check.integer("layers", layers, 1, 4)
        self.rnti = check.integer("rnti", rnti, 0, 2**16 - 1)
        self.scrambling_id = check.integer("scrambling_id", scrambling_id, 0, 1023)
        self.base_graph = choose_base_graph(self.size, self.rate)
        iterations = _ITERATIONS[self.base_graph] if iterations is None else iterations
        self.iterations = check.integer("iterations", iterations, 1)
        self._crc = Crc("24A" if self.size > _LONGEST_WITH_SHORT_CRC else "16", self.size)
        total, longest = self.size + self._crc.length, LONGEST[self.base_graph]
        self.n_code_blocks = 1 if total <= longest else -(-total // (longest - 24))
        self._block_size, spare = divmod(total, self.n_code_blocks)
        if spare:
            remedy = (
                f"{self.n_code_blocks} equal code blocks cannot hold it; use transport_block_size"
            )
            raise ParameterError("size", size, remedy)
        self._block_crc = Crc("24B", self._block_size) if self.n_code_blocks > 1 else None
        self._graph = Graph(self.base_graph, self._block_size + (24 if self._block_crc else 0))
        self.lifting, self._lengths = self._graph.lifting, self._block_lengths()

    def _block_lengths(self) -> list[int]:
        """The sent bits of each code block: whole elements of all layers, the spare ones last."""
        unit, count = self.layers * self.bits_per_symbol, self.n_code_blocks
        if self.coded_bits % unit or self.coded_bits < unit * count:
            remedy = (
                f"give a multiple of layers · bits_per_symbol = {unit}, at least {unit * count}"
            )
            raise ParameterError("coded_bits", self.coded_bits, remedy)
        return [unit * ((self.coded_bits // unit + block) // count) for block in range(count)]

    def extra_repr(self) -> str:
        names = "size", "coded_bits", "n_code_blocks", "base_graph", "lifting"
        return ", ".join(f"{name}={getattr(self, name)}" for name in names)

    def forward(self, message: Tensor, version: int = 0) -> Tensor:
        """Encode a message.

        Args:
            message: Bits that are each 0 or 1, `[..., size]`.
            version: The redundancy version, from 0 to 3. A first transmission uses 0, and the
                others send other parts of the codeword.

        Returns:
            The uint8 bits for the slot's data elements, `[..., coded_bits]`.
        """
        check.axis("message", message, self.size)
        sent = self._transmission(check.integer("version", version, 0, 3), message.device)
        blocks = self._crc(message.to(torch.uint8)).reshape(
            -1, self.n_code_blocks, self._block_size
        )
        if self._block_crc is not None:
            blocks = self._block_crc(blocks)
        return back_end(message).encode(blocks, sent).view(*message.shape[:-1], self.coded_bits)

    def soft_buffer(self, llr: Tensor, version: int = 0, earlier: Tensor | None = None) -> Tensor:
        """Collect what a receiver keeps of a failed transmission, to combine it with the next.

        Args:
            llr: The log-likelihood ratios of one transmission, `[..., coded_bits]`.
            version: Its redundancy version.
            earlier: This method's result `[..., buffer]` for the transmissions before it, which is
                added. None if it is the first.

        Returns:
            The summed ratios of all the codewords' bits, `[..., buffer]`, for the argument
            `earlier`.
        """
        if earlier is None:
            earlier = llr.new_zeros(()).expand(*llr.shape[:-1], self._buffer_size)
        buffer, _ = self._collect(llr, version, earlier)
        return buffer.view(*llr.shape[:-1], self._buffer_size)

    def decode(
        self, llr: Tensor, version: int = 0, earlier: Tensor | None = None, soft: bool = False
    ) -> Decoded:
        """Decode a transmission, together with any earlier ones. No gradient passes.

        Args:
            llr: The log-likelihood ratios of the slot's bits, `[..., coded_bits]`.
            version: The redundancy version that was sent.
            earlier: The `soft_buffer` of the transmissions before it, `[..., buffer]`, or None.
            soft: Also compute `Decoded.posterior`, for an iterative receiver.

        Returns:
            The message, whether it passes its checks, and any soft output.
        """
        buffer, sent = self._collect(llr, version, earlier)
        found = back_end(llr).decode(buffer, sent, self.iterations, check.flag("soft", soft))
        word = found.bits[..., : self._block_size].flatten(1)
        whole = self._crc.passes(word)
        each = whole[:, None] if self._block_crc is None else self._block_crc.passes(found.bits)
        each, posterior = each & found.sound, None
        if soft:
            posterior = back_end(llr).posterior(buffer, found.totals, each & found.converged, sent)
            posterior = posterior.view(llr.shape)
        bits = word[:, : self.size].reshape(*llr.shape[:-1], self.size)
        return Decoded(bits, (whole & each.all(-1)).view(llr.shape[:-1]), posterior)

    @property
    def _buffer_size(self) -> int:
        return self.n_code_blocks * self._graph.columns * self.lifting

    def _collect(
        self, llr: Tensor, version: int, earlier: Tensor | None
    ) -> tuple[Tensor, Transmission]:
        """The codewords' LLRs `[batch, n_code_blocks, any]`, and how they were sent."""
        check.axis("llr", llr, self.coded_bits)
        if not llr.is_floating_point():
            raise ParameterError("llr.dtype", llr.dtype, "give real LLRs, positive for bit 1")
        sent = self._transmission(check.integer("version", version, 0, 3), llr.device)
        llr = llr.detach().to(torch.promote_types(llr.dtype, torch.float32))
        if earlier is not None:
            if list(earlier.shape) != (shape := [*llr.shape[:-1], self._buffer_size]):
                remedy = f"give the soft_buffer of the same blocks, of shape {shape}"
                raise ParameterError("earlier.shape", list(earlier.shape), remedy)
            earlier = earlier.detach().to(llr).reshape(-1, sent.blocks, shape[-1] // sent.blocks)
        return back_end(llr).collect(llr.reshape(-1, self.coded_bits), sent, earlier), sent

    @precomputed
    def _transmission(self, version: int, device: torch.device) -> Transmission:
        flips = gold_sequence(self.rnti << 15 | self.scrambling_id, self.coded_bits).to(device)
        return Transmission(self._graph, self._lengths, flips, self.bits_per_symbol, version)
