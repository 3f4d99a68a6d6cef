"""The estimators and equalizers of the other links, as blocks of a `SlotReceiver`."""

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
    """An estimator of a resource grid, such as LTE's, as a `SlotEstimator`.

    It sees no ICI, whose mean power counts as noise. So does the estimator's own error, if it has
    one in closed form. A prior on the data is not used.

    Args:
        slot: the `grid_slot` of the estimator's grid.
        estimator: it is run on each receive antenna.
    """

    _columns: Tensor
    _turns: Tensor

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
            "_turns", steering(torch.tensor([estimator.channel.lead]).double(), grid.tones, grid.n)
        )
        self._ici = float(theory.ici_power(estimator.channel, slot.n))

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """See `SlotEstimator`."""
        self.slot.checked_grid(grid)
        turns = self._turns.to(grid.dtype)
        level, own = noise_var + self._ici, grid[..., self._columns] * turns
        ports = [self.estimator(own, level, port).response for port in range(self.slot.n_tx)]
        response = (torch.stack(ports, -3) * turns.conj())[..., None, :]
        whole = response.new_zeros(*response.shape[:-1], grid.shape[-1])
        channel = SlotChannel(self.slot, whole.index_copy(-1, self._columns, response))
        mean = level.mean() if isinstance(level, Tensor) else level
        return SlotEstimate(channel, (self._error(mean) + self._ici).to(grid.real.dtype))

    @precomputed
    def _error(self, level: float | Tensor) -> Tensor:
        if not self.estimator.linear:
            return self._anchor.new_zeros(())
        return self.estimator.errors(level).error.mean()


class BlockEstimatorAdapter(Block):
    """An estimator of a block's or a frame's taps, such as a BEM's, as a `SlotEstimator`.

    A prior on the data is not used.

    Args:
        slot: the `frame_slot` of the estimator's waveform and pilots.
        estimator: a module `(received [..., blocks · n], noise_var) -> ChannelEstimate`. It is
            run on each receive antenna.
        channel: the statistics, which say how many modes in time the taps need.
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
        """See `SlotEstimator`."""
        self.slot.checked_grid(grid)
        found = self.estimator(_blocks(self.slot, grid, self._lead).flatten(-2), noise_var)
        taps = found.taps[..., None, :, :]
        error = None if found.csi_error is None else found.csi_error[..., None, None]
        return SlotEstimate(SlotChannel.from_taps(self.slot, taps, self._modes, self._lead), error)


class EqualizerAdapter(Block):
    """An equalizer of one OFDM block as a `SlotDetector`, for one antenna at each end.

    A prior on the data is not used.

    Args:
        slot: a `frame_slot`, whose symbols all have the equalizer's layout.
        equalizer: any.
        channel: the statistics, which give the number of taps.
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
        """See `SlotDetector`."""
        slot, batch = self.slot, self.slot.checked_grid(grid)
        if grid.shape[-3] != 1:
            remedy = "an equalizer of blocks has one antenna; use SlotLmmseDetector"
            raise ParameterError("n_rx", grid.shape[-3], remedy)
        noise = check.per_example("noise_var", noise_var, batch)
        taps = estimate.channel.taps(*self._taps)[..., 0, :, :].unflatten(-2, (-1, slot.n))
        error = estimate.error_var
        found = self.equalizer(
            _blocks(slot, grid, self._taps[1]),
            taps,
            noise.view(*batch, 1, 1) if isinstance(noise, Tensor) else noise,
            csi_error=None if error is None else error.expand(grid.shape).mean(-1),
            variance=True,
        )
        return found.map(lambda x: x.expand(found.symbols.shape)[..., self._order].flatten(-2))


def _require_frame(slot: Slot) -> None:
    if (slot.n_subcarriers, slot.first_subcarrier, slot.n_tx) != (slot.n, -(slot.n // 2), 1):
        raise ParameterError("slot", slot.extra_repr(), "give one that frame_slot has made")


def _blocks(slot: Slot, grid: Tensor, lead: int) -> Tensor:
    """Each symbol's samples, `lead` late, as behind a filter whose precursors come first."""
    return torch.fft.ifft(slot.to_bins(grid), norm="ortho").roll(lead, -1)
