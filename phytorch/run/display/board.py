"""TensorBoard events.

TensorBoard opens on its "Time Series" page, which groups the cards by the first part of their tags
and shows the groups in alphabetical order. The tags are chosen so that what matters comes first:

| Group | Cards |
|---|---|
| `loss` | of a training, against its steps |
| `metrics` | the figure of each metric, with all curves |
| `optimizer` | a training's gradient norm and learning rate |
| `pictures` | a design, as it is trained |
| `points` | how the estimate at one point of one curve has settled, against its draws |
"""

import io
import math
import struct
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from tensorboard.compat.proto.summary_pb2 import Summary
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from phytorch.run.display._options import PlotOptions
from phytorch.run.display.present import rendered
from phytorch.run.store.results import Result, by_metric, format_value, to_csv

_CARD_DPI = 80  # fills a card; TensorBoard shrinks a finer picture by dropping pixels
_FIRST_FIGURE_SECONDS = 10.0  # later ones come ever more rarely
_STEPS_PER_START = 100  # more figures than a run of a year draws


class Board:
    """The events of a run's simulations, in the folder `path`.

    The curves are logged as figures, which follow the simulation while it runs. As scalars they
    would be smoothed and put on a linear axis, and TensorBoard would cut an SNR of 22.5 dB or a
    Doppler shift of 0.004 to a whole number of steps.

    Args:
        path: the folder.
        curves: the order of the colours.
        options: those of the run's figures. None, or no `formats`, draws no figure.
    """

    def __init__(
        self, path: Path, curves: Sequence[str] = (), options: PlotOptions | None = None
    ) -> None:
        # A card shows the figure with the highest step, so each start goes on above the last one.
        self._first_step = _STEPS_PER_START * len(list(path.glob("events.out.tfevents.*")))
        self._writer = SummaryWriter(str(path), flush_secs=5)
        self._curves, self._options = curves, options
        self._latest: dict[str, Result] = {}
        self._logged: set[str] = set()
        self._pictures: Counter[str] = Counter()
        self._start, self._due = time.perf_counter(), _FIRST_FIGURE_SECONDS

    def estimates(self, results: Sequence[Result]) -> None:
        """Log the running estimates that have moved, and now and then draw all curves so far.

        A point's first estimate waits for its second, so that no card shows a single dot.
        """
        for result in results:
            point = ",".join(f"{key}={format_value(value)}" for key, value in result.point.items())
            tag = f"points/{result.metric}/{result.curve}/{point}"
            before, self._latest[tag] = self._latest.get(tag, result), result
            if before.blocks != result.blocks and before.blocks and result.blocks:
                for estimate in [result] if tag in self._logged else [before, result]:
                    self._writer.add_scalar(tag, estimate.value, estimate.blocks)
                self._logged.add(tag)
        if (elapsed := time.perf_counter() - self._start) > self._due:
            self.figures(list(self._latest.values()))
            self._due = 1.2 * elapsed + 2 * _FIRST_FIGURE_SECONDS

    def figures(self, results: Sequence[Result]) -> None:
        """Draw each metric at the size of a card, on which a paper's figure would be illegible."""
        if self._options is None or not self._options.formats:
            return
        size = (6.4, 3.0) if self._options.panels else (4.8, 2.6)  # inches
        card = replace(
            self._options, title="", size=size, font_size=9.5, legend="right", formats=["png"]
        )
        for metric, rows in by_metric(results).items():
            for png in rendered(rows, self._curves, card, dpi=_CARD_DPI).values():
                self.picture(metric, png)

    def picture(self, metric: str, png: bytes) -> None:
        """Log the figure of one metric, in front of those that it had before."""
        _add_png(self._writer, f"metrics/{metric}", png, self._first_step + self._pictures[metric])
        self._pictures[metric] += 1

    def table(self, results: Sequence[Result]) -> None:
        """Log all numbers as text."""
        self._writer.add_text(
            "results", "".join(f"    {line}\n" for line in to_csv(results).splitlines())
        )

    def close(self) -> None:
        """Write what is still queued."""
        self._writer.close()


class TrainingBoard:
    """The events of one training, which TensorBoard shows as a run of its own.

    Args:
        path: the folder of that run.
        first_step: where a resumed training starts. Older events from that step on are dropped.
        config: its hyperparameters.
    """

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
        """Log the figures of a design, by what they show."""
        for tag, figure in figures.items():
            FigureCanvasAgg(figure).print_png(png := io.BytesIO())
            _add_png(self._writer, f"pictures/{tag}", png.getvalue(), step)

    def close(self) -> None:
        """Write what is still queued."""
        self._writer.close()


def _add_png(writer: SummaryWriter, tag: str, png: bytes, step: int) -> None:
    """Log a PNG file as it is. `add_image` takes pixels, and would encode them a second time."""
    width, height = struct.unpack_from(">II", png, 16)
    image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
    writer._get_file_writer().add_summary(
        Summary(value=[Summary.Value(tag=tag, image=image)]), step
    )


def flattened(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested config by dotted key, with values that are finite numbers or text."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        elif value is not None and key != "_partial_":
            plain = type(value) in (bool, int, float) and math.isfinite(value)
            flat[f"{prefix}{key}"] = value if plain else str(value)
    return flat
