"""The setting that a run records for the titles of its figures."""

import pytest

from phytorch.run.display._setting import setting_of_run
from phytorch.run.store.stored import load_run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "experiment=nr_link nr.resource_blocks=2 nr.mcs=9 channel.speed_kmh=[3,30] snr_db=9 "
            "curves=perfect_csi mc.blocks=2",
            {"subcarrier_spacing_hz": 15e3, "link.n_rx": 2}
            | {"nr.resource_blocks": 2, "modulation": "qpsk", "code": "LDPC rate 0.67"}
            | {"channel.profile": "tdl_c", "channel.delay_spread_ns": 300, "carrier_hz": 3.5e9},
        ),
        (
            "experiment=bem_fit n=16 channel.doppler=[0.01] channel.n_taps=[2,3] curves=poly",
            {"n": 16, "channel.profile": "exponential", "channel.doppler": 0.01},
        ),
        pytest.param(
            "experiment=nr_requirements row=[a3_32] snr_db=0 mc.blocks=2",
            {"nr.resource_blocks": 24, "subcarrier_spacing_hz": 30e3, "link.n_rx": 2}
            | {"modulation": "qpsk", "code": "LDPC rate 0.19"}
            | {"channel.profile": "tdlb100", "channel.doppler_hz": 400},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["a swept speed", "no modulation is used", "references"],
)
def test_the_title_has_what_is_used_and_not_swept(phytorch, monkeypatch, line, expected):
    monkeypatch.setattr("phytorch.run.experiment.present", lambda *_, **__: {})
    done = phytorch(line)
    assert done.rows
    experiment = line.split()[0].removeprefix("experiment=")
    assert setting_of_run(load_run(done.out)) == {"experiment": experiment} | expected
