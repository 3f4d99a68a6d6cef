"""The `phytorch` command: what a run leaves behind, and how bad input is answered."""

import pytest
import torch
import yaml
from command import read_rows
from marks import slow
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

QUICK = "n=64 channel.n_taps=2 snr_db=20 mc.blocks=20"


@pytest.fixture(autouse=True)
def _no_plots(request, monkeypatch):
    """Plots are most of the work of a small run, and only the first test looks at them."""
    if request.function is not test_the_main_job_fills_its_folder:
        monkeypatch.setattr("phytorch.run.experiment.present", lambda *_, **__: {})


def test_the_main_job_fills_its_folder(phytorch):
    done = phytorch("snr_db=[10,22.5] mc.blocks=100")
    rows = done.rows
    assert list(rows[0]) == ["curve", "metric", "snr_db", "value", "ci_low", "ci_high", "blocks"]
    simulated = [row for row in rows if row["curve"] != "estimator_theory"]
    assert len(simulated) == 5 * 2 * 2
    for row in simulated:
        assert float(row["ci_low"]) <= float(row["value"]) <= float(row["ci_high"])
        assert row["blocks"] == "100"
    assert [(r["ci_low"], r["ci_high"], r["blocks"]) for r in rows[-2:]] == [("", "", "0")] * 2
    ber, nmse = done.values("ber"), done.values("nmse")
    assert ber["one_tap"][1] > ber["banded"][1] > ber["exact"][1] > ber["perfect_csi"][1]
    assert nmse["one_tap"] == nmse["exact"]
    for row, theory in zip(
        [r for r in rows if r["metric"] == "nmse"], nmse["estimator_theory"], strict=False
    ):
        assert abs(float(row["value"]) - theory) < float(row["ci_high"]) - float(row["ci_low"])
    assert f"{ber['exact'][0]:.2e}" in done.stdout
    assert "warning" not in done.stderr
    assert "pilots=54" in (done.out / "run.log").read_text()
    for metric in ("ber", "nmse"):
        assert (done.out / f"{metric}.png").read_bytes().startswith(b"\x89PNG")
        assert (done.out / f"{metric}.pdf").read_bytes().startswith(b"%PDF")
    config = yaml.safe_load((done.out / "config.yaml").read_text())
    assert (config["channel"]["n"], config["record"]["versions"]["torch"]) == (
        256,
        torch.__version__,
    )
    events = EventAccumulator(str(done.out / "tensorboard")).Reload()
    assert set(events.Tags()["images"]) == {"metrics/ber", "metrics/nmse"}


@pytest.mark.slow
def test_the_high_speed_train(phytorch):
    done = phytorch(
        "channel.profile=tdl_c channel.delay_spread_ns=100 channel.speed_kmh=500 carrier_hz=28e9 "
        "subcarrier_spacing_hz=30e3 snr_db=30 mc.blocks=64"
    )
    assert done.values("ber")["exact"][0] < done.values("ber")["one_tap"][0] / 30
    assert done.values("nmse")["estimator_theory"][0] < 2e-3
    assert "warning" not in done.stderr


@pytest.mark.slow
def test_ofdm_equalizers(phytorch):
    done = phytorch("experiment=ofdm_equalizers snr_db=40 mc.blocks=100")
    ber = {curve: value for curve, (value,) in done.values("ber").items()}
    assert list(done.values("mse")) == [
        "one_tap",
        "banded",
        "windowed",
        "windowed_loaded",
        "pcg",
        "exact",
        "fast",
    ]
    assert ber["fast"] == pytest.approx(ber["exact"], abs=1e-4)
    assert ber["one_tap"] > ber["banded"] > ber["windowed"] > 10 * ber["windowed_loaded"]


def test_bem_fit(phytorch):
    done = phytorch("experiment=bem_fit channel.doppler=[0.002,0.004]")
    assert list(done.values("nmse")) == ["dkl", "dps", "cce", "oce", "poly"]
    row = done.rows[5]
    assert (row["channel.doppler"], row["snr_db"], row["blocks"]) == ("0.004", "", "0")
    assert float(row["value"]) == pytest.approx(2.48664e-5, rel=1e-5)


