"""Single-carrier streams, data models and their equalizers, against dense forms and the source."""

import pytest
import torch
from marks import slow
from reference import C128, apply, assert_close, assert_mean, band_mask, cyclic_matrix, dft, randn
from torch.autograd import gradcheck

from equalization.cases import rotating
from phytorch.bem import make_bem
from phytorch.channel import Fading, TimeVaryingFir, make_channel
from phytorch.design import (
    DataModelCost,
    data_model_window,
    exponential_window,
    trainable_model_window,
)
from phytorch.equalization import (
    BandedEqualizer,
    DataModel,
    DataModelEqualizer,
    SlidingEqualizer,
    TimeDomainEqualizer,
)
from phytorch.errors import ParameterError
from phytorch.estimation import LmmseEstimator
from phytorch.links import Receiver, StreamLink
from phytorch.modem import Constellation
from phytorch.run.training import Training, train
from phytorch.waveform import PilotLayout, SingleCarrier, StreamLayout, Window, cluster_pilots

THESIS = make_channel(n_taps=31, doppler=0.004)
K, N, L, NOISE = 24, 17, 3, 0.02
SMALL, QPSK = make_channel(n_taps=L + 1, decay=3, doppler=0.02), Constellation("qpsk")
KINDS = ["odm", "edm", "edm_paper"]


def small_model(kind, guard=0, guard_kind="zero", channel=SMALL):
    return DataModel(kind, K, channel, 2, None if kind == "odm" else N, guard, guard_kind)


def applied(model, window):
    return window.weights / window.weights[: model.length].square().mean().sqrt()


def fitted_taps(model, window, taps):
    """The model's taps [..., K, L + 1] by least squares, and with the true ones where known."""
    w, n = applied(model, window), model.length
    basis = torch.exp(2j * torch.pi * torch.arange(K).double()[:, None] * torch.arange(-1, 2) / K)
    fitted = torch.zeros(*taps.shape[:-2], K, L + 1, dtype=C128)
    real = torch.zeros(K, L + 1, dtype=torch.bool)
    for lag in range(L + 1):
        rows = slice(lag, lag + n - L) if model.kind == "edm" else slice(0, n)
        fit = basis @ torch.linalg.pinv(basis[rows])
        fitted[..., lag] = apply(fit, w[rows] * taps[..., rows, lag])
        real[rows, lag] = True
    true = torch.zeros_like(fitted)
    true[..., :n, :] = w[:n, None] * taps
    return fitted, torch.where(real, true, fitted)


def convolution_matrix(taps):
    """[n, n + L]: its first L columns belong to the symbols before."""
    matrix = torch.zeros(len(taps), len(taps) + L, dtype=C128)
    for row in range(len(taps)):
        matrix[row, row : row + L + 1] = taps[row].flip(0)
    return matrix


def test_the_band_errors_of_the_source():
    odm, edm = (DataModel(kind, 256, THESIS) for kind in ("odm", "edm"))
    assert edm.length == 158
    windows = [data_model_window(model) for model in (odm, edm)]
    assert float(odm.band_error(windows[0])) == pytest.approx(0.0231955, abs=1e-7)
    assert float(odm.band_error(None)) == pytest.approx(0.0560276, abs=1e-7)
    assert float(edm.band_error(windows[1])) == pytest.approx(3.07793e-4, abs=1e-9)
    assert_close(windows[0].weights, exponential_window(256, THESIS, 2).weights)
    assert_close(windows[0].weights, windows[0].weights.flip(0))
    assert float(odm.band_error(data_model_window(odm, 1))) == pytest.approx(0.0247, abs=5e-5)
    assert float(edm.band_error(data_model_window(edm, 1))) == pytest.approx(0.0195, abs=5e-5)


