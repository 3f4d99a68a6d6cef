"""Which results make a line of a figure, and which lines share a panel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from phytorch.run.display._names import TWINS, curve_label, folded, setting_label, value_label
from phytorch.run.store.results import Result

MOST_UPRIGHT_TICKS = 5  # with text; more of them are slanted
_MOST_LINES, _MOST_PANELS = 12, 6  # unless the panels were chosen
_AXIS_WIDTH, _TICK_WIDTH = 57, 24  # characters in a line


@dataclass
class Series:
    """One line: the results of a curve along the horizontal axis, at one value of other keys.

    Attributes:
        curve: its name in the results.
        setting: the values of those other keys, in words.
        points: each result with its place on the axis, which is a number or a tick's text.
    """

    curve: str
    setting: str
    points: list[tuple[Any, Result]] = field(default_factory=list)

    @property
    def family(self) -> tuple[str, str]:
        """What a simulation and its closed form have in common, and so what decides the colour."""
        return family_of(self.curve), self.setting

    @property
    def is_closed_form(self) -> bool:
        return self.points[0][1].blocks == 0 or self.curve.endswith("_theory")


@dataclass
class Arrangement:
    """The results of one metric, sorted into panels and lines.

    Attributes:
        x_key: the key on the horizontal axis. It is `curve` if no key varies.
        panels: the lines of each panel, by its title.
        fixed: the keys that have one value throughout.
    """

    x_key: str
    panels: dict[str, list[Series]]
    fixed: dict[str, Any]

    @property
    def series(self) -> list[Series]:
        return [series for panel in self.panels.values() for series in panel]


def arrange(
    results: Sequence[Result], x: str | None, panels: str | None, labels: Mapping[str, str]
) -> Arrangement:
    """Sort the results of one metric. `x` and `panels` count only if those keys vary."""
    results = _without_shared_folders(results)
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    varying = [key for key in keys if len({str(r.point.get(key)) for r in results}) > 1]
    x_key = x if x in varying else next((k for k in varying if k != panels), [*varying, "curve"][0])
    if panels is None:
        panels = _key_that_thins_out(results, [key for key in varying if key != x_key])
    panel_key = panels if panels in varying and panels != x_key else None
    in_legend = [key for key in varying if key not in (x_key, panel_key)]

    places = [result.point.get(x_key) for result in results]
    numeric = all(isinstance(at, int | float) and not isinstance(at, bool) for at in places)
    if not numeric:
        texts = [
            value_label(x_key, r.point[x_key]) if x_key in r.point else curve_label(r.curve, labels)
            for r in results
        ]
        count = len(set(texts))
        width = _AXIS_WIDTH // count if count <= MOST_UPRIGHT_TICKS else _TICK_WIDTH
        places = [folded(text, width) for text in texts]
    groups: dict[str, dict[tuple[str, str], Series]] = {}
    for place, result in zip(places, results, strict=True):
        point = result.point
        title = setting_label(panel_key, point.get(panel_key)) if panel_key else ""
        name = result.curve, ", ".join(setting_label(k, point[k]) for k in in_legend if k in point)
        groups.setdefault(title, {}).setdefault(name, Series(*name)).points.append((place, result))
    arrangement = Arrangement(
        x_key,
        {title: list(panel.values()) for title, panel in groups.items()},
        {key: results[0].point.get(key) for key in keys if key not in varying},
    )
    for series in arrangement.series if numeric else ():
        series.points.sort(key=lambda point: point[0])
    return arrangement


def family_of(curve: str) -> str:
    """The curve that this one is the theory or the simulation of, or else itself."""
    return next((curve.removesuffix(ending) for ending in TWINS if curve.endswith(ending)), curve)


def _key_that_thins_out(results: Sequence[Result], keys: Sequence[str]) -> str | None:
    """A key to give panels to, if several curves at all its values are too many lines for one."""
    lines = {(family_of(r.curve), *(str(r.point.get(key)) for key in keys)) for r in results}
    if len(lines) <= _MOST_LINES or len({line[0] for line in lines}) == 1:
        return None
    counts = (len({line[k] for line in lines}) for k in range(1, len(keys) + 1))
    return next((key for key, n in zip(keys, counts, strict=True) if n <= _MOST_PANELS), None)


def _without_shared_folders(results: Sequence[Result]) -> list[Result]:
    """The results with each long swept path cut to what tells it from the others."""
    points = [dict(result.swept) for result in results]
    for key in {key for point in points for key in point}:
        named = [point for point in points if isinstance(point.get(key), str)]
        longest = max((point[key] for point in named), key=len, default="")
        if len(longest) > _TICK_WIDTH:
            for folder in re.findall(r"[^/\\]*[/\\]", longest):
                if not all(point[key].startswith(folder) for point in named):
                    break
                for point in named:
                    point[key] = point[key].removeprefix(folder)
    return [replace(result, swept=point) for result, point in zip(results, points, strict=True)]
