"""What a receiver believes about the data, in the one form that all its feedback takes."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class SoftSymbols:
    """What a demapper or a decoder believes about each data symbol, for a receiver's next pass.

    `Constellation.soft_symbols` and `Constellation.posterior` give the mean and the variance.

    Attributes:
        mean: The complex mean of each symbol, `[..., n]`. For a slot it is `[..., layers, n_data]`.
        variance: Its variance, of the same shape. None means hard decisions that count as certain.
        llr: The extrinsic log-likelihood ratios `[..., n * bits_per_symbol]`: what the decoder has
            added to the detector's own. None if no decoder took part.
    """

    mean: Tensor
    variance: Tensor | None = None
    llr: Tensor | None = None
