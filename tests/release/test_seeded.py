"""A seed gives the draws and the results that it gave in each release."""

import pytest

from release import label, recorded, seeded

REFINED = ["refined", "refined_once", "refined_from_truth", "without_decoder"]
# Wrong results that were corrected since, as "RELEASE-LINK CURVE METRIC", each with its reason.
CORRECTED: dict[str, str] = {
    **{
        f"0.1.0-{link} {curve} {metric}": "without a decoder, the loop was too sure of itself"
        for link, curves in {
            "block": REFINED,
            "block_impaired": REFINED,
            "block_coded": ["without_decoder"],
        }.items()
        for curve in curves
        for metric in ("ber", "fer", "mse", "cross_entropy", "mutual_information")
    },
    **{
        f"0.1.0-alamouti_coded ml {metric}": "the variances took the other symbol to be right"
        for metric in ("ber", "fer")
    },
    **{
        f"0.1.0-uplink_superimposed {key}": "the DFE was too sure of symbols on punctured tones"
        for key in [
            "decoder_alone ber",
            "decoder_alone mse",
            "decoder_mmse ber",
            "decoder_mmse mse",
            "decoder_mmse nmse",
            "decoder_soft ber",
            "decoder_soft mse",
            "decoder_soft nmse",
            "decoder_threshold ber",
            "decoder_threshold mse",
            "decoder_threshold nmse",
            "equalizer_alone ber",
            "equalizer_alone mse",
            "gaussian ber",
            "gaussian mse",
            "joint ber",
            "joint fer",
            "joint mse",
            "perfect_csi ber",
            "perfect_csi fer",
            "perfect_csi mse",
            "soft_decoder_alone ber",
            "soft_decoder_alone mse",
            "soft_decoder_mmse ber",
            "soft_decoder_mmse mse",
            "soft_decoder_mmse nmse",
            "soft_decoder_soft ber",
            "soft_decoder_soft fer",
            "soft_decoder_soft mse",
            "soft_decoder_soft nmse",
            "soft_decoder_threshold ber",
            "soft_decoder_threshold mse",
            "soft_decoder_threshold nmse",
            "wiener ber",
            "wiener mse",
        ]
    },
}


@pytest.mark.filterwarnings("ignore:the guard, cp=1, is shorter")
@pytest.mark.parametrize("entry", recorded("links.json.gz"), ids=label)
def test_a_link_gives_the_released_results(entry):
    _, name, released = entry
    today = seeded.observe(name)
    assert today["sizes"] == released["sizes"], "these decide which draws a seed gives"
    assert today["state"] == released["state"], "a saved state dict would no longer load"
    for key, values in released["values"].items():
        if f"{label(entry)} {key.removesuffix(' simulated')}" in CORRECTED:
            continue
        assert today["values"][key] == pytest.approx(values, rel=1e-6, abs=1e-10), key
