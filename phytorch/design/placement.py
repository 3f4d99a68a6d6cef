"""Where to put a few pilots, on a channel with one gain per position (Tang 2007, chapter 8).

A position is a sample of a single carrier or a subcarrier of OFDM. The source calls it a slot, as
the attribute `slots` does; it has nothing to do with a `Slot`.
"""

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
    """The result of a search for pilots: their layout and its cost.

    Attributes:
        pilots: The layout. Its values are real, since the cost does not depend on their phases.
        cost: The cost $J$ of `PlacementProblem`. The least-squares channel estimate has the mean
            square error `noise_var * cost` per position.
    """

    pilots: PilotLayout
    cost: float


class PlacementProblem(Block):
    r"""The task of choosing the positions and powers of a few pilots for least-squares estimation.

    $$J = \frac{1}{N} \mathrm{tr} \left[ (B_p^H \mathrm{diag}(p) B_p)^{-1} \right]$$

    The channel has one gain at each of $N$ positions, which are samples or subcarriers. The gains
    lie in the span of a basis $B$, $B_p$ holds its rows at the pilots, and $p$ their powers. The
    estimate's mean square error is $J$ times the noise variance (Tang 2007, eq. 8.17). That holds
    only for an orthonormal $B$, so the basis is orthonormalised over the positions in use.

    `placement_problem` builds the problem of a link, and `PlacementSearch` solves it. Use `place`
    to rate positions of your own, and `bound` to see how good they are. The other methods serve the
    searches. They name a pilot by its *index* among the allowed positions, which run in time, or
    from one edge of the band to the other.

    Args:
        basis: Columns `[n, functions]` that span the gains at all positions.
        count: The number of pilots.
        power: Their mean energy.
        equal_powers: Give every pilot exactly that energy, so that only the positions are sought.
        symmetric: Mirror positions and powers about the middle of the positions in use (eq. 8.20).
        forbidden: Any number of positions that count in the cost, but may hold no pilot.
        nulls: Null subcarriers, which neither count nor hold a pilot: their positions, or their
            number at the band's edge.
        domain: `time` if the positions are samples, or `frequency` if they are subcarriers in FFT
            order.

    Attributes:
        rows: The rows of $B$ at the allowed positions, `[allowed, functions]`.
        slots: The position that each index stands for, `[allowed]`.
        n_choices: How many indices a free pilot can take. With symmetry these are the lower half.
        n_free: How many pilots can be placed freely. With symmetry that is one of each pair.

    Examples:
        On a periodic basis, evenly spaced pilots reach the bound:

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
        """Copy the problem, with or without the constraint of symmetry.

        Args:
            symmetric: Whether the copy has that constraint.

        Returns:
            The copy.
        """
        problem = copy.deepcopy(self)
        problem._restrict(symmetric)
        return problem

    def complete(self, free: Tensor) -> Tensor:
        """Add the mirror images of the free pilots, if the problem is symmetric.

        Args:
            free: The indices `[..., n_free]` of the free pilots.

        Returns:
            The indices `[..., count]` of all pilots.
        """
        if not self.symmetric:
            return free
        last = len(self.rows) - 1
        middle = free.new_full((*free.shape[:-1], self.count % 2), last // 2)
        return torch.cat([free, middle, last - free.flip(-1)], -1)

    def cost(self, rows: Tensor, shares: Tensor, ridge: float = 0.0) -> Tensor:
        """The cost $J$ of pilots, differentiable in their rows and powers.

        Args:
            rows: The basis at the pilots, `[..., count, functions]`.
            shares: Each pilot's share of the total power, `[..., count]`. They sum to 1.
            ridge: A small regularisation, which keeps the cost finite.

        Returns:
            The cost `[...]`. Without a ridge it is infinite where the pilots cannot identify the
            channel.
        """
        return self._scale * _powers.trace_of_inverse(rows, shares, ridge / len(self._used))

    def best_of(self, layouts: Tensor | Iterable[Tensor]) -> tuple[Tensor, Tensor, float]:
        """Find the best of many layouts, each with its best powers (Tang 2007, section 8.3.1).

        A layout is dropped as soon as a bound shows that it cannot win.

        Args:
            layouts: The pilots' indices `[layouts, count]`, or an iterable of such tensors.

        Returns:
            The winner's indices `[count]`, its shares of the power `[count]`, and its cost.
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
        """Turn indices and shares of the power into a pilot layout.

        Args:
            indices: The pilots' indices `[count]`.
            shares: Each pilot's share of the total power, `[count]`.

        Returns:
            The layout with its cost.

        Raises:
            ParameterError: If these pilots cannot identify the channel.
        """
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
        """Put the pilots at given positions.

        Args:
            positions: The samples or subcarriers, `[count]`. Each must be allowed.
            refit: Give the pilots their best powers. False gives them equal ones.

        Returns:
            The layout with its cost.
        """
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
        r"""A cost that no pilots of this total power on the allowed positions can beat.

        Take any powers $p$ over all positions, and let $\phi_n = -\partial J / \partial p_n$. The
        Cauchy-Schwarz inequality gives $J(q) \ge J(p)^2 / \sum_n q_n \phi_n$ for all other powers
        $q$. So the bound holds however far the search for $p$ has come. It ignores the number of
        pilots and `equal_powers`, and is loose where they matter.
        """
        return self._scale * _powers.least_trace(self._on_cpu().rows)

    def extra_repr(self) -> str:
        return f"count={self.count}, slots={len(self.rows)}, functions={self.rows.shape[1]}"

    def _on_cpu(self) -> "PlacementProblem":
        """The problem on the CPU: a discrete search reads values at every step, stalling a GPU."""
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
    """Build the `PlacementProblem` of a link.

    On a single carrier, the positions are the samples of one fading tap that follows `bem`. In OFDM
    they are the subcarriers of a static channel, whose taps are the unknowns (Tang 2007, eqs.
    8.4-5). For a channel that has both several taps and a Doppler spread, use `PilotError`.

    Args:
        waveform: A single carrier or OFDM, with a cyclic prefix.
        channel: It gives the number of taps, which must be 1 on a single carrier.
        bem: The basis expansion model of that tap. In OFDM its order must be 0.
        count: The number of pilots.
        power: Their mean energy.
        equal_powers: Give every pilot exactly that energy, so that only the positions are sought.
        symmetric: Mirror positions and powers about the middle of the positions in use (eq. 8.20).
        forbidden: Any number of positions that count in the cost, but may hold no pilot.
        nulls: Null subcarriers, which neither count nor hold a pilot: their positions, or their
            number at the band's edge.

    Returns:
        The problem, to give to `PlacementSearch` or to one of its baselines.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import Ofdm
        >>> channel = make_channel(n_taps=3)
        >>> placement_problem(Ofdm(16, cp=2), channel, make_bem("poly", 16, channel, 0), count=4)
        PlacementProblem(count=4, slots=16, functions=3)
    """
    check.cyclic_prefix(waveform)
    if waveform.domain not in ("time", "frequency"):
        remedy = "this search is for OFDM and single carriers; ofdm_pilot_design takes any waveform"
        raise ParameterError("waveform", waveform.extra_repr(), remedy)
    if waveform.domain == "frequency":
        if bem.order:
            raise ParameterError("bem.order", bem.order, "pilots in OFDM need 0: a static channel")
        basis = dft_rows(torch.arange(channel.n_taps), waveform.n).mT
    elif channel.n_taps > 1:
        remedy = "a time-selective channel has one tap; for pilots in OFDM, use domain=frequency"
        raise ParameterError("channel.n_taps", channel.n_taps, remedy)
    elif nulls:
        raise ParameterError("nulls", nulls, "only subcarriers can be null; use forbidden")
    else:
        basis = bem.basis
    domain = str(waveform.domain)
    return PlacementProblem(basis, count, power, equal_powers, symmetric, forbidden, nulls, domain)
