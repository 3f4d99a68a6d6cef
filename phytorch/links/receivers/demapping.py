"""The stage of a receiver that turns equalized symbols into log-likelihood ratios (LLRs)."""

from dataclasses import dataclass
from typing import Protocol

from torch import Tensor, nn

from phytorch.equalization import Equalized
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate
from phytorch.estimation.slot import SlotEstimate
from phytorch.modem import Constellation


@dataclass(frozen=True)
class Detection:
    """All that a receiver knows once it has equalized.

    Attributes:
        symbols: the unbiased data `[..., n]`, in the order of their bits.
        variance: of their errors, `[..., n]`.
        received: a block's `[..., span]`, or a slot's `[..., rx, symbols, subcarriers]`.
        estimate: the channel that they were equalized on.
        noise_var: a number, or one for each example.
    """

    symbols: Tensor
    variance: Tensor
    received: Tensor
    estimate: ChannelEstimate | SlotEstimate
    noise_var: float | Tensor


class Demapper(Protocol):
    """Any module with this call can be the `demapper` of a receiver of blocks or of slots."""

    def __call__(self, detection: Detection) -> Tensor:
        """LLRs `[..., n · bits_per_symbol]`; a positive one means 1.

        Without a demapper they are `constellation.llr(detection.symbols, detection.variance)`.
        """


@dataclass(frozen=True)
class Demapped(Equalized):
    """Equalized data, with the `llr` that a `Demapper` made of it."""

    llr: Tensor | None = None


def check_demapper(demapper: object) -> None:
    """Refuse what cannot be one."""
    if not isinstance(demapper, nn.Module | None):
        raise ParameterError("demapper", demapper, "give a module, or null")


def llr_of(constellation: Constellation, equalized: Equalized) -> Tensor:
    """A demapper's LLRs if there was one, and else the constellation's."""
    if isinstance(equalized, Demapped):
        return checked_llr(equalized.llr, equalized.symbols, constellation)
    return constellation.llr(*equalized.unbiased())


def checked_llr(llr: object, symbols: Tensor, constellation: Constellation) -> Tensor:
    """What a demapper returned, if it is a real number for each bit of the symbols."""
    shape = (*symbols.shape[:-1], symbols.shape[-1] * constellation.bits_per_symbol)
    if not isinstance(llr, Tensor) or llr.shape != shape or not llr.is_floating_point():
        found = f"{llr.dtype} {list(llr.shape)}" if isinstance(llr, Tensor) else type(llr).__name__
        raise ParameterError("demapper", "…", f"it gave {found}; return real LLRs {list(shape)}")
    return llr
