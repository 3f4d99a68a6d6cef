"""The examples in the README, the docs and experiments/ run."""

import re
import runpy
import zipfile
from pathlib import Path

import pytest
import torch

from phytorch.run.store.designs import load_design
from scripts import api_page

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


def test_the_python_example_of_the_readme():
    _, code = blocks("README.md", "python")
    names = {}
    exec(code, names)
    assert 5e-4 < names["ber"] < 3e-3


def test_the_sionna_example_of_the_readme():
    names = {}
    with torch.random.fork_rng([]):
        pytest.importorskip("sionna.phy").config.seed = 1
        exec(blocks("README.md", "python")[0], names)
    assert names["ber"] == 0


def test_the_own_equalizer_of_the_docs_becomes_a_curve(phytorch, tmp_path, monkeypatch):
    (tmp_path / "my_module.py").write_text(*blocks("docs/guides/extending.md", "python"))
    monkeypatch.syspath_prepend(tmp_path)
    line = blocks("docs/guides/extending.md", "sh")[0].partition("phytorch")[2].replace("\\", "")
    line += " n=64 channel.doppler=0 snr_db=0 mc.blocks=20 curves=[mine,one_tap]"
    done = phytorch(line)
    assert done.values("ber")["mine"] == done.values("ber")["one_tap"]
    (tmp_path / "my_module.py").write_text("# changed")  # its old counts must not be reused
    assert "another module my_module" in phytorch(line).stderr


def test_the_own_equalizer_may_lie_in_an_archive(phytorch, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "own.zip", "w") as archive:
        archive.writestr("zipped.py", *blocks("docs/guides/extending.md", "python"))
    monkeypatch.syspath_prepend(tmp_path / "own.zip")
    line = blocks("docs/guides/extending.md", "sh")[0].partition("phytorch")[2].replace("\\", "")
    done = phytorch(f"{line.replace('my_module', 'zipped')} n=64 snr_db=0 mc.blocks=20 curves=mine")
    assert done.status == 0, done.stderr


def test_the_own_experiment_of_the_docs(phytorch, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "rail.yaml").write_text(
        *blocks("docs/guides/configuration.md", "yaml")
    )
    done = phytorch(f"experiment=rail mc.blocks=32 --config-dir {tmp_path}")
    assert [row["channel.speed_kmh"] for row in done.rows] == ["100"] * 4 + ["300"] * 4
    slow, fast = done.values("ber")["one_tap"]
    assert fast > 3 * slow


def test_the_study_to_copy(tmp_path, capsys):
    runpy.run_path(str(ROOT / "experiments" / "own_study.py"))["main"](
        32, str(tmp_path / "ber.png")
    )
    rows = [line.split(",") for line in capsys.readouterr().out.splitlines()]
    ber = {row[0]: float(row[3]) for row in rows if row[2] == "20.0"}
    assert ber["pcg_1"] > ber["pcg_4"]
    assert ber["pcg_16"] == pytest.approx(ber["exact"], rel=0.2)
    assert (tmp_path / "ber.png").exists()


def test_the_training_script_to_copy(tmp_path, capsys):
    script = ROOT / "experiments" / "joint_training.py"
    assert len(script.read_text(encoding="utf-8").splitlines()) < 60
    runpy.run_path(str(script))["main"](steps=10, blocks=300, out=str(tmp_path))
    before, after = map(float, re.findall(r"(0\.\d+) (?:before|after)", capsys.readouterr().out))
    assert after < before
    design = load_design(tmp_path / "designs" / "design.json")
    assert (design.pilots.n, design.window.n) == (256, 256)


def test_the_stream_example_of_the_docs():
    names = {}
    exec(*blocks("docs/guides/single-carrier.md", "python"), names)
    assert names["ber"] < 2e-3


def test_the_design_file_of_the_docs_opens(tmp_path):
    (tmp_path / "d.json").write_text(*blocks("docs/reference/formats.md", "json"))
    assert load_design(tmp_path / "d.json").pilots.n_data == 5


def test_the_lte_example_of_the_docs():
    names = {}
    exec(*blocks("docs/guides/grids.md", "python"), names)
    assert names["response"].shape == names["received"].shape
    assert 1e-4 < names["nmse"] < 0.01 / 5


def test_the_coding_example_of_the_docs():
    names = {}
    exec(blocks("docs/guides/coding.md", "python")[0], names)
    assert names["ber"] < 1e-3


def test_the_uplink_example_of_the_docs():
    names = {}
    exec(*blocks("docs/guides/uplink.md", "python"), names)
    assert names["estimate"].shape == names["response"].shape
    assert names["ber"] < 2e-3


def test_the_api_page_is_that_of_the_docstrings():
    stored = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert stored == api_page.page(), "run make api"


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles]


def test_the_python_example_of_the_tutorial():
    names = {}
    exec(*blocks("docs/tutorials/first-steps.md", "python"), names)
    assert names["decoded"]["conventional"] <= 6  # a tenth of 20, and three standard errors
    assert names["decoded"]["ICI-aware"] >= 19
