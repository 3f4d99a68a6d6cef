"""A receiver that uses its own decisions."""

from dataclasses import dataclass

from torch import Tensor, nn

from phytorch import _checks as check
from phytorch.channel._unused import report_unused
from phytorch.equalization import EpEqualizer, Equalized, Equalizer
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate, DataAidedEstimator
from phytorch.linalg import squared_magnitude
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.loop import Observation
from phytorch.modem import Code, Constellation, SoftSymbols


@dataclass(frozen=True)
class _Undecoded(SoftSymbols):
    """The demapper's soft symbols, with the unbiased symbols and variances of the first pass."""

    first: tuple[Tensor, ...] = ()


@dataclass(frozen=True)
class _Refined(Equalized):
    """The outcome of a later pass, which hands those on."""

    first: tuple[Tensor, ...] = ()


class IterativeReceiver(Receiver):
    """Equalizes, and then in each pass takes soft symbols, estimates again and equalizes again.

    With a code in the loop, the soft symbols are the decoder's, and an `EpEqualizer` also
    gets its extrinsic LLRs. Without one, the whole loop is differentiable. Its soft symbols then
    tend to confirm the estimate that they came from. So where variances are asked for, the result
    is drawn back towards the first pass, by as much as the demapper was in doubt.

    Args:
        equalizer: of one block.
        constellation: the data's.
        estimator: for the first pass; None for perfect CSI.
        refiner: for the others; None keeps the first estimate.
        passes: after the first equalization. They need a refiner, or a code and an
            `EpEqualizer`. Without either there are none, and a chosen number warns.
        decodes: put the link's code in the loop, if it has one with a soft output.
        count_csi_error: see `Receiver`.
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
        """The data of `iterate`, without a code."""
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
        """The last estimate, and the data equalized on it."""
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
        soft = seen.variance and isinstance(prior, _Undecoded)
        if not soft or estimate.csi_error is None:
            return super()._detect(seen, estimate, prior, last)
        assert isinstance(prior, _Undecoded)
        assert prior.variance is not None
        found = super()._detect(seen, estimate, prior, last=False)
        if not last:
            return _Refined(**vars(found), first=prior.first)
        # Each soft symbol has pulled the estimate its own way, which must not count twice.
        (symbols, variance), (before, known) = found.unbiased(), prior.first
        noise = check.per_example("noise_var", seen.noise_var, symbols.shape[:-1])
        noise = noise.view(*symbols.shape[:-1], 1) if isinstance(noise, Tensor) else noise
        power = self.refiner.channel_power if self.refiner is not None else 1.0
        disturbance = noise + power * prior.variance.mean(-1, keepdim=True)
        pull = estimate.csi_error[..., None] * squared_magnitude(prior.mean) / disturbance
        symbols = prior.mean + (symbols - prior.mean) / (1 - pull.clamp_max(0.5).to(known.dtype))
        # So far as the demapper removed none of the doubt, the new estimate only echoes the first.
        echo = (prior.variance / variance).mean(-1, keepdim=True).clamp_max(1)
        symbols, variance = symbols + echo * (before - symbols), variance.lerp(known, echo)
        return Equalized(symbols / (1 + variance), variance / (1 + variance), None, found.diverged)

    def _feed_back(self, seen: Observation, outcome: Equalized) -> SoftSymbols:
        if seen.code is None:
            own = outcome.unbiased()
            return _Undecoded(
                *self.constellation.posterior(*own), first=getattr(outcome, "first", own)
            )
        llr = self.constellation.llr(*outcome.unbiased())
        posterior = seen.code.posterior(llr, seen.scrambler)
        added = (posterior - llr).clamp(-40, 40) if _has_prior(self.equalizer) else None
        return SoftSymbols(*self.constellation.soft_symbols(posterior), added)

    def _refine(
        self, seen: Observation, soft: SoftSymbols, estimate: ChannelEstimate
    ) -> ChannelEstimate:
        if self.refiner is None:
            return estimate
        return self.refiner(seen.received, seen.noise_var, soft.mean, soft.variance)


def _has_prior(equalizer: nn.Module | None) -> bool:
    return isinstance(equalizer, EpEqualizer) or getattr(equalizer, "takes_prior", False)
