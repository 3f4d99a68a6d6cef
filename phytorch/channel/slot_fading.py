"""Random realisations of a channel over a slot, and its statistics in the same form."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel.antennas import Correlation, MimoFading
from phytorch.channel.given import GivenTaps
from phytorch.channel.slot import DelayModes, SlotChannel
from phytorch.channel.statistics import ChannelStatistics
from phytorch.channel.tones import steering
from phytorch.errors import ParameterError
from phytorch.linalg import squared_magnitude
from phytorch.waveform import Slot
from phytorch.waveform._symbol_modes import modes_needed

__all__ = ["SlotFading"]

_TOLERANCE = 1e-6  # of the fastest path's power, for the modes in time to leave out
_SINC_REACH = 48


class SlotPaths:
    """A channel's paths over a slot: sampled a few times in each symbol, and fitted by time modes.

    Attributes:
        statistics: The channel's statistics, with a row for each path in place of each tap.
        delays: The paths' delays `[paths]`, in samples.
        times: The ascending times at which to sample the paths.
        fit: The matrix `[modes, times in a symbol]` from those samples to the coefficients.
        covered: Whether all paths lie within every cyclic prefix.
        interference: The share `[symbols]` of the power that a linear filter turns into
            interference. It comes from the paths outside the prefix, and a little from those
            between two samples.
    """

    def __init__(self, slot: Slot, channel: ChannelStatistics) -> None:
        given = isinstance(channel, GivenTaps)
        self.statistics, self.delays = channel, torch.arange(channel.n_taps).double() - channel.lead
        if not given and (by_path := channel.by_path())[0] is not channel:
            self.statistics, self.delays = by_path
        count = min(modes_needed(channel.doppler * slot.n, _TOLERANCE), slot.n)
        if count > slot.modes.most:
            remedy = "a slot takes shifts of up to 4 subcarrier spacings; lower the speed"
            raise ParameterError("channel.doppler_spacings", channel.doppler * slot.n, remedy)
        if not channel.doppler and not given:
            count = 1
        # Chebyshev's nodes keep the fit's error even. Given taps may be noisy, and get more.
        size = count * (8 if given else 2)
        angles = torch.pi * (torch.arange(size).double() + 0.5) / size
        nodes = ((1 - angles.cos()) * (slot.n - 1) / 2).round().unique()
        nodes = torch.arange(slot.n).double() if 2 * size > slot.n else nodes
        self.times = (torch.tensor(slot.starts)[:, None] + nodes.long()).flatten()
        self.fit = torch.linalg.pinv(slot.modes.at(nodes, count).mT) + 0j
        powers = squared_magnitude(self.statistics.tap_factor).sum(-1)
        by_prefix = {cp: _interference(slot, self.delays, cp) @ powers for cp in set(slot.prefixes)}
        self.interference = torch.stack([by_prefix[cp] for cp in slot.prefixes])
        self.covered = bool(self.delays.min() >= 0 and self.delays.max() <= min(slot.prefixes))


def _interference(slot: Slot, delays: Tensor, prefix: int) -> Tensor:
    """The interference power `[paths]` that each path causes on a subcarrier, as a sinc filter.

    At the m-th sample from either end of the FFT window, all taps that reach beyond that end act on
    another symbol. Their response is missing from the symbol itself, and comes from the other.
    """
    reach = _SINC_REACH + math.ceil(max(0, float(delays.max()) - prefix, -float(delays.min())))
    steps = torch.arange(1, reach + 1).double()
    frequencies = slot.first_subcarrier + slot.n_subcarriers * (torch.arange(8) + 0.5) / 8
    total = torch.zeros_like(delays)
    for taps in (prefix + steps.flip(0), -steps.flip(0)):
        turns = steering(taps, frequencies, slot.n).mT
        errors = (torch.sinc(taps - delays[:, None, None]) * turns).cumsum(-1) * turns.conj()
        # The errors of a sinc's tail alternate in sign, and so fall mostly into the guard band.
        onto_band = steering(taps, slot.subcarriers.cpu().double(), slot.n)
        total += ((errors @ (onto_band @ onto_band.mH)) * errors.conj()).real.sum(-1).mean(-1)
    return (2 * total / slot.n**2).clamp(0, 2)


class SlotFading(Block):
    """Draws the channels between all antennas over one slot, each of unit mean power.

    It is to a `Slot` what `Fading` is to a block, but returns a `SlotChannel` in place of taps.
    Delays between samples are exact, and the cost does not depend on the delay spread. The maximum
    Doppler shift may be up to 4 subcarrier spacings.

    Args:
        slot: It gives the times, the subcarriers and the transmit antennas.
        channel: The statistics of each pair of antennas, at the slot's sample rate. Or a list of
            them, for users who share the transmit antennas evenly, each with its own paths and
            speed.
        n_rx: The number of receive antennas.
        rx_correlation: Their correlation, as a matrix `[n_rx, n_rx]` or a number; see `MimoFading`
            and `nr_correlation`.
        tx_correlation: The correlation among one user's transmit antennas, as a matrix or a number.
        offsets: Draw several slots of one continuing channel, which begin at these samples. The
            coefficients then have one more axis, after those of the batch. None draws one slot.

    Attributes:
        covered: Whether all paths lie within every cyclic prefix.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.waveform import nr_slot
        >>> channel = make_channel("tdl_c", n=1024, subcarrier_spacing_hz=15e3, doppler_hz=3000)
        >>> drawn = SlotFading(nr_slot(), channel, n_rx=2)((10,), torch.Generator().manual_seed(0))
        >>> drawn.coefficients.shape
        torch.Size([10, 2, 1, 14, 4, 24])
    """

    _interference: Tensor
    _delays: Tensor
    _responses: Tensor

    def __init__(
        self,
        slot: Slot,
        channel: ChannelStatistics | Sequence[ChannelStatistics],
        n_rx: int = 1,
        rx_correlation: Correlation = 0,
        tx_correlation: Correlation = 0,
        offsets: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.slot, self.n_rx = slot, check.integer("n_rx", n_rx, 1)
        users = [SlotPaths(slot, each) for each in by_user(slot, channel)]
        if offsets is not None and not len(offsets):
            raise ParameterError("offsets", offsets, "give the start of at least one slot, or None")
        self._slots = () if offsets is None else (len(offsets),)
        given = [0] if offsets is None else offsets
        starts = torch.tensor([check.integer("offsets", offset) for offset in given])
        if (starts.diff() < slot.n_samples).any():
            raise ParameterError("offsets", offsets, f"keep them {slot.n_samples} or more apart")
        antennas = n_rx, slot.n_tx // len(users), rx_correlation, tx_correlation
        self._users = nn.ModuleList(
            MimoFading(paths.statistics, (starts[:, None] + paths.times).flatten(), *antennas)
            for paths in users
        )
        self._modes = max(len(paths.fit) for paths in users)
        for user, paths in enumerate(users):
            self._table(f"_fit_{user}", pad(paths.fit.mT, (0, self._modes - len(paths.fit))))
        # Users on the same paths share the modes in delay.
        self._apart = any(not paths.delays.equal(users[0].delays) for paths in users)
        delays = torch.cat([paths.delays for paths in users]) if self._apart else users[0].delays
        interference = torch.stack([paths.interference for paths in users])
        self.covered = all(paths.covered for paths in users)
        self._extent = float(delays.min()), float(delays.max())
        self._table("_interference", interference.repeat_interleave(antennas[1], 0))
        self._table("_delays", delays)
        self._table("_responses", steering(delays, slot.subcarriers.cpu(), slot.n))
        self.to(slot.device)

    def forward(self, batch_shape: Sequence[int], generator: torch.Generator) -> SlotChannel:
        """Draw independent realisations.

        Args:
            batch_shape: The leading axes of the coefficients.
            generator: The source of randomness, on the block's device.

        Returns:
            A channel with coefficients `[*batch_shape, rx, tx, symbols, time modes, paths]`.
        """
        users, before = [], 0
        for user, fading in enumerate(self._users):
            gains = fading((math.prod(batch_shape),), generator).mT
            fit = self.get_buffer(f"_fit_{user}").to(gains.dtype)
            fitted = gains.unflatten(-1, (-1, self.slot.n_symbols, len(fit))) @ fit
            after = len(self._delays) - before - fitted.shape[3]
            users.append(pad(fitted.permute(0, 4, 1, 2, 5, 6, 3), (before, after)))
            before += fitted.shape[3] * self._apart
        whole = torch.cat(users, 3).contiguous()
        return self.channel_of(whole.view(*batch_shape, *self._slots, *whole.shape[2:]))

    def channel_of(self, coefficients: Tensor) -> SlotChannel:
        """Rebuild a channel from coefficients that were drawn here, such as a slice of a batch.

        Args:
            coefficients: `[..., rx, tx, symbols, time modes, paths]`.

        Returns:
            The channel with these coefficients on this block's paths.
        """
        paths = DelayModes(self._responses, self._delays, None, self._extent)
        return SlotChannel(self.slot, coefficients, paths)

    def interference(self) -> Tensor:
        """The mean interference between symbols that `SlotChannel.filter` causes.

        Returns:
            Its power on one resource element of each symbol, `[symbols, 1]`.
        """
        return (self.slot.energies().mean(-1) * self._interference).sum(0)[:, None]


def by_user(
    slot: Slot, channel: ChannelStatistics | Sequence[ChannelStatistics]
) -> list[ChannelStatistics]:
    """`channel` as a list, for users who share the slot's transmit antennas evenly."""
    users = list(channel) if isinstance(channel, Sequence) else [channel]
    if (
        not users
        or slot.n_tx % len(users)
        or not all(isinstance(x, ChannelStatistics) for x in users)
    ):
        remedy = f"give a ChannelStatistics, or one for each user of the {slot.n_tx} antennas"
        raise ParameterError("channel", channel, remedy)
    return users
