"""LDPC and turbo codes: adapters for Sionna's, which the ``sionna`` extra installs."""

import threading
from abc import abstractmethod
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.errors import ParameterError
from phytorch.modem.code import Code

_INSTALL = "install the sionna extra: pip install -e '.[sionna]' in a checkout of phytorch"
# A coder keeps state between its calls, and two would only fight over Python's lock.
_ONE_AT_A_TIME = threading.Lock()


class _SionnaCode(Code):
    """A frame holds as few equal codewords as the standard's longest message allows."""

    def __init__(self, name: str, iterations: int, interleaver_seed: int | None) -> None:
        super().__init__(interleaver_seed)
        if find_spec("sionna") is None:
            raise ParameterError("code", name, _INSTALL)
        self._name, self.iterations = name, check.integer("iterations", iterations, 1)
        self._coders: dict[tuple[int, int, torch.device], tuple[Any, Any]] = {}

    @abstractmethod
    def _words(self, n: int) -> tuple[int, int, int]:
        """The codewords in a frame, and the message bits and coded bits of each."""

    @abstractmethod
    def _build(self, fec: Any, k: int, length: int, **options: str) -> tuple[Any, Any]:
        """Sionna's encoder and decoder."""

    def sizes(self, n: int) -> tuple[int, int]:
        count, k, length = self._words(n)
        return count * k, count * length

    def _encode(self, message: Tensor, n: int) -> Tensor:
        with _ONE_AT_A_TIME:
            return self._run(0, message, n)

    def _decode(self, llr: Tensor, n: int) -> Tensor:
        with _ONE_AT_A_TIME:
            return self._run(1, llr, n)

    def _run(self, role: int, x: Tensor, n: int) -> Tensor:
        count, k, length = self._words(n)
        if (key := (k, length, x.device)) not in self._coders:
            device = "cpu" if x.device.type == "cpu" else f"cuda:{x.device.index}"
            with torch.inference_mode(False):
                fec = import_module(f"sionna.phy.fec.{self._name}")
                try:
                    self._coders[key] = self._build(
                        fec, k, length, precision="single", device=device
                    )
                except ValueError as error:
                    raise ParameterError("code", self._name, f"Sionna says: {error}") from error
        coder, words = self._coders[key][role], x.float().unflatten(-1, (count, -1))
        (result,) = in_batches(lambda part: [coder(part)], [words], words.shape[:-1], 4 * length)
        assert result is not None
        return result.flatten(-2).to(torch.uint8)


class LdpcCode(_SionnaCode):
    """The code of 3GPP TS 38.212 at a ``rate`` from 1/5 to 8/9, with belief propagation."""

    def __init__(
        self, rate: float = 0.5, iterations: int = 20, interleaver_seed: int | None = 0
    ) -> None:
        super().__init__("ldpc", iterations, interleaver_seed)
        self.rate = check.number("rate", rate, 1 / 5, 8 / 9)

    def _words(self, n: int) -> tuple[int, int, int]:
        count = int(n * self.rate / (8400 if self.rate > 1 / 3 else 3800)) + 1
        k = round(n // count * self.rate + 0.499)
        if k < 12:
            raise ParameterError("code.rate", self.rate, f"{n} bits hold too short a message")
        return count, k, n // count

    def _build(self, fec: Any, k: int, length: int, **options: str) -> tuple[Any, Any]:
        encoder = fec.LDPC5GEncoder(k, length, **options)
        return encoder, fec.LDPC5GDecoder(encoder, num_iter=self.iterations, **options)


class TurboCode(_SionnaCode):
    """LTE's code of rate 1/3, with its tails. By default the messages fill the frame."""

    _TAIL, _LONGEST = 12, 6144

    def __init__(
        self, message_bits: int | None = None, iterations: int = 6, interleaver_seed: int | None = 0
    ) -> None:
        super().__init__("turbo", iterations, interleaver_seed)
        self.message_bits = message_bits
        if message_bits is not None:
            self.message_bits = check.integer("message_bits", message_bits, 1, self._LONGEST)

    def _words(self, n: int) -> tuple[int, int, int]:
        count = 1 if self.message_bits else -(-n // (3 * self._LONGEST + self._TAIL))
        k = self.message_bits or max(1, (n // count - self._TAIL) // 3)
        if 3 * k + self._TAIL > n:
            remedy = f"the codeword needs {3 * k + self._TAIL} bits, and a frame has {n}"
            raise ParameterError("code.message_bits", self.message_bits, remedy)
        return count, k, 3 * k + self._TAIL

    def _build(self, fec: Any, k: int, length: int, **options: str) -> tuple[Any, Any]:
        encoder = fec.TurboEncoder(constraint_length=4, rate=1 / 3, terminate=True, **options)
        return encoder, fec.TurboDecoder(encoder, num_iter=self.iterations, **options)
