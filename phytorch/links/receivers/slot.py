"""The receiver of a slot, which turns samples from any source into bits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch._batches import budget
from phytorch.channel.tones import steering
from phytorch.equalization import Equalized, SlotDetector, SlotLmmseDetector
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotEstimate, SlotEstimator
from phytorch.links.chains.slot_transmitter import SlotTransmitter
from phytorch.links.receivers._loop import FeedbackLoop, Observation
from phytorch.links.receivers._rows import map_rows
from phytorch.links.receivers.demapping import Demapper, Detection, check_demapper, checked_llr
from phytorch.modem import SoftSymbols

# A pass is the last if it leaves more than this share of the Bhattacharyya parameter.
_LEAST_PROGRESS = 0.97


@dataclass(frozen=True)
class Reception:
    """What a `SlotReceiver` found in each slot.

    The values are those of the last pass that the slot took. If its cyclic redundancy check (CRC)
    still fails in the end, `llr`, `equalized` and `estimate` are those of the first pass, because a
    loop that fails is too sure of its errors.

    Attributes:
        bits: The decoded message, `[..., *message_shape]`, uint8.
        crc_ok: Whether the CRC holds, `[...]` or `[..., users]`. None for a code without one.
        llr: The log-likelihood ratios that went into the decoder, `[..., coded_bits]`. A positive
            one means that the bit is 1.
        equalized: The detected data `[..., layers, n_data]`, with its error variances.
        estimate: The channel estimate, with the noise variance and the offsets if the estimator has
            found them.
    """

    bits: Tensor
    crc_ok: Tensor | None
    llr: Tensor
    equalized: Equalized
    estimate: SlotEstimate


@dataclass(frozen=True)
class _Pass:
    """What one pass has detected and decoded. `posterior` holds the decoder's LLRs."""

    bits: Tensor
    crc_ok: Tensor | None
    llr: Tensor
    equalized: Equalized
    posterior: Tensor | None
    bhattacharyya: Tensor | None


