"""The linear systems that a slot's detector solves, one for each OFDM symbol."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from phytorch.channel._ici import IciMatrix, NormalProduct
from phytorch.linalg import squared_magnitude
from phytorch.linalg._factored import FactoredBand, block_gram
from phytorch.linalg.cg import Operator, converge

_TOLERANCE = 0.03  # what the solver may add to an error variance, as a fraction of it


class SymbolSystem:
    """`(I + Sᴴ Hᴴ W H S) z = Sᴴ Hᴴ W (y − H known)`, for unknowns `z` of unit variance.

    The unknowns are ordered by subcarrier and then by layer, so that the inter-carrier interference
    between near subcarriers makes a plain band. That *band model* is the preconditioner.

    Args:
        channel: `H`, with one batch axis.
        weights: The diagonal of `W`, one over the noise variance: `[b, rx or 1, subcarriers]`.
        scale: The diagonal of `S`, the prior standard deviation of what is sent:
            `[b, tx, 1, subcarriers]`.
        reach: The diagonals of `H` on each side of the main one that the band model holds.
    """

    def __init__(self, channel: IciMatrix, weights: Tensor, scale: Tensor, reach: int) -> None:
        self._channel, self._weights, self._scale = channel, weights, scale
        n_rx, n_tx, self._n_modes, self._width = channel.gains.shape[1:]
        self._reach = min(reach, (self._width - 1) // 2) if self._n_modes > 1 else 0
        self._spare_antenna = n_rx > n_tx

    def solve(self, y: Tensor, known: Tensor | None, steps: int) -> tuple[Tensor, Tensor, Tensor]:
        """`z`, its error variance, and the variance that the solver adds: each `[b, unknowns]`."""
        gains, (error_var, model) = self._channel.gains, self._models()
        product = NormalProduct(gains, self._weights, self._channel.modes, self._n_modes)
        scale = self._scale.to(gains.dtype)
        rhs = self._from_antennas(product(None if known is None else -known, y) * scale)
        if self._n_modes == 1:  # the model is the matrix
            return model.solve(rhs), error_var, torch.zeros_like(error_var)

        def normal(z: Tensor) -> Tensor:
            return z + self._from_antennas(product(self._to_antennas(z) * scale) * scale)

        # One direction that is barely seen can hold most of the error of many subcarriers. So the
        # more the variances differ, the fewer errors' worth the solver may leave. With no antenna
        # to spare, the model misplaces such directions, and so underrates what is left.
        largest, precision = error_var.amax(-1, True), (1 / error_var).mean(-1, True)
        evenness = error_var.shape[-1] / (largest * precision)
        tolerance = _TOLERANCE * (1 + evenness.detach()) / (1 if self._spare_antenna else 50)
        solution, error_var, remainder = self._converge(
            normal, rhs, model, error_var, tolerance, steps
        )
        return solution, error_var, squared_magnitude(remainder)

    def _converge(
        self,
        normal: Operator,
        rhs: Tensor,
        model: FactoredBand,
        error_var: Tensor,
        tolerance: Tensor,
        steps: int,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The solution, its error variance, and an estimate of its distance from the exact one."""
        solution, remainder = converge(normal, rhs, model.solve, tolerance, steps)
        return solution, error_var, remainder

    def _models(self) -> tuple[Tensor, FactoredBand]:
        """The diagonal of the band model's inverse, and a preconditioner.

        With antennas to spare, the latter also holds the power beyond the reach, which saves steps.
        Without them, that would hide how nearly singular a deep fade makes the matrix.
        """
        bands = self._near_bands()
        bands[:, 0] += 1
        model = FactoredBand(bands)
        if self._n_modes == 1 or not self._spare_antenna:
            return model.inverse_diagonal(), model
        beyond = self._power_beyond_reach().to(self._weights.dtype)
        loaded = bands.clone()
        powers = beyond @ squared_magnitude(self._channel.gains[..., 1:, :])
        loaded[:, 0] += self._diagonal_of_powers(powers)
        return model.inverse_diagonal(), FactoredBand(loaded)

    def _power_beyond_reach(self) -> Tensor:
        """`[modes − 1]`: the fraction of each varying mode's power that the band model misses."""
        held = self._channel.modes.diagonals(self._n_modes, self._reach)[1:]
        return (1 - squared_magnitude(held).sum(-1)).clamp_min(0)

    def _near_bands(self) -> Tensor:
        return block_gram(self._near())

    def _near(self) -> Tensor:
        """The diagonals `[b, rx, tx, 2 · reach + 1, subcarriers]` of `√W H S`."""
        channel, reach = self._channel, self._reach
        roots = pad(self._weights.sqrt()[:, :, None], (reach, reach)).unfold(-1, self._width, 1)
        near = channel.gains if self._n_modes == 1 else channel.diagonals(reach)
        return near * (roots * self._scale[:, None])

    def _diagonal_of_powers(self, powers: Tensor) -> Tensor:
        """What gains with these `powers [b, rx, tx, subcarriers]` add to the main diagonal."""
        each = (powers * self._weights[:, :, None]).sum(1)[:, :, None] * self._scale.square()
        return self._powers_from_antennas(each)

    def _to_antennas(self, z: Tensor) -> Tensor:
        return z.unflatten(-1, (self._width, 1, -1)).transpose(1, 3)

    def _from_antennas(self, x: Tensor) -> Tensor:
        return x[:, :, 0].mT.flatten(1)

    def _powers_from_antennas(self, powers: Tensor) -> Tensor:
        return self._from_antennas(powers)


