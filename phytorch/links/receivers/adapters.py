"""Adapters that let the estimators and equalizers of the other links work in a `SlotReceiver`."""

import torch
from torch import Tensor, nn

from phytorch import _checks as check
from phytorch import theory
from phytorch.block import Block, precomputed
from phytorch.channel import ChannelStatistics, SlotChannel
from phytorch.channel.tones import steering
from phytorch.equalization import Equalized, Equalizer
from phytorch.errors import ParameterError
from phytorch.estimation.grid import GridEstimator
from phytorch.estimation.slot import SlotEstimate
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot
from phytorch.waveform._symbol_modes import modes_needed


class GridEstimatorAdapter(Block):
    """Makes a `SlotEstimator` of the estimator of a resource grid, such as one for LTE.

    Such an estimator does not model inter-carrier interference, so the adapter counts its mean
    power as noise. It also reports the estimator's own error, if that is known in closed form.
    Feedback from a decoder is not used.

    Args:
        slot: The `grid_slot` of the estimator's grid.
        estimator: The estimator, which is run on each pair of antennas.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.grid import LinearInterpolator
        >>> from phytorch.waveform import grid_slot, lte_grid
        >>> grid = lte_grid(128)
        >>> slot, channel = grid_slot(grid), make_channel(n_taps=2)
        >>> adapter = GridEstimatorAdapter(slot, LinearInterpolator(grid, channel))
        >>> adapter(slot.pilots, noise_var=0.01).channel.coefficients.shape
        torch.Size([1, 1, 14, 1, 73])
    """

    _columns: Tensor
    _phase_ramp: Tensor

    def __init__(self, slot: Slot, estimator: GridEstimator) -> None:
        super().__init__()
        grid, self.slot, self.estimator = estimator.grid, slot, estimator
        columns = grid.tones - slot.first_subcarrier
        sizes = (grid.n, grid.prefixes, grid.n_data_ports, 0, slot.n_subcarriers - 1)
        if sizes != (slot.n, slot.prefixes, slot.n_tx, int(columns[0]), int(columns[-1])):
            raise ParameterError("slot", slot.extra_repr(), "give grid_slot(estimator.grid)")
        self._table("_columns", columns)
        # The estimator's taps begin with the precursors of a sinc, and the slot's with a path.
        self._table(
            "_phase_ramp",
            steering(torch.tensor([estimator.channel.lead]).double(), grid.tones, grid.n),
        )
        self._ici_power = float(theory.ici_power(estimator.channel, slot.n))

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel of a slot.

        Args:
            grid: The received resource elements, `[..., rx, symbols, subcarriers]`.
            noise_var: The noise variance: a number, or one for each example, `[...]`.
            prior: It is ignored.

        Returns:
            A channel that is constant within each symbol, with its error variance.
        """
        self.slot.checked_grid(grid)
        phase_ramp = self._phase_ramp.to(grid.dtype)
        check.noise_var(noise_var)
        noise_var, own = noise_var + self._ici_power, grid[..., self._columns] * phase_ramp
        ports = [self.estimator(own, noise_var, port).response for port in range(self.slot.n_tx)]
        response = (torch.stack(ports, -3) * phase_ramp.conj())[..., None, :]
        whole = response.new_zeros(*response.shape[:-1], grid.shape[-1])
        channel = SlotChannel(self.slot, whole.index_copy(-1, self._columns, response))
        mean = noise_var.mean() if isinstance(noise_var, Tensor) else noise_var
        return SlotEstimate(channel, (self._error(mean) + self._ici_power).to(grid.real.dtype))

    @precomputed
    def _error(self, noise_var: float | Tensor) -> Tensor:
        if not self.estimator.linear:
            return self._anchor.new_zeros(())
        return self.estimator.errors(noise_var).error.mean()


class BlockEstimatorAdapter(Block):
    """Makes a `SlotEstimator` of an estimator of the taps of a block or a frame.

    With it, an estimator on a basis expansion model, such as `LmmseEstimator`, serves a receiver
    with several antennas. Feedback from a decoder is not used.

    Args:
        slot: The `frame_slot` of the estimator's waveform and pilots.
        estimator: A module `(received [..., blocks * n], noise_var) -> ChannelEstimate`, which is
            run on each receive antenna.
        channel: The statistics, which say how many modes in time the taps need.

    Examples:
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation import LmmseEstimator
        >>> from phytorch.waveform import Ofdm, fdkd_pilots, frame_slot
        >>> ofdm, pilots = Ofdm(32, cp=1), fdkd_pilots(32, count=2, width=5)
        >>> slot, channel = frame_slot(ofdm, pilots), make_channel(n_taps=2, doppler=0.002)
        >>> estimator = LmmseEstimator(ofdm, pilots, make_bem("poly", 32, channel, 2), channel)
        >>> found = BlockEstimatorAdapter(slot, estimator, channel)(slot.pilots, noise_var=0.01)
        >>> found.channel.taps(2).shape
        torch.Size([1, 1, 32, 2])
    """

    def __init__(self, slot: Slot, estimator: nn.Module, channel: ChannelStatistics) -> None:
        super().__init__()
        _require_frame(slot)
        self.slot, self.estimator, self._lead = slot, estimator, channel.lead
        # A BEM may change faster than the channel that it fits.
        self._modes = min(slot.modes.most, 2 + modes_needed(channel.doppler * slot.n, 1e-6))

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Estimate the channel of a slot.

        Args:
            grid: The received resource elements, `[..., rx, symbols, subcarriers]`.
            noise_var: The noise variance: a number, or one for each example, `[...]`.
            prior: It is ignored.

        Returns:
            The estimated taps as a slot's channel, with the estimator's error variance.
        """
        self.slot.checked_grid(grid)
        found = self.estimator(_blocks(self.slot, grid, self._lead).flatten(-2), noise_var)
        taps = found.taps[..., None, :, :]
        error = None if found.csi_error is None else found.csi_error[..., None, None]
        return SlotEstimate(SlotChannel.from_taps(self.slot, taps, self._modes, self._lead), error)


