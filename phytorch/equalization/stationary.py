"""Iterative ICI cancellation with one preconditioner for all stages."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization import _local
from phytorch.equalization.base import Equalized
from phytorch.equalization.linear import Filter, LinearEqualizer
from phytorch.equalization.tones import dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, normal_bands, squared_magnitude
from phytorch.linalg.dense import unit_vectors
from phytorch.waveform import PilotLayout, Waveform

# A block stops once a correction has this many times the energy of the first estimate.
_RUNAWAY = 1e8


class StationaryEqualizer(LinearEqualizer):
    """`ŝ ← ŝ + P (y − H ŝ)` from `ŝ = P y` (Ancora 2010, eq. 3.40), with no n×n matrix.

    ========  ==============  ========
    method    preconditioner  branches
    ========  ==============  ========
    IT-ZF     `none`
    P-ZF      `diagonal`
    P-IT-ZF   `local`       1
    S-P-BEM   `local`       2
    ========  ==============  ========

    The limit, if there is one, is zero forcing. A block counts as `diverged` if its last
    correction is larger than its first one, or than its first estimate; over a few iterations that
    includes growth that would pass. One that runs away is stopped before it can overflow.

    Args:
        waveform: with its guard.
        pilots: the layout. The local filters are designed as if all tones carried data.
        iterations: corrections after the first estimate; the source's `K − 1`.
        preconditioner: `diagonal` inverts the diagonal of the frequency-domain channel; `local`
            is each tone's Wiener filter on its neighbours (eqs. 3.21 and 3.49).
        fir_length: neighbours in each branch, the tone itself included.
        branches: polynomial windows through which the block is seen; the first is constant.
        sir_threshold_db: give the full filter only to tones whose signal-to-ICI ratio is lower;
            the others get one tap.
        selected_tones: or give it only to this many, the worst. Either selection shows what the
            source's cheaper receivers achieve; a batch saves no time by it.
    """

    _windows: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        iterations: int = 3,
        preconditioner: str = "local",
        fir_length: int = 3,
        branches: int = 1,
        sir_threshold_db: float | None = None,
        selected_tones: int | None = None,
    ) -> None:
        super().__init__(waveform, pilots)
        self.iterations = check.integer("iterations", iterations)
        self.preconditioner = check.choice(
            "preconditioner", preconditioner, ("none", "diagonal", "local")
        )
        self.fir_length = check.integer("fir_length", fir_length, 1, self.n)
        self._table(
            "_windows",
            _local.branch_windows(self.n, check.integer("branches", branches, 1, self.n)),
        )
        if sir_threshold_db is not None:
            sir_threshold_db = check.number("sir_threshold_db", sir_threshold_db, -300, 300)
        if selected_tones is not None:
            selected_tones = check.integer("selected_tones", selected_tones, 0, self.n)
            if sir_threshold_db is not None:
                raise ParameterError(
                    "selected_tones", selected_tones, "or sir_threshold_db, not both"
                )
        self.sir_threshold_db, self.selected_tones = sir_threshold_db, selected_tones

    def filter(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Equalized, Filter]:
        precondition, shared = self._preconditioner(channel, noise_var), channel.for_each_vector()

        def correction(y: Tensor, symbols: Tensor) -> Tensor:
            return precondition(y - shared.matvec(idft(symbols)))

        symbols, stages = precondition(received[:, None]), []
        first = last = reference = _energy(symbols)
        for stage in range(self.iterations):
            stages.append(last <= _RUNAWAY * first)
            step = correction(received[:, None], symbols)
            symbols = symbols + stages[-1] * step
            last = torch.where(stages[-1], _energy(step), last)
            reference = reference if stage else torch.minimum(first, last)

        def apply(y: Tensor) -> Tensor:
            estimate = precondition(y)
            for running in stages:
                estimate = estimate + running * correction(y, estimate)
            return estimate

        # Corrections at rounding level go up and down without meaning anything.
        diverged = last > reference + 1e4 * torch.finfo(last.dtype).eps ** 2 * first
        return Equalized(symbols[:, 0], diverged=diverged[:, 0, 0]), apply

    def condition_number(self, taps: Tensor, noise_var: float) -> Tensor:
        """`κ(P H)` on the data tones of `taps [b, span, l]`; this forms the dense matrices."""
        rows = taps.mT.to(torch.complex128)
        noise = rows.real.new_full((len(rows), 1), noise_var)
        _, channel, noise = self._cyclic_model(rows[:, 0], rows, noise)
        tones = self.tone_positions
        columns = channel.for_each_vector().matvec(idft(unit_vectors(tones, self.n, rows.dtype)))
        return torch.linalg.cond(self._preconditioner(channel, noise)(columns)[..., tones])

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.preconditioner == "local" or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        branches = len(self._windows)
        design = 6 * (branches * self.fir_length) ** 2 + 4 * branches**2 * (
            n_taps + self.fir_length
        )
        return super().workspace(n_taps, variance) + self.n * design * (
            self.preconditioner == "local"
        )

    def _preconditioner(self, channel: BandMatrix, noise_var: Tensor) -> Filter:
        mask = self.tone_mask
        if self.preconditioner == "none":
            return lambda y: dft(y) * mask
        own = channel.fourier_diagonals(0, 0)
        if self.preconditioner == "diagonal":
            inverse = own.conj() * mask / squared_magnitude(own).clamp_min(1e-12)
            return lambda y: dft(y) * inverse
        covariance = BandMatrix.from_hermitian(normal_bands(channel.adjoint(), noise_var))
        weights = _local.banded_wiener(covariance, channel, self._windows, self.fir_length)
        if self.sir_threshold_db is not None or self.selected_tones is not None:
            total = covariance.fourier_diagonals(0, 0).real.clamp_min(1e-100)
            single = torch.zeros_like(weights)
            single[:, 0, (self.fir_length - 1) // 2] = (own.conj() / total)[:, 0]
            signal = squared_magnitude(own)
            ici = (total - noise_var[..., None] - signal).clamp_min(1e-100)
            weights = torch.where(self._selected(signal / ici, mask)[:, None], weights, single)
        weights = weights * mask
        return lambda y: _local.apply_filter(weights, _local.observe(y, self._windows))

    def _selected(self, sir: Tensor, mask: Tensor) -> Tensor:
        if self.sir_threshold_db is not None:
            return sir < 10 ** (self.sir_threshold_db / 10)
        worst = sir.masked_fill(~mask, torch.inf).argsort(-1)[..., : self.selected_tones]
        return torch.zeros_like(sir, dtype=torch.bool).scatter(-1, worst, True)


def _energy(x: Tensor) -> Tensor:
    return squared_magnitude(x.detach()).sum(-1, keepdim=True)
