"""What the commands on recordings share: their flags, and plain errors and warnings."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from phytorch.errors import ParameterError, SetupWarning

_FLAGS = {
    "rate_hz": "--rate",
    "max_offset_hz": "--max-offset",
    **{k: f"--{k.replace('_', '-')}" for k in ("format", "out", "cell_id", "max_megabytes")},
    **{k: f"--{k}" for k in ("count", "curve")},
}


def new_parser(command: str, description: str, examples: str) -> argparse.ArgumentParser:
    """A parser whose help keeps the lines of its description and examples."""
    return argparse.ArgumentParser(
        prog=command,
        description=description,
        epilog=examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def add_sample_flags(parser: argparse.ArgumentParser, format_use: str, rate_use: str) -> None:
    """Add `--format` and `--rate`. The two texts say when this command needs each."""
    formats = (
        "the type of the samples: ci8 (HackRF), cu8 (RTL-SDR), ci16_le (USRP), cf32_le (GNU "
        "Radio), or another of SigMF's complex types"
    )
    parser.add_argument("--format", help=f"{formats}. {format_use}")
    rate = f"the sample rate, such as 19.2e6. {rate_use}"
    parser.add_argument("--rate", type=float, metavar="HZ", help=rate)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print warnings and bad input as one line each, with arguments named by their flags."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", SetupWarning)
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        try:
            yield
        except ParameterError as error:
            text = str(
                ParameterError(_FLAGS.get(error.name, error.name), error.value, error.remedy)
            )
            print(f"error: {text.replace('=null:', ' is missing:', 1)}", file=sys.stderr)
            sys.exit(1)
        except OSError as error:
            print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
            sys.exit(1)
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            sys.exit(130)