def test_the_papers_cost_at_the_generalized_eigenvector(rng):
    model = DataModel("edm_paper", 256, THESIS, length=128)
    cost = DataModelCost(model, data_model_window(model, 0.4), 0.4)(rng)
    assert 10 ** (float(cost) / 10) == pytest.approx(0.00811, abs=5e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_band_error_per_channel_and_in_the_mean(rng, kind):
    model = small_model(kind)
    window, taps = data_model_window(model, 0.3), Fading(SMALL, model.length).double()((300,), rng)
    fitted, true = (dft(K) @ cyclic_matrix(x) @ dft(K).mH for x in fitted_taps(model, window, taps))
    for band, fit in zip(true * band_mask(K, 2), fitted, strict=True):
        assert_close(band, fit)  # for the EDM too, against eq. 6.77
    errors = (true - fitted).abs().square().sum((1, 2)) / model.length
    assert_mean(errors, model.band_error(window))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("guard", "guard_kind"), rotating([1, L + 2, L, 0], ["zero", "known", "cyclic"])
)
def test_the_ibi_power_is_what_a_real_stream_leaks(rng, kind, guard, guard_kind):
    model = small_model(kind, guard, guard_kind)
    window, n = data_model_window(model, 0.3), model.length
    layout = SlidingEqualizer(TimeDomainEqualizer(model), keep=1).layout
    sent = layout(randn(rng, 3000, L + n), -L) - layout.known(torch.arange(-L, n))
    taps = Fading(SMALL, n).double()((3000,), rng)
    block = sent[:, L:] * (torch.arange(n) < model.n_symbols)
    modelled = TimeVaryingFir()(block, taps, block if kind == "odm" else None)
    leaked = (TimeVaryingFir()(sent[:, L:], taps, sent[:, :L]) - modelled) * applied(model, window)[
        :n
    ]
    assert_mean(leaked.abs().square(), model.ibi_powers(window))
    absorbs = guard >= L and (kind == "odm" or guard_kind != "cyclic")
    assert absorbs == (leaked.abs().max() < 1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {"loading": "none"},
        {"loading": "mean"},
        {"loading": "sample"},
        {"loading": "none", "full": True},
        {"loading": "sample", "exact_noise": True},
    ],
)
def test_the_equalizers_equal_their_dense_forms_in_frequency(rng, kind, options):
    model = small_model(kind, guard=1)
    window, n, f = data_model_window(model, 0.3), model.length, dft(K)
    taps, received = Fading(SMALL, n).double()((), rng), randn(rng, n)
    w, ibi = applied(model, window), torch.cat([model.ibi_powers(window), torch.zeros(K - n)])
    diagonal = NOISE * w**2 * ((torch.arange(K) < n) | ("exact_noise" not in options))
    if options["loading"] != "none":
        diagonal += model.band_error(window) + (
            ibi if options["loading"] == "sample" else ibi.sum() / n
        )
    if options["loading"] == "sample" and kind == "edm_paper":
        powers = SMALL.tap_covariance.diagonal().real
        diagonal[n : n + 2] += w[n : n + 2] ** 2 * torch.stack([powers[2:].sum(), powers[3]])
    matrix = f @ cyclic_matrix(fitted_taps(model, window, taps)["full" in options]) @ f.mH
    filter = f.mH @ matrix.mH @ torch.linalg.inv(matrix @ matrix.mH + f * diagonal @ f.mH)
    expected = (filter @ f[:, :n] @ (w[:n] * received))[: model.n_symbols]
    equalizer = DataModelEqualizer(model, window, **options)
    tolerance = 1e-4 if "exact_noise" in options else 1e-9
    for variance in (False, True):
        result = equalizer(received, taps, NOISE, variance=variance)
        assert_close(result.symbols, expected, tolerance)
    gains = (filter @ matrix @ f).diagonal().real[: model.n_symbols]
    assert_close(result.gain, gains + 0j, tolerance)
    single = equalizer(received.cfloat(), taps.cfloat(), NOISE).symbols
    assert single.dtype == torch.complex64
    assert_close(single, expected, 2e-4)


def test_the_printed_odm_is_the_banded_equalizer_on_a_single_carrier(rng):
    window, taps, received = (
        Window(1 + randn(rng, K).real ** 2),
        randn(rng, 3, K, L + 1),
        randn(rng, 3, K),
    )
    expected = BandedEqualizer(SingleCarrier(K), band=2, window=window, loading=0)(
        received, taps, NOISE
    )
    equalizer = DataModelEqualizer(small_model("odm"), window, "none")
    for variance in (False, True):
        assert_close(equalizer(received, taps, NOISE, variance=variance).symbols, expected.symbols)


def test_random_virtual_symbols_pass_through_the_virtual_taps(rng):
    model = small_model("edm")
    window, taps = data_model_window(model), Fading(SMALL, N).double()((), rng)
    equalizer = DataModelEqualizer(model, window, "none", virtual_symbols="random")
    virtual, matrix = (
        dft(K).mH @ equalizer._virtual,
        cyclic_matrix(fitted_taps(model, window, taps)[0]),
    )
    assert_close(virtual.abs(), (torch.arange(K) >= N - L).double())
    covariance = matrix @ matrix.mH + NOISE * applied(model, window).square().diag()
    expected = (matrix.mH @ torch.linalg.solve(covariance, matrix @ virtual))[: N - L]
    assert_close(equalizer(torch.zeros(N, dtype=C128), taps, NOISE).symbols, expected, 1e-8)


