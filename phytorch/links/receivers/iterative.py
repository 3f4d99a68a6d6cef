"""The receiver of a block that feeds its own soft decisions back."""

from dataclasses import dataclass

from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.channel._unused import report_unused
from phytorch.equalization import EpEqualizer, Equalized, Equalizer
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate, DataAidedEstimator
from phytorch.linalg import squared_magnitude
from phytorch.links.receivers._loop import Observation
from phytorch.links.receivers.block import Receiver
from phytorch.modem import Code, Constellation, SoftSymbols


@dataclass(frozen=True)
class _Undecoded(SoftSymbols):
    """The demapper's soft symbols, with the unbiased symbols and variances of the first pass."""

    first: tuple[Tensor, ...] = ()


@dataclass(frozen=True)
class _Refined(Equalized):
    """The outcome of a later pass, which hands the first pass's symbols and variances on."""

    first: tuple[Tensor, ...] = ()


class IterativeReceiver(Receiver):
    r"""A `Receiver` that estimates the channel and equalizes again, from its own soft symbols.

    With a code in the loop, the soft symbols come from the decoder, and an `EpEqualizer` also gets
    the decoder's extrinsic log-likelihood ratios. Without a code they come from the demapper, and
    the whole loop is differentiable.

    The demapper's soft symbols tend to confirm the channel estimate that they came from. So if
    variances are asked for, the last pass corrects each unbiased symbol $z$:

    $$z' = m + \frac{z - m}{1 - h}, \qquad z'' = (1 - \lambda) z' + \lambda z_1$$

    $m$ is the soft symbol that was fed back, and $h \le 1/2$ its leverage on the channel estimate.
    $z_1$ is the symbol of the first pass. $\lambda \le 1$ is the mean ratio of the soft symbols'
    variances to the equalizer's error variances. The variances are mixed with the same weight.

    Args:
        equalizer: The equalizer of one block.
        constellation: The constellation of the data.
        estimator: The estimator of the first pass. With None, a link gives the true channel.
        refiner: The estimator of the later passes. None keeps the first estimate.
        passes: The passes after the first. They need a refiner, or else a code and an
            `EpEqualizer`. Without either, the receiver equalizes once, and warns if you have
            changed this number.
        decodes: Put the link's code in the loop, if its decoder has a soft output.
        count_csi_error: Let the equalizer count the error of the channel estimate as noise.

    Examples:
        >>> import torch
        >>> from phytorch.bem import make_bem
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import ExactEqualizer
        >>> from phytorch.estimation import LmmseEstimator
        >>> from phytorch.waveform import Ofdm, fdkd_pilots
        >>> ofdm, pilots = Ofdm(32, cp=1), fdkd_pilots(32, count=2, width=5)
        >>> channel = make_channel(n_taps=2, doppler=0.005)
        >>> parts = ofdm, pilots, make_bem("dkl", 32, channel, order=2), channel
        >>> estimators = LmmseEstimator(*parts), DataAidedEstimator(*parts)
        >>> receiver = IterativeReceiver(ExactEqualizer(ofdm, pilots), Constellation(), *estimators)
        >>> receiver(ofdm.to_time(pilots(torch.ones(22) + 1j)), noise_var=0.01).symbols.shape
        torch.Size([22])
    """

    def __init__(
        self,
        equalizer: Equalizer,
        constellation: Constellation,
        estimator: nn.Module | None = None,
        refiner: DataAidedEstimator | None = None,
        passes: int = 2,
        decodes: bool = True,
        count_csi_error: bool = True,
    ) -> None:
        super().__init__(equalizer, estimator, count_csi_error)
        if not isinstance(equalizer, Equalizer):
            raise ParameterError("equalizer", equalizer, "give the equalizer of one block")
        if not isinstance(refiner, DataAidedEstimator | None):
            raise ParameterError("refiner", refiner, "give a DataAidedEstimator, or null")
        self.constellation, self.refiner = constellation, refiner
        self.passes, self.decodes = check.integer("passes", passes), check.flag("decodes", decodes)
        self._takes_prior = self.decodes and _has_prior(equalizer)
        if self.passes and refiner is None and not self._takes_prior:
            self._report_idle_passes("a refiner, or an EpEqualizer with decodes=true")

    def forward(
        self,
        received: Tensor,
        noise_var: float | Tensor,
        estimate: ChannelEstimate | None = None,
        variance: bool = False,
    ) -> Equalized:
        """Run the loop without a code, and return its data. The arguments are a `Receiver`'s."""
        return self.iterate(received, noise_var, estimate, variance)[1]

    def iterate(
        self,
        received: Tensor,
        noise_var: float | Tensor,
        estimate: ChannelEstimate | None = None,
        variance: bool = False,
        code: Code | None = None,
        scrambler: Tensor | None = None,
    ) -> tuple[ChannelEstimate, Equalized]:
        """Run the loop, with a decoder in it if a code is given.

        Args:
            received: The samples of a block without its guard, `[..., samples]`.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]`.
            estimate: The channel of the first pass. None runs the estimator.
            variance: Also find the error variance of each symbol.
            code: The code whose codeword the block carries. None feeds back the demapper's symbols.
            scrambler: The bits that were added to the codeword, `[..., n_data * bits_per_symbol]`.
                None if there were none.

        Returns:
            The last channel estimate, and the data `[..., n_data]` that was equalized with it.
        """
        code = code if self.decodes and code is not None and code.soft_output else None
        passes = self.passes
        if passes and self.refiner is None and (code is None or not self._takes_prior):
            passes = 0
            if self._takes_prior:
                self._report_idle_passes("a refiner, or a code with a soft output")
        seen = Observation(received, noise_var, code, scrambler, variance)
        return self._run(seen, self._estimate(received, noise_var, estimate), passes)

    def _report_idle_passes(self, needed: str) -> None:
        reason = f"the receiver equalizes once, since further passes need {needed}"
        report_unused(IterativeReceiver, {"passes": self.passes}, {"passes": reason})

    def _detect(
        self, seen: Observation, estimate: ChannelEstimate, prior: SoftSymbols | None, last: bool
    ) -> Equalized:
        soft = seen.needs_variance and isinstance(prior, _Undecoded)
        if not soft or estimate.csi_error is None:
            return super()._detect(seen, estimate, prior, last)
        assert isinstance(prior, _Undecoded)
        assert prior.variance is not None
        found = super()._detect(seen, estimate, prior, last=False)
        if not last:
            return _Refined(**vars(found), first=prior.first)
        (symbols, variance), (first_symbols, first_variance) = found.unbiased(), prior.first
        batch, dtype = symbols.shape[:-1], first_variance.dtype
        noise_var = check.per_example("noise_var", seen.noise_var, batch)
        noise_var = noise_var.view(*batch, 1) if isinstance(noise_var, Tensor) else noise_var
        power = self.refiner.channel_power if self.refiner is not None else 1.0
        disturbance = noise_var + power * prior.variance.mean(-1, keepdim=True)
        # Each soft symbol has pulled the channel estimate towards itself, by its leverage
        # h = csi_error · |mean|² / disturbance. Its residual over 1 − h leaves that pull out.
        leverage = estimate.csi_error[..., None] * squared_magnitude(prior.mean) / disturbance
        symbols = prior.mean + (symbols - prior.mean) / (1 - leverage.clamp_max(0.5).to(dtype))
        # The weight of the first pass is the share of the error variance that the demapper left.
        # If it left all, the new channel estimate only repeats the first.
        weight = (prior.variance / variance).mean(-1, keepdim=True).clamp_max(1)
        symbols = symbols + weight * (first_symbols - symbols)
        variance = variance.lerp(first_variance, weight)
        return Equalized(symbols / (1 + variance), variance / (1 + variance), None, found.diverged)

    def _feed_back(self, seen: Observation, outcome: Equalized) -> SoftSymbols:
        if seen.code is None:
            own = outcome.unbiased()
            return _Undecoded(
                *self.constellation.posterior(*own), first=getattr(outcome, "first", own)
            )
        llr = self.constellation.llr(*outcome.unbiased())
        posterior = seen.code.posterior(llr, seen.scrambler)
        extrinsic = (posterior - llr).clamp(-40, 40) if _has_prior(self.equalizer) else None
        return SoftSymbols(*self.constellation.soft_symbols(posterior), extrinsic)

    def _refine(
        self, seen: Observation, soft: SoftSymbols, estimate: ChannelEstimate
    ) -> ChannelEstimate:
        if self.refiner is None:
            return estimate
        return self.refiner(seen.received, seen.noise_var, soft.mean, soft.variance)


def _has_prior(equalizer: nn.Module | None) -> bool:
    return isinstance(equalizer, EpEqualizer) or getattr(equalizer, "takes_prior", False)
