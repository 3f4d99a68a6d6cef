"""The receiver of a slot: from anyone's samples to bits."""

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
from phytorch.links.receivers._rows import map_rows
from phytorch.links.receivers.demapping import Demapper, Detection, check_demapper, checked_llr
from phytorch.links.receivers.loop import FeedbackLoop, Observation
from phytorch.modem import SoftSymbols

_LEAST_PROGRESS = 0.97  # a pass that leaves more than this share of the doubt is the last


@dataclass(frozen=True)
class Reception:
    """What a `SlotReceiver` found, in the last pass that each example needed.

    Where a CRC fails in the end, all but the bits and the checks are those of the first pass.

    Attributes:
        bits: the message, `[..., *message_shape]`, uint8.
        crc_ok: `[...]`, or `[..., users]`; None for a code without a check.
        llr: `[..., coded_bits]`, in front of the decoder. A positive one means 1.
        equalized: the data `[..., layers, n_data]`, with its error variances.
        estimate: the channel.
    """

    bits: Tensor
    crc_ok: Tensor | None
    llr: Tensor
    equalized: Equalized
    estimate: SlotEstimate


@dataclass(frozen=True)
class _Pass:
    bits: Tensor
    crc_ok: Tensor | None
    llr: Tensor
    equalized: Equalized
    posterior: Tensor | None
    doubt: Tensor | None  # the bits' mean Bhattacharyya parameter: 0 if all are sure, 1 if none


class SlotReceiver(FeedbackLoop[SlotEstimate, _Pass]):
    """Demodulator, estimator, detector, demapper and decoder, with feedback from the last.

    In each pass, the decoder's soft symbols serve the estimator as further pilots and the detector
    to cancel interference. A slot takes no further pass once its check holds, or
    once a pass has not made its bits surer. Without a decoder that
    has a soft output, the soft symbols are the demapper's, and serve the estimator alone.

    Args:
        transmitter: the description of what was sent.
        estimator: any `SlotEstimator`; None for perfect knowledge of the channel.
        detector: any `SlotDetector`; by default the `SlotLmmseDetector`.
        passes: the most after the first.
        demapper: any `Demapper`, in place of the constellation's Gaussian LLRs.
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
        """Receive one slot of each example. A large batch is worked through in parts.

        Args:
            samples: `[..., rx, n_samples]`, from the start of the first symbol's prefix.
            noise_var: per sample; a number, or one for each example, `[...]`. An estimator that
                finds the noise itself needs none.
            estimate: replaces the estimator's first one. Without an estimator it is required.
            version: the transport block's redundancy version.
            earlier: the transmitter's `soft_buffer` of its earlier transmissions, `[..., any]`.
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

        noise: Any = None if noise_var is None else check.per_example("noise_var", noise_var, batch)
        seen = Observation(flat(samples), noise, version=version, earlier=map_rows(flat, earlier))
        given = None if estimate is None else map_rows(flat, _batched(estimate))
        size = max(1, budget(samples.device) // self.workspace(samples.shape[-2]))
        size = math.ceil(count / math.ceil(count / size))

        def part(start: int) -> Reception:
            def rows(x: Tensor) -> Tensor:
                return x[start : start + size]

            return self._receive(map_rows(rows, seen), map_rows(rows, given))

        parts = [part(start) for start in range(0, count, size)]
        whole = parts[0] if len(parts) == 1 else map_rows(lambda *xs: torch.cat(xs), *parts)
        return map_rows(lambda x: x.reshape((*batch, *x.shape[1:])), whole)

    def workspace(self, n_rx: int) -> int:
        """About how many complex numbers one slot takes, with so many receive antennas."""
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
        doubt = None if posterior is None else (posterior.abs().clamp_max(40) * -0.5).exp().mean(-1)
        return _Pass(bits, crc_ok, llr, equalized, posterior, doubt)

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
        """A loop that fails has talked itself into errors, so only its first LLRs are honest."""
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
        if before is None or before.doubt is None or outcome.doubt is None:
            return passed
        return passed | (outcome.doubt > _LEAST_PROGRESS * before.doubt)


def _batched(estimate: SlotEstimate) -> SlotEstimate:
    """With an error for each example, so that examples can be chosen."""
    if not isinstance(estimate, SlotEstimate):
        raise ParameterError("estimate", type(estimate).__name__, "give a SlotEstimate")
    coefficients, slot = estimate.channel.coefficients, estimate.channel.slot
    error = coefficients.real.new_zeros(()) if estimate.error_var is None else estimate.error_var
    antennas = error.shape[-3] if error.ndim > 2 else 1
    shape = (*coefficients.shape[:-5], antennas, slot.n_symbols, slot.n_subcarriers)
    return replace(estimate, error_var=error.expand(shape))


def _delayed(estimate: SlotEstimate, late: Tensor) -> SlotEstimate:
    """An estimate from FFT windows that were `late [b]`, with the delays that the slot has."""
    channel, slot = estimate.channel.on_subcarriers(), estimate.channel.slot
    turns = steering(late.double(), slot.subcarriers, slot.n).to(channel.coefficients.dtype)
    channel = replace(channel, coefficients=channel.coefficients * turns[:, None, None, None, None])
    timing = None if estimate.timing_offset is None else estimate.timing_offset + late
    return replace(estimate, channel=channel, timing_offset=timing)
