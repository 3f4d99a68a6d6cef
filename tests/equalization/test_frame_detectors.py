"""The detectors for OTFS, for frames of OFDM and for several antennas, against dense forms."""

from functools import partial

import pytest
import torch
from reference import assert_close, randn

from equalization.frames import CHANNEL, FRAME, QPSK, through
from phytorch import _batches
from phytorch import equalization as eq
from phytorch.channel import Fading, make_channel
from phytorch.errors import ParameterError
from phytorch.links.curves.waveform import bound_curve, embedded_pilots, waveform_curve
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm, OfdmFrame, Otfs, PilotLayout, ZeroPaddedOtfs, named_window

GRIDS = {
    "frame": partial(Otfs, 24, 4, 2),
    "symbol": partial(Otfs, 24, 4, 2, "symbol"),
    "zero": partial(ZeroPaddedOtfs, 6, 4, 2),
}


def problem(waveform, rng, noise_var, constellation=QPSK, layout=None):
    """One block: the data, the equalizer's arguments, and the matrix from symbols to samples."""
    layout = layout or PilotLayout(waveform.n)
    taps = Fading(CHANNEL.with_doppler(0.03), waveform.period).double()((), rng)
    points = constellation.points.to(taps.dtype)
    data = points[torch.randint(len(points), (layout.n_data,), generator=rng)]
    matrix = through(waveform, torch.eye(waveform.n, dtype=taps.dtype), taps).mT
    received = matrix @ layout(data) + noise_var**0.5 * randn(rng, waveform.span)
    return data, (received, waveform.remove_guard(taps, -2), noise_var), matrix


def textbook_messages(matrix, cells, noise_var, points, iterations, damping):
    """The scores ``[symbols, points]`` after each iteration, with a table for every message."""
    chances = torch.full((*matrix.shape, len(points)), 1 / len(points), dtype=torch.float64)
    for _ in range(iterations):
        means = matrix * (chances * points).sum(-1)
        spreads = matrix.abs() ** 2 * (chances * points.abs() ** 2).sum(-1) - means.abs() ** 2
        rest = cells[:, None] - (means.sum(1, keepdim=True) - means)
        noise = spreads.sum(1, keepdim=True) - spreads + noise_var
        scores = -((rest[..., None] - matrix[..., None] * points).abs() ** 2) / noise[..., None]
        yield scores.sum(0)
        chances = damping * chances + (1 - damping) * (scores.sum(0) - scores).softmax(-1)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("modulation", "dtype"), [("qpsk", torch.complex64), ("16qam", torch.complex128)]
)
def test_message_passing_is_the_published_recursion(rng, grid, modulation, dtype):
    waveform, constellation = GRIDS[grid](), Constellation(modulation).double()
    layout = PilotLayout(24, positions=[5], nulls=[6])
    _, (received, taps, noise), matrix = problem(waveform, rng, 0.02, constellation, layout)
    to_cells, points = waveform.core.from_time, constellation.points
    cells = to_cells(received - matrix @ layout.known_symbols)
    graph = to_cells(matrix.mT).mT[:, layout.data_positions]
    history = [x.softmax(-1) for x in textbook_messages(graph, cells, noise, points, 8, 0.3)]
    sure = [int((x.amax(-1) >= 0.99).sum()) for x in history]
    detector = eq.MessagePassingEqualizer(waveform, constellation, layout, 8, 0.3)
    symbols, variance = detector(received.to(dtype), taps.to(dtype), noise).unbiased()
    found = (-(symbols[:, None] - points).abs().square() / variance[:, None]).softmax(-1)
    assert sure.index(max(sure)) > 0
    assert_close(found, history[sure.index(max(sure))], 2e-3 if modulation == "qpsk" else 1e-8)


def test_a_sweep_of_the_rake_fits_each_delay_to_what_the_others_leave(rng):
    waveform = GRIDS["zero"]()
    _, (received, taps, noise), matrix = problem(waveform, rng, 0.1)
    gains = torch.fft.fft(taps.view(4, 8, 3).mean(1), 8)
    weights = gains.conj() / (gains.abs() ** 2 + noise)
    start = torch.fft.ifft(torch.fft.fft(received.view(4, 8)) * weights).flatten()
    exact = Constellation("qpsk").double()
    decided, expected = exact(exact.decide(waveform.core.from_time(start)[:24])), []
    for own in torch.arange(24).view(6, 4):
        decided[own] = 0
        expected.append(torch.linalg.pinv(matrix[:, own]) @ (received - matrix @ decided))
        decided[own] = exact(exact.decide(expected[-1]))
    rake = eq.RakeEqualizer(waveform, exact, iterations=1, loading=0)
    assert_close(rake(received, taps, noise).unbiased()[0], torch.cat(expected), 1e-8)


@pytest.mark.slow
def test_the_detectors_fall_between_the_linear_one_and_the_bound_and_loading_helps_the_rake():
    channel = make_channel(n_taps=3, decay=1, doppler=0.01)  # the main tap fades within a frame

    def errors(**options):
        link = waveform_curve("otfs", FRAME, QPSK, channel, **options)
        return link(600, 12, torch.Generator().manual_seed(0))["link"]["ber"]

    def clearly_fewer(better, worse):
        gain = worse - better
        return gain.mean() > 3 * gain.std() / len(gain) ** 0.5

    rake = partial(eq.RakeEqualizer, constellation=QPSK)
    loaded = errors(one_pass=rake, guard="zero")
    assert clearly_fewer(loaded, errors(one_pass=partial(rake, loading=0), guard="zero"))
    bound = bound_curve("otfs", FRAME, QPSK, channel)(600, 12, torch.Generator().manual_seed(0))
    for found in (loaded, errors(one_pass=partial(eq.MessagePassingEqualizer, constellation=QPSK))):
        assert clearly_fewer(found, errors())
        assert not clearly_fewer(found, bound["link"]["ber"])


