"""Blocks of users' sizes: the fast equalizer, the exact one's two ways, and linear variances."""

import math
from functools import cache, partial

import pytest
import torch
from marks import slow
from reference import assert_close, randn
from torch.nn.functional import softplus

from equalization.cases import rotating
from phytorch import equalization as eq
from phytorch.channel import make_channel
from phytorch.equalization._lmmse import exact as solvers
from phytorch.errors import ParameterError
from phytorch.linalg import _cyclic_cpu
from phytorch.links import BlockLink, matched_waveform
from phytorch.modem import Constellation
from phytorch.waveform import Afdm, Ofdm, Otfs, Padded, PilotLayout

N, QAM = 512, Constellation("16qam")
# The waveform, its guard, the layout, the taps, and the Doppler shift in spacings.
SETTINGS = {
    "guard_band": ("ofdm", "cyclic", PilotLayout(N, nulls=200), 24, 0.3),
    "full_band": ("ofdm", "cyclic", None, 24, 0.3),
    "zero_padded": ("ofdm", "zero", None, 4, 0.3),
    "otfs": ("otfs", "cyclic", PilotLayout(N, [*range(0, N, 5)]), 6, 0.5),
}
LINEAR = {
    "fast": eq.FastEqualizer,
    "pcg": partial(eq.PcgEqualizer, iterations=4),
    "ep": lambda waveform, pilots: eq.EpEqualizer(waveform, QAM, pilots, passes=2),
    "banded": partial(eq.BandedEqualizer, band=4, loading=0.01),
    "matched": eq.MatchedFilter,
    "one_tap": eq.OneTapEqualizer,
}


@cache
def drawn(setting):
    kind, guard, pilots, n_taps, spacings = SETTINGS[setting]
    channel = make_channel("uniform", n_taps=n_taps, doppler=spacings / N)
    waveform = matched_waveform(channel, N, kind=kind, guard=guard)
    link = BlockLink(QAM, waveform, channel, {}, pilots)
    return (waveform, pilots), link.draw(16, torch.Generator().manual_seed(18))


def equalize(equalizer, draw, noise_var):
    return equalizer(draw.signal + noise_var**0.5 * draw.noise, draw.taps, noise_var, variance=True)


@pytest.mark.parametrize(("name", "setting"), rotating(LINEAR, SETTINGS))
def test_variances_of_linear_cost_are_within_a_quarter_of_the_measured_ones(name, setting):
    parts, draw = drawn(setting)
    for noise_var in (3e-2, 2e-4):
        symbols, variance = equalize(LINEAR[name](*parts), draw, noise_var).unbiased()
        assert 0.75 < ((symbols - draw.data).abs().square() / variance).mean() < 1.25


@pytest.mark.parametrize("name", LINEAR)
def test_no_equalizer_of_linear_cost_takes_a_vector_for_each_symbol(monkeypatch, name):
    (parts, draw), vectors, fft = drawn("guard_band"), [], torch.fft.ifft

    def counting(x, *args, **options):
        vectors.append(math.prod(x.shape[1:-1] if x.ndim > 2 else x.shape[:-1]))
        return fft(x, *args, **options)

    monkeypatch.setattr(torch.fft, "ifft", counting)
    monkeypatch.setattr(eq.ExactEqualizer, "solve", None)
    LINEAR[name](*parts)(draw.signal[:1], draw.taps[:1], 0.01, variance=True)
    assert sum(vectors) < 200


def test_fast_keeps_the_bit_information_of_the_exact_equalizer(rng):
    rail = {"subcarrier_spacing_hz": 30e3, "carrier_hz": 3.5e9, "speed_kmh": 500}
    channel = make_channel("tdl_c", n=1024, delay_spread_ns=300, **rail)
    parts = Ofdm(1024, channel.n_taps - 1), PilotLayout(1024, nulls=412)
    draw = BlockLink(QAM, parts[0], channel, {}, parts[1]).draw(2, rng)
    fast, exact = (equalize(k(*parts), draw, 0.003) for k in (eq.FastEqualizer, eq.ExactEqualizer))
    kept, best = (
        1 - softplus(QAM.llr(*x.unbiased()) * (1 - 2.0 * draw.bits)).mean() / math.log(2)
        for x in (fast, exact)
    )
    assert kept > 0.999 * best
    assert ((fast.symbols - exact.symbols).abs().square() / exact.error_var).mean() < 0.02
    assert (fast.error_var / exact.error_var - 1).square().mean() < 0.03**2


