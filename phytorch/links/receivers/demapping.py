"""The stage of a receiver that turns equalized symbols into log-likelihood ratios (LLRs)."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor, nn

from phytorch.equalization import Equalized
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate
from phytorch.estimation.slot import SlotEstimate
from phytorch.modem import Constellation

__all__ = ["Demapper", "Detection"]


@dataclass(frozen=True)
class Detection:
    """All that a receiver knows once it has equalized, which is the input of a `Demapper`.

    Attributes:
        symbols: The unbiased estimates of the data, `[..., n]`, in the order of their bits.
        variance: The variance of each one's error, `[..., n]`.
        received: The samples of a block, `[..., samples]`, or the grid of a slot,
            `[..., rx, symbols, subcarriers]`.
        estimate: The channel estimate that the equalizer used.
        noise_var: The noise variance: a number, or one for each example.
    """

    symbols: Tensor
    variance: Tensor
    received: Tensor
    estimate: ChannelEstimate | SlotEstimate
    noise_var: float | Tensor


class Demapper(Protocol):
    """The call that turns equalized symbols into log-likelihood ratios (LLRs).

    Any module with the call `(detection) -> llr` can be the `demapper` of a `Receiver` or a
    `SlotReceiver`, and need not inherit from this class. It takes a `Detection` of `n` symbols, and
    returns real LLRs `[..., n * bits_per_symbol]`, positive for a 1. Without a demapper, a receiver
    takes `constellation.llr(detection.symbols, detection.variance)`. `CalibratedDemapper` is a
    short example.
    """

    def __call__(self, detection: Detection) -> Tensor:
        """Compute the LLRs of the detected symbols.

        Args:
            detection: The equalized symbols `[..., n]`, and what they came from.

        Returns:
            Real LLRs `[..., n * bits_per_symbol]`. A positive one means that the bit is 1.
        """


@dataclass(frozen=True)
class Demapped(Equalized):
    """Equalized data, with the `llr` that a `Demapper` made of it."""

    llr: Tensor | None = None


def check_demapper(demapper: object) -> None:
    """Refuse a demapper that is neither a module nor None."""
    if not isinstance(demapper, nn.Module | None):
        raise ParameterError("demapper", demapper, "give a module, or null")


def llr_of(constellation: Constellation, equalized: Equalized) -> Tensor:
    """A demapper's LLRs if there was one, and else the constellation's."""
    if isinstance(equalized, Demapped):
        return checked_llr(equalized.llr, equalized.symbols, constellation)
    return constellation.llr(*equalized.unbiased())


def checked_llr(llr: object, symbols: Tensor, constellation: Constellation) -> Tensor:
    """Return a demapper's output, after checking that it has a real number for each bit."""
    shape = (*symbols.shape[:-1], symbols.shape[-1] * constellation.bits_per_symbol)
    if not isinstance(llr, Tensor) or llr.shape != shape or not llr.is_floating_point():
        found = f"{llr.dtype} {list(llr.shape)}" if isinstance(llr, Tensor) else type(llr).__name__
        raise ParameterError("demapper", "…", f"it gave {found}; return real LLRs {list(shape)}")
    return llr
