"""Every equalizer and detector: true variances, any scale, and a noise variance per example.

A new equalizer of a block joins with a line in ``BLOCKS``, and any other detector with an entry in
``OTHERS``.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from itertools import cycle
from typing import NamedTuple

import pytest
import torch
from marks import slow
from reference import assert_close, randn
from torch import Tensor
from torch.nn.functional import softplus

from equalization.cases import quick
from phytorch import equalization as eq
from phytorch.bem import make_bem
from phytorch.channel import Fading, TimeVaryingFir, make_channel
from phytorch.design import data_model_window, exponential_window
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import LmmseEstimator
from phytorch.links import BlockLink, Receiver, matched_fdkd, matched_waveform
from phytorch.modem import Constellation, ConvolutionalCode, random_bits
from phytorch.waveform import Multicarrier, Ofdm, PilotLayout, TonePilots, frame_pilots

N, SNRS_DB = 48, (0, 17, 34, 50)


class Parts(NamedTuple):
    waveform: object
    pilots: object
    qam: Constellation
    channel: object


def plain(kind, **options):
    return lambda p: kind(p.waveform, p.pilots, **options)


def banded(p, **options):
    window = exponential_window(p.waveform.size, p.channel, 2)
    return eq.BandedEqualizer(*p[:2], band=4, window=window, channel=p.channel, **options)


def iterative(p, **options):
    return eq.EpEqualizer(p.waveform, p.qam, p.pilots, **options)


BLOCKS = {
    "exact": plain(eq.ExactEqualizer),
    "unconstrained": plain(eq.ExactEqualizer, constrain=False),
    "fast": plain(eq.FastEqualizer),
    "zf": plain(eq.DenseEqualizer, criterion="zf"),
    "one_tap": plain(eq.OneTapEqualizer),
    "matched": plain(eq.MatchedFilter),
    "banded": banded,
    "banded_printed": partial(banded, loading=0),
    "pcg": plain(eq.PcgEqualizer, iterations=4),
    "p_zf": plain(eq.StationaryEqualizer, iterations=1, preconditioner="diagonal"),
    "p_it_zf": plain(eq.StationaryEqualizer, iterations=0),
    "id_p_it": plain(eq.NonstationaryEqualizer, iterations=0),
    "pic": lambda p: eq.PicEqualizer(*p[:2], constellation=p.qam, start=eq.OneTapEqualizer(*p[:2])),
    "ep": iterative,
    "ep_first_pass": partial(iterative, passes=1),
}
# The waveform, its guard, the layout, the Doppler shift in spacings, and the constellation.
SETTINGS = {
    "ofdm": ("ofdm", "cyclic", None, 1.0, "16qam"),
    "guard_band": ("ofdm", "cyclic", PilotLayout(N, nulls=20), 0.3, "256qam"),
    "zero_padded": ("ofdm", "zero", None, 0.3, "qpsk"),
    "single_carrier": ("single_carrier", "known", PilotLayout(N, [*range(0, N, 3)]), 0.3, "16qam"),
    "otfs": ("otfs", "cyclic", None, 1.0, "256qam"),
    "afdm": ("afdm", "cyclic", PilotLayout(N, [*range(12)]), 0.5, "64qam"),
    "estimated": ("ofdm", "cyclic", "fdkd", 0.2, "16qam"),
}


class Problem(NamedTuple):
    """``detect(received, gains, noise_var)`` gives unbiased symbols and their variances."""

    detect: Callable
    signal: Tensor
    noise: Tensor
    gains: Tensor
    data: Tensor
    qam: Constellation

    def solve(self, noise_var, scale=1.0, count=None):
        """A tensor has one ``noise_var`` or ``scale`` for each example."""

        def each(value, like):
            return torch.as_tensor(value).view(-1, *[1] * (like.ndim - 1))

        signal, noise, gains = (x[:count] for x in self[1:4])
        received = signal + each(noise_var, noise).sqrt() * noise
        scaled = (x * each(scale, x) for x in (received, gains))
        return self.detect(*scaled, noise_var * scale**2)


def seeded():
    return torch.Generator().manual_seed(16)


def soft_output(equalizer):
    return lambda *inputs: equalizer(*inputs, variance=True).unbiased()


@cache
def drawn(setting):
    kind, guard, pilots, spacings, modulation = SETTINGS[setting]
    channel, qam = make_channel(n_taps=3, doppler=spacings / N), Constellation(modulation)
    waveform, estimator = matched_waveform(channel, N, kind=kind, guard=guard), None
    if pilots == "fdkd":
        pilots = matched_fdkd(channel, N, width=5, nulls=14)
        estimator = LmmseEstimator(waveform, pilots, make_bem("dkl", N, channel, 2), channel)
    draw = BlockLink(qam, waveform, channel, {}, pilots).draw(192 if estimator else 96, seeded())
    return Parts(waveform, pilots, qam, channel), draw, estimator


def block(build, setting="ofdm"):
    parts, draw, estimator = drawn(setting)
    equalizer = build(parts)

    def estimated(received, _, noise_var):
        return Receiver(equalizer, estimator)(received, noise_var, variance=True).unbiased()

    detect = soft_output(equalizer) if estimator is None else estimated
    return Problem(detect, draw.signal, draw.noise, draw.taps, draw.data, parts.qam)


def frame():
    channel, ofdm, qam = make_channel(n_taps=2, doppler=0.004), Ofdm(32, 2), Constellation("16qam")
    pilots = frame_pilots(ofdm, scheme="comb")
    draw = BlockLink(qam, ofdm, channel, {}, pilots).draw(48, seeded())
    equalizer = eq.FrameEqualizer(partial(eq.MatchedFilter, ofdm), pilots)
    return Problem(soft_output(equalizer), draw.signal, draw.noise, draw.taps, draw.data, qam)


def data(rng, qam, *shape):
    return qam(random_bits((*shape[:-1], shape[-1] * qam.bits_per_symbol), rng))


def stream(kind, guard=0, guard_kind="zero", pilots=None, **options):
    rng, qam, channel = seeded(), Constellation("16qam"), make_channel(n_taps=4, doppler=0.01)
    model = eq.DataModel(kind, 32, channel, guard=guard, guard_kind=guard_kind)
    if options:
        equalizer = eq.DataModelEqualizer(model, data_model_window(model), **options)
    else:
        equalizer = eq.TimeDomainEqualizer(model)
    sliding = eq.SlidingEqualizer(equalizer, 16, pilots)
    symbols, taps = data(rng, qam, 64, 75), Fading(channel, 72)((64,), rng)
    sent = sliding.layout(symbols, -3)
    signal = TimeVaryingFir()(sent[:, 3:], taps, sent[:, :3])
    noise, wanted = randn(rng, 64, 72, dtype=signal.dtype), symbols[:, sliding.times(72) + 3]
    return Problem(soft_output(sliding), signal, noise, taps, wanted, qam)


def uplink(modulation, scheme="none", precoding=True, **options):
    rng, qam = seeded(), Constellation(modulation)
    carriers = Multicarrier(64, precoding=precoding, pilots=TonePilots(scheme, 8))
    symbols, dfe = data(rng, qam, 200, carriers.n_data), eq.SoftDfe(carriers, qam, **options)
    response = torch.fft.fft(randn(rng, 200, 1, 4, dtype=symbols.dtype) / 2, carriers.n_tones)
    signal, noise = response * carriers(symbols), randn(rng, *response.shape, dtype=symbols.dtype)
    return Problem(lambda *x: dfe(*x).unbiased(), signal, noise, response, symbols, qam)


def matrices(detect, rows=2):
    rng, qam = seeded(), Constellation("16qam")
    symbols = data(rng, qam, 4000, 2)
    matrix, noise = (randn(rng, 4000, rows, *k, dtype=symbols.dtype) for k in ([2], []))
    return Problem(detect, (matrix @ symbols[..., None])[..., 0], noise, matrix, symbols, qam)


def antennas():
    rng, qam = seeded(), Constellation("16qam")
    symbols = data(rng, qam, 100, 20)
    response, noise = randn(rng, 2, 100, 2, 20, dtype=symbols.dtype)
    signal = response * symbols[:, None]
    return Problem(
        lambda *x: eq.maximum_ratio(*x).unbiased(), signal, noise, response, symbols, qam
    )


def pair(method):
    return matrices(eq.PairDetector(Constellation("16qam"), method).soft)


OTHERS = {
    "frame": frame,
    "time_domain": partial(stream, "odm"),
    "odm": partial(stream, "odm", pilots=PilotLayout(32, [*range(0, 32, 3)]), loading="sample"),
    "odm_printed": partial(stream, "odm", 2, "cyclic", loading="none"),
    "edm": partial(stream, "edm", 2, loading="mean"),
    "edm_virtual": partial(stream, "edm", virtual_symbols="random"),
    "edm_paper": partial(stream, "edm_paper", 3, "known", loading="none", full=True),
    "dfe": partial(uplink, "qpsk", "fet"),
    "dfe_256qam": partial(uplink, "256qam"),
    "dfe_ofdm": partial(uplink, "16qam", precoding=False),
    "dfe_punctured": partial(uplink, "16qam", "fdspt", cancellations=1),
    "maximum_ratio": antennas,
    "joint_lmmse": partial(matrices, lambda *x: eq.joint_lmmse(*x).unbiased(), 3),
    **{f"pair_{method}": partial(pair, method) for method in ("mf", "zf", "ml", "df", "lr_pdf")},
}
ONE_OF_EACH = {name: partial(block, build) for name, build in BLOCKS.items()} | OTHERS
ALL = OTHERS | {
    f"{name}-{setting}": partial(block, build, setting)
    for setting in SETTINGS
    for name, build in BLOCKS.items()
}
# `make test` meets each equalizer in one setting, and the equalizers take the settings in turn.
QUICK = [*OTHERS, *(f"{name}-{setting}" for name, setting in zip(BLOCKS, cycle(SETTINGS)))]
# For scale and shapes it leaves out the lines that only give another option to the same class.
VARIANTS = {
    *("unconstrained", "banded_printed", "p_zf", "ep_first_pass", "odm_printed", "edm"),
    *("edm_virtual", "edm_paper", "dfe_256qam", "dfe_ofdm", "dfe_punctured"),
    *("pair_mf", "pair_zf", "pair_df", "pair_lr_pdf"),
}
# Their loading is a share of the channel's mean power, which away from 1 has to be measured.
LOADED = {"banded", "odm", "edm", "edm_virtual"}
# An estimate errs most at the ends of a block, which a window hides; csi_error cannot say so.
CAUTIOUS = {"banded-estimated": 0.6}


def by_class(names):
    return [slow(name) if name in VARIANTS else name for name in names]


def test_every_equalizer_of_a_block_has_a_line():
    kinds = {kind for kind in vars(eq).values() if inspect.isclass(kind)}
    wanted = {k for k in kinds if issubclass(k, eq.Equalizer) and not inspect.isabstract(k)}
    found = {type(build(drawn("ofdm")[0])) for build in BLOCKS.values()}
    # These take no single block of OFDM; test_frame_detectors.py holds them to dense forms.
    wanted -= {
        eq.MessagePassingEqualizer,
        eq.RakeEqualizer,
        eq.SymbolwiseEqualizer,
        eq.DiversityEqualizer,
    }
    assert wanted - found == {eq.TimeDomainEqualizer, eq.DataModelEqualizer}


@pytest.mark.parametrize("name", quick(ALL, *QUICK))
def test_the_claimed_variance_is_within_a_quarter_of_the_measured_one(name):
    problem = ALL[name]()
    for snr_db in SNRS_DB:
        symbols, variance = problem.solve(10 ** (-snr_db / 10))
        ratio = ((symbols - problem.data).abs().square() / variance).mean()
        assert CAUTIOUS.get(name, 0.75) < ratio < 1.25, f"at {snr_db} dB"


def cross_entropies(problem, snr_db):
    """Of each block, in bits per bit."""
    llr = problem.qam.llr(*problem.solve(10 ** (-snr_db / 10)))
    return softplus(llr * (1 - 2.0 * problem.qam.decide(problem.data))).mean(-1) / math.log(2)


ITERATIVE = {s: (ALL[f"ep-{s}"], ALL[f"ep_first_pass-{s}"]) for s in SETTINGS} | {
    name: (OTHERS[name], partial(OTHERS[name], iterations=0)) for name in ("dfe", "dfe_256qam")
}


@pytest.mark.parametrize("name", quick(ITERATIVE, "ofdm", "dfe"))
def test_iterating_does_not_raise_the_cross_entropy(name):
    """Where there is nothing to gain the two tie, up to the standard error or 0.2%."""
    last, first = (make() for make in ITERATIVE[name])
    for snr_db in SNRS_DB:
        before = cross_entropies(first, snr_db)
        rise = cross_entropies(last, snr_db) - before
        chance = 2 * rise.std() / len(rise) ** 0.5
        assert rise.mean() <= chance.maximum(0.002 * before.mean()), f"at {snr_db} dB"


def test_iterating_on_ofdm_leaves_no_floor_behind_a_decoder(rng):
    """A few wrong LLRs that are too sure would cost a frame at any SNR."""
    channel, qam, ofdm = make_channel(doppler=0.004), Constellation("16qam"), Ofdm(256, 5)
    curves = {"ep": Receiver(eq.EpEqualizer(ofdm, qam)), "exact": Receiver(eq.ExactEqualizer(ofdm))}
    link = BlockLink(
        qam, ofdm, channel, curves, None, ["fer", "cross_entropy"], None, ConvolutionalCode()
    )
    found = link(100, 35, rng)
    assert found["ep"]["fer"].sum() == 0
    assert found["ep"]["cross_entropy"].mean() < 0.5 * found["exact"]["cross_entropy"].mean()


@pytest.mark.parametrize("name", by_class(ONE_OF_EACH))
def test_the_scale_of_the_gains_does_not_matter(name):
    problem = ONE_OF_EACH[name]()
    for noise_var in (1e-2, 1e-6):  # the second needs double precision
        unit, weak, strong = (problem.solve(noise_var, scale, 48) for scale in (1, 1e-6, 3e4))
        assert_same(weak, strong, 0.05)
        assert_same(weak, unit, 0.3 if name in LOADED else 0.05)


@pytest.mark.parametrize("name", by_class(x for x in ONE_OF_EACH if x not in LOADED))
def test_each_example_may_have_a_path_loss_of_its_own(name):
    problem, noise_var = ONE_OF_EACH[name](), torch.full((6,), 1e-3)
    assert_same(
        problem.solve(noise_var, torch.logspace(-9, 5, 6), 6), problem.solve(noise_var, 1, 6), 0.05
    )


def assert_same(found, expected, tolerance):
    """Symbols differ by this share of their error at most, and variances by this share (in RMS)."""
    assert found[0].shape == expected[0].shape
    assert ((found[0] - expected[0]).abs().square() / expected[1]).mean() < tolerance**2
    assert (found[1] / expected[1] - 1).square().mean() < tolerance**2


@pytest.mark.parametrize("name", by_class(ONE_OF_EACH))
def test_a_noise_variance_per_example_is_taken_as_a_row_or_a_column(name):
    problem, levels = ONE_OF_EACH[name](), torch.tensor([0.3, 0.03] * 4)
    received, gains = (problem.signal + 0.1 * problem.noise)[:8], problem.gains[:8]
    loud, quiet = (problem.detect(received, gains, level) for level in (0.3, 0.03))
    expected = [torch.where(levels[:, None] > 0.1, *x) for x in zip(loud, quiet, strict=True)]
    for given in (levels, levels[:, None]):
        assert_same(problem.detect(received, gains, given), expected, 1e-3)
    with pytest.raises(ParameterError, match=r"noise_var\.shape"):
        problem.detect(received, gains, levels[:7])


def test_a_channel_error_is_taken_as_a_column_and_a_sweep_still_broadcasts(rng):
    equalizer, received, taps = eq.ExactEqualizer(Ofdm(8)), randn(rng, 3, 8), randn(rng, 3, 8, 2)
    levels = torch.tensor([0.125, 0.25, 0.5]).double()
    found = equalizer(received, taps, 0.5, csi_error=levels[:, None]).symbols
    assert_close(found, equalizer(received, taps, 0.5 + levels).symbols)
    sweep = equalizer(received, taps, levels[:2, None]).symbols
    assert_close(sweep[1], equalizer(received, taps, 0.25).symbols)
    with pytest.warns(SetupWarning, match="both ends"):
        eq.maximum_ratio(taps.mT[..., :3], taps.mT[..., :3], levels)


def test_the_unbiased_variance_keeps_its_digits_on_a_faded_subcarrier():
    taps = torch.tensor([1, -0.99]).expand(8, 2) + 0j
    found = eq.MatchedFilter(Ofdm(8))(taps[:, 0], taps, 1e-4, variance=True).unbiased()[1]
    assert found[0] == pytest.approx(1, rel=1e-2)


def test_cancellations_that_cannot_run_are_pointed_out():
    carriers = Multicarrier(16, precoding=False, pilots=TonePilots("fdspt", 4))
    with pytest.warns(SetupWarning, match="cancellations=2"):
        eq.SoftDfe(carriers, Constellation(), cancellations=2)
