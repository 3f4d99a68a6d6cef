"""What the figures of a run take from its config: their options, and the setting in their title."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from omegaconf import DictConfig, OmegaConf

from phytorch.errors import ParameterError, SetupWarning, suggestion
from phytorch.run.config.builder import Builder
from phytorch.run.config.loaders import LOADERS
from phytorch.run.config.study import Setting
from phytorch.run.display._log import log
from phytorch.run.display._options import PlotOptions, check_curves, metric_named
from phytorch.run.display._setting import setting_of, shared
from phytorch.run.store.results import Result, by_metric


def plot_options(
    config: Mapping[str, Any], first: Setting, command: Mapping[str, Any] | None
) -> PlotOptions:
    """The keys under `plot` of a resolved config, checked against the run's curves.

    A curve that `~curve.NAME` deletes leaves its label behind, which is no mistake. A program may
    have deleted one too, so without a `command` line an unknown label gives only a warning.
    """
    for key in (key for key in first.swept if key.partition(".")[0] == "plot"):
        raise ParameterError("sweep", key, "the keys under plot change no result; leave it out")
    options = PlotOptions.from_config(config["plot"])
    check_curves("plot.curves", options.curves or (), first.curves.names)
    overrides = (command or {}).get("overrides", ())
    deleted = {x.partition("=")[0].removeprefix("~curve.") for x in overrides}
    try:
        labelled = [name for name in options.labels if name not in deleted]
        check_curves("plot.labels", () if "~curve" in deleted else labelled, list(config["curve"]))
    except ParameterError as error:
        if command is not None:
            raise
        warnings.warn(str(error), SetupWarning, stacklevel=2)
    return options


def title_setting(
    config: DictConfig, settings: Sequence[Setting], command: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The experiment, and the values that all settings of its sweep have in common."""

    @cache
    def builder() -> Builder:
        single = copy.deepcopy(config)
        for key in settings[0].swept:
            if OmegaConf.is_list(values := OmegaConf.select(single, key)):
                OmegaConf.update(single, key, values[0], merge=False)
        return Builder(single, LOADERS)

    def look_up(key: str, reference: str) -> Any:
        """What a reference such as `'@requirement.profile'` gives, unless a sweep may change it."""
        if any(setting.swept != settings[0].swept for setting in settings):
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # building the run has given them
            try:
                return builder().build(key, reference)
            except ParameterError:  # the run has been built, so none of its curves uses this key
                return None

    plain: Any = OmegaConf.to_container(config, resolve=True)
    each = (
        setting_of(plain, s.description, [link for link, _ in s.curves.links], look_up)
        for s in settings
    )
    return {"experiment": (command or {}).get("choices", {}).get("experiment")} | shared(each)


def warn_of_idle_options(config: DictConfig, options: PlotOptions, results: list[Result]) -> None:
    """Warn of options that name a key or a metric which the results turn out to lack.

    A key of the config that is not swept may stay, since an experiment names it for when it is.
    """
    keys = list(dict.fromkeys(key for result in results for key in result.point))
    panels = None if options.panels == "none" else options.panels
    for name, key in (("x", options.x), ("panels", panels)):
        if key is not None and key not in keys and not OmegaConf.select(config, key):
            log.warning(f"plot.{name}={key} is ignored; {suggestion(key, keys)}")
    metrics = list(by_metric(results))
    for name in (name for name in options.metrics if metric_named(name, metrics) is None):
        log.warning(f"the plot's options for {name} are ignored; {suggestion(name, metrics)}")
