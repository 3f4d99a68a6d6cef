"""The banded frequency-domain LMMSE equalizer, with a receiver window."""

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.bem import Bem, fourier_basis
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel.factors import ChannelFactors
from phytorch.equalization.base import VARIANCE_CHUNK, Equalized, per_position
from phytorch.equalization.tones import ToneEqualizer, dft
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, dft_rows, solve_banded, squared_magnitude
from phytorch.waveform import PilotLayout, Waveform, Window

# Loading at rounding level, for windows whose edges are too small to represent in the band.
_FLOOR = 1e-13


class BandedEqualizer(ToneEqualizer):
    """``ŝ = Ĥᴴ (Ĥ Ĥᴴ + R_v + ε I)⁻¹ F D(w) y`` in O(n Q²) (Tang 2007, eq. 3.12).

    ``Ĥ`` keeps ``band + 1`` cyclic diagonals of the windowed frequency-domain channel matrix, and
    ``R_v`` is the covariance of the windowed noise. As printed, with ``ε = 0``, the equalizer
    undoes the window and gets worse as the SNR rises. The loading ``ε`` stands for what the band
    misses.

    ``R_v`` is banded if the window is a sum of at most ``band + 1`` exponentials. For other windows
    it is replaced by a banded upper bound. The error variance is that of the band model, and so is
    too low without loading.

    Args:
        waveform: with its guard.
        pilots: the layout.
        band: Q, even.
        window: the receiver window; rectangular by default.
        loading: ``ε``: a number, 0 for the printed form, or a parameter to train. ``auto`` takes
            the largest mean band error of any sample, or the window's ``relative_loading`` if it
            has one, and follows the window if that is trained.
        channel: the statistics that ``auto`` needs.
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

    def solve_tones(
        self, received: Tensor, channel: BandMatrix, noise_var: Tensor, variance: bool
    ) -> Equalized:
        if self.window is not None:
            received, channel = self.window(received), BandMatrix(self.window(channel.diagonals))
        half = self.band // 2
        # Row q of Ĥᴴ is column q of Ĥ. Columns without data are zero.
        columns = channel.fourier_diagonals(-half, half) * self.tone_mask
        adjoint = BandMatrix(columns.flip(-2).conj_physical(), -half)
        noise, loading = (x.to(received.dtype) for x in self._disturbance())
        bands = adjoint.gram() + (noise_var * noise + loading)[..., None]
        whitened = solve_banded(bands, dft(received)[..., None, :])[..., 0, :]
        symbols = adjoint.matvec(whitened)
        return Equalized(symbols, self._error_var(adjoint, bands) if variance else None)

    def needs_double(self, noise_var: float | Tensor) -> bool:
        # A window's small edges make R_v ill-conditioned at any SNR.
        return self.window is not None or super().needs_double(noise_var)

    def workspace(self, n_taps: int, variance: bool) -> int:
        return self.n * (4 * n_taps + 8 * (self.band + 2) + variance * 4 * VARIANCE_CHUNK)

    @precomputed
    def _disturbance(self) -> tuple[Tensor, Tensor]:
        """The diagonals ``[band + 1]`` of ``R_v`` for unit noise, and those of the loading."""
        lags = torch.arange(self.band + 1, device=self.device)
        main = (lags == 0).double()
        noise = main + 0j
        if self.window is not None:
            power, rows = squared_magnitude(self.window.weights), dft_rows(lags, self.n)
            # Lags from n/2 on are mirror images of lower ones.
            noise = rows @ (power + 0j) / self.n * (1 + torch.sign(self.n - 2 * lags)) / 2
            kept = ((2 - main) * noise @ rows.conj()).real
            noise = noise + main * (power - kept).amax().clamp_min(0)
        if not isinstance(self.loading, str):
            return noise, main * (self.loading + _FLOOR)
        missed = squared_magnitude(self._band_model.residual(self._factors.time_factor())).sum(-1)
        relative = None if self.window is None else self.window.relative_loading
        loading = missed.amax() if relative is None else relative * missed.mean()
        return noise, main * (loading * self.sent_pilots.data_energy + _FLOOR)

    def _error_var(self, adjoint: BandMatrix, bands: Tensor) -> Tensor:
        """``1 − diag(Ĥᴴ M⁻¹ Ĥ)``, one column of ``Ĥ`` per right-hand side."""
        lags = torch.arange(self.band + 1, device=self.device) + adjoint.offset

        def gains(positions: Tensor) -> Tensor:
            entries = adjoint.diagonals[..., positions].mT
            rows = ((positions[:, None] - lags) % self.n).expand(entries.shape)
            zeros = entries.new_zeros(*entries.shape[:-1], self.n)
            solved = solve_banded(bands, zeros.scatter(-1, rows, entries.conj()))
            return (entries * solved.gather(-1, rows)).sum(-1).real

        return (1 - per_position(gains, torch.arange(self.n, device=self.device), bands)).clamp(
            0, 1
        )