def test_an_equalizer_on_each_symbol_is_that_of_the_frame(rng):
    waveform = OfdmFrame(8, 3, cp=2)
    layout = embedded_pilots(waveform, CHANNEL, count=6)
    _, arguments, _ = problem(waveform, rng, 0.1, layout=layout)
    each = eq.SymbolwiseEqualizer(waveform, eq.ExactEqualizer, layout)(*arguments, variance=True)
    whole = eq.DenseEqualizer(waveform, layout)(*arguments, variance=True)
    assert_close(each.symbols, whole.symbols, 1e-8)
    assert_close(each.error_var, whole.error_var, 1e-8)


@pytest.mark.parametrize("grid", ["symbol", "zero"])
def test_one_pass_on_two_antennas_is_their_joint_lmmse(rng, grid):
    waveform = GRIDS[grid]()
    antennas = [problem(waveform, rng, 0.1) for _ in range(2)]
    received, taps = (torch.stack([x[1][k] for x in antennas]) for k in range(2))
    matrix = torch.cat([x[2] for x in antennas])
    inverse = torch.linalg.inv(matrix.mH @ matrix + 0.1 * torch.eye(24).double())
    found = eq.DiversityEqualizer(waveform, QPSK, passes=1)(received, taps, 0.1)
    tolerance = 1e-8 if grid == "symbol" else 1e-2  # the zeros are sure, but not infinitely so
    assert_close(found.symbols, inverse @ matrix.mH @ received.flatten(), tolerance)
    assert_close(found.error_var, 0.1 * inverse.diagonal().real, tolerance)


def test_the_variances_on_two_antennas_are_the_measured_ones(rng):
    iterative = partial(eq.EpEqualizer, constellation=QPSK)
    link = waveform_curve("otfs", FRAME, QPSK, CHANNEL, iterative=iterative, n_rx=2)
    draw = link.draw(100, rng)
    received = draw.signal + 0.3**0.5 * draw.noise
    symbols, variance = link.receiver("link").equalizer(received, draw.taps, 0.3).unbiased()
    assert 0.9 < float(((symbols - draw.data).abs().square() / variance).mean()) < 1.1


@pytest.mark.parametrize("scale", [1e-8, 1e5])
def test_the_scale_of_the_gains_at_two_antennas_does_not_matter(rng, scale):
    equalizer = eq.DiversityEqualizer(GRIDS["symbol"](), QPSK, passes=2)
    received, taps = randn(rng, 3, 2, 24), randn(rng, 3, 2, 24, 3) / 3**0.5
    expected = equalizer(received, taps, 0.5)
    found = equalizer(scale * received, scale * taps, 0.5 * scale**2)
    assert_close(found.symbols, expected.symbols, 1e-8)
    assert_close(found.error_var, expected.error_var, 1e-8)


def test_a_large_batch_at_two_antennas_is_solved_in_parts(rng, monkeypatch):
    equalizer, sizes = eq.DiversityEqualizer(GRIDS["zero"](), QPSK, passes=2), []
    inputs = randn(rng, 5, 2, 32), randn(rng, 5, 2, 32, 3) / 3**0.5, 0.5
    options = {"csi_error": randn(rng, 5, 2).abs(), "prior": randn(rng, 5, 48).real}
    whole, solve = equalizer(*inputs, **options), equalizer.solve
    monkeypatch.setattr(_batches, "_CPU_NUMBERS", 4 * equalizer.workspace(3, True))
    monkeypatch.setattr(equalizer, "solve", lambda *x: sizes.append(len(x[0])) or solve(*x))
    assert_close(equalizer(*inputs, **options).symbols, whole.symbols)
    assert sizes == [2, 2, 1]


def test_each_symbol_is_equalized_in_the_precision_that_its_equalizer_needs(rng):
    """A window's small edges call for double precision at any SNR."""
    waveform = OfdmFrame(32, 2)
    banded = partial(eq.BandedEqualizer, band=4, window=named_window("blackman", 32), loading=0)
    received, taps = randn(rng, 64).cfloat(), randn(rng, 64, 2).cfloat()
    found = eq.SymbolwiseEqualizer(waveform, banded)(received, taps, 0.01)
    expected = banded(waveform.symbol)(received.view(2, 32), taps.view(2, 32, 2), 0.01)
    assert_close(found.symbols, expected.symbols.flatten(), 1e-6)


@pytest.mark.parametrize(
    ("make", "axes", "message"),
    [
        (lambda: eq.EpEqualizer(Ofdm(24), QPSK), (), "prior.shape"),
        (lambda: eq.DiversityEqualizer(GRIDS["frame"](), QPSK), (2,), "prior.shape"),
        (lambda: on_each_symbol(partial(eq.EpEqualizer, constellation=QPSK)), (), "prior.shape"),
        (lambda: on_each_symbol(eq.OneTapEqualizer), (), "only an EpEqualizer"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused(make, axes, message):
    with pytest.raises(ParameterError, match=message):
        make()(torch.ones(*axes, 24), torch.ones(*axes, 24, 1), 0.1, prior=torch.zeros(24))


def on_each_symbol(equalizer):
    return eq.SymbolwiseEqualizer(OfdmFrame(8, 3), equalizer)
