"""Priors with a timing uncertainty, and the warning of pilots that contradict a prior."""

from functools import partial

import pytest
import torch
from command import run

from phytorch.channel import make_channel
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation.grid import (
    CombMmseEstimator,
    GaussSeidelEstimator,
    JointMmseEstimator,
    KalmanEstimator,
    SequentialEstimator,
    WienerTracker,
)
from phytorch.waveform import lte_grid

GRID, NOISE = lte_grid(512), 0.01
CHANNEL = make_channel("uniform", n_taps=4, doppler=1e-6)


def tracker(*args, **keys):
    return WienerTracker(CombMmseEstimator(*args, **keys), 4)


KINDS = [
    CombMmseEstimator,
    JointMmseEstimator,
    KalmanEstimator,
    SequentialEstimator,
    partial(GaussSeidelEstimator, sweeps=500),
    tracker,
]


def received(late, trials=64):
    """Four equal paths that all come ``late``: what arrives, and the true response."""
    normal = partial(torch.randn, dtype=torch.cfloat, generator=torch.Generator().manual_seed(0))
    paths = torch.exp(-2j * torch.pi / 512 * (torch.arange(4)[:, None] + late) * GRID.tones)
    response = normal(trials, 1, 4) / 2 @ paths
    noise = NOISE**0.5 * normal(trials, 14, 300)
    return response * GRID.pilots[0].cfloat() + noise, response


def error(estimator, late):
    arrived, response = received(late)
    return float((estimator(arrived, NOISE).response - response).abs().square().mean())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("late", [-5.5, 3.3])
def test_an_uncertain_prior_holds_paths_that_the_plain_one_warns_of(kind, late):
    with pytest.warns(SetupWarning, match="contradict.*timing_uncertainty"):
        assert error(kind(GRID, CHANNEL), late) > 0.1
    assert error(kind(GRID, CHANNEL, timing_uncertainty=6), late) < NOISE


def test_it_is_the_lmmse_estimate_under_a_uniform_shift():
    comb, (arrived, _) = GRID.combs()[0], received(2.0)
    apart = (GRID.tones[:, None] - GRID.tones[comb.tones]).double() / 512
    cross = sum(torch.exp(-2j * torch.pi * k * apart) for k in range(4)) / 4
    cross = cross * torch.sinc(12 * apart)
    dense = cross @ torch.linalg.inv(cross[comb.tones] + NOISE * torch.eye(50))
    wanted = GRID.observe(arrived)[:, comb.place] @ dense.mT.cfloat()
    found = CombMmseEstimator(GRID, CHANNEL, timing_uncertainty=6)(arrived, NOISE)
    assert (found.response[:, 0] - wanted).abs().square().mean() < 0.01 * NOISE
    assert found.taps.shape == (64, 14, 4)


def test_the_closed_form_gives_the_price_of_the_uncertainty():
    plain, wide = (CombMmseEstimator(GRID, CHANNEL, timing_uncertainty=u) for u in (None, 6))
    assert wide.errors(NOISE).nmse > 2 * plain.errors(NOISE).nmse
    # 64 trials of 4 symbols with 11 modes each have a relative standard error of 2%.
    assert error(wide, 0) == pytest.approx(float(wide.errors(NOISE).nmse), rel=0.08)


def test_no_single_draw_from_the_prior_is_warned_of():
    estimator, (arrived, response) = CombMmseEstimator(GRID, CHANNEL), received(0, trials=200)
    found = torch.stack([estimator(one, NOISE).response for one in arrived])
    assert (found - response).abs().square().mean() < 0.1 * NOISE


def test_a_negative_uncertainty_is_refused():
    with pytest.raises(ParameterError, match="timing_uncertainty=-1"):
        CombMmseEstimator(GRID, CHANNEL, timing_uncertainty=-1)


@pytest.mark.slow
def test_the_config_key_saves_a_link_with_a_timing_offset(capsys, tmp_path):
    line = "experiment=lte_subframe n=256 channel.profile=epa channel.speed_kmh=3 snr_db=20 "
    line += "curves=[mmse] link.metrics=[ber] mc.blocks=32 impairments.timing_offset=5"
    with pytest.warns(SetupWarning, match="contradict"):
        plain = run(capsys, tmp_path / "plain", line)
    wide = run(capsys, tmp_path / "wide", f"{line} timing_uncertainty=5")
    assert wide.values("ber")["mmse"][0] < 0.03 < 0.1 < plain.values("ber")["mmse"][0]
