"""Without a decoder, estimating again from soft symbols must not make a receiver too sure."""

import pytest
import torch

from links.cases import slow
from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.equalization import ExactEqualizer
from phytorch.estimation import DataAidedEstimator, LmmseEstimator
from phytorch.links import BlockLink, IterativeReceiver, matched_fdkd
from phytorch.modem import Constellation
from phytorch.waveform import Ofdm


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [slow("qpsk", 0), ("64qam", 0), slow("64qam", 25)]
)
@torch.inference_mode()
def test_its_variances_are_true_and_its_llrs_no_worse_than_the_first(rng, modulation, snr_db):
    law, ofdm, qam = (
        make_channel(n_taps=4, doppler=0.3 / 128),
        Ofdm(128, 3),
        Constellation(modulation),
    )
    pilots, noise_var = matched_fdkd(law, 128, nulls=40), 10 ** (-snr_db / 10)
    first = LmmseEstimator(ofdm, pilots, make_bem("dkl", 128, law, 2), law)
    again = DataAidedEstimator(ofdm, pilots, make_bem("dkl", 128, law, 4), law)
    draw, entropies = BlockLink(qam, ofdm, law, {}, pilots).draw(150, rng), []
    for passes in (0, 2):
        receiver = IterativeReceiver(ExactEqualizer(ofdm, pilots), qam, first, again, passes)
        found = receiver(draw.signal + noise_var**0.5 * draw.noise, noise_var, variance=True)
        symbols, variance = found.unbiased()
        against = qam.llr(symbols, variance) * (1 - 2.0 * draw.bits)
        entropies.append(torch.nn.functional.softplus(against).mean(-1))
    assert float(((symbols - draw.data).abs().square() / variance).mean()) == pytest.approx(
        1, abs=0.25
    )
    change = entropies[1] - entropies[0]
    assert change.mean() < 3 * change.std() / len(change) ** 0.5
