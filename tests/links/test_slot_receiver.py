"""The slot's estimators, detector and loop, against dense forms and their own claims."""

import math
import warnings

import pytest
import torch
from reference import assert_close, randn
from torch.nn.functional import softplus

from links.cases import slow
from phytorch import links
from phytorch.bem import make_bem
from phytorch.channel import SlotFading, make_channel, make_impairments
from phytorch.equalization import Equalized, ExactEqualizer, SlotLmmseDetector
from phytorch.errors import ParameterError, SetupWarning
from phytorch.estimation import LmmseEstimator
from phytorch.estimation.grid import JointMmseEstimator
from phytorch.estimation.slot import SlotAdaptiveEstimator, SlotEstimate, SlotLmmseEstimator
from phytorch.links import NrTransmitter, SlotLink, SlotReceiver, SlotTransmitter
from phytorch.links.slot_setup import slot_estimator, user_channels
from phytorch.modem import Constellation, SoftSymbols, random_bits
from phytorch.waveform import Ofdm, fdkd_pilots, frame_slot, grid_slot, lte_grid, nr_slot


def tdl(slot, doppler_spacings, delay_spread_ns=100):
    units = {"n": slot.n, "subcarrier_spacing_hz": 30e3, "delay_spread_ns": delay_spread_ns}
    return make_channel("tdl_c", doppler_spacings=doppler_spacings, **units)


def nr_link(doppler, metrics=("bler",), prior="matched", link=(), spread=100, **options):
    sender = NrTransmitter(**{"resource_blocks": 6, "subcarrier_spacing_hz": 30e3} | options)
    channel, link = tdl(sender.slot, doppler, spread), dict(link)
    width = link.pop("linewidth", 0)
    aware = slot_estimator(sender, channel, prior, linewidth=width)
    receivers = {
        "conventional": SlotReceiver(sender, slot_estimator(sender, channel, prior, False, width)),
        "ici_aware": SlotReceiver(sender, aware),
        "iterative": SlotReceiver(sender, aware, passes=10),
        "perfect_csi": SlotReceiver(sender),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SetupWarning)  # some go beyond the pilots on purpose
        return SlotLink(sender, channel, receivers, metrics, **link)


@torch.inference_mode()
def scores(link, slots, snr_db, rng, *curves):
    return link.evaluate(link.draw(slots, rng), 10 ** (-snr_db / 10), curves or link.curves)


def dense_matrices(channel):
    """``[b, symbols, rx · subcarriers, layers · subcarriers]``, column by column."""
    slot, batch = channel.slot, len(channel.coefficients)
    size = slot.n_tx * slot.n_subcarriers
    units = torch.eye(size).double().view(size, 1, slot.n_tx, 1, -1)
    columns = channel.matvec(units.expand(-1, batch, -1, slot.n_symbols, -1) + 0j)
    return columns.permute(1, 3, 2, 4, 0).flatten(2, 3)


@pytest.mark.parametrize(
    ("n_rx", "layers", "doppler", "snr_db", "modulation"),
    [
        slow(1, 1, 0.1, 25, "64qam"),
        (1, 1, 0.4, 20, "16qam"),
        slow(2, 1, 0.4, 22, "64qam"),
        (2, 2, 0.2, 25, "64qam"),
        slow(2, 2, 0.4, 25, "64qam"),
    ],
)
def test_the_detector_keeps_99_percent_of_dense_lmmse(
    rng, n_rx, layers, doppler, snr_db, modulation
):
    slot, qam = nr_slot(6, 30e3, layers, symbols=4), Constellation(modulation).double()
    channel = SlotFading(slot, tdl(slot, doppler, 300), n_rx).double()((8,), rng)
    bits, noise_var = (
        random_bits((8, layers, slot.n_data * qam.bits_per_symbol), rng),
        0.1 ** (snr_db / 10),
    )
    grid = channel.matvec(slot.to_grid(qam(bits))) + noise_var**0.5 * randn(rng, 8, n_rx, 4, 72)
    matrix = dense_matrices(channel)[:, slot.data_symbols] / layers**0.5
    inverse = (matrix.mH @ matrix / noise_var + torch.eye(72 * layers)).inverse()
    received = grid[:, :, slot.data_symbols].transpose(1, 2).flatten(2)[..., None]
    parts = (inverse @ matrix.mH @ received)[..., 0] / noise_var, inverse.diagonal(0, 2, 3).real
    dense = Equalized(*(x.unflatten(-1, (layers, 72)).transpose(1, 2).flatten(2) for x in parts))

    def information(found):
        return 1 - softplus(qam.llr(*found.unbiased()) * (1 - 2.0 * bits)).mean() / math.log(2)

    ours = SlotLmmseDetector(slot)(grid.cfloat(), SlotEstimate(channel), noise_var)
    assert information(ours) > 0.99 * information(dense)


