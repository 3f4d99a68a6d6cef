"""The equalizer in a loop with a decoder, and with an estimator that uses its soft symbols."""

import pytest
import torch
from marks import quick_and_slow, slow
from reference import assert_close, assert_mean, randn

from equalization.cases import quick
from equalization.waveforms import FAST, FORMS, KINDS, QPSK, dense
from phytorch.bem import make_bem
from phytorch.channel import make_channel
from phytorch.equalization import EpEqualizer
from phytorch.estimation import DataAidedEstimator, LmmseEstimator
from phytorch.links import BlockLink, IterativeReceiver, matched_waveform
from phytorch.links.curves.waveform import embedded_pilots
from phytorch.modem import Constellation, ConvolutionalCode
from phytorch.waveform import Ofdm, PilotLayout


def parts_of(form, n=24, order=None):
    channel = make_channel(n_taps=2, doppler=0.012)
    waveform = matched_waveform(channel, n, **form)
    bem = make_bem("dkl", waveform.duration, channel, order, times=waveform.kept_times)
    return waveform, embedded_pilots(waveform, channel, 5 * n // 12), bem, channel


@pytest.mark.parametrize("form", FORMS)
def test_the_data_aided_estimate_is_the_dense_lmmse_with_the_interference_s_diagonal(rng, form):
    waveform, pilots, bem, channel = parts_of(form, order=6)
    received, mean = randn(rng, 24), randn(rng, 14)
    variance = (
        torch.rand(14, generator=rng).double() if form["kind"] in KINDS[:2] else torch.zeros(14)
    )
    ((time, gains),) = channel.factors(bem.times)
    modes = torch.stack([torch.outer(a, b) for a in time.mT for b in gains.mT])
    matrices = dense(waveform, modes)
    view = waveform.from_time if form["kind"] == "ofdm" else lambda x: x
    pilot_matrix = view(matrices @ pilots(mean)).mT
    spilled = variance.double() @ view(matrices.mT[:, pilots.data_positions]).abs().square().sum(0)
    weights = pilot_matrix.mH @ torch.linalg.inv(
        pilot_matrix @ pilot_matrix.mH + torch.diag(spilled + 0.1)
    )
    found = DataAidedEstimator(waveform, pilots, bem, channel, 0)(received, 0.1, mean, variance)
    assert_close(found.taps, torch.einsum("z,ztl->tl", weights @ view(received), modes), 1e-4)
    left = (1 - (weights @ pilot_matrix).diagonal().real) @ modes.abs().square().sum((1, 2)) / 24
    assert found.csi_error == pytest.approx(left.item(), rel=1e-4)


def test_with_all_data_known_its_error_is_the_one_that_it_reports(rng):
    channel = make_channel("tdl_d", n=64, subcarrier_spacing_hz=6e4, doppler=0.004, sinc_margin=1)
    waveform, pilots, bem = (
        matched_waveform(channel, 64),
        PilotLayout(64),
        make_bem("dkl", 64, channel, 4),
    )
    draw = BlockLink(QPSK, waveform, channel, {}).draw(1000, rng)
    found = DataAidedEstimator(waveform, pilots, bem, channel)(
        draw.signal + 0.1 * draw.noise, 0.01, draw.data, 0 * draw.data.real
    )
    assert_mean((found.taps - draw.taps).abs().square().sum(-1).mean(-1) - found.csi_error, 0)


@pytest.mark.filterwarnings("ignore:the pilots cannot identify")
@pytest.mark.parametrize("form", quick_and_slow(FORMS[:5], [2]))
def test_the_unrolled_receiver_has_its_gradient(rng, form):
    waveform, pilots, bem, channel = parts_of(form, n=12, order=1)
    pilots, qam = pilots.trainable(), Constellation("16qam" if form["kind"] == "otfs" else "qpsk")
    first = LmmseEstimator(waveform, pilots, bem, channel)
    refiner = DataAidedEstimator(waveform, pilots, bem, channel)
    receiver = IterativeReceiver(EpEqualizer(waveform, qam, pilots, 2), qam, first, refiner, 1)
    inputs = randn(rng, 2, 12).requires_grad_(), pilots.values
    assert torch.autograd.gradcheck(lambda y, _: receiver(y, 0.3).symbols, inputs, fast_mode=True)


@pytest.mark.parametrize("kind", [slow("ofdm"), "otfs"])
def test_the_decoder_in_the_loop_helps(rng, kind):
    waveform, qam = matched_waveform(FAST, 256, kind=kind), Constellation("16qam")
    equalizer = EpEqualizer(waveform, qam, passes=2)
    receivers = {str(x): IterativeReceiver(equalizer, qam, decodes=x) for x in (True, False)}
    found = BlockLink(qam, waveform, FAST, receivers, code=ConvolutionalCode())(150, 10, rng)
    gain = found["False"]["ber"] - found["True"]["ber"]
    assert gain.mean() > 3 * gain.std() / 150**0.5


@pytest.mark.parametrize("kind", quick(KINDS, "ofdm"))
def test_gradients_stay_finite_in_single_precision_when_symbols_are_sure(rng, kind):
    waveform, pilots, bem, channel = parts_of({"kind": kind}, n=48)
    pilots = pilots.trainable()
    refiner = DataAidedEstimator(waveform, pilots, bem, channel)
    receiver = IterativeReceiver(EpEqualizer(waveform, QPSK, pilots), QPSK, refiner=refiner)
    link = BlockLink(QPSK, waveform, channel, {"x": receiver}, pilots, ["mse"])
    link(16, 38, rng)["x"]["mse"].mean().backward()
    assert pilots.values.grad.isfinite().all()
    assert pilots.values.grad.any()


def test_the_data_aided_error_is_that_on_the_subcarriers_in_use_at_the_data_s_energy(rng):
    channel, ofdm = make_channel(n_taps=6, doppler=0.002), Ofdm(48, 5)
    pilots = PilotLayout(48, nulls=24, data_energy=2)
    draw = BlockLink(Constellation(), ofdm, channel, {}, pilots).draw(400, rng)
    estimator = DataAidedEstimator(ofdm, pilots, make_bem("dkl", 48, channel, 3), channel)
    found = estimator(draw.signal + 0.1 * draw.noise, 0.01, draw.data, 0 * draw.data.real)
    errors = pilots.extract(torch.fft.fft(found.taps - draw.taps, 48)).abs().square()
    assert 2 * errors.mean() == pytest.approx(found.csi_error.mean().item(), rel=0.1)
