"""The options of a figure: the keys under `plot`, and the flags of `phytorch-report`.

Checking them loads Matplotlib only where a text holds a formula, so a run can do so at its start.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from phytorch.errors import ParameterError, suggestion

FORMATS = ("png", "pdf", "svg")
LEGENDS = ("auto", "below", "right", "none")
SCALES = ("linear", "log")
# These may be a mapping, which gives each metric's figure a value of its own.
PER_METRIC = ("xlabel", "ylabel", "xlim", "ylim", "xscale", "yscale")
_DOLLAR = re.compile(r"(?<!\\)\$")
_SAME_METRIC = {"bler": "fer", "fer": "bler"}

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class PlotOptions:
    """How to draw the figures of a run. `metric_figure` explains most of the fields.

    Attributes:
        subject: the words with which the automatic title begins, in place of the experiment's name.
        curves: those to draw, in the legend's order; None draws all.
        formats: the kinds of file to write for each metric; with none, nothing is drawn.
    """

    x: str | None = None
    panels: str | None = None
    title: str | bool | None = None
    subject: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    curves: Sequence[str] | None = None
    xlabel: Any = None
    ylabel: Any = None
    xlim: Any = None
    ylim: Any = None
    xscale: Any = None
    yscale: Any = None
    size: Sequence[float] | None = None
    font_size: float | None = None
    legend: str = "auto"
    intervals: bool = True
    formats: Sequence[str] = ("png", "pdf")

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            value = getattr(self, name)
            if name in PER_METRIC and isinstance(value, Mapping):
                value = {str(key): check(f"{name}.{key}", own) for key, own in value.items()}
            else:
                value = check(name, value)
            object.__setattr__(self, name, value)
        for axis in "xy":
            scale, limits = getattr(self, f"{axis}scale"), getattr(self, f"{axis}lim")
            for metric in [*_metrics_in(scale, limits), ""]:
                if _of_metric(scale, metric) == "log" and not positive(_of_metric(limits, metric)):
                    remedy = "the limits of a logarithmic axis must be above 0"
                    raise ParameterError(f"{axis}lim", limits, remedy)

    @classmethod
    def from_config(cls, node: Any) -> "PlotOptions":
        """The options under a config's `plot`. An error names the key in full."""
        if not isinstance(node, Mapping):
            raise ParameterError("plot", node, "set its keys, as in plot.x or plot.title")
        known = [option.name for option in fields(cls)]
        try:
            for key in (key for key in node if key not in known):
                raise ParameterError(key, node[key], f"no such key; {suggestion(str(key), known)}")
            return cls(**{key: value for key, value in node.items() if value is not None})
        except ParameterError as error:
            raise ParameterError(f"plot.{error.name}", error.value, error.remedy) from None

    def of_metric(self, metric: str) -> "PlotOptions":
        """The options of one metric's figure, with no mapping by metric left."""
        own = {name: _of_metric(getattr(self, name), metric) for name in PER_METRIC}
        return replace(self, **own) if self.metrics else self

    @property
    def metrics(self) -> list[str]:
        """The metrics that were given a value of their own."""
        return _metrics_in(*(getattr(self, name) for name in PER_METRIC))


def positive(limits: Limits | None) -> bool:
    """Whether a logarithmic axis can have these limits."""
    return all(limit is None or limit > 0 for limit in limits or ())


def metric_named(name: str, metrics: Collection[str]) -> str | None:
    """The metric that a user means, in any case, and with `bler` and `fer` for each other.

    >>> metric_named("BLER", ["ber", "fer"]), metric_named("nmse", ["ber"])
    ('fer', None)
    """
    by_lower = {metric.lower(): metric for metric in metrics}
    meant = by_lower.get(name.lower()) or by_lower.get(_SAME_METRIC.get(name.lower(), ""))
    return name if name in metrics else meant


def check_curves(option: str, named: Collection[str], curves: Sequence[str]) -> None:
    """Refuse an option that names a curve which is not among `curves`."""
    for name in (name for name in named if name not in curves):
        raise ParameterError(option, name, f"there is no such curve; {suggestion(name, curves)}")


