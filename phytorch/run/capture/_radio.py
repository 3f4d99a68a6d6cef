"""The two actions of `phytorch-radio`: writing bursts, and receiving them."""

import io
from argparse import Namespace
from typing import Any

import numpy as np
import torch
from hydra import compose, initialize_config_dir
from omegaconf import DictConfig
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.links import BlockLink, GridLink, SlotLink, SlotTransmitter
from phytorch.links.bursts import Burst, FrameBurst, SlotBurst
from phytorch.modem import random_bits
from phytorch.run import cli
from phytorch.run._catalogue import Catalogue, config_dir
from phytorch.run.capture.recording import Recording, save_recording
from phytorch.run.config.study import prepare
from phytorch.run.store.files import write_whole
from phytorch.sync import resample
from phytorch.waveform import grid_slot


def write(options: Namespace) -> None:
    """Save the bursts, at their own rate or at `--rate`."""
    if options.out is not None:
        raise ParameterError("out", options.out, "only receive takes it; write goes to FILE")
    burst, messages, config = _prepared(options)
    samples, rate = burst.send(messages), burst.rate_hz
    if options.rate is not None and options.rate != rate:
        step = rate / check.number("rate_hz", options.rate, rate, 64 * rate)
        samples, rate = resample(samples, 0, round(samples.shape[1] / step), step), options.rate
    about = " ".join([f"{len(messages)} burst(s) of phytorch", *options.keys])
    file = save_recording(
        options.file, samples, rate, config.carrier_hz, options.format or "cf32_le", about
    )
    size = f"{len(messages)} burst(s) of {messages[0].numel():,} bits"
    print(f"{file}: {size}, {samples.shape[1]:,} samples at {rate / 1e6:g} MHz")


def receive(options: Namespace) -> None:
    """Print a line for each burst, with its bit errors against the closest of the sent messages."""
    recording = Recording(options.file, options.format, options.rate)
    burst, messages, _ = _prepared(options)
    found: list[dict[str, Any]] = []
    for arrival in burst.receive(recording, max_offset_hz=options.max_offset):
        errors = (arrival.bits.cpu() ^ messages).flatten(1).sum(-1)
        snr = "" if arrival.snr_db is None else f", SNR {arrival.snr_db:.1f} dB"
        crc = {None: "", True: ", CRC holds", False: ", CRC fails"}[arrival.crc_ok]
        wrong = f"{int(errors.min())} of {messages[0].numel():,} bits wrong"
        place = f"sample {arrival.start:,.1f}: offset {arrival.offset_hz:z,.0f} Hz{snr}"
        print(f"{place}, message {int(errors.argmin())} with {wrong}{crc}")
        found.append(vars(arrival) | {"bits": arrival.bits.cpu(), "bit_errors": int(errors.min())})
    if not found:
        remedy = (
            f"no whole burst was found within {options.max_offset / 1e3:g} kHz of its centre; give "
            "the keys that it was written with, and check --rate and --max-offset"
        )
        raise ParameterError("file", options.file, remedy)
    if options.out is not None:
        names = [name for name, value in found[0].items() if value is not None]
        columns: dict[str, Any] = {k: np.stack([x[k] for x in found]) for k in names}
        np.savez(content := io.BytesIO(), **columns)
        write_whole(options.out, content.getvalue())


def _prepared(options: Namespace) -> tuple[Burst, Tensor, DictConfig]:
    """The burst of the experiment that the keys describe, and its messages."""
    with cli._plain_errors(debugging=False):
        keys = Catalogue(options.keys).respelled_arguments()
        with initialize_config_dir(str(config_dir()), version_base="1.3"):
            config = compose("config", ["out=.", "device=cpu", *keys])
        settings = prepare(config)
    if len(settings) > 1 or settings[0].trainings:
        remedy = "give one setting, without a sweep; load a trained design by its file"
        raise ParameterError("keys", options.keys, remedy)
    links = [
        link
        for link, name in settings[0].curves.links
        if options.curve in (None, name, *link.curves)
    ]
    link, spacing = links[-1] if links else None, config.subcarrier_spacing_hz
    if isinstance(link, BlockLink) and not options.no_preamble:
        burst: Burst = FrameBurst(
            link, link.waveform.n * spacing, options.curve if len(link.curves) > 1 else None
        )
    elif isinstance(link, SlotLink | GridLink) and options.curve is None:
        sender = (
            link.transmitter
            if isinstance(link, SlotLink)
            else SlotTransmitter(grid_slot(link.grid), link.constellation, link.code)
        )
        burst = SlotBurst(sender, sender.slot.n * spacing, preamble=not options.no_preamble)
    else:
        remedy = (
            "give an experiment with slots, such as nr_link or lte_subframe, and no --curve; or "
            "one with blocks, such as ofdm_link, one of its curves and no --no-preamble"
        )
        raise ParameterError("keys", options.keys, remedy)
    count = check.integer("count", options.count, 1)
    check.memory(
        "count", count, 200 * count * burst.n_samples, "write fewer, and let the radio loop"
    )
    generator = torch.Generator().manual_seed(settings[0].seed)
    messages = [random_bits(burst.message_shape, generator) for _ in range(count)]
    return burst, torch.stack(messages), config
