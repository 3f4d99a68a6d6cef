"""The convolutional, turbo and LDPC codes, against exhaustive search and against Sionna."""

import itertools
import math
from importlib.util import find_spec

import pytest
import torch
from reference import assert_close, assert_mean

from phytorch.channel import make_channel
from phytorch.equalization import ExactEqualizer
from phytorch.equalization.pairs import PairDetector
from phytorch.links import BlockLink, Receiver
from phytorch.modem import (
    Constellation,
    ConvolutionalCode,
    Interleaver,
    LdpcCode,
    TurboCode,
    _trellis_cpu,
    _trellis_torch,
    _turbo_torch,
    random_bits,
    sionna_codes,
)
from phytorch.waveform import Ofdm

needs_sionna = pytest.mark.skipif(find_spec("sionna") is None, reason="needs the sionna extra")


SHORT = [((133, 171), 28), ((133, 171), 27), ((7, 5), 20), ((3, 1), 14), ((557, 663, 711), 44)]


def all_words(code, n):
    messages = torch.tensor(list(itertools.product((0, 1), repeat=code.sizes(n)[0])))
    return messages, code(messages, n).double()


def test_the_impulse_response_is_the_generators_and_the_free_distance_is_ten():
    code = ConvolutionalCode(interleaver_seed=None)
    first, second = code(torch.ones(1), 14).view(7, 2).T.tolist()
    assert (first, second) == ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])
    assert all_words(code, 32)[1][1:].sum(-1).min() == 10


@pytest.mark.parametrize(("generators", "n"), SHORT)
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_viterbi_is_exhaustive_ml_and_the_posterior_is_max_log(rng, generators, n, dtype):
    code, llr = ConvolutionalCode(generators), torch.randn(7, 10, n, generator=rng, dtype=dtype)
    messages, words = all_words(code, n)
    scores = llr.double() @ words.T
    assert torch.equal(code.decode(llr).long(), messages[scores.argmax(-1)])
    one, zero = (scores[..., None].where(words == bit, -math.inf).amax(-2) for bit in (1, 0))
    free = one.isfinite()  # the code fixes a few bits of the tail
    assert_close(code.posterior(llr).double()[free], (one - zero)[free], 1e-5)
    assert (code.posterior(llr)[~free] < -1e20).all()


@pytest.mark.parametrize(("generators", "_"), SHORT[1:])
def test_the_torch_back_end_is_the_kernel(rng, generators, _):
    labels = ConvolutionalCode(generators)._labels
    llr = torch.randn(35, 150, len(generators), generator=rng, dtype=torch.float64)
    assert torch.equal(_trellis_torch.viterbi(llr, labels), _trellis_cpu.viterbi(llr, labels))
    ours, theirs = (x.best_by_label(llr, labels)[:, 10:-10] for x in (_trellis_torch, _trellis_cpu))
    assert_close(ours - ours[..., :1], theirs - theirs[..., :1])


def test_scores_keep_their_digits_over_a_long_frame_with_strong_llrs(rng):
    code = ConvolutionalCode()
    llr = 1e4 + torch.randn(2, 100_000, generator=rng).mul(3e4).round()
    assert (code.decode(llr) != code.decode(llr.double())).double().mean() < 1e-3


def test_any_bits_are_a_scrambled_codeword_and_erasures_do_not_pass_for_success(rng):
    code, bits = ConvolutionalCode(), random_bits((40, 201), rng)
    message, scrambler = code.explain(bits)
    assert torch.equal(code(message, 201, scrambler), bits)
    assert torch.equal(code.decode(2.0 * bits - 1, scrambler), message)
    assert torch.equal(code.posterior(2.0 * bits - 1, scrambler) > 0, bits.bool())
    assert_mean((code.decode(0.0 * bits, scrambler) != message).double().mean(-1), 0.5)


def test_interleavers_differ_by_seed_and_undo_themselves():
    x = torch.arange(50)
    assert not torch.equal(Interleaver(0)(x), Interleaver(1)(x))
    assert torch.equal(Interleaver(1).undo(Interleaver(1)(x)), x)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "256qam"])
def test_soft_symbols_are_the_moments_over_the_points(rng, modulation):
    qam = Constellation(modulation).double()
    llr = 2 * torch.randn(5, qam.bits_per_symbol, generator=rng, dtype=torch.float64)
    chances = (llr @ qam.decide(qam.points[:, None]).double().T).softmax(-1) + 0j
    mean, variance = qam.soft_symbols(llr)
    assert_close(mean[:, 0], chances @ qam.points)
    assert_close(variance[:, 0], chances.real @ qam.points.abs() ** 2 - mean[:, 0].abs() ** 2)