def _metrics_in(*values: Any) -> list[str]:
    return list(dict.fromkeys(key for x in values if isinstance(x, Mapping) for key in x))


def _of_metric(value: Any, metric: str) -> Any:
    if not isinstance(value, Mapping):
        return value
    return value.get(metric_named(metric, value))


def _key(name: str, value: Any) -> str | None:
    if not isinstance(value, str | None):
        raise ParameterError(name, value, "give the name of one key, or null")
    return value


def _text(name: str, value: Any) -> str | None:
    """Text for a figure. As in Matplotlib, a formula stands between two dollar signs."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ParameterError(name, value, "give one text, in quotes if it has a comma")
    lines = str(value).split("\n")
    for index, line in enumerate(lines):
        if len(signs := _DOLLAR.findall(line)) % 2:  # no formula, even when more text is added
            lines[index] = _DOLLAR.sub(r"\\$", line)
        elif signs:
            from matplotlib.mathtext import MathTextParser

            try:
                MathTextParser("path").parse(line)
            except ValueError:
                remedy = r"Matplotlib cannot typeset this formula; write \$ for a dollar sign"
                raise ParameterError(name, value, remedy) from None
    return "\n".join(lines)


def _title(name: str, value: Any) -> str | None:
    """None stands for the automatic title, and an empty text for no title."""
    if value is False or (isinstance(value, str) and value.lower() == "none"):
        return ""
    return None if value is True else _text(name, value)


def _labels(name: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping | None):
        raise ParameterError(name, value, "give a text for each curve, by the curve's name")
    texts = {str(curve): _text(f"{name}.{curve}", text) for curve, text in (value or {}).items()}
    return {curve: text for curve, text in texts.items() if text is not None}


def _names(name: str, value: Any) -> list[str] | None:
    if value is None:
        return None
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, Sequence) or not names or not all(isinstance(x, str) for x in names):
        raise ParameterError(name, value, "give a list of the curves to draw, or null for all")
    return list(dict.fromkeys(names))


def _is_number(value: Any, low: float = -math.inf, high: float = math.inf) -> bool:
    real = hasattr(value, "__float__") and not isinstance(value, bool)
    return real and math.isfinite(value) and low <= value <= high


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _limits(name: str, value: Any) -> Limits | None:
    if value is None:
        return None
    if not _is_pair(value) or not all(x is None or _is_number(x) for x in value):
        remedy = "give a lower and an upper limit; null for either leaves it to the data"
        raise ParameterError(name, value, remedy)
    low, high = (None if x is None else float(x) for x in value)
    if low is not None and high is not None and low >= high:
        raise ParameterError(name, value, "the lower limit comes first, and is below the upper one")
    return low, high


def _size(name: str, value: Any) -> tuple[float, float] | None:
    if value is not None and not (_is_pair(value) and all(_is_number(x, 2, 40) for x in value)):
        raise ParameterError(name, value, "give the width and the height in inches, from 2 to 40")
    return None if value is None else (float(value[0]), float(value[1]))


def _font_size(name: str, value: Any) -> float | None:
    if value is not None and not _is_number(value, 4, 40):
        raise ParameterError(name, value, "give one size in points, from 4 to 40")
    return value


def _one_of(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        raise ParameterError(name, value, f"give one of {', '.join(options)}")
    return value.lower()


def _scale(name: str, value: Any) -> str | None:
    return None if value is None else _one_of(name, value, SCALES)


def _legend(name: str, value: Any) -> str:
    return (
        ("auto" if value else "none") if isinstance(value, bool) else _one_of(name, value, LEGENDS)
    )


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ParameterError(name, value, "set it to true or false")
    return value


def _formats(name: str, value: Any) -> tuple[str, ...]:
    kinds = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(_one_of(name, kind, FORMATS) for kind in kinds))


_CHECKS = {
    **dict.fromkeys(("x", "panels"), _key),
    **dict.fromkeys(("subject", "xlabel", "ylabel"), _text),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    **dict.fromkeys(("xscale", "yscale"), _scale),
    "title": _title,
    "labels": _labels,
    "curves": _names,
    "size": _size,
    "font_size": _font_size,
    "legend": _legend,
    "intervals": _flag,
    "formats": _formats,
}