class EqualizerAdapter(Block):
    """Makes a `SlotDetector` of the equalizer of one OFDM block, for one antenna at each end.

    It equalizes each symbol of the slot on its own. Feedback from a decoder is not used.

    Args:
        slot: A `frame_slot` whose symbols all have the equalizer's layout of pilots and data.
        equalizer: Any equalizer of one block.
        channel: The statistics, which give the number of taps.

    Examples:
        >>> from phytorch.channel import SlotFading, make_channel
        >>> from phytorch.equalization import OneTapEqualizer
        >>> from phytorch.waveform import Ofdm, frame_slot
        >>> ofdm, statistics = Ofdm(16, cp=1), make_channel(n_taps=2)
        >>> slot = frame_slot(ofdm)
        >>> channel = SlotFading(slot, statistics)((5,), torch.Generator().manual_seed(0))
        >>> grid = channel.matvec(slot.to_grid(torch.ones(5, 1, 16) + 0j))
        >>> adapter = EqualizerAdapter(slot, OneTapEqualizer(ofdm), statistics)
        >>> adapter(grid, SlotEstimate(channel), noise_var=0.01).symbols.shape
        torch.Size([5, 1, 16])
    """

    _order: Tensor

    def __init__(self, slot: Slot, equalizer: Equalizer, channel: ChannelStatistics) -> None:
        super().__init__()
        _require_frame(slot)
        layout = equalizer.sent_pilots
        data = torch.fft.fftshift(layout.data_mask)
        if layout.n != slot.n or ((slot.amplitudes != 0) != data).any():
            raise ParameterError(
                "equalizer", "…", "give it the layout of each of the slot's symbols"
            )
        self.slot, self.equalizer, self._taps = slot, equalizer, (channel.n_taps, channel.lead)
        self._table("_order", ((layout.data_positions + slot.n // 2) % slot.n).argsort())

    def forward(
        self,
        grid: Tensor,
        estimate: SlotEstimate,
        noise_var: float | Tensor,
        prior: SoftSymbols | None = None,
    ) -> Equalized:
        """Equalize the data of a slot.

        Args:
            grid: The received resource elements of one antenna, `[..., 1, symbols, subcarriers]`.
            estimate: The channel, whose error the equalizer counts as noise.
            noise_var: The noise variance: a number, or one for each example, `[...]`.
            prior: It is ignored.

        Returns:
            The data `[..., 1, n_data]` in the slot's order, with its error variances.
        """
        slot, batch = self.slot, self.slot.checked_grid(grid)
        if grid.shape[-3] != 1:
            remedy = "an equalizer of blocks has one antenna; use SlotLmmseDetector"
            raise ParameterError("n_rx", grid.shape[-3], remedy)
        noise_var = check.per_example("noise_var", noise_var, batch)
        taps = estimate.channel.taps(*self._taps)[..., 0, :, :].unflatten(-2, (-1, slot.n))
        error = estimate.error_var
        found = self.equalizer(
            _blocks(slot, grid, self._taps[1]),
            taps,
            noise_var.view(*batch, 1, 1) if isinstance(noise_var, Tensor) else noise_var,
            csi_error=None if error is None else error.expand(grid.shape).mean(-1),
            variance=True,
        )
        return found.map(lambda x: x.expand(found.symbols.shape)[..., self._order].flatten(-2))


def _require_frame(slot: Slot) -> None:
    if (slot.n_subcarriers, slot.first_subcarrier, slot.n_tx) != (slot.n, -(slot.n // 2), 1):
        raise ParameterError("slot", slot.extra_repr(), "give one that frame_slot has made")


def _blocks(slot: Slot, grid: Tensor, lead: int) -> Tensor:
    """The samples of each symbol, delayed by the `lead` taps that precede the first path."""
    return torch.fft.ifft(slot.to_bins(grid), norm="ortho").roll(lead, -1)
