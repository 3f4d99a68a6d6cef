"""What users type, turned into the one spelling that a run stores and compares.

A range such as `0:5:30` becomes its list, and a name such as `16-QAM`, `OTFS` or `BLER` becomes
the name that the block knows. What a value means follows from the parameters that receive it, so
a path stays as it is, and so does any text that goes to a user's own class.
"""

import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf, read_write

from phytorch.channel._train import TRACKS
from phytorch.channel.profiles import standard_profiles
from phytorch.errors import ParameterError
from phytorch.modem.constellation import canonical_modulation
from phytorch.run._catalogue import known_spelling
from phytorch.run.config._declared import admits, admits_numbers, declared_type
from phytorch.run.config._keys import RUN_KEYS, leaves, origin, select
from phytorch.run.config.loaders import LOADERS
from phytorch.run.store._progress import ProgressFile
from phytorch.run.store.stored import read_config

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?\s*"
_RANGE = re.compile(rf"{_NUMBER}(?::{_NUMBER}){{1,2}}")
_NAME = re.compile(r"\w[\w -]*")  # with no dot and no slash, it is no path
_MOST_VALUES = 10_000


def respell(config: DictConfig) -> None:
    """Expand the ranges of a config and respell its names, in place. Twice is the same as once."""
    unresolved: Any = OmegaConf.to_container(config)
    for key, value, uses in _texts(unresolved):
        if any(_RANGE.fullmatch(str(item)) for item in _items(value)):
            swept = key in _items(unresolved.get("sweep"))
            if _takes_range(key, uses, swept):
                _update(config, key, value, [x for y in _items(value) for x in _expanded(key, y)])
        elif key == "curves" and isinstance(curves := unresolved.get("curve"), dict):
            spell = partial(known_spelling, options=list(map(str, curves)))
            _update(config, key, value, _each(spell, value))
        elif RUN_KEYS.get(key) is str:
            _update(config, key, value, _each(str.lower, value))
        elif key not in RUN_KEYS and uses and all(use.is_ours for use in uses):
            _update(config, key, value, _each(partial(_name, unresolved, uses[0]), value))


def respell_profiles(config: DictConfig, out: Path) -> None:
    """Respell the names of delay profiles, unless the run in `out` has them in another spelling.

    The first release took `TDL-C` for `tdl_c`, but stored it as it was typed. Such a folder keeps
    its spelling, so that it can be continued.
    """
    names = ["exponential", "uniform", "awgn", "paths", *standard_profiles(), *TRACKS]
    spell = partial(known_spelling, options=names)
    stored = _stored_config(out)
    for key, value, uses in _texts(OmegaConf.to_container(config)):
        if uses and all(use.is_ours and use.name == "profile" for use in uses):
            new, old = _each(spell, value), select(stored, key)
            _update(config, key, value, old if _each(spell, old) == new else new)


class _Use(NamedTuple):
    """The parameter `name` of the target with the dotted `path`, which the node `owner` calls."""

    owner: str
    path: str
    name: str

    @property
    def is_ours(self) -> bool:
        return self.path.startswith("phytorch.")

    @property
    def kind(self) -> Any:
        """The type that the target declares, or that the loader of a file does in its place."""
        targets = (_imported(self.path), LOADERS.get(self.owner))
        kinds = (declared_type(target, self.name) for target in targets if target is not None)
        return next((kind for kind in kinds if kind is not Any), Any)

    @property
    def default(self) -> Any:
        with suppress(KeyError, TypeError, ValueError):
            return inspect.signature(_imported(self.path)).parameters[self.name].default
        return None


def _texts(unresolved: Any) -> Iterator[tuple[str, Any, list[_Use]]]:
    """Each key whose value has a text in it, with the value and the parameters that receive it."""
    values = {key: value for key, value in leaves(unresolved) if not key.startswith("hydra.")}
    uses: dict[str, list[_Use]] = {}
    for key in values:
        owner = key
        while owner := owner.rpartition(".")[0]:
            if f"{owner}._target_" in values:
                use = _Use(owner, str(values[f"{owner}._target_"]), key[len(owner) + 1 :])
                source = uses.setdefault(written := origin(unresolved, key), [])
                source.insert(0 if written == key else len(source), use)
                break
    for key, value in values.items():
        if not key.endswith("_target_") and any(isinstance(x, str) for x in _items(value)):
            yield key, value, uses.get(key, [])


