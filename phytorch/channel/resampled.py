"""Given taps at their own delays and rate, as channel sounders and simulators save them."""

import copy
import math
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel._sampler import Sampler, sample_times
from phytorch.channel.given import GivenTaps
from phytorch.channel.paths import TapGrid
from phytorch.errors import ParameterError, SetupWarning

__all__ = ["ResampledTaps"]

# Time is interpolated by a sinc under a Kaiser window. Its error is −75 dB for Doppler shifts of up
# to 0.39 cycles per snapshot.
_HALF_WIDTH, _KAISER_BETA = 12, 8.0
_HISTORY = 32  # snapshots from which those beyond a record's end are predicted
_ON_GRID = 2e-3  # samples; a step typed with a few digits still means the link's own
_CHUNK = 2**22  # values of the pulses that are held at a time


class ResampledTaps(GivenTaps):
    """Measured or ray-traced path gains at any delays and any rate, replayed at a link's rate.

    This is `GivenTaps` for data that is not sampled as the link is, or that has antenna axes. Each
    path is spread over the link's taps once. The snapshots in time stay as they are, and `Fading`
    interpolates only the samples that a realisation needs.

    Args:
        gains: The complex gains, `[records, rx, tx, snapshots, paths]`. Records of one snapshot are
            static.
        delays: In samples of the link, as `[paths]` or in any shape that broadcasts to `gains`.
        step: The snapshot rate over the link's sample rate.
        source: The file that the gains come from, for error messages.
        interpolation: `sinc`, or `nearest` to round each delay to a whole sample.
        sinc_margin: The taps that `sinc` keeps before the first and after the last path.
        rolloff: The roll-off of a raised-cosine pulse in place of the sinc.

    Attributes:
        taps: The scaled taps `[records · rx · tx, snapshots, n_taps]`, on the CPU.
        antennas: The sizes `(rx, tx)`. `MimoFading` takes neighbouring antennas, from one record
            and one time, so that their correlation is kept.

    Examples:
        >>> turning = torch.exp(2j * torch.pi * 0.1 * torch.arange(200)).view(1, 1, 1, 200, 1)
        >>> channel = ResampledTaps(turning, delays=[2.5], step=0.01)
        >>> channel.n_taps, round(channel.doppler, 3)
        (16, 0.001)
    """

    def __init__(
        self,
        gains: Tensor | np.ndarray,
        delays: Tensor | np.ndarray | Sequence[float],
        step: float = 1.0,
        source: str = "",
        interpolation: str = "sinc",
        sinc_margin: int = 6,
        rolloff: float = 0.0,
    ) -> None:
        values = gains.detach().cpu() if isinstance(gains, Tensor) else check.array("gains", gains)
        if values.ndim != 5 or not values.numel():
            remedy = "give [records, rx, tx, snapshots, paths], with no empty axis"
            raise ParameterError("gains.shape", list(values.shape), remedy)
        self.step, self.antennas = check.positive("step", step), tuple(values.shape[1:3])
        self._array = (1, 1)
        taps, lead = _on_taps(values, delays, interpolation, sinc_margin, rolloff)
        self._adopt(taps.flatten(0, 2), source, lead, self.step)
        # Whole steps need no kernel. Otherwise it reaches past both ends of a record.
        self._margin = 0 if self.taps.shape[1] == 1 or self.step % 1 == 0 else _HALF_WIDTH
        self._keep(self._with_predicted_ends() if self._margin else self.taps)

    def _for_antennas(self, n_rx: int, n_tx: int) -> "ResampledTaps":
        other = copy.copy(self)
        other._array = n_rx, n_tx
        return other

    def _sampler(self, n: int | Tensor) -> Sampler:
        return Interpolation(self, n)

    def __repr__(self) -> str:
        (rx, tx), (pairs, snapshots, _) = self.antennas, self.taps.shape
        every = f" every {1 / self.step:.4g} samples" if snapshots > 1 else ""
        return (
            f"ResampledTaps(records={pairs // (rx * tx)}, rx={rx}, tx={tx}, "
            f"snapshots={snapshots}{every}, {self._summary()})"
        )

    def _keep(self, rows: Tensor) -> None:
        self._rows, self.taps = rows, rows[:, self._margin : rows.shape[1] - self._margin]

    def _with_predicted_ends(self) -> Tensor:
        """The taps, continued both ways by the best linear prediction under their statistics."""
        known = min(_HISTORY, self.taps.shape[1])
        cycles = self.doppler / self.step * torch.arange(known + self._margin, dtype=torch.float64)
        by_lag = sum(
            c.tap_factor.abs().square().sum() * c.spectrum.autocorrelation(cycles)
            for c in self.components
        )
        lags = torch.arange(len(cycles))[:, None] - torch.arange(known)
        covariance = torch.as_tensor(by_lag)[lags.abs()]
        covariance = torch.where(lags < 0, covariance.conj(), covariance)
        noisy = covariance[:known] + max(self.white_share, 1e-8) * torch.eye(known).double()
        ahead = torch.linalg.solve(noisy, covariance[known:], left=False)
        before = ahead.conj().flip(0, 1) @ self.taps[:, :known].to(ahead.dtype)
        after = ahead @ self.taps[:, -known:].to(ahead.dtype)
        return torch.cat([before.to(self.taps.dtype), self.taps, after.to(self.taps.dtype)], 1)


