"""Interleaved and code-division multiple access against closed forms (Lam 2007, appendix B)."""

import math

import pytest
import torch
from reference import assert_close, assert_mean

from phytorch import theory
from phytorch.channel import make_channel, make_impairments
from phytorch.links import (
    MultiuserLink,
)
from phytorch.modem import Constellation
from phytorch.run.monte_carlo import MonteCarlo, simulate

QPSK, AWGN = Constellation("qpsk"), make_channel("awgn")


def db(x):
    return 10 * math.log10(x)


@pytest.mark.parametrize(
    ("options", "snr_db"),
    [
        pytest.param({"offset": 0.02 / 1024}, 18.537, marks=pytest.mark.slow),
        ({"linewidth": 1e-5}, 14.956),
    ],
)
def test_one_ifdma_user_has_the_reference_snr_in_theory_and_in_simulation(rng, options, snr_db):
    mse = theory.ifdma_mse(16, 64, 0.01, **options)
    assert db((1 - mse) / mse) == pytest.approx(snr_db, abs=1e-3)
    hardware = make_impairments(
        1024,
        frequency_offset=1024 * options.get("offset", 0),
        linewidth=options.get("linewidth", 0),
    )
    link = MultiuserLink(Constellation("bpsk"), AWGN, "ifdma", 1024, impairments=hardware)
    assert_mean(link(2000, 20, rng)["ifdma"]["mse"], mse)


@pytest.mark.parametrize("scheme", ["cdma", "ifdma"])
def test_users_are_orthogonal_in_white_noise_and_antennas_add_up(rng, scheme):
    link = MultiuserLink(QPSK, AWGN, scheme, 64, 8, users=8, n_rx=2, metrics=["mse", "ber"])
    found = link(1000, 3, rng)[scheme]
    assert_mean(found["mse"], 1 / (1 + 2 * 10**0.3))
    assert_mean(found["ber"], theory.ber_awgn("qpsk", 3 + db(2)))
    results = {r.metric: r for r in simulate(link, [3], MonteCarlo(500))}
    assert results["output_snr"].value == pytest.approx(1 / results["mse"].value - 1)
    assert results["output_snr"].ci_low == pytest.approx(1 / results["mse"].ci_high - 1)


def test_cdma_is_the_dense_lmmse_and_is_ifdma_without_spreading(rng):
    channel = make_channel("uniform", n_taps=5)
    link = MultiuserLink(QPSK, channel, "cdma", 32, 4, users=3, n_rx=2).double()
    draw = link.draw(3000, rng)
    matrix = draw.matrix[:, 0]
    spectra = torch.fft.fft(QPSK(draw.bits).view(3000, 3, 8).cdouble(), norm="ortho")
    assert_close(draw.signal[:, 0], (matrix @ spectra.mT[..., None])[..., 0], 1e-6)
    covariance = matrix @ matrix.mH + 0.1 * torch.eye(8)
    dense = 1 - (matrix.conj() * torch.linalg.solve(covariance, matrix)).real.sum(-2).mean((1, 2))
    assert_mean(link.evaluate(draw, 0.1, ["cdma"])["cdma"]["mse"] - dense, 0)
    gains = [
        MultiuserLink(QPSK, channel, x, 32, 1)
        .draw(3, torch.Generator().manual_seed(0))
        .matrix.abs()
        .flatten(1)
        .sort()
        .values
        for x in ("cdma", "ifdma")
    ]
    assert_close(*gains, 1e-6)
