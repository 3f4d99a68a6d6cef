"""LTE's turbo code: an adapter for Sionna's, which the ``sionna`` extra installs."""

import threading
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.errors import ParameterError
from phytorch.modem.code import Code
from phytorch.modem.nr import LdpcCode

__all__ = ["LdpcCode", "TurboCode"]  # programs import both from here

_INSTALL = "install the sionna extra: pip install -e '.[sionna]' in a checkout of phytorch"
# A coder keeps state between its calls, and two would only fight over Python's lock.
_ONE_AT_A_TIME = threading.Lock()


class TurboCode(Code):
    """LTE's code of rate 1/3, with its tails. By default the messages fill the frame."""

    _TAIL, _LONGEST = 12, 6144

    def __init__(
        self, message_bits: int | None = None, iterations: int = 6, interleaver_seed: int | None = 0
    ) -> None:
        super().__init__(interleaver_seed)
        if find_spec("sionna") is None:
            raise ParameterError("code", "turbo", _INSTALL)
        self.iterations = check.integer("iterations", iterations, 1)
        self.message_bits = message_bits
        if message_bits is not None:
            self.message_bits = check.integer("message_bits", message_bits, 1, self._LONGEST)
        self._coders: dict[tuple[int, torch.device], tuple[Any, Any]] = {}

    def sizes(self, n: int) -> tuple[int, int]:
        count, k, length = self._words(n)
        return count * k, count * length

    def _words(self, n: int) -> tuple[int, int, int]:
        """The codewords in a frame, and the message bits and coded bits of each."""
        count = 1 if self.message_bits else -(-n // (3 * self._LONGEST + self._TAIL))
        k = self.message_bits or max(1, (n // count - self._TAIL) // 3)
        if 3 * k + self._TAIL > n:
            remedy = f"the codeword needs {3 * k + self._TAIL} bits, and a frame has {n}"
            raise ParameterError("code.message_bits", self.message_bits, remedy)
        return count, k, 3 * k + self._TAIL

    def _encode(self, message: Tensor, n: int) -> Tensor:
        with _ONE_AT_A_TIME:
            return self._run(0, message, n)

    def _decode(self, llr: Tensor, n: int) -> Tensor:
        with _ONE_AT_A_TIME:
            return self._run(1, llr, n)

    def _run(self, role: int, x: Tensor, n: int) -> Tensor:
        count, k, length = self._words(n)
        if (key := (k, x.device)) not in self._coders:
            self._coders[key] = self._build(x.device)
        coder, words = self._coders[key][role], x.float().unflatten(-1, (count, -1))
        (result,) = in_batches(lambda part: [coder(part)], [words], words.shape[:-1], 4 * length)
        assert result is not None
        return result.flatten(-2).to(torch.uint8)

    def _build(self, device: torch.device) -> tuple[Any, Any]:
        """Sionna's encoder and decoder."""
        name = "cpu" if device.type == "cpu" else f"cuda:{device.index}"
        options = {"precision": "single", "device": name}
        with torch.inference_mode(False):
            # Sionna reseeds torch's global generators when it is first imported.
            with torch.random.fork_rng(range(torch.cuda.device_count())):
                fec = import_module("sionna.phy.fec.turbo")
            try:
                encoder = fec.TurboEncoder(
                    constraint_length=4, rate=1 / 3, terminate=True, **options
                )
                return encoder, fec.TurboDecoder(encoder, num_iter=self.iterations, **options)
            except ValueError as error:
                raise ParameterError("code", "turbo", f"Sionna says: {error}") from error
