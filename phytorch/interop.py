"""The receivers of phytorch, for use in the scripts of other toolkits.

`SionnaPuschReceiver` takes the place of the 5G NR uplink receiver in a Sionna script. This module
does not import Sionna.
"""

import math
from typing import Any

import torch
from torch import Tensor

from phytorch import _checks as check
from phytorch.block import Block
from phytorch.channel import ChannelStatistics, Component
from phytorch.errors import ParameterError
from phytorch.estimation.slot import SlotLmmseEstimator, robust_statistics
from phytorch.links import SlotReceiver, SlotTransmitter
from phytorch.modem import Constellation, Mcs, TransportBlock, random_bits
from phytorch.waveform import Slot

__all__ = ["SionnaPuschReceiver"]

_TAIL = 16  # taps after the last path, for its sinc
_STRAY = 1e-3  # of the power, spread over all taps, since the filter's end is not known


class SionnaPuschReceiver(Block):
    """A `SlotReceiver` that takes the place of Sionna's `PUSCHReceiver(input_domain="time")`.

    It decodes the physical uplink shared channel (PUSCH) that Sionna's transmitter sends, and
    estimates and cancels the inter-carrier interference of a fast channel. It is told only the
    largest Doppler shift and delay, and assumes a channel that is flat up to those. It handles
    several layers and users, and codebook precoding, at one base station.

    Args:
        pusch_transmitter: Sionna's `PUSCHTransmitter`, with `output_domain="time"`.
        doppler_hz: The largest Doppler shift, up to two subcarrier spacings.
        max_delay_s: The delay of the latest path in seconds, up to half an OFDM symbol.
        l_min: The index of the first tap of Sionna's `TimeChannel`, which is 0 or less.
        passes: The most passes through decoder, estimator and detector after the first.
        return_tb_crc_status: Also return whether each transport block's cyclic redundancy check
            (CRC) holds.
        channel_power: The mean power of the channel between two antennas.

    Attributes:
        receiver: The `SlotReceiver` that does the work.

    Examples:
        ```python
        from sionna.phy import channel, nr

        config = nr.PUSCHConfig(pusch_dmrs_config=nr.PUSCHDMRSConfig(additional_position=3))
        send = nr.PUSCHTransmitter(config, output_domain="time")
        grid = send.resource_grid
        model = channel.tr38901.TDL("C", 100e-9, 3.5e9, min_speed=139.0, num_rx_ant=2)
        fade = channel.TimeChannel(model, grid.bandwidth, grid.num_time_samples)
        receive = SionnaPuschReceiver(send, doppler_hz=1620, max_delay_s=1e-6, l_min=fade.l_min)
        signal, bits = send(8)
        decoded = receive(fade(signal, 0.01), 0.01)  # with the shape of bits
        ```
    """

    def __init__(
        self,
        pusch_transmitter: Any,
        doppler_hz: float,
        max_delay_s: float,
        l_min: int = -6,
        passes: int = 10,
        return_tb_crc_status: bool = False,
        channel_power: float = 1.0,
    ) -> None:
        super().__init__()
        if not (configs := getattr(pusch_transmitter, "_pusch_configs", None)):
            remedy = "give a PUSCHTransmitter of Sionna 2"
            raise ParameterError("pusch_transmitter", type(pusch_transmitter).__name__, remedy)
        grid, first = pusch_transmitter.resource_grid, configs[0]
        slot, rate = _slot(grid), float(grid.bandwidth)
        scheme = Mcs(int(first.tb.num_bits_per_symbol), float(first.tb.target_coderate))
        blocks = _transport_blocks(pusch_transmitter, scheme)
        doppler = check.number("doppler_hz", doppler_hz, 0, 2 * rate / slot.n) / rate
        delay = check.number("max_delay_s", max_delay_s, 0, slot.n / rate / 2) * rate
        prior = _prior(delay, doppler, -check.integer("l_min", l_min, -slot.n // 2, 0))
        # The windows are timed on the paths, and the delays then count from there.
        self._start = prior.window_start(slot.prefixes[0])
        prior = ChannelStatistics(prior.components, doppler, lead=self._start)
        power = check.positive("channel_power", channel_power)
        if first.precoding == "codebook":
            power *= float(abs(first.precoding_matrix**2).sum()) / first.num_layers
        transmitter = SlotTransmitter(slot, Constellation(scheme.modulation), blocks)
        estimator = SlotLmmseEstimator(slot, prior, channel_power=power)
        self.receiver = SlotReceiver(transmitter, estimator, passes=passes)
        self._returns_crc = check.flag("return_tb_crc_status", return_tb_crc_status)

    def forward(self, y: Tensor, no: float | Tensor) -> Tensor | tuple[Tensor, Tensor]:
        """Decode one slot for each example. The arguments have Sionna's names.

        Args:
            y: The received samples `[batch, 1, antennas, samples]`, as `TimeChannel` gives them.
            no: The noise variance: a number, or a tensor `[batch]`, `[batch, 1]` or
                `[batch, 1, antennas]`.

        Returns:
            The bits `[batch, users, tb_size]`, as real numbers. With `return_tb_crc_status`, a pair
            of those and whether each CRC holds, `[batch, users]`.
        """
        length = self.receiver.transmitter.slot.n_samples
        if y.ndim != 4 or y.shape[1] != 1 or y.shape[-1] < length:
            remedy = f"give [batch, 1, antennas, {length} or more]; use output_domain='time'"
            raise ParameterError("y.shape", list(y.shape), remedy)
        if self.device != y.device:  # Sionna's blocks choose their device themselves
            self.to(y.device)
        padded = torch.nn.functional.pad(y[:, 0], (0, self._start))
        samples = padded[..., self._start : self._start + length]
        if isinstance(no, Tensor):
            # Scale each antenna, so that all have the mean of their noise variances.
            aligned = no.to(y.device).reshape(*no.shape, *[1] * (3 - no.ndim))
            by_antenna = aligned.expand(y.shape[:3])[:, 0]
            no = by_antenna.mean(-1)
            gains = (no[:, None] / by_antenna).nan_to_num(1.0).sqrt()
            samples = samples * gains[..., None].to(y.real.dtype)
        found = self.receiver(samples, no)
        bits = found.bits.to(y.real.dtype)
        return (bits, found.crc_ok) if self._returns_crc else bits


def _slot(grid: Any) -> Slot:
    """Sionna's slot has no guard subcarriers, one length of prefix, and no phase compensation."""
    mask = torch.as_tensor(grid.pilot_pattern.mask).cpu().flatten(0, 1).bool()
    pilots = torch.zeros(mask.shape, dtype=torch.complex128)
    pilots[mask] = torch.as_tensor(grid.pilot_pattern.pilots).cpu().flatten().to(pilots.dtype)
    prefixes = [int(grid.cyclic_prefix_length)] * mask.shape[1]
    return Slot(mask.shape[2], prefixes, pilots, (~mask).double())


def _transport_blocks(transmitter: Any, scheme: Mcs) -> list[TransportBlock]:
    """Transport blocks that encode as Sionna's do.

    Near a threshold Sionna takes the other base graph than the standard, so a rate that selects
    each graph is tried on one message.
    """
    configs, encoder = transmitter._pusch_configs, transmitter._tb_encoder
    sizes = int(configs[0].tb_size), int(configs[0].num_coded_bits), scheme.bits_per_symbol
    message = random_bits((1, len(configs), sizes[0]), torch.Generator().manual_seed(0))
    theirs = encoder(message.to(encoder.device, encoder.dtype))[0, 0].cpu()
    identities = [
        (int(c.n_rnti), int(c.carrier.n_cell_id if c.tb.n_id is None else c.tb.n_id))
        for c in configs
    ]
    for rate in (scheme.rate, 0.9, 0.2):
        try:
            blocks = [
                TransportBlock(*sizes, rate, configs[0].num_layers, *own) for own in identities
            ]
        except ParameterError:
            continue
        if blocks[0](message[0, 0]).equal(theirs.to(torch.uint8)):
            return blocks
    remedy = "Sionna's code departs from the standard at this size; take the next MCS"
    raise ParameterError("pusch_transmitter", f"MCS {configs[0].tb.mcs_index}", remedy)


def _prior(max_delay: float, doppler: float, lead: int) -> ChannelStatistics:
    """A prior that is flat in delay, given as taps and not as paths.

    Sionna cuts its sinc pulses off, and without guard subcarriers a cut pulse differs from its
    path.
    """
    paths, delays = robust_statistics(max_delay, doppler).by_path()
    taps = torch.arange(-lead, math.ceil(max_delay) + _TAIL)
    factor = torch.sinc(taps[:, None] - delays) * paths.tap_factor.diagonal()
    stray = _STRAY * factor.abs().square().sum(-1) + _STRAY**2
    whole = torch.cat([factor, stray.sqrt().diag_embed()], -1)
    return ChannelStatistics([Component(whole, paths.components[0].spectrum)], doppler, lead=lead)