def test_a_coded_link_is_encoder_noise_and_decoder_without_any_scrambler(rng):
    code, ofdm, count = ConvolutionalCode(), Ofdm(128), 3000
    receivers = {"x": Receiver(ExactEqualizer(ofdm))}
    link = BlockLink(Constellation("qpsk"), ofdm, make_channel("awgn"), receivers, code=code)
    found = link(count, 2, rng)["x"]
    message = random_bits((count, 122), rng)
    noise = 10 ** (-2 / 20) * torch.randn(count, 256, generator=rng)
    wrong = (code.decode(2.0 * code(message, 256) - 1 + noise) != message).double()
    assert_mean(found["ber"] - wrong.mean(-1), 0)
    assert_mean(found["fer"] - wrong.amax(-1), 0)
    assert link.energy_per_bit("x") == pytest.approx(128 / 122)


@pytest.mark.parametrize("method", ["mf", "zf", "ml"])
def test_a_pair_detector_s_soft_output_has_the_variance_that_it_reports(rng, method):
    qpsk = Constellation("qpsk")
    matrix = torch.tensor([[1, 0.4j], [0.3, -0.8]]).expand(20000, 2, 2)
    sent = qpsk(random_bits((20000, 4), rng))
    received = sent @ matrix[0].T + 0.1 * torch.randn(20000, 2, generator=rng, dtype=sent.dtype)
    symbols, variance = PairDetector(qpsk, method).soft(received, matrix, 0.01)
    assert_mean((symbols - sent).abs() ** 2, variance[0])


def assert_corrects(code, rng, n, k):
    bits = random_bits((2, 2, n), rng)
    message, scrambler = code.explain(bits)
    llr = (2.0 * bits - 1 + 0.6 * torch.randn(bits.shape, generator=rng)) / 0.18
    assert message.shape[-1] == k
    assert ((llr > 0) != bits).double().mean() > 0.03
    assert torch.equal(code.decode(llr, scrambler), message)
    return bits, llr, scrambler


@pytest.mark.parametrize(
    ("options", "n", "k"),
    [({}, 600, 300), ({"rate": 0.25, "iterations": 8}, 16001, 4000), ({}, 33601, 16800)],
)
def test_the_ldpc_code_corrects_errors(rng, options, n, k):
    code = LdpcCode(**options)
    bits, llr, scrambler = assert_corrects(code, rng, n, k)
    assert (code.posterior(llr, scrambler) * (2.0 * bits - 1) >= 40).all()
    assert not code.posterior(0 * llr, scrambler).any()
    assert sionna_codes.LdpcCode is LdpcCode


@pytest.mark.parametrize(
    ("options", "n", "k"),
    [({}, 400, 129), ({"message_bits": 40, "iterations": 2}, 300, 40), ({}, 18500, 6158)],
)
def test_the_turbo_code_corrects_errors(rng, options, n, k):
    code = TurboCode(**options)
    bits, llr, scrambler = assert_corrects(code, rng, n, k)
    assert torch.equal(code.posterior(llr, scrambler) > 0, bits.bool())
    assert code.posterior(1e4 * torch.randn(2, n, generator=rng)).isfinite().all()
    assert sionna_codes.TurboCode is TurboCode


@needs_sionna
def test_the_turbo_code_has_the_bits_and_the_llrs_of_sionna(rng):
    from sionna.phy.fec import turbo

    encoder = turbo.TurboEncoder(constraint_length=4, rate=1 / 3, terminate=True, device="cpu")
    for k in (1000, 40, 53):
        code, message = TurboCode(k, 2, interleaver_seed=None), random_bits((17, k), rng)
        word = code(message, 3 * k + 12)
        assert torch.equal(encoder(message.float()), word.float())
    llr = (2.0 * word - 1 + 1.4 * torch.randn(word.shape, generator=rng)) / 0.98
    theirs = turbo.TurboDecoder(encoder, num_iter=2, hard_out=False, device="cpu")(llr)
    torch.testing.assert_close(code.posterior(llr)[:, : 3 * k : 3], theirs, atol=1e-3, rtol=1e-3)


def test_one_turbo_trellis_gives_the_posterior_of_all_its_words(rng):
    """Nothing is known of the second encoder's bits, so the decoder is exact on the others."""
    code, first = TurboCode(6, interleaver_seed=None), torch.arange(30) % 3 < 2
    first[18:] = torch.arange(12) < 6
    words, llr = all_words(code, 30)[1], torch.randn(3, 30, generator=rng).double() * first
    weights = (llr @ words.T).exp()
    expected = ((weights @ words) / (weights @ (1 - words))).log()
    torch.testing.assert_close(code.posterior(llr)[:, first], expected[:, first])


def test_both_turbo_back_ends_agree(rng):
    code, llr = TurboCode(iterations=2, interleaver_seed=None), torch.randn(3, 147, generator=rng)
    for scale in (2, 50):
        in_torch = code._iterate(scale * llr, _turbo_torch.extrinsic, soft=True)
        torch.testing.assert_close(code.posterior(scale * llr), in_torch)