@pytest.mark.parametrize("precoding", ["none", "transform", "alamouti"])
def test_a_prior_sharpens_the_detector_and_is_left_out_of_its_own_symbol(rng, precoding):
    slot = nr_slot(5, 30e3, precoding=precoding, symbols=6)
    channel = SlotFading(slot, tdl(slot, 0.3, 300), n_rx=1)((40,), rng)
    mean, rest = randn(rng, 2, 40, 1, slot.n_data).cfloat()
    data = 0.9**0.5 * mean + 0.1**0.5 * rest
    grid = channel.matvec(slot.to_grid(data)) + 0.1 * randn(rng, 40, 1, 6, 60).cfloat()
    detect, prior = (
        SlotLmmseDetector(slot),
        SoftSymbols(0.9**0.5 * mean, torch.full(mean.shape, 0.1)),
    )
    plain, aided = (detect(grid, SlotEstimate(channel), 0.01, p).unbiased() for p in (None, prior))
    for symbols, variance in (plain, aided):
        assert ((symbols - data).abs().square() / variance).mean() == pytest.approx(1, abs=0.25)
    assert aided[1].median() < plain[1].median()
    # An error that kept some of the prior's would correlate with it.
    error = (aided[0] - data) / aided[1].sqrt()
    assert (error * rest.conj()).mean().abs() < 5 / error.numel() ** 0.5


def test_a_solver_that_is_cut_short_says_so_in_its_variances(rng):
    slot = nr_slot(6, 30e3, symbols=4)
    channel = SlotFading(slot, tdl(slot, 0.3), n_rx=2)((30,), rng)
    data = randn(rng, 30, 1, slot.n_data).cfloat()
    grid = channel.matvec(slot.to_grid(data)) + 0.01 * randn(rng, 30, 2, 4, 72).cfloat()
    (symbols, variance), (_, converged) = (
        SlotLmmseDetector(slot, steps=steps)(grid, SlotEstimate(channel), 1e-4).unbiased()
        for steps in (1, 64)
    )
    assert variance.mean() > 10 * converged.mean()
    assert (symbols - data).abs().square().mean() / variance.mean() < 2


@pytest.mark.parametrize(("layers", "doppler"), [(1, 0.2), slow(4, 0.1)])
def test_the_estimator_is_the_dense_lmmse_one_and_knows_its_error(rng, layers, doppler):
    slot, noise_var = nr_slot(2, 30e3, layers), 0.003
    law = make_channel("uniform", n_taps=3, doppler=doppler / slot.n)
    fading = SlotFading(slot, law).double()
    many, pilots = fading((2500,), rng), slot.pilots
    sources = many.matvec(pilots)[:, 0, slot.pilot_symbols].flatten(1)
    # The span of many draws gives the prior without the estimator's own modes, but only roughly.
    few = fading((150,), rng)
    grid = few.matvec(pilots) + noise_var**0.5 * randn(rng, 150, 1, 14, 24)
    covariance = sources.mT @ sources.conj() / len(sources) + noise_var * torch.eye(96)
    cross = many.coefficients.flatten(1).mT @ sources.conj() / len(sources)
    observed = grid[:, 0, slot.pilot_symbols].flatten(1)
    guess = (cross @ torch.linalg.solve(covariance, observed.mT)).mT
    dense = fading.channel_of(guess.reshape(few.coefficients.shape)).distance(few).mean()
    ours = SlotLmmseEstimator(slot, law)(grid, noise_var)
    error = ours.channel.distance(few).mean()
    assert 0.85 * dense < error < 1.02 * dense
    assert ours.error_var.mean() == pytest.approx(float(error), rel=0.2)


