"""The link of a resource grid, over a channel that is constant within each OFDM symbol."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.channel import ChannelStatistics, Impairments, MimoFading, complex_normal
from phytorch.channel.antennas import Correlation
from phytorch.channel.noise import add_noise
from phytorch.errors import ParameterError
from phytorch.linalg import right_multiply, squared_magnitude
from phytorch.linalg.dense import take
from phytorch.links import scores
from phytorch.links.base import Metrics, warn_of_doppler
from phytorch.links.chains import _tone_hardware as hardware
from phytorch.links.chains._receivers import LinkOfReceivers
from phytorch.links.receivers.grid import GridReceiver
from phytorch.modem import Code, Constellation, random_bits
from phytorch.waveform import ResourceGrid

_OF_DATA, _OF_CHANNEL = ("ser", "ber", "fer"), ("nmse", "tap_mse")


class GridDraw(NamedTuple):
    """The data, the channels of the ports that carry it, and what arrived."""

    bits: Tensor  # [trials, n_data, bits_per_symbol]
    taps: Tensor  # [trials, n_rx, ports, symbols, n_taps]
    response: Tensor  # [trials, n_rx, ports, symbols, subcarriers]
    signal: Tensor  # [trials, n_rx, symbols, subcarriers], without noise
    noise: Tensor  # likewise, of unit variance


class GridLink(LinkOfReceivers[GridReceiver]):
    r"""The link of a resource grid, such as LTE's, without interference between its subcarriers.

    $$Y_r[m, k] = \sum_{p} H_{r,p}[m, k] \, X_p[m, k] + W_r[m, k]$$

    $X_p$ is what antenna port $p$ sends on subcarrier $k$ of OFDM symbol $m$, $H_{r,p}$ the
    frequency response to receive antenna $r$, and $W_r$ noise. This is the model of Şenol 2006 and
    of Ancora 2010, chapter 2, for comparing channel estimators. The channel changes only from
    symbol to symbol, and the cyclic prefix is taken to cover it. A `SlotLink` on the `grid_slot`
    drops both assumptions.

    Args:
        constellation: The constellation of the data.
        grid: The resource grid, with its pilots and any Alamouti code.
        channel: The true statistics of each pair of antennas.
        receivers: A `GridReceiver` for each curve's name.
        metrics: `ser`, `ber` and `fer` are the error rates of symbols, bits and frames. `nmse` is
            the mean squared error of the frequency response over its mean power. `tap_mse` is the
            error per tap, for estimators that find taps. All are means over the scored symbols, and
            over the pairs of antennas that carry data.
        n_rx: The number of receive antennas.
        rx_correlation: The correlation of the receive antennas, a number or a matrix `[rx, rx]`, as
            `MimoFading` takes it.
        tx_correlation: The same for the transmit antennas: a number or `[ports, ports]`.
        code: A channel code, which makes each trial's data one codeword. None sends uncoded bits.
        impairments: The hardware, which does make the subcarriers interfere. A timing offset may
            use up the whole of the shortest cyclic prefix. The receive antennas share an
            oscillator.

    Examples:
        >>> from phytorch.channel import make_channel
        >>> from phytorch.estimation.grid import CombMmseEstimator
        >>> from phytorch.waveform import lte_grid
        >>> qpsk, grid, channel = Constellation("qpsk"), lte_grid(128), make_channel(n_taps=3)
        >>> receivers = {"mmse": GridReceiver(qpsk, CombMmseEstimator(grid, channel))}
        >>> link = GridLink(qpsk, grid, channel, receivers)
        >>> link(4, snr_db=10, generator=torch.Generator().manual_seed(0))["mmse"]["nmse"].shape
        torch.Size([4])
    """

    limits = MappingProxyType(dict.fromkeys(_OF_DATA, 1.0))
    _picks: Tensor

    def __init__(
        self,
        constellation: Constellation,
        grid: ResourceGrid,
        channel: ChannelStatistics,
        receivers: Mapping[str, GridReceiver],
        metrics: Sequence[str] = ("nmse",),
        n_rx: int = 1,
        rx_correlation: Correlation = 0,
        tx_correlation: Correlation = 0,
        code: Code | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        super().__init__(code, impairments)
        self.constellation, self.grid, self.channel = constellation, grid, channel
        self.metrics = scores.chosen(metrics, _OF_DATA + _OF_CHANNEL, code)
        self._detects = any(metric in _OF_DATA for metric in self.metrics)
        self.fading = MimoFading(
            channel, grid.times, n_rx, grid.n_ports, rx_correlation, tx_correlation
        )
        self._receivers = self._keep(receivers, GridReceiver)
        for name, receiver in receivers.items():
            if receiver.estimator is not None and receiver.estimator.grid is not grid:
                raise ParameterError(name, "…", "give its estimator the same grid as the link")
            if self.metrics == ["tap_mse"] and not getattr(receiver.estimator, "has_taps", True):
                raise ParameterError("metrics", self.metrics, f"{name} estimates no taps; add nmse")
        words = grid.data_elements.view(-1, grid.n_data_ports)
        scored = torch.isin(words[:, 0] // grid.n_tones, grid.scored)
        self._table("_picks", scored.repeat_interleave(grid.n_data_ports).nonzero()[:, 0])
        if self._detects and not len(self._picks):
            raise ParameterError("metrics", self.metrics, "the scored symbols carry no data")
        modes = grid.response_matrix(channel.n_taps).cpu()
        self._power = float((modes * (channel.tap_covariance @ modes.conj())).real.sum(0).mean())
        warn_of_doppler(channel, grid.n)

    def energy_per_bit(self, curve: str) -> float:
        grid, bits_per_symbol = self.grid, self.constellation.bits_per_symbol
        energy = float(scores.energy(grid.pilots).sum())
        energy += grid.n_data * grid.n_data_ports * grid.data_energy
        energy *= 1 + sum(grid.prefixes) / (grid.n * grid.n_symbols)
        return energy / (
            self._code_rate(len(self._picks) * bits_per_symbol) * grid.n_data * bits_per_symbol
        )

    def draw(self, n_blocks: int, generator: torch.Generator) -> GridDraw:
        grid, n_blocks = self.grid, check.integer("n_blocks", n_blocks, 1)
        taps = self.fading((n_blocks,), generator)
        response = right_multiply(taps, grid.response_matrix(self.channel.n_taps))
        noise = complex_normal(response[:, :, 0].shape, generator, self.dtype, self.device)
        shape = (n_blocks, grid.n_data, self.constellation.bits_per_symbol)
        bits = random_bits(shape, generator, self.device)
        sent = grid(self.constellation(bits.flatten(1))).view(n_blocks, 1, *response.shape[2:])
        ports = slice(grid.n_data_ports)
        if self.impairments is None:
            signal = (response * sent).sum(2)
        else:
            signal = self._impaired(self.impairments, sent, taps, generator)
        return GridDraw(bits, taps[:, :, ports], response[:, :, ports], signal, noise)

    def evaluate(self, draw: GridDraw, noise_var: float, curves: Sequence[str]) -> Metrics:
        received, results = add_noise(draw.signal, draw.noise, noise_var), {}
        for curve in curves:
            receiver = self.receiver(curve)
            response, taps = draw.response, draw.taps
            values = {}
            if (estimator := receiver.estimator) is not None:
                each = [
                    estimator(received, noise_var, port) for port in range(self.grid.n_data_ports)
                ]
                response = torch.stack([estimate.response for estimate in each], 2)
                taps = torch.stack([e.response if e.taps is None else e.taps for e in each], 2)
            if "nmse" in self.metrics:
                values["nmse"] = self._mean_error(response, draw.response) / self._power
            if "tap_mse" in self.metrics and (estimator is None or estimator.has_taps):
                values["tap_mse"] = self._mean_error(taps, draw.taps)
            if self._detects:
                bits = draw.bits[:, self._picks]
                symbols, llr = self._detect(receiver, received, response, noise_var)
                values |= scores.decision_errors(self.constellation, symbols, bits)
                if self.code is not None and llr is not None:
                    values |= scores.decoded_errors(self.code, llr, bits.flatten(1))
            results[curve] = {metric: values[metric] for metric in self.metrics if metric in values}
        return results

    def workspace(self, curves: Sequence[str]) -> int:
        grid, pairs = self.grid, self.fading.n_rx * self.grid.n_ports
        detectors = [self.receiver(curve).detector.workspace() for curve in curves]
        coded = self._detects and grid.n_data_ports == 2
        return grid.n_symbols * grid.n_tones * (4 * pairs + 2) + coded * grid.n_data * max(
            detectors, default=0
        )

    def _impaired(
        self, impairments: Impairments, sent: Tensor, taps: Tensor, generator: torch.Generator
    ) -> Tensor:
        grid = self.grid
        band = hardware.transmit(impairments, sent, grid.tones, grid.n, min(grid.prefixes))
        band = (band * torch.fft.fftshift(torch.fft.fft(taps, grid.n), -1)).sum(2)
        times = hardware.sample_times(grid.times, grid.n)
        return hardware.receive(
            band, impairments.rotation((len(sent), 1), times, generator), grid.tones
        )

    def _mean_error(self, estimate: Tensor, true: Tensor) -> Tensor:
        errors = squared_magnitude(estimate - true).mean((1, 2, 4))
        return errors[:, self.grid.scored].mean(-1)

    def _detect(
        self, receiver: GridReceiver, received: Tensor, response: Tensor, noise_var: float
    ) -> tuple[Tensor, Tensor | None]:
        """The symbols to decide on, and their log-likelihood ratios if there is a code."""
        elements = self.grid.data_elements[self._picks]
        gains = take(response.flatten(-2), elements) * self.grid.data_energy**0.5
        return receiver(
            take(received.flatten(-2), elements), gains, noise_var, self.code is not None
        )
