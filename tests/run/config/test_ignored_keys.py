"""No key without effect, and no value in the wrong unit, passes in silence."""

import re

import pytest
from marks import slow

from phytorch.channel import DelayProfile, make_channel, make_impairments
from phytorch.errors import SetupWarning
from phytorch.links import matched_waveform

QUICK = "n=32 snr_db=10 mc.blocks=4 curves=one_tap"
KNOWN = f"experiment=ofdm_equalizers {QUICK}"
UNITS = {"n": 64, "subcarrier_spacing_hz": 15e3}


def ignored(done):
    assert done.status == 0, done.stderr
    return set(re.findall(r"warning: (\S+) (?:is ignored|has no effect)", done.stderr))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        slow(
            f"{KNOWN} channel.profile=paths channel.paths=[[1,0,0],[1,2,0.001]] "
            "channel.speed_kmh=[3,27000] channel.spectrum=flat",
            "channel.speed_kmh channel.spectrum",
        ),
        (
            f"{KNOWN} channel.profile=tdl_c channel.decay=10 carrier_hz=28e9 "
            "waveform.doppler_bins=4 impairments.smoothness=3 iterations=[2,3] +typo=1",
            "channel.decay carrier_hz waveform.doppler_bins impairments.smoothness iterations typo",
        ),
        (
            f"{QUICK} channel.n_taps=2 bem.oversampling=3 subcarrier_spacing_hz=30e3 ebno_db=3",
            "bem.oversampling subcarrier_spacing_hz snr_db",
        ),
        slow(
            f"{KNOWN} channel.doppler=0.001 channel.speed_kmh=3 channel.doppler_hz=100",
            "channel.doppler channel.speed_kmh",
        ),
        ("experiment=papr n=16 mc.blocks=4 snr_db=3", "snr_db"),
        slow("experiment=bem_fit n=32 curves=dkl modulation=16qam cp=4", "modulation cp"),
        slow(
            "experiment=lte_estimators n=128 snr_db=10 mc.blocks=4 curves=linear "
            "link.rx_correlation=[0,0.5] sweep=[link.rx_correlation]",
            "link.rx_correlation",
        ),
    ],
)
def test_a_run_names_just_the_chosen_keys_that_change_nothing(phytorch, line, keys):
    assert ignored(phytorch(line)) == set(keys.split())


@pytest.mark.parametrize(
    "line",
    [
        f"{KNOWN} channel.profile=[exponential,eva] channel.decay=3",
        slow(f"{KNOWN} channel.profile=hst_dps channel.speed_kmh=500 channel.doppler_hz=870"),
        slow(f"{KNOWN} waveform.kind=otfs waveform.doppler_bins=2 channel.speed_kmh=null"),
        "experiment=bem_fit n=32 curves=dkl channel.speed_kmh=300 carrier_hz=28e9",
        slow("experiment=coherence curves=scales channel.doppler_hz=100 channel.profile=tdla30"),
    ],
)
def test_keys_with_an_effect_somewhere_and_replaced_defaults_are_quiet(phytorch, line):
    assert not ignored(phytorch(line))


def test_the_keys_of_a_users_own_file_count_as_chosen(phytorch, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(
        "# @package _global_\ndefaults: [ofdm_equalizers]\niterations: 3\n"
        "channel: {profile: awgn, speed_kmh: 100}\n"
    )
    done = phytorch(f"experiment=mine {QUICK} --config-dir {tmp_path}")
    assert ignored(done) == {"channel.speed_kmh"}


def test_a_run_prints_its_doppler_and_a_sweep_the_range(phytorch):
    done = phytorch("experiment=bem_fit curves=poly channel.doppler=[0.001,0.004]")
    line = "3,840 to 15,360 Hz, 0.256 to 1.02 subcarrier spacings, 1,184 to 4,736 km/h at 3.5 GHz"
    assert f"doppler: {line}" in done.stderr
    assert line in (done.out / "run.log").read_text()


def test_a_doppler_in_another_unit_is_pointed_out(phytorch):
    line = "experiment=bem_fit curves=poly channel.doppler="
    assert "use doppler_hz" in phytorch(f"{line}100").stderr
    assert "makes 25.6 spacings" in phytorch(f"{line}0.1").stderr


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: make_channel("awgn", speed_kmh=3, **UNITS, carrier_hz=2e9), "speed_kmh|carrier"),
        (lambda: make_channel("tdl_c", decay=3, **UNITS), "decay"),
        (lambda: make_channel(carrier_hz=2e9), "carrier_hz"),
        (lambda: make_channel(elevation_deg=30), "elevation_deg"),
        (lambda: make_channel(position_m=30), "position_m"),
        (lambda: make_channel("sui_5", doppler=1e-3, spectrum="flat", **UNITS), "spectrum"),
        (lambda: make_impairments(8, smoothness=3), "smoothness"),
        (lambda: matched_waveform(make_channel(), 16, c1=0.1), "c1"),
    ],
)
def test_a_function_warns_of_an_argument_without_effect(make, name):
    with pytest.warns(SetupWarning, match=f"{name}.* is ignored"):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda: make_channel(speed_kmh=100, carrier_hz=3.5, **UNITS),
        lambda: make_channel(speed_kmh=100, carrier_hz=3500, **UNITS),
        lambda: make_channel("eva", n=64, subcarrier_spacing_hz=15),
        lambda: make_channel("tdl_c", delay_spread_ns=300e-9, **UNITS),
        lambda: make_channel(doppler_hz=0.004, **UNITS),
        lambda: make_channel(doppler_spacings=30, **UNITS),
        lambda: make_channel(DelayProfile([0, 2e-6], [0, 0]), **UNITS),
        lambda: make_channel("paths", paths=[[1, 2e-6, 0]]),
        lambda: make_impairments(256, frequency_offset=100),
        lambda: make_impairments(256, timing_offset=1e-6),
        lambda: make_impairments(256, linewidth=100),
    ],
)
def test_a_value_in_the_wrong_unit_is_pointed_out(make):
    with pytest.warns(SetupWarning, match="wrong unit"):
        make()
