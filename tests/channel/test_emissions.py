"""Peak power, spectra and the choice of pilots that lowers the peaks."""

import pytest
import torch
from reference import assert_close, assert_mean, randn

from phytorch import theory
from phytorch.channel import Impairments, Rapp, emissions, make_channel
from phytorch.links import (
    EmissionLink,
)
from phytorch.modem import Constellation, random_bits
from phytorch.waveform import (
    Multicarrier,
    PilotSelector,
    TonePilots,
    pilot_family,
)

QPSK, AWGN = Constellation("qpsk"), make_channel("awgn")


def test_the_distributions_of_gaussian_samples(rng):
    blocks, levels = randn(rng, 200, 400, 16), torch.tensor([0.0, 4, 7]).double()
    assert_mean(emissions.power_ccdf(blocks, levels), torch.exp(-(10 ** (levels / 10))))
    assert_mean(emissions.power_ccdf(blocks, levels[1:], True), theory.papr_ccdf(levels[1:], 16))


def test_the_spectrum_is_centred_and_the_window_and_back_off_confine_it(rng):
    frame = Multicarrier(128, 12, cp=16, oversampling=4, rolloff=0.1)
    tones = frame(QPSK(random_bits((50, 2 * frame.n_data), rng)))
    stream = frame.to_stream(tones)
    density = emissions.power_spectrum(stream, 4, 16)
    assert_mean(density[:, 32 - 6 : 32 + 7], 1)
    assert density[:, 32 + 12 :].max() < 1e-3
    windowed = emissions.out_of_band_power(stream, 4).mean()
    assert (
        emissions.out_of_band_power(frame.replace(rolloff=0).to_stream(tones), 4).mean()
        > 50 * windowed
    )
    backoff = emissions.required_backoff(stream[:1], Rapp(0), 4, 1e-3).item()
    spills = [
        emissions.out_of_band_power(Impairments(Rapp(b)).amplify(stream[0]), 4)
        for b in (backoff, backoff - 0.03)
    ]
    assert spills[0] <= 1e-3 < spills[1]
    with pytest.raises(torch.linalg.LinAlgError, match="no back-off meets"):
        emissions.required_backoff(stream, Rapp(0), 4, 1e-12)


@pytest.mark.slow
def test_the_reference_peak_level_of_a_single_carrier_with_fet(rng):
    frame = Multicarrier(416, 12, pilots=TonePilots("fet", 4), oversampling=4)
    link = EmissionLink(QPSK, frame, thresholds_db=[7.77 - 0.12, 7.77 + 0.12])
    above, below = link(200, 0, rng)["ccdf"]["ccdf"].mean(0)
    assert above > 1e-4 > below


@pytest.mark.parametrize("family", ["chu_shifts", "chu_roots", "walsh"])
@pytest.mark.parametrize(("scheme", "rule"), [("fet", "peak"), ("fdspt", "sse")])
def test_selection_is_the_best_of_the_frames_built_one_by_one(rng, family, scheme, rule):
    def frame(values=None):
        return Multicarrier(
            64, 3, pilots=TonePilots(scheme, 8, blocks=[0, 2], values=values), oversampling=4
        )

    data = randn(rng, 20, frame().n_data)
    each = torch.stack([frame(values)(data) for values in pilot_family(family, 8, 4)])
    size = frame().to_time(each[:, :, [0, 2]]).abs()
    cost = size.amax(-1) if rule == "peak" else (size - 0.9 * 10**0.1).relu().square().sum(-1)
    tones, choice = PilotSelector(frame(), family, 4, rule, backoff_db=2)(frame()(data))
    assert torch.equal(choice, cost.argmin(0))
    assert_close(tones[:, 2], each[choice[:, 1], torch.arange(20), 2])
    assert_close(tones[:, 1], each[0, :, 1])
