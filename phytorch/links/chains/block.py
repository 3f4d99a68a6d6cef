"""The link of a block, or a frame of blocks, over a channel that fades in time and frequency."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import torch
from torch import Tensor, nn

from phytorch.bem import Bem
from phytorch.block import precomputed
from phytorch.channel import ChannelStatistics, Impairments
from phytorch.channel.noise import add_noise
from phytorch.equalization import SlidingEqualizer, StreamEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import ChannelEstimate
from phytorch.linalg import dft_rows
from phytorch.links import scores
from phytorch.links.base import Axis, Measure, Metrics
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.chains.transmitter import Transmission, Transmitter
from phytorch.links.receivers.block import Receiver
from phytorch.links.receivers.iterative import IterativeReceiver
from phytorch.modem import Code, Constellation
from phytorch.waveform import FrameLayout, PilotLayout, Waveform

_OF_CHANNEL = ("nmse", "unwindowed_nmse", "tone_nmse", "bem_mse")


class BlockLink(LinkOfReceivers[Receiver | Measure]):
    r"""The link of one block of any waveform, from bits over a fading channel to its receivers.

    $$y = H A s + w$$

    $s$ holds the pilots and the data, $A$ is the waveform, $H$ the time-varying channel and $w$
    white Gaussian noise. Each trial is one block, or one frame of blocks, on a channel of its own,
    between single antennas. The channel's filter also runs over the guard. If the guard is too
    short, the block before carries data of its own and leaks into this one. For several antennas or
    the 5G NR slot, use `SlotLink`.

    | Metric | Meaning |
    |---|---|
    | `ber`, `fer` | bit and frame error rate, behind the decoder if there is a code |
    | `mse` | mean squared error of the equalized data |
    | `mutual_information` | the mean of $\log_2(1 + \text{SINR})$ over the data symbols |
    | `cross_entropy` | of the log-likelihood ratios, in bits per bit |
    | `nmse` | squared error of the estimated taps per sample, behind the estimator's window |
    | `unwindowed_nmse` | the same without the window |
    | `tone_nmse` | that of their frequency response, on the subcarriers that are not null |
    | `bem_mse` | squared error of all coefficients of the basis expansion model (BEM) |

    The first four rows score the data; SINR is a symbol's ratio of signal to interference and
    noise. All but the error rates are differentiable. An iterative equalizer that can diverge adds
    the metric `diverged`.

    Args:
        constellation: The constellation of the data.
        waveform: The map from symbols to samples, with its guard.
        channel: The true statistics of the channel.
        receivers: A `Receiver` or a `Measure` for each curve's name. An estimator that several
            receivers share runs once.
        pilots: Where the pilots, null subcarriers and data lie in a block or a frame. None gives
            one block of data.
        metrics: The names of the receivers' metrics, from the table.
        fit_to: A BEM. Each drawn channel is replaced by its fit on it, which removes the modelling
            error. None keeps the channel as drawn.
        code: A channel code, which makes each trial's data one codeword. `ber` then comes with
            `fer`. None sends uncoded bits.
        impairments: The hardware. The amplifier works at the sample rate, so all its distortion
            stays in the band. None means ideal hardware.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.equalization import ExactEqualizer
        >>> from phytorch.waveform import Ofdm
        >>> ofdm = Ofdm(64, cp=5)
        >>> receivers = {"exact": Receiver(ExactEqualizer(ofdm))}
        >>> link = BlockLink(Constellation("qpsk"), ofdm, make_channel(doppler=0.004), receivers)
        >>> link(100, snr_db=20, generator=torch.Generator().manual_seed(0))["exact"]["ber"].shape
        torch.Size([100])
    """

    limits = MappingProxyType(dict.fromkeys(("ber", "fer", "diverged", "cdf", "ccdf"), 1.0))

    def __init__(
        self,
        constellation: Constellation,
        waveform: Waveform,
        channel: ChannelStatistics,
        receivers: Mapping[str, Receiver | Measure],
        pilots: PilotLayout | FrameLayout | None = None,
        metrics: Sequence[str] = ("ber",),
        fit_to: Bem | None = None,
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.waveform, self.channel = constellation, waveform, channel
        self.pilots = PilotLayout(waveform.n) if pilots is None else pilots
        self.metrics = scores.chosen(metrics, scores.OF_DATA + _OF_CHANNEL, code)
        self._transmitter = Transmitter(
            constellation, waveform, channel, self.pilots, fit_to, impairments
        )
        self._equalizes = any(metric in scores.OF_DATA for metric in self.metrics)
        self._variance = scores.needs_variance(self.metrics, constellation, code)
        if code is not None and scores.counts_bits(self.metrics):
            self._code_rate(self._frame_bits())
        self._modules_of_curves = self._keep(receivers, Receiver, Measure)
        for name, receiver in receivers.items():
            self._check_curve(name, receiver)

    @property
    def needs_snr(self) -> bool:
        return any(isinstance(c, Receiver) or c.needs_snr for c in self._curves.values())

    def axis(self, curve: str) -> Axis | None:
        measure = self.receiver(curve)
        return measure.axis if isinstance(measure, Measure) else None

    def energy_per_bit(self, curve: str) -> float:
        waveform, layouts = self.waveform, self.pilots.layouts
        energy = sum(float(layout.energies.detach().sum()) for layout in layouts)
        if waveform.span == waveform.n:
            energy *= waveform.period / waveform.n
        else:
            silence = torch.zeros(1, waveform.n, dtype=self.dtype, device=self.device)
            energy += len(layouts) * float(scores.energy(waveform(silence)))
        bits = sum(layout.n_data for layout in layouts) * self.constellation.bits_per_symbol
        return energy / (self._code_rate(self._frame_bits()) * bits)

    def draw(self, n_blocks: int, generator: torch.Generator) -> Transmission:
        return self._transmitter(n_blocks, generator)

    def evaluate(self, draw: Transmission, noise_var: float, curves: Sequence[str]) -> Metrics:
        received = add_noise(draw.signal, draw.noise, noise_var)
        estimates: dict[nn.Module | None, tuple[ChannelEstimate, dict[str, Tensor]]] = {}
        results: Metrics = {}
        for curve in curves:
            receiver = self.receiver(curve)
            if isinstance(receiver, Measure):
                results[curve] = receiver(draw, noise_var)
                continue
            if (estimator := receiver.estimator) not in estimates:
                estimate = (
                    ChannelEstimate(draw.taps)
                    if estimator is None
                    else estimator(received, noise_var)
                )
                estimates[estimator] = estimate, self._channel_errors(estimate, draw.taps)
            estimate, values = estimates[estimator]
            if isinstance(receiver, IterativeReceiver):
                coding = () if self.code is None else (self.code, self.code.explain(draw.bits)[1])
                estimate, equalized = receiver.iterate(
                    received, noise_var, estimate, self._variance, *coding
                )
                values = self._channel_errors(estimate, draw.taps)
            elif self._equalizes:
                equalized = receiver(received, noise_var, estimate, self._variance)
            if self._equalizes:
                values = values | scores.data_errors(
                    self.metrics, self.constellation, equalized, draw.bits, draw.data, self.code
                )
            results[curve] = {metric: values[metric] for metric in self.metrics} | values
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        n_taps, chosen = self.channel.n_taps, map(self.receiver, curves if self._equalizes else ())
        needs = [r._workspace(n_taps, self._variance) for r in chosen if isinstance(r, Receiver)]
        return self._transmitter.samples * (n_taps + 3) + max(needs, default=0)

    def _frame_bits(self) -> int:
        symbols = sum(self.pilots.layouts[index].n_data for index in self.pilots.scored)
        return symbols * self.constellation.bits_per_symbol

    def _check_curve(self, name: str, receiver: Receiver | Measure) -> None:
        if isinstance(receiver, Measure) or not self._equalizes:
            return
        if receiver.equalizer is None:
            raise ParameterError("metrics", self.metrics, f"for these, {name} needs an equalizer")
        if isinstance(receiver.equalizer, SlidingEqualizer | StreamEqualizer):
            raise ParameterError(name, "…", "an equalizer for a stream needs a StreamLink")
        theirs, ours = (
            [x.data_positions.tolist() for x in p.layouts]
            for p in (getattr(receiver.equalizer, "pilots", None) or self.pilots, self.pilots)
        )
        if theirs != ours:
            raise ParameterError(name, "…", "give its equalizer the same pilots as the link")

    def _channel_errors(self, estimate: ChannelEstimate, taps: Tensor) -> dict[str, Tensor]:
        return {m: self._channel_error(m, estimate, taps) for m in self.metrics if m in _OF_CHANNEL}

    def _channel_error(self, metric: str, estimate: ChannelEstimate, taps: Tensor) -> Tensor:
        if estimate.taps is taps:
            return taps.real.new_zeros(len(taps))
        if metric == "bem_mse":
            if estimate.bem is None or estimate.coefficients is None:
                raise ParameterError("metrics", metric, "an estimator without a BEM has none")
            return scores.energy(estimate.coefficients - estimate.bem.fit(taps))
        error = (estimate.taps - taps).mT
        if metric == "nmse" and estimate.bem is not None:
            error = estimate.bem.apply_window(error)
        if metric == "tone_nmse":
            error = self._tone_weights().to(error.dtype) @ error
        span, scored = self.waveform.span, self.pilots.scored
        blocks = error.split(span, -1)
        return torch.stack([scores.energy(blocks[index]) for index in scored]).mean(0) / span

    @precomputed
    def _tone_weights(self) -> Tensor:
        """`R` such that `‖R h‖²` is the mean power of the response on the subcarriers in use."""
        layout = self.pilots.layouts[self.pilots.scored[0]]
        used = torch.cat([layout.data_positions, layout.positions])
        response = dft_rows(used, layout.n)[:, : self.channel.n_taps]
        return torch.linalg.qr(response / len(used) ** 0.5, mode="r").R
