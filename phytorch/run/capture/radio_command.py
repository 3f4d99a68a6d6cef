"""The `phytorch-radio` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from phytorch.run.capture._terminal import add_input_flags, plain_messages


def main(arguments: Sequence[str] | None = None) -> None:
    """Write an experiment's signal as SigMF, or receive a recording of it."""
    options = _parser().parse_intermixed_args(arguments)
    with plain_messages():
        from phytorch.run.capture import _radio  # torch would delay --help

        (_radio.write if options.action == "write" else _radio.receive)(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phytorch-radio",
        description="Write an experiment's slots or frames as SigMF, for a radio to send; or find "
        "them in a recording and receive them. Give both ends the same keys and --count.",
    )
    add = parser.add_argument
    add("action", choices=("write", "receive"))
    add("file", metavar="FILE", help="a SigMF recording; to receive, also raw IQ")
    add("keys", nargs="*", metavar="key=value", help="those of phytorch, as experiment=nr_link")
    add("--count", type=int, default=1, help="bursts, with random messages from seed (default: 1)")
    add("--no-preamble", action="store_true", help="slots alone, which are found by their pilots")
    add_input_flags(parser)
    add("--max-offset", type=float, default=100e3, metavar="HZ", help="default: 100e3")
    add("--curve", metavar="NAME", help="a frame's receiver (default: the last with an estimator)")
    add("--out", type=Path, metavar="FILE.npz", help="where to save what was received")
    return parser
