"""The keys under `plot`, from the command line and the experiments' files to the figure."""

import pytest
import yaml

from phytorch.run.cli import config_dir
from phytorch.run.display._options import PlotOptions
from phytorch.run.display._series import family_of

SMALL = "experiment=ofdm_equalizers n=16 curves=one_tap link.metrics=ber snr_db=[0,9] mc.blocks=8"


def test_a_finished_run_is_drawn_again_without_simulating(phytorch, monkeypatch):
    before = phytorch(f"{SMALL} plot.formats=[]")
    rows = before.rows
    assert not list(before.out.glob("ber.*"))
    monkeypatch.setattr("phytorch.links.BlockLink.draw", None)
    keys = "plot.labels.one_tap=Mine plot.ylabel={BER:Errors,nmse:No} plot.xlim=[-5,null]"
    monkeypatch.setattr("command.render_plots", True)
    done = phytorch(f"{SMALL} plot.formats=svg {keys} plot.size=[9,3]")
    assert done.rows == rows
    assert "options for nmse are ignored" in done.stderr
    figure = (done.out / "ber.svg").read_text(encoding="utf-8")
    assert all(text in figure for text in (">Mine<", ">Errors<", "OFDM equalizers: N = 16, QPSK"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("+plot.labels.exacd=A", "plot.labels=exacd: there is no such curve; did you mean exact?"),
        ("plot.curves=[exact]", "plot.curves=exact: there is no such curve"),
        ("plot.legend=[auto,below]", "plot.legend=['auto', 'below']: give one of"),
        ("plot.size=[4,3] sweep=[plot.size]", "sweep=plot.size: the keys under plot change no"),
        ("plot.ylim={ber:[1,0]}", "plot.ylim.ber=[1, 0]: the lower limit comes first"),
        ("+plot.titel=A", "did you mean title?"),
    ],
)
def test_a_bad_key_stops_the_run_before_it_begins(phytorch, keys, message):
    done = phytorch(f"{SMALL} {keys}")
    assert done.status == 1
    assert message in done.stderr
    assert not (done.out / "checkpoints").exists()


def test_a_deleted_curve_may_leave_its_label(phytorch):
    assert phytorch(f"{SMALL} ~curve.exact plot.formats=[]").rows


def test_each_shipped_curve_has_a_label_in_the_file_that_defines_it():
    files = [*config_dir().glob("experiment/*.yaml"), *config_dir().glob("shared/*.yaml")]
    assert len(files) > 60
    for file in files:
        config = yaml.safe_load(file.read_text(encoding="utf-8"))
        labels = PlotOptions.from_config(config.get("plot", {})).labels
        curves = config.get("curve", {})
        assert labels.keys() <= curves.keys(), file.name
        builds_on = [
            x for x in config.get("defaults", ()) if isinstance(x, str) and x[0] not in "/_"
        ]
        assert builds_on or {x for x in curves if family_of(x) == x} <= labels.keys(), file.name
