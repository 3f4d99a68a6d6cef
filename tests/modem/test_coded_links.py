"""Every kind of link with a code, impairments and Eb/N0, from the command line."""

import math

import pytest
from command import run
from marks import quick_and_slow

from phytorch.theory import ber_awgn

LINKS = {
    "ofdm_link n=64 channel.n_taps=2 curves=[pcg,perfect_csi]": 12,
    "ofdm_equalizers n=64 modulation=16qam curves=[exact]": 18,
    "ofdm_frames channel.n_taps=2 link.metrics=[ber] channel.doppler=0.001 pilots.scheme=mixed": 10,
    "sc_equalizers n=64 channel.n_taps=4 +link.length=256 curves=[edm_loaded,exact]": 10,
    "lte_subframe n=128 curves=[joint]": 10,
    "lte_subframe n=128 pilots.ports=2 curves=[perfect_csi]": 6,
    "alamouti_detectors curves=[mf,zf,lr_df]": 8,
    "gmc_pilots n=64 curves=[fet_dfe]": 14,
    "multiuser spreading=4 users=3 metrics=[ber]": 5,
    "pilot_search n=32 bem.order=2 pilots.count=4 curves=[equispaced] channel.doppler=0.01": 14,
}


@pytest.mark.parametrize("line", quick_and_slow(LINKS, quick=[1, 6]))
def test_every_link_takes_a_code_and_impairments(capsys, tmp_path, monkeypatch, line):
    monkeypatch.setattr("phytorch.run.experiment.present", lambda *_, **__: {})
    extras = ["", "code=convolutional", "impairments.phase_variance=1", "impairments.clip_db=-20"]
    plain, coded, turned, clipped = (
        run(
            capsys,
            tmp_path / str(k),
            f"experiment={line} snr_db={LINKS[line]} mc.blocks=48 {extra}",
        )
        for k, extra in enumerate(extras)
    )
    for curve, (ber,) in plain.values("ber").items():
        assert coded.values("ber")[curve][0] < ber
        assert coded.values("fer")[curve][0] >= coded.values("ber")[curve][0]
        assert min(turned.values("ber")[curve][0], clipped.values("ber")[curve][0]) > 1.5 * ber


@pytest.mark.parametrize(
    ("line", "energy"),
    [
        ("ofdm_equalizers n=64 cp=16 curves=[exact]", 80 / 128),
        ("ofdm_equalizers n=64 cp=16 curves=[exact] waveform.guard=zero", 64 / 128),
        ("ofdm_equalizers n=64 cp=16 curves=[exact] waveform.guard=known", 80 / 128),
        ("gmc_pilots n=64 cp=8 pilots.spacing=4 curves=[fet_lmmse]", 72 / 96),
        ("sc_equalizers n=64 guard=16 guard_kind=cyclic curves=[odm_loaded]", 64 / 96),
        ("multiuser users=1 spreading=2 metrics=[ber] modulation=qpsk", 1254 / 2048),
    ],
)
def test_eb_n0_counts_guard_and_pilots(phytorch, line, energy):
    done = phytorch(
        f"experiment={line} channel.profile=awgn ebno_db=2 mc.blocks=400 mc.rel_error=null"
    )
    rows = [row for row in done.rows if row["metric"] == "ber"]
    assert {(row["snr_db"], row["ebno_db"]) for row in rows} == {("", "2.0")}
    expected = float(ber_awgn("qpsk", 2 - 10 * math.log10(energy)))
    assert abs(float(rows[0]["value"]) - expected) < float(rows[0]["ci_high"]) - float(
        rows[0]["ci_low"]
    )


def test_a_closed_form_follows_its_link_s_eb_n0(phytorch):
    done = phytorch("experiment=gmc_estimators n=64 ebno_db=8 curves=[wiener,wiener_theory]")
    values = done.values("nmse")
    assert values["wiener"] == pytest.approx(values["wiener_theory"], rel=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("code=convolutional code.generators=[8,9]", "code.generators=[8, 9]: give 2 to 6 octal"),
        ("code=convolutional code.generators=5", "code.generators=5: give 2 to 6 octal"),
        ("experiment=ofdm_equalizers n=6 curves=[exact] code=convolutional", "no room beside"),
        ("experiment=bem_fit code=convolutional", "no link that takes it"),
        ("experiment=bem_fit impairments.clip_db=3", "no link that takes it"),
        ("experiment=gmc_link code=none", "decoder has a decoder in its loop"),
        ("experiment=gmc_estimators curves=[wiener_theory] ebno_db=3", "is a closed form"),
        ("experiment=window_training ebno_db=3", "give design.snr_db too"),
        ("ebno_db=loud", "ebno_db=loud: give a finite number"),
        ("code=turbo code.message_bits=6000", "the codeword needs 18012 bits"),
    ],
)
def test_what_cannot_be_coded_is_refused(phytorch, line, message):
    done = phytorch(line)
    assert done.status == 1
    assert message in done.stderr
