"""Delay profiles as people save them."""

import re
from pathlib import Path

import pytest
import yaml

from phytorch.channel import standard_profiles
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.inputs.profiles import load_profile

CLEAN = "Delay (µs),Power (dB)\n0,0\n0.31,-1.5\n1.09,-7\n"
BARE = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
UNITS = {"delay_unit": "µs", "power_unit": "dB"}


@pytest.fixture
def read(tmp_path):
    def read(content, suffix="csv", **options):
        path = tmp_path / f"yard.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_profile(path, **options)

    return read


def assert_is_the_clean_one(profile):
    assert (profile.delays, profile.powers_db) == ([0, 310, 1090], [0, -1.5, -7])
    assert not profile.normalized


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", "   ", " | ", " , ")),
        CLEAN.upper(),
        CLEAN.replace("-", "−"),
        GERMAN,
        f"sep=;\n{GERMAN}",
        f"Delay profile, power of the yard\n\n{CLEAN}",
        f"carrier,3.5,bandwidth,20\n{CLEAN}",
        f"delay; power\n{CLEAN}# the end\n",
        f"delay,power\n[us],[dB]\n{BARE}",
        "# delay_s power_db\n0e0 0\n3.1e-07 -1.5\n1.09E-6 -7\n",
        ",Tap,AveragePathGains dB,PathDelays/ms\n0,1,0,0\n1,2,-1.5,.00031\n2,3,-7,0.00109\n",
        'delayNs,powerdB\n0,0\n310,"-1,5"\n1 090,-7\n',
        "0 ns,0 dB\n310ns,-1.5 dB\n1090 ns,-7 dB\n",
        "Yard\ndelay (ns),0,310,1090\npower (dB),0,-1.5,-7\n",
    ],
)
def test_every_form_of_a_table_gives_the_same_profile(read, content):
    assert_is_the_clean_one(read(content))


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("json", '{\t"name":"\\ud83d\\ude00","delays_ns":[0,310,1090],"Powers_dB":[0,-1.5,-7]}'),
        ("JSON", '[["delay_us","power_db"],[0,0],[0.31,-1.5],[1.09,-7]]'.encode("utf-16")),
        ("yml", "yard:\n  delay_s: [0, 31e-8, 109e-8]\n  power_db: [0, -1.5, -7]"),
        ("yaml", "delay_unit: ns\npower_unit: dB\npaths: [[0, 0], [0310, -1.5], [1090, -7]]"),
        (
            "yaml",
            "- {tau_ns: 0, gain_db: 0}\n- {gain_db: -1.5, tau_ns: 310}\n"
            "- {tau_ns: 1090, gain_db: -7}",
        ),
    ],
)
def test_json_and_yaml_give_it_too(read, suffix, content):
    assert_is_the_clean_one(read(content, suffix))


@pytest.mark.parametrize(
    ("content", "question", "answer"),
    [
        (BARE, "channel.delay_unit", UNITS),
        (f"delays,power_db\n{BARE}", "channel.delay_unit", UNITS),
        (f"delay_us,power\n{BARE}", "channel.power_unit", UNITS),
        (CLEAN.replace("µ", "?"), "no known unit", UNITS),
        ('delay_ns,power_db\n0,0\n310,-1.5\n"1,090",-7', "line 4.*decimal", {"decimal": "point"}),
        ("delay_ns;power_db\n0;0\n310;-1,5\n1.090;-7", "line 4.*decimal", {"decimal": "comma"}),
        ("delay_ns\tpower_db\n0\t0\n310\t-1,500\n1090\t-7", "decimal", {"decimal": "comma"}),
        ("delay_ns\tpower_db\n0\t0\n310\t-1.500\n1090\t-7", "decimal", {"decimal": "point"}),
    ],
)
def test_a_doubt_is_a_question_that_a_key_answers(read, content, question, answer):
    with pytest.raises(ParameterError, match=question):
        read(content)
    assert_is_the_clean_one(read(content, **answer))


