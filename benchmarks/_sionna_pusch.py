"""Sionna's time-domain PUSCH chain, in the setting of the NR benchmarks."""

from importlib.util import find_spec
from typing import Any

import torch

SPACING_HZ, CARRIER_HZ, SPREAD_S, LIGHT = 30e3, 28e9, 100e-9, 299_792_458


class SionnaPusch:
    """Its transmitter and TDL-C channel, with two antennas, MCS 24 and four pilot symbols."""

    def __init__(self, resource_blocks: int, doppler_spacings: float) -> None:
        if find_spec("sionna") is None:
            raise SystemExit("this benchmark needs Sionna: pip install -e '.[sionna]'")
        from sionna.phy import channel, config, nr

        config.device, config.seed = "cpu", 0
        pusch = nr.PUSCHConfig()
        pusch.carrier.subcarrier_spacing = SPACING_HZ / 1e3
        pusch.carrier.n_size_grid, pusch.tb.mcs_index = resource_blocks, 24
        pusch.dmrs.additional_position, pusch.dmrs.num_cdm_groups_without_data = 3, 2
        self.doppler_hz = doppler_spacings * SPACING_HZ
        self.speed = self.doppler_hz / CARRIER_HZ * LIGHT
        self.send = nr.PUSCHTransmitter(pusch, output_domain="time")
        grid = self.send.resource_grid
        self.l_min, l_max = channel.time_lag_discrete_time_channel(grid.bandwidth, 10 * SPREAD_S)
        model = channel.tr38901.TDL(
            "C", SPREAD_S, CARRIER_HZ, min_speed=self.speed, max_speed=self.speed, num_rx_ant=2
        )
        self.fade = channel.TimeChannel(
            model, grid.bandwidth, grid.num_time_samples, l_min=self.l_min, l_max=l_max
        )

    def arrival(self, slots: int, noise_var: float) -> tuple[torch.Tensor, torch.Tensor]:
        """What is received, and the bits that were sent."""
        signal, bits = self.send(slots)
        return self.fade(signal, noise_var), bits

    def receiver(self, order: str | None = None) -> Any:
        """The default one; or with the LMMSE estimator in this order, on the true covariances."""
        from sionna.phy import nr, ofdm

        grid, estimator = self.send.resource_grid, None
        if order is not None:
            over_time = ofdm.tdl_time_cov_mat(
                "C", self.speed, CARRIER_HZ, grid.ofdm_symbol_duration, grid.num_ofdm_symbols
            )
            over_frequency = ofdm.tdl_freq_cov_mat("C", SPACING_HZ, grid.fft_size, SPREAD_S)
            estimator = nr.PUSCHLMMSEChannelEstimator(
                grid, 1, 3, 2, over_time, over_frequency, order=order
            )
        return nr.PUSCHReceiver(self.send, estimator, input_domain="time", l_min=self.l_min)
