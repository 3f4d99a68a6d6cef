"""Ancora's iterative receivers for inter-carrier interference, against dense forms."""

from functools import partial

import pytest
import torch
from chains import ICI_EQUALIZERS
from marks import slow
from reference import C128, apply, assert_close, assert_mean, band_mask, cyclic_matrix, dft, randn
from torch.utils._python_dispatch import TorchDispatchMode

from equalization.cases import quick
from phytorch import _batches
from phytorch.channel import Fading, make_channel
from phytorch.equalization import (
    ExactEqualizer,
    MatchedFilter,
    NonstationaryEqualizer,
    OneTapEqualizer,
    PcgEqualizer,
    PicEqualizer,
    StationaryEqualizer,
)
from phytorch.links import BlockLink
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, PilotLayout

N, OFDM = 32, Ofdm(32, 2)
TIME, LAG, TONE = torch.arange(32.0).double()[:, None], torch.arange(3.0).double(), torch.arange(32)
TAPS = torch.exp(1j * (LAG**2 + 2 * torch.pi * 0.2 * torch.cos(1 + 2 * LAG) * TIME / 32)) / 3**0.5
H = dft(N) @ cyclic_matrix(TAPS) @ dft(N).mH
EYE = torch.eye(N, dtype=C128)
SYMBOLS = torch.exp(1j * torch.pi * (2 * (TONE**2 % 7) + 1).double() / 4)
RECEIVED = dft(N).mH @ H @ SYMBOLS


def as_matrix(equalizer, taps=TAPS, noise_var=0.01):
    """What it does to the received tones."""
    return equalizer(dft(N).conj(), taps, noise_var).symbols.T


def local_wiener(length):
    covariance, rows = H @ H.mH + 0.01 * EYE, torch.zeros_like(H)
    for k, near in enumerate(band_mask(N, length - 1)):
        rows[k, near] = H[near, k].conj() @ torch.linalg.inv(covariance[near][:, near])
    return rows


@pytest.mark.parametrize(
    ("name", "mse"),
    [
        ("p_zf", 0.032100),
        ("p_it_zf", 0.021389),
        ("id_p_it", 0.019797),
        ("s_p_bem", 0.018444),
        ("ns_p_bem_printed", 0.026696),
        ("ns_p_bem", 0.017417),
    ],
)
def test_reference_errors_at_two_stages(name, mse):
    result = ICI_EQUALIZERS[name](OFDM, iterations=1)(RECEIVED, TAPS, 0.01, variance=True)
    assert result.error_var.mean() == pytest.approx(mse, abs=1e-6)


@pytest.mark.parametrize(("name", "distance"), [("printed", 0.044814), ("flexible", 0.044937)])
def test_reference_distances_of_pcg(name, distance):
    exact = ExactEqualizer(OFDM)(RECEIVED, TAPS, 0.01).symbols
    result = PcgEqualizer(OFDM, None, 3, name, 3)(RECEIVED, TAPS, 0.01).symbols
    assert (result - exact).norm() / exact.norm() == pytest.approx(distance, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "preconditioner"),
    [
        ("it_zf", lambda: EYE),
        ("p_zf", lambda: torch.diag(1 / H.diagonal())),
        ("p_it_zf", lambda: local_wiener(3)),
    ],
)
def test_the_error_operator_of_k_stages_is_the_kth_power(name, preconditioner):
    equalizer, product = ICI_EQUALIZERS[name](OFDM, iterations=2), preconditioner() @ H
    assert_close(EYE - as_matrix(equalizer) @ H, torch.linalg.matrix_power(EYE - product, 3), 1e-8)
    assert equalizer.condition_number(TAPS[None], 0.01).item() == pytest.approx(
        torch.linalg.cond(product).item()
    )


def test_the_matched_filter_and_the_limit_of_a_stationary_receiver():
    assert_close(as_matrix(MatchedFilter(OFDM)), H.mH)
    result = StationaryEqualizer(OFDM, iterations=200, branches=2)(RECEIVED, TAPS, 0.01)
    assert_close(result.symbols, SYMBOLS, 1e-9)
    assert not result.diverged


