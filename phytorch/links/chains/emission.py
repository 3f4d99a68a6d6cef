"""A transmitter on its own, scored by the peaks and the spectrum of its signal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import Impairments, Rapp, emissions
from phytorch.errors import ParameterError
from phytorch.links.base import Axis, Link, Metrics
from phytorch.modem import Code, Constellation, random_bits
from phytorch.waveform import Multicarrier, PilotSelector

MEASURES = ("ccdf", "block_ccdf", "psd", "out_of_band", "backoff_db")
_RESOLUTION, _SHOWN = 64, 1.5  # the spectrum's bins in a bandwidth, and the bandwidths each side


class Emission(NamedTuple):
    """Frames as they leave the antenna."""

    signal: Tensor  # [trials, blocks, samples]; for a spectrum, with prefixes and window


class EmissionLink(Link):
    """A transmitter without a channel, scored by the peaks or the spectrum of its signal.

    It has one curve, named as its `measure`, and ignores the SNR. The signal is taken behind any
    pilot selection and impairments.

    | `measure` | Value |
    |---|---|
    | `ccdf` | the share of samples whose power exceeds the mean by each threshold |
    | `block_ccdf` | the share of blocks whose peak does so; its metric is also called `ccdf` |
    | `psd` | the power spectral density, up to 1.5 bandwidths from the centre |
    | `out_of_band` | the share of the power that lies beyond `edge` |
    | `backoff_db` | the back-off that a Rapp amplifier needs to keep that share at `limit` |

    Args:
        constellation: The constellation of the data.
        frame: The frame, with its oversampling and its window. A spectrum needs an oversampling of
            at least 2, and of more than twice `edge`.
        measure: What to measure, from the table.
        thresholds_db: The thresholds of the complementary cumulative distribution function (CCDF),
            in dB above the mean power.
        edge: The distance from the centre, in bandwidths, beyond which power is out of band.
        limit: The share of the power out of band that `backoff_db` allows.
        smoothness: The smoothness of the Rapp amplifier of `backoff_db`.
        scheme: A pilot scheme of `TonePilots` to use in place of the frame's. None keeps the
            frame's.
        precoding: Whether the data is DFT-spread. None keeps the frame's setting.
        selector: A function that builds a `PilotSelector` when called as `selector(frame=...)`.
            None sends the frame's fixed pilots.
        code: It has no effect, since a scrambled codeword is as random as uncoded bits.
        impairments: The transmitter's hardware. A timing offset has no effect.

    Examples:
        OFDM exceeds its mean power by 3 dB in about $e^{-2}$ of its samples:

        >>> ofdm = Multicarrier(256, precoding=False)
        >>> link = EmissionLink(Constellation("qpsk"), ofdm, thresholds_db=[3])
        >>> found = link(100, snr_db=0, generator=torch.Generator().manual_seed(0))
        >>> round(found["ccdf"]["ccdf"].mean().item(), 2)
        0.14
    """

    limits = MappingProxyType({"ccdf": 1.0, "out_of_band": 1.0})
    _thresholds: Tensor

    def __init__(
        self,
        constellation: Constellation,
        frame: Multicarrier,
        measure: str = "ccdf",
        thresholds_db: Sequence[float] = tuple(range(13)),
        edge: float = 0.6,
        limit: float = 1e-4,
        smoothness: float = 2.0,
        scheme: str | None = None,
        precoding: bool | None = None,
        selector: Callable[..., PilotSelector] | None = None,
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.measure = constellation, check.choice("measure", measure, MEASURES)
        self.frame = frame.replace(
            pilots=replace(frame.pilots, scheme=scheme or frame.pilots.scheme),
            precoding=frame.precoding if precoding is None else precoding,
        )
        self.selector = None if selector is None else selector(frame=self.frame)
        self.edge, self.limit = check.number("edge", edge, 0), check.positive("limit", limit)
        self._amplifier = Rapp(0, smoothness)
        self._table("_thresholds", check.vector("thresholds_db", thresholds_db).unique())
        if not measure.endswith("ccdf") and frame.oversampling <= max(1, 2 * self.edge):
            remedy = "a spectrum needs at least 2, and more than twice the edge"
            raise ParameterError("frame.oversampling", frame.oversampling, remedy)
        self._reach = min(int(_SHOWN * _RESOLUTION), _RESOLUTION * frame.oversampling // 2 - 1)

    @property
    def curves(self) -> list[str]:
        return [self.measure]

    @property
    def needs_snr(self) -> bool:
        return False

    def axis(self, curve: str) -> Axis | None:
        if self.measure == "psd":
            return "frequency", [k / _RESOLUTION for k in range(-self._reach, self._reach + 1)]
        return (
            ("threshold_db", self._thresholds.tolist()) if self.measure.endswith("ccdf") else None
        )

    def draw(self, n_blocks: int, generator: torch.Generator) -> Emission:
        frame, n_blocks = self.frame, check.integer("n_blocks", n_blocks, 1)
        shape = (n_blocks, frame.n_data * self.constellation.bits_per_symbol)
        tones = frame(self.constellation(random_bits(shape, generator, self.device)))
        tones = tones if self.selector is None else self.selector(tones)[0]
        signal = (
            frame.to_time(tones).flatten(1)
            if self.measure.endswith("ccdf")
            else frame.to_stream(tones)
        )
        if self.impairments is not None:
            times = torch.arange(signal.shape[-1], device=self.device).double() / frame.oversampling
            signal = self.impairments.amplify(signal) * self.impairments.rotation(
                (n_blocks,), times, generator
            )
        return Emission(signal.view(n_blocks, frame.blocks, -1))

    def evaluate(self, draw: Emission, noise_var: float, curves: Sequence[str]) -> Metrics:
        stream, rate, metric = draw.signal.flatten(1), self.frame.oversampling, self.measure
        if metric.endswith("ccdf"):
            value = emissions.power_ccdf(draw.signal, self._thresholds, metric != "ccdf")
            metric = "ccdf"
        elif metric == "psd":
            density = emissions.power_spectrum(stream, rate, _RESOLUTION)
            value = density.narrow(-1, density.shape[-1] // 2 - self._reach, 2 * self._reach + 1)
        elif metric == "out_of_band":
            value = emissions.out_of_band_power(stream, rate, self.edge)
        else:
            value = emissions.required_backoff(stream, self._amplifier, rate, self.limit, self.edge)
        return {self.measure: {metric: value}}

    def workspace(self, curves: Sequence[str]) -> int:
        return 4 * self.frame.blocks * self.frame.n * self.frame.oversampling
