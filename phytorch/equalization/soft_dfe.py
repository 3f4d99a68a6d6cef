"""The iterative equalizer for a channel that is one gain on each subcarrier."""

import warnings

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._transforms import unwrapped
from phytorch.block import Block
from phytorch.equalization._ep.loop import (
    Gaussian,
    LinearStep,
    false_lock,
    normalized_error,
    propagate,
)
from phytorch.equalization._inputs import mean_power, total_noise_var
from phytorch.equalization._variances.filters import from_unbiased
from phytorch.equalization.base import Equalized
from phytorch.errors import SetupWarning
from phytorch.linalg import squared_magnitude
from phytorch.modem import Constellation
from phytorch.waveform import Multicarrier
from phytorch.waveform.multicarrier import BlockGroup

_LEAST_NOISE_VAR = 1e-12


class SoftDfe(Block):
    r"""The iterative block decision-feedback equalizer (DFE) with soft decisions.

    It serves DFT-precoded OFDM on a channel that is one gain on each subcarrier (Lam 2007, sections
    2.4, 4.3 and 4.4). A pass computes the spectrum

    $$
    U = \bar{A} + \frac{H^* (Y - H \bar{A})}{g D}, \qquad
    D = |H|^2 S + \sigma^2, \qquad g = \mathrm{mean}(|H|^2 / D)
    $$

    $Y$ holds the received subcarriers, $H$ their gains and $\sigma^2$ is the noise variance.
    $\bar{A}$ is the spectrum of the soft decisions, and $S$ their mean variance. $U$ is unbiased,
    with the variance $\mathrm{mean}(\sigma^2 / D) / g$. The first pass has $\bar{A} = 0$ and
    $S = 1$, and is the linear minimum mean square error (LMMSE) equalizer. Without precoding there
    is no interference to cancel, and no further pass. All but the `cancellations` is
    differentiable.

    That variance takes the errors of $\bar{A}$ to be independent of the noise, and cancellations to
    be right. It holds for BPSK and QPSK on subcarriers that no pilot has punctured, unless the
    decisions lock on to wrong points. In all other cases a block's variance is its mean squared
    distance from the data, as expectation propagation sees them.

    Args:
        frame: The user's blocks, with their precoding and their pilots, which are subtracted first.
        constellation: The points that the data symbols are drawn from.
        iterations: The number of passes with feedback; 0 gives the LMMSE equalizer.
        cancellations: How often hard decisions rebuild the data that superimposed pilots have
            pushed aside, each time followed by all passes (eq. 4.19).

    Examples:
        >>> frame = Multicarrier(4)
        >>> equalizer = SoftDfe(frame, Constellation("qpsk"), iterations=0)
        >>> equalizer(frame(torch.ones(4)), torch.ones(1, 4) + 0j, noise_var=1.0).symbols.real
        tensor([0.5000, 0.5000, 0.5000, 0.5000])
    """

    def __init__(
        self,
        frame: Multicarrier,
        constellation: Constellation,
        iterations: int = 3,
        cancellations: int = 0,
    ) -> None:
        super().__init__()
        self.frame, self.constellation = frame, constellation
        self.iterations = check.integer("iterations", iterations)
        self.cancellations = check.integer("cancellations", cancellations)
        if self.cancellations and frame.pilots.scheme == "fdspt" and not frame.precoding:
            warnings.warn(
                f"cancellations={cancellations} cannot run: without precoding, a punctured symbol "
                "leaves no trace from which to decide on it; use 0",
                SetupWarning,
                stacklevel=2,
            )

    def forward(
        self,
        received: Tensor,
        response: Tensor,
        noise_var: float | Tensor,
        decisions: Tensor | None = None,
    ) -> Equalized:
        """Equalize a frame.

        Args:
            received: $Y$, `[..., blocks, subcarriers]`.
            response: $H$, `[..., blocks, subcarriers]`, at any scale.
            noise_var: The noise variance per subcarrier: a number, or one value for each frame,
                `[...]`.
            decisions: Data symbols `[..., n_data]`, such as a decoder's, that serve the first
                cancellation and count as right. With None the equalizer decides itself.

        Returns:
            The estimates of the data, `[..., n_data]`, with their error variances.
        """
        check.noise_var(noise_var)
        frame = self.frame
        for name, tensor in (("received", received), ("response", response)):
            check.axis(name, tensor, frame.n_tones)
            check.axis(name, tensor, frame.blocks, -2)
        batch = torch.broadcast_shapes(received.shape[:-2], response.shape[:-2])
        noise_var = total_noise_var(noise_var, None, batch, received)
        power = mean_power(response, noise_var, 1 / frame.n_tones)[0]
        if power is not None:
            factor = power.rsqrt()[..., None, None].to(response.real.dtype)
            received, response = received * factor, response * factor
            noise_var = noise_var / power
        noise_var = noise_var.clamp_min(_LEAST_NOISE_VAR)[..., None, None].to(response.real.dtype)
        if len(frame.pilot_blocks) and frame.pilots.scheme != "fet":
            received = received - response * frame.known().to(response.dtype)
        punctured = frame.pilots.scheme == "fdspt"
        gain = frame.data_gain().to(noise_var.dtype) if punctured else 1
        steps = self._steps(received, response * gain if punctured else response, noise_var)
        rounds = self.cancellations if punctured and frame.precoding else 0
        decided_outside = decisions is not None and rounds > 0
        parts = [] if decided_outside else [self._passes(step) for step in steps]
        for _ in range(rounds):
            if decisions is None:
                symbols = torch.cat([last.mean.flatten(-2) for last, _ in parts], -1)
                decisions = self.constellation(self.constellation.decide(symbols))
            rebuilt = response * frame.data_tones(decisions.to(response.dtype))
            restored = gain * received + (1 - gain**2) * rebuilt
            parts = [self._passes(step) for step in self._steps(restored, response, noise_var)]
            decisions = None
        estimates = [last for last, _ in parts]
        if frame.precoding and (self.iterations or rounds) and not decided_outside:
            estimates = [
                self._calibrated(x, *part, punctured) for x, part in zip(steps, parts, strict=True)
            ]
        symbols = torch.cat([x.mean.flatten(-2) for x in estimates], -1)
        variance = torch.cat([x.var.expand(x.mean.shape).flatten(-2) for x in estimates], -1)
        return from_unbiased(symbols, variance)

    def _steps(
        self, received: Tensor, response: Tensor, noise_var: Tensor
    ) -> list["_FrequencyStep"]:
        frame = self.frame
        return [
            _FrequencyStep(
                frame, group, frame.pick(group, received), frame.pick(group, response), noise_var
            )
            for group in frame.groups
        ]

    def _passes(self, step: "_FrequencyStep") -> tuple[Gaussian, Gaussian]:
        """The unbiased estimates of the last pass and of the first."""
        last = first = step.first()
        for _ in range(self.iterations if self.frame.precoding else 0):
            mean, var = self.constellation.soft_symbols(self.constellation.llr(*last))
            last = step(mean, step.pool(var))
        return last, first

    def _calibrated(
        self, step: "_FrequencyStep", last: Gaussian, first: Gaussian, punctured: bool
    ) -> Gaussian:
        """The `last` estimate, with its variance replaced where that cannot be trusted."""

        def demap(extrinsic: Gaussian) -> Gaussian:
            return Gaussian(*self.constellation.posterior(*extrinsic))

        locked = None
        if self.constellation.decides_by_sign and not punctured:
            error, first_error = (normalized_error(x, demap(x)) for x in (last, first))
            locked = false_lock(error, first_error)
            if locked.device.type == "cpu" and not unwrapped(locked).any():
                return last
        linear = step.first()
        posterior = demap(propagate(step, self.constellation, demap, linear, 4, 0.3))
        errors = squared_magnitude(last.mean - posterior.mean) + posterior.var
        var = errors.mean(-1, keepdim=True) + _LEAST_NOISE_VAR
        if punctured:  # other points can differ on the lost subcarriers alone, unseen by any pass
            var = var.maximum(demap(linear).var.mean(-1, keepdim=True))
        return Gaussian(last.mean, var if locked is None else torch.where(locked, var, last.var))


