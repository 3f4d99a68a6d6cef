"""The `phytorch-capture` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from phytorch.run.capture._terminal import add_sample_flags, new_parser, plain_messages

_DESCRIPTION = """\
Find an LTE cell in a radio's recording, and measure its channel from the pilots.
Any simulation can then replay that channel."""
_EXAMPLES = """\
examples:
  phytorch-capture drive.sigmf-meta
  phytorch-capture drive.iq --format cu8 --rate 1.92e6
  phytorch experiment=lte_subframe n=128 channel.file=capture/channel.npz"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Measure the channel of the LTE cell in the recording that the command line names."""
    options = _parser().parse_args(arguments)
    with plain_messages():
        _capture(options)


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("phytorch-capture", _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("file", metavar="FILE", help="a SigMF recording, or a raw file of I and Q samples")
    out = "the folder for the channel, its summary and two figures (default: capture)"
    add("--out", type=Path, default=Path("capture"), metavar="DIR", help=out)
    add_sample_flags(parser, "A raw file needs it.", "A raw file needs it.")
    cell = "the identity of the cell to follow, from 0 to 503 (default: the strongest cell)"
    add("--cell-id", type=int, metavar="ID", help=cell)
    offset = "how far the cell's carrier may lie from the recording's centre (default: 400e3)"
    add("--max-offset", type=float, default=400e3, metavar="HZ", help=offset)
    size = "the largest size of the saved channel; a longer one is thinned out (default: 32)"
    add("--max-megabytes", type=float, default=32, metavar="MB", help=size)
    return parser


def _capture(options: argparse.Namespace) -> None:
    from rich.progress import Progress

    from phytorch.run.capture.lte import capture_channel  # torch would delay --help
    from phytorch.run.capture.recording import Recording
    from phytorch.run.display._log import terminal

    recording, console = Recording(options.file, options.format, options.rate), terminal()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("following the cell", total=1)
        limits = options.cell_id, options.max_offset, options.max_megabytes
        found = capture_channel(
            recording, options.out, *limits, lambda done: progress.update(task, completed=done)
        )
    wider = " or more" * found["may_be_wider"]
    print(
        f"cell {found['cell_id']}: {found['resource_blocks']} resource blocks{wider}, "
        f"{found['ports']} antenna port(s), {found['prefix']} cyclic prefix\n"
        f"frequency offset {found['frequency_offset_hz']:z,.0f} Hz, "
        f"clock drift {found['clock_drift_ppm']:z.1f} ppm\n"
        f"the estimate predicts unseen pilots with an error of {found['held_out_error_db']:.1f} dB "
        f"of their power; their noise is {found['noise_db']:.1f} dB"
    )
    print(f"the channel and its figures are in {options.out}", file=sys.stderr)
