"""Parts of a slot's receiver that allow for an amplifier and an oscillator, by model or learned."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d
from torch.nn.utils import skip_init

from phytorch import _checks as check
from phytorch import theory
from phytorch.block import Block
from phytorch.channel import Impairments
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotEstimate, SlotEstimator
from phytorch.linalg import squared_magnitude
from phytorch.links.receivers.demapping import Detection
from phytorch.modem import Constellation, SoftSymbols
from phytorch.waveform import Slot

_HARMONICS = 12  # of the oscillator's phase within a symbol, on each side of 0


class DistortionAsNoise(Block):
    r"""A wrapper that tells a slot's estimator to count the amplifier's distortion as noise.

    $$\sigma'^2 = \sigma^2 + \kappa \, \sigma_d^2$$

    The estimator is given $\sigma'^2$ in place of the noise variance $\sigma^2$. $\sigma_d^2$ is
    the power of the distortion by Bussgang's theorem, and $\kappa$ is `share`.

    Args:
        estimator: Any `SlotEstimator` that takes a noise variance.
        impairments: The link's hardware. With None, or without an amplifier, nothing is added.
        share: The multiple of the distortion's power to count.

    Attributes:
        distortion_power: What is added to the noise variance.

    Examples:
        >>> from phytorch.channel import make_channel, make_impairments
        >>> from phytorch.estimation.slot import SlotLmmseEstimator
        >>> from phytorch.waveform import nr_slot
        >>> slot = nr_slot(resource_blocks=1)
        >>> inner = SlotLmmseEstimator(slot, make_channel(n_taps=2))
        >>> estimator = DistortionAsNoise(inner, make_impairments(slot.n, backoff_db=3))
        >>> round(estimator.distortion_power, 4)
        0.0139
    """

    def __init__(
        self, estimator: SlotEstimator, impairments: Impairments | None, share: float = 1.0
    ) -> None:
        super().__init__()
        amplifier = None if impairments is None else impairments.amplifier
        power = 0.0 if amplifier is None else float(theory.bussgang(amplifier)[1])
        self.estimator, self.distortion_power = estimator, check.number("share", share, 0) * power
        if hasattr(estimator, "window_start"):
            self.window_start = estimator.window_start

    def forward(
        self, grid: Tensor, noise_var: float | Tensor, prior: SoftSymbols | None = None
    ) -> SlotEstimate:
        """Run the wrapped estimator at the raised noise variance.

        Args:
            grid: The received resource elements, `[..., rx, symbols, subcarriers]`.
            noise_var: The variance of the noise alone: a number, or one for each example, `[...]`.
            prior: What is known of the data, which is passed on. None in the first pass.

        Returns:
            The wrapped estimator's result.
        """
        check.noise_var(noise_var)
        return self.estimator(grid, noise_var + self.distortion_power, prior)


class CalibratedDemapper(Block):
    """A `Demapper` for Gaussian errors, with three numbers to train.

    It demaps the symbol $g z$ with the variance $a v + b$, where $z$ is the equalized symbol and
    $v$ its claimed error variance. The gain $g$ and the scale $a$ start at 1. The floor $b$ stands
    for errors that more antennas or a stronger channel do not lessen, such as the transmitter's
    distortion. It is the baseline that a `LearnedDemapper` has to beat.

    Args:
        constellation: The constellation of the data.
        floor: The value of $b$ at the start.

    Examples:
        >>> demapper = CalibratedDemapper(Constellation("bpsk"), floor=0.5)
        >>> symbols, variance = torch.tensor([1, -1]) + 0j, torch.tensor([0.5, 1.5])
        >>> demapper(Detection(symbols, variance, None, None, 0.5)).detach()
        tensor([-4.,  2.])
    """

    def __init__(self, constellation: Constellation, floor: float = 0.01) -> None:
        super().__init__()
        self.constellation = constellation
        start = {"gain": 1.0, "scale": 1.0, "floor": check.positive("floor", floor)}
        self.logs = nn.ParameterDict({k: torch.tensor(x).log() for k, x in start.items()})

    def forward(self, detection: Detection) -> Tensor:
        """Compute the log-likelihood ratios (LLRs) of the detected symbols.

        Args:
            detection: Of this, only the symbols `[..., n]` and their variances are used.

        Returns:
            The LLRs `[..., n * bits_per_symbol]`. A positive one means that the bit is 1.
        """
        gain, scale, floor = (self.logs[name].exp() for name in ("gain", "scale", "floor"))
        return self.constellation.llr(gain * detection.symbols, scale * detection.variance + floor)


class LearnedDemapper(Block):
    """A `Demapper` with small networks that learn the hardware's distortion of a slot, and undo it.

    Each round rebuilds the sent samples from soft symbols. From these, and from the error that they
    leave, one network finds a complex gain on each sample: an amplifier changes its magnitude, and
    an oscillator its phase. The round subtracts that distortion, and a second network finds the
    variance that remains on each resource element. Neither network is told of the hardware or of
    the speed. Train it with `SnrRangeLoss`, as `experiment=learned_receiver` does.

    Args:
        slot: The transmitter's slot, which must have no precoding.
        constellation: The constellation of the data.
        rounds: The number of rounds, each with networks of its own.
        hidden: The width of each network's hidden layer.
        seed: The seed of the initial weights.

    Examples:
        >>> from phytorch.waveform import nr_slot
        >>> demapper = LearnedDemapper(nr_slot(resource_blocks=1), Constellation("16qam"))
        >>> symbols, variance = torch.ones(2, 120) + 0j, torch.full((2, 120), 0.1)
        >>> demapper(Detection(symbols, variance, None, None, 0.1)).shape
        torch.Size([2, 480])
    """

    def __init__(
        self,
        slot: Slot,
        constellation: Constellation,
        rounds: int = 3,
        hidden: int = 16,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if slot.precoding != "none":
            raise ParameterError("slot.precoding", slot.precoding, "this network needs none")
        self.slot, self.constellation = slot, constellation
        count, hidden = check.integer("rounds", rounds, 1), check.integer("hidden", hidden, 1)
        generator = torch.Generator().manual_seed(check.integer("seed", seed))
        self.rounds = nn.ModuleList(_Round(hidden, generator) for _ in range(count))

    def forward(self, detection: Detection) -> Tensor:
        """Remove the distortion, and compute the log-likelihood ratios (LLRs).

        Args:
            detection: Of this, only the symbols `[..., layers * n_data]` and their variances are
                used.

        Returns:
            The LLRs `[..., layers * n_data * bits_per_symbol]`, positive for a 1.
        """
        slot, batch = self.slot, detection.symbols.shape[:-1]
        weights = next(self.rounds.parameters()).dtype
        # Layers are independent here, so any order of them that is undone in the end will do.
        symbols = detection.symbols.to(weights.to_complex()).reshape(-1, slot.n_data, slot.n_layers)
        claimed_var = detection.variance.to(weights).reshape(symbols.shape).mT
        symbols = symbols.mT
        cleaned, variance = symbols, claimed_var + 0.01
        for step in self.rounds:
            assert isinstance(step, _Round)
            mean, soft_var = self.constellation.posterior(cleaned, variance)
            cleaned = symbols - self._distortion(step, mean, soft_var, symbols - mean, claimed_var)
            variance = self._variance(step, soft_var, cleaned - mean, claimed_var)
        cleaned, variance = (x.mT.reshape(*batch, -1) for x in (cleaned, variance))
        return self.constellation.llr(cleaned, variance).to(detection.variance.dtype)

    def _distortion(
        self, step: "_Round", mean: Tensor, soft_var: Tensor, error: Tensor, claimed_var: Tensor
    ) -> Tensor:
        """What the hardware added to the data `[b, layers, n_data]`, if `mean` was sent.

        `soft_var` is the variance of those soft symbols, `error` the equalized data minus `mean`,
        and `claimed_var` the detector's error variance.
        """
        slot, rows = self.slot, self.slot.data_symbols
        scale = (slot.n / slot.n_subcarriers) ** 0.5

        def to_time(grid: Tensor) -> Tensor:
            return torch.fft.ifft(slot.to_bins(grid[..., rows, :]), norm="ortho") * scale

        sent = to_time(slot.to_grid(mean))
        correlation = to_time(slot.place(error / (1 + 30 * claimed_var))) * sent.conj()
        symbol_var = slot.place(soft_var)[..., rows, :].mean(-1, keepdim=True).expand(sent.shape)
        change = step.gain(squared_magnitude(sent), correlation, symbol_var) * sent
        bins = torch.fft.fft(change, norm="ortho")[..., slot.subcarriers % slot.n]
        return slot.extract(bins) / scale

    def _variance(
        self, step: "_Round", soft_var: Tensor, error: Tensor, claimed_var: Tensor
    ) -> Tensor:
        """Each element's remaining variance, from powers around it, in its symbol and the slot."""
        slot = self.slot
        known = torch.stack([claimed_var, soft_var, squared_magnitude(error)], -2)
        rows = slot.place(known)[..., slot.data_symbols, :]
        near = avg_pool1d(rows.flatten(0, -3), 13, 1, 6, count_include_pad=False).view(rows.shape)
        whole = (rows.mean(axes, keepdim=True).expand(rows.shape) for axes in (-1, (-2, -1)))
        powers = torch.cat([known[..., :1, :], *map(slot.extract, (near, *whole))], -2)
        scale, floor = step.variance(_compressed(powers.mT)).exp().unbind(-1)
        return scale * claimed_var + 0.01 * floor