class Interpolation(Sampler):
    """Draws stretches of `ResampledTaps`, each from a random record and a random start in it.

    `n` is as for `Fading`. The antennas of one trial are those of the set, as far as it has them.
    Further antennas come from other records and, where those run out too, from times far apart.
    """

    _rows: Tensor
    _snapshots: Tensor
    _weights: Tensor
    _members: Tensor

    def __init__(self, channel: ResampledTaps, n: int | Tensor) -> None:
        super().__init__()
        times = sample_times(n - n[0] if isinstance(n, Tensor) else n)
        length = channel.taps.shape[1]
        places = times * (channel.step if length > 1 else 0)
        self._channel, self._n = channel, len(times)
        self._starts = length - math.ceil(float(places[-1]) - 1e-9)
        if self._starts < 1:
            raise channel.refusal(
                f"a trial spans {int(times[-1]) + 1:,} samples, guards included, and a record of "
                f"{length} snapshots lasts {int((length - 1) / channel.step) + 1:,}; give longer "
                "ones, or check channel.snapshot_rate_hz and channel.axes"
            )
        snapshots, weights = _kernels(places, channel._margin)
        self._table("_rows", channel._rows)
        self._table("_snapshots", snapshots)
        self._table("_weights", weights)
        # Each antenna pair of the link: which copy of the set's array it is in, and where in that.
        (rx, tx), (n_rx, n_tx) = channel.antennas, channel._array
        r, t = torch.cartesian_prod(torch.arange(n_rx), torch.arange(n_tx)).unbind(-1)
        members = torch.stack([r // rx * math.ceil(n_tx / tx) + t // tx, r % rx * tx + t % tx])
        self._table("_members", members)
        self._copies = int(members[0].max()) + 1
        self._shifts = max(1, rx - n_rx + 1), max(1, tx - n_tx + 1)
        self._records = len(channel.taps) // (rx * tx)
        self._require(self._copies)
        if self._copies > self._records:
            message = (
                f"{channel.source or 'the channel'} has {rx}×{tx} antennas and the link "
                f"{n_rx}×{n_tx}; the others replay the same ones at other times"
            )
            warnings.warn(message, SetupWarning, stacklevel=2)

    def _draw(self, trials: int, antennas: int, generator: torch.Generator) -> Tensor:
        (rx, tx), arrays = self._channel.antennas, antennas // self._members.shape[1]
        count = arrays * self._copies
        self._require(count)
        shape = (trials, count)
        # The starts of all records form a circle, on which the copies of the array lie evenly.
        circle = self._records * self._starts
        steps = torch.arange(count, device=self.device) * circle // max(1, count)
        place = (self._integers(circle, (trials, 1), generator) + steps) % circle
        record, start = place // self._starts, place % self._starts
        if count <= self._records:  # each copy can have a record of its own
            others = self._distinct(self._records, shape, generator)
            record = (record[:, :1] + others) % self._records
            start = self._integers(self._starts, shape, generator)
        first_rx, first_tx = (self._integers(high, shape, generator) for high in self._shifts)
        first = (record * rx + first_rx) * tx + first_tx
        first, start = (
            x.view(trials, arrays, self._copies)[..., self._members[0]] for x in (first, start)
        )
        pairs = (first + self._members[1])[..., None, None]
        near = self._rows[pairs, start[..., None, None] + self._snapshots].to(self.dtype)
        parts = torch.view_as_real(near).flatten(-2)
        parts = (self._weights.to(parts.dtype) @ parts).flatten(-3, -2)[..., : self._n, :]
        return torch.view_as_complex(parts.unflatten(-1, (near.shape[-1], 2))).mT

    def _require(self, count: int) -> None:
        if count > self._records * self._starts:
            raise self._channel.refusal(
                f"the link's antennas or users need {count} realisations, and there are "
                f"{self._records * self._starts}; give more, or name rx and tx in channel.axes"
            )


def _kernels(places: Tensor, half: int) -> tuple[Tensor, Tensor]:
    """The interpolation of snapshots at `places`, with `half` snapshots on each side.

    Times that are close form a group and share their snapshots, so that a draw is a few dense
    products. Returns each group's snapshots `[groups, rows]`, which count from `half` before a
    record's first, and their weights `[groups, times, rows]`.
    """
    if not half:
        return places.round().long()[:, None], torch.ones(len(places), 1, 1, dtype=torch.float64)
    size = len(places)
    while True:
        groups = torch.cat([places, places[-1].expand(-len(places) % size)]).view(-1, size)
        first = groups[:, :1].floor()
        if (width := int((groups[:, -1:].floor() - first).max())) <= half:
            break
        size = (size + 1) // 2
    rows = first + torch.arange(1 - half, half + width + 1)
    distance = groups[..., None] - rows[:, None]
    inside = (1 - (distance / half).square()).clamp_min(0).sqrt()
    weights = torch.sinc(distance) * torch.special.i0(_KAISER_BETA * inside) * (inside > 0)
    last = math.ceil(float(places[-1]) - 1e-9) + half
    return rows.long().clamp_max(last) + half, weights / weights.sum(-1, keepdim=True)


def _on_taps(
    gains: Tensor, delays: object, interpolation: str, sinc_margin: int, rolloff: float
) -> tuple[Tensor, int]:
    """The gains with taps in place of their paths, and the tap of delay 0."""
    gains = gains.to(torch.promote_types(gains.dtype, torch.complex64))
    lags = check.array("delays", delays).detach().cpu()
    lags = lags[(None,) * (5 - lags.ndim)]
    sizes = zip(lags.shape, gains.shape, strict=False)
    if lags.is_complex() or lags.ndim > 5 or any(a not in (1, b) for a, b in sizes):
        remedy = f"give real delays that broadcast to {list(gains.shape)}"
        raise ParameterError("delays.shape", list(lags.shape), remedy)
    off = (lags - lags.round()).abs()
    lags = torch.where((off < 1e-6) | (off.max() < _ON_GRID), lags.round(), lags)
    early = max(0, -math.floor(lags.min()))
    grid = TapGrid(lags + early, interpolation, sinc_margin, rolloff)
    size = 48 * gains[..., 0].numel() * grid.n_taps + 128 * grid.n_taps**2
    check.memory("delays.max()", float(lags.max()), size, "give fewer snapshots or less delay")
    # Rows that share their delays go through one product.
    shared = gains.shape[3] if lags.shape[3] == 1 else 1
    shared = gains[..., 0].numel() if lags[..., 0].numel() == 1 else shared
    rows = gains.reshape(-1, shared, gains.shape[4])
    lags = lags.expand(*gains.shape[:3], -1, gains.shape[4]).flatten(0, 3)[: len(rows)] + early
    count = max(1, _CHUNK // (gains.shape[4] * grid.n_taps))
    pieces = zip(rows.split(count), lags.split(count), strict=True)
    taps = torch.cat([row @ grid.spread(lag).to(row.dtype) for row, lag in pieces])
    return taps.view(*gains.shape[:4], -1), min(grid.lead + early, grid.n_taps - 1)
