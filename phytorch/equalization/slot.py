"""Detection of a slot's data under inter-carrier interference (ICI), at the cost of a few FFTs."""

from typing import Protocol

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel._ici import IciMatrix
from phytorch.equalization._slot_system import AlamoutiSystem, SymbolSystem
from phytorch.equalization.base import Equalized
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotEstimate
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

_LEAST_VARIANCE = 1e-2  # of a prior; a symbol's own share cannot be taken out of a surer one
_SINGLE_SNR = 2e4  # beyond it, normal equations in single precision err as much as the noise does


class SlotDetector(Protocol):
    """Any module with this call can be the detector of a `SlotReceiver`."""

    def __call__(
        self,
        grid: Tensor,
        estimate: SlotEstimate,
        noise_var: float | Tensor,
        prior: SoftSymbols | None = None,
    ) -> Equalized:
        """Estimate the data `[..., layers, n_data]`, with the variances of its errors.

        Args:
            grid: what was received, `[..., rx, symbols, subcarriers]`.
            estimate: the channel, and the error to count as further noise.
            noise_var: a number, or one for each example, `[...]`.
            prior: what is known of the data; None in the first pass. Each symbol's estimate must
                leave out its own prior, as a decoder needs it.
        """


class SlotLmmseDetector(Block):
    """The LMMSE estimate of all layers and subcarriers of a symbol together, in O(n log n).

    It solves `(HᴴH / σ² + I) x = Hᴴy / σ²` by conjugate gradients, with the channel's exact
    product. The preconditioner is the same matrix for the ICI between near subcarriers alone, and
    its factor also gives the error variances. What the solver leaves is counted as noise. For an
    estimate without ICI, this is the usual LMMSE combiner on each element.

    Args:
        slot: with its pilots, which are cancelled first.
        reach: the neighbours on each side of a subcarrier in that model. By default it follows the
            estimate's modes in time, and is wider where no receive antenna is to spare.
        steps: the most steps of conjugate gradients. A CPU stops as soon as they have converged.

    >>> from phytorch.channel import SlotChannel
    >>> from phytorch.waveform import nr_slot
    >>> slot = nr_slot(resource_blocks=1)
    >>> flat = SlotEstimate(SlotChannel(slot, torch.ones(2, 1, 14, 1, 12) + 0j))
    >>> SlotLmmseDetector(slot)(torch.ones(2, 14, 12) + 0j, flat, 0.1).sinr()[0, :2]
    tensor([20.0000, 20.0000])
    """

    _offsets: Tensor

    def __init__(self, slot: Slot, reach: int | None = None, steps: int = 64) -> None:
        super().__init__()
        self.slot, self.steps = slot, check.integer("steps", steps, 1)
        self.reach = None if reach is None else check.integer("reach", reach)
        if slot.precoding == "alamouti":
            own = torch.arange(slot.n_subcarriers, device=slot.device).expand(slot.n_symbols, -1)
            pairs = slot.extract(own[slot.data_symbols]).view(-1, 2)
            self._table("_offsets", slot.place((pairs.flip(-1) - pairs).flatten()))
            self._farthest = int(self._offsets.max())

    def forward(
        self,
        grid: Tensor,
        estimate: SlotEstimate,
        noise_var: float | Tensor,
        prior: SoftSymbols | None = None,
    ) -> Equalized:
        """See `SlotDetector`."""
        slot, symbols, precoding = self.slot, self.slot.data_symbols, self.slot.precoder
        batch, dtype = slot.checked_grid(grid), grid.dtype
        if (shape := estimate.channel.coefficients.shape)[:-4] != grid.shape[:-2]:
            remedy = f"the grid has the batch axes and antennas {list(grid.shape[:-2])}"
            raise ParameterError("estimate.channel.coefficients.shape", list(shape), remedy)

        def by_symbol(x: Tensor) -> Tensor:
            """From `[..., antennas, symbols, k]`, to one row for each symbol with data."""
            rows = x[..., index_for(x, symbols), :].transpose(-3, -2).expand(*batch, -1, -1, -1)
            return rows.reshape(-1, *rows.shape[-2:])

        noise = check.per_example("noise_var", noise_var, batch)
        noise = noise.view(*batch, 1, 1, 1) if isinstance(noise, Tensor) else noise
        error = grid.real.new_zeros(()) if estimate.error_var is None else estimate.error_var
        # No noise at all would make a singular matrix.
        least = 1e-12 * squared_magnitude(grid.detach()[..., ::16]).mean((-3, -2, -1), keepdim=True)
        level = (error + noise).to(grid.real.dtype).maximum(least + 1e-36)
        weights = 1 / by_symbol(level.expand(*level.shape[:-2], *grid.shape[-2:]))
        gains = estimate.channel.to(dtype).matrices(symbols).gains.flatten(0, -5)
        if _needs_double(gains, weights, noise):
            grid, gains, weights = (
                grid.to(torch.complex128),
                gains.to(torch.complex128),
                weights.double(),
            )

        if prior is not None:
            given = torch.zeros_like(prior.mean.real) if prior.variance is None else prior.variance
            prior = SoftSymbols(prior.mean, precoding.pooled(given).clamp_min(_LEAST_VARIANCE))
        known = None
        if prior is not None or not set(symbols).isdisjoint(slot.pilot_symbols):
            mean = slot.pilots if prior is None else slot.to_grid(prior.mean)
            known = by_symbol(mean.to(grid.dtype))[:, :, None]
        scale = by_symbol(slot.deviations(prior).to(weights.dtype))[:, :, None]
        parts = IciMatrix(gains, slot.modes), weights, scale, self._reach(gains)
        if slot.precoding == "alamouti":
            offsets = by_symbol(self._offsets[None])[:, 0]
            system: SymbolSystem = AlamoutiSystem(*parts, offsets, self._farthest)
        else:
            system = SymbolSystem(*parts)

        def to_data(rows: Tensor) -> Tensor:
            rows = rows.view(*batch, len(symbols), slot.n_subcarriers, slot.n_layers)
            return slot.extract(rows.movedim(-1, -3))

        change, *errors = map(to_data, system.solve(by_symbol(grid), known, self.steps))
        error, excess = map(precoding.pooled, errors)
        return _extrinsic(precoding.despread(change), error, excess, prior, dtype)

    def _reach(self, gains: Tensor) -> int:
        n_rx, layers, modes = gains.shape[1], self.slot.n_layers, gains.shape[3]
        usual = 2 ** min(max(modes - 3, 0), 2) * (1 if n_rx > layers else 4)
        return usual if self.reach is None else self.reach


def _needs_double(gains: Tensor, weights: Tensor, noise_var: float | Tensor) -> bool:
    """The CPU reads the largest SNR. Another device would have to wait, and goes by the noise."""
    if gains.device.type != "cpu":
        return isinstance(noise_var, Tensor) or noise_var * _SINGLE_SNR < 2
    power = squared_magnitude(gains[..., 0, ::8].detach()).sum(2) * weights[..., ::8].detach()
    return bool((power.mean((1, 2)) > _SINGLE_SNR).any())


def _extrinsic(
    change: Tensor, error: Tensor, excess: Tensor, prior: SoftSymbols | None, dtype: torch.dtype
) -> Equalized:
    """The estimates without each symbol's own prior, shrunk as for data of unit variance."""
    gain = (1 - error).clamp_min(1e-6)
    symbols, variance = change / gain, (error + excess / gain) / gain
    if prior is not None and prior.variance is not None:
        symbols, variance = prior.mean + prior.variance.sqrt() * symbols, prior.variance * variance
    shrink = 1 / (1 + variance)
    return Equalized((symbols * shrink).to(dtype), (variance * shrink).to(dtype.to_real()))
