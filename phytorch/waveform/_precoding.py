"""The precodings that a slot may apply to its data before mapping it to resource elements."""

import torch
from torch import Tensor

from phytorch.errors import ParameterError
from phytorch.waveform.alamouti import alamouti_encode


class Precoding:
    """No precoding: each layer has its own antenna, and each data symbol its own resource element.

    All methods work on `[..., layers or tx, n_data]`.

    Args:
        n_tx: The number of transmit antennas.
        counts: The number of data elements in each OFDM symbol that has any.
    """

    def __init__(self, n_tx: int, counts: list[int]) -> None:
        self.n_layers = n_tx

    def forward(self, data: Tensor) -> Tensor:
        """From the layers' data to what the antennas send."""
        return data

    def variances(self, variance: Tensor) -> Tensor:
        """The variances of what the antennas send, from those of independent data symbols."""
        return variance

    def despread(self, values: Tensor) -> Tensor:
        """From a detector's unknowns, one on each element of each layer, to the data."""
        return values

    def pooled(self, variance: Tensor) -> Tensor:
        """Variances made equal among the data symbols that share their elements."""
        return variance


class TransformPrecoding(Precoding):
    """A unitary DFT over the data of each OFDM symbol."""

    def __init__(self, n_tx: int, counts: list[int]) -> None:
        super().__init__(n_tx, counts)
        if len(set(counts)) > 1:
            remedy = "every symbol with data needs as many data elements as the others"
            raise ParameterError("precoding", "transform", remedy)
        self._shape = (len(counts), counts[0])

    def forward(self, data: Tensor) -> Tensor:
        return torch.fft.fft(data.unflatten(-1, self._shape), norm="ortho").flatten(-2)

    def variances(self, variance: Tensor) -> Tensor:
        return self.pooled(variance)

    def despread(self, values: Tensor) -> Tensor:
        return torch.fft.ifft(values.unflatten(-1, self._shape), norm="ortho").flatten(-2)

    def pooled(self, variance: Tensor) -> Tensor:
        rows = variance.unflatten(-1, self._shape)
        return rows.mean(-1, keepdim=True).expand(rows.shape).flatten(-2)


class AlamoutiPrecoding(Precoding):
    """One layer on two antennas, with a codeword on each pair of consecutive data elements."""

    def __init__(self, n_tx: int, counts: list[int]) -> None:
        super().__init__(1, counts)
        if n_tx != 2 or any(count % 2 for count in counts):
            remedy = "it takes two antennas, and an even number of data elements in each symbol"
            raise ParameterError("precoding", "alamouti", remedy)

    def forward(self, data: Tensor) -> Tensor:
        return alamouti_encode(data[..., 0, :].unflatten(-1, (-1, 2))).flatten(-3, -2).mT

    def variances(self, variance: Tensor) -> Tensor:
        return torch.cat([variance, variance.unflatten(-1, (-1, 2)).flip(-1).flatten(-2)], -2)


PRECODINGS = {"none": Precoding, "transform": TransformPrecoding, "alamouti": AlamoutiPrecoding}
