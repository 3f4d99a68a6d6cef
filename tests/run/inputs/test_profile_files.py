"""Delay profiles as people save them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import torch
import yaml
from reference import assert_close
from scipy.io import savemat
from scipy.special import j0

from phytorch.channel import Fading, make_channel, standard_profiles
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.inputs.profiles import load_profile
from phytorch.theory import time_correlation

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
    page = (Path(__file__).parents[3] / "docs/guides/own-data.md").read_text(encoding="utf-8")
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


def channel_of(profile, **options):
    return make_channel(profile, n=100, subcarrier_spacing_hz=1e4, **options)


def test_a_flag_makes_the_line_of_sight_of_the_standards(read):
    table = standard_profiles()["tdl_d"]
    lists = {"delays": table.delays, "powers": table.powers_db}
    as_sionna = read(json.dumps({"los": 1, "scale_delays": True} | lists), "json")
    assert replace(as_sionna, source=table.source) == table
    for flags in (["no", "yes"], ["Rayleigh", "LOS path"]):
        name = "LOS" if "no" in flags else "Fading distribution"
        profile = read(f"delay_ns,power_db,{name}\n9,-3,{flags[0]}\n0,0,{flags[1]}\n")
        assert (profile.delays, profile.los_doppler_ratio) == ([0, 9], 0.7)


@pytest.mark.parametrize("form", ["csv", "side", "xlsx", "bare", "vectors", "matrix"])
def test_rays_give_the_sum_of_their_tones(tmp_path, rng, form):
    header = ["Delay (us)", "Power (dB)", "Phase (deg)", "Doppler shift (kHz)"]
    rows, options = [[0, 0, 90, 1.234], [2, -6, -45, -0.5], [2, -3, 10, 0.25]], {}
    path = tmp_path / {"xlsx": "a.xlsx", "vectors": "a.mat", "matrix": "a.npy"}.get(form, "a.csv")
    if form in ("bare", "matrix"):
        options["columns"] = ["delay_us", "power_db", "phase_deg", "doppler_khz"]
    if form == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Read me"])
        sheet = book.create_sheet("Rays")
        for row in [["The yard"], [], header, *rows]:
            sheet.append([None, *row])
        book.save(path)
    elif form == "vectors":
        names = ["delay_us", "power_db", "phase_deg", "doppler_khz"]
        savemat(path, {"rays": dict(zip(names, np.transpose(rows), strict=True))})
    elif form == "matrix":
        np.save(path, rows)
    else:
        lines = {"csv": [header, *rows], "side": zip(header, *rows, strict=True), "bare": rows}
        path.write_text("\n".join(",".join(map(str, line)) for line in lines[form]))
    delay, db, degrees, khz = np.transpose(rows)
    turns = np.arange(50)[:, None] * khz / 1e3 + degrees / 360
    gains = 10 ** (db / 20) * np.exp(2j * np.pi * turns) / np.sum(10 ** (db / 10)) ** 0.5
    taps = Fading(channel_of(load_profile(path, **options)), 50).double()((), rng)
    assert_close(taps, torch.from_numpy(gains @ np.eye(3)[delay.astype(int)]))


def test_a_k_factor_parts_a_path_into_a_tone_and_a_spectrum(read):
    profile = read("delay_us,power_lin,K (linear),Doppler (Hz)\n0,3,2,-500\n1,1,,300\n")
    lags = torch.arange(0, 2000, 100).double()
    jakes, turn = torch.from_numpy(j0(2e-3 * np.pi * lags.numpy())), 2e-6j * torch.pi * lags
    expected = (2 * torch.exp(-500 * turn) + jakes + jakes * torch.exp(300 * turn)) / 4
    assert_close(time_correlation(channel_of(profile, doppler_hz=1000), lags), expected, 1e-8)
    with pytest.raises(ParameterError, match="in a column"):
        channel_of(profile, k_factor_db=3)


def test_rays_leave_the_channels_doppler_without_effect(read):
    with pytest.warns(SetupWarning, match="doppler_hz is ignored"):
        channel = channel_of(read("delay_us,power_db,doppler_hz\n0,0,-70\n"), doppler_hz=900)
    assert channel.doppler == pytest.approx(70e-6)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("delay_ns,power_db,K\n0,0,9\n", {}, "k_db or k_linear"),
        ("delay_ns,power_db,phase\n0,0,1\n", {}, "phase_deg or phase_rad"),
        ("delay_ns,power_db,los\n0,0,2\n", {}, "line 2, column 3.*no flag"),
        ("0 0 1\n5 -3 2\n", {}, r"3 columns.*channel\.columns"),
        ("0 0 1\n5 -3 2\n", {"columns": ["delay_ns", "power_db"]}, "3 columns.*2 names"),
        ("# rays\n2\n1 0\n2 1\n1 50.5 2e-7 -81\n", {}, "receiver by receiver, 2 in all"),
        ('{"Delay": [1]}\n{"Delay": [2]}', {"suffix": "json"}, "JSON Lines"),
        ('{"Delay": [[1], [2]], "Gain": [[0], [0]]}', {"suffix": "json"}, "2 lists"),
        ("delay,power", {"suffix": "xlsx"}, "cut short or damaged"),
    ],
)
def test_a_list_of_rays_that_cannot_be_read_says_why(read, content, options, message):
    with pytest.raises(ParameterError, match=f"yard.*{message}"):
        read(content, **options)
