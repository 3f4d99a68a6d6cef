"""The correlation between antennas, and the diversity that they give."""

import numpy as np
import pytest
import torch
from reference import C128, assert_mean

from phytorch import theory
from phytorch.channel import MimoFading, make_channel
from phytorch.errors import ParameterError
from phytorch.links import GridLink, GridReceiver
from phytorch.modem import Constellation
from phytorch.waveform import lte_grid


def test_antennas_are_correlated_as_the_kronecker_product_says(rng):
    transmit = torch.tensor([[1, 0.3 - 0.4j], [0.3 + 0.4j, 1]], dtype=C128)
    receive = torch.tensor([[1, -0.5j, -0.25], [0.5j, 1, -0.5j], [-0.25, 0.5j, 1]], dtype=C128)
    fading = MimoFading(make_channel("uniform", n_taps=2, doppler=0.01), 3, 3, 2, "0.5j", transmit)
    gains = fading.double()((20000,), rng)[..., 1, :].flatten(1)
    expected = torch.kron(torch.kron(receive, transmit), torch.eye(2) / 2)
    assert_mean(gains[:, :, None] * gains[:, None].conj(), expected)
    for wrong in (1.1, [[1, 0.5], [0.2, 1]], [[2, 0], [0, 2]], [1, 1]):
        with pytest.raises(ParameterError, match="correlation matrix"):
            MimoFading(make_channel(), 3, n_rx=2, rx_correlation=wrong)


@pytest.mark.parametrize(
    ("modulation", "ports", "n_rx"),
    [
        pytest.param("qpsk", 1, 1, marks=pytest.mark.slow),
        pytest.param("16qam", 1, 3, marks=pytest.mark.slow),
        ("16qam", 2, 1),
        pytest.param("bpsk", 4, 2, marks=pytest.mark.slow),
    ],
)
def test_combining_and_the_code_give_their_diversity(rng, modulation, ports, n_rx):
    constellation, grid = Constellation(modulation), lte_grid(128, ports=ports, symbols=2)
    receivers = {"a": GridReceiver(constellation)}
    link = GridLink(constellation, grid, make_channel(n_taps=1), receivers, "ber", n_rx)
    senders = min(2, ports)
    expected = theory.ber_rayleigh(modulation, 3 - 10 * np.log10(senders), senders * n_rx)
    assert_mean(link(3000, 3, rng)["a"]["ber"], expected)
