"""NR's slot against the standard's figures and against Sionna, and its command line."""

import csv
from functools import cache

import numpy as np
import pytest
import torch
from reference import assert_close, randn

from phytorch.errors import ParameterError
from phytorch.interop import SionnaPuschReceiver
from phytorch.links import NrTransmitter
from phytorch.links.nr_requirements import nr_requirement
from phytorch.modem import Constellation, random_bits
from phytorch.run.display.targets import Target
from phytorch.run.store.results import Result
from phytorch.waveform import Dmrs, Ptrs, nr_slot

SMALL = "experiment=nr_link nr.resource_blocks=4 mc.blocks=16 snr_db=24"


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
        (2, Dmrs(additional=1, groups_without_data=1, sequence=1, scrambling_id=900), (0, 12)),
        (4, Dmrs(additional=2, first_symbol=3), (0, 11)),
        (4, Dmrs(type=2, additional=0, groups_without_data=2), (0, 14)),
        (2, Dmrs(type=2, additional=1, length=2, groups_without_data=3, ports=[5, 10]), (0, 14)),
        (2, Dmrs(additional=1, length=2, mapping="B", ports=[1, 6]), (2, 10)),
        (1, Dmrs(mapping="B", ports=[3]), (3, 11)),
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
    ("spacing", "n", "number", "short", "long", "samples"),
    [
        (15e3, 2048, 3, 144, {0: 160, 7: 160}, 30720),
        (30e3, 1024, 1, 72, {0: 88}, 15360),
        (60e3, 1024, 2, 72, {0: 104}, 15376),
        (60e3, 1024, 7, 72, {}, 15344),
        (120e3, 1024, 4, 72, {0: 136}, 15408),
    ],
)
def test_the_prefixes_are_the_standard_s(spacing, n, number, short, long, samples):
    slot = nr_slot(4, spacing, n=n, slot_number=number)
    assert slot.prefixes == [long.get(symbol, short) for symbol in range(14)]
    assert slot.n_samples == samples


def test_the_fft_size_and_the_extended_prefix():
    assert [nr_slot(blocks).n for blocks in (1, 25, 52, 72, 73, 273)] == [
        128,
        512,
        1024,
        1024,
        2048,
        4096,
    ]
    assert nr_slot(11, 60e3, 1, Dmrs(additional=1), extended_prefix=True).prefixes == [64] * 12


def test_phase_compensation_makes_each_symbol_start_with_the_carrier_s_phase_0(rng):
    carrier, plain = 3_500_010_000, nr_slot(4, 30e3, slot_number=1)
    slot, data = nr_slot(4, 30e3, slot_number=1, carrier_hz=carrier), randn(rng, 1, plain.n_data)
    starts = np.array(slot.starts) + 1920  # the slot is the second of its subframe
    carriers = torch.from_numpy(np.exp(2j * np.pi * (carrier * starts % 3_840_000) / 3_840_000))
    assert_close(slot(data)[0, slot.starts] * carriers, plain(data)[0, slot.starts], 1e-9)
    assert (carriers - 1).abs().max() > 1


def test_the_pilots_count_from_the_first_common_resource_block():
    pilots = nr_slot(6).pilots[0]
    assert_close(pilots[2, :8:2], torch.tensor([1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]).cdouble())
    assert torch.equal(nr_slot(4, first_block=2).pilots[0], pilots[:, 24:])


def test_transform_precoding_has_the_low_peaks_that_it_is_for(rng):
    def peaks_db(slot, symbols):
        grid = slot.to_grid(Constellation("qpsk")(random_bits((20, 1, 2 * slot.n_data), rng)))
        power = torch.fft.ifft(grid[..., symbols, :], 1024).abs().square()
        return float(10 * (power.amax(-1) / power.mean(-1)).log10().mean())

    plain, spread = nr_slot(12), nr_slot(12, precoding="transform")
    assert peaks_db(spread, [0, 1]) < peaks_db(plain, [0, 1]) - 2
    assert peaks_db(spread, [2]) < 5.5 < peaks_db(plain, [2])


@pytest.mark.parametrize(("blocks", "cell", "period", "root"), [(6, 0, 31, 1), (12, 34, 71, 11)])
def test_its_pilots_are_zadoff_chu_sequences(blocks, cell, period, root):
    m = np.arange(6 * blocks) % period
    expected = 2**0.5 * np.exp(-1j * np.pi * root * m * (m + 1) / period)
    pilots = nr_slot(blocks, precoding="transform", cell_id=cell).pilots[0, 5, ::2]
    assert_close(pilots, torch.from_numpy(expected), 1e-9)
    short = nr_slot(5, precoding="transform", cell_id=2).pilots[0, 2, 6] / 2**0.5
    assert complex(short) == pytest.approx(np.exp(-1j * np.pi * 3 * 4 * 5 / 31))


