"""Ranges and names mean what users mean, and are stored in one spelling."""

import pytest
import yaml
from omegaconf import OmegaConf
from release.configs import compose

from phytorch.errors import ParameterError
from phytorch.run._catalogue import Catalogue
from phytorch.run.config import _spelling
from phytorch.run.config._spelling import respell, respell_profiles

SMALL = "experiment=ofdm_equalizers n=32 curves=one_tap mc.blocks=8"


def own(ratio="1:2", gain=1.0, label: str = "", count: int = 0, anything=None):
    return ratio, gain, label, count, anything


@pytest.fixture(scope="module")
def configs():
    return {name: compose(f"experiment={name}")[0] for name in ("ofdm_link", "nr_link")}


@pytest.fixture
def spelled(configs, tmp_path):
    def spelled(key, typed, experiment="ofdm_link"):
        config = OmegaConf.create(OmegaConf.to_container(configs[experiment]))
        OmegaConf.update(config, key, typed, merge=False)
        respell(config)
        respell_profiles(config, tmp_path)
        return OmegaConf.select(config, key)

    return spelled


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("snr_db", "0:5:30", [0, 5, 10, 15, 20, 25, 30]),
        ("snr_db", "-2:1", [-2, -1, 0, 1]),
        ("snr_db", "10:-2.5:4", [10, 7.5, 5]),
        ("snr_db", ["0:5:10", 12, "20:21"], [0, 5, 10, 12, 20, 21]),
        ("ebno_db", "0:.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("carrier_hz", "1e9:1e9:2e9", [1e9, 2e9]),
        ("channel.speed_kmh", "0:250:500", [0, 250, 500]),
        ("channel.max_delay_ns", "1:2", [1, 2]),
        ("iterations", "2:3", [2, 3]),
        ("device", "cuda:1", "cuda:1"),
        ("out", "12:30", "12:30"),
        ("channel.file", "1:2", "1:2"),
        ("pilots.file", "C:/Designs/A", "C:/Designs/A"),
        ("channel.variable", "CIR", "CIR"),
        ("modulation", ["QPSK", "16-QAM", "QAM16", "qam-64"], ["qpsk", "16qam", "16qam", "64qam"]),
        ("modulation", "7-PSK", "7-PSK"),
        ("channel.profile", ["TDL-C", "EVA", "TDLA30"], ["tdl_c", "eva", "tdla30"]),
        ("channel.profile", ["./EVA", "TDL-C.csv"], ["./EVA", "TDL-C.csv"]),
        ("waveform.kind", ["OTFS", "Single-Carrier"], ["otfs", "single_carrier"]),
        ("curves", ["Exact", "One-Tap"], ["exact", "one_tap"]),
        ("device", "CPU", "cpu"),
        ("link.metrics", ["BER", "BLER"], ["ber", "fer"]),
    ],
)
def test_what_is_typed_gets_its_usual_spelling(spelled, key, typed, meant):
    assert spelled(key, typed) == meant


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("link.metrics", "FER", "bler"),
        ("target.metric", "fer", "bler"),
        ("prior", "Robust", "robust"),
        ("nr.dmrs.mapping", "b", "B"),
        ("nr.dmrs.additional", "1:2", [1, 2]),
    ],
)
def test_a_slot_has_names_of_its_own(spelled, key, typed, meant):
    assert spelled(key, typed, "nr_link") == meant


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ("0:0:30", "its step is 0"),
        ("30:5:0", "never lead from 30 to 0"),
        ("0:30:5", "passes 5; write a range as start:step:stop"),
        ("0:1e-9:1", "over 10,000 values"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused(spelled, typed, reason):
    with pytest.raises(ParameterError, match=f"snr_db={typed}: .*{reason}"):
        spelled("snr_db", typed)


def test_a_users_function_keeps_its_texts_and_gets_ranges_for_its_numbers():
    texts = dict.fromkeys(("ratio", "gain", "count", "anything"), "1:2") | {"label": "${kind}"}
    ours = {"_target_": "phytorch.bem.make_bem", "kind": "${kind}"}
    node = {"_target_": f"{__name__}.own", **texts}
    config = OmegaConf.create({"kind": "DKL", "bem": ours, "own": node})
    respell(config)
    assert list(config.own.values())[1:] == ["1:2", [1, 2], [1, 2], "1:2", "DKL"]
    config.sweep = ["own.anything"]
    respell(config)
    assert config.own.anything == [1, 2]


def test_the_options_of_groups_may_be_typed_in_any_case():
    typed = "experiment=NR-link,BEM_fit code=LDPC +equalizer@a.b=Exact out=LDPC pilots=Nope -m"
    meant = "experiment=nr_link,bem_fit code=ldpc +equalizer@a.b=exact out=LDPC pilots=Nope -m"
    assert Catalogue(typed.split()).respelled_arguments() == meant.split()


def test_a_respelled_command_continues_its_folder(phytorch):
    typed = "snr_db=0:5:10 modulation=16-QAM channel.profile=EVA link.metrics=BLER"
    first = phytorch(f"{SMALL} experiment=OFDM-Equalizers {typed}")
    stored = yaml.safe_load((first.out / "config.yaml").read_text())
    assert (stored["snr_db"], stored["modulation"]) == ([0, 5, 10], "16qam")
    assert (stored["channel"]["profile"], list(first.values("fer"))) == ("eva", ["one_tap"])
    rows = first.rows
    again = phytorch(
        f"{SMALL} snr_db=[0,5,10] modulation=16qam channel.profile=eva link.metrics=fer"
    )
    assert "continuing" in again.stderr
    assert again.rows == rows


def test_a_folder_that_stored_a_profile_as_it_was_typed_is_continued(phytorch, monkeypatch):
    line = f"{SMALL} snr_db=5 link.metrics=ber channel.profile="
    with monkeypatch.context() as patch:  # as the first release did
        patch.setattr(_spelling, "respell_profiles", lambda *_: None)
        first = phytorch(f"{line}TDL-C")
    assert "profile: TDL-C" in (first.out / "config.yaml").read_text()
    assert "continuing" in phytorch(f"{line}tdl_c").stderr
    assert "another channel.profile" in phytorch(f"{line}TDL-A").stderr


def test_a_range_in_a_file_is_no_number_in_base_60(phytorch, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(
        "# @package _global_\ndefaults: [ofdm_equalizers] # at 12:30\nsnr_db: 10:5:20\n"
        "link: {metrics: ber}\nchannel:\n  n_taps: [1:2]\n  decay: 1:1.0\n"
    )
    rows = phytorch(f"{SMALL} experiment=mine --config-dir {tmp_path}").rows
    points = [(row["channel.n_taps"], row["channel.decay"], float(row["snr_db"])) for row in rows]
    assert points == [(taps, "1", snr) for taps in "12" for snr in (10, 15, 20)]
