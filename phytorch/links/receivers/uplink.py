"""The receiver of an `Uplink`, which can feed its decisions back."""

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
from phytorch.links.receivers._loop import FeedbackLoop, Observation
from phytorch.modem import Code, SoftSymbols
from phytorch.waveform import Multicarrier

FEEDBACK = ("equalizer", "decoder", "soft_decoder")


class UplinkDraw(NamedTuple):
    """The trials that an `Uplink` has drawn: the data, the channel and what arrived."""

    bits: Tensor  # [trials, frames, n_data · bits_per_symbol]
    data: Tensor  # [trials, frames, n_data]
    response: Tensor  # [trials, frames, blocks, subcarriers]
    signal: Tensor  # likewise, without noise
    noise: Tensor  # likewise, of unit variance
    errors: Tensor  # more such noise if a curve `draws_errors`, and else [trials, 0]


class UplinkReceiver(FeedbackLoop[Tensor, Equalized | None]):
    """The receiver of an `Uplink`. It estimates and equalizes, and repeats both with its decisions.

    This is the loop of Lam 2007, Fig. 5.1. As there, the equalizer treats the estimate as if it
    were the true channel.

    Args:
        equalizer: The decision feedback equalizer, for the same frame as the link.
        estimator: The estimator of the first pass, from the pilots. None uses the true channel.
        refiner: The estimator of the later passes, from the decisions. None keeps the first
            estimate.
        passes: The passes after the first. They need a refiner, or else an equalizer with
            `cancellations` and feedback from a decoder. Without either, the receiver equalizes
            once, and warns if you have changed this number.
        feedback: `equalizer` feeds back the equalizer's hard decisions, `decoder` the decoded
            message after encoding it again, and `soft_decoder` the decoder's soft symbols.

    Examples:
        >>> import torch
        >>> from phytorch.channel import make_channel
        >>> from phytorch.links import Uplink
        >>> from phytorch.modem import Constellation
        >>> frame, qpsk = Multicarrier(16, cp=2), Constellation("qpsk")
        >>> link = Uplink(qpsk, frame, make_channel(n_taps=3), {})
        >>> draw = link.draw(5, torch.Generator().manual_seed(0))
        >>> response, equalized = UplinkReceiver(SoftDfe(frame, qpsk))(draw, noise_var=0.01)
        >>> response.shape, equalized.symbols.shape
        (torch.Size([5, 1, 1, 16]), torch.Size([5, 1, 16]))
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
        """Raise a `ParameterError` if this receiver does not fit a link. `Uplink` calls it.

        Args:
            name: The name of the receiver's curve, for the message.
            frame: The link's frame, which all of the receiver's blocks must share.
            code: The link's code, which feedback from a decoder needs.
        """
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
        """Add the noise to drawn trials, and receive them.

        Args:
            draw: What the link's `draw` returned.
            noise_var: The noise variance on each subcarrier.
            code: The link's code, for feedback from its decoder.
            detect: Equalize in the last pass too. False saves that where only the channel estimate
                is scored.

        Returns:
            The last estimate of the frequency response, `[trials, frames, blocks, subcarriers]`,
            and the data that was equalized with it, `[trials, frames, n_data]`, or None without
            `detect`.
        """
        received = add_noise(draw.signal, draw.noise, noise_var)
        scrambler = code.explain(draw.bits)[1] if code is not None and self.passes else None
        seen = Observation(received, noise_var, code, scrambler, needs_variance=detect)
        return self._run(seen, self._first_estimate(draw, received, noise_var), self.passes)

    def _first_estimate(self, draw: UplinkDraw, received: Tensor, noise_var: float) -> Tensor:
        return draw.response if self.estimator is None else self.estimator(received, noise_var)

    def _detect(
        self, seen: Observation, estimate: Tensor, prior: SoftSymbols | None, last: bool
    ) -> Equalized | None:
        if last and not seen.needs_variance:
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
    r"""A receiver whose channel estimate is modelled as the true channel plus white noise.

    $$\hat{H} = H + e$$

    $H$ is the frequency response, and $e$ is independent Gaussian noise whose variance is the mean
    squared error of a real estimator. This is the model of Lam 2007, section 3.3. Compare it with
    an `UplinkReceiver` of the same estimator to see how well the model holds.

    Args:
        equalizer: The equalizer, for the same frame as the link.
        estimator: The estimator whose error is modelled. It is not run on the signal.
        channel: The true statistics, on which that error is computed.

    Examples:
        ```sh
        phytorch experiment=gmc_theory
        ```
    """

    draws_errors = True

    def __init__(
        self, equalizer: SoftDfe, estimator: UplinkEstimator, channel: ChannelStatistics
    ) -> None:
        super().__init__(equalizer, estimator)
        self._modes = FrameModes(estimator.frame, channel)

    @precomputed
    def error_var(self, noise_var: float) -> Tensor:
        """The variance of the modelled error.

        Args:
            noise_var: The noise variance on each subcarrier.

        Returns:
            The estimator's mean squared error, as a scalar.
        """
        assert self.estimator is not None
        return self.estimator.mse(self._modes, noise_var)

    def _first_estimate(self, draw: UplinkDraw, received: Tensor, noise_var: float) -> Tensor:
        return add_noise(draw.response, draw.errors, self.error_var(noise_var))
