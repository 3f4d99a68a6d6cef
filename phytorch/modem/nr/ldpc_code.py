"""NR's low-density parity-check (LDPC) code for a frame of any length."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import precomputed
from phytorch.errors import ParameterError
from phytorch.modem.code import Code, _scrambled
from phytorch.modem.nr._back_end import back_end
from phytorch.modem.nr._graph import Graph, choose_base_graph
from phytorch.modem.nr._rate_matching import Transmission


class LdpcCode(Code):
    """5G NR's low-density parity-check (LDPC) code, for a frame of any length.

    It is the code of 3GPP TS 38.212 without the cyclic redundancy checks, and is decoded by layered
    belief propagation. A frame holds as few codewords of equal length as the standard's longest
    message allows. `Code` describes the methods. For the standard's whole chain, use
    `TransportBlock`.

    Args:
        rate: The code rate, from 1/5 to 8/9.
        iterations: The most iterations of the decoder. It stops sooner at a codeword, or if it
            makes no progress.
        interleaver_seed: The seed of the `Interleaver` over the frame. None leaves the bits in
            order.

    Examples:
        >>> code = LdpcCode(rate=0.5)
        >>> code.sizes(600)
        (300, 600)
        >>> message = torch.arange(300) % 2
        >>> bool((code.decode(8.0 * code(message, n=600) - 4) == message).all())
        True
    """

    soft_output = True

    def __init__(
        self, rate: float = 0.5, iterations: int = 20, interleaver_seed: int | None = 0
    ) -> None:
        super().__init__(interleaver_seed)
        self.iterations = check.integer("iterations", iterations, 1)
        self.rate = check.number("rate", rate, 1 / 5, 8 / 9)

    def sizes(self, n: int) -> tuple[int, int]:
        count, k, length = self._words(n)
        return count * k, count * length

    def posterior(self, llr: Tensor, scrambler: Tensor | None = None) -> Tensor:
        n, word = llr.shape[-1], self._from_frame(llr.detach(), scrambler)
        buffer, sent = self._collect(word, n)
        found = back_end(llr).decode(buffer, sent, self.iterations, True)
        beliefs = back_end(llr).posterior(buffer, found.totals, found.converged & found.sound, sent)
        return _scrambled(self._to_frame(beliefs.view(word.shape), n), scrambler)

    def _words(self, n: int) -> tuple[int, int, int]:
        """The number of codewords in a frame, and the message bits and coded bits of each."""
        count = int(n * self.rate / (8400 if self.rate > 1 / 3 else 3800)) + 1
        k = round(n // count * self.rate + 0.499)
        if k < 12:
            raise ParameterError("code.rate", self.rate, f"{n} bits hold too short a message")
        return count, k, n // count

    def _encode(self, message: Tensor, n: int) -> Tensor:
        sent = self._transmission(n, message.device)
        word = back_end(message).encode(message.reshape(-1, sent.blocks, sent.graph.size), sent)
        return word.view(*message.shape[:-1], word.shape[-1])

    def _decode(self, llr: Tensor, n: int) -> Tensor:
        found = back_end(llr).decode(*self._collect(llr, n), self.iterations, False)
        return found.bits.reshape(*llr.shape[:-1], self.sizes(n)[0])

    def _collect(self, llr: Tensor, n: int) -> tuple[Tensor, Transmission]:
        sent = self._transmission(n, llr.device)
        llr = llr.to(torch.promote_types(llr.dtype, torch.float32))
        return back_end(llr).collect(llr.reshape(-1, llr.shape[-1]), sent, None), sent

    @precomputed
    def _transmission(self, n: int, device: torch.device) -> Transmission:
        count, k, length = self._words(n)
        flips = torch.zeros(count * length, dtype=torch.uint8, device=device)
        return Transmission(Graph(choose_base_graph(k, k / length), k), [length] * count, flips)
