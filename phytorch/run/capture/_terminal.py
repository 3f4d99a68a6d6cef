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


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    """Those that describe a raw file."""
    add = parser.add_argument
    add("--format", help="of a raw file: ci8, cu8, ci16_le, cf32_le, or another of SigMF's names")
    add("--rate", type=float, metavar="HZ", help="of a raw file, such as 19.2e6")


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