@pytest.mark.parametrize(
    ("guard", "guard_kind"), [(0, "zero"), (2, "zero"), (5, "known"), (1, "cyclic"), (L, "cyclic")]
)
def test_the_time_domain_equalizer_is_the_lmmse_estimate_from_its_window(rng, guard, guard_kind):
    model = small_model("odm", guard, guard_kind)
    pilots = PilotLayout(
        model.block_length, [4, 5, model.block_length - 1], [1, 2j, -1], data_energy=2
    )
    sliding = SlidingEqualizer(TimeDomainEqualizer(model), 4, pilots)
    taps, received = randn(rng, K, L + 1), randn(rng, K)
    known = sliding.layout(torch.zeros(K + L, dtype=C128), -L)
    spread = (sliding.layout(torch.eye(K + L, dtype=C128), -L) - known).mT
    matrix = convolution_matrix(taps) @ spread
    filter = matrix.mH @ torch.linalg.inv(matrix @ matrix.mH + NOISE * torch.eye(K, dtype=C128))
    wanted, result = L + pilots.data_positions, sliding(received, taps, NOISE, variance=True)
    assert_close(result.symbols, apply(filter, received - convolution_matrix(taps) @ known)[wanted])
    assert_close(result.error_var, 1 - (filter @ matrix).diagonal().real[wanted])


def test_the_guards_of_a_stream():
    def sent(kind):
        return StreamLayout(PilotLayout(4, [1], [9]), 2, kind)(torch.arange(12.0).double() + 0j, -2)

    assert_close(sent("zero"), [0, 0, 2, 9, 4, 5, 0, 0, 8, 9, 10, 11])
    assert_close(sent("cyclic"), [4, 5, 2, 9, 4, 5, 10, 11, 8, 9, 10, 11])
    assert_close(sent("known")[6:8], sent("known")[:2])
    assert_close(sent("known")[:2].abs(), [1.0, 1.0])


@pytest.mark.parametrize("kind", [*KINDS, "exact"])
@pytest.mark.parametrize(("guard", "guard_kind"), [(0, "zero"), (2, "zero"), (2, "known")])
def test_the_sliding_receiver_detects_the_whole_stream(rng, kind, guard, guard_kind):
    channel = make_channel(n_taps=3, decay=0.5, doppler=0.001)
    model = DataModel(kind.replace("exact", "odm"), 64, channel, guard=guard, guard_kind=guard_kind)
    equalizer = TimeDomainEqualizer(model) if kind == "exact" else DataModelEqualizer(model)
    sliding = SlidingEqualizer(equalizer, keep=10)
    total = 5 * sliding.layout.period if guard else 333
    symbols = QPSK(torch.randint(2, (2, 3, 2 * total), generator=rng))
    taps = Fading(channel, total)((2, 3), rng) * 0.15 + torch.tensor([1, 0, 0])
    before = sliding.layout.known(torch.arange(-2, 0)).cfloat()
    received = TimeVaryingFir()(sliding.layout(symbols), taps, before)
    times = sliding.times(total)
    assert len(times) == (5 * model.block_length if guard else total - 2 * (kind == "edm"))
    detected = sliding(received, taps, torch.full((2, 3), 1e-3)).symbols
    assert torch.equal(QPSK.decide(detected), QPSK.decide(symbols[..., times]))
    if not guard:  # a symbol in the third window's middle comes from that window alone
        third = equalizer(
            received[..., 20:][..., : model.length], taps[..., 20:, :][..., : model.length, :], 1e-3
        )
        middle = slice(sliding.first, sliding.first + 10)
        assert_close(detected[..., 20:][..., middle], third.symbols[..., middle], 1e-4)


def thesis_link(guard=0, **loadings):
    receivers = {}
    for name, loading in loadings.items():
        model = DataModel(name[:3], 256, THESIS, guard=guard)
        equalizer = DataModelEqualizer(model, data_model_window(model), loading)
        receivers[name] = Receiver(SlidingEqualizer(equalizer))
    return StreamLink(QPSK, THESIS, receivers, 256)


def assert_ber(samples, expected, error):
    """Within 3.5 standard errors, the reference value's own included."""
    assert abs(samples.mean() - expected) <= 3.5 * (samples.var() / len(samples) + error**2) ** 0.5


