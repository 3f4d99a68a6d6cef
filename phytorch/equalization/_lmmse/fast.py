"""The LMMSE estimate of a block by the slot's solver, with the taps fitted to a few polynomials."""

import torch
from torch import Tensor

from phytorch._transforms import transformed
from phytorch.block import Block, precomputed
from phytorch.channel._ici import IciMatrix
from phytorch.equalization._inputs import placed
from phytorch.equalization._lmmse.symbol_system import SymbolSystem
from phytorch.equalization._variances.filters import from_parts
from phytorch.equalization.base import Equalized, Equalizer
from phytorch.equalization.tones import dft
from phytorch.linalg import BandMatrix, squared_magnitude
from phytorch.linalg._factored import FactoredBand
from phytorch.linalg._lanczos import converge_with_diagonal
from phytorch.linalg.cg import Operator
from phytorch.linalg.dense import take
from phytorch.linalg.inverse_diagonal import suits_kernel
from phytorch.waveform import Ofdm, PilotLayout, Waveform
from phytorch.waveform._symbol_modes import SymbolModes

REACH, MODES = 8, 16
_USUAL_STEPS = 64  # for a device that cannot stop early
_FEW_MODES = 4  # enough for most channels, so the CPU tries them first
_MODEL_ERROR = 0.01  # the power that the modes may leave out, relative to the noise variance
_MARGIN = 8  # null subcarriers on each side whose leakage is observed too


class SubcarrierLmmse(Block):
    """The work of `FastEqualizer`, which describes the arguments.

    It keeps neither the waveform nor the layout, so that other equalizers can use it without new
    entries in their state dicts.
    """

    _subcarriers: Tensor
    _mask: Tensor

    def __init__(
        self,
        waveform: Waveform,
        pilots: PilotLayout,
        reach: int = REACH,
        steps: int | None = None,
        modes: int = MODES,
    ) -> None:
        super().__init__()
        n, is_ofdm = waveform.n, isinstance(waveform, Ofdm)
        self._reach, self._steps, self._n_modes = reach, steps, min(modes, n)
        mask = pilots.data_mask.cpu() | (not is_ofdm)
        used = mask.nonzero()[:, 0]
        gap, last = (int(x) for x in ((used.roll(-1) - used - 1) % n).max(0))
        margin = min(gap // 2, _MARGIN)
        # The solver takes adjacent subcarriers, from one end of the widest gap to the other.
        first, width = used[last] + 1 + gap - margin, min(n, n - gap + 2 * margin)
        subcarriers = (first + torch.arange(width)) % n
        self._table("_subcarriers", subcarriers)
        self._table("_mask", mask[subcarriers])
        self._modes = SymbolModes(n, len(subcarriers))
        self.to(waveform.device)

    def forward(
        self, equalizer: Equalizer, received: Tensor, channel: BandMatrix, noise_var: Tensor
    ) -> Equalized:
        """The data of an `equalizer` with their errors, from the arguments of its `solve`."""
        waveform, pilots, used = equalizer.waveform, equalizer.pilots, self._subcarriers
        # In waveforms other than OFDM, pilots and nulls leave every subcarrier less power.
        power = 1.0 if isinstance(waveform, Ofdm) else pilots.n_data / pilots.n
        gains, missed = self._on_modes(channel.diagonals, noise_var)
        weights = (power / (noise_var + power * missed))[:, None].expand(-1, 1, len(used))
        scale = self._mask.to(weights.dtype).view(1, 1, 1, -1)
        system = _BlockSystem(IciMatrix(gains, self._modes), weights, scale, self._reach)
        steps = self._steps or (len(used) if scale.device.type == "cpu" else _USUAL_STEPS)
        found = system.solve(take(dft(received), used)[:, None], None, steps)
        estimate, error_var, solver_var = (placed(x, used, waveform.n) for x in found)
        error_var, solver_var = map(equalizer._per_symbol, (error_var.clamp_max(1), solver_var))
        gain = (1 - error_var).clamp_min(1e-7)
        symbols = pilots.extract(waveform.from_tones(estimate))
        return from_parts(symbols, gain, power * gain * error_var + solver_var)

    def workspace(self, n_taps: int) -> int:
        """See `Equalizer.workspace`."""
        return self._modes.n * (n_taps + 3 * self._n_modes + 10 * self._reach + _USUAL_STEPS)

    def _on_modes(self, rows: Tensor, noise_var: Tensor) -> tuple[Tensor, Tensor]:
        """The gains `[b, 1, 1, modes, subcarriers]`, and the channel power `[b, 1]` that they miss.

        Each block takes as many modes as its own noise variance calls for.
        """
        can_read = rows.device.type == "cpu" and not transformed() and len(rows) > 0
        for count in (min(_FEW_MODES, self._n_modes), self._n_modes)[not can_read :]:
            coefficients, total = _moments(rows, self._basis(count, noise_var.dtype))
            explained = squared_magnitude(coefficients).sum(-1).cumsum(-1)
            unexplained = total / rows.shape[-1] - explained
            enough = (unexplained <= _MODEL_ERROR * noise_var).cumsum(-1) > 0
            if can_read and enough[:, -1].all():
                break
        kept = torch.nn.functional.pad(~enough[:, :-1], (1, 0), value=True)
        missed = unexplained.gather(-1, kept.sum(-1, keepdim=True) - 1).clamp_min(0)
        count = int(kept.sum(-1).max()) if can_read else count
        responses = torch.fft.fft((coefficients * kept[..., None])[:, :count], self._modes.n)
        return take(responses, self._subcarriers)[:, None, None], missed

    @precomputed
    def _basis(self, count: int, dtype: torch.dtype) -> Tensor:
        n = self._modes.n
        return (self._modes.at(torch.arange(n, device=self.device), count) / n).to(dtype)


def _moments(rows: Tensor, basis: Tensor) -> tuple[Tensor, Tensor]:
    """The taps' coefficients `[b, modes, l]` on the `basis`, and their energy `[b, 1]`."""
    if suits_kernel(rows) and len(rows) and rows.shape[-1] >= 16:
        from phytorch.linalg import _dense_cpu  # only the CPU needs Numba

        coefficients, energies = _dense_cpu.moments(rows, basis)
    else:
        coefficients = rows @ basis.mT.to(rows.dtype)
        energies = squared_magnitude(rows).sum(-1)
    return coefficients.mT, energies.sum(-1, keepdim=True)


class _BlockSystem(SymbolSystem):
    """The system for one antenna, whose variances are corrected while it is solved.

    With no guard band, a fast channel can all but erase a combination of subcarriers. The band
    model misses that combination, but conjugate gradients come across it.
    """

    def _converge(
        self,
        normal: Operator,
        rhs: Tensor,
        model: FactoredBand,
        error_var: Tensor,
        tolerance: Tensor,
        steps: int,
    ) -> tuple[Tensor, Tensor, Tensor]:
        # The model overrates that combination by about the ICI beyond its reach, over the noise.
        # The residual looks smaller by as much, so the solver must go that much further.
        gains = self._channel.gains[:, 0, 0, 1:].detach()
        beyond = squared_magnitude(gains).mean(-1) * self._power_beyond_reach().to(error_var.dtype)
        ratio = beyond.sum(-1, keepdim=True) * self._weights[:, :, 0].detach()
        # Where the model is nearly right, it needs no more care than with an antenna to spare.
        tolerance = tolerance * (1 / (1 + 100 * ratio.square()) + 50 / (1 + ratio) ** 6)
        return converge_with_diagonal(normal, rhs, model.solve, error_var, tolerance, steps)
