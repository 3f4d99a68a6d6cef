"""OTFS and AFDM against their definitions, and behind the receivers of the other waveforms."""

import math
from functools import partial

import pytest
import torch
from reference import assert_close, assert_mean, dft, randn

from phytorch.bem import make_bem
from phytorch.channel import Fading, TimeVaryingFir, make_channel
from phytorch.design import PilotError
from phytorch.equalization import DenseEqualizer, ExactEqualizer, OneTapEqualizer, PcgEqualizer
from phytorch.errors import ParameterError
from phytorch.estimation import BlueEstimator, LmmseEstimator, LsEstimator
from phytorch.linalg import BandMatrix
from phytorch.links import BlockLink, Receiver, matched_waveform
from phytorch.links.curves.waveform import embedded_pilots
from phytorch.modem import Constellation
from phytorch.run.store.designs import load_design
from phytorch.theory import BlueBound
from phytorch.waveform import Afdm, Ofdm, Otfs, Padded, PilotLayout

EYE = torch.eye(24, dtype=torch.complex128)
WAVEFORMS = {
    "otfs": lambda: Otfs(24, 4, cp=2),
    "otfs_ramp": lambda: Otfs(24, 3, cp=3, rolloff=1),
    "otfs_symbol": lambda: Otfs(24, 4, cp=2, prefix="symbol"),
    "otfs_padded": lambda: Padded(Otfs(24, 4), 2),
    "afdm": lambda: Afdm(24, 5 / 48, 0.013, cp=2),
    "afdm_twisted": lambda: Afdm(24, 0.0917, 0.013, cp=3, rolloff=1),
}


def chirps(n, c1, c2, times):
    t, m = times.double()[:, None], torch.arange(n).double()
    return torch.exp(2j * math.pi * (c1 * t**2 + c2 * m**2 + t * m / n)) / n**0.5


def through(waveform, symbols, taps):
    """The kept samples behind the FIR filter itself."""
    return waveform.remove_guard(TimeVaryingFir()(waveform(symbols)[..., : waveform.period], taps))


@pytest.mark.parametrize("name", WAVEFORMS)
def test_each_waveform_is_unitary_with_its_adjoint(name):
    waveform = WAVEFORMS[name]()
    matrix = waveform.to_time(EYE).mT
    assert_close(matrix.mH @ matrix, EYE)
    assert_close(waveform.from_time(EYE).mT, matrix.mH)
    if not isinstance(waveform, Padded):
        assert_close(
            waveform.powers_to_time(EYE.real).expand(24, 24).mT,
            matrix.abs() ** 2 if "otfs" in name else 0 * EYE.real + 1 / 24,
        )
        assert_close(
            waveform.powers_from_time(EYE.real).expand(24, 24),
            waveform.powers_to_time(EYE.real).expand(24, 24).mT,
        )


def test_otfs_is_the_inverse_symplectic_transform_and_ofdm(rng):
    grid = randn(rng, 6, 4)
    blocks = Ofdm(6, cp=2)((dft(6) @ grid @ dft(4).mH).mT)
    assert_close(Otfs(24, 4, cp=2, prefix="symbol")(grid.flatten()), blocks.flatten())
    assert_close(Otfs(24, 4, cp=2)(grid.flatten())[2:], blocks[:, 2:].flatten())


@pytest.mark.parametrize(("n", "c1"), [(24, 5 / 48), (24, 0.0917), (15, 3 / 30)])
def test_afdm_and_its_prefix_are_the_sum_of_chirps(rng, n, c1):
    symbols = randn(rng, n)
    assert_close(
        Afdm(n, c1, 0.013, cp=4)(symbols), chirps(n, c1, 0.013, torch.arange(-4, n)) @ symbols
    )


def test_afdm_without_chirps_is_ofdm(rng):
    symbols = randn(rng, 3, 24)
    assert_close(Afdm(24, 0, 0, cp=3, rolloff=2)(symbols), Ofdm(24, cp=3, rolloff=2)(symbols))


