"""Detection of a slot's data under inter-carrier interference (ICI), at the cost of a few FFTs."""

from typing import Protocol

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel._ici import IciMatrix
from phytorch.equalization._lmmse.symbol_system import AlamoutiSystem, SymbolSystem
from phytorch.equalization._variances.filters import from_unbiased
from phytorch.equalization.base import Equalized
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotEstimate
from phytorch.linalg import squared_magnitude
from phytorch.linalg.dense import index_for
from phytorch.modem import SoftSymbols
from phytorch.waveform import Slot

# A symbol's own prior could not be taken out of its estimate if it had a smaller variance.
_LEAST_PRIOR_VAR = 1e-2
_SINGLE_SNR = 2e4  # beyond it, normal equations in single precision err as much as the noise does


class SlotDetector(Protocol):
    """The protocol of a slot's detector: any module with this call fits into a `SlotReceiver`.

    It is called as `detector(grid, estimate, noise_var, prior)`, with the arguments of
    `SlotLmmseDetector.forward`. It returns an `Equalized` with the data, `[..., layers, n_data]`,
    and their error variances. Each symbol's estimate must leave out its own prior, as a decoder
    needs it.
    """

    def __call__(
        self,
        grid: Tensor,
        estimate: SlotEstimate,
        noise_var: float | Tensor,
        prior: SoftSymbols | None = None,
    ) -> Equalized:
        """Estimate the data of a slot; see `SlotLmmseDetector.forward`."""


class SlotLmmseDetector(Block):
    r"""Detects all layers and subcarriers of each OFDM symbol of a slot together, in O(n log n).

    It finds the linear minimum mean square error (LMMSE) estimate under inter-carrier interference
    (ICI):

    $$\hat{x} = m + (H^H W H + V^{-1})^{-1} H^H W (y - H m)$$

    $y$ holds the received subcarriers of all antennas, and $H$ is the channel from all layers and
    subcarriers to them. The diagonal $W$ is one over the noise variance plus the channel estimate's
    error. $m$ and the diagonal $V$ are the prior means and variances of what was sent: the pilots
    are known, and the data have mean 0 unless a `prior` says more.

    Conjugate gradients solve this with the channel's exact product. The preconditioner is the same
    matrix for the ICI between near subcarriers alone, and its factor also gives the error
    variances. What the solver leaves is counted as noise. For a channel estimate without ICI, this
    is the usual LMMSE combiner on each resource element.

    Args:
        slot: The layout of pilots and data, with the layers and their precoding.
        reach: The neighbours on each side of a subcarrier that the preconditioner holds. With None
            it follows the number of the estimate's modes in time, and is wider where there are no
            more receive antennas than layers.
        steps: The most steps of conjugate gradients. A CPU stops as soon as they have converged.

    Examples:
        >>> from phytorch.channel import SlotChannel
        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=1)
        >>> flat = SlotEstimate(SlotChannel(slot, torch.ones(2, 1, 14, 1, 12) + 0j))
        >>> grid = torch.ones(2, 14, 12) + 0j  # two antennas, which double the SNR
        >>> SlotLmmseDetector(slot)(grid, flat, noise_var=0.1).sinr()[0, :2]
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
        """Estimate the data of a slot.

        Args:
            grid: The received resource grid, `[..., rx, symbols, subcarriers]`.
            estimate: The channel, with the same batch axes and antennas. Its error counts as
                further noise.
            noise_var: The noise variance per resource element: a number, or one value for each
                slot, `[...]`.
            prior: The data's means and variances `[..., layers, n_data]`, as from a decoder. None
                in the first pass.

        Returns:
            The estimates of the data, `[..., layers, n_data]`, with their error variances. Each
            leaves out its own prior.
        """
        slot, symbols, precoding = self.slot, self.slot.data_symbols, self.slot.precoder
        batch, dtype = slot.checked_grid(grid), grid.dtype
        if (shape := estimate.channel.coefficients.shape)[:-4] != grid.shape[:-2]:
            remedy = f"the grid has the batch axes and antennas {list(grid.shape[:-2])}"
            raise ParameterError("estimate.channel.coefficients.shape", list(shape), remedy)

        def by_symbol(x: Tensor) -> Tensor:
            """From `[..., antennas, symbols, k]`, to one row for each symbol with data."""
            rows = x[..., index_for(x, symbols), :].transpose(-3, -2).expand(*batch, -1, -1, -1)
            return rows.reshape(-1, *rows.shape[-2:])

        noise_var = check.per_example("noise_var", noise_var, batch)
        noise_var = noise_var.view(*batch, 1, 1, 1) if isinstance(noise_var, Tensor) else noise_var
        csi_error = grid.real.new_zeros(()) if estimate.error_var is None else estimate.error_var
        # No noise at all would make a singular matrix.
        least = 1e-12 * squared_magnitude(grid.detach()[..., ::16]).mean((-3, -2, -1), keepdim=True)
        total_var = (csi_error + noise_var).to(grid.real.dtype).maximum(least + 1e-36)
        weights = 1 / by_symbol(total_var.expand(*total_var.shape[:-2], *grid.shape[-2:]))
        gains = estimate.channel.to(dtype).matrices(symbols).gains.flatten(0, -5)
        if _needs_double(gains, weights, noise_var):
            grid, gains = grid.to(torch.complex128), gains.to(torch.complex128)
            weights = weights.double()

        if prior is not None:
            given = torch.zeros_like(prior.mean.real) if prior.variance is None else prior.variance
            prior = SoftSymbols(prior.mean, precoding.pooled(given).clamp_min(_LEAST_PRIOR_VAR))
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
        error_var, solver_var = map(precoding.pooled, errors)
        return _extrinsic(precoding.despread(change), error_var, solver_var, prior, dtype)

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
    change: Tensor,
    error_var: Tensor,
    solver_var: Tensor,
    prior: SoftSymbols | None,
    dtype: torch.dtype,
) -> Equalized:
    """The estimates without each symbol's own prior, shrunk as for data of unit variance."""
    gain = (1 - error_var).clamp_min(1e-6)
    symbols, variance = change / gain, (error_var + solver_var / gain) / gain
    if prior is not None and prior.variance is not None:
        symbols, variance = prior.mean + prior.variance.sqrt() * symbols, prior.variance * variance
    return from_unbiased(symbols.to(dtype), variance.to(dtype.to_real()))
