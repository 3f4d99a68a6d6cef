"""Turning a config into objects."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from hydra._internal.utils import _locate as import_object  # `get_object` would log its errors
from omegaconf import DictConfig, OmegaConf
from torch import nn

from phytorch import _checks as check
from phytorch._foreign import is_foreign
from phytorch.errors import ParameterError, suggestion
from phytorch.run.config._declared import is_plain, lists_in, wants_plain_value
from phytorch.run.config._file_keys import check_replaced, without_options
from phytorch.run.config._keys import NEVER_SWEPT, origin, select
from phytorch.run.config._networks import Network, new_network, seeded
from phytorch.run.config._probe import Call
from phytorch.run.store.weights import load_weights

_SPECIAL = ("_target_", "_partial_")


class _Located(ParameterError):
    """An error that already names its config key."""


class Builder:
    """Builds the nodes of a config that have a `_target_`, which names a class or a function.

    A top-level node with a `_target_` is a *part*. It is built once, when it is first needed. It is
    passed to every target that has a parameter of the part's name and is given no value for it, so
    a new receiver asks for `waveform` or `channel` simply by naming it in its constructor. The
    exception is a user's parameter that is meant for a number or a text, as `window=5` is.

    The value `'@name'` is the part of that name, and `'@name.attribute'` is an attribute of it or
    the result of a method. At the top level, such a reference gives the part a second name. A node
    with `_partial_: true` gives its target with the arguments bound, to be called later.

    The initial weights of a module follow from the config's `seed` and the node's key. The key
    `weights` names a file to load them from, unless the target takes that key itself.

    Args:
        config: the composed config.
        loaders: the functions that read files. One that is named like a part, or like the end of
            its name after `_`, takes the place of the part's target whenever the part's key `file`
            is not null. One that is named `*.key` reads that key of any node if it holds a path,
            which is a text with a dot or a slash. Each gets those keys of the node that it has
            parameters for.

    Attributes:
        config: the config as plain dicts and lists, with its `${…}` references resolved.
        raw: the same with the references as they were written.
        parts: the parts that have been built, by name.
        needs: for each part, the names of all parts that it was built from.
        calls: how each node was built, by its dotted key.
        networks: the nodes that have trainable layers, by their dotted keys.
        files: the paths of the files that were read, by the name that the config gives them. The
            modules of the user's own targets count too.

    Examples:
        >>> node = {"_target_": "phytorch.modem.Constellation", "modulation": "16qam"}
        >>> Builder(OmegaConf.create({"qam": node, "bits": "@qam.bits_per_symbol"})).part("bits")
        4
    """

    def __init__(
        self, config: DictConfig, loaders: Mapping[str, Callable[..., Any]] | None = None
    ) -> None:
        self._loaders = loaders or {}
        self.needs: dict[str, set[str]] = {}
        self.files: dict[str, str] = {}
        self.calls: dict[str, Call] = {}
        self.networks: dict[str, Network] = {}
        self.raw: Any = OmegaConf.to_container(config)
        self.config: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        self.parts: dict[str, Any] = {}
        self._underway: list[str] = []
        self._refused_list: str | None = None
        self._passed_lists: dict[str, list[str]] = {}

    def part(self, name: str, **extra: Any) -> Any:
        """The top-level node `name`, which is built the first time, with `extra` as arguments."""
        if name not in self.parts:
            if name in self._underway:
                chain = " > ".join([*self._underway, name])
                raise ParameterError(
                    name, "…", f"it needs itself ({chain}); set one of these to null"
                )
            self._underway.append(name)
            self.needs[name] = set()
            self.parts[name] = self.build(name, self.config[name], **extra)
            self._underway.pop()
        for waiting in self._underway:
            self.needs[waiting] |= {name, *self.needs[name]}
        return self.parts[name]

    def forget_users_of(self, name: str) -> None:
        """Forget the parts that were built from the part `name`, so that they are built again."""
        self.parts = {k: part for k, part in self.parts.items() if name not in self.needs[k]}

    def lists_to_sweep(self) -> tuple[str | None, list[str]]:
        """The keys that were found to hold a list for a parameter that takes one value.

        Returns:
            The key at which building has stopped with an error, if it has. Then the keys whose
            lists were let through, by a target that does not check them or is not called yet.
        """
        return self._refused_list, [key for keys in self._passed_lists.values() for key in keys]

    def part_if(self, name: str, wanted: Callable[[Any], bool]) -> bool:
        """Build a part and tell whether it is `wanted`. If it is not, forget that it was built."""
        before = self.parts.copy(), self.calls.copy(), self.networks.copy(), self.files.copy()
        needs = {key: set(names) for key, names in self.needs.items()}
        if wanted(self.part(name)):
            return True
        self.parts, self.calls, self.networks, self.files = before
        self.needs = needs
        return False

    def class_of(self, name: str) -> type | None:
        """The class of a part, where that can be told without building it."""
        node = self.config[name]
        if not isinstance(node, dict) or "_target_" not in node or node.get("_partial_"):
            return None
        try:
            target = _locate(name, node["_target_"])
        except ParameterError:
            return None
        return target if isinstance(target, type) else None

    def build(self, key: str, node: Any, **extra: Any) -> Any:
        """Build `node`, found at the dotted `key`, with `extra` as further arguments."""
        if isinstance(node, list):
            return [self.build(f"{key}.{index}", item) for index, item in enumerate(node)]
        if isinstance(node, str) and node.startswith("@"):
            return self._refer(key, node)
        if not isinstance(node, dict):
            return node
        if "_target_" not in node:
            return {k: self.build(f"{key}.{k}", v) for k, v in node.items() if k not in _SPECIAL}
        whole = node
        target, node = self._target(key, self._read_paths(key, node))
        arguments = {k: self.build(f"{key}.{k}", v) for k, v in node.items() if k not in _SPECIAL}
        weights = _take_weights(key, node, target, arguments)
        arguments |= extra
        handed = self._parts_for(key, node, target, arguments)
        self.calls[key] = record = Call(target, arguments | handed)
        lists = lists_in(target, node)
        self._passed_lists[key] = self._keys_to_sweep(key, lists)

        def call(*first: Any, **more: Any) -> Any:
            kept = {k: x for k, x in lists.items() if k.partition(".")[0] not in {*extra, *more}}
            with self._blame(key, node, kept, handed):
                built = record.make(*first, **more)
            used = {k: x for k, x in kept.items() if k not in record.unused}
            self._passed_lists[key] = self._keys_to_sweep(key, used)
            return built

        if node.get("_partial_"):
            return call
        with seeded(check.integer("seed", self.config.get("seed", 0)), key):
            built = call()
        self._note_weights(key, node, built, weights)
        if target in self._loaders.values() and "file" in node:
            self.files[str(node["file"])] = str(node["file"])
            replaced = {k: v for k, v in whole.items() if k not in node}
            check_replaced(key, replaced, built, self.config.get("sweep"))
        return built

    def _parts_for(
        self, key: str, node: dict[str, Any], target: Any, arguments: dict[str, Any]
    ) -> dict[str, Any]:
        """The parts that go to the parameters of `target` which have no argument yet."""
        handed = {}
        for name, parameter in inspect.signature(target).parameters.items():
            collects = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
            if name in arguments or collects:
                continue
            if _is_part(self.config.get(name)) and self._asks_for_part(target, parameter):
                handed[name] = self.part(name)
            elif parameter.default is parameter.empty and not node.get("_partial_"):
                remedy = f"{node['_target_']} needs a value here"
                raise ParameterError(f"{key}.{name}", None, remedy)
        return handed

    def _keys_to_sweep(self, key: str, lists: Mapping[str, bool | None]) -> list[str]:
        """Where the lists of a node are written that are sweeps by their declared types."""
        written = (origin(self.raw, f"{key}.{name}") for name, swept in lists.items() if swept)
        return [name for name in written if name not in NEVER_SWEPT]

    def _refuse_list(self, key: str) -> NoReturn:
        self._refused_list = key
        raise _Located(key, select(self.config, key), "give one value here, and not a list")

    def _asks_for_part(self, target: Any, parameter: inspect.Parameter) -> bool:
        """Whether a parameter means the part of its name, and does not only share the name."""
        if not is_foreign(target) or not wants_plain_value(parameter):
            return True
        if (kind := self.class_of(parameter.name)) is not None:
            return is_plain(kind)
        return self.part_if(parameter.name, lambda part: is_plain(type(part)))

    def _note_weights(self, key: str, node: dict[str, Any], built: Any, file: Any) -> None:
        if network := new_network(key, built, self.networks, file is not None):
            self.networks[key] = network
        if isinstance(file, list) and file:
            self._refuse_list(origin(self.raw, f"{key}.weights"))
        if file is not None:
            with self._blame(key, node):
                if not isinstance(built, nn.Module):
                    raise ParameterError("weights", file, "only a module has weights")
                load_weights(built, file)
            self.files[str(file)] = str(file)

    def _target(self, key: str, node: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """What to call, and the node without the keys that are not for it."""
        target = _locate(key, node["_target_"])
        self.files |= _own_module(target)
        loader = self._loaders.get(key.rpartition("_")[2]) if key in self.config else None
        if loader is None or "file" in inspect.signature(target).parameters:
            return target, node
        if node.get("file") is None:
            return target, without_options(key, node, loader, target, "file")
        if isinstance(node["file"], list):
            self._refuse_list(origin(self.raw, f"{key}.file"))
        wanted = ("_target_", *inspect.signature(loader).parameters)
        return loader, {k: v for k, v in node.items() if k in wanted}

    def _read_paths(self, key: str, node: dict[str, Any]) -> dict[str, Any]:
        """The node, with the content of a file in place of each path that has a loader."""
        for name in [k for k in node if f"*.{k}" in self._loaders and node.get("file") is None]:
            loader, target = self._loaders[f"*.{name}"], _locate(key, node["_target_"])
            options = list(inspect.signature(loader).parameters)[1:]
            if isinstance(path := node[name], str) and re.match(r"(?!@).*[./\\]", path):
                given = {k: node[k] for k in options if k in node}
                with self._blame(key, node, lists_in(loader, given)), check.renamed(file=name):
                    content = loader(path, **given)
                self.files[path] = path
                node = node | dict.fromkeys(options) | {name: content}
            node = without_options(key, node, loader, target, name)
        return node

    def _refer(self, key: str, reference: str) -> Any:
        name, *attributes = reference[1:].split(".")
        if name not in self.config:
            raise ParameterError(
                key, reference, f"no such part; {suggestion(name, list(self.config))}"
            )
        value = self.part(name)
        for attribute in attributes:
            try:
                value = getattr(value, attribute)
                value = value() if inspect.ismethod(value) else value
            except (AttributeError, TypeError) as error:
                raise ParameterError(key, reference, str(error)) from None
        return value

    @contextmanager
    def _blame(
        self,
        key: str,
        node: dict[str, Any],
        lists: Mapping[str, bool | None] | None = None,
        handed: Iterable[str] = (),
    ) -> Iterator[None]:
        """Name a bad argument by the config key that the user would change.

        If the node has `lists` that are sweeps, a failure is put down to them: to the one that the
        target names, or else to the first. A list for a parameter without a declared type is a
        sweep only if the target asks for one value, as ours do when a subclass hands it on.
        """
        swept = self._keys_to_sweep(key, lists := lists or {})
        try:
            yield
        except ParameterError as error:
            if isinstance(error, _Located):
                raise
            name = error.name
            if name in node or name.partition(".")[0] not in self.config:
                name = origin(self.raw, f"{key}.{name}")
            undeclared = lists.get(error.name) is None and name not in NEVER_SWEPT
            if undeclared and error.wants_one_value and select(self.config, name) == error.value:
                swept = [name]
            if swept and self._refused_list is None:
                self._refuse_list(name if name in swept else swept[0])
            raise _Located(name, error.value, error.remedy) from None
        except (AttributeError, TypeError) as error:
            if swept:
                self._refuse_list(swept[0])
            remedy = f"it cannot take these arguments ({error}); check the keys under {key}"
            if parts := ", ".join(sorted(handed)):
                remedy += f". Its parameters {parts} got the parts of those names"
            raise ParameterError(f"{key}._target_", node["_target_"], remedy) from error


def _take_weights(key: str, node: dict[str, Any], target: Any, arguments: dict[str, Any]) -> Any:
    """Take the file `weights` out of the arguments, and refuse any other that `target` lacks."""
    parameters = inspect.signature(target).parameters
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        return None
    is_ours = "weights" not in parameters and not node.get("_partial_")
    weights = arguments.pop("weights", None) if is_ours else None
    for name in arguments.keys() - parameters.keys():
        remedy = f"no such key; {suggestion(name, list(parameters))}"
        raise ParameterError(f"{key}.{name}", node[name], remedy)
    return weights


def _is_part(node: Any) -> bool:
    return "_target_" in node if isinstance(node, dict) else str(node).startswith("@")


def _own_module(target: Any) -> dict[str, str]:
    """The file that defines a user's target. Code in a notebook or an archive has none."""
    module = inspect.getmodule(target)
    if module is None or module.__name__.partition(".")[0] in ("phytorch", "torch"):
        return {}
    source = getattr(module, "__file__", None) or ""
    return {f"module {module.__name__}": source} if Path(source).is_file() else {}


def _locate(key: str, path: Any) -> Any:
    try:
        target = import_object(str(path))
    except (ImportError, ValueError) as error:
        cause = error.__cause__ or error
        remedy = f"give the dotted name of a class or function that can be imported ({cause})"
        raise ParameterError(f"{key}._target_", path, remedy) from None
    if not callable(target):
        raise ParameterError(f"{key}._target_", path, "give a class or a function")
    return target