def _takes_range(key: str, uses: list[_Use], swept: bool) -> bool:
    """Without an annotation, a parameter takes numbers if its default is one, or if it is swept."""
    if (section := key.partition(".")[0]) in RUN_KEYS:
        return admits_numbers(RUN_KEYS[section])
    return all(
        swept or admits_numbers(type(use.default)) if use.kind is Any else admits_numbers(use.kind)
        for use in uses
    )


def _expanded(key: str, text: Any) -> list[Any]:
    """The numbers of `start:stop` or `start:step:stop`, with `stop` included as in MATLAB.

    >>> _expanded("snr_db", "-5:2.5:1"), _expanded("doppler", "0:0.1:0.3"), _expanded("n", "3:5")
    ([-5, -2.5, 0], [0, 0.1, 0.2, 0.3], [3, 4, 5])
    """
    if not isinstance(text, str) or not _RANGE.fullmatch(text):
        return [text]
    start, *middle, stop = map(Decimal, text.split(":"))
    step = middle[0] if middle else Decimal(1)
    form = "write a range as start:step:stop, such as 0:5:30 or 30:-5:0"
    if step == 0:
        raise ParameterError(key, text, f"its step is 0; {form}")
    steps = (stop - start) / step
    if steps < 0:
        raise ParameterError(
            key, text, f"steps of {step} never lead from {start} to {stop}; {form}"
        )
    if 0 < steps < 1:  # most likely start:stop:step, as in Python
        raise ParameterError(key, text, f"its first step, of {step}, passes {stop}; {form}")
    if steps >= _MOST_VALUES:
        raise ParameterError(key, text, f"these are over {_MOST_VALUES:,} values; take wider steps")
    numbers = (start + index * step for index in range(int(steps) + 1))
    return [int(x) if x == int(x) and "e" not in text.lower() else float(x) for x in numbers]


def _name(unresolved: dict[str, Any], use: _Use, typed: str) -> str:
    """The spelling of a name that one of phytorch's own parameters receives."""
    if not _NAME.fullmatch(typed) or use.name in ("profile", "along"):  # `along` names a key
        return typed
    if use.name == "modulation":
        with suppress(ParameterError):  # the block will list the names
            return canonical_modulation(typed)
        return typed
    if use.name == "dmrs.mapping":
        return typed.upper()
    usual = re.sub("[- ]", "_", typed.lower())
    if use.name in ("metric", "metrics"):
        return _block_error_rate(unresolved, use) or usual if usual in ("bler", "fer") else usual
    if usual == typed:
        return typed
    kind = declared_type(target, use.name) if (target := _imported(use.path)) else Any
    return usual if admits(kind, str) and not admits(kind, PurePath, complex) else typed


def _block_error_rate(unresolved: dict[str, Any], use: _Use) -> str | None:
    """`bler` on a link of slots and `fer` on any other of ours. None on a user's own link."""
    path = use.path
    if use.name == "metric":  # that of a target, which is about the experiment's link
        path = str(select(unresolved, "link._target_") or path)
    if not path.startswith("phytorch."):
        return None
    return "bler" if "bler" in getattr(_imported(path), "limits", ()) else "fer"


def _imported(path: str) -> Any:
    """A target, or None if it cannot be imported. If a curve needs it, building it will say why."""
    with suppress(Exception):
        return pkgutil.resolve_name(path)
    return None


def _stored_config(out: Path) -> Any:
    with suppress(ParameterError, OSError):  # claiming the folder will say what is wrong with it
        checkpoint = ProgressFile(out).load()
        return checkpoint[0]["config"] if checkpoint else read_config(out)
    return None


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _each(spell: Callable[[str], str], value: Any) -> Any:
    """A text, or each text of a list, respelled. References to other keys stay as they are."""
    if isinstance(value, list):
        return [_each(spell, item) for item in value]
    return spell(value) if isinstance(value, str) and not re.match(r"@|.*\$\{", value) else value


def _update(config: DictConfig, key: str, old: Any, new: Any) -> None:
    if new != old:
        with read_write(config):
            OmegaConf.update(config, key, new, merge=False)