class SlotReceiver(FeedbackLoop[SlotEstimate, _Pass]):
    r"""The receiver of a slot: demodulator, channel estimator, detector, demapper and decoder.

    It needs only the samples and a description of the transmitter, so it also runs on recordings
    and on the signals of other simulators. The usual receivers are these:

    | Receiver | `estimator` | `passes` |
    |---|---|---|
    | conventional | `SlotLmmseEstimator` with `ici=False` | 0 |
    | aware of inter-carrier interference (ICI) | `SlotLmmseEstimator` | 0 |
    | iterative | `SlotLmmseEstimator` | up to about 10 |
    | told nothing of the channel or the noise | `SlotAdaptiveEstimator` | any |
    | told the true channel | None | 0 |

    Each further pass feeds the decoder's soft symbols back. The estimator uses them as further
    pilots, and the detector cancels interference with what the decoder has added. A slot takes no
    further pass once its cyclic redundancy check (CRC) holds, or once a pass lowers

    $$B = \frac{1}{N} \sum_{i=1}^{N} e^{-|L_i| / 2}$$

    by less than 3%. $B$ is the Bhattacharyya parameter of the $N$ coded bits, and $L_i$ is the
    decoder's log-likelihood ratio (LLR) of bit $i$. A code without a CRC takes all passes. If the
    decoder has no soft output, the soft symbols come from the demapper and serve only the
    estimator.

    Args:
        transmitter: The `SlotTransmitter` or `NrTransmitter` that describes what was sent.
        estimator: Any `SlotEstimator` for the transmitter's slot. With None, each call must bring
            the channel as its `estimate`.
        detector: Any `SlotDetector`. None gives the `SlotLmmseDetector`.
        passes: The most passes after the first.
        demapper: Any `Demapper`. None gives the constellation's LLRs for Gaussian errors.

    Examples:
        >>> from phytorch.channel import SlotFading, make_channel
        >>> from phytorch.estimation.slot import SlotLmmseEstimator
        >>> from phytorch.links import NrTransmitter
        >>> from phytorch.modem import random_bits
        >>> rng, send = torch.Generator().manual_seed(0), NrTransmitter(resource_blocks=2, mcs=10)
        >>> statistics = make_channel(n_taps=3, n=send.slot.n, doppler_spacings=0.1)
        >>> message = random_bits((3, *send.message_shape), rng)
        >>> samples = SlotFading(send.slot, statistics, n_rx=2)((3,), rng).filter(send(message))
        >>> receive = SlotReceiver(send, SlotLmmseEstimator(send.slot, statistics), passes=2)
        >>> found = receive(samples, noise_var=0.01)
        >>> found.crc_ok, torch.equal(found.bits, message)
        (tensor([True, True, True]), True)
    """

    def __init__(
        self,
        transmitter: SlotTransmitter,
        estimator: SlotEstimator | None = None,
        detector: SlotDetector | None = None,
        passes: int = 0,
        demapper: Demapper | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(transmitter, SlotTransmitter):
            raise ParameterError("transmitter", transmitter, "give a SlotTransmitter")
        for name, block in (("estimator", estimator), ("detector", detector)):
            if block is not None and not callable(block):
                raise ParameterError(name, block, "give a module, or null")
            if getattr(block, "slot", transmitter.slot) is not transmitter.slot:
                raise ParameterError(name, "…", "give it the same slot as the transmitter")
        self.transmitter, self.estimator = transmitter, estimator
        self.detector = SlotLmmseDetector(transmitter.slot) if detector is None else detector
        check_demapper(demapper)
        self.passes, self.demapper = check.integer("passes", passes), demapper

    def forward(
        self,
        samples: Tensor,
        noise_var: float | Tensor | None = None,
        estimate: SlotEstimate | None = None,
        version: int = 0,
        earlier: Tensor | None = None,
    ) -> Reception:
        """Receive one slot for each example. A large batch is worked through in parts.

        Args:
            samples: Complex, `[..., rx, n_samples]`, from the start of the first symbol's cyclic
                prefix. There must be at least as many receive antennas as layers.
            noise_var: The noise variance per sample: a number, or one for each example, `[...]`.
                None suits only an estimator that finds it, such as `SlotAdaptiveEstimator`.
            estimate: A channel to use in the first pass, in place of the estimator's. A receiver
                without an estimator needs it: give `SlotEstimate(channel)`.
            version: The redundancy version with which the transport block was sent.
            earlier: For a retransmission, what the transmitter's `soft_buffer` gave for the earlier
                ones, `[..., buffer]`.

        Returns:
            The bits, their checks and the soft values, with the batch axes of `samples`.
        """
        slot = self.transmitter.slot
        if samples.ndim < 2 or samples.shape[-2] < slot.n_layers or not samples.is_complex():
            remedy = f"give a complex [..., rx, {slot.n_samples}], with rx ≥ {slot.n_layers} layers"
            raise ParameterError("samples.shape", list(samples.shape), remedy)
        batch, count = samples.shape[:-2], samples.shape[:-2].numel()
        if not count:
            raise ParameterError("samples.shape", list(samples.shape), "give at least one slot")

        def flat(x: Tensor) -> Tensor:
            return x.reshape(count, *x.shape[len(batch) :])

        each: Any = None if noise_var is None else check.per_example("noise_var", noise_var, batch)
        seen = Observation(flat(samples), each, version=version, earlier=map_rows(flat, earlier))
        given = None if estimate is None else map_rows(flat, _batched(estimate))
        size = max(1, budget(samples.device) // self._workspace(samples.shape[-2]))
        size = math.ceil(count / math.ceil(count / size))

        def part(start: int) -> Reception:
            def rows(x: Tensor) -> Tensor:
                return x[start : start + size]

            return self._receive(map_rows(rows, seen), map_rows(rows, given))

        parts = [part(start) for start in range(0, count, size)]
        whole = parts[0] if len(parts) == 1 else map_rows(lambda *xs: torch.cat(xs), *parts)
        return map_rows(lambda x: x.reshape((*batch, *x.shape[1:])), whole)

    def _workspace(self, n_rx: int) -> int:
        """About how many complex numbers one slot takes with this many receive antennas."""
        slot = self.transmitter.slot
        return 8 * n_rx * slot.n_tx * slot.n_samples

    def _receive(self, seen: Observation, estimate: SlotEstimate | None) -> Reception:
        slot, samples, late = self.transmitter.slot, seen.received, None
        grid = slot.demodulate(samples)
        if estimate is None:
            if self.estimator is None:
                remedy = "a receiver without an estimator needs SlotEstimate(channel)"
                raise ParameterError("estimate", None, remedy)
            if (late := getattr(self.estimator, "window_start", lambda _: None)(grid)) is not None:
                grid = slot.demodulate(samples, late[:, None])
            estimate = _batched(self.estimator(grid, seen.noise_var, None))
        if seen.noise_var is None and estimate.noise_var is None:
            raise ParameterError("noise_var", None, "give it, or use a SlotAdaptiveEstimator")
        estimate, last = self._run(replace(seen, received=grid), estimate, self.passes)
        estimate = estimate if late is None else _delayed(estimate, late)
        return Reception(last.bits, last.crc_ok, last.llr, last.equalized, estimate)

    def _detect(
        self, seen: Observation, estimate: SlotEstimate, prior: SoftSymbols | None, last: bool
    ) -> _Pass:
        sender = self.transmitter
        noise_var = seen.noise_var if estimate.noise_var is None else estimate.noise_var
        if prior is not None:
            # A posterior holds what the detector itself said, and would make it too sure.
            prior = None if prior.llr is None else self._soft_symbols(prior.llr, prior.llr)
        equalized = self.detector(seen.received, estimate, noise_var, prior)
        symbols, variance = map(sender.from_layers, equalized.unbiased())
        if self.demapper is None:
            llr = sender.constellation.llr(symbols, variance)
        else:
            llr = self.demapper(Detection(symbols, variance, seen.received, estimate, noise_var))
            llr = checked_llr(llr, symbols, sender.constellation)
        bits, crc_ok, posterior = sender.decode(llr, seen.version, seen.earlier, soft=not last)
        bhattacharyya = None if posterior is None else _bhattacharyya(posterior)
        return _Pass(bits, crc_ok, llr, equalized, posterior, bhattacharyya)

    def _feed_back(self, seen: Observation, outcome: _Pass) -> SoftSymbols:
        sender = self.transmitter
        if outcome.posterior is None:
            return SoftSymbols(*sender.constellation.posterior(*outcome.equalized.unbiased()))
        return self._soft_symbols(outcome.posterior, outcome.posterior - outcome.llr.clamp(-20, 20))

    def _soft_symbols(self, llr: Tensor, extrinsic: Tensor) -> SoftSymbols:
        sender = self.transmitter
        mean, variance = map(sender.to_layers, sender.constellation.soft_symbols(llr))
        return SoftSymbols(mean, variance, extrinsic)

    def _refine(self, seen: Observation, soft: SoftSymbols, estimate: SlotEstimate) -> SlotEstimate:
        if self.estimator is None:
            return estimate
        return _batched(self.estimator(seen.received, seen.noise_var, soft))

    def _conclude(
        self, first: tuple[SlotEstimate, _Pass], last: tuple[SlotEstimate, _Pass]
    ) -> tuple[SlotEstimate, _Pass]:
        """Keep the first pass's soft values where the CRC fails: the later ones are too sure."""
        bits, crc_ok = last[1].bits, last[1].crc_ok
        assert crc_ok is not None
        passed = crc_ok.view(len(bits), -1).all(-1)

        def choose(old: Tensor, new: Tensor) -> Tensor:
            return torch.where(passed.view(-1, *[1] * (old.ndim - 1)), new, old)

        outcome = replace(map_rows(choose, first[1], last[1]), bits=bits, crc_ok=crc_ok)
        return map_rows(choose, first[0], last[0]), outcome

    def _settled(self, outcome: _Pass, before: _Pass | None) -> Tensor | None:
        if outcome.crc_ok is None:
            return None
        passed = outcome.crc_ok.view(len(outcome.llr), -1).all(-1)
        if before is None or before.bhattacharyya is None or outcome.bhattacharyya is None:
            return passed
        return passed | (outcome.bhattacharyya > _LEAST_PROGRESS * before.bhattacharyya)


def _bhattacharyya(llr: Tensor) -> Tensor:
    """The mean of `exp(−|LLR| / 2)`, which is 0 if all bits are certain and 1 if none is."""
    return (llr.abs().clamp_max(40) * -0.5).exp().mean(-1)


def _batched(estimate: SlotEstimate) -> SlotEstimate:
    """Give the estimate's error variance a batch axis, so that examples can be picked."""
    if not isinstance(estimate, SlotEstimate):
        raise ParameterError("estimate", type(estimate).__name__, "give a SlotEstimate")
    coefficients, slot = estimate.channel.coefficients, estimate.channel.slot
    error = coefficients.real.new_zeros(()) if estimate.error_var is None else estimate.error_var
    antennas = error.shape[-3] if error.ndim > 2 else 1
    shape = (*coefficients.shape[:-5], antennas, slot.n_symbols, slot.n_subcarriers)
    return replace(estimate, error_var=error.expand(shape))


def _delayed(estimate: SlotEstimate, late: Tensor) -> SlotEstimate:
    """Refer an estimate to the slot's own timing, if its FFT windows were `late [b]` samples."""
    channel, slot = estimate.channel.on_subcarriers(), estimate.channel.slot
    phase_ramp = steering(late.double(), slot.subcarriers, slot.n).to(channel.coefficients.dtype)
    channel = replace(
        channel, coefficients=channel.coefficients * phase_ramp[:, None, None, None, None]
    )
    timing = None if estimate.timing_offset is None else estimate.timing_offset + late
    return replace(estimate, channel=channel, timing_offset=timing)
