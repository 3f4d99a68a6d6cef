"""Filters across time, on each tap of another estimator (Ancora 2010, section 2.5)."""

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import precomputed
from phytorch.errors import ParameterError
from phytorch.estimation.grid.base import GridEstimator
from phytorch.estimation.grid.combs import CombEstimator, spread_in_time
from phytorch.estimation.linear_model import LinearModel
from phytorch.linalg import squared_magnitude


class _Tracker(GridEstimator):
    def __init__(self, estimator: CombEstimator, length: int) -> None:
        if not isinstance(estimator, CombEstimator) or not estimator.has_taps or estimator.causal:
            remedy = "give one that estimates the taps from each symbol alone, such as LS or MMSE"
            raise ParameterError("estimator", type(estimator).__name__, remedy)
        super().__init__(
            estimator.grid, estimator.channel, estimator.channel_power, estimator.timing_uncertainty
        )
        self._prior_power, self._assumed = estimator._prior_power, estimator._assumed
        self.estimator, self.length = estimator, check.integer("length", length, 1)


class WienerTracker(_Tracker):
    """The causal FIR Wiener filter of each tap, on its last `length` estimates (eq. 2.55).

    It allows for the bias and the noise of `estimator`, and predicts the symbols without pilots.
    """

    def __init__(self, estimator: CombEstimator, length: int) -> None:
        super().__init__(estimator, length)
        self._prior_power = self._prior_power or 1.0

    def coefficients(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        taps = self.estimator.at_pilots(raw, noise_var, port)
        weights = self._weights(noise_var, port).to(taps.dtype)
        return torch.einsum("ltc,...cl->...tl", weights, taps)

    @precomputed
    def _weights(self, noise_var: float | Tensor, port: int) -> Tensor:
        """`[n_taps, symbols, combs]`."""
        raw, taps = self.sources(port, self._uncertain(self.channel))
        seen = self.estimator.at_pilots(raw, noise_var, port).permute(2, 1, 0)
        taps = torch.nn.functional.pad(taps.permute(2, 1, 0), (0, len(raw) - len(taps)))
        combs, rows = self.estimator.models(port), []
        gains = [squared_magnitude(self.estimator.filter(comb, noise_var)) for comb in combs]
        noise = [
            gain @ (noise_var / comb.energies) for gain, comb in zip(gains, combs, strict=True)
        ]
        disturbance = torch.diag_embed(torch.stack(noise, -1))
        for symbol in range(self.grid.n_symbols):
            stop = max(1, sum(comb.symbol <= symbol for comb in combs))
            last = slice(max(0, stop - self.length), stop)
            model = LinearModel(seen[:, last], disturbance[:, last, last], taps[:, symbol, None])
            rows.append(torch.nn.functional.pad(model.lmmse(), (last.start, len(combs) - stop)))
        return torch.cat(rows, 1)


class NlmsTracker(_Tracker):
    """Predicts each tap from its last `length` estimates, with weights that adapt (eqs. 2.58-60).

    It needs no statistics. With `u` those estimates and `e = ĥ − wᴴu`, each step is
    `w += step · u e* / ‖u‖²`, from equal weights. The first `length` estimates pass unchanged.
    """

    linear = False

    def __init__(self, estimator: CombEstimator, length: int, step: float = 0.05) -> None:
        super().__init__(estimator, length)
        self.step = check.number("step", step, 0, 2)

    def coefficients(self, raw: Tensor, noise_var: float | Tensor, port: int) -> Tensor:
        taps = self.estimator.at_pilots(raw, noise_var, port)
        outputs = list(taps[..., : self.length, :].unbind(-2))
        weights = torch.full_like(taps[..., : self.length, :], 1 / self.length)
        for index in range(self.length, taps.shape[-2]):
            past = taps[..., index - self.length : index, :]
            outputs.append((weights.conj() * past).sum(-2))
            error = (taps[..., index, :] - outputs[-1]).conj()
            energy = squared_magnitude(past).sum(-2).clamp_min(1e-20)
            weights = weights + past * (self.step * error / energy)[..., None, :]
        return spread_in_time(self.grid, port, torch.stack(outputs, -2), causal=True)
