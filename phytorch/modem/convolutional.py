"""Convolutional codes."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch._batches import in_batches
from phytorch.errors import ParameterError
from phytorch.modem import _trellis_gpu, _trellis_torch
from phytorch.modem.code import Code

_LONGEST = 10


class ConvolutionalCode(Code):
    """A feed-forward convolutional code, which a tail of zeros ends.

    Its rate is one over the number of generators, less the tail. The default is the usual code of
    rate 1/2 and constraint length 7. `decode` is the soft-input Viterbi algorithm, which finds the
    most likely message. `posterior` is the max-log form of the algorithm of Bahl, Cocke, Jelinek
    and Raviv (BCJR). `Code` describes the methods.

    Args:
        generators: 2 to 6 generator polynomials of at most 11 bits, written in octal digits. The
            highest bit weights the newest input.
        interleaver_seed: The seed of the `Interleaver` over the frame. None leaves the bits in
            order.

    Attributes:
        memory: The constraint length less one, which is also the number of tail bits.

    Examples:
        >>> code = ConvolutionalCode([7, 5], interleaver_seed=None)
        >>> frame = code(torch.tensor([1, 0, 1]), n=10)
        >>> frame.tolist(), code.decode(2.0 * frame - 1).tolist()
        ([1, 1, 1, 0, 0, 0, 1, 0, 1, 1], [1, 0, 1])
    """

    soft_output = True
    _labels: Tensor
    _label_bits: Tensor

    def __init__(
        self, generators: Sequence[int] = (133, 171), interleaver_seed: int | None = 0
    ) -> None:
        super().__init__(interleaver_seed)
        try:
            self._taps = [int(str(digits), 8) for digits in generators]
        except (TypeError, ValueError):
            self._taps = []
        self.generators, self.memory = generators, max(self._taps, default=0).bit_length() - 1
        if not (2 <= len(self._taps) <= 6 and min(self._taps) > 0 and 1 <= self.memory <= _LONGEST):
            remedy = f"give 2 to 6 octal numbers of 2 to {_LONGEST + 1} bits, such as [133,171]"
            raise ParameterError("generators", generators, remedy)
        # A branch is numbered by its shift register, and its label holds output j in bit j.
        labels = [
            sum(((register & taps).bit_count() & 1) << j for j, taps in enumerate(self._taps))
            for register in range(2 << self.memory)
        ]
        outputs = torch.arange(len(self._taps))
        self._table("_labels", torch.tensor(labels))
        self._table("_label_bits", (torch.arange(1 << len(outputs))[:, None] >> outputs) & 1)

    def sizes(self, n: int) -> tuple[int, int]:
        steps = n // len(self._taps)
        if steps <= self.memory:
            remedy = f"a frame of {n} bits has no room beside the tail; lengthen the frame"
            raise ParameterError("code.generators", self.generators, remedy)
        return steps - self.memory, steps * len(self._taps)

    def extra_repr(self) -> str:
        return f"generators={list(self.generators)}"

    def _encode(self, message: Tensor, n: int) -> Tensor:
        steps, padded = message.shape[-1] + self.memory, pad(message, (self.memory, self.memory))
        outputs = [torch.zeros_like(padded[..., :steps]) for _ in self._taps]
        for output, taps in zip(outputs, self._taps, strict=True):
            for bit in range(self.memory + 1):
                if taps >> bit & 1:
                    output ^= padded[..., bit : bit + steps]
        return torch.stack(outputs, -1).flatten(-2)

    def _decode(self, llr: Tensor, n: int) -> Tensor:
        return self._search("viterbi", llr)[..., : -self.memory]

    def _posterior(self, llr: Tensor) -> Tensor:
        best = self._search("best_by_label", llr)[..., None]
        ones = self._label_bits.to(llr.device).bool()
        one, zero = (best.where(mask, _trellis_torch.NEVER).amax(-2) for mask in (ones, ~ones))
        return (one - zero).flatten(-2)

    def _search(self, name: str, llr: Tensor) -> Tensor:
        steps = llr.to(torch.promote_types(llr.dtype, torch.float32))
        steps = steps.unflatten(-1, (-1, len(self._taps)))
        labels, workspace = self._labels.to(llr.device), llr.shape[-1]
        if llr.device.type == "cpu":
            from phytorch.modem import _trellis_cpu  # only the CPU needs Numba

            search = getattr(_trellis_cpu, name)
        else:
            search = getattr(_trellis_gpu, name)
        (found,) = in_batches(lambda x: [search(x, labels)], [steps], llr.shape[:-1], workspace)
        assert found is not None
        return found
