"""The receiver of an uplink, with its loop of decisions."""

from typing import NamedTuple

from torch import Tensor

from phytorch import _checks as check
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics
from phytorch.channel._unused import report_unused
from phytorch.channel.noise import add_noise
from phytorch.equalization import Equalized, SoftDfe
from phytorch.errors import ParameterError
from phytorch.estimation.uplink import DirectedEstimator, FrameModes, UplinkEstimator
from phytorch.links.receivers.loop import FeedbackLoop, Observation
from phytorch.modem import Code, SoftSymbols
from phytorch.waveform import Multicarrier

FEEDBACK = ("equalizer", "decoder", "soft_decoder")


class UplinkDraw(NamedTuple):
    """The data, the channel and what arrived."""

    bits: Tensor  # [trials, frames, n_data · bits_per_symbol]
    data: Tensor  # [trials, frames, n_data]
    response: Tensor  # [trials, frames, blocks, tones]
    signal: Tensor  # likewise, without noise
    noise: Tensor  # likewise, of unit variance
    errors: Tensor  # more such noise if a curve `draws_errors`, and else [trials, 0]


class UplinkReceiver(FeedbackLoop[Tensor, Equalized | None]):
    """Estimates and equalizes, and then repeats both with its own decisions (Lam 2007, Fig. 5.1).

    As in the source, the equalizer takes an estimate for the true channel.

    Args:
        equalizer: its frame must be the link's.
        estimator: None for perfect CSI.
        refiner: estimates again in each pass.
        passes: after the first equalization. They need a refiner, or a cancellation and a decoder.
            Without either there are none, and a chosen number warns.
        feedback: the `equalizer`'s hard decisions, the `decoder`'s, encoded again, or the
            `soft_decoder`'s soft symbols.
    """

    def __init__(
        self,
        equalizer: SoftDfe,
        estimator: UplinkEstimator | None = None,
        refiner: DirectedEstimator | None = None,
        passes: int = 2,
        feedback: str = "equalizer",
    ) -> None:
        super().__init__()
        kinds = {"equalizer": SoftDfe, "estimator": UplinkEstimator, "refiner": DirectedEstimator}
        for (name, kind), given in zip(kinds.items(), (equalizer, estimator, refiner), strict=True):
            if not isinstance(given, kind) and (given is not None or kind is SoftDfe):
                raise ParameterError(name, given, f"give a {kind.__name__}")
        self.equalizer, self.estimator, self.refiner = equalizer, estimator, refiner
        self.feedback = check.choice("feedback", feedback, FEEDBACK)
        loops = refiner is not None or (equalizer.cancellations > 0 and feedback != "equalizer")
        self.passes = check.integer("passes", passes) * loops
        if passes and not loops:
            needed = "a refiner, or an equalizer with cancellations and a decoder's feedback"
            reason = f"the receiver equalizes once, since further passes need {needed}"
            report_unused(UplinkReceiver, {"passes": int(passes)}, {"passes": reason})

    def check_link(self, name: str, frame: Multicarrier, code: Code | None) -> None:
        """Refuse a link that this receiver, the curve `name`, is not made for."""
        if any(
            x is not None and x.frame is not frame
            for x in (self.equalizer, self.estimator, self.refiner)
        ):
            raise ParameterError(name, "…", "give its blocks the same frame as the link")
        if self.passes and self.feedback != "equalizer" and code is None:
            raise ParameterError(
                "code", None, f"{name} has a decoder in its loop; add code=convolutional"
            )

    def forward(
        self, draw: UplinkDraw, noise_var: float, code: Code | None = None, detect: bool = True
    ) -> tuple[Tensor, Equalized | None]:
        """The last estimate of the response and, with `detect`, the data equalized on it."""
        received = add_noise(draw.signal, draw.noise, noise_var)
        scrambler = code.explain(draw.bits)[1] if code is not None and self.passes else None
        seen = Observation(received, noise_var, code, scrambler, variance=detect)
        return self._run(seen, self._first_estimate(draw, received, noise_var), self.passes)

    def _first_estimate(self, draw: UplinkDraw, received: Tensor, noise_var: float) -> Tensor:
        return draw.response if self.estimator is None else self.estimator(received, noise_var)

    def _detect(
        self, seen: Observation, estimate: Tensor, prior: SoftSymbols | None, last: bool
    ) -> Equalized | None:
        if last and not seen.variance:
            return None
        return self.equalizer(seen.received, estimate, seen.noise_var, prior and prior.mean)

    def _feed_back(self, seen: Observation, outcome: Equalized | None) -> SoftSymbols:
        assert outcome is not None
        constellation, (symbols, variance) = self.equalizer.constellation, outcome.unbiased()
        code, scrambler = seen.code, seen.scrambler
        if code is None or self.feedback == "equalizer":
            return SoftSymbols(constellation(constellation.decide(symbols)).to(symbols.dtype))
        llr = constellation.llr(symbols, variance)
        if self.feedback == "soft_decoder":
            return SoftSymbols(*constellation.soft_symbols(code.posterior(llr, scrambler)))
        bits = code(code.decode(llr, scrambler), llr.shape[-1], scrambler)
        return SoftSymbols(constellation(bits).to(symbols.dtype))

    def _refine(self, seen: Observation, soft: SoftSymbols, estimate: Tensor) -> Tensor:
        if self.refiner is None:
            return estimate
        frame = self.equalizer.frame
        variance = None if soft.variance is None else frame.tone_variances(soft.variance)
        return self.refiner(seen.received, frame(soft.mean), estimate, seen.noise_var, variance)


class GaussianErrorReceiver(UplinkReceiver):
    """In place of the estimate, the channel plus white noise of the same MSE (section 3.3)."""

    draws_errors = True

    def __init__(
        self, equalizer: SoftDfe, estimator: UplinkEstimator, channel: ChannelStatistics
    ) -> None:
        super().__init__(equalizer, estimator)
        self._modes = FrameModes(estimator.frame, channel)

    @precomputed
    def error_var(self, noise_var: float) -> Tensor:
        """The estimator's MSE."""
        assert self.estimator is not None
        return self.estimator.mse(self._modes, noise_var)

    def _first_estimate(self, draw: UplinkDraw, received: Tensor, noise_var: float) -> Tensor:
        return add_noise(draw.response, draw.errors, self.error_var(noise_var))
