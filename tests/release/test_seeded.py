"""A seed gives the draws and the results that it gave in each release."""

import pytest

from release import label, recorded, seeded

# Wrong results that were corrected since, as "RELEASE-LINK CURVE METRIC", each with its reason.
CORRECTED: dict[str, str] = {}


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
