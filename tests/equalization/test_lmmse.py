"""The linear equalizers of one block, against their dense formulas."""

import math
from functools import partial

import pytest
import torch
from marks import slow
from reference import (
    C128,
    apply,
    assert_close,
    assert_mean,
    band_mask,
    cyclic_matrix,
    dft,
    jakes_covariance,
    randn,
)

from equalization.cases import quick
from phytorch.channel import Fading, make_channel
from phytorch.design import exponential_window
from phytorch.equalization import (
    BandedEqualizer,
    DenseEqualizer,
    ExactEqualizer,
    OneTapEqualizer,
    PcgEqualizer,
)
from phytorch.equalization.base import inverse_columns, inverse_entries
from phytorch.errors import ParameterError
from phytorch.linalg import BandMatrix, normal_bands
from phytorch.links import BlockLink
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout, SingleCarrier, Window, fdkd_pilots, named_window

N = 40
CHANNEL = make_channel(n_taps=3, doppler=0.02)
LAYOUTS = {
    "data only": PilotLayout(N),
    "pilots": PilotLayout(N, [3, 4, 30], [1j, 0, 2 - 1j], nulls=3),
}
EXACT = {
    "dense": DenseEqualizer,
    "exact": ExactEqualizer,
    **{
        p: partial(PcgEqualizer, iterations=120, preconditioner=p)
        for p in ("factored", "jacobi", "none")
    },
}
layouts = pytest.mark.parametrize("pilots", LAYOUTS.values(), ids=LAYOUTS)


def problem(rng, pilots, waveform=dft(N).mH):  # noqa: B008
    """Taps, a received block, the data's columns, and the block once the pilots are cancelled."""
    taps, received = Fading(CHANNEL, N).double()((2, 3), rng), randn(rng, 2, 3, N)
    matrix = cyclic_matrix(taps) @ waveform
    return (
        taps,
        received,
        matrix[..., pilots.data_positions],
        received - matrix @ pilots.known_symbols,
    )


@layouts
@pytest.mark.parametrize("name", quick(EXACT, "dense", "exact", "factored"))
@pytest.mark.parametrize(
    ("waveform", "matrix"), [(Ofdm(N), dft(N).mH), (SingleCarrier(N), torch.eye(N, dtype=C128))]
)
def test_lmmse_equalizers_equal_the_dense_formula(rng, name, pilots, waveform, matrix):
    taps, received, columns, residual = problem(rng, pilots, matrix)
    noise_var = torch.tensor([0.01, 0.1, 1.0], dtype=torch.float64)
    wiener = columns.mH @ torch.linalg.inv(
        columns @ columns.mH + noise_var[:, None, None] * torch.eye(N)
    )
    result = EXACT[name](waveform, pilots)(received, taps, noise_var, variance=True)
    assert_close(result.symbols, apply(wiener, residual), 1e-9)
    assert_close(result.error_var, 1 - (wiener @ columns).diagonal(dim1=-2, dim2=-1).real, 1e-9)


@layouts
def test_zero_forcing(rng, pilots):
    taps, received, columns, residual = problem(rng, pilots)
    inverse = torch.linalg.pinv(columns)
    equalizer = DenseEqualizer(Ofdm(N), pilots, "zf")
    symbols, variance = equalizer(received, taps, 0.1, variance=True).unbiased()
    assert_close(symbols, apply(inverse, residual), 1e-8)
    assert_close(variance, 0.1 * inverse.abs().square().sum(-1), 1e-8)
    with pytest.raises(torch.linalg.LinAlgError, match="singular"):
        equalizer(received, 0 * taps, 0.1)


def test_without_the_constraint_pilots_are_only_cancelled(rng):
    pilots = LAYOUTS["pilots"]
    taps, received, _, residual = problem(rng, pilots)
    expected = pilots.extract(DenseEqualizer(Ofdm(N))(residual, taps, 0.1).symbols)
    assert_close(
        ExactEqualizer(Ofdm(N), pilots, constrain=False)(received, taps, 0.1).symbols, expected
    )


