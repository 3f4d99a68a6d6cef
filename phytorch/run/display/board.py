"""TensorBoard events."""

import io
import math
import struct
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from tensorboard.compat.proto.summary_pb2 import Summary
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from phytorch.run.store.results import Result, format_value, to_csv


class Board:
    """Logs each point's running estimate against its blocks, and the finished curves as figures.

    Curves against SNR cannot be scalars, for TensorBoard truncates steps to integers.
    """

    def __init__(self, path: Path) -> None:
        self._writer = SummaryWriter(str(path), flush_secs=5)
        self._logged: dict[str, int] = {}

    def estimates(self, results: Sequence[Result]) -> None:
        """Log the results that have moved since the last call."""
        for result in results:
            point = ",".join(f"{key}={format_value(value)}" for key, value in result.point.items())
            tag = f"{result.metric}/{result.curve}/{point}"
            if self._logged.get(tag) != result.blocks:
                self._logged[tag] = result.blocks
                self._writer.add_scalar(tag, result.value, result.blocks)

    def picture(self, metric: str, png: bytes) -> None:
        """Log the figure of one metric."""
        _add_png(self._writer, metric, png)

    def table(self, results: Sequence[Result]) -> None:
        """Log all numbers as text."""
        self._writer.add_text(
            "results", "".join(f"    {line}\n" for line in to_csv(results).splitlines())
        )

    def close(self) -> None:
        """Write what is still queued."""
        self._writer.close()


class TrainingBoard:
    """Logs one training as a run of its own, in place of old events from `first_step` on."""

    def __init__(self, path: Path, first_step: int, config: Mapping[str, Any]) -> None:
        # Event files are read by name, which gives their order only from second to second.
        while any(path.glob(f"events.out.tfevents.{int(time.time()):010d}.*")):
            time.sleep(0.05)
        self._writer = SummaryWriter(str(path), purge_step=first_step, flush_secs=5)
        # SummaryWriter.add_hparams would put them in another run than the loss.
        for summary in hparams(flattened(config), {"loss/validation": 0.0}):
            self._writer._get_file_writer().add_summary(summary)

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        """Log numbers by tag."""
        for tag, value in values.items():
            self._writer.add_scalar(tag, value, step)

    def figures(self, step: int, figures: Mapping[str, Figure]) -> None:
        """Log figures by tag."""
        for tag, figure in figures.items():
            FigureCanvasAgg(figure).print_png(png := io.BytesIO())
            _add_png(self._writer, tag, png.getvalue(), step)

    def close(self) -> None:
        """Write what is still queued."""
        self._writer.close()


def _add_png(writer: SummaryWriter, tag: str, png: bytes, step: int | None = None) -> None:
    """`add_image` takes pixels, and would encode them a second time."""
    width, height = struct.unpack_from(">II", png, 16)
    image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
    writer._get_file_writer().add_summary(
        Summary(value=[Summary.Value(tag=tag, image=image)]), step
    )


def flattened(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Hyperparameters by dotted key, as finite numbers or text."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        elif value is not None and key != "_partial_":
            plain = type(value) in (bool, int, float) and math.isfinite(value)
            flat[f"{prefix}{key}"] = value if plain else str(value)
    return flat
