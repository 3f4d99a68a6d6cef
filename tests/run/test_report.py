"""Sweeps, `phytorch-report`, and names that must stay plain text."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from command import read_rows, status
from scipy.io import loadmat
from scipy.optimize import brentq

from phytorch.errors import ParameterError
from phytorch.run import report
from phytorch.run.display.plots import metric_figure
from phytorch.run.display.present import present
from phytorch.run.store.designs import load_design
from phytorch.run.store.matlab import save_design_mat
from phytorch.run.store.merging import merge
from phytorch.run.store.results import Result, to_csv
from phytorch.run.store.stored import Run, load_results, load_run

STORED = Path(__file__).parents[1] / "stored"
FLAT = (
    "experiment=ofdm_equalizers n=16 channel.n_taps=1 channel.doppler=0 curves=one_tap "
    "link.metrics=ber snr_db=[5,10,15,20,25] mc.rel_error=null"
)


@pytest.fixture
def figures(monkeypatch):
    """The arguments with which figures were asked for. Drawing them is tested in display/."""
    asked = []

    def rendered(results, curves, options, setting, partial):
        asked.append((options.of_metric(results[0].metric), setting, partial))
        return {}

    monkeypatch.setattr("phytorch.run.display.present.rendered", rendered)
    monkeypatch.setattr("phytorch.run.display.board.Board.figures", lambda *arguments: None)
    return asked


@pytest.fixture
def reported(capsys, tmp_path):
    def run(*arguments):
        try:
            report.main(["--out", str(tmp_path / "report"), *map(str, arguments)])
        except SystemExit:
            return capsys.readouterr().err
        with (tmp_path / "report" / "targets.csv").open() as file:
            return read_rows(tmp_path / "report"), list(csv.DictReader(file))

    return run


@pytest.mark.parametrize(
    ("line", "key", "values"),
    [
        ("modulation=[qpsk,16qam]", "modulation", ["qpsk", "16qam"]),
        ("seed=[1,2]", "seed", ["1", "2"]),
        ("n=[16,32]", "n", ["16", "32"]),
        ("cp=[null,4]", "cp", ["null", "4"]),
        ("sweep=[null_tones] null_tones=[[1],[2,3]]", "null_tones", ["[1]", "[2, 3]"]),
    ],
)
@pytest.mark.usefixtures("figures")
def test_a_sweep_gives_the_rows_of_single_runs(phytorch, tmp_path, line, key, values):
    common = f"{FLAT} snr_db=5 mc.blocks=50"
    rows = phytorch(f"{common} {line}").rows
    assert [row.pop(key) for row in rows] == values
    assert status(tmp_path / "one", f"{common} {key}={values[1].replace(' ', '')}") == 0
    assert rows[1:] == read_rows(tmp_path / "one")


@pytest.mark.slow
def test_a_multirun_and_a_run_become_one_table_with_the_snr_of_theory(tmp_path, reported):
    assert status(tmp_path / "many", f"{FLAT} mc.blocks=20000 modulation=bpsk,qpsk --multirun") == 0
    assert status(tmp_path / "one", f"{FLAT} mc.blocks=100 snr_db=[25,30]") == 0
    rows, targets = reported(tmp_path, "--target", 0.01, "--mat")
    assert list(rows[0])[7:] == ["modulation"]
    qpsk = [(row["snr_db"], row["blocks"]) for row in rows if row["modulation"] == "qpsk"]
    assert qpsk[3:] == [("20.0", "20000"), ("25.0", "20000"), ("30.0", "100")]
    per_bit = brentq(lambda snr: (1 - math.sqrt(snr / (1 + snr))) / 2 - 0.01, 1, 1000)
    for row, bits in zip(targets, (1, 2), strict=True):
        assert float(row["low"]) < 10 * math.log10(bits * per_bit) < float(row["high"])
        assert float(row["low"]) < float(row["db"]) < float(row["high"]) < float(row["low"]) + 1
    assert {"ber.png", "ber.pdf"} < {file.name for file in (tmp_path / "report").iterdir()}
    table = loadmat(tmp_path / "report" / "results.mat", simplify_cells=True)["results"]
    assert table["value"].tolist() == [float(row["value"]) for row in rows]
    assert table["modulation"].tolist() == [row["modulation"] for row in rows]
    assert reported(tmp_path, tmp_path / "one", "--target", 0.01) == (rows, targets)


def test_runs_are_told_apart_by_whatever_differs():
    def run(n, window, points):
        config = {"n": n, "waveform": {"n": n}, "window": {"kind": window}, "out": window}
        swept = [{"n": x} if isinstance(n, list) else {} for x in points]
        return Run(Path(), config, {}, [Result("a", "ber", 0, 0.1, 0, 1, 9, s) for s in swept])

    first = run([16, 32], "hann", [16, 32])
    assert [r.swept for r in merge([first, run(64, "hann", [64])])] == [
        {"n": n} for n in (16, 32, 64)
    ]
    assert [r.swept for r in merge([first, run(32, "none", [32])])][1:] == [
        {"n": 32, "window.kind": kind} for kind in ("hann", "none")
    ]


def test_a_run_of_format_1_opens():
    run = load_run(STORED / "run_v1")
    assert (run.config["n"], run.record["choices"]["experiment"]) == (32, "ofdm_equalizers")
    assert to_csv(run.results) == (STORED / "run_v1" / "results.csv").read_text()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("results.csv", lambda text: text[:-2], "results.csv: line 3: the last line is cut"),
        ("results.csv", lambda text: text[: text.rindex(",")], "line 3: it has 6 cells"),
        ("results.csv", lambda text: text.replace(",10.0,", ",nan,"), "line 3: snr_db is 'nan'"),
        ("results.csv", lambda text: text.replace(",", ";"), "line 1: the header must begin"),
        ("config.yaml", lambda text: text.replace("version: 1", "version: 2"), "upgrade phytorch"),
        ("config.yaml", lambda text: "a: [", "lacks the config.yaml"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, reported, name, change, message):
    file = shutil.copytree(STORED / "run_v1", tmp_path / "run") / name
    file.write_text(change(file.read_text()))
    assert message in reported(file.parent)
    assert not (tmp_path / "report").exists()


def test_a_report_refuses_bad_options_and_the_folder_of_a_run(tmp_path, reported):
    run = shutil.copytree(STORED / "run_v1", tmp_path / "run")
    assert "it holds a run" in reported(run, "--out", run)
    assert "did you mean ber?" in reported(run, "--metric", "berr")
    assert "--target=0.0" in reported(run, "--target", 0)
    assert "--label=nope: there is no such curve" in reported(run, "--label", "nope=A")
    assert "give CURVE=TEXT" in reported(run, "--label", "Ours")
    assert "--curves=nope: there is no such curve" in reported(run, "--curves", "nope")
    assert "--ylim=[1.0, 0.1]: the lower limit" in reported(run, "--ylim", 1, 0.1)
    assert "--font-size=99.0" in reported(run, "--font-size", 99)
    assert "--formats=jpg" in reported(run, "--formats", "png,jpg")
    assert not (tmp_path / "report").exists()
    (run / "results.csv").unlink()
    assert "is unfinished" in reported(run)


def stored_run(folder, partial=False, **changes):
    """A run with a block error rate and a throughput, whose config has these changes."""
    config = yaml.safe_load((STORED / "run_v1" / "config.yaml").read_text()) | changes
    config["record"] |= {"built": [{"channel": "", "constellation": ""}]}
    results = [
        Result("ours", metric, snr, value, value / 2, value * 2, 9)
        for metric in ("bler", "throughput")
        for snr, value in ((0.0, 0.1), (10.0, 1e-3))
    ]
    folder.mkdir()
    (folder / f"config{'.partial' * partial}.yaml").write_text(yaml.safe_dump(config))
    (folder / f"results{'.partial' * partial}.csv").write_text(to_csv(results))
    return folder


def test_flags_replace_the_plot_keys_that_the_runs_share(tmp_path, reported, figures):
    plot = {"labels": {"ours": "Ours"}, "ylim": [1e-4, 1], "size": [4, 3]}
    first = stored_run(tmp_path / "a", plot=plot | {"title": "One"}, modulation="qpsk")
    second = stored_run(tmp_path / "b", plot=plot | {"title": "Two"}, modulation="16qam")
    flags = "--metric FER --target 0.01 --ylim 1e-3 auto --xlim -5 15 --size 3.5 3 --no-intervals"
    _, targets = reported(first, second, *flags.split())
    assert [(row["metric"], float(row["db"])) for row in targets] == [("bler", 5)] * 2
    (bler, setting, partial), (throughput, *_) = figures
    assert (bler.ylim, bler.xlim) == ((1e-3, None), (-5, 15))
    assert (throughput.ylim, throughput.xlim) == ((1e-4, 1), None)
    assert (bler.labels, bler.title, bler.size) == ({"ours": "Ours"}, None, (3.5, 3))
    assert (bler.intervals, partial) == (False, False)
    assert (setting["experiment"], setting["n"]) == ("ofdm_equalizers", 32)
    assert "modulation" not in setting


def test_a_partial_run_gives_a_report_that_says_so(tmp_path, capsys):
    run, out = stored_run(tmp_path / "a", partial=True), tmp_path / "report"
    flags = ["--formats", "svg", "--label", "ours=A = B", "--title", "Mine"]
    report.main([str(run), "--out", str(out), *flags])
    said = capsys.readouterr().err
    assert f"{run} is unfinished, so its results are partial" in said
    assert "the partial report of 1 run(s)" in said
    assert yaml.safe_load((out / "report.yaml").read_text())["partial"] == [str(run)]
    figure = (out / "bler.svg").read_text(encoding="utf-8")
    assert all(text in figure for text in (">Partial results", ">Mine<", ">A = B<"))
    assert not list(out.glob("*.png"))


def test_odd_names_stay_text_and_stay_inside(tmp_path):
    names = ["=1+1", "a,b", "../../x", r"$\nope$", "'", "-3", "@a", " =x", 'a"\nb', "_µ"]
    results = [Result(name, "../m$^$", 1.0, 0.1, 0.0, 1.0, 5, {"k$^$": name}) for name in names]
    out = tmp_path / "a" / "b"
    present(results, out)
    figure = metric_figure(results[0].metric, results)
    (out / "results.csv").write_text(to_csv(results), encoding="utf-8")
    assert load_results(out / "results.csv") == results
    assert not any(row["curve"].lstrip()[0] in "=+-@" for row in read_rows(out))
    assert {file.parent for file in tmp_path.rglob("*.*")} == {out}
    shown = [text.get_text().replace(r"\$", "$") for text in figure.legends[0].get_texts()]
    assert shown == names


def test_an_odd_curve_name_from_a_config(phytorch, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "odd.yaml").write_text(
        "# @package _global_\ndefaults: [bem_fit]\ncurves: ['=../$^$,b']\n"
        "curve:\n  '=../$^$,b': ${curve.dkl}\n"
    )
    done = phytorch(f"experiment=odd channel.doppler=0.004 --config-dir {tmp_path}")
    assert done.rows[0]["curve"] == "'=../$^$,b"
    assert "=../$^$,b" in done.stdout
    assert {file.name for file in tmp_path.iterdir()} == {"experiment", "out"}


@pytest.mark.usefixtures("figures")
def test_results_and_designs_as_matlab_files(phytorch, tmp_path):
    line = "n=32 channel.n_taps=2 snr_db=30 curves=trained train.steps=2 mc.blocks=8 mat=true"
    done = phytorch(f"experiment=window_training {line}")
    table = loadmat(done.out / "results.mat", simplify_cells=True)["results"]
    assert table["ci_high"].tolist() == [float(row["ci_high"]) for row in done.rows]
    (file,) = done.out.glob("designs/*.mat")
    weights = loadmat(file, simplify_cells=True)["window"]["weights"]
    assert np.array_equal(weights, load_design(file.with_suffix(".json")).window.weights)

    design = load_design(STORED / "design_v1.json")
    save_design_mat(tmp_path / "d.mat", design)
    pilots = loadmat(tmp_path / "d.mat", simplify_cells=True)["pilots"]
    known = np.zeros(int(pilots["n"]), complex)
    known[pilots["indices"].astype(int) - 1] = pilots["values"]
    assert torch.equal(torch.from_numpy(known), design.pilots.known_symbols)


def test_a_results_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "results.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(ParameterError, match="larger than 256 MB"):
        load_results(tmp_path / "results.csv")


@pytest.mark.usefixtures("figures")
def test_files_are_swept_too_and_a_changed_one_is_not_continued(phytorch, tmp_path):
    np.save(tmp_path / "flat.npy", [1.0])
    np.save(tmp_path / "notch.npy", [1.0, 1.0])
    files = [str(tmp_path / name) for name in ("flat.npy", "notch.npy")]
    line = "experiment=ofdm_equalizers n=16 curves=one_tap link.metrics=ber snr_db=20 mc.blocks=99"
    flat, notch = phytorch(line := f"{line} channel.file=[{','.join(files)}]").rows
    assert [flat["channel.file"], notch["channel.file"]] == files
    assert float(flat["value"]) == 0
    assert float(notch["ci_low"]) > 0.5 / 16 / 2  # one tone of 16 carries nothing
    np.save(files[1], [1.0, 0.5])
    assert f"another {files[1]}" in phytorch(line).stderr
