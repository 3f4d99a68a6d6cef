"""What a receiver believes about the data, in the one form that all its feedback takes."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class SoftSymbols:
    """The belief in each data symbol, from a demapper or a decoder.

    Attributes:
        mean: `[..., n]`, complex. Slots have a layer axis: `[..., layers, n_data]`.
        variance: of the same shape, or None for hard decisions that count as certain.
        llr: `[..., n · bits_per_symbol]`, the log-likelihood ratios that a decoder has added to
            the detector's own (the extrinsic ones), or None if no decoder took part.
    """

    mean: Tensor
    variance: Tensor | None = None
    llr: Tensor | None = None
