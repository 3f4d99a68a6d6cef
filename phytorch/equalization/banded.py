"""The banded frequency-domain LMMSE equalizer, with a receiver window."""

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import Bem, fourier_basis
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.equalization._band_model import FLOOR, BandModel, noise_diagonals
from phytorch.equalization.base import SHORT_BLOCK, VARIANCE_CHUNK, Equalized
from phytorch.equalization.tones import ToneEqualizer, dft, idft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, dft_rows, squared_magnitude
from phytorch.linalg.dense import project
from phytorch.waveform import PilotLayout, Waveform, Window


class BandedEqualizer(ToneEqualizer):
    """`ŝ = Ĥᴴ (Ĥ Ĥᴴ + R_v + ε I)⁻¹ F D(w) y` in O(n Q²) (Tang 2007, eq. 3.12).

    `Ĥ` keeps `band + 1` cyclic diagonals of the windowed frequency-domain channel matrix, and
    `R_v` is the covariance of the windowed noise. As printed, with `ε = 0`, the equalizer
    undoes the window and gets worse as the SNR rises. The loading `ε` stands for what the band
    misses.

    `R_v` is banded if the window is a sum of at most `band + 1` exponentials. For other windows
    it is replaced by a banded upper bound. The error variance is that of this filter on the whole
    channel, whatever the loading. It costs O(n (L + Q + log n)) for each symbol or, beyond 320
    symbols, for each of 122 probes.

    Args:
        waveform: with its guard.
        pilots: the layout.
        band: Q, even.
        window: the receiver window; rectangular by default.
        loading: `ε`, relative to the channel's mean power: a number, 0 for the printed form, or a
            parameter to train. `auto` takes the largest mean band error of any sample, or the
            window's `relative_loading` if it has one, and follows the window if that is trained.
        channel: the statistics that `auto` needs.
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
        tones, model, disturbance = self._filtered(received, channel, noise_var)
        if self.n > SHORT_BLOCK:

            def apply(y: Tensor) -> Tensor:
                seen = dft(y if self.window is None else self.window(y))
                return model.equalize_each(seen, disturbance)

            return self._probed(Equalized(tones), channel, noise_var, apply)

        def adjoint(units: Tensor) -> tuple[Tensor, Tensor]:
            rows, gain = model.rows(units, disturbance)
            if self.window is None:
                return idft(rows), gain
            return idft(rows) * self.window.weights.conj().to(rows.dtype), gain

        return self._followed(tones, channel, noise_var, adjoint)

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        """The tones alone; `solve` finds the errors, among the symbols."""
        return Equalized(self._filtered(received, channel, noise_var)[0])

    def _filtered(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> tuple[Tensor, BandModel, Tensor]:
        """The estimate of the tones, `Ĥ`, and the diagonals of `R_v + ε I`."""
        analysis, noise, loading = (x.to(received.dtype) for x in self._tables())
        windowed = received if self.window is None else self.window(received)
        model = BandModel(project(channel.diagonals, analysis), self.n, self.tone_mask)
        disturbance = noise_var * noise + loading
        return model.equalize(dft(windowed), disturbance), model, disturbance

    def needs_double(self, noise_var: float | Tensor) -> bool:
        # A window's small edges make R_v ill-conditioned at any SNR.
        return self.window is not None or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.n * (4 * n_taps + 8 * (self.band + 2) + variance * 8 * VARIANCE_CHUNK)

    @precomputed
    def _tables(self) -> tuple[Tensor, Tensor, Tensor]:
        """The map from taps to band coefficients; the diagonals of unit `R_v` and `ε I`."""
        weights = torch.ones(self.n, dtype=torch.float64, device=self.device)
        weights = weights if self.window is None else self.window.weights
        lags = torch.arange(self.band + 1, device=self.device)
        analysis = (dft_rows(lags - self.band // 2, self.n) * weights / self.n).mT
        noise = noise_diagonals(squared_magnitude(weights), self.band)
        if not isinstance(self.loading, str):
            return analysis, noise, (lags == 0) * (self.loading + noise.real.new_full((), FLOOR))
        missed = squared_magnitude(self._band_model.residual(self._factors.time_factor())).sum(-1)
        relative = None if self.window is None else self.window.relative_loading
        loading = missed.amax() if relative is None else relative * missed.mean()
        return analysis, noise, (lags == 0) * (loading * self.sent_pilots.data_energy + FLOOR)
