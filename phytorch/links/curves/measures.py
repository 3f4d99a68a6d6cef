"""Curves that are computed from a link's draws."""

from collections.abc import Sequence

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import in_batches
from phytorch.channel import ChannelStatistics
from phytorch.equalization import StationaryEqualizer
from phytorch.linalg import squared_magnitude
from phytorch.links.base import Measure
from phytorch.links.chains.transmitter import Transmission
from phytorch.theory import BlueBound
from phytorch.waveform import PilotLayout, Waveform


class EstimationBound(Measure):
    """A bound on `bem_mse` for each drawn channel; with the modelling error, one on `nmse`."""

    needs_snr = True

    def __init__(self, bound: BlueBound) -> None:
        super().__init__()
        self.bound = bound

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        bem = self.bound.bem
        least = self.bound(bem.fit(draw.taps), noise_var)
        missed = squared_magnitude(bem.residual(draw.taps)).sum((-2, -1))
        return {"bem_mse": least, "nmse": (least + missed) / bem.n}


class ConditionNumbers(Measure):
    """`cdf`: the share of channels on which `κ(P H)` is at most each threshold."""

    needs_snr = True
    _thresholds: Tensor

    def __init__(self, equalizer: StationaryEqualizer, thresholds: Sequence[float]) -> None:
        super().__init__()
        self.equalizer = equalizer
        self._table("_thresholds", check.powers("thresholds", thresholds))
        self.axis = "condition_number", self._thresholds.tolist()

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        def below(taps: Tensor) -> list[Tensor]:
            return [self.equalizer.condition_number(taps, noise_var)[:, None] <= self._thresholds]

        (cdf,) = in_batches(below, [draw.taps], draw.taps.shape[:1], 8 * self.equalizer.n**2)
        assert cdf is not None
        return {"cdf": cdf.double()}


class PeakPower(Measure):
    """`ccdf`: the share of blocks whose peak passes the mean power by each threshold.

    `oversampling` also finds the peaks between the samples.
    """

    _ratios: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        thresholds_db: Sequence[float],
        oversampling: int = 1,
    ) -> None:
        super().__init__()
        self.oversampling = check.integer("oversampling", oversampling, 1, 64)
        self.waveform, self.pilots = waveform, pilots
        thresholds = check.vector("thresholds_db", thresholds_db)
        self._table("_ratios", 10 ** (thresholds / 10))
        self.axis = "threshold_db", thresholds.tolist()

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        samples = self.waveform.to_time(self.pilots(draw.data))
        if self.oversampling > 1:
            tones = torch.fft.fftshift(torch.fft.fft(samples), -1)
            samples = torch.fft.ifft(tones, self.oversampling * self.waveform.n) * self.oversampling
        peak = squared_magnitude(samples).amax(-1, True)
        return {"ccdf": (peak > self.pilots.energies.mean() * self._ratios).double()}


class Interference(Measure):
    """`interference_power`: what arrives on the tones beside each tone's own symbol.

    That is ICI, and with a short prefix also the blocks beside it. `channel` times the window.
    """

    def __init__(
        self, waveform: Waveform, pilots: PilotLayout, channel: ChannelStatistics | None = None
    ) -> None:
        super().__init__()
        check.ofdm(waveform)
        self._late = 0 if channel is None else channel.window_start(waveform.cp - waveform.rolloff)
        self.waveform, self.pilots = waveform, pilots

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        n, n_taps = draw.taps.shape[-2:]
        time, lag = (torch.arange(size, device=draw.taps.device) for size in (n, n_taps))
        reaches = time >= lag[:, None] - (self.waveform.cp - self.waveform.rolloff)
        reaches = torch.where(time < self._late, time < lag[:, None], reaches)
        own = torch.fft.fft((draw.taps.mT * reaches).mean(-1), n) * self.pilots(draw.data)
        return {
            "interference_power": squared_magnitude(
                self.waveform.from_time(draw.signal) - own
            ).mean(-1)
        }


class DiagonalPowers(Measure):
    """`entry_power`: the mean power on each cyclic diagonal of the frequency-domain channel."""

    def __init__(self, n: int) -> None:
        super().__init__()
        self.axis = "diagonal", list(range(-(n // 2), (n + 1) // 2))

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        spectra = torch.fft.fft(draw.taps.mT, norm="forward")
        return {"entry_power": torch.fft.fftshift(squared_magnitude(spectra).sum(-2), -1)}
