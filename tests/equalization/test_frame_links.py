"""The frames that compare waveforms: their channel, estimators, links and bad settings."""

import math
import re
import warnings
from functools import partial

import pytest
import torch
from marks import slow
from reference import assert_close, assert_mean, randn

from equalization.cases import quick
from equalization.frames import CHANNEL, FRAME, PILOTS, QPSK, through
from phytorch import equalization as eq
from phytorch.channel import Fading, PathChannel, make_channel
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import SparseEstimator, ThresholdEstimator
from phytorch.links import matched_waveform
from phytorch.links.curves.waveform import bound_curve, embedded_pilots, waveform_curve
from phytorch.links.curves.waveform_goodput import coded_curve, nr_curve
from phytorch.modem import LdpcCode
from phytorch.theory import ber_rayleigh
from phytorch.waveform import Ocdm, Ofdm, OfdmFrame, ZeroPaddedOtfs


def test_all_waveforms_fill_the_same_frame_with_the_same_energy():
    for kind in ("ofdm", "single_carrier", "otfs", "afdm", "ocdm"):
        waveform = FRAME(kind=kind)
        sent = waveform(torch.eye(waveform.n, dtype=torch.complex128))
        assert sent.shape[-1] == 8 * (16 + 2)
        assert float(sent.abs().square().sum()) == pytest.approx(8 * 18)
        assert float(PILOTS(waveform).known_symbols.abs().square().sum()) == pytest.approx(40)
    assert FRAME(kind="otfs", guard="zero").period == 8 * 18


def test_the_frames_and_ocdm_are_their_definitions(rng):
    x = randn(rng, 24)
    assert_close(OfdmFrame(8, 3, cp=2)(x), Ofdm(8, cp=2)(x.view(3, 8)).flatten())
    padded = ZeroPaddedOtfs(6, 4, 2)(x).view(4, 8)
    assert_close(padded[:, :6], torch.fft.ifft(x.view(6, 4), norm="ortho").mT)
    assert not padded[:, 6:].any()
    lag = (torch.arange(24)[:, None] - torch.arange(24)).double()
    assert_close(Ocdm(24).to_time(x), torch.exp(-1j * math.pi * lag**2 / 24) @ x / 24**0.5)


def test_each_path_has_one_shift_and_the_moments_are_those_of_jakes(rng):
    taps = Fading(CHANNEL, 101).double()((4000, 2), rng)
    turns = taps[:, :, 1:] / taps[:, :, :-1]
    assert_close(turns, turns[:, :1, :1].expand_as(turns), 1e-9)  # at both antennas
    for lag in (0, 30, 100):
        products = (taps[:, 0, lag] * taps[:, 0, 0].conj()).sum(-1).real
        bessel = torch.special.bessel_j0(torch.tensor(2 * math.pi * 0.006 * lag).double())
        assert_mean(products, float(bessel))


def test_paths_that_share_a_tap_keep_their_own_shifts(rng):
    units = {"n": 64, "subcarrier_spacing_hz": 15e3, "interpolation": "nearest"}
    eva = make_channel("eva", doppler=0.2, one_shift_per_path=True, **units)
    rows = Fading(eva, 400).double()((9,), rng).mT
    ranks = torch.linalg.matrix_rank(rows.unfold(-1, 200, 1), rtol=1e-9)
    assert ranks.median(0).values.tolist() == [5, 2, 2]


@pytest.mark.parametrize("kind", ["otfs", "afdm"])
def test_the_bound_on_equal_still_taps_is_maximum_ratio_combining(rng, kind):
    channel = make_channel("uniform", n_taps=2, doppler=0)
    link = bound_curve(kind, partial(matched_waveform, channel, 4, symbols=2), QPSK, channel)
    expected = ber_rayleigh("qpsk", 8 - 10 * math.log10(2), branches=2)
    assert_mean(link(20000, 8, rng)["link"]["ber"], float(expected))


def test_soft_symbols_improve_the_estimate_of_each_antenna(rng):
    iterative = partial(eq.EpEqualizer, constellation=QPSK, passes=2)
    parts = "otfs", FRAME, QPSK, CHANNEL, PILOTS, iterative
    first, refined = (waveform_curve(*parts, k, ["nmse", "ber"], n_rx=2) for k in (0, 1))
    errors = first(200, 15, rng)["link"]["nmse"]
    assert_mean(errors, float(first.receiver("link").estimator.nmse(10**-1.5)))
    assert refined(50, 15, rng)["link"]["nmse"].mean() < errors.mean() / 2


def sounded(waveform, layout, paths, rng):
    taps = paths.double()(waveform.period)
    data = QPSK(torch.randint(2, (2 * layout.n_data,), generator=rng)).to(taps.dtype)
    return through(waveform, layout(data), taps), waveform.remove_guard(taps, -2)


@pytest.mark.parametrize("guard", ["cyclic", "zero"])
def test_the_threshold_finds_paths_on_the_grid_and_drops_those_below_it(rng, guard):
    waveform = FRAME(kind="otfs", guard=guard)
    layout, shifts = PILOTS(waveform), [2 / 144, -3 / 144, 0]
    received, taps = sounded(waveform, layout, PathChannel([1, 0.5j, 0.04], [0, 1, 2], shifts), rng)
    estimator = ThresholdEstimator(waveform, layout, CHANNEL)
    assert_close(estimator(received, 0.006).taps, taps, 1e-6)
    # The weak echo has the power 40 · 0.04² = 0.064, which is 9 times 0.0071.
    assert_close(estimator(received, 0.008).taps, taps * torch.tensor([1, 1, 0]), 1e-6)


