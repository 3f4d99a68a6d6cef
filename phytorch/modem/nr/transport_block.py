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
    """What `TransportBlock.decode` finds.

    Attributes:
        bits: the uint8 message `[..., size]`.
        crc_ok: `[...]`, whether it passes all its CRCs. It is false if an LLR was NaN, or if the
            LLRs say nothing about a bit, although a message of zeros would pass.
        posterior: if asked for, the LLRs `[..., coded_bits]` of the sent bits given the code.
            Less the input, they are extrinsic. They are never infinite, and at least 40 in size in
            a code block that has converged and passes its CRC.
    """

    bits: Tensor
    crc_ok: Tensor
    posterior: Tensor | None = None


class TransportBlock(Block):
    """From a message to the bits of a slot, and from their LLRs back.

    The chain is a cyclic redundancy check (CRC), segmentation into code blocks with a CRC each,
    a low-density parity-check (LDPC) code, rate matching from the whole circular buffer,
    interleaving and scrambling. A positive LLR means 1.

    Args:
        size: message bits, from `transport_block_size`.
        coded_bits: the data elements of all layers, times `bits_per_symbol`.
        bits_per_symbol: of the modulation.
        rate: the target code rate. With `size` it chooses the base graph.
        layers: from 1 to 4.
        rnti: the user's radio network temporary identifier, which seeds the scrambling.
        scrambling_id: from 0 to 1023, which does too.
        iterations: the decoder's most; by default 20, or 30 on base graph 2. A code block stops
            sooner once it is a codeword, or if it makes no progress.

    Attributes:
        n_code_blocks: into which the message is cut.
        base_graph: 1 or 2.
        lifting: the bits in a column of the base graph.

    >>> block = TransportBlock(size=104, coded_bits=240, bits_per_symbol=2, rate=0.44)
    >>> message = torch.ones(104, dtype=torch.uint8)
    >>> decoded = block.decode(8.0 * block(message) - 4)
    >>> bool(decoded.crc_ok), torch.equal(decoded.bits, message)
    (True, True)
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
        self._share, spare = divmod(total, self.n_code_blocks)
        if spare:
            remedy = (
                f"{self.n_code_blocks} equal code blocks cannot hold it; use transport_block_size"
            )
            raise ParameterError("size", size, remedy)
        self._block_crc = Crc("24B", self._share) if self.n_code_blocks > 1 else None
        self._graph = Graph(self.base_graph, self._share + (24 if self._block_crc else 0))
        self.lifting, self._lengths = self._graph.lifting, self._block_lengths()

    def _block_lengths(self) -> list[int]:
        """Each code block gets whole elements of all layers, and the last ones get the spare."""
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
        """Encode the bits `message [..., size]`, each 0 or 1, to uint8 `[..., coded_bits]`.

        Args:
            message: the bits.
            version: the redundancy version, from 0 to 3.
        """
        check.axis("message", message, self.size)
        sent = self._transmission(check.integer("version", version, 0, 3), message.device)
        blocks = self._crc(message.to(torch.uint8)).reshape(-1, self.n_code_blocks, self._share)
        if self._block_crc is not None:
            blocks = self._block_crc(blocks)
        return back_end(message).encode(blocks, sent).view(*message.shape[:-1], self.coded_bits)

    def soft_buffer(self, llr: Tensor, version: int = 0, earlier: Tensor | None = None) -> Tensor:
        """What a receiver keeps for a retransmission: the LLRs `[..., any]` of all codeword bits.

        Args:
            llr: `[..., coded_bits]`, of one transmission.
            version: its redundancy version.
            earlier: the buffer of the transmissions before it, which is added.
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
            llr: `[..., coded_bits]`.
            version: its redundancy version.
            earlier: the `soft_buffer` of the transmissions before it.
            soft: also give the posterior.
        """
        buffer, sent = self._collect(llr, version, earlier)
        found = back_end(llr).decode(buffer, sent, self.iterations, check.flag("soft", soft))
        word = found.bits[..., : self._share].flatten(1)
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
