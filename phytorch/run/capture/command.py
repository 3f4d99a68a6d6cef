"""The `phytorch-capture` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from phytorch.run.capture._terminal import add_input_flags, plain_messages


def main(arguments: Sequence[str] | None = None) -> None:
    """Measure the channel of the LTE cell in the recording that the command line names."""
    options = _parser().parse_args(arguments)
    with plain_messages():
        _capture(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="phytorch-capture",
        description="Find the LTE cell in a recording and measure its channel, which channel.file= "
        "then replays in any link.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a SigMF recording, or raw IQ with --format and --rate")
    add("--out", type=Path, default=Path("capture"), metavar="DIR", help="default: capture")
    add_input_flags(parser)
    add("--cell-id", type=int, metavar="ID", help="the cell to follow (default: the strongest)")
    far = "how far the carrier may lie from the centre (default: 400e3)"
    add("--max-offset", type=float, default=400e3, metavar="HZ", help=far)
    add("--max-megabytes", type=float, default=32, metavar="MB", help="of taps (default: 32)")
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
        f"{found['ports']} port(s), {found['prefix']} prefix\n"
        f"frequency offset {found['frequency_offset_hz']:z,.0f} Hz, "
        f"clock drift {found['clock_drift_ppm']:z.1f} ppm\n"
        f"pilots held out are predicted to {found['held_out_error_db']:.1f} dB, "
        f"and their noise is {found['noise_db']:.1f} dB"
    )
    print(f"the channel and its figures are in {options.out}", file=sys.stderr)
