"""What training makes of pilots, checked by other means than its own loss."""

from functools import partial

import pytest
import torch
from reference import assert_close, assert_mean

from design.parts import CHANNEL, OFDM, QPSK, assert_less, lbfgs
from phytorch.bem import make_bem
from phytorch.design import PilotError, exponential_window, pilot_papr
from phytorch.equalization import BandedEqualizer, DenseEqualizer, ExactEqualizer
from phytorch.estimation import BlueEstimator, LmmseEstimator, LsEstimator
from phytorch.links import BlockLink, Receiver
from phytorch.run.training import train
from phytorch.waveform import PilotLayout, fdkd_pilots


def maker(kind=LmmseEstimator, margin=32):
    bem = make_bem("dkl", 64, CHANNEL, 2)
    return partial(kind, waveform=OFDM, bem=bem, channel=CHANNEL, margin=margin)


def simulate(pilots, make, snr_db, metrics="nmse", blocks=3000):
    receiver = Receiver(ExactEqualizer(OFDM, pilots), make(pilots=pilots))
    link = BlockLink(QPSK, OFDM, CHANNEL, {"a": receiver}, pilots, metrics).double()
    return link(blocks, snr_db, torch.Generator().manual_seed(1))["a"]


def designed(start, make, snr_db, steps=2, **options):
    return train(PilotError(start, make, CHANNEL, snr_db, **options), lbfgs(steps))


@pytest.mark.parametrize(
    ("kind", "margin"),
    [
        (LmmseEstimator, 32),
        pytest.param(LsEstimator, -1, marks=pytest.mark.slow),
        (BlueEstimator, 2),
    ],
)
def test_designed_pilots_keep_the_budget_and_beat_fdkd_in_simulation(kind, margin):
    start, make = fdkd_pilots(64, 3, 5, nulls=4), maker(kind, margin)
    outcome = designed(start, make, 30, moves=2)
    pilots = outcome.design.pilots
    assert len(pilots.positions) == 15
    assert torch.equal(pilots.nulls, start.nulls)
    assert (pilots.data_energy, float(pilots.energies.sum())) == pytest.approx((1, 60))
    new, old = (simulate(p, make, 30)["nmse"] for p in (pilots, start))
    assert_less(new, old)
    if kind is not BlueEstimator:
        assert_mean(new, 10 ** (outcome.best_loss / 10))


@pytest.mark.slow
def test_the_default_descent_passes_the_saddle_behind_a_regular_start(phytorch):
    """The saddle lies at a gain of 1.30 dB, and an independent dense descent reached 1.42."""
    setting = "channel.doppler=0.005 snr_db=35 pilots.count=6 pilots.width=9"
    done = phytorch(f"experiment=ofdm_pilot_design {setting} curves=[fdkd,gradient]")
    (fdkd,), (gradient,) = (done.values("nmse")[curve] for curve in ("fdkd", "gradient"))
    assert fdkd / gradient > 10**0.141


@pytest.mark.filterwarnings("ignore:the pilots cannot identify")
def test_moves_regroup_clusters_that_are_too_narrow():
    start = fdkd_pilots(64, 6, 3)
    fixed, moved = (designed(start, maker(), 35, moves=moves) for moves in (0, 4))
    assert torch.equal(fixed.design.pilots.positions, start.positions)
    assert moved.best_loss < fixed.best_loss - 1
    assert_less(*(simulate(o.design.pilots, maker(), 35)["nmse"] for o in (moved, fixed)))


def test_the_split_keeps_the_total_energy_and_helps_the_data():
    start = fdkd_pilots(64, 3, 5, power=6)
    fixed, split = (
        designed(start, maker(), 10, moves=0, split=s).design.pilots for s in (False, True)
    )
    assert split.data_energy > 1.3
    assert float(split.energies.sum()) == pytest.approx(49 + 15 * 6)
    assert_less(*(simulate(p, maker(), 10, "ber")["ber"] for p in (split, fixed)))


@pytest.mark.slow
def test_the_papr_penalty_flattens_the_pilots_signal():
    start = fdkd_pilots(64, 3, 5)
    assert pilot_papr(OFDM, fdkd_pilots(64, 4, 5)) == pytest.approx(4)
    free, flat = (designed(start, maker(), 20, 8, papr_weight=w).design.pilots for w in (0, 1))
    assert pilot_papr(OFDM, flat) < 0.7 * pilot_papr(OFDM, free)


def test_the_papr_penalty_adds_the_pilots_papr_in_db(rng):
    pilots = fdkd_pilots(64, 4, 5)  # four equal pilots add up in phase: a PAPR of 6.02 dB
    free, flat = (PilotError(pilots, maker(), CHANNEL, 20, papr_weight=w)(rng) for w in (0, 0.5))
    assert (flat - free).item() == pytest.approx(0.5 * 6.0206, abs=1e-4)


def test_several_dopplers_and_snrs_are_averaged_in_db(rng):
    pilots, make = fdkd_pilots(64, 3, 5), maker()
    expected = [
        make(pilots=pilots, channel=CHANNEL.with_doppler(doppler)).nmse(noise_var).log10()
        for doppler in (0.002, 0.008)
        for noise_var in (0.1, 0.001)
    ]
    loss = PilotError(pilots, make, CHANNEL, [10, 30], doppler=[0.002, 0.008])(rng)
    assert_close(loss.detach(), 10 * torch.stack(expected).mean())


@pytest.mark.parametrize("kind", [LmmseEstimator, LsEstimator, BlueEstimator])
def test_stronger_data_and_pilots_together_are_the_same_as_less_noise(kind):
    plain, window = fdkd_pilots(64, 3, 5), exponential_window(64, CHANNEL, 4)
    strong = PilotLayout(64, plain.positions, plain.values, power=10, data_energy=10)

    def errors(pilots, snr_db):
        equalizers = {
            "exact": ExactEqualizer(OFDM, pilots),
            "dense": DenseEqualizer(OFDM, pilots),
            "banded": BandedEqualizer(OFDM, pilots, band=4, window=window, channel=CHANNEL),
        }
        estimator = maker(kind, 1)(pilots=pilots)
        receivers = {name: Receiver(e, estimator) for name, e in equalizers.items()}
        link = BlockLink(QPSK, OFDM, CHANNEL, receivers, pilots, ["mse", "nmse"]).double()
        curves = link(8, snr_db, torch.Generator().manual_seed(0))
        return torch.stack([x for metrics in curves.values() for x in metrics.values()])

    assert_close(errors(strong, 10), errors(plain, 20), 1e-7)
