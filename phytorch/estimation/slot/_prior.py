"""A channel's statistics over a slot, reduced to a few Karhunen-Loève modes."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.block import Block
from phytorch.channel import (
    ChannelStatistics,
)
from phytorch.channel.slot import DelayModes
from phytorch.channel.slot_fading import SlotPaths
from phytorch.channel.tones import steering
from phytorch.estimation.slot._equations import Modes
from phytorch.linalg import low_rank_factor, squared_magnitude
from phytorch.waveform import Slot


class SlotPrior(Block):
    """Orthonormal modes in delay, each with its own covariance over the time of the slot.

    The modes are taken to be independent. That is exact where all paths share a Doppler spectrum.
    Otherwise, as with a line of sight, some knowledge stays unused, but none is falsely claimed.
    The tables are those of `Modes`.

    Args:
        slot: The symbols and subcarriers that the prior covers.
        channels: The statistics of each transmit antenna.
        tolerance: The share of the power that the modes in delay may leave out, and likewise those
            in time.

    Attributes:
        tails: `tails[q]` is the power of a symbol's modes in time from `q` on, at the transmit
            antenna where it is largest.
    """

    responses: Tensor
    factor: Tensor
    powers: Tensor
    isi_power: Tensor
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
        isi = [paths[id(c)].interference * (not paths[id(c)].covered) for c in channels]
        self._table("isi_power", torch.stack(isi)[..., None])
        self._table("_delays", delays)
        self._table("_weights", loads.mH @ gains / energies)

    def modes(self) -> Modes:
        """The prior as the normal equations take it."""
        return Modes(self.responses, self.factor, self.powers, self.isi_power)

    def delay_modes(self) -> DelayModes:
        """The modes in delay, as the `SlotChannel` of an estimate takes them."""
        return DelayModes(self.responses, self._delays, self._weights, self._extent)


def _time_factor(paths: SlotPaths, loads: Tensor, n_symbols: int, tolerance: float) -> Tensor:
    """A square root of each delay mode's covariance, `[delay modes, symbols, modes, rank]`.

    `loads [sources, delay modes]` is the power that each independent source puts on each mode.
    """
    times, taps = zip(*paths.statistics.factors(paths.times), strict=True)
    fitted = [(paths.fit @ time.unflatten(0, (n_symbols, -1))).flatten(0, 1) for time in times]
    shares = [part.sum(0) for part in loads.split([tap.shape[1] for tap in taps])]
    whole = torch.cat([x * s.sum().sqrt() for x, s in zip(fitted, shares, strict=True)], -1)
    basis = low_rank_factor(whole, tolerance)
    basis = basis * squared_magnitude(basis).sum(0).rsqrt()
    roots = [s.sqrt()[:, None, None] * (basis.mH @ x) for x, s in zip(fitted, shares, strict=True)]
    triangle = torch.linalg.qr(torch.cat(roots, -1).mH, mode="r").R
    return (basis @ triangle.mH).unflatten(1, (n_symbols, -1))