@pytest.mark.parametrize(
    ("doppler", "snr_db", "options"),
    [
        (0.108, 24, {}),
        slow(0.22, 10, {}),
        slow(0.05, 45, {"spread": 300}),
        (0.108, 24, {"prior": "robust"}),
        slow(0.108, 24, {"prior": "estimated"}),
        slow(0.108, 24, {"layers": 2}),
        slow(0.108, 28, {"layers": 4, "link": {"n_rx": 6}}),
        slow(0.108, 24, {"dmrs": {"type": 2, "groups_without_data": 1}}),
        (0.108, 24, {"transform_precoding": True}),
        (0.108, 24, {"alamouti": True, "link": {"n_rx": 1}}),
    ],
    ids=str,
)
def test_claimed_variances_are_within_a_quarter_of_the_measured(rng, doppler, snr_db, options):
    link = nr_link(doppler, ["variance_ratio"], **options)
    for curve, values in scores(
        link, 48, snr_db, rng, "conventional", "ici_aware", "perfect_csi"
    ).items():
        ratio = values["variance_ratio"]
        assert abs(ratio.mean() - 1) < 0.25 + 2 * ratio.std() / 48**0.5, curve


def test_each_receiver_holds_a_speed_at_which_the_one_before_fails(rng):
    for doppler, fails, holds in (
        (0.15, "conventional", "ici_aware"),
        (0.4, "ici_aware", "iterative"),
    ):
        found = scores(nr_link(doppler), 32, 24, rng, fails, holds)
        assert found[fails]["bler"].mean() > 0.7
        assert found[holds]["bler"].mean() < 0.2


def test_the_loop_is_never_worse_and_leaves_a_good_slot_alone(rng):
    link = nr_link(0.25, ["bler", "cross_entropy"])
    found = scores(link, 40, 18, rng, "ici_aware", "iterative")
    first, last = found["ici_aware"], found["iterative"]
    good = first["bler"] == 0
    assert 0 < last["bler"].sum() < first["bler"].sum() < 40
    assert (last["bler"] <= first["bler"]).all()
    assert torch.equal(last["cross_entropy"][good], first["cross_entropy"][good])
    failed = last["bler"] == 1
    assert torch.equal(last["cross_entropy"][failed], first["cross_entropy"][failed])
    assert last["cross_entropy"].mean() < first["cross_entropy"].mean()


def received(link, slots, noise_var, rng):
    draw = link.draw(slots, rng)
    return (draw.signal + noise_var**0.5 * draw.noise)[:, 0], draw.message


def test_a_slot_is_received_alike_alone_in_any_batch_and_with_its_own_noise(rng, monkeypatch):
    link, levels = nr_link(0.3), torch.tensor([0.002, 0.004, 0.01, 0.03, 0.003, 0.1])
    samples, _ = received(link, 6, levels[:, None, None, None], rng)
    receiver = link.receiver("iterative")
    alone = [receiver(x, level) for x, level in zip(samples, levels, strict=True)]
    monkeypatch.setattr(
        "phytorch.links.receivers.slot.budget", lambda _: 4 * receiver._workspace(2)
    )
    whole = receiver(samples.view(2, 3, 2, -1), levels.view(2, 3))
    assert whole.crc_ok.flatten().tolist() == [bool(x.crc_ok) for x in alone]
    assert 0 < whole.crc_ok.sum() < 6
    each = torch.stack([x.equalized.symbols for x in alone])
    assert (whole.equalized.symbols.flatten(0, 1) - each).abs().square().mean() < 1e-5


