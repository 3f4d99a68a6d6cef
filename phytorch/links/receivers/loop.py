"""The one feedback loop, of which every receiver is a case."""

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
    """What stays the same in all passes.

    Attributes:
        received: in the layout that the receiver's blocks take.
        noise_var: a number, or one for each example.
        code: the one whose decoder takes part, with the frame's `scrambler`.
        variance: whether the last pass must find its error variances too.
        version: the redundancy version of a transport block.
        earlier: the soft buffer of its earlier transmissions.
    """

    received: Tensor
    noise_var: float | Tensor
    code: Code | None = None
    scrambler: Tensor | None = None
    variance: bool = True
    version: int = 0
    earlier: Tensor | None = None


Estimate = TypeVar("Estimate")
Outcome = TypeVar("Outcome")


class FeedbackLoop(Block, ABC, Generic[Estimate, Outcome]):
    """Detect on a first estimate; then, in each pass, feed back, estimate again and detect again.

    A receiver gives those three steps for its own layout. One without feedback gives only the
    detection, and makes no pass.
    """

    def _run(
        self,
        seen: Observation,
        estimate: Estimate,
        passes: int,
        prior: SoftSymbols | None = None,
        before: Outcome | None = None,
    ) -> tuple[Estimate, Outcome]:
        """The last estimate and what was detected on it, for each example."""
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
        """The data on this estimate. Unless it is the `last` pass, the outcome is fed back."""

    def _feed_back(self, seen: Observation, outcome: Outcome) -> SoftSymbols:
        raise NotImplementedError

    def _refine(self, seen: Observation, soft: SoftSymbols, estimate: Estimate) -> Estimate:
        return estimate

    def _conclude(
        self, first: tuple[Estimate, Outcome], last: tuple[Estimate, Outcome]
    ) -> tuple[Estimate, Outcome]:
        """What a loop that can tell when it has settled returns, of its first and last passes."""
        return last

    def _settled(self, outcome: Outcome, before: Outcome | None) -> Tensor | None:
        """`[examples]`, true where a further pass is of no use; None if that cannot be told."""
        return None


def _pick(tree: Estimate, rows: Tensor) -> Estimate:
    return map_rows(lambda x: x[rows], tree)
