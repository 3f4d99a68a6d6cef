"""Where to put a few pilots on a channel with one gain per slot (Tang 2007, chapter 8)."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.bem import Bem
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics
from phytorch.design import _powers
from phytorch.errors import ParameterError
from phytorch.linalg import dft_rows
from phytorch.waveform import PilotLayout, Waveform
from phytorch.waveform.pilots import Positions, checked_positions, used_tones

# Entries in the Hessians of the layouts that are scored at once.
_CHUNK = 2**20


@dataclass(frozen=True)
class Placement:
    """Pilots and their cost `J`; the LS estimate errs by `noise_var · J` per slot.

    Attributes:
        pilots: with real values, since `J` does not depend on their phases.
        cost: `J`.
    """

    pilots: PilotLayout
    cost: float


class PlacementProblem(Block):
    """Minimise `J = tr (B_pᴴ diag(p) B_p)⁻¹ / slots` over the rows `B_p` and the powers `p`.

    `B` is orthonormal over the slots in use, without which eq. 8.17 is not the channel's error.
    Searches name a layout by its *indices* among the allowed slots, which follow each other in time
    or, from one band edge to the other, in frequency.

    Args:
        basis: `[n, functions]`, spanning the gains of all slots.
        count: of the pilots.
        power: their mean energy.
        equal_powers: give each exactly that.
        symmetric: mirror positions and powers about the middle of the slots in use (eq. 8.20).
        forbidden: slots that count in `J` but can hold no pilot.
        nulls: slots that do neither; see `PilotLayout`.
        domain: `time` or `frequency`.

    Attributes:
        rows: of `B`, at the allowed slots.
        slots: the position of each index.
        n_choices: the indices that a free pilot can take: with symmetry, the lower half.
        n_free: the pilots that can be placed freely: with symmetry, one of each pair.

    >>> from phytorch.bem import fourier_basis
    >>> problem = PlacementProblem(fourier_basis(16, order=2), count=4)
    >>> round(problem.place([0, 4, 8, 12]).cost, 6), round(problem.bound(), 6)
    (0.75, 0.75)
    """

    rows: Tensor
    slots: Tensor

    def __init__(
        self,
        basis: Tensor,
        count: int,
        power: float = 1.0,
        equal_powers: bool = False,
        symmetric: bool = False,
        forbidden: Positions | None = None,
        nulls: int | Positions = 0,
        domain: str = "time",
    ) -> None:
        super().__init__()
        self.domain = check.choice("domain", domain, ("time", "frequency"))
        self.n, functions = basis.shape
        self.count, self.power = check.integer("count", count, 1), check.positive("power", power)
        self.equal_powers = check.flag("equal_powers", equal_powers)
        self.symmetric, self._nulls = False, nulls
        used = used_tones(self.n, nulls)
        if domain == "frequency":
            used = used[((used + self.n // 2) % self.n).argsort()]
        self._all_rows = torch.linalg.qr(check.constant("basis", basis).cpu()[used] + 0j).Q
        self._used = used
        forbidden = () if forbidden is None else forbidden
        self._allowed = ~torch.isin(used, checked_positions("forbidden", forbidden, self.n))
        if self.count < functions:
            unknowns = "basis functions" if domain == "time" else "taps"
            remedy = f"{functions} unknowns need at least {functions} pilots"
            raise ParameterError("count", count, f"{remedy}; raise it, or use fewer {unknowns}")
        if self.count >= len(used):
            raise ParameterError("count", count, f"leave at least one of {len(used)} slots to data")
        self._restrict(check.flag("symmetric", symmetric))

    def mirrored(self, symmetric: bool = True) -> "PlacementProblem":
        """The same problem with the symmetry constraint, or without it."""
        problem = copy.deepcopy(self)
        problem._restrict(symmetric)
        return problem

    def complete(self, free: Tensor) -> Tensor:
        """The indices `[..., count]` of all pilots, from the free ones `[..., n_free]`."""
        if not self.symmetric:
            return free
        last = len(self.rows) - 1
        middle = free.new_full((*free.shape[:-1], self.count % 2), last // 2)
        return torch.cat([free, middle, last - free.flip(-1)], -1)

    def cost(self, rows: Tensor, shares: Tensor, ridge: float = 0.0) -> Tensor:
        """`J [...]` of `rows [..., count, functions]` with these shares of the total power.

        It is infinite where they cannot identify the channel, unless there is a `ridge`.
        """
        return self._scale * _powers.trace_of_inverse(rows, shares, ridge / len(self._used))

    def best_of(self, layouts: Tensor | Iterable[Tensor]) -> tuple[Tensor, Tensor, float]:
        """Indices, power shares and `J` of the best of `layouts [m, count]`, in any groups.

        Each gets its best powers (the convex step, section 8.3.1), unless a bound rules it out.
        """
        best, size, rows = None, max(1, _CHUNK // self.count**2), self._on_cpu().rows
        for group in [layouts] if isinstance(layouts, Tensor) else layouts:
            for part in group.cpu().split(size):
                found = _powers.best_shares(
                    rows[part],
                    free=not self.equal_powers,
                    symmetric=self.symmetric,
                    ceiling=math.inf if best is None else best[2],
                )
                if best is None or found.trace < best[2]:
                    best = part[found.layout], found.shares, found.trace
        assert best is not None
        return best[0].to(self.device), best[1].to(self.device), self._scale * best[2]

    def placement(self, indices: Tensor, shares: Tensor) -> Placement:
        """The layout with these indices and shares of the power."""
        positions, cost = self.slots[indices].cpu(), float(self.cost(self.rows[indices], shares))
        if not math.isfinite(cost):
            remedy = (
                "pilots there cannot identify the channel; raise count, or leave out this curve"
            )
            raise ParameterError("positions", positions.tolist(), remedy)
        order, values = positions.argsort(), (shares.cpu() * self.count * self.power).sqrt()
        return Placement(
            PilotLayout(self.n, positions[order], values[order], nulls=self._nulls), cost
        )

    def place(self, positions: Positions, refit: bool = True) -> Placement:
        """Pilots at these positions, with their best powers if `refit`, or else equal ones."""
        matches = checked_positions("positions", positions, self.n)[:, None] == self.slots.cpu()
        if len(matches) != self.count or not matches.any(1).all():
            raise ParameterError("positions", positions, f"give {self.count} allowed slots")
        indices = matches.nonzero()[:, 1].sort().values.to(self.device)
        if self.symmetric and not torch.equal(indices, len(self.rows) - 1 - indices.flip(0)):
            return self.mirrored(False).place(positions, refit)
        if check.flag("refit", refit):
            return self.placement(*self.best_of(indices[None])[:2])
        return self.placement(indices, self.rows.real.new_full((self.count,), 1 / self.count))

    @precomputed
    def bound(self) -> float:
        """A `J` that no pilots of this total power on the allowed slots can beat.

        For any powers `p` over all slots, with `φ_n = −∂J/∂p_n`, the Cauchy-Schwarz inequality
        gives `J(q) ≥ J(p)² / Σ q_n φ_n` for all `q`. So the bound holds however far the search
        for `p` has come. It ignores the count and `equal_powers`, and is loose where they bind.
        """
        return self._scale * _powers.least_trace(self._on_cpu().rows)

    def extra_repr(self) -> str:
        return f"count={self.count}, slots={len(self.rows)}, functions={self.rows.shape[1]}"

    def _on_cpu(self) -> "PlacementProblem":
        """For the discrete searches, which decide at every step and would keep a GPU waiting."""
        return self if self.rows.is_cpu else self._copy_on_cpu()

    @precomputed
    def _copy_on_cpu(self) -> "PlacementProblem":
        return copy.deepcopy(self).cpu()

    @property
    def _scale(self) -> float:
        return 1 / (len(self._used) * self.count * self.power)

    def _restrict(self, symmetric: bool) -> None:
        allowed = self._allowed & self._allowed.flip(0) if symmetric else self._allowed
        rows, device = self._all_rows[allowed], self.device
        if len(rows) < self.count or torch.linalg.matrix_rank(rows, rtol=1e-6) < rows.shape[1]:
            forbidden = self._used[~self._allowed].tolist()
            problem = f"the {len(rows)} slots that are left cannot hold {self.count} pilots"
            raise ParameterError(
                "forbidden", forbidden, f"{problem} that identify the channel; forbid fewer"
            )
        if symmetric and self.count % 2 and not len(rows) % 2:
            remedy = "an odd count needs a middle slot, and there is none; use an even count"
            raise ParameterError("symmetric", True, remedy)
        self.symmetric, halves = symmetric, 1 + symmetric
        self.n_choices, self.n_free = len(rows) // halves, self.count // halves
        self._table("rows", rows.to(device))
        self._table("slots", self._used[allowed].to(device))


def placement_problem(
    waveform: Waveform,
    channel: ChannelStatistics,
    bem: Bem,
    count: int,
    power: float = 1.0,
    equal_powers: bool = False,
    symmetric: bool = False,
    forbidden: Positions | None = None,
    nulls: int | Positions = 0,
) -> PlacementProblem:
    """The problem of a link; see `PlacementProblem`.

    On a single carrier, the slots are the samples of one tap that follows `bem`. In OFDM, they
    are the tones of a channel that stands still, and its taps are the unknowns (eqs. 8.4-5).
    """
    check.cyclic_prefix(waveform)
    if waveform.domain not in ("time", "frequency"):
        remedy = "this search is for tones and samples; ofdm_pilot_design takes any waveform"
        raise ParameterError("waveform", waveform.extra_repr(), remedy)
    if waveform.domain == "frequency":
        if bem.order:
            raise ParameterError("bem.order", bem.order, "pilots on tones need 0: a static channel")
        basis = dft_rows(torch.arange(channel.n_taps), waveform.n).mT
    elif channel.n_taps > 1:
        remedy = "a time-selective channel has one tap; for pilots on tones, use domain=frequency"
        raise ParameterError("channel.n_taps", channel.n_taps, remedy)
    elif nulls:
        raise ParameterError("nulls", nulls, "only tones can be null; use forbidden")
    else:
        basis = bem.basis
    domain = str(waveform.domain)
    return PlacementProblem(basis, count, power, equal_powers, symmetric, forbidden, nulls, domain)