def test_the_phase_tracking_pilots():
    slot = nr_slot(10, layers=2, dmrs=Dmrs(additional=1), ptrs=Ptrs(4, 2, offset=2), rnti=5)
    assert slot.pilot_symbols == [0, 2, 4, 6, 8, 10, 11, 13]
    columns = [18, 66, 114]  # 5 mod (10 mod 4) = 1 is the first block
    assert slot.pilots[0, 4].nonzero()[:, 0].tolist() == columns
    assert_close(slot.pilots[0, 4, columns], slot.pilots[0, 2, columns] / 2**0.5)
    assert not slot.energies()[1, 4, columns].any()
    assert NrTransmitter(10, ptrs=True).message_shape == NrTransmitter(10).message_shape


@pytest.mark.parametrize(
    ("row", "bits"),
    [("a3_10", 5768), ("a4_10", 38936), ("a5_10", 50184), ("a3_14", 14856), ("a5_14", 131176)],
)
def test_the_reference_channels_have_their_block_sizes(row, bits):
    case = nr_requirement(row)
    sizes = case.resource_blocks, case.subcarrier_spacing_hz, case.mcs
    assert NrTransmitter(*sizes, dmrs={"additional": 1}).message_shape == (bits,)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("nr.layers=4", "link.n_rx=2: 4 layers need as many antennas"),
        ("nr.layers=5", "nr.layers=5: give an integer from 1 to 4"),
        (
            "nr.layers=3 link.n_rx=4 nr.dmrs.groups_without_data=1",
            "would meet data; give at least 2",
        ),
        ("nr.dmrs.length=2", "nr.dmrs.additional=3: double symbols allow 0 or 1"),
        ("nr.dmrs.first_symbol=3", "only with first_symbol=2"),
        ("nr.start_symbol=2", "dmrs.mapping=B"),
        ("nr.users=5 link.n_rx=8", "dmrs.type=2 and dmrs.length=2 have more"),
        ("nr.mcs=29", "nr.mcs=29: table 1 reserves it"),
        ("subcarrier_spacing_hz=20e3", "subcarrier_spacing_hz=20000.0: NR has 15e3, 30e3"),
        ("nr.extended_prefix=true", "60e3 only"),
        ("nr.transform_precoding=true nr.resource_blocks=52", "such as 50 or 54"),
        ("n=100", "n=100: give a multiple of 128"),
        ("+nr.dmrs.aditional=1", "did you mean additional"),
        ("speed_shares=[1,0]", "one for each of the 1 users"),
        ("code=ldpc", "no link that takes it"),
    ],
)
def test_what_the_standard_forbids_is_refused_with_the_remedy(phytorch, keys, message):
    done = phytorch(f"{SMALL} {keys}")
    assert done.status == 1
    assert message in done.stderr


def test_a_doppler_beyond_the_pilots_is_pointed_out(phytorch):
    done = phytorch(f"{SMALL} nr.dmrs.additional=1 curves=ici_aware")
    assert "cannot follow a Doppler shift beyond 0.10" in " ".join(done.stderr.split())
    assert "nr.dmrs.additional" in done.stderr


def test_throughput_is_blocks_over_slots(phytorch):
    done = phytorch(f"{SMALL} snr_db=[-2,8] nr.transmissions=3 curves=perfect_csi")
    bler, sent, found = (
        done.values(m)["perfect_csi"] for m in ("bler", "transmissions", "throughput")
    )
    assert found == pytest.approx([(1 - b) / n for b, n in zip(bler, sent, strict=True)])
    assert bler[0] > 0.5 > found[1] - 0.1 > 0.2


def test_the_speed_at_the_target_is_printed_and_saved(phytorch):
    done = phytorch(
        "experiment=nr_speed nr.resource_blocks=4 mc.blocks=32 snr_db=21 "
        "channel.speed_kmh=[30,330,600] curves=conventional"
    )
    with (done.out / "targets.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert row["axis"] == "channel.speed_kmh"
    assert 30 <= float(row["low"] or 30) < float(row["high"]) <= 600
    assert "Speed (km/h) at the target" in done.stdout


def test_a_target_is_met_where_a_curve_rises_or_falls_to_it():
    def along_speed(metric, *values):
        points = zip((100, 200), values, strict=True)
        return [Result("a", metric, 20.0, y, swept={"channel.speed_kmh": x}) for x, y in points]

    assert Target("bler", 0.1).crossings(along_speed("bler", 0.01, 1))[0].db == pytest.approx(150)
    (falling,) = Target("throughput", 0.5).crossings(along_speed("throughput", 1, 0.25))
    assert falling.db == pytest.approx(150)
    rising = [Result("a", "throughput", 0.0, 0.25), Result("a", "throughput", 2.0, 1.0)]
    assert Target("throughput", 0.5).crossings(rising)[0].db == pytest.approx(1)
    assert "not reached by 200" in Target("bler", 0.1).crossings(along_speed("bler", 0, 0))[0].note
    assert not Target("bler", 0.1).crossings(rising)


@pytest.mark.parametrize(
    ("users", "layers", "mcs"), [(1, 1, 24), (2, 1, 16), (1, 3, 10), (2, 2, 10)]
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
