"""NR's experiments on the command line: what they refuse, warn of and report."""

import csv

import pytest

from links.cases import slow
from phytorch.run.display.targets import Target
from phytorch.run.store.results import Result

SMALL = "experiment=nr_link nr.resource_blocks=4 mc.blocks=16 snr_db=24"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("nr.layers=4", "link.n_rx=2: 4 layers need as many antennas"),
        slow("nr.layers=5", "nr.layers=5: give an integer from 1 to 4"),
        slow(
            "nr.layers=3 link.n_rx=4 nr.dmrs.groups_without_data=1",
            "would meet data; give at least 2",
        ),
        ("nr.dmrs.length=2", "nr.dmrs.additional=3: double symbols allow 0 or 1"),
        slow("nr.dmrs.first_symbol=3", "only with first_symbol=2"),
        slow("nr.start_symbol=2", "dmrs.mapping=B"),
        slow("nr.users=5 link.n_rx=8", "dmrs.type=2 and dmrs.length=2 have more"),
        slow("nr.mcs=29", "nr.mcs=29: table 1 reserves it"),
        slow("subcarrier_spacing_hz=20e3", "subcarrier_spacing_hz=20000.0: NR has 15e3, 30e3"),
        slow("nr.extended_prefix=true", "60e3 only"),
        slow("nr.transform_precoding=true nr.resource_blocks=52", "such as 50 or 54"),
        slow("n=100", "n=100: give a multiple of 128"),
        ("+nr.dmrs.aditional=1", "did you mean additional"),
        slow("speed_shares=[1,0]", "one for each of the 1 users"),
        slow("code=ldpc", "no link that takes it"),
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
