"""NR's grid against Sionna's, and our receiver on Sionna's signal."""

from functools import cache

import pytest
import torch
from reference import assert_close

from links.cases import slow
from phytorch.errors import ParameterError
from phytorch.interop import SionnaPuschReceiver
from phytorch.links import NrTransmitter
from phytorch.modem import random_bits
from phytorch.waveform import Dmrs


@cache
def sionna():
    with torch.random.fork_rng([]):
        phy = pytest.importorskip("sionna.phy")
    phy.config.device = "cpu"
    return phy


def pusch(blocks=4, mcs=20, layers=1, dmrs=None, slot_number=0, allocation=(0, 14), rnti=1):
    config, dmrs = sionna().nr.PUSCHConfig(), dmrs or Dmrs()
    config.carrier.n_size_grid, config.carrier.subcarrier_spacing = blocks, 30
    config.carrier.slot_number, config.carrier.n_cell_id = slot_number, 77
    config.num_antenna_ports = 4 if layers == 3 else layers
    config.precoding = "codebook" if layers == 3 else "non-codebook"
    config.num_layers, config.tb.mcs_index, config.n_rnti = layers, mcs, rnti
    config.mapping_type, config.symbol_allocation = dmrs.mapping, list(allocation)
    config.dmrs.config_type, config.dmrs.length = dmrs.type, dmrs.length
    config.dmrs.additional_position, config.dmrs.type_a_position = (
        dmrs.additional,
        dmrs.first_symbol,
    )
    config.dmrs.num_cdm_groups_without_data = dmrs.groups_without_data
    config.dmrs.dmrs_port_set, config.dmrs.n_scid = list(dmrs.ports or range(layers)), dmrs.sequence
    if dmrs.scrambling_id is not None:
        config.dmrs.n_id = dmrs.scrambling_id
    return config


@pytest.mark.parametrize(
    ("layers", "dmrs", "allocation"),
    [
        (1, Dmrs(), (0, 14)),
        slow(2, Dmrs(additional=1, groups_without_data=1, sequence=1, scrambling_id=900), (0, 12)),
        slow(4, Dmrs(additional=2, first_symbol=3), (0, 11)),
        slow(4, Dmrs(type=2, additional=0, groups_without_data=2), (0, 14)),
        slow(
            2, Dmrs(type=2, additional=1, length=2, groups_without_data=3, ports=[5, 10]), (0, 14)
        ),
        (2, Dmrs(additional=1, length=2, mapping="B", ports=[1, 6]), (2, 10)),
        slow(1, Dmrs(mapping="B", ports=[3]), (3, 11)),
    ],
)
def test_the_grid_is_sionna_s_element_by_element(rng, layers, dmrs, allocation):
    config = pusch(layers=layers, dmrs=dmrs, slot_number=13, allocation=allocation, rnti=4321)
    place = {"start_symbol": allocation[0], "symbols": allocation[1], "slot_number": 13}
    ours = NrTransmitter(4, 30e3, 20, layers=layers, dmrs=dmrs, cell_id=77, rnti=4321, **place)
    message = random_bits((2, *ours.message_shape), rng)
    theirs = sionna().nr.PUSCHTransmitter(config, return_bits=False)(message[:, None].float())
    # Sionna gives each layer unit energy, and we give it to all together.
    assert_close(ours.slot.demodulate(ours(message)) * layers**0.5, theirs[:, 0], 1e-5)


@pytest.mark.parametrize("mapping", "AB")
@pytest.mark.parametrize("length", [1, 2])
def test_all_pilot_positions_are_sionna_s(mapping, length):
    for additional in range(4 if length == 1 else 2):
        dmrs = Dmrs(additional=additional, length=length, mapping=mapping)
        for count in range(5, 15):
            theirs = pusch(dmrs=dmrs, allocation=(0, count)).dmrs_symbol_indices
            assert dmrs.symbols(0, count) == list(theirs)


@pytest.mark.parametrize(
    ("users", "layers", "mcs"), [(1, 1, 24), slow(2, 1, 16), slow(1, 3, 10), slow(2, 2, 10)]
)
def test_our_receiver_decodes_sionna_s_signal_where_its_own_does_not(users, layers, mcs):
    phy, doppler_hz, noise_var = sionna(), 4500.0, 0.002
    ports = [list(range(user * layers, (user + 1) * layers)) for user in range(users)]
    configs = [pusch(6, mcs, layers, Dmrs(ports=own), rnti=1 + own[0]) for own in ports]
    with torch.random.fork_rng([]):
        phy.config.seed = 5
        send = phy.nr.PUSCHTransmitter(configs, output_domain="time")
        signal, bits = send(3)
        grid, speed = send.resource_grid, doppler_hz / 28e9 * 299_792_458
        antennas = {"num_rx_ant": 2 * users * layers, "num_tx_ant": signal.shape[2]}
        model = phy.channel.tr38901.TDL(
            "C", 100e-9, 28e9, min_speed=speed, max_speed=speed, **antennas
        )
        fade = phy.channel.TimeChannel(
            model, grid.bandwidth, grid.num_time_samples, l_min=-6, l_max=8
        )
        y = sum(fade(signal[:, user, None], noise_var / users) for user in range(users))
        theirs = phy.nr.PUSCHReceiver(send, input_domain="time", l_min=-6)(y, noise_var)
    ours = SionnaPuschReceiver(send, doppler_hz=doppler_hz, max_delay_s=1e-6, l_min=-6)
    found = ours(y, noise_var)
    assert (found.shape, found.dtype) == (theirs.shape, theirs.dtype)
    assert torch.equal(found, bits)
    assert torch.equal(ours(y, torch.full((3, 1), noise_var)), bits)
    assert mcs < 16 or (theirs != bits).any(-1).float().mean() > 0.5
    with pytest.raises(ParameterError, match="output_domain"):
        ours(y[..., :100], noise_var)


def test_our_receiver_follows_sionna_to_the_other_base_graph():
    """The standard takes graph 2 for these 888 bits at rate 0.64, and Sionna graph 1."""
    config = pusch(mcs=16, dmrs=Dmrs(mapping="B"), allocation=(3, 11))
    send = sionna().nr.PUSCHTransmitter(config, output_domain="time")
    signal, bits = send(2)
    assert torch.equal(SionnaPuschReceiver(send, 10.0, 1e-7, l_min=0)(signal, 1e-3), bits)