@pytest.mark.parametrize("gain", [1e-6, slow(3e4)])
def test_the_scale_does_not_matter(rng, gain):
    link = nr_link(0.1)
    sender, (samples, _) = link.transmitter, received(link, 4, 0.01, rng)
    told = SlotLmmseEstimator(sender.slot, link.channel, channel_power=gain**2)
    adaptive = SlotReceiver(sender, SlotAdaptiveEstimator(sender.slot))
    expected = link.receiver("ici_aware")(samples, 0.01).llr
    assert_close(SlotReceiver(sender, told)(gain * samples, 0.01 * gain**2).llr, expected, 0.05)
    assert_close(adaptive(gain * samples).llr, adaptive(samples).llr, 0.05)
    with pytest.warns(SetupWarning, match="channel_power"):
        link.receiver("ici_aware")(gain * samples, 0.01 * gain**2)


@pytest.mark.parametrize(("offset", "timing"), [(0.25, -7), slow(-0.12, 8)])
def test_noise_offset_and_timing_are_found_in_the_slot(rng, offset, timing):
    hardware = make_impairments(256, frequency_offset=offset, timing_offset=timing)
    link = nr_link(0.05, prior="estimated", link={"impairments": hardware}, resource_blocks=12)
    samples, message = received(link, 12, 0.003, rng)
    found = link.receiver("ici_aware")(samples)
    assert torch.equal(found.bits, message)
    estimate = found.estimate
    assert estimate.noise_var.mean() == pytest.approx(0.003, rel=0.1)
    assert (estimate.frequency_offset * 256 - offset).abs().max() < 0.03
    assert (estimate.doppler_spread * 256).mean() == pytest.approx(0.05, abs=0.02)
    assert (estimate.timing_offset - timing).abs().max() < 1.5


def test_the_statistics_are_found_where_data_shares_the_pilot_symbols(rng):
    slot = grid_slot(lte_grid(128))
    law = make_channel("eva", n=128, subcarrier_spacing_hz=15e3, doppler_spacings=0.04)
    sender = SlotTransmitter(slot, Constellation("16qam"))
    priors = {name: slot_estimator(sender, law, name) for name in ("matched", "estimated")}
    receivers = {name: SlotReceiver(sender, estimator) for name, estimator in priors.items()}
    found = scores(SlotLink(sender, law, receivers, ["mse"]), 24, 20, rng)
    assert found["estimated"]["mse"].mean() < 2 * found["matched"]["mse"].mean()


def test_the_phase_is_tracked_on_its_pilots(rng):
    hardware = {"impairments": make_impairments(256, linewidth=1.5e-5)}
    options = {"metrics": ["bler", "variance_ratio"], "resource_blocks": 12}
    blind, bare, tracked = (
        scores(
            nr_link(0.01, link=hardware | {"linewidth": told}, ptrs=ptrs, **options),
            32,
            26,
            rng,
            "ici_aware",
        )["ici_aware"]
        for told, ptrs in ((0, True), (1.5e-5, False), (1.5e-5, True))
    )
    assert blind["bler"].mean() > 0.6
    assert tracked["bler"].mean() < 0.15 < bare["bler"].mean()
    assert tracked["variance_ratio"].mean() == pytest.approx(1, abs=0.25)


def test_retransmissions_add_up(rng):
    """Rate 0.75 of 64QAM needs about 14 dB, and two transmissions together about 7."""
    once, harq = (
        scores(nr_link(0.02, ["throughput"], link={"transmissions": n}), 24, 7, rng, "ici_aware")[
            "ici_aware"
        ]
        for n in (1, 4)
    )
    assert once["bler"].mean() == 1
    assert harq["bler"].mean() == 0
    assert 2 <= harq["transmissions"].min() <= harq["transmissions"].mean() < 2.7