class _FrequencyStep(LinearStep):
    """The linear step of a pass, on the blocks `[..., blocks, size]` of one group."""

    def __init__(
        self,
        frame: Multicarrier,
        group: BlockGroup,
        received: Tensor,
        response: Tensor,
        noise_var: Tensor,
    ) -> None:
        self.frame, self.group, self.noise_var = frame, group, noise_var
        self.power, self.matched = squared_magnitude(response), response.conj() * received

    def first(self) -> Gaussian:
        """The unbiased estimate of the first pass, which has no feedback."""
        if self.frame.precoding:
            prior_var = self.noise_var.new_full((), 1 - self.group.lead / self.group.size)
            return self(None, prior_var)
        power = self.power.maximum(1e-20 * self.noise_var.clamp_min(1e-10))
        return Gaussian(self.matched * (1 / power), self.noise_var / power)

    def pool(self, powers: Tensor) -> Tensor:
        return powers.sum(-1, keepdim=True) / self.group.size

    def __call__(self, prior_mean: Tensor | None, prior_var: Tensor) -> Gaussian:
        frame, power, residual = self.frame, self.power, self.matched
        if prior_mean is not None:
            residual = residual - power * frame.spread(self.group, prior_mean)
        weight = 1 / (power * prior_var + self.noise_var)
        gain = (power * weight).mean(-1, keepdim=True).clamp_min(1e-20)
        change = frame.despread(self.group, residual * (weight / gain))
        var = self.noise_var * weight.mean(-1, keepdim=True) / gain
        return Gaussian(change if prior_mean is None else change + prior_mean, var)