def test_fast_counts_what_its_modes_miss_as_noise():
    parts, draw = drawn("guard_band")
    symbols, variance = equalize(eq.FastEqualizer(*parts, modes=2), draw, 2e-4).unbiased()
    assert 0.75 < ((symbols - draw.data).abs().square() / variance).mean() < 1.25


def test_fast_takes_the_steps_that_a_hard_channel_needs(rng):
    channel, ofdm = make_channel("uniform", n_taps=64, doppler=1 / N), Ofdm(N, 63)
    draw = BlockLink(QAM, ofdm, channel, {}).draw(4, rng)
    fast, exact = (equalize(k(ofdm), draw, 1e-5) for k in (eq.FastEqualizer, eq.ExactEqualizer))
    assert ((fast.symbols - exact.symbols).abs().square() / exact.error_var).mean() < 0.05
    assert 0.75 < (exact.error_var / fast.error_var).mean() < 1.25


def test_fast_gives_the_same_without_its_kernels():
    """A recorded gradient takes the plain torch forms, which other devices run."""
    parts, draw = drawn("full_band")
    equalizer, taps = eq.FastEqualizer(*parts), draw.taps[:2].cdouble()
    received = draw.signal[:2] + 0.1 * draw.noise[:2]
    kernels = equalizer(received, taps, 0.01, variance=True)
    plain = equalizer(received, taps.requires_grad_(), 0.01, variance=True)
    torch.testing.assert_close(plain.symbols.detach(), kernels.symbols)
    torch.testing.assert_close(plain.error_var.detach(), kernels.error_var)


def test_fast_refuses_a_prefix_for_each_symbol():
    with pytest.raises(ParameterError, match="needs one prefix"):
        eq.FastEqualizer(Otfs(16, 4, 1, "symbol"))


@pytest.mark.parametrize("constrain", [True, False])
@pytest.mark.parametrize("way", ["band", "dense_by_columns", "dense_by_band"])
@pytest.mark.parametrize(
    "waveform",
    [Ofdm(32, 3), Afdm(22, 0.07, 0.01, cp=3), Otfs(24, 4, 3, "symbol"), Padded(Ofdm(22), 3)],
    ids=lambda waveform: type(waveform).__name__,
)
def test_every_way_of_the_exact_equalizer_gives_the_same(
    monkeypatch, rng, waveform, way, constrain
):
    pilots = PilotLayout(waveform.n, [1, 7], nulls=5)
    inputs = randn(rng, 3, waveform.span), randn(rng, 3, waveform.span, 4) / 2, 0.05
    equalizer = eq.ExactEqualizer(waveform, pilots, constrain)
    reference = eq.DenseEqualizer(waveform, pilots) if constrain else equalizer
    monkeypatch.setattr(eq.ExactEqualizer, "_is_dense", lambda *_: False)
    expected = reference(*inputs, variance=True)
    monkeypatch.setattr(eq.ExactEqualizer, "_is_dense", lambda *_: way != "band")
    monkeypatch.setattr(solvers, "_building_seconds", lambda *_: (0, 1) if "col" in way else (1, 0))
    found = equalizer(*inputs, variance=True)
    assert_close(found.symbols, expected.symbols)
    assert_close(found.error_var, expected.error_var)
    assert_close(equalizer(*inputs).symbols, expected.symbols)


def test_the_exact_equalizer_picks_its_way_by_the_sizes_and_factors_once(monkeypatch, rng):
    factored, factor, cholesky = [], _cyclic_cpu._factor, solvers.cholesky
    monkeypatch.setattr(_cyclic_cpu, "_factor", lambda *x: factored.append("band") or factor(*x))
    monkeypatch.setattr(solvers, "cholesky", lambda x: factored.append(len(x[0])) or cholesky(x))
    for nulls, n_taps in ((8, 4), (200, 60)):
        equalizer = eq.ExactEqualizer(Ofdm(N), PilotLayout(N, nulls=nulls))
        equalizer(randn(rng, N), randn(rng, N, n_taps) / n_taps**0.5, 0.1, variance=True)
    assert factored == ["band", 8, N - 200]


@pytest.mark.parametrize(("curves", "warns"), [("[exact]", True), slow("[fast,pcg]", False)])
def test_a_long_run_says_so_at_its_start_and_names_the_faster_choice(
    phytorch, monkeypatch, curves, warns
):
    monkeypatch.setattr("phytorch.run.experiment._lead", lambda *_: [])
    sizes = "n=1024 channel.n_taps=93 channel.doppler=1e-4 modulation=16qam"
    done = phytorch(f"experiment=ofdm_equalizers {sizes} curves={curves}")
    assert ("FastEqualizer" in done.stderr) == warns
    assert "no value in this setting" in done.stderr
