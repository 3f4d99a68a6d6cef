"""Several runs as one table."""

import copy
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import getitem
from typing import Any

from phytorch.run.config._migration import migrated, with_present_targets
from phytorch.run.store.results import Result, _swept_keys
from phytorch.run.store.stored import Run

# These choose which points are run, where and for how long, but not what a point means.
_NEUTRAL = (
    *("out", "snr_db", "ebno_db", "curves", "sweep", "mc"),
    *("plot", "target", "mat", "device", "backend", "cluster", "hydra"),
)
_ABSENT = object()


def merge(runs: Sequence[Run]) -> list[Result]:
    """Join the results of several runs into one table, as `phytorch-report` does.

    Each config key that tells the runs apart becomes a swept key of the results. A key is left out
    if it follows from earlier ones, as `waveform.n` does from `n`, unless a command line set it.
    What a later release has added to an experiment tells no runs apart.

    If two runs have a result for the same setting and point, the one with more blocks is kept,
    since its draws include those of the other.

    Args:
        runs: Finished or partial runs, from `load_run`.

    Returns:
        The results, curve by curve and by rising signal-to-noise ratio.

    Examples:
        After `phytorch modulation=qpsk,16qam out=study --multirun`:

        ```python
        results = merge([load_run("study/0"), load_run("study/1")])
        print(results[0].swept)  # {'modulation': 'qpsk'}
        ```
    """
    runs = _in_common_terms(runs)
    parts = [part for run in runs for part in _by_setting(run)]
    settings = [setting for setting, _ in parts]
    swept = [key for run in runs for key in _swept(run)]
    typed = [_key(override) for run in runs for override in run.record.get("overrides", ())]
    chosen = [group for run in runs for group in run.record.get("choices", {})]
    written = sorted({k for setting in settings for k in setting}, key=lambda k: (k.count("."), k))
    keys = list(dict.fromkeys(swept))
    for key in dict.fromkeys(["experiment", *typed, *chosen, *written]):
        if key in keys or key.partition(".")[0] in _NEUTRAL:
            continue
        if _splits(settings, [] if key in typed else keys, key):
            keys.append(key)

    lines: dict[str, dict[float, Result]] = {}
    for setting, results in parts:
        labels = {key: setting[key] for key in keys if key in setting}
        for result in results:
            new = replace(result, swept=labels | dict(result.swept))
            others = sorted((key, _text(value)) for key, value in new.swept.items())
            line = lines.setdefault(repr([new.curve, new.metric, new.blocks == 0, others]), {})
            snr = -math.inf if new.snr_db is None else new.snr_db
            if snr not in line or new.blocks > line[snr].blocks:
                line[snr] = new
    return [line[snr] for line in lines.values() for snr in sorted(line)]


def _in_common_terms(runs: Sequence[Run]) -> list[Run]:
    """Each run with the keys that others of its experiment add without changing its results."""
    kinds = {(_experiment(run), frozenset(_flat(run.config))): run for run in runs}
    others = [replace(run, config=_first_setting(run)) for run in kinds.values()]
    result = []
    for run in runs:
        config, choices = with_present_targets(run.config), dict(run.record.get("choices", {}))
        for other in (x for x in others if _experiment(x) == _experiment(run)):
            config = migrated(config, other.config, other.record.get("wiring"))
            typed = [_key(override) for override in other.record.get("overrides", ())]
            defaults = other.record.get("choices", {}).items()
            choices = {group: x for group, x in defaults if group not in typed} | choices
        result.append(replace(run, config=config, record=run.record | {"choices": choices}))
    return result


def _experiment(run: Run) -> Any:
    return run.record.get("choices", {}).get("experiment")


def _first_setting(run: Run) -> dict[str, Any]:
    """The config with one value, not a list of them, at each swept key."""
    config = copy.deepcopy(run.config)
    for key in _swept(run):
        *path, last = key.split(".")
        values = (result.swept[key] for result in run.results if key in result.swept)
        reduce(getitem, path, config)[last] = next(values)
    return config


def _swept(run: Run) -> list[str]:
    """The columns of a run that are keys of its config."""
    flat = _flat(run.config)
    return [key for key in _swept_keys(run.results) if key in flat and key != "ebno_db"]


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _by_setting(run: Run) -> Iterator[tuple[dict[str, Any], list[Result]]]:
    """The results at each value of the swept keys, with the config that gave them.

    That config has dotted keys, and includes the chosen groups and the hashes of the files.
    """
    inputs, keys = run.record.get("inputs", {}), _swept(run)
    flat = _flat(run.config) | run.record.get("choices", {})
    flat |= {f"inputs.sha256.{os.path.basename(name)}": x[:8] for name, x in inputs.items()}
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in run.results:
        groups.setdefault(tuple(result.swept.get(key) for key in keys), []).append(result)
    for values, results in groups.items():
        own = dict(zip(keys, values, strict=True))
        copies = {k: own[key] for key in keys for k, v in flat.items() if _same_list(v, flat[key])}
        yield flat | copies | own, results


def _same_list(a: Any, b: Any) -> bool:
    return isinstance(a, list) and a == b


def _flat(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        nested = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _splits(settings: list[dict[str, Any]], known: list[str], key: str) -> bool:
    """Whether `key` differs between runs that the `known` keys do not tell apart."""
    seen: dict[tuple[str, ...], str] = {}
    for setting in settings:
        *group, value = (_text(setting.get(k, _ABSENT)) for k in [*known, key])
        if seen.setdefault(tuple(group), value) != value:
            return True
    return False


def _text(value: Any) -> str:
    """A value as text to compare, which is the same for 100 and 100.0."""
    return repr(int(value) if isinstance(value, float) and value.is_integer() else value)
