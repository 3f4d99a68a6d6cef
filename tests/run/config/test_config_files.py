"""Experiment files as editors save them."""

import pytest
from marks import slow

CLEAN = """# @package _global_
# Größe
n: 32
snr_db: null
channel: {doppler: 0.01}
curve:
  scales: {_target_: phytorch.links.curves.channel.coherence}
"""


@pytest.fixture
def run(phytorch, tmp_path):
    def run(content):
        (tmp_path / "conf/experiment").mkdir(parents=True)
        (tmp_path / "conf/experiment/mine.yaml").write_bytes(content)
        return phytorch(f"experiment=mine --config-dir={tmp_path}/conf")

    return run


@pytest.mark.parametrize(
    "content",
    [
        slow(CLEAN.encode("utf-8-sig")),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        slow(f"---\n{CLEAN}".encode()),
        f"%YAML 1.1\n# A title\n--- {CLEAN}".encode(),
    ],
    ids=["mark", "utf-16", "dashes", "title"],
)
def test_it_reads_like_a_clean_one(run, content):
    values = {row["metric"]: float(row["value"]) for row in run(content).rows}
    assert values["doppler_spacings"] == pytest.approx(0.32)


@pytest.mark.parametrize(
    ("content", "place"), [(CLEAN.encode("cp1252"), "byte 24"), (b"n: 1\n\tcp: 2\n", "line 2")]
)
def test_a_mistake_names_the_file_and_the_place(run, content, place):
    assert f"mine.yaml: {place}" in run(content).stderr