@pytest.mark.parametrize("kind", ["otfs", slow("afdm")])
def test_the_sparse_estimator_finds_paths_off_both_grids(rng, kind):
    rows = [[1, 0.37, 0.0043], [0.6, 1.81, -0.0021]]
    channel = make_channel("paths", paths=rows, sinc_margin=1)
    waveform = matched_waveform(channel, 32, kind=kind, symbols=8)
    layout = embedded_pilots(waveform, channel)
    paths = PathChannel([0.8, 0.5j], [0.37, 1.81], [0.0033, -0.0021], sinc_margin=1)
    received, taps = sounded(waveform, layout, paths, rng)
    received = received + 0.1 * randn(rng, 100, len(received))
    found = [SparseEstimator(waveform, layout, channel, iterations=k) for k in (0, 10)]
    flat, sparse = ((x(received, 0.01).taps - taps).abs().square().sum(-1).mean() for x in found)
    assert sparse < flat / 2
    # With the places known, each of the two gains would cost the noise over the pilot's energy.
    assert 1 < sparse / (2 * 0.01 / len(layout.positions)) < 8


@pytest.mark.parametrize("kind", quick(["ofdm", "otfs", "afdm", "ocdm"], "otfs"))
def test_a_warning_about_pilots_names_a_count_that_does(kind):
    channel = make_channel(n_taps=3, doppler=0.004)
    frame = partial(matched_waveform, channel, 32, symbols=8)

    def build(count):
        waveform_curve(kind, frame, QPSK, channel, embedded_pilots(None, channel, count))

    with pytest.warns(SetupWarning, match="Raise pilots.count to") as caught:
        build(16)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        build(int(re.search(r"count to (\d+)", str(caught[0].message))[1]))


def test_otfs_with_its_default_pilots_has_no_floor(rng):
    link = waveform_curve("otfs", FRAME, QPSK, CHANNEL, PILOTS, metrics=["nmse"])
    assert link(50, 50, rng)["link"]["nmse"].mean() < 1e-5


def test_goodput_charges_pilots_and_guards(rng):
    code, iterative = LdpcCode(0.5), partial(eq.EpEqualizer, constellation=QPSK)
    # Half of the data's bits, over 8 · 18 samples. AFDM turns all prefixes but one into data.
    for kind, data in {"ofdm": 128 - 40, "otfs": 128 - 40, "afdm": 142 - 40}.items():
        link = coded_curve(kind, FRAME, QPSK, CHANNEL, PILOTS, iterative, code, n_rx=2, passes=1)
        assert link.derived["goodput"][1](0.25) == pytest.approx(0.75 * data / 144)
        assert [link(8, snr, rng)["link"]["fer"].mean() for snr in (-15, 25)] == [1, 0]


def test_the_nr_slot_meets_the_same_paths_in_seconds_and_hertz():
    slot = nr_curve(16, 15e3, QPSK, CHANNEL, LdpcCode(0.5)).link
    n, (paths, delays) = slot.transmitter.slot.n, slot.channel.by_path()
    assert (delays / n).tolist() == [0, 1 / 16, 2 / 16]
    assert paths.doppler * n == pytest.approx(0.006 * 16)
    assert not paths.drawn_from_components
    assert slot.transmitter.mcs == 7  # QPSK at 526 / 1024


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FRAME(kind="ofdm", guard="zero"), "OFDM takes cyclic"),
        (lambda: PILOTS(FRAME(kind="ofdm"), count=20), "give a multiple"),
        (lambda: eq.RakeEqualizer(FRAME(kind="otfs"), QPSK), "guard=zero"),
        (lambda: eq.MessagePassingEqualizer(FRAME(kind="afdm"), QPSK), "takes OTFS"),
        (lambda: eq.DiversityEqualizer(FRAME(kind="ofdm"), QPSK), "as a slot"),
        (lambda: make_channel("awgn", one_shift_per_path=True), "fading paths"),
        (lambda: waveform_curve("otfs", FRAME, QPSK, CHANNEL, estimation="sparse"), "needs pilots"),
        (
            lambda: ThresholdEstimator(otfs := FRAME(kind="otfs"), PILOTS(otfs, count=3), CHANNEL),
            "40 would do",
        ),
    ],
)
def test_bad_settings_name_their_remedy(make, message):
    with pytest.raises(ParameterError, match=message):
        make()


def test_a_run_prints_each_frame(phytorch):
    frame = "n=16 waveform.symbols=8 channel.n_taps=3 pilots=embedded"
    done = phytorch(f"experiment=waveforms {frame} curves=[ofdm,afdm] snr_db=10 mc.blocks=4")
    assert "OfdmFrame(16×8, cp=2), 0.24 MHz for 0.6 ms, 88 data symbols" in done.stderr
    assert "0.24 MHz for 0.6 ms, 102 data symbols, 204 bits, mean power 1.00" in done.stderr
