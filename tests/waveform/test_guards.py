import pytest
import torch
from chains import iterative_link
from reference import C128, apply, assert_close, assert_mean, dft, randn

from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.design import exponential_window
from phytorch.equalization import (
    BandedEqualizer,
    DenseEqualizer,
    ExactEqualizer,
    OneTapEqualizer,
    PcgEqualizer,
)
from phytorch.errors import SetupWarning
from phytorch.estimation import LmmseEstimator, LsEstimator
from phytorch.links import BlockLink, Receiver, matched_waveform
from phytorch.modem import Constellation
from phytorch.theory import ber_awgn
from phytorch.waveform import Ofdm, Padded, PilotLayout, fdkd_pilots

N, GUARD = 16, 3
CHANNEL = make_channel(n_taps=4, doppler=0.02)
padded = pytest.mark.parametrize("guard", ["zero", "overlap_add", "known"])


def convolution(taps):
    """The linear convolution of N samples with taps [N + GUARD, l]."""
    matrix = torch.zeros(N + GUARD, N, dtype=C128)
    for column in range(N):
        for lag in range(taps.shape[1]):
            matrix[column + lag, column] = taps[column + lag, lag]
    return matrix


def test_overlap_add_takes_late_taps_for_the_wrapped_entries(rng):
    taps = randn(rng, N + GUARD, 4)
    folded = Padded(Ofdm(N), GUARD, overlap_add=True).fold_taps(taps.mT).mT
    expected = [[taps[p if p >= lag else N + p, lag] for lag in range(4)] for p in range(N)]
    assert torch.equal(folded, torch.tensor(expected))


@padded
@pytest.mark.parametrize(
    "equalizer", [ExactEqualizer, DenseEqualizer, lambda *a: PcgEqualizer(*a, iterations=60)]
)
def test_lmmse_behind_each_guard_equals_the_dense_formula(rng, guard, equalizer):
    waveform, pilots = (
        matched_waveform(CHANNEL, N, guard=guard),
        PilotLayout(N, [2], [1j], nulls=[8]),
    )
    draw = BlockLink(Constellation(), waveform, CHANNEL, {}, pilots).double().draw(1, rng)
    columns = (convolution(draw.taps[0]) @ dft(N).mH)[:, pilots.data_positions]
    front = torch.eye(N + GUARD, dtype=C128)
    if guard == "overlap_add":
        front = front[:N] + torch.cat([front[N:], 0 * front[: N - GUARD]])
    seen = front @ columns
    wiener = seen.mH @ torch.linalg.inv(seen @ seen.mH + 0.1 * front @ front.mH)
    result = equalizer(waveform, pilots)(draw.signal + draw.noise, draw.taps, 0.1, variance=True)
    assert_close(result.symbols[0], wiener @ front @ (columns @ draw.data[0] + draw.noise[0]), 1e-9)
    assert_close(result.error_var[0], 1 - (wiener @ seen).diagonal().real, 1e-9)


@padded
def test_on_a_static_channel_one_tap_per_subcarrier_is_enough(rng, guard):
    channel = CHANNEL.with_doppler(0)
    waveform = matched_waveform(channel, N, guard=guard)
    draw = BlockLink(Constellation(), waveform, channel, {}).double().draw(5, rng)
    for equalizer in (OneTapEqualizer(waveform), BandedEqualizer(waveform, band=2, loading=0)):
        assert_close(equalizer(draw.signal, draw.taps, 0).symbols, draw.data, 1e-7)


def test_a_known_guard_has_unit_power_and_padding_demodulates(rng):
    symbols, waveform = randn(rng, 2, N), Padded(Ofdm(N), GUARD, known=True)
    assert_close(waveform(symbols)[:, N:].abs(), torch.ones(2, GUARD))
    assert_close(waveform(symbols)[:, :N], apply(dft(N).mH, symbols))
    assert_close(waveform.demodulate(waveform(symbols)), symbols)


def test_overlap_add_pays_for_the_noise_of_the_guard_and_the_longer_fft_does_not(rng):
    channel = make_channel("awgn")
    for guard, loss_db in (("zero", 0), ("overlap_add", 10 * torch.tensor(1.5).log10())):
        waveform = matched_waveform(channel, N, cp=8, guard=guard)
        link = BlockLink(
            Constellation(), waveform, channel, {"a": Receiver(OneTapEqualizer(waveform))}
        )
        assert_mean(link(4000, 5, rng)["a"]["ber"], ber_awgn("qpsk", 5 - loss_db))


def test_short_padding_lets_the_block_before_leak_in(rng):
    with pytest.warns(SetupWarning, match="shorter"):
        link = BlockLink(
            Constellation(), matched_waveform(CHANNEL, N, cp=1, guard="zero"), CHANNEL, {}
        )
    draw = link.draw(3, rng)
    own = draw.taps[:, 0, 0] * link.waveform(draw.data)[:, 0]
    assert ((draw.signal[:, 0] - own).abs() > 1e-3).all()


@padded
@pytest.mark.parametrize("estimator", [LmmseEstimator, LsEstimator])
def test_closed_forms_of_the_estimators_hold_behind_each_guard(rng, guard, estimator):
    channel = make_channel(n_taps=3, doppler=0.005)
    waveform, pilots = matched_waveform(channel, 64, cp=6, guard=guard), fdkd_pilots(64, 4, 5)
    bem = make_bem(
        "dkl", waveform.span, channel, 2, window=exponential_window(waveform.size, channel, 2)
    )
    made = estimator(waveform, pilots, bem, channel, margin=1)
    link = BlockLink(
        Constellation(), waveform, channel, {"a": Receiver(None, made)}, pilots, ["nmse", "bem_mse"]
    )
    errors = link(4000, 30, rng)["a"]
    assert_mean(errors["nmse"], made.nmse(1e-3))
    assert_mean(errors["bem_mse"], made.coefficient_mse(1e-3))


GUARDS = ["cyclic", "zero", "overlap_add", "known"]
LEVELS = [(0, -20), (0, 80), (0.004, 35), (0.004, 80)]
QUICK = {("overlap_add", 0, 80), ("known", 0.004, 35)}


@pytest.mark.parametrize(
    ("guard", "doppler", "snr_db"),
    [
        pytest.param(*case, marks=() if case in QUICK else pytest.mark.slow)
        for case in [(guard, *level) for guard in GUARDS for level in LEVELS]
    ],
)
def test_every_iterative_receiver_works_behind_every_guard(rng, guard, doppler, snr_db):
    # The subcarriers of the longer FFT mix data and pilots even on a static channel.
    orthogonal = doppler == 0 and guard in ("cyclic", "overlap_add")
    for curve, metrics in iterative_link(guard, doppler=doppler)(100, snr_db, rng).items():
        assert all(values.isfinite().all() for values in metrics.values()), curve
        if snr_db > 0 and curve not in ("crb", "it_zf", "matched"):
            assert metrics["ber"].mean() < (1e-3 if orthogonal else 0.06), curve
