"""Iterative ICI cancellation with one preconditioner for all stages."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.equalization._lmmse import local_filters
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
    r"""Iterative cancellation of inter-carrier interference, with the same filter in every stage.

    $$\hat{s} \leftarrow \hat{s} + P (y - H \hat{s})$$

    $y$ is the received block, $H$ the channel from the subcarriers to the samples, and $P$ the
    preconditioner. The first estimate is $P y$ (Ancora 2010, eq. 3.40). No n×n matrix is formed.
    The source's receivers are these cases:

    | Name | `preconditioner` | `branches` |
    |---|---|---|
    | IT-ZF | `none` | |
    | P-ZF | `diagonal` | |
    | P-IT-ZF | `local` | 1 |
    | S-P-BEM | `local` | 2 |

    The limit, if there is one, is zero forcing (ZF). A block counts as `diverged` if its last
    correction is larger than its first one, or than its first estimate; over a few iterations that
    includes growth that would pass. A block that runs away is stopped before it can overflow.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data,
            and the local filters are always designed as if they were.
        iterations: The number of corrections after the first estimate, which is the source's K − 1.
        preconditioner: `none` is the DFT alone, and `diagonal` also divides by each subcarrier's
            own gain. `local` is each subcarrier's Wiener filter on its neighbours (eqs. 3.21 and
            3.49).
        fir_length: The number of adjacent subcarriers that a filter combines in each branch, the
            estimated one included.
        branches: The number of polynomial windows through which the block is seen; the first is
            constant.
        sir_threshold_db: Give the local filter only to subcarriers whose signal-to-interference
            ratio is lower, and one tap to the others. None gives it to all.
        selected_tones: Instead, give it only to this many subcarriers, the worst. Either selection
            shows what the source's cheaper receivers achieve; a batch saves no time by it.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> for iterations in (0, 6):
        ...     equalizer = StationaryEqualizer(ofdm, None, iterations, preconditioner="diagonal")
        ...     print(f"{(equalizer(received, taps, 0.01).symbols - symbols).abs().max():.2f}")
        0.43
        0.00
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
            local_filters.branch_windows(self.n, check.integer("branches", branches, 1, self.n)),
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
        """Measure how well the preconditioner inverts the channel, by forming the dense matrices.

        Args:
            taps: `[b, span, n_taps]`, with exactly one batch axis.
            noise_var: The noise variance for which the local filters are designed.

        Returns:
            The condition number of $P H$ on the subcarriers with data, `[b]`. At best it is 1.
        """
        rows = taps.mT.to(torch.complex128)
        noise_vars = rows.real.new_full((len(rows), 1), noise_var)
        _, channel, noise_vars = self._cyclic_model(rows[:, 0], rows, noise_vars)
        subcarriers = self.tone_positions
        sent = idft(unit_vectors(subcarriers, self.n, rows.dtype))
        columns = channel.for_each_vector().matvec(sent)
        product = self._preconditioner(channel, noise_vars)(columns)
        return torch.linalg.cond(product[..., subcarriers])

    def needs_double(self, noise_var: float | Tensor) -> bool:
        return self.preconditioner == "local" or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        branches = len(self._windows)
        moments = 4 * branches**2 * (n_taps + self.fir_length)
        design = 6 * (branches * self.fir_length) ** 2 + moments
        is_local = self.preconditioner == "local"
        return super().workspace(n_taps, variance) + is_local * self.n * design

    def _preconditioner(self, channel: BandMatrix, noise_var: Tensor) -> Filter:
        mask = self.tone_mask
        if self.preconditioner == "none":
            return lambda y: dft(y) * mask
        diagonal = channel.fourier_diagonals(0, 0)
        if self.preconditioner == "diagonal":
            inverse = diagonal.conj() * mask / squared_magnitude(diagonal).clamp_min(1e-12)
            return lambda y: dft(y) * inverse
        covariance = BandMatrix.from_hermitian(normal_bands(channel.adjoint(), noise_var))
        weights = local_filters.banded_wiener(covariance, channel, self._windows, self.fir_length)
        if self.sir_threshold_db is not None or self.selected_tones is not None:
            total = covariance.fourier_diagonals(0, 0).real.clamp_min(1e-100)
            single = torch.zeros_like(weights)
            single[:, 0, (self.fir_length - 1) // 2] = (diagonal.conj() / total)[:, 0]
            signal = squared_magnitude(diagonal)
            ici = (total - noise_var[..., None] - signal).clamp_min(1e-100)
            weights = torch.where(self._selected(signal / ici, mask)[:, None], weights, single)
        weights, windows = weights * mask, self._windows
        return lambda y: local_filters.apply_filter(weights, local_filters.observe(y, windows))

    def _selected(self, sir: Tensor, mask: Tensor) -> Tensor:
        if self.sir_threshold_db is not None:
            return sir < 10 ** (self.sir_threshold_db / 10)
        worst = sir.masked_fill(~mask, torch.inf).argsort(-1)[..., : self.selected_tones]
        return torch.zeros_like(sir, dtype=torch.bool).scatter(-1, worst, True)


def _energy(x: Tensor) -> Tensor:
    return squared_magnitude(x.detach()).sum(-1, keepdim=True)
