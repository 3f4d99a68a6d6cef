"""A channel's statistics over a slot, on few modes."""

import math
from collections.abc import Sequence

import torch
from scipy.special import roots_legendre
from torch import Tensor
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import (
    ChannelStatistics,
    Component,
    DopplerSpectrum,
    FlatSpectrum,
    JakesSpectrum,
)
from phytorch.channel.paths import TapGrid
from phytorch.channel.slot import DelayModes
from phytorch.channel.slot_fading import SlotPaths
from phytorch.channel.tones import steering
from phytorch.estimation.slot._equations import Modes
from phytorch.linalg import low_rank_factor, squared_magnitude
from phytorch.waveform import Slot


def robust_statistics(max_delay: float, doppler: float, earliest: float = 0.0) -> ChannelStatistics:
    """A prior that knows only bounds: the latest path and the largest Doppler shift.

    It is flat in delay. In Doppler it is half flat and half Jakes', since a fast channel has much
    of its power near the largest shift, which is where the pilots see it worst.

    Args:
        max_delay: the latest path, in samples.
        doppler: the largest Doppler shift times the sample period.
        earliest: the earliest path; below 0 it allows for an uncertain timing.

    >>> robust_statistics(max_delay=20, doppler=1e-4)
    ChannelStatistics(n_taps=33, doppler=0.0001)
    """
    earliest = check.number("earliest", earliest)
    span = check.number("max_delay", max_delay, earliest) - earliest
    check.memory("max_delay", max_delay, 400 * span**2, "lower it")
    # Gauss-Legendre nodes stand in for the continuum, on any number of subcarriers.
    nodes, weights = map(torch.from_numpy, roots_legendre(math.ceil(1.7 * span) + 8 if span else 1))
    delays, amplitudes = earliest + span * (nodes + 1) / 2, weights.sqrt()
    early = math.ceil(max(0.0, -earliest))
    grid = TapGrid(delays + early, "sinc", 6)
    taps = (amplitudes[:, None] * grid.spread(delays + early)).mT
    paths = delays, [Component(torch.diag(amplitudes), _Bounded())]
    return ChannelStatistics([Component(taps, _Bounded())], doppler, paths, grid.lead + early)


class _Bounded(DopplerSpectrum):
    """Half flat, and half Jakes'."""

    def lines(self, cycles: float) -> tuple[Tensor, Tensor]:
        frequencies, powers = zip(
            FlatSpectrum().lines(cycles), JakesSpectrum().lines(cycles), strict=True
        )
        return torch.cat(frequencies), torch.cat(powers) / 2


class SlotPrior(Block):
    """Orthonormal modes in delay, each with its own covariance over the slot's time.

    The modes are taken to be independent. That is exact where all paths share a Doppler spectrum.
    Otherwise, as with a line of sight, it leaves some knowledge unused, and claims none.

    Args:
        slot: what the prior is for.
        channels: the statistics of each transmit antenna.
        tolerance: the share of the power that the modes in delay leave out, and those in time.

    Attributes:
        tails: `tails[q]` is the largest power that all modes from q on have together.
    """

    responses: Tensor
    factor: Tensor
    powers: Tensor
    overhang: Tensor
    _delays: Tensor
    _weights: Tensor

    def __init__(
        self, slot: Slot, channels: Sequence[ChannelStatistics], tolerance: float = 2e-7
    ) -> None:
        super().__init__()
        paths = {id(channel): SlotPaths(slot, channel) for channel in channels}
        delays = torch.cat([own.delays for own in paths.values()])
        gains = torch.block_diag(*(own.statistics.tap_factor.mT for own in paths.values()))
        responses = gains @ steering(delays, slot.subcarriers.cpu(), slot.n)
        modes = low_rank_factor(responses.mT, tolerance).mT
        energies = squared_magnitude(modes).sum(-1, keepdim=True)
        modes = modes * energies.rsqrt()
        loads = responses @ modes.mH  # of each source on each mode
        sizes = [own.statistics.tap_factor.shape[1] for own in paths.values()]
        factors = {
            key: _time_factor(own, squared_magnitude(share), slot.n_symbols, tolerance)
            for (key, own), share in zip(paths.items(), loads.split(sizes), strict=True)
        }
        count, rank = (max(x.shape[dim] for x in factors.values()) for dim in (-2, -1))
        each = [factors[id(channel)] for channel in channels]
        factor = torch.stack(
            [pad(x, (0, rank - x.shape[-1], 0, count - x.shape[-2])) for x in each]
        )
        powers = squared_magnitude(factor).sum((1, 4)).mean(1) / slot.n_subcarriers
        self.tails = powers.flip(-1).cumsum(-1).flip(-1).amax(0).tolist()
        self._extent = float(delays.min()), float(delays.max())
        self._table("responses", modes.contiguous())
        self._table("factor", factor)
        self._table("powers", powers)
        leaks = [paths[id(c)].leak * (not paths[id(c)].covered) for c in channels]
        self._table("overhang", torch.stack(leaks)[..., None])
        self._table("_delays", delays)
        self._table("_weights", loads.mH @ gains / energies)

    def modes(self) -> Modes:
        """The prior as the normal equations take it."""
        return Modes(self.responses, self.factor, self.powers, self.overhang)

    def delay_modes(self) -> DelayModes:
        """Those of an estimate."""
        return DelayModes(self.responses, self._delays, self._weights, self._extent)


def _time_factor(paths: SlotPaths, loads: Tensor, n_symbols: int, tolerance: float) -> Tensor:
    """`[delay modes, symbols, modes, rank]`, for the sources' powers `loads` on those modes."""
    times, taps = zip(*paths.statistics.factors(paths.times), strict=True)
    fitted = [(paths.fit @ time.unflatten(0, (n_symbols, -1))).flatten(0, 1) for time in times]
    shares = [part.sum(0) for part in loads.split([tap.shape[1] for tap in taps])]
    whole = torch.cat([x * s.sum().sqrt() for x, s in zip(fitted, shares, strict=True)], -1)
    basis = low_rank_factor(whole, tolerance)
    basis = basis * squared_magnitude(basis).sum(0).rsqrt()
    roots = [s.sqrt()[:, None, None] * (basis.mH @ x) for x, s in zip(fitted, shares, strict=True)]
    triangle = torch.linalg.qr(torch.cat(roots, -1).mH, mode="r").R
    return (basis @ triangle.mH).unflatten(1, (n_symbols, -1))
