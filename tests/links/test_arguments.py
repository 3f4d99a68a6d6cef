"""What links, transmitters and losses do with arguments that they cannot use or must pass on."""

import pytest
import torch

from phytorch import links
from phytorch.channel import SlotFading, make_channel
from phytorch.equalization import PairDetector
from phytorch.errors import ParameterError
from phytorch.estimation.grid import LinearInterpolator
from phytorch.estimation.slot import SlotEstimate
from phytorch.links.receivers.hardware import DistortionAsNoise
from phytorch.modem import Constellation
from phytorch.waveform import Multicarrier, Ofdm, frame_slot, grid_slot, lte_grid, nr_slot

QPSK, AWGN = Constellation("qpsk"), make_channel("awgn")
UNCODED = links.SlotTransmitter(nr_slot(1), QPSK)


@pytest.mark.parametrize(
    ("build", "allowed"),
    [
        (lambda x: links.BlockLink(QPSK, Ofdm(8), AWGN, x), "a Receiver or a Measure"),
        (lambda x: links.Uplink(QPSK, Multicarrier(8), AWGN, x), "an UplinkReceiver or a Measure"),
        (lambda x: links.StreamLink(QPSK, AWGN, x, 8), "a Receiver"),
        (lambda x: links.GridLink(QPSK, lte_grid(128), AWGN, x), "a GridReceiver"),
        (lambda x: links.AlamoutiLink(QPSK, x), "a PairDetector"),
        (lambda x: links.SlotLink(UNCODED, AWGN, x), "a SlotReceiver"),
        (lambda x: links.GoodputLink(UNCODED.slot, AWGN, x), "a Contender"),
    ],
)
def test_a_link_says_what_its_receivers_must_be(build, allowed):
    with pytest.raises(ParameterError, match=f"mine=Constellation: a curve must be {allowed}$"):
        build({"mine": QPSK})
    with pytest.raises(ParameterError, match=f"receivers=list: give a dict .* to {allowed}$"):
        build([QPSK])


def test_an_unknown_curve_is_answered_with_the_known_ones(rng):
    link = links.AlamoutiLink(QPSK, {"zf": PairDetector(QPSK, "zf")}, codewords=1)
    with pytest.raises(ParameterError, match="curve=ml: choose from zf"):
        link.evaluate(link.draw(1, rng), 0.1, ["ml"])


def test_a_link_sends_as_often_as_its_nr_transmitter_says(rng):
    sender = links.NrTransmitter(1, transmissions=3)
    assert links.SlotLink(sender, AWGN, {}).draw(2, rng).signal.shape[:2] == (2, 3)
    assert links.SlotLink(sender, AWGN, {}, transmissions=1).draw(2, rng).signal.shape[1] == 1


def test_only_a_transport_block_has_redundancy_versions():
    zeros = torch.zeros(UNCODED.coded_bits)
    for call in (UNCODED, UNCODED.decode):
        with pytest.raises(ParameterError, match="only a TransportBlock"):
            call(zeros, version=2)
    with pytest.raises(ParameterError, match="only a TransportBlock"):
        UNCODED.decode(zeros, earlier=zeros)
    with pytest.raises(ParameterError, match=r"llr\.shape"):
        UNCODED.decode(zeros[1:])


@pytest.mark.parametrize("metric", ["bler", "throughput"])
def test_a_loss_refuses_block_errors(metric):
    link = links.SlotLink(UNCODED, AWGN, {"x": links.SlotReceiver(UNCODED)}, [metric])
    for loss in (links.LinkLoss, links.SnrRangeLoss):
        with pytest.raises(ParameterError, match="no gradient"):
            loss(link, [10, 20])


def test_an_estimator_of_your_own_needs_no_pilots(rng):
    sender = links.SlotTransmitter(frame_slot(Ofdm(8)), QPSK)
    channel = SlotFading(sender.slot, AWGN)((2,), rng)
    receiver = links.SlotReceiver(sender, lambda *_: SlotEstimate(channel))
    link = links.SlotLink(sender, AWGN, {"blind": receiver}, n_rx=1)
    assert link(2, 40, rng)["blind"]["bler"].tolist() == [0, 0]


def test_estimators_that_add_to_the_noise_ask_for_it():
    grid = lte_grid(128)
    slot = grid_slot(grid)
    adapter = links.GridEstimatorAdapter(slot, LinearInterpolator(grid, AWGN))
    for estimator in (adapter, DistortionAsNoise(adapter, None)):
        with pytest.raises(ParameterError, match="noise_var"):
            estimator(slot.pilots, None)