class _Round(nn.Module):
    def __init__(self, hidden: int, generator: torch.Generator) -> None:
        super().__init__()
        self.amplifier = _perceptron(4, hidden, generator)
        self.variance = _perceptron(10, hidden, generator)
        self.smoothing = nn.ParameterList([torch.zeros(2, _HARMONICS + 1)])

    def gain(self, power: Tensor, correlation: Tensor, symbol_var: Tensor) -> Tensor:
        """The complex gain of each sample, minus 1.

        `power` is that of the rebuilt sample, `correlation` the error times the sample's conjugate,
        and `symbol_var` the mean variance of the soft symbols in its OFDM symbol.
        """
        features = [
            power / 2,
            power.add(1e-6).sqrt(),
            3 * correlation.real,
            _compressed(symbol_var),
        ]
        compression, weight = self.amplifier(torch.stack(features, -1)).unbind(-1)
        # What is left beside the compression changes slowly, so a few harmonics describe it.
        rest = torch.stack([correlation.real - 0.1 * compression * power, correlation.imag], -2)
        harmonics = torch.fft.rfft(rest)[..., : _HARMONICS + 1]
        shares = self.smoothing[0][:, : harmonics.shape[-1]]
        slow = torch.fft.irfft(harmonics * shares, power.shape[-1]) * (1 + weight[..., None, :])
        return torch.complex(0.1 * compression + slow[..., 0, :], slow[..., 1, :])


def _perceptron(inputs: int, hidden: int, generator: torch.Generator) -> nn.Module:
    """A network with one hidden layer and two outputs, which start at 0."""
    first, last = skip_init(nn.Linear, inputs, hidden), skip_init(nn.Linear, hidden, 2)
    for weights in first.parameters():
        nn.init.uniform_(weights, -(inputs**-0.5), inputs**-0.5, generator)
    for weights in last.parameters():
        nn.init.zeros_(weights)
    return nn.Sequential(first, nn.SiLU(), last)


def _compressed(power: Tensor) -> Tensor:
    """A logarithm that maps powers from 0.001 to 0.1 to about −1 to 1."""
    return ((power + 1e-4) / 0.01).log() / math.log(10)