@pytest.mark.parametrize(("length", "taps"), [slow(N, TAPS), (3, TAPS[:1].expand(N, -1))])
def test_a_full_filter_or_a_static_channel_gives_mmse_at_once(length, taps):
    expected = as_matrix(ExactEqualizer(OFDM), taps)
    for equalizer in (
        StationaryEqualizer(OFDM, iterations=0, fir_length=length),
        NonstationaryEqualizer(OFDM, iterations=0, fir_length=length),
        NonstationaryEqualizer(OFDM, iterations=2, fir_length=length, combine=True),
        PcgEqualizer(OFDM, None, 1, "printed", length),
    ):
        assert_close(as_matrix(equalizer, taps), expected, 1e-7)


def test_tap_selection_gives_the_long_filter_to_the_worst_tones():
    own = H.diagonal().abs().square()
    sir = own / (H.abs().square().sum(-1) - own)
    worst = sir <= sir.sort().values[6]
    expected = torch.where(worst[:, None], local_wiener(3), local_wiener(1))
    threshold = float(10 * sir.sort().values[6:8].mean().log10())
    for option in ({"selected_tones": 7}, {"sir_threshold_db": threshold}):
        assert_close(as_matrix(StationaryEqualizer(OFDM, iterations=0, **option)), expected, 1e-8)


@pytest.mark.parametrize("name", [n for n in ICI_EQUALIZERS if n != "pic" and "pcg" not in n])
def test_sinr_and_mutual_information_follow_from_the_receiver_matrix(name):
    pilots = PilotLayout(N, nulls=[4, 20])
    equalizer = ICI_EQUALIZERS[name](OFDM, pilots)
    w = as_matrix(equalizer)
    g = w @ H[:, pilots.data_positions]
    useful = g.diagonal().abs().square()
    sinr = useful / (g.abs().square().sum(-1) - useful + 0.01 * w.abs().square().sum(-1))
    result = equalizer(RECEIVED, TAPS, 0.01, variance=True)
    symbols, variance = result.unbiased()
    assert_close(result.sinr(), sinr, 1e-8)
    assert_close(variance, 1 / sinr, 1e-8)
    assert_close(symbols, result.symbols / g.diagonal(), 1e-8)
    assert result.mutual_information() == pytest.approx(torch.log2(1 + sinr).mean())


def test_id_p_it_never_gets_worse_and_never_beats_mmse(rng):
    taps = Fading(make_channel(n_taps=3, doppler=0.02), N).double()((8,), rng)
    equalizers = [NonstationaryEqualizer(OFDM, iterations=k) for k in range(6)] + [
        ExactEqualizer(OFDM)
    ]
    errors = torch.stack([e(RECEIVED, taps, 0.01, variance=True).error_var for e in equalizers])
    assert (errors.diff(dim=0) < 1e-10).all()


def test_flexible_pcg_reaches_mmse_within_n_steps_where_the_printed_form_can_stall(rng):
    ofdm = Ofdm(64)
    taps = Fading(make_channel("uniform", n_taps=4, doppler=0.004), 64).double()((60,), rng)
    received = randn(rng, 60, 64)
    exact = ExactEqualizer(ofdm)(received, taps, 1e-3).symbols

    def distances(name):
        result = PcgEqualizer(ofdm, None, 64, name, 3)(received, taps, 1e-3)
        return (result.symbols - exact).norm(dim=-1) / exact.norm(dim=-1)

    assert distances("flexible").max() < 1e-6
    assert 1e-3 < distances("printed").max() < torch.inf


