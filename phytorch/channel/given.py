"""Channels that are given as taps, such as measured ones, and their estimated statistics."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._sampler import Sampler
from phytorch.channel._spectrum_fit import SpectrumFit, fit_spectrum
from phytorch.channel.spectra import LineSpectrum, TabulatedSpectrum
from phytorch.channel.statistics import ChannelStatistics, Component
from phytorch.errors import ParameterError
from phytorch.linalg import low_rank_factor, squared_magnitude

_CHUNK = 2**20  # values that are widened to double precision at a time


class GivenTaps(ChannelStatistics):
    """Measured or simulated taps that `Fading` replays, with statistics estimated from them.

    Use it wherever a `ChannelStatistics` is expected. Each trial then gets a random stretch of a
    random record, and estimators get the estimated statistics as their prior. The rows must be at
    the link's sample rate; `ResampledTaps` takes any other rate and any delays.

    The whole set is scaled once, to unit mean power. The statistics are the mean of $h h^H$ over
    all rows $h$, and one Doppler spectrum for all taps. A mean that the records clearly share
    becomes a `fixed` component; any other stays in the second moments.

    Args:
        taps: `[taps]`, `[time, taps]` or `[records, time, taps]`, with a row for each sample.
            Records of one row are static, and last for any length of time.
        source: The file that the taps come from, for error messages.

    Attributes:
        taps: The scaled taps `[records, time, taps]`, on the CPU.
        power: Their mean power before the scaling.
        white_share: The share of the power that is independent from sample to sample, as
            measurement noise is. It is replayed, but the Doppler spectrum leaves it out.

    Examples:
        >>> GivenTaps(torch.tensor([3.0, 4.0]))
        GivenTaps(records=1, samples=1, n_taps=2, estimated doppler=0, scaled by -14.0 dB)
    """

    drawn_from_components = False

    def __init__(self, taps: Tensor | np.ndarray, source: str = "") -> None:
        self._adopt(taps, source)

    def _adopt(
        self, taps: Tensor | np.ndarray, source: str, lead: int = 0, step: float = 1.0
    ) -> None:
        """Scale the taps, which have `step` rows to a sample, and find their statistics."""
        records = _as_records(taps)
        mean, moment = _moments(records)
        self.power, self.source = float(moment.trace().real), source
        if not 0 < self.power < math.inf:
            raise ParameterError("taps", "…", "give finite numbers that are not all zero")
        self._rows = self.taps = records / self.power**0.5
        mean, moment = mean / self.power**0.5, moment / self.power
        components, fit = _estimate(self.taps, mean, moment)
        self.white_share = fit.white
        if fit.doppler * step > 0.5:
            raise self.refusal(
                f"its taps turn by {fit.doppler * step:.3g} cycles in a sample of the link, more "
                "than the band holds; check channel.snapshot_rate_hz and channel.axes"
            )
        delays = torch.arange(len(mean), dtype=torch.float64)
        signs = 1 - 2 * (delays[:, None] % 2)
        by_path = [replace(c, tap_factor=signs * c.tap_factor) for c in components]
        super().__init__(components, fit.doppler * step, (delays - lead, by_path), lead)

    def by_path(self) -> tuple[ChannelStatistics, Tensor]:
        """Each tap as a path, with the delays `[n_taps]` in samples.

        Every other tap is negated, since users of this form count subcarriers from the lower band
        edge, while the given taps are centred on the carrier.
        """
        return self._from_lower_edge, torch.arange(self.n_taps, dtype=torch.float64) - self.lead

    def _sampler(self, n: int | Tensor) -> Sampler:
        return Replay(self, n)

    def refusal(self, remedy: str) -> ParameterError:
        """Build the error for a use that these taps cannot serve.

        Args:
            remedy: What is wrong, and what the user can do about it.

        Returns:
            An error that names the file, or else the shape of the taps. The caller raises it.
        """
        if self.source:
            return ParameterError("channel.file", self.source, remedy)
        return ParameterError("channel.taps.shape", list(self.taps.shape), remedy)

    def _for_antennas(self, n_rx: int, n_tx: int) -> "GivenTaps":
        """The channel to draw from when the second batch axis counts pairs of these antennas."""
        self.require_records(n_rx * n_tx)
        return self

    def require_records(self, count: int) -> None:
        """Raise `ParameterError` if the set has too few records.

        Args:
            count: How many channels one trial needs, one for each pair of antennas or each user.
        """
        if count > len(self.taps):
            raise self.refusal(
                f"{count} antenna pairs or users need a realisation each, and there are "
                f"{len(self.taps)}; give more, as [realisations, time, taps]"
            )

    def __repr__(self) -> str:
        return (
            f"GivenTaps(records={len(self.taps)}, samples={self.taps.shape[1]}, {self._summary()})"
        )

    def _summary(self) -> str:
        return (
            f"n_taps={self.n_taps}, estimated doppler={self.doppler:.4g}, "
            f"scaled by {round(-10 * math.log10(self.power), 1) + 0.0:+} dB"
        )

    def _keep(self, rows: Tensor) -> None:
        """Replay these in place of `_rows`."""
        self._rows = self.taps = rows

    @cached_property
    def _from_lower_edge(self) -> "GivenTaps":
        other = copy.copy(self)
        other._keep(self._rows * (1 - 2 * (torch.arange(self.n_taps) % 2)))
        components = super().by_path()[0].components
        ChannelStatistics.__init__(other, components, self.doppler, lead=self.lead)
        return other


def estimate_statistics(taps: Tensor | np.ndarray) -> ChannelStatistics:
    """Estimate a channel's statistics from its taps, as `GivenTaps` does, without the replay.

    Use the result as an estimator's prior, or to draw new realisations that resemble the taps.

    Args:
        taps: `[taps]`, `[time, taps]` or `[records, time, taps]`, with a row for each sample.

    Returns:
        The tap covariance and the Doppler spectrum, scaled to unit mean power.

    Examples:
        >>> estimate_statistics(torch.tensor([3.0, 4.0])).tap_covariance.diagonal().real
        tensor([0.3600, 0.6400], dtype=torch.float64)
    """
    given = GivenTaps(taps)
    return given.with_doppler(given.doppler)


class Replay(Sampler):
    """Draws stretches of given taps, each from a random record and a random start in it.

    The antennas of one trial get different records. `n` is as for `Fading`, and times are rounded
    to whole samples.
    """

    _taps: Tensor
    _times: Tensor

    def __init__(self, channel: GivenTaps, n: int | Tensor) -> None:
        super().__init__()
        times = (n.cpu() - n[0].cpu()).round().long() if isinstance(n, Tensor) else torch.arange(n)
        length = channel.taps.shape[1]
        times = times if length > 1 else torch.zeros_like(times)
        self._channel, self._starts = channel, length - int(times[-1])
        if self._starts < 1:
            raise channel.refusal(
                f"a trial spans {int(times[-1]) + 1} samples, guards included, and a record has "
                f"{length}; if its rows are not samples of the link, set "
                "channel.snapshot_rate_hz. Static channels are [realisations, 1, taps]"
            )
        self._table("_taps", channel.taps)
        self._table("_times", times)

    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        self._channel.require_records(antennas)
        count, shape = len(self._taps), (trials, antennas)
        records = self._distinct(count, shape, generator)
        records = (records + self._integers(count, (trials, 1), generator)) % count
        starts = self._integers(self._starts, shape, generator)
        return self._taps[records[..., None], starts[..., None] + self._times].to(self.dtype).mT


def _as_records(taps: Tensor | np.ndarray) -> Tensor:
    tensor = taps.detach().cpu() if isinstance(taps, Tensor) else check.array("taps", taps)
    if not 1 <= tensor.ndim <= 3 or not tensor.numel():
        remedy = "give [taps], [time, taps] or [realisations, time, taps], with no empty axis"
        raise ParameterError("taps.shape", list(tensor.shape), remedy)
    check.memory("taps.shape", list(tensor.shape), 128 * tensor.shape[-1] ** 2, "taps come last")
    tensor = tensor.to(torch.promote_types(tensor.dtype, torch.complex64)).contiguous()
    return tensor[(None,) * (3 - tensor.ndim)]


def _moments(records: Tensor) -> tuple[Tensor, Tensor]:
    """The means of `h` and of `h hᴴ`."""
    rows = records.flatten(0, 1)
    first = torch.zeros(rows.shape[1], dtype=torch.complex128)
    second = torch.outer(first, first)
    for chunk in rows.split(max(1, _CHUNK // rows.shape[1])):
        wide = chunk.to(first.dtype)
        first += wide.sum(0)
        second += wide.mT @ wide.conj()
    return first / len(rows), second / len(rows)


def _estimate(records: Tensor, mean: Tensor, moment: Tensor) -> tuple[list[Component], SpectrumFit]:
    """The components of scaled records with these two `_moments`, and their Doppler spectrum."""
    fit = SpectrumFit(0.0, torch.ones(2), 0.0)
    fixed = [Component(mean[:, None], LineSpectrum([0]), gain="fixed")]
    rest = 1 - float(squared_magnitude(mean).sum())
    moves = not torch.equal(records, records[:, :1].expand_as(records))
    if rest < 1e-6 and not moves:
        return fixed, fit
    # By chance, the mean of zero-mean records holds at most 1 / records of their power.
    if len(records) * (1 - rest) < 10:
        fixed, mean = [], torch.zeros_like(mean)
    if moves:
        fit = fit_spectrum(records, mean)
    values, vectors = torch.linalg.eigh(moment - torch.outer(mean, mean.conj()))
    factor = low_rank_factor(vectors * values.clamp_min(0).sqrt(), 1e-10)
    return [*fixed, Component(factor, TabulatedSpectrum(fit.density))], fit