@layouts
@pytest.mark.parametrize("loading", [0, 0.03, "auto"])
@pytest.mark.parametrize("band", [0, 4, 30])
def test_banded_equalizer_equals_its_dense_form(rng, pilots, band, loading):
    window = exponential_window(N, CHANNEL, min(band, 4))
    taps, received, columns, residual = problem(rng, pilots)
    front = dft(N) * window.weights
    kept = (front @ cyclic_matrix(taps) @ dft(N).mH * band_mask(N, band))[
        ..., pilots.data_positions
    ]
    epsilon = loading
    if loading == "auto":
        outside = dft(N).mH @ (front * ~band_mask(N, band)[0, :, None])
        epsilon = (outside @ jakes_covariance(N, 0.02) @ outside.mH).diagonal().real.max()
    total = kept @ kept.mH + 0.01 * front @ front.mH + epsilon * torch.eye(N, dtype=C128)
    wiener = kept.mH @ torch.linalg.inv(total)
    equalizer = BandedEqualizer(
        Ofdm(N), pilots, band=band, window=window, loading=loading, channel=CHANNEL
    )
    result = equalizer(received, taps, 0.01, variance=True)
    assert_close(result.symbols, apply(wiener @ front, residual), 1e-7)
    gain = (wiener @ kept).diagonal(dim1=-2, dim2=-1)
    assert_close(result.gain, gain, 1e-7)
    noise = 0.01 * (wiener @ front).abs().square().sum(-1)
    for found, own in ((result.error_var, 1 + 0 * gain), (result.disturbance_var, gain)):
        missed = wiener @ front @ columns - torch.diag_embed(own)
        assert_close(found, missed.abs().square().sum(-1) + noise, 1e-7)


def test_with_the_whole_band_the_window_does_not_matter(rng):
    taps = randn(rng, 9, 2)
    received = randn(rng, 9)
    window = Window(1 + torch.rand(9, generator=rng))
    result = BandedEqualizer(Ofdm(9), band=8, window=window, loading=0)(received, taps, 0.1)
    assert_close(result.symbols, DenseEqualizer(Ofdm(9))(received, taps, 0.1).symbols, 1e-9)


def test_a_window_outside_the_band_keeps_the_matrix_definite(rng):
    equalizer = BandedEqualizer(Ofdm(N), band=2, window=named_window("blackman", N), loading=0)
    result = equalizer(randn(rng, N), torch.zeros(N, 1), 1.0)
    assert not result.symbols.any()


@layouts
def test_one_tap_is_the_lmmse_equalizer_of_a_static_channel(rng, pilots):
    taps, received = randn(rng, 2, 1, 3).expand(-1, N, -1), randn(rng, 2, N)
    one_tap, dense = (
        e(Ofdm(N), pilots)(received, taps, 0.1, variance=True)
        for e in (OneTapEqualizer, DenseEqualizer)
    )
    assert_close(one_tap.symbols, dense.symbols)
    assert_close(one_tap.error_var, dense.error_var)


def test_one_tap_uses_the_diagonal_and_counts_the_rest_as_noise(rng):
    taps, received = randn(rng, N, 3), randn(rng, N)
    matrix = dft(N) @ cyclic_matrix(taps) @ dft(N).mH
    own = matrix.diagonal()
    ici = (matrix - torch.diag(own)).abs().square().sum() / N
    expected = own.conj() * (dft(N) @ received) / (own.abs().square() + 0.1 + ici)
    assert_close(OneTapEqualizer(Ofdm(N))(received, taps, 0.1).symbols, expected)


def test_reference_values_of_the_ici_receivers():
    time = torch.arange(32.0).double()[:, None]
    lag = torch.arange(3.0).double()
    k = torch.arange(32)
    taps = (
        torch.exp(1j * (lag**2 + 2 * torch.pi * 0.2 * torch.cos(1 + 2 * lag) * time / 32)) / 3**0.5
    )
    received = (
        cyclic_matrix(taps)
        @ dft(32).mH
        @ torch.exp(1j * torch.pi * (2 * (k**2 % 7) + 1).double() / 4)
    )
    exact = ExactEqualizer(Ofdm(32))(received, taps, 0.01, variance=True)
    forced = DenseEqualizer(Ofdm(32), criterion="zf")(received, taps, 0.01, variance=True)
    jacobi = PcgEqualizer(Ofdm(32), iterations=3, preconditioner="jacobi")(received, taps, 0.01)
    assert exact.error_var.mean() == pytest.approx(0.017139, abs=1e-6)
    assert forced.error_var.mean() == pytest.approx(0.017671, abs=1e-6)
    assert (jacobi.symbols - exact.symbols).norm() / exact.symbols.norm() == pytest.approx(
        0.079118, abs=1e-6
    )


def test_the_pcg_error_falls_at_every_step_and_a_full_preconditioner_needs_one(rng):
    taps, received, columns, _ = problem(rng, LAYOUTS["data only"])
    exact = ExactEqualizer(Ofdm(N))(received, taps, 1e-3).symbols
    errors = [
        PcgEqualizer(Ofdm(N), iterations=k)(received, taps, 1e-3).symbols - exact
        for k in range(1, 7)
    ]
    norms = torch.stack(
        [apply(columns, e).norm(dim=-1) ** 2 + 1e-3 * e.norm(dim=-1) ** 2 for e in errors]
    )
    assert (norms.diff(dim=0) < 0).all()
    assert_close(
        PcgEqualizer(Ofdm(N), iterations=1, fir_length=N)(received, taps, 1e-3).symbols, exact, 1e-9
    )


