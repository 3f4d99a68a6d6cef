"""The search for a placement by gradient."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.design import _powers
from phytorch.design.objective import Design, Objective, decibels
from phytorch.design.placement import Placement, PlacementProblem

_RIDGE = 1e-9
# Powers take larger steps than positions, at one learning rate.
_POWER_RATE = 2.5
# Polishing starts from this many layouts, and offers each pilot this many promising positions.
_POLISHED, _TARGETS = 3, 32
# The share of the cost that a move must gain. With many positions a move is slow, and needs more.
_LEAST_GAIN = 1e-6


class PlacementSearch(Objective):
    """Solves a `PlacementProblem` by gradient descent, from many random starts at once.

    The pilots slide between the positions, where they see the basis interpolated linearly. The
    positions are cut into equal cells, and each pilot starts in its own. The loss is the cost in
    dB, averaged over the starts. Give the search to `train`, and then read `placement`.

    The result is the best start, once its positions are rounded and its powers are fitted again.
    The cost of that result, in dB, is also the validation loss.

    Args:
        problem: The positions and the pilot budget.
        restarts: How many searches run side by side.
        polish: After the last step, move the one pilot that gains most, at most this many times.
            Rounding alone can miss the optimum where positions are few.
        seed: The seed of the starts.

    Examples:
        On a small problem, the best of the starts is close to the bound before any training:

        >>> from phytorch.bem import fourier_basis
        >>> problem = PlacementProblem(fourier_basis(16, order=2, oversampling=2), count=4)
        >>> round(PlacementSearch(problem).placement().cost / problem.bound(), 1)
        1.0
    """

    def __init__(
        self, problem: PlacementProblem, restarts: int = 64, polish: int = 10, seed: int = 0
    ) -> None:
        super().__init__()
        self.problem, self.polish = problem, check.integer("polish", polish)
        restarts, free = check.integer("restarts", restarts, 1), problem.n_free
        n_bytes = 400 * restarts * problem.count * problem.rows.shape[1]
        check.memory("restarts", restarts, n_bytes, "use fewer")
        generator = torch.Generator().manual_seed(check.integer("seed", seed) % 2**32)
        inside = torch.rand(restarts, free, generator=generator, dtype=torch.float64)
        self.places = nn.Parameter((torch.arange(free) + inside) / max(free, 1))
        self.logits = nn.Parameter(inside.new_zeros(restarts, problem.count))
        self.to(problem.device)

    def forward(self, generator: torch.Generator) -> Tensor:
        problem = self.problem
        index = problem.complete(self.places * (problem.n_choices - 1))
        below = index.detach().floor().clamp(0, max(0, len(problem.rows) - 2)).long()
        lower, upper = problem.rows[below], problem.rows.roll(-1, 0)[below]
        logits = (self.logits + self.logits.flip(-1)) / 2 if problem.symmetric else self.logits
        shares = (logits * (0 if problem.equal_powers else _POWER_RATE)).softmax(-1)
        rows = lower + (index - below)[..., None] * (upper - lower)
        return decibels(problem.cost(rows, shares, _RIDGE)).mean()

    def validate(self, generator: torch.Generator) -> Tensor:
        problem = self.problem._on_cpu()
        cost = problem.best_of(problem.complete(self._rounded()))[2]
        return decibels(self.places.new_tensor(cost).clamp_max(1e30))

    def adjust(self, progress: float, draws: Callable[[], torch.Generator]) -> bool:
        self.places.clamp_(0, 1)
        problem = self.problem._on_cpu()
        if progress == 1 and problem.n_free:
            layouts = self._rounded()
            for row in range(min(_POLISHED, len(layouts))):
                start = problem.best_of(problem.complete(layouts))[0][: problem.n_free]
                layouts = layouts[(layouts != start).any(-1)]
                self.places[row] = self._polished(start).double() / max(1, problem.n_choices - 1)
                if not len(layouts):
                    break
        return False

    def placement(self) -> Placement:
        """The best layout so far, with its cost."""
        problem = self.problem._on_cpu()
        return problem.placement(*problem.best_of(problem.complete(self._rounded()))[:2])

    def result(self) -> Design:
        return Design(self.placement().pilots, domain=self.problem.domain)

    def _rounded(self) -> Tensor:
        """The distinct rounded layouts on the CPU, with pilots on one position pushed apart."""
        choices, rank = self.problem.n_choices, torch.arange(self.problem.n_free)
        index = (
            (self.places.detach().cpu().clamp(0, 1) * (choices - 1)).round().long().sort().values
        )
        if not len(rank):
            return index[:1]
        return ((index - rank).cummax(-1).values.clamp_max(choices - len(rank)) + rank).unique(
            dim=0
        )

    def _polished(self, free: Tensor) -> Tensor:
        problem = self.problem._on_cpu()
        indices, shares, cost = problem.best_of(problem.complete(free)[None])
        moved = torch.eye(problem.n_free, dtype=torch.bool)
        least_gain = _LEAST_GAIN if problem.n_choices <= 2 * _TARGETS else 100 * _LEAST_GAIN
        for _ in range(self.polish):
            if cost * (1 - least_gain) < problem.bound():
                break
            slopes = _powers.sensitivities(problem.rows[indices], shares, problem.rows)[1]
            useful = slopes[: problem.n_choices].argsort(descending=True)[:_TARGETS]
            targets = torch.cat([useful, free - 1, free + 1]).clamp(0, problem.n_choices - 1)
            targets = targets[~torch.isin(targets, free)].unique()
            if not len(targets):
                break
            layouts = torch.where(moved, targets[:, None, None], free).flatten(0, 1).sort().values
            found = problem.best_of(problem.complete(layouts))
            if not found[2] < cost * (1 - least_gain):
                break
            indices, shares, cost = found
            free = indices[: problem.n_free]
        return free
