"""The banded frequency-domain LMMSE equalizer, with a receiver window."""

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import Bem, fourier_basis
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.equalization._lmmse.band_model import FLOOR, BandModel, noise_diagonals
from phytorch.equalization._variances.inverse import SHORT_BLOCK, VARIANCE_CHUNK
from phytorch.equalization.base import Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, dft_rows, squared_magnitude
from phytorch.linalg.dense import project
from phytorch.waveform import PilotLayout, Waveform, Window


class BandedEqualizer(ToneEqualizer):
    r"""The linear equalizer that keeps only the interference between near subcarriers.

    It is the linear minimum mean square error (LMMSE) equalizer for a channel that is banded among
    the subcarriers, at a cost of O(n Q²) (Tang 2007, eq. 3.12). A receiver window concentrates the
    inter-carrier interference in that band.

    $$\hat{s} = \hat{H}^H (\hat{H} \hat{H}^H + R_v + \epsilon I)^{-1} F \, D(w) \, y$$

    $y$ is the received block, $D(w)$ the window and $F$ the DFT. $\hat{H}$ keeps Q + 1 cyclic
    diagonals of the windowed channel's matrix among the subcarriers, and $R_v$ is the covariance of
    the windowed noise. The diagonal loading $\epsilon$ stands for what the band misses. With
    $\epsilon = 0$, as published, the equalizer undoes the window and gets worse as the SNR rises.

    $R_v$ is banded if the window is a sum of at most Q + 1 exponentials; for other windows a banded
    upper bound replaces it. The error variance is that of this filter on the whole channel of L
    taps, whatever the loading. It costs O(n (L + Q + log n)) for each symbol or, beyond 320
    symbols, for each of 122 test signals.

    Args:
        waveform: The map from symbols to samples, with one guard for the whole block.
        pilots: Where the pilots, null subcarriers and data lie. By default all symbols are data.
        band: Q, the even number of diagonals that are kept beside the main one.
        window: The receiver window, such as that of `exponential_window`. None is rectangular.
        loading: $\epsilon$, relative to the channel's mean power: a number, or a parameter to
            train. `auto` takes the largest mean power that the band misses at any sample or, if the
            window has a `relative_loading`, that multiple of its mean over the samples. It follows
            a window that is being trained.
        channel: The channel's statistics, which only `loading="auto"` needs.

    Examples:
        >>> import torch
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, symbols = Ofdm(8), torch.tensor([1, -1, -1, 1, 1, 1, -1, 1]) + 0j
        >>> taps = torch.linspace(0.5, 1.5, 8)[:, None]  # one tap, which grows during the block
        >>> received = taps[:, 0] * ofdm(symbols)
        >>> for band in (0, 2, 6):
        ...     equalizer = BandedEqualizer(ofdm, band=band, loading=0.01)
        ...     equalized = equalizer(received, taps, 0.01, variance=True)
        ...     print(band, f"{equalized.error_var.mean():.3f}")
        0 0.113
        2 0.051
        6 0.021
    """

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout | None = None,
        *,
        band: int,
        window: Window | None = None,
        loading: float | str | nn.Parameter = "auto",
        channel: ChannelStatistics | None = None,
    ) -> None:
        super().__init__(waveform, pilots)
        check.same_length(self.n, window=window)
        self.band = check.band("band", band, self.n)
        check.memory("band", band, 256 * self.n * (self.band + 1), "lower it, or lower n")
        self.window = window
        self.loading = loading
        if isinstance(loading, str):
            if loading != "auto":
                raise ParameterError("loading", loading, "give auto, or a number of at least 0")
            if channel is None:
                raise ParameterError("loading", loading, "pass channel as well, or give a number")
            self._band_model = Bem(fourier_basis(self.n, self.band), window, absorb_window=False)
            self._factors = ChannelFactors(channel, self.n)
        elif not isinstance(loading, nn.Parameter):
            self.loading = check.number("loading", loading, 0)

    def solve(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if not variance:
            return super().solve(received, channel, noise_var, variance)
        estimate, model, disturbance = self._filtered(received, channel, noise_var)
        if self.n > SHORT_BLOCK:

            def apply(y: Tensor) -> Tensor:
                seen = dft(y if self.window is None else self.window(y))
                return model.equalize_each(seen, disturbance)

            return self._with_probed_errors(Equalized(estimate), channel, noise_var, apply)

        def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
            rows, gain = model.rows(units, disturbance)
            if self.window is None:
                return idft(rows), gain
            return idft(rows) * self.window.weights.conj().to(rows.dtype), gain

        return self._with_exact_errors(estimate, channel, noise_var, adjoint)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """Estimate the subcarriers without their errors, which `solve` finds among the symbols."""
        return Equalized(self._filtered(received, channel, noise_var)[0])

    def _filtered(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Tensor, BandModel, Tensor]:
        """The estimate of the subcarriers, `Ĥ`, and the diagonals of `R_v + ε I`."""
        analysis, unit_noise, loading = (x.to(received.dtype) for x in self._tables())
        windowed = received if self.window is None else self.window(received)
        model = BandModel(project(channel.diagonals, analysis), self.n, self.tone_mask)
        disturbance = noise_var * unit_noise + loading
        return model.equalize(dft(windowed), disturbance), model, disturbance

    def needs_double(self, noise_var: float | Tensor) -> bool:
        # A window's small edges make R_v ill-conditioned at any SNR.
        return self.window is not None or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.n * (4 * n_taps + 8 * (self.band + 2) + variance * 8 * VARIANCE_CHUNK)

    @precomputed
    def _tables(self) -> tuple[Tensor, Tensor, Tensor]:
        """The map from taps to band coefficients, and the diagonals of `R_v / σ²` and of `ε I`."""
        weights = torch.ones(self.n, dtype=torch.float64, device=self.device)
        weights = weights if self.window is None else self.window.weights
        lags = torch.arange(self.band + 1, device=self.device)
        analysis = (dft_rows(lags - self.band // 2, self.n) * weights / self.n).mT
        unit_noise = noise_diagonals(squared_magnitude(weights), self.band)
        if not isinstance(self.loading, str):
            floor = unit_noise.real.new_full((), FLOOR)
            return analysis, unit_noise, (lags == 0) * (self.loading + floor)
        missed = squared_magnitude(self._band_model.residual(self._factors.time_factor())).sum(-1)
        relative = None if self.window is None else self.window.relative_loading
        loading = missed.amax() if relative is None else relative * missed.mean()
        return analysis, unit_noise, (lags == 0) * (loading * self.sent_pilots.data_energy + FLOOR)