@pytest.mark.parametrize(
    ("name", "source", "target"),
    [
        ("otfs", 5 * 4 + 3, 1 * 4 + 0),
        ("otfs_symbol", 2 * 4 + 1, 4 * 4 + 2),
        ("afdm", 3, (3 + 1 - 5 * 2) % 24),
    ],
)
def test_a_path_on_the_grid_is_a_shift(name, source, target):
    """A delay of 2 and one bin of Doppler."""
    waveform = WAVEFORMS[name]()
    bins = waveform.period if name == "otfs_symbol" else 24
    taps = torch.zeros(waveform.period, 3, dtype=torch.complex128)
    taps[:, 2] = torch.exp(2j * math.pi * torch.arange(waveform.period).double() / bins)
    assert_close(waveform.from_time(through(waveform, EYE[source], taps)).abs(), EYE[target].real)


def test_the_default_chirp_follows_the_doppler():
    rates = [
        matched_waveform(make_channel(doppler=d), 256, kind="afdm").c1 * 512
        for d in (0, 0.004, 0.012)
    ]
    assert rates == [3, 5, 9]


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_exact_and_pcg_equalizers_are_the_dense_lmmse_of_the_real_filter(rng, name):
    waveform, pilots = WAVEFORMS[name](), PilotLayout(24, [3, 4, 11], [1j, 0, 2])
    taps, data = randn(rng, waveform.period, 3), randn(rng, 2, 21)
    matrix = through(waveform, EYE[pilots.data_positions], taps).mT
    noise = 0.3 * randn(rng, 2, waveform.span)
    inverse = torch.linalg.inv(matrix.mH @ matrix + 0.125 * torch.eye(21))
    expected = (data @ matrix.mT + noise) @ (inverse @ matrix.mH).mT
    received = through(waveform, pilots(data), taps) + noise
    for equalizer in (
        ExactEqualizer(waveform, pilots),
        PcgEqualizer(waveform, pilots, 60),
        DenseEqualizer(waveform, pilots),
    ):
        found = equalizer(received, waveform.remove_guard(taps, -2), 0.125, variance=True)
        assert_close(found.symbols, expected, 1e-7)
        assert_close(found.error_var[0], 0.125 * inverse.diagonal().real)


def test_a_matrix_with_segments_is_block_diagonal(rng):
    rows, x = randn(rng, 3, 12), randn(rng, 12)
    matrix = BandMatrix(rows, offset=-1, segments=3)
    dense = torch.block_diag(*(BandMatrix(part, -1).to_dense() for part in rows.split(4, -1)))
    assert_close(matrix.to_dense(), dense)
    assert_close(matrix.rmatvec(x), dense.mH @ x)
    assert_close(matrix.adjoint().to_dense(), dense.mH)
    assert_close(BandMatrix.from_hermitian(matrix.gram(), 3).to_dense(), dense.mH @ dense)


QUICK = {("otfs_symbol", 1)}


@pytest.mark.parametrize(
    ("name", "margin"),
    [
        pytest.param(name, margin, marks=() if (name, margin) in QUICK else pytest.mark.slow)
        for name in WAVEFORMS
        for margin in (1, 24)
    ],
)
def test_the_estimators_meet_their_closed_forms_on_paths_off_both_grids(rng, name, margin):
    waveform = WAVEFORMS[name]()
    channel = make_channel("paths", paths=[[1, 0.3, 0.007], [0.8, 1.6, -0.004]], sinc_margin=0)
    bem = make_bem("poly", waveform.duration, channel, 1, times=waveform.kept_times)
    pilots = embedded_pilots(waveform, channel, count=18, impulses=2)
    parts = waveform, pilots, bem, channel, margin
    estimators = {
        "lmmse": LmmseEstimator(*parts),
        "ls": LsEstimator(*parts),
        "blue": BlueEstimator(*parts),
    }
    receivers = {name: Receiver(None, estimator) for name, estimator in estimators.items()}
    found = BlockLink(
        Constellation("qpsk"), waveform, channel, receivers, pilots, ["nmse"]
    ).double()(1500, 20, rng)
    for kind in ("lmmse", "ls"):
        assert_mean(found[kind]["nmse"], estimators[kind].nmse(0.01))
    assert found["blue"]["nmse"].mean() < 1.05 * found["ls"]["nmse"].mean()