def test_error_variances_are_calibrated_and_symbols_unbiased(rng):
    ofdm, pilots = Ofdm(N, 2), LAYOUTS["pilots"]
    draw = BlockLink(Constellation("16qam"), ofdm, CHANNEL, {}, pilots).draw(3000, rng)
    result = ExactEqualizer(ofdm, pilots)(
        draw.signal + 0.3 * draw.noise, draw.taps, 0.09, variance=True
    )
    symbols, variance = result.unbiased()
    assert_mean(((symbols - draw.data).abs().square() / variance).mean(-1), 1)
    assert_mean(((symbols - draw.data) * draw.data.conj()).mean(-1), 0)


@pytest.mark.parametrize("snr_db", quick([-20, 20, 40, 41, 60, 80], 40, 80))
@pytest.mark.parametrize("doppler", quick([0, 0.004], 0.004))
def test_single_precision_stays_far_more_accurate_than_the_noise(rng, snr_db, doppler):
    ofdm, pilots, noise_var = Ofdm(256, 5), fdkd_pilots(256, 6, 9), 10 ** (-snr_db / 10)
    draw = BlockLink(Constellation(), ofdm, make_channel(doppler=doppler), {}, pilots).draw(24, rng)
    received = draw.signal + noise_var**0.5 * draw.noise
    expected = DenseEqualizer(ofdm, pilots)(received, draw.taps, noise_var, variance=True)
    result = ExactEqualizer(ofdm, pilots)(received, draw.taps, noise_var, variance=True)
    assert result.symbols.dtype == torch.complex64
    assert ((result.symbols - expected.symbols).abs() < 0.1 * expected.error_var.sqrt()).all()
    assert ((result.error_var / expected.error_var - 1).abs() < 0.02).all()


@pytest.mark.parametrize(
    "make",
    [
        OneTapEqualizer,
        DenseEqualizer,
        partial(DenseEqualizer, criterion="zf"),
        ExactEqualizer,
        partial(BandedEqualizer, band=2, window=named_window("hann", 8), loading=0.1),
        partial(PcgEqualizer, iterations=2, fir_length=3),
        slow(partial(PcgEqualizer, iterations=20, gradient="implicit")),
    ],
)
def test_gradients_of_symbols_and_variances(rng, make):
    equalizer = make(Ofdm(8), PilotLayout(8, [2], [1j], nulls=[5]))

    def run(*inputs):
        return equalizer(*inputs, variance=True).unbiased()

    inputs = [randn(rng, 2, 8), randn(rng, 2, 8, 2), torch.tensor([0.3, 0.5], dtype=torch.float64)]
    assert torch.autograd.gradcheck(run, [x.requires_grad_() for x in inputs], fast_mode=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ExactEqualizer(Ofdm(8, 2))(torch.ones(10), torch.ones(8, 1), 0.1),
            "received.shape",
        ),
        (lambda: ExactEqualizer(Ofdm(8))(torch.ones(8), torch.ones(2, 8), 0.1), "taps.shape"),
        (lambda: ExactEqualizer(Ofdm(8))(torch.ones(8), torch.ones(8, 1), -1), "noise_var=-1"),
        (
            lambda: ExactEqualizer(Ofdm(8))(torch.ones(8), torch.ones(8, 1), math.nan),
            "noise_var=nan",
        ),
        (lambda: ExactEqualizer(Ofdm(8), PilotLayout(9)), "same n"),
        (lambda: BandedEqualizer(Ofdm(8), band=3, loading=0), "even"),
        (lambda: BandedEqualizer(Ofdm(8), band=2), "pass channel"),
        (lambda: OneTapEqualizer(Ofdm(2), PilotLayout(2, [0, 1])), "no position for data"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ParameterError, match=message):
        call()


def test_the_parts_of_the_posterior_covariance_are_those_of_the_dense_one(rng):
    ofdm, positions = Ofdm(8), torch.tensor([1, 6])
    channel, noise_var = BandMatrix(randn(rng, 1, 3, 8)), torch.tensor([[0.1]]).double()
    seen = channel.to_dense()[0] @ dft(8).mH
    inverse = torch.linalg.inv(seen.mH @ seen + noise_var * torch.eye(8))
    bands = normal_bands(channel, noise_var)
    assert_close(inverse_columns(ofdm, bands, positions)[0], inverse.mT[positions])
    assert_close(inverse_entries(ofdm, bands, positions)[0], inverse.diag().real[positions])
    error_var = ExactEqualizer(ofdm).error_var(channel, noise_var)
    assert_close(error_var, noise_var * inverse.diag().real)
