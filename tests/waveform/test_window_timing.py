"""Where the FFT window lies when the guard is shorter than the channel's filter."""

import numpy as np
import pytest
from reference import assert_mean

from phytorch.channel import Fading, GivenTaps, make_channel
from phytorch.equalization import OneTapEqualizer
from phytorch.errors import SetupWarning
from phytorch.links import BlockLink, Receiver
from phytorch.modem import Constellation
from phytorch.waveform import Afdm, Ofdm, Otfs, Padded, PilotLayout, SingleCarrier

UNITS = {"n": 128, "subcarrier_spacing_hz": 15e3}
EVA = make_channel("eva", **UNITS)


def mismatch(waveform, channel, rng, trials):
    """What arrives, less what a cyclic channel would give: ``[trials, samples]``."""
    draw = BlockLink(Constellation(), waveform, channel, {}).double().draw(trials, rng)
    block = waveform.cyclic_block(draw.data)
    return draw.signal - waveform.channel_matrix(draw.taps.mT).matvec(block)


@pytest.mark.slow
def test_eva_behind_ltes_prefix_has_its_true_error_floor_and_no_warning(rng):
    ofdm, tones = Ofdm(128, cp=9), PilotLayout(128, nulls=[0, *range(37, 92)])
    curves = {"a": Receiver(OneTapEqualizer(ofdm, tones))}
    ber = BlockLink(Constellation("64qam"), ofdm, EVA, curves, tones)(3000, 50, rng)["a"]["ber"]
    # A plain convolution gives 1.4e-4 with a well-timed window, and 7e-4 on the first precursor.
    assert ber.mean() < 1.4e-4 + 3 * ber.std() / 3000**0.5 < 3e-4


@pytest.mark.parametrize(
    "waveform",
    [
        Ofdm(128, 9),
        pytest.param(Ofdm(128, 11, rolloff=2), marks=pytest.mark.slow),
        pytest.param(SingleCarrier(128, 9), marks=pytest.mark.slow),
        pytest.param(Otfs(128, 2, cp=9, prefix="symbol"), marks=pytest.mark.slow),
        pytest.param(Afdm(128, 3 / 256, cp=9), marks=pytest.mark.slow),
    ],
    ids=["ofdm", "ramp", "single_carrier", "otfs", "afdm"],
)
def test_the_window_leaves_the_least_interference_of_any_timing(rng, waveform):
    powers, lags = EVA.tap_covariance.diagonal().real.numpy(), np.arange(EVA.n_taps)
    # A tap outside the guard misses samples of its own block and takes those of another.
    errors = [2 * powers @ np.abs(lags - lags.clip(first, first + 9)) for first in range(9)]
    energy = mismatch(waveform, EVA.with_doppler(1e-3), rng, 2000).abs().square().sum(-1)
    if waveform.rolloff:  # a ramp lets the other block in only gradually
        assert energy.mean() < min(errors)
    else:
        assert_mean(energy / waveform.segments, min(errors))
    assert min(errors) < errors[0] / 2


@pytest.mark.parametrize(
    "waveform",
    [
        Ofdm(32, 3),
        Otfs(32, 2, cp=3, prefix="symbol"),
        Padded(Ofdm(32), 3),
        Padded(Ofdm(32), 3, True),
    ],
    ids=["ofdm", "otfs", "zero", "known"],
)
def test_paths_that_arrive_late_together_need_only_their_own_spread(rng, waveform):
    channel = make_channel("paths", paths=[[1, 5, 0.01], [0.5, 8, -0.02]])
    assert mismatch(waveform, channel, rng, 3).abs().max() < 1e-12


def test_given_taps_are_timed_by_their_first_strong_tap(rng):
    given = GivenTaps(Fading(EVA, 1)((500,), rng))
    assert given.window_start(9) == EVA.window_start(9) > 0


def test_a_guard_that_covers_the_filter_or_paths_on_samples_keep_the_first_tap():
    assert EVA.window_start(EVA.n_taps - 1) == 0
    assert make_channel("uniform", n_taps=20).window_start(4) == 0


def test_the_warning_asks_for_a_guard_that_covers_the_paths():
    # ETU spans 5 µs, which is 9.6 samples.
    with pytest.warns(SetupWarning, match="cp=10 covers it"):
        BlockLink(Constellation(), Ofdm(128, 9), make_channel("etu", **UNITS), {})
    with pytest.warns(SetupWarning, match="cp=17 covers it"):
        BlockLink(Constellation(), Padded(Ofdm(128), 9, overlap_add=True), EVA, {})
