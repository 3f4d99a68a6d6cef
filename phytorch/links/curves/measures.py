"""Curves that are computed from the draws of a `BlockLink`. Put them among its `receivers`."""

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
    """A lower bound on the error of an unbiased channel estimator, on each drawn channel.

    The metric `bem_mse` is the bound on the coefficients of the basis expansion model. `nmse` adds
    the part of the channel that the model cannot represent, and is per sample.

    Args:
        bound: A `BlueBound` or a `CramerRaoBound` for the link's waveform and pilots.

    Examples:
        ```sh
        phytorch experiment=ofdm_estimators curves=crb
        ```
    """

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
    r"""The distribution of the condition number that an iterative equalizer meets.

    The metric `cdf` is the share of channels on which $\kappa(P H)$ is at most each threshold.
    $\kappa$ is the condition number, $H$ the channel matrix among the data subcarriers and $P$ the
    equalizer's preconditioner. It forms dense matrices, so it suits short blocks.

    Args:
        equalizer: It gives the preconditioner.
        thresholds: The condition numbers at which the distribution is evaluated.

    Examples:
        ```sh
        phytorch experiment=condition_numbers
        ```
    """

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
    """The distribution of a waveform's peak-to-average power ratio.

    The metric `ccdf` is the share of blocks whose peak exceeds the mean power by each threshold.

    Args:
        waveform: The link's waveform.
        pilots: The link's layout of pilots and data.
        thresholds_db: The thresholds, in dB above the mean power.
        oversampling: The factor by which a block is interpolated, to find the peaks between its
            samples.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import BlockLink
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> curves = {"ofdm": PeakPower(Ofdm(64), PilotLayout(64), thresholds_db=[3, 12])}
        >>> link = BlockLink(Constellation("qpsk"), Ofdm(64), make_channel("awgn"), curves)
        >>> link(20, 0, torch.Generator().manual_seed(0))["ofdm"]["ccdf"].mean(0).tolist()
        [1.0, 0.0]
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
    """The power that arrives on an OFDM subcarrier from anything but its own symbol.

    The metric `interference_power` counts the inter-carrier interference, and with too short a
    cyclic prefix also the neighbouring blocks. `doppler_interference` and `prefix_interference` are
    its closed forms.

    Args:
        waveform: The link's waveform, which must be OFDM with a cyclic prefix.
        pilots: The link's layout of pilots and data.
        channel: The link's statistics, by which it times the FFT window behind a short prefix. None
            takes the window to begin at the end of the prefix.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import BlockLink
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> ofdm, channel = Ofdm(64, cp=5), make_channel(doppler=0.1 / 64)
        >>> curves = {"ici": Interference(ofdm, PilotLayout(64))}
        >>> link = BlockLink(Constellation("qpsk"), ofdm, channel, curves)
        >>> found = link(200, 0, torch.Generator().manual_seed(0))
        >>> round(found["ici"]["interference_power"].mean().item(), 2)
        0.02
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
    """How the drawn channels spread a subcarrier's power over its neighbours.

    The metric `entry_power` is the mean power of an entry on each cyclic diagonal of the
    frequency-domain channel matrix, from `-(n // 2)` up. `diagonal_powers` is its closed form.

    Args:
        n: The number of subcarriers.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import BlockLink
        >>> from phytorch.modem import Constellation
        >>> from phytorch.waveform import Ofdm
        >>> static = make_channel("awgn")
        >>> link = BlockLink(Constellation(), Ofdm(4), static, {"x": DiagonalPowers(4)})
        >>> link(1, 0, torch.Generator().manual_seed(0))["x"]["entry_power"].round().tolist()
        [[0.0, 0.0, 1.0, 0.0]]
    """

    def __init__(self, n: int) -> None:
        super().__init__()
        self.axis = "diagonal", list(range(-(n // 2), (n + 1) // 2))

    def forward(self, draw: Transmission, noise_var: float) -> dict[str, Tensor]:
        spectra = torch.fft.fft(draw.taps.mT, norm="forward")
        return {"entry_power": torch.fft.fftshift(squared_magnitude(spectra).sum(-2), -1)}
