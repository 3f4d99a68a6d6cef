"""Iterative ICI cancellation with a preconditioner that is designed anew for each stage."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization import _local
from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, idft
from phytorch.linalg import BandMatrix, cholesky, squared_magnitude
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import PilotLayout, Waveform


class NonstationaryEqualizer(ToneEqualizer):
    """`ŝ ← ŝ + P_k (y − H ŝ)`, where `P_k` is the best local filter for the error that is left.

    With one branch this is ID-P-IT (Ancora 2010, eq. 3.50). With two, and a final Wiener
    combination of the stages on each tone, it is NS-P-BEM (eqs. 3.24-3.31). The error never rises,
    but can settle above that of the LMMSE equalizer. Each stage needs n×n statistics.

    Args:
        waveform: with its guard.
        pilots: the layout.
        iterations: stages after the first; the source's `K − 1`.
        fir_length: neighbours in each branch, the tone itself included.
        branches: polynomial windows through which the block is seen; the first is constant.
        combine: weigh the stages (eq. 3.29), and not just add them.
        printed: as eqs. 3.26-3.27 have it, subtract only the latest stage and aim each stage at the
            symbols, not at their remaining error. That gains little over the first stage.
    """

    _windows: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        iterations: int = 3,
        fir_length: int = 3,
        branches: int = 1,
        combine: bool = False,
        printed: bool = False,
    ) -> None:
        super().__init__(waveform, pilots)
        self.iterations = check.integer("iterations", iterations)
        self.fir_length = check.integer("fir_length", fir_length, 1, self.n)
        self._table(
            "_windows",
            _local.branch_windows(self.n, check.integer("branches", branches, 1, self.n)),
        )
        self.printed = check.flag("printed", printed)
        self.combine = check.flag("combine", combine) or printed
        check.memory(
            "n", self.n, 16 * self.workspace(1, False), "this equalizer needs a shorter block"
        )

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._tones_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        estimate, _, root = self._stages(received, channel, noise_var)
        rows = torch.linalg.solve_triangular(root.mH, estimate[:, :-1].conj(), upper=True).mT
        return self._followed(estimate[:, -1], channel, noise_var, lambda x: (x @ rows, None))

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        estimate, best, _ = self._stages(received, channel, noise_var)
        if not variance:
            return Equalized(estimate[:, -1])
        # What even the LMMSE estimate leaves, plus the distance from it.
        excess = squared_magnitude(estimate[:, :-1] - best) - squared_magnitude(best)
        gain = (estimate[:, :-1] * best.conj()).sum(1)
        return Equalized(estimate[:, -1], (1 + excess.sum(1)).clamp_min(0), gain)

    def _stages(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The estimate with its responses, the responses of the LMMSE estimate, and `L`."""
        # Write y = L z with white z. Every signal is then known by its n responses to z, which ride
        # along, in the rows 0..n−1, with the actual signal in row n.
        shared, mask = channel.for_each_vector(), self.tone_mask
        eye = torch.eye(self.n, dtype=received.dtype, device=received.device)
        matrix = shared.matvec(idft(eye * mask)).mT
        root = cholesky(matrix @ matrix.mH + (noise_var[..., None] + 1e-14) * eye)
        best = whiten(root, matrix).conj().resolve_conj()
        signals = residual = torch.cat([root.mT, received[:, None]], 1)
        estimate, target = torch.zeros_like(signals), best
        stages: list[Tensor] = []
        for stage in range(self.iterations + 1):
            if stage:
                residual = signals - shared.matvec(idft(stages[-1] if self.printed else estimate))
                target = best if self.printed else best - estimate[:, :-1]
            stages.append(_wiener(_local.observe(residual, self._windows), target, self.fir_length))
            estimate = estimate + stages[-1]
        if self.combine:
            estimate = _wiener(torch.stack(stages, 1), best, 1)
        return estimate, best, root

    def needs_double(self, noise_var: float | Tensor) -> bool:
        # Longer filters on several branches lean on nearly dependent observations.
        branches = len(self._windows)
        return branches > 2 or self.fir_length * branches > 6 or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.n**2 * (8 + 3 * max(len(self._windows), self.combine * (self.iterations + 1)))

    def _seconds(self, n_taps: int, variance: bool) -> float:
        return 5e-10 * self.n**3


def _wiener(branches: Tensor, target: Tensor, length: int) -> Tensor:
    """Design the local filters on the responses, and apply them to the actual signal as well."""
    return _local.apply_filter(_local.sampled_wiener(branches[:, :, :-1], target, length), branches)