@pytest.mark.slow
def test_the_error_rates_of_the_reference_computation_at_30_db(rng):
    link = thesis_link(odm="none", edm="none", odm_loaded="sample", edm_loaded="sample")
    ber = {name: metrics["ber"] for name, metrics in link(1500, 30, rng).items()}
    assert_ber(ber["odm"], 0.034, 0.003)
    assert_ber(ber["edm"], 0.032, 0.003)
    assert_ber(ber["odm_loaded"], 4.9e-4, 0.6e-4)
    assert_ber(ber["edm_loaded"], 2.8e-4, 0.5e-4)
    guarded = thesis_link(30, odm="none", edm="none")(1500, 30, rng)
    assert_ber(guarded["odm"]["ber"], 7.9e-3, 0.9e-3)
    assert guarded["edm"]["ber"].mean() < 4e-4  # the reference is 6e-5: a few errors


def test_all_receivers_score_the_same_symbols_whatever_else_runs(rng):
    channel = make_channel("awgn")
    receivers = {
        kind: Receiver(SlidingEqualizer(DataModelEqualizer(DataModel(kind, 64, channel)), keep=8))
        for kind in KINDS
    }
    link = StreamLink(Constellation("16qam"), channel, receivers, 64, 101, ["ber", "mse"]).double()
    draw = link.draw(5, rng)
    noisy = draw.symbols + 0.1**0.5 * draw.noise
    expected = (noisy / 1.1 - draw.symbols)[:, 28:73].abs().square().mean(-1)
    for kind, metrics in link.evaluate(draw, 0.1, KINDS).items():
        assert_close(metrics["mse"], expected, 1e-9)
        assert torch.equal(metrics["ber"], link.evaluate(draw, 0.1, ["odm"])["odm"]["ber"])
        assert torch.equal(metrics["mse"], link.evaluate(draw, 0.1, [kind])[kind]["mse"])


def test_a_stream_with_estimated_channel(rng):
    channel, pilots = make_channel("uniform", n_taps=3, doppler=0.004), cluster_pilots(64, 3, 8)
    estimator = LmmseEstimator(
        SingleCarrier(64), pilots, make_bem("dps", 64, channel, 2), channel, 2
    )
    sliding = SlidingEqualizer(DataModelEqualizer(DataModel("edm", 64, channel)), 8, pilots)
    receivers = {"estimated": Receiver(sliding, estimator), "known": Receiver(sliding)}
    result = StreamLink(QPSK, channel, receivers, 64, 128, ["mse", "nmse"])(1000, 20, rng)
    assert_mean(result["estimated"]["nmse"], estimator.nmse(0.01))
    assert 1 < result["estimated"]["mse"].mean() / result["known"]["mse"].mean() < 2


@pytest.mark.parametrize("kind", KINDS)
def test_training_on_the_cost_recovers_the_designed_window(kind):
    model = DataModel(kind, 64, make_channel(n_taps=8, doppler=0.016), guard=2)
    cost = DataModelCost(model, trainable_model_window(model, train_loading=False), theta=0.4)

    def lbfgs(parameters):
        return torch.optim.LBFGS(parameters, line_search_fn="strong_wolfe", tolerance_change=1e-13)

    trained = train(cost, Training(3, lbfgs)).design.window
    assert_close(trained.weights, data_model_window(model, 0.4).weights, 1e-5)


@pytest.mark.parametrize(
    ("kind", "loading"), [slow("odm", "none"), ("edm", "sample"), slow("edm", "mean")]
)
def test_gradients_in_window_loading_and_taps(rng, kind, loading):
    model = small_model(kind)
    window = trainable_model_window(model, data_model_window(model, 0.3))
    sliding, received = (
        SlidingEqualizer(DataModelEqualizer(model, window, loading), 4),
        randn(rng, 30),
    )
    inputs = [randn(rng, 30, L + 1).requires_grad_(), *window.parameters()]
    assert gradcheck(
        lambda taps, *_: sliding(received, taps, NOISE).symbols, inputs, fast_mode=True
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "edm", "length": 227}, r"K ≥ N \+ L, and K = 256 < 227 \+ 30"),
        ({"kind": "odm", "band": 3}, "even"),
        ({"kind": "edm", "length": 30}, "N > L"),
        ({"kind": "odm", "length": 200}, "N = K"),
        ({"kind": "odm", "guard": -1}, "from 0"),
    ],
)
def test_sizes_that_cannot_work_name_their_rule(arguments, message):
    with pytest.raises(ParameterError, match=message):
        DataModel(size=256, channel=THESIS, **arguments)


def test_a_stream_without_pilots_keeps_the_energy_of_its_data():
    equalizer = TimeDomainEqualizer(DataModel("odm", 32, make_channel(n_taps=2)))
    layout = SlidingEqualizer(equalizer, pilots=PilotLayout(32, data_energy=4)).layout
    assert (layout(torch.ones(40) + 0j) == 2).all()