@pytest.mark.parametrize(
    ("name", "unit", "share"),
    [
        ("power (linear)", None, 1 / 3),
        ("gain (linear)", "linear", 1 / 3),
        ("gain (linear)", "amplitude", 1 / 5),
        ("amplitude (linear)", None, 1 / 5),
        ("amplitude", "linear", 1 / 5),
    ],
)
def test_linear_powers_and_amplitudes(read, name, unit, share):
    profile = read(f"delay_ns,{name}\n0,2\n10,1\n20,0\n", power_unit=unit)
    assert profile.powers.tolist() == pytest.approx([1 - share, share, 0])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"delay_unit": "ns"}, "line 1, column 1.*against channel.delay_unit=ns"),
        (CLEAN, {"power_unit": "linear"}, "line 1, column 2.*against"),
        (CLEAN.replace("µs", "samples"), UNITS, "no known unit"),
        (CLEAN.replace("µs", "10 ns"), {}, "no known unit"),
        (CLEAN.replace("Power", "Attenuation"), UNITS, "line 1.*known header"),
        (CLEAN.replace("Power (dB)", "gain_lin").replace("-", ""), {}, "or an amplitude"),
        (CLEAN.replace("dB", "linear"), {}, "line 3, column 2"),
        (CLEAN.replace("0.31", "-0.31"), {}, "line 3, column 1"),
        (CLEAN.replace("0.31", "0.31 ns"), {}, "line 3, column 1.*against"),
        (CLEAN.replace("0,0", "0,NaN"), {}, "line 2, column 2"),
        (CLEAN.replace("0.31", "#N/A"), {}, "line 3, column 1"),
        (CLEAN.replace("-7", "1e999"), {}, "line 4, column 2"),
        (CLEAN.removesuffix("-7\n"), {}, "line 4, column 2"),
        (CLEAN.replace(".", ","), {}, "line 3, column 4.*semicolons"),
        (GERMAN.replace("0,31", "0.31"), {}, "use one of them"),
        (CLEAN + CLEAN, {}, "line 5"),
        (f"5,-3\n{CLEAN}", {}, "line 1.*above the header"),
        (f"0,x\n{BARE}", UNITS, "line 1"),
        ("delay_ns,power_db,gain_db\n0,0,0\n", {}, "second power"),
        ("delay_ns,0,1\npower_db,0,0\n" * 2, {}, "line 3.*second delay"),
        (CLEAN.encode("utf-16")[:-1], {}, r"byte \d+"),
        (b"PK\3\4" + bytes(range(1, 99)), {}, "cut short"),
        (bytes(range(1, 99)), {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, r"old \.xls"),
        pytest.param(CLEAN + "2,0\n" * 2046, {}, "2049 paths", id="paths"),
        pytest.param(CLEAN + " " * 2**20, {}, "limit", id="bytes"),
        ('{"delay_ns": [0, 1],\n "power_db": [0', {"suffix": "json"}, "line 2, column 16"),
        ('{"delay_ns": [0, 1], "power_db": [0]}', {"suffix": "json"}, "1 values"),
        pytest.param("[" * 100_000, {"suffix": "json"}, "cannot be parsed", id="deep json"),
        ("[" * 9 + "]" * 9, {"suffix": "yaml"}, "too deep"),
        ("a: &a [1, 1]\nb: [*a, *a]", {"suffix": "yaml"}, "line 2, column 5.*aliases"),
        ("!!python/name:os.getcwd", {"suffix": "yaml"}, "tags"),
        ("- {delay_ns: 0, power_db: 0}\n- {delay_ns: 1}", {"suffix": "yaml"}, "line 2.*power_db"),
    ],
)
def test_a_mistake_names_the_file_and_the_place(read, content, options, message):
    with pytest.raises(ParameterError, match=f"yard.*{message}"):
        read(content, **options)


def test_a_column_that_is_not_read_is_named(read):
    with pytest.warns(SetupWarning, match="not 'AoA'$"):
        read("tap,delay_ns,power_db,AoA\n1,0,0,9\n")


def test_the_table_of_the_docs(read):
    page = (Path(__file__).parents[1] / "docs" / "own-data.md").read_text(encoding="utf-8")
    assert_is_the_clean_one(read(*re.findall(r"```csv\n(.*?)```", page, re.S)))


def test_a_standard_table_in_a_file_runs_as_its_name_does(phytorch, tmp_path):
    table, path = standard_profiles()["tdl_a"], tmp_path / "tdl.csv"
    rows = "".join(f"{d},{p}\n" for d, p in zip(table.delays, table.powers_db, strict=True))
    path.write_text(f"Normalized delay,Power\n{rows}")
    line = "experiment=bem_fit n=64 channel.delay_spread_ns=3000 channel.doppler=0.01 curves=dkl"
    assert "error: channel.profile=" in phytorch(f"{line} channel.profile={path}").stderr

    own = phytorch(f"{line} channel.profile={path} channel.power_unit=db")
    record = yaml.safe_load((own.out / "config.yaml").read_text())["record"]
    assert list(record["inputs"]) == [str(path)]
    named = phytorch(f"{line} channel.profile=tdl_a channel.power_unit=db out={tmp_path}/named")
    assert record["built"][0]["channel"] in named.stderr
    assert "channel.power_unit is ignored" in named.stderr