@pytest.mark.parametrize("dtype", [torch.complex64, slow(C128)])
def test_a_diverging_iteration_is_flagged_and_stays_finite(rng, dtype):
    taps = Fading(make_channel("uniform", n_taps=3, doppler=0.008), N).double()((200,), rng)
    tones = dft(N) @ cyclic_matrix(taps) @ dft(N).mH
    radius = (
        torch.linalg.eigvals(EYE - tones / tones.diagonal(dim1=1, dim2=2)[..., None]).abs().amax(-1)
    )
    equalizer = StationaryEqualizer(OFDM, iterations=300, preconditioner="diagonal")
    result = equalizer(apply(dft(N).mH @ tones, SYMBOLS).to(dtype), taps.to(dtype), 0.01)
    assert result.symbols.abs().square().isfinite().all()
    assert 10 < result.diverged.sum() < 190
    assert result.diverged[radius > 1.05].all()
    assert not result.diverged[radius < 0.95].any()


def test_pic_with_right_decisions_removes_all_ici(rng):
    qpsk, noise = Constellation(), 0.01 * randn(rng, N)
    pic = PicEqualizer(OFDM, constellation=qpsk.double(), iterations=2)
    static = TAPS.mean(0).expand(N, -1)
    expected = OneTapEqualizer(OFDM)(
        cyclic_matrix(static) @ dft(N).mH @ SYMBOLS + noise, static, 0.01
    )
    assert_close(pic(RECEIVED + noise, TAPS, 0.01).symbols, expected.symbols)


@pytest.mark.parametrize("name", ["s_p_bem", "ns_p_bem"])
@pytest.mark.slow
def test_error_variances_hold_in_simulation_with_pilots_and_in_single_precision(rng, name):
    pilots = PilotLayout(N, [3, 19], [2, 2j])
    draw = BlockLink(Constellation(), OFDM, make_channel(n_taps=3, doppler=0.005), {}, pilots).draw(
        600, rng
    )
    received = draw.signal + 0.1 * draw.noise
    result = ICI_EQUALIZERS[name](OFDM, pilots)(received, draw.taps, 0.01, variance=True)
    assert_mean(((result.symbols - draw.data).abs().square() / result.error_var).mean(-1), 1)


@pytest.mark.parametrize(
    "name", quick([n for n in ICI_EQUALIZERS if n != "pic"], "matched", "s_p_bem", "id_p_it")
)
def test_gradients(rng, name):
    equalizer = ICI_EQUALIZERS[name](Ofdm(8), PilotLayout(8, [2], [1j]))
    taps = 1 + 0.2 * randn(rng, 2, 8, 2)
    inputs = [
        randn(rng, 2, 8),
        taps * torch.tensor([1, 0.3]),
        torch.tensor([0.3, 0.5], dtype=torch.float64),
    ]
    assert torch.autograd.gradcheck(
        lambda *x: equalizer(*x, variance=True).unbiased(),
        [x.requires_grad_() for x in inputs],
        fast_mode=True,
    )


class Largest(TorchDispatchMode):
    size = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        self.size = max(self.size, result.numel() if isinstance(result, torch.Tensor) else 0)
        return result


@pytest.mark.parametrize(
    "make",
    [
        PcgEqualizer,
        *(
            m if n == "s_p_bem" else slow(m)
            for n, m in ICI_EQUALIZERS.items()
            if n != "id_p_it" and "ns_" not in n
        ),
    ],
)
def test_stationary_receivers_and_pcg_form_no_square_matrix(rng, make):
    def largest(n):
        equalizer, taps = make(Ofdm(n)), randn(rng, n, 4)
        with Largest() as watch:
            equalizer(taps[:, 0], taps, 0.01)
        return watch.size

    assert 256 <= largest(256) < 256**2
    assert largest(512) <= 2 * largest(256)


def test_dense_methods_split_their_batch_without_changing_the_result(rng, monkeypatch):
    equalizer = partial(
        ICI_EQUALIZERS["ns_p_bem"](OFDM), randn(rng, 5, 8, N), TAPS, 0.01, variance=True
    )
    whole = equalizer()
    monkeypatch.setattr(_batches, "_CPU_NUMBERS", 100 * N**2)
    with Largest() as largest:
        parts = equalizer()
    assert largest.size < 40 * N**2
    assert_close(parts.symbols, whole.symbols)
    assert_close(parts.gain, whole.gain)
