"""Slots and frames through a simulated radio, and back to their bits."""

from functools import cache

import numpy as np
import pytest
import torch
from airwaves import through_air

from links.cases import slow
from phytorch.links import NrTransmitter
from phytorch.links.bursts import SlotBurst
from phytorch.modem import random_bits
from phytorch.run.capture.radio_command import main
from phytorch.run.capture.recording import Recording, save_recording

PATHS = [(1, 0, 200), (0.6j, 1e-6, -300)]


@cache
def sent(preamble=True, layers=1, count=2):
    burst = SlotBurst(NrTransmitter(6, mcs=10, layers=layers), 1.92e6, preamble=preamble)
    messages = random_bits((count, *burst.message_shape), torch.Generator().manual_seed(0))
    return burst, messages, burst.send(messages)


@pytest.mark.parametrize(
    ("preamble", "layers"), [(True, 1), (False, 1), slow(True, 2), slow(False, 2)]
)
def test_slots_come_back_from_any_start_offset_gain_and_rate(preamble, layers):
    burst, messages, samples = sent(preamble, layers)
    radio = {"new_rate": 2.5e6, "start": -0.0257, "offset": -52.5e3, "ppm": 20}
    rows = [through_air(samples, 1.92e6, PATHS, **radio, seed=k) for k in range(layers)]
    found = list(burst.receive(1e-4 * (torch.cat(rows) + 1), 2.5e6, 60e3))
    assert [arrival.crc_ok for arrival in found] == [True, True]
    assert torch.equal(torch.stack([arrival.bits for arrival in found]), messages)
    for index, arrival in enumerate(found):
        early = 0.0257 + index * burst.n_samples / 1.92e6 - arrival.start / 2.5e6
        assert -1e-6 < early < 4e-6  # within the prefix
        assert arrival.offset_hz == pytest.approx(-52.5e3, abs=300)


@pytest.mark.slow
def test_a_long_recording_gives_each_whole_burst_once():
    burst, messages, samples = sent(preamble=False, count=40)  # longer than one search
    found = list(burst.receive(samples[:, 300:-300], max_offset_hz=0))
    assert torch.equal(torch.stack([arrival.bits for arrival in found]), messages[1:-1])


@pytest.mark.parametrize("preamble", [True, slow(False)])
def test_another_signal_is_not_taken_for_a_burst(preamble):
    other = NrTransmitter(6, cell_id=5)
    samples = other(random_bits(other.message_shape, torch.Generator().manual_seed(1)))
    samples = through_air(torch.nn.functional.pad(samples, (0, 9000)), 1.92e6, start=-0.005)
    assert not list(sent(preamble)[0].receive(samples, max_offset_hz=30e3))


@pytest.mark.parametrize(
    "keys",
    [
        slow("experiment=nr_link nr.resource_blocks=4 nr.mcs=10 curves=[ici_aware]"),
        slow("experiment=lte_subframe n=128 curves=[linear]"),
        slow("curves=[exact] code=convolutional modulation=16qam"),
        "curves=[exact] waveform.kind=afdm pilots=embedded",
        slow("curves=[exact] waveform.guard=known"),
        slow("experiment=ofdm_frames pilots.scheme=comb channel.doppler=0.0008 link.metrics=[ber]"),
    ],
)
def test_the_command_writes_an_experiments_signal_and_receives_it(keys, tmp_path, capsys):
    keys = [*keys.split(), "--count", "2"]
    main(["write", str(tmp_path / "sent"), *keys, "--format", "ci16_le"])
    written = Recording(tmp_path / "sent")
    rate, paths = written.rate_hz, [(1, 0, 50), (0.4j, 2 / written.rate_hz, -50)]
    heard = through_air(written[:, :], rate, paths, 2 * rate, -0.00123, 41e3) + 0.1
    file = save_recording(tmp_path / "heard", heard, 2 * rate, format="ci8")
    main(["receive", str(file), *keys, "--out", str(tmp_path / "bits.npz")])
    assert "message 1 with 0 of" in capsys.readouterr().out
    assert np.load(tmp_path / "bits.npz")["bit_errors"].tolist() == [0, 0]


def test_the_command_says_that_it_found_nothing(tmp_path, capsys):
    file = save_recording(tmp_path / "other", sent(preamble=False)[2], 1.92e6)
    with pytest.raises(SystemExit):
        main(["receive", str(file), "curves=[exact]"])
    assert "no whole burst was found" in capsys.readouterr().err