class AlamoutiSystem(SymbolSystem):
    """The system for Alamouti's code on pairs of subcarriers, with one data symbol on each.

    The code conjugates, so the system is linear over the real numbers only. Its unknowns are the
    real and the imaginary parts, side by side. The first four arguments are those of
    `SymbolSystem`.

    Args:
        offsets: `[b, subcarriers]`, how far above each subcarrier the other of its pair lies.
        farthest: The largest of those offsets.
    """

    def __init__(
        self,
        channel: IciMatrix,
        weights: Tensor,
        scale: Tensor,
        reach: int,
        offsets: Tensor,
        farthest: int,
    ) -> None:
        super().__init__(channel, weights, scale, reach)
        self._spare_antenna, self._offsets, self._farthest = True, offsets, farthest
        self._partners = offsets + torch.arange(self._width, device=offsets.device)
        self._first = offsets > 0

    def solve(self, y: Tensor, known: Tensor | None, steps: int) -> tuple[Tensor, Tensor, Tensor]:
        z, error_var, solver_var = (
            x.real.unflatten(-1, (-1, 2)) for x in super().solve(y, known, steps)
        )
        return torch.complex(z[..., 0], z[..., 1]), error_var.mean(-1), solver_var.sum(-1)

    def _near_bands(self) -> Tensor:
        near, far = pad(self._near(), (0, 0, self._farthest, self._farthest)), self._farthest
        own, other = near.unbind(2)
        other = other.gather(-1, self._partners[:, None, None].expand(other.shape))
        rows = torch.arange(other.shape[-2], device=own.device)[:, None] - self._offsets[:, None]
        other = pad(other, (0, 0, far, far)).gather(-2, (rows + far)[:, None].expand(other.shape))
        sign = torch.where(self._first, 1, -1)[:, None, None]
        columns = torch.stack([sign * own + other, 1j * (own - sign * other)], 2)
        return block_gram(columns).real.to(columns.dtype)

    def _to_antennas(self, z: Tensor) -> Tensor:
        z = torch.complex(z.real[:, ::2], z.real[:, 1::2])
        other = z.gather(-1, self._partners)
        each = z.where(self._first, -z.conj()), other.where(self._first, other.conj())
        return torch.stack(each, 1)[:, :, None]

    def _from_antennas(self, x: Tensor) -> Tensor:
        own, other = x[:, 0, 0], x[:, 1, 0].gather(-1, self._partners)
        z = torch.where(self._first, own + other.conj(), other - own.conj())
        return torch.view_as_real(z).flatten(1).to(z.dtype)

    def _powers_from_antennas(self, powers: Tensor) -> Tensor:
        both = powers[:, 0, 0] + powers[:, 1, 0].gather(-1, self._partners)
        return both.repeat_interleave(2, -1)
