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
    r"""Improves another estimator's taps with a causal Wiener filter across time.

    $$\hat{h}_l[t] = R_{hu} R_{uu}^{-1} u$$

    $u$ holds the last `length` estimates of tap $l$ up to symbol $t$ (Ancora 2010, eq. 2.55). The
    covariances $R_{hu}$ and $R_{uu}$ follow from the channel's statistics, and allow for the bias
    and the noise of the inner estimator. Symbols without pilots are predicted.

    Args:
        estimator: One that estimates the taps from each symbol alone, such as `CombLsEstimator` or
            `CombMmseEstimator`. It also gives the grid and the statistics.
        length: How many symbols with pilots the filter spans.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.grid import CombLsEstimator
        >>> from phytorch.waveform import comb_grid
        >>> inner = CombLsEstimator(comb_grid(16, 4, symbols=8), make_channel(n_taps=2))
        >>> [round(x.errors(0.1).nmse.item(), 3) for x in (inner, WienerTracker(inner, length=4))]
        [0.05, 0.019]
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
        """Each tap's filter for each symbol, `[n_taps, symbols, symbols with pilots]`."""
        raw, taps = self.sources(port, self._uncertain(self.channel))
        estimates = self.estimator.at_pilots(raw, noise_var, port).permute(2, 1, 0)
        taps = torch.nn.functional.pad(taps.permute(2, 1, 0), (0, len(raw) - len(taps)))
        combs, rows = self.estimator.models(port), []
        gains = [squared_magnitude(self.estimator.filter(comb, noise_var)) for comb in combs]
        noise_vars = [
            gain @ (noise_var / comb.energies) for gain, comb in zip(gains, combs, strict=True)
        ]
        disturbance = torch.diag_embed(torch.stack(noise_vars, -1))
        for symbol in range(self.grid.n_symbols):
            stop = max(1, sum(comb.symbol <= symbol for comb in combs))
            last = slice(max(0, stop - self.length), stop)
            model = LinearModel(
                estimates[:, last], disturbance[:, last, last], taps[:, symbol, None]
            )
            rows.append(torch.nn.functional.pad(model.lmmse(), (last.start, len(combs) - stop)))
        return torch.cat(rows, 1)


class NlmsTracker(_Tracker):
    r"""Predicts each tap of another estimator with a normalised least mean squares (NLMS) filter.

    $$\hat{h} = w^H u, \qquad w \leftarrow w + \mu \frac{u (\tilde{h} - \hat{h})^*}{\|u\|^2}$$

    $u$ holds the inner estimator's last `length` estimates of a tap, and $\tilde{h}$ is its new one
    (Ancora 2010, eqs. 2.58-60). The weights $w$ start equal, and the first `length` estimates pass
    unchanged. It needs no statistics. It is not linear, so `errors` is not available.

    Args:
        estimator: One that estimates the taps from each symbol alone, such as `CombLsEstimator` or
            `CombMmseEstimator`. It also gives the grid.
        length: How many past estimates a prediction uses.
        step: The step size $\mu$, from 0 to 2.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.grid import CombLsEstimator
        >>> from phytorch.waveform import comb_grid
        >>> inner = CombLsEstimator(comb_grid(16, 4, symbols=8), make_channel(n_taps=2))
        >>> NlmsTracker(inner, length=3)(torch.ones(10, 8, 16) + 0j, noise_var=0.1).taps.shape
        torch.Size([10, 8, 2])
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
