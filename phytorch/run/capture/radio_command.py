"""The `phytorch-radio` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from phytorch.run.capture._terminal import add_sample_flags, new_parser, plain_messages

_DESCRIPTION = """\
Send an experiment's signal through a real radio. write saves the signal as a SigMF
recording, for the radio to send. receive finds it in what a radio has recorded,
decodes it and counts the bit errors. The signal comes in bursts: a preamble, and
one slot or frame. Give both ends the same keys and the same --count."""
_EXAMPLES = """\
examples:
  phytorch-radio write sent experiment=nr_link nr.resource_blocks=6
  phytorch-radio receive sent.sigmf-meta experiment=nr_link nr.resource_blocks=6"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Write an experiment's signal as SigMF, or receive a recording of it."""
    options = _parser().parse_intermixed_args(arguments)
    with plain_messages():
        from phytorch.run.capture import _radio  # torch would delay --help

        (_radio.write if options.action == "write" else _radio.receive)(options)


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("phytorch-radio", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("action", choices=("write", "receive"), help="which end of the link to be")
    file = "the SigMF recording to write or to read; receive also takes a raw file of I and Q"
    add("file", metavar="FILE", help=file)
    keys = "the experiment and its keys, as for phytorch"
    add("keys", nargs="*", metavar="key=value", help=keys)
    count = "the number of bursts, each with a random message that seed= fixes (default: 1)"
    add("--count", type=int, default=1, help=count)
    bare = "send slots back to back as the standard does, and find them by their pilots"
    add("--no-preamble", action="store_true", help=bare)
    add_sample_flags(
        parser,
        "write uses cf32_le by default, and receive needs it for a raw file.",
        "write resamples the signal up to it, and receive needs it for a raw file.",
    )
    offset = "the largest frequency offset that receive searches for (default: 100e3)"
    add("--max-offset", type=float, default=100e3, metavar="HZ", help=offset)
    curve = "which curve's receiver decodes a block link (default: the last with an estimator)"
    add("--curve", metavar="NAME", help=curve)
    out = "where receive saves each burst's bits, start, offset and errors"
    add("--out", type=Path, metavar="FILE.npz", help=out)
    return parser