def test_the_faster_of_two_users_has_the_larger_error(rng):
    sender = NrTransmitter(6, 30e3, users=2)
    channels = user_channels(sender, tdl(sender.slot, 0.2), [1, 0.05])
    receivers = {"x": SlotReceiver(sender, slot_estimator(sender, channels))}
    link = SlotLink(sender, channels, receivers, ["nmse", "ber"], n_rx=6)
    found = scores(link, 12, 30, rng)["x"]
    fast, slow = found["nmse"].mean(0)
    assert fast > 10 * slow
    assert found["ber"].shape == (12, 2)
    assert not found["ber"].any()


def test_a_block_s_estimator_and_equalizer_plug_in_and_give_what_they_give_alone(rng):
    ofdm, pilots = Ofdm(64, cp=3), fdkd_pilots(64, count=4, width=5)
    law, slot = make_channel(n_taps=4, doppler=0.002), frame_slot(ofdm, pilots)
    estimator = LmmseEstimator(ofdm, pilots, make_bem("poly", 64, law, order=2), law)
    equalizer, sender = ExactEqualizer(ofdm, pilots), SlotTransmitter(slot, Constellation("qpsk"))
    adapters = (
        links.BlockEstimatorAdapter(slot, estimator, law),
        links.EqualizerAdapter(slot, equalizer, law),
    )
    link = SlotLink(sender, law, {}, n_rx=1).double()
    samples, _ = received(link, 5, 0.01, rng)
    alone = links.Receiver(equalizer, estimator)(ofdm.remove_guard(samples), 0.01, variance=True)
    by_frequency = ((pilots.data_positions + 32) % 64).argsort()
    found = SlotReceiver(sender, *adapters)(samples, 0.01).equalized
    assert_close(found.symbols, alone.symbols[..., by_frequency], 1e-6)


@pytest.mark.parametrize("ports", [1, 2])
def test_lte_s_estimator_plugs_in_and_is_the_conventional_one_at_rest(rng, ports):
    grid = lte_grid(128, ports=ports)
    law, slot = (
        make_channel("etu", n=128, subcarrier_spacing_hz=15e3, sinc_margin=30),
        grid_slot(grid),
    )
    sender = SlotTransmitter(slot, Constellation("qpsk"))
    estimators = {
        "lte": links.GridEstimatorAdapter(slot, JointMmseEstimator(grid, law)),
        "slot": SlotLmmseEstimator(slot, law, ici=False),
    }
    receivers = {name: SlotReceiver(sender, estimator) for name, estimator in estimators.items()}
    found = scores(SlotLink(sender, law, receivers, ["mse"]), 16, 10, rng)
    assert found["lte"]["mse"].mean() == pytest.approx(float(found["slot"]["mse"].mean()), rel=0.03)


def test_any_function_can_be_the_estimator_and_a_nan_is_not_decoded(rng):
    link = nr_link(0.05)
    samples, message = received(link, 3, 0.001, rng)
    inner = link.receiver("ici_aware").estimator

    def plain(grid, noise_var, prior):
        return SlotEstimate(inner(grid, noise_var, prior).channel.on_subcarriers())

    assert torch.equal(
        SlotReceiver(link.transmitter, plain, passes=1)(samples, 0.001).bits, message
    )
    samples[1, 0, 500] = torch.nan
    with pytest.raises(torch.linalg.LinAlgError, match="NaN"):
        link.receiver("ici_aware")(samples, 0.001)
    assert link.receiver("conventional")(samples, 0.001).crc_ok.tolist() == [True, False, True]
    with pytest.raises(ParameterError, match="noise_var"):
        link.receiver("ici_aware")(samples)
    with pytest.raises(ParameterError, match="SlotEstimate"):
        link.receiver("perfect_csi")(samples, 0.001)