def test_embedded_pilots_have_equal_overhead_and_energy_and_their_usual_shapes():
    channel = make_channel(doppler=0.004)
    kinds = ("ofdm", "single_carrier", "otfs", "afdm")
    layouts = [
        embedded_pilots(matched_waveform(channel, 256, kind=kind), channel, 55) for kind in kinds
    ]
    assert [(x.n_data, round(float(x.energies.sum()), 9)) for x in layouts] == [(201, 256)] * 4
    assert [int(x.values.count_nonzero()) for x in layouts] == [6, 5, 1, 1]
    guard = ~layouts[2].data_mask.view(16, 16)
    assert (guard.any(1).sum(), guard.any(0).sum()) == (11, 5)
    assert layouts[3].positions.tolist() == list(range(128 - 27, 128 + 28))


@pytest.mark.parametrize(
    ("kind", "domain"), [("otfs waveform.prefix=symbol", "delay_doppler"), ("afdm", "affine")]
)
@pytest.mark.slow
def test_the_gradient_design_improves_their_pilots_and_its_file_knows_the_domain(
    phytorch, kind, domain
):
    budget = "train.steps=4 mc.blocks=300"
    small = "n=64 channel.n_taps=2 channel.doppler=0.01 pilots.count=24 snr_db=30"
    done = phytorch(
        f"experiment=ofdm_pilot_design pilots=embedded waveform.kind={kind} {small} {budget}"
    )
    nmse = done.values("nmse")
    assert nmse["gradient"][0] < nmse["fdkd"][0]
    assert nmse["gradient_simulated"] == pytest.approx(nmse["gradient"], rel=0.2)
    assert load_design(next((done.out / "designs").iterdir())).domain == domain


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Otfs(24, 5), "must divide n=24"),
        (lambda: Otfs(24, 12, cp=3, prefix="symbol"), "shorter than its prefix"),
        (lambda: Otfs(24, 4, cp=3, prefix="symbol", rolloff=1), "needs prefix=frame"),
        (lambda: Padded(Otfs(24, 4, prefix="symbol"), 2), "padding replaces"),
        (lambda: OneTapEqualizer(WAVEFORMS["otfs_symbol"]()), "needs one prefix"),
        (
            lambda: LsEstimator(
                WAVEFORMS["otfs_symbol"](),
                PilotLayout(24, [0]),
                make_bem("poly", 24, make_channel(), 0),
                make_channel(n_taps=1),
            ),
            "give waveform.kept_times",
        ),
    ],
)
def test_bad_settings_name_their_rule(make, message):
    with pytest.raises(ParameterError, match=message):
        make()


def test_the_design_for_blue_draws_its_channels_at_the_kept_samples():
    waveform, channel = Otfs(24, 4, cp=6, prefix="symbol"), make_channel(n_taps=1, doppler=0.01)
    bem = make_bem("poly", waveform.duration, channel, 2, times=waveform.kept_times)
    pilots = PilotLayout(24, [0, 5, 10, 15])  # without a guard, the bound depends on the draw
    loss = PilotError(pilots, partial(BlueEstimator, waveform, bem=bem, margin=24), channel, 20)
    taps = Fading(channel, waveform.kept_times)((16,), torch.Generator().manual_seed(0))
    bound = BlueBound(waveform, pilots, bem, channel, 24)(bem.fit(taps), 0.01).mean() / 24
    expected = 10 * (bound + bem.modelling_error(channel)).log10()
    assert loss(torch.Generator().manual_seed(0)).item() == pytest.approx(expected.item(), abs=1e-5)


def test_a_gradient_step_on_embedded_pilots_lowers_their_error():
    channel = make_channel(n_taps=2, doppler=0.002)
    for waveform in (WAVEFORMS["otfs_symbol"](), WAVEFORMS["afdm"]()):
        bem = make_bem("poly", waveform.duration, channel, 1, times=waveform.kept_times)
        pilots = embedded_pilots(waveform, channel, count=20).trainable()
        estimator = LmmseEstimator(waveform, pilots, bem, channel, 24)
        before = estimator.nmse(1e-3)
        before.backward()
        with torch.no_grad():
            pilots.values -= 0.01 * pilots.values.grad / pilots.values.grad.norm()
            assert estimator.nmse(1e-3) < before