def test_a_speed_replaces_the_swept_doppler(phytorch):
    (row,) = phytorch("experiment=bem_fit curves=dkl channel.speed_kmh=300").rows
    assert float(row["channel.doppler"]) == pytest.approx(300 / 3.6 / 299792458 * 3.5e9 / 3.84e6)


@pytest.mark.parametrize(
    "line",
    [
        slow("channel.profile=awgn modulation=256qam precision=double snr_db=[-20,80]"),
        slow(
            "channel.doppler=0 null_tones=12 waveform.rolloff=3 "
            "window.kind=kaiser window.parameter=3"
        ),
        slow("channel.spectrum=[1,2,1] link.metrics=[ber,unwindowed_nmse]"),
        "pilots=comb pilots.spacing=2 bem.kind=oce window.kind=unconstrained",
        "pilots=custom pilots.positions=[0,21,43] pilots.values=[1,1j,-1] channel.doppler=0",
        slow(
            "channel.profile=paths channel.paths=[[1,0,0.002],[0.5,1.5,-0.001]] "
            "channel.spectrum=bell"
        ),
        slow("experiment=ofdm_equalizers n=4096 channel.doppler=0.00025 curves=exact mc.blocks=2"),
    ],
)
def test_other_settings_run(phytorch, line):
    done = phytorch(f"{QUICK} {line}")
    assert done.values("ber")["exact"][-1] < 0.1


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("cp=0", "cp=1 covers it"),
        ("plot.x=snr", "plot.x=snr is ignored; did you mean snr_db?"),
        slow("pilots.count=1", "Raise pilots.count"),
        slow("channel.n_taps=16 channel.doppler=0.03", "cannot identify"),
    ],
)
def test_warnings_reach_the_terminal_and_the_log(phytorch, line, warning):
    done = phytorch(f"{QUICK} curves=one_tap {line}")
    assert done.rows
    assert done.stderr.count(warning) == (done.out / "run.log").read_text().count(warning) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "snr=3",
            "snr=3: this experiment has no such key (a leading + adds one); did you mean snr_db?",
        ),
        ("channel.dopler=1", "did you mean channel.doppler?"),
        ("+channel.dopler=1", "channel.dopler=1: no such key; did you mean doppler?"),
        ("experiment=nope", "experiment=nope: choose from alamouti"),
        ("pilots=nope", "pilots=nope: choose from clusters, comb"),
        ("curves=[exact,nope]", "curves=nope: choose from one_tap"),
        ("curves=[]", "curves=[]: choose from"),
        ("modulation=7psk", "modulation=7psk: choose from bpsk"),
        slow("channel.profile=tdl_z", "channel.profile=tdl_z: choose from"),
        slow("channel.doppler=-0.1", "channel.doppler=-0.1: give a finite number from 0 to 0.5"),
        slow("channel.doppler=nan", "channel.doppler=nan"),
        ("channel.doppler=[0.001,-1]", "channel.doppler=-1: give a finite number"),
        slow("null_tones=[3,3]", "null_tones=[3, 3]"),
        ("backend=mpi", "backend=mpi: choose from gloo"),
        slow("channel.speed_kmh=-5", "channel.speed_kmh=-5"),
        slow("carrier_hz=0", "carrier_hz=0: give a finite number above 0"),
        slow("snr_db=[0,nan]", "snr_db=nan"),
        ("snr_db=[]", "snr_db=[]"),
        ("snr_db=[1,", "snr_db=[1,: write key=value"),
        ("n=0", "n=0"),
        slow("n=1.5", "n=1.5"),
        ("n=4", "channel.n_taps=6: 6 taps are more than a block"),
        ("n=10000000000", "GB of memory"),
        slow("n=2000000", "GB of memory"),
        slow("cp=-1", "cp=-1"),
        ("band=3", "error: band=3: give an even number"),
        slow("iterations=0", "error: iterations=0"),
        ("seed=-1", "seed=-1"),
        ("mc.blocks=0", "mc.blocks=0"),
        slow("mc.rel_error=-1", "mc.rel_error=-1"),
        slow("precision=half", "precision=half"),
        ("device=cuda:99", "device=cuda:99: torch finds"),
        slow("device=tpu", "device=tpu"),
        slow("pilots.count=40", "pilots.count=40: 40 clusters of 9 subcarriers do not fit"),
        slow("pilots.power=-1", "pilots.power=-1"),
        ("pilots=custom", "pilots.positions: this key needs a value"),
        slow("pilots=custom pilots.positions=[3,3]", "pilots.positions=[3, 3]: they overlap at 3"),
        slow("pilots=custom pilots.positions=[256]", "do not fit"),
        slow("pilots=none", "an estimator needs a pilot"),
        ("curve.exact.equalizer._target_=no.Such", "_target_=no.Such: give the dotted name"),
        ("sweep=[nope]", "sweep=nope"),
        ("channel.doppler=[[0.001]]", "channel.doppler=[0.001]: give one value"),
        ("snr_db=0:0:30", "snr_db=0:0:30: its step is 0"),
        ("speed_kmh=30", "did you mean channel.speed_kmh?"),
        ("SNR_dB=3", "did you mean snr_db?"),
        ("nr.mcs=16", "nr.mcs=16: ofdm_link has no such key; it belongs to experiment=nr_link, "),
        (
            "experiment=nr_link band=4",
            "nr_link has no such key; it belongs to experiment=ofdm_link",
        ),
        ("experiment=nr_link pilots=comb", "pilots=comb: nr_link has no such key; it belongs to"),
        ("experiment=waveforms link.metrics=ber", "more. Or did you mean metrics?"),
        ("experiment=nr_lnk", "experiment=nr_lnk: did you mean nr_link?"),
        ("pilots.spacing=4", "no such key with pilots=fdkd; choose pilots=comb"),
        ("curves=ici_aware", "ici_aware is a curve of experiment=nr_link, nr_speed"),
        ("experiment=ici_power waveform.guard=zero", "needs guard=cyclic"),
        slow("experiment=short_prefix waveform.guard=zero curves=isi", "needs guard=cyclic"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(phytorch, line, message):
    done = phytorch(line)
    assert done.status == 1
    assert done.stderr.startswith("error: ")
    assert done.stderr.count("\n") == 1
    assert message in done.stderr
    assert not done.out.exists()


def test_results_are_not_overwritten_by_those_of_another_config(phytorch):
    line = f"{QUICK} curves=one_tap link.metrics=ber"
    first = phytorch(line).rows
    assert phytorch(line).rows == first
    for change, key in (("seed=1", "seed"), ("mc.blocks=10", "mc.blocks")):
        refused = phytorch(f"{line} {change}")
        assert f"another {key}" in refused.stderr
        assert (refused.status, read_rows(refused.out)) == (1, first)
    assert phytorch(f"{line} mc.blocks=30").rows[0]["blocks"] == "30"


def test_other_files_are_left_alone(phytorch, tmp_path):
    (tmp_path / "out").write_text("mine")
    assert "choose a folder" in phytorch(QUICK).stderr
    (tmp_path / "config.yaml").write_text("mine: 1")
    assert "another program" in phytorch(f"{QUICK} out='{tmp_path}'").stderr
    assert (tmp_path / "config.yaml").read_text() == "mine: 1"


def test_multirun_gives_each_job_a_folder(phytorch):
    done = phytorch("experiment=bem_fit channel.doppler=0.004 curves=dkl bem.order=2,4 --multirun")
    low, high = (float(read_rows(done.out / job)[0]["value"]) for job in "01")
    assert low > 100 * high


@pytest.mark.parametrize(
    ("header", "encoding", "message"),
    [
        ("", "utf-8", "must begin with"),
        ("", "utf-16", "must begin with"),
    ],
)
def test_an_experiment_file_is_never_silently_ignored(
    phytorch, tmp_path, header, encoding, message
):
    (tmp_path / "experiment").mkdir()
    text = f"{header}\ndefaults:\n  - bem_fit\ncurves: [dkl]\n"
    (tmp_path / "experiment" / "mine.yaml").write_text(text, encoding=encoding)
    done = phytorch(f"experiment=mine --config-dir {tmp_path}")
    assert done.status == 1
    assert message in done.stderr
