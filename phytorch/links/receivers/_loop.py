"""The feedback loop, of which every receiver is a case."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import torch
from torch import Tensor

from phytorch.block import Block
from phytorch.links.receivers._rows import map_rows
from phytorch.modem import Code, SoftSymbols


@dataclass(frozen=True)
class Observation:
    """The inputs of a receiver, which stay the same in all passes.

    Attributes:
        received: The signal, in the layout that the receiver's estimator and detector take.
        noise_var: A number, or one for each example.
        code: The code whose decoder takes part in the loop.
        scrambler: The bits that were added to its codeword.
        needs_variance: Whether the last pass must find its error variances too.
        version: The redundancy version of a transport block.
        earlier: The soft buffer of its earlier transmissions.
    """

    received: Tensor
    noise_var: float | Tensor
    code: Code | None = None
    scrambler: Tensor | None = None
    needs_variance: bool = True
    version: int = 0
    earlier: Tensor | None = None


Estimate = TypeVar("Estimate")
Outcome = TypeVar("Outcome")


class FeedbackLoop(Block, ABC, Generic[Estimate, Outcome]):
    """Detects with a first estimate, and in each pass feeds back, estimates and detects again.

    A receiver defines `_detect`, `_feed_back` and `_refine` for its own layout. One without
    feedback defines only `_detect`, and runs with no further pass.
    """

    def _run(
        self,
        seen: Observation,
        estimate: Estimate,
        passes: int,
        prior: SoftSymbols | None = None,
        before: Outcome | None = None,
    ) -> tuple[Estimate, Outcome]:
        """Detect, and make up to `passes` more passes. Return each example's last results.

        `prior` is what was fed back to this pass, and `before` the outcome of the pass before.
        """
        outcome = self._detect(seen, estimate, prior, last=not passes)
        if not passes:
            return estimate, outcome
        settled, rows = self._settled(outcome, before), None
        own = seen, outcome, estimate
        # The CPU goes on with the open examples alone. Finding them would stall a GPU.
        if settled is not None and settled.device.type == "cpu":
            if not len(rows := (~settled).nonzero()[:, 0]):
                return estimate, outcome
            own = _pick(seen, rows), _pick(outcome, rows), _pick(estimate, rows)
        soft = self._feed_back(*own[:2])
        later = self._run(own[0], self._refine(own[0], soft, own[2]), passes - 1, soft, own[1])
        if settled is None:
            return later

        def merge(old: Tensor, new: Tensor) -> Tensor:
            if rows is not None:
                return old.index_copy(0, rows, new.to(old.dtype))
            return torch.where(settled.view(-1, *[1] * (old.ndim - 1)), old, new)

        merged = map_rows(merge, estimate, later[0]), map_rows(merge, outcome, later[1])
        return merged if before is not None else self._conclude((estimate, outcome), merged)

    @abstractmethod
    def _detect(
        self, seen: Observation, estimate: Estimate, prior: SoftSymbols | None, last: bool
    ) -> Outcome:
        """Detect the data with this estimate. Unless the pass is the `last`, it is fed back."""

    def _feed_back(self, seen: Observation, outcome: Outcome) -> SoftSymbols:
        """The soft symbols that the next pass starts from."""
        raise NotImplementedError

    def _refine(self, seen: Observation, soft: SoftSymbols, estimate: Estimate) -> Estimate:
        """Estimate the channel again, with the soft symbols as further pilots."""
        return estimate

    def _conclude(
        self, first: tuple[Estimate, Outcome], last: tuple[Estimate, Outcome]
    ) -> tuple[Estimate, Outcome]:
        """Choose what to return from the first and the last pass, in a loop that can settle."""
        return last

    def _settled(self, outcome: Outcome, before: Outcome | None) -> Tensor | None:
        """`[examples]`, true where a further pass is of no use. None if the receiver can't tell."""
        return None


def _pick(tree: Estimate, rows: Tensor) -> Estimate:
    return map_rows(lambda x: x[rows], tree)
