"""TensorBoard events."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy import asarray
from torch.utils.tensorboard import SummaryWriter

from phytorch.run.results import Result, format_value, to_csv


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

    def figure(self, metric: str, figure: Figure) -> None:
        """Log the figure of one metric."""
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        self._writer.add_image(metric, asarray(canvas.buffer_rgba())[..., :3], dataformats="HWC")

    def table(self, results: Sequence[Result]) -> None:
        """Log all numbers as text."""
        self._writer.add_text(
            "results", "".join(f"    {line}\n" for line in to_csv(results).splitlines())
        )

    def close(self) -> None:
        """Write what is still queued."""
        self._writer.close()
