"""Iterative ICI cancellation with a preconditioner that is designed anew for each stage."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._lmmse import local_filters
from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, idft
from phytorch.linalg import BandMatrix, cholesky, squared_magnitude
from phytorch.linalg.hermitian import whiten
from phytorch.waveform import PilotLayout, Waveform


class NonstationaryEqualizer(ToneEqualizer):
    r"""Iterative cancellation of inter-carrier interference, with a new filter in each stage.

    $$\hat{s} \leftarrow \hat{s} + P_k (y - H \hat{s})$$

    $y$ is the received block and $H$ the channel from the subcarriers to the samples. $P_k$ is the
    Wiener filter that estimates each subcarrier's remaining error from a few neighbours. The error
    never rises, but can settle above that of `ExactEqualizer`. Each stage needs n×n statistics, so
    this equalizer suits short blocks only.

    With one branch it is the receiver that Ancora 2010 calls ID-P-IT (eq. 3.50). With two branches
    and `combine` it is NS-P-BEM (eqs. 3.24-3.31).

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        iterations: The number of stages after the first, which is the source's K − 1.
        fir_length: The number of adjacent subcarriers that a filter combines in each branch, the
            estimated one included.
        branches: The number of polynomial windows through which the block is seen; the first is
            constant.
        combine: Weigh the stages by a Wiener filter on each subcarrier (eq. 3.29), instead of
            adding them.
        printed: Follow eqs. 3.26-3.27 as published: subtract only the latest stage, and aim each
            stage at the symbols, not at their remaining error. That gains little over the first
            stage. It implies `combine`.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> for iterations in (0, 2):
        ...     equalizer = NonstationaryEqualizer(ofdm, iterations=iterations)
        ...     print(f"{equalizer(received, taps, 0.01, variance=True).error_var.mean():.3f}")
        0.052
        0.015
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
            local_filters.branch_windows(self.n, check.integer("branches", branches, 1, self.n)),
        )
        self.printed = check.flag("printed", printed)
        self.combine = check.flag("combine", combine) or printed
        check.memory(
            "n", self.n, 16 * self.workspace(1, False), "this equalizer needs a shorter block"
        )

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self._subcarriers_are_independent or not variance:
            return super().solve(received, channel, noise_var, variance)
        estimate, _, root = self._stages(received, channel, noise_var)
        rows = torch.linalg.solve_triangular(root.mH, estimate[:, :-1].conj(), upper=True).mT
        return self._with_exact_errors(
            estimate[:, -1], channel, noise_var, lambda x: (x @ rows, None)
        )

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        estimate, lmmse, _ = self._stages(received, channel, noise_var)
        if not variance:
            return Equalized(estimate[:, -1])
        # What even the LMMSE estimate leaves, plus the distance from it.
        excess = squared_magnitude(estimate[:, :-1] - lmmse) - squared_magnitude(lmmse)
        gain = (estimate[:, :-1] * lmmse.conj()).sum(1)
        return Equalized(estimate[:, -1], (1 + excess.sum(1)).clamp_min(0), gain)

    def _stages(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The estimate with its responses, the LMMSE estimate's responses, and `L` of `y = L z`."""
        # Write y = L z with white z. Every signal is then known by its n responses to z, which ride
        # along, in the rows 0..n−1, with the actual signal in row n.
        shared, mask = channel.for_each_vector(), self.tone_mask
        eye = torch.eye(self.n, dtype=received.dtype, device=received.device)
        matrix = shared.matvec(idft(eye * mask)).mT
        root = cholesky(matrix @ matrix.mH + (noise_var[..., None] + 1e-14) * eye)
        lmmse = whiten(root, matrix).conj().resolve_conj()
        signals = residual = torch.cat([root.mT, received[:, None]], 1)
        estimate, target = torch.zeros_like(signals), lmmse
        stages: list[Tensor] = []
        for stage in range(self.iterations + 1):
            if stage:
                residual = signals - shared.matvec(idft(stages[-1] if self.printed else estimate))
                target = lmmse if self.printed else lmmse - estimate[:, :-1]
            stages.append(
                _wiener(local_filters.observe(residual, self._windows), target, self.fir_length)
            )
            estimate = estimate + stages[-1]
        if self.combine:
            estimate = _wiener(torch.stack(stages, 1), lmmse, 1)
        return estimate, lmmse, root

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
    weights = local_filters.sampled_wiener(branches[:, :, :-1], target, length)
    return local_filters.apply_filter(weights, branches)
