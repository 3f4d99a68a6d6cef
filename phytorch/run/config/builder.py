"""Turning a config into objects."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf
from torch import nn

from phytorch import _checks as check
from phytorch._foreign import is_foreign
from phytorch.errors import ParameterError, suggestion
from phytorch.run.config._file_keys import check_replaced, without_options
from phytorch.run.config._injection import is_plain, wants_plain_value
from phytorch.run.config._networks import Network, new_network, seeded
from phytorch.run.config._probe import Call
from phytorch.run.store.weights import load_weights

_SPECIAL = ("_target_", "_partial_")


class _Located(ParameterError):
    """An error that already names its config key."""


class Builder:
    """Builds the nodes that have a `_target_`.

    A top-level node with a `_target_` is a *part*. It is built once, when it is first needed, and
    is passed to every target that has a parameter of the part's name and is given no value for it.
    So a new receiver asks for `waveform` or `channel` simply by naming it in its constructor.
    A user's parameter that is meant for a number or a text, as `window=5` is, gets no block.

    Initial weights follow from the config's `seed` and the node's key. Any module's node may have
    the key `weights`, the path of a file to load, unless its target takes that key itself.

    The value `'@name'` is that part, and `'@name.attribute'` an attribute of it, or the result
    of a method. With `_partial_: true` a node gives its target with the arguments bound, to be
    called later. A top-level reference is another name for a part.

    A part that is named as one of the `loaders`, or ends in `_` and that name, may have the key
    `file`. Unless that is null, the loader takes the target's place, and gets those of the part's
    keys that it has parameters for. A loader named `*.key` reads that key of any node if it holds
    a path, which is a string with a dot or a slash, and gets its further parameters likewise.

    Attributes:
        raw: the config with its references as they were written.
        calls: how each node was built, by its dotted key.
        networks: the nodes that have trainable layers, likewise.
        needs: for each part, all that it was built from.
        files: those that were read, by the name that the config gives them. The modules of the
            user's own targets count too.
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

    def part(self, name: str, **extra: Any) -> Any:
        """The top-level node `name`, built once."""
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
        """Build again, when they are next needed, the parts that were built from this one."""
        self.parts = {k: part for k, part in self.parts.items() if name not in self.needs[k]}

    def part_if(self, name: str, wanted: Callable[[Any], bool]) -> bool:
        """Whether this part is `wanted`. If not, it is as if it had never been asked for."""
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
        parameters, weights = inspect.signature(target).parameters, None
        if all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
            if "weights" not in parameters and not node.get("_partial_"):
                weights = arguments.pop("weights", None)
            for name in arguments.keys() - parameters.keys():
                remedy = f"no such key; {suggestion(name, list(parameters))}"
                raise ParameterError(f"{key}.{name}", node[name], remedy)
        arguments |= extra
        for name, parameter in parameters.items():
            if name in arguments or parameter.kind in (
                parameter.VAR_KEYWORD,
                parameter.VAR_POSITIONAL,
            ):
                continue
            if _is_part(self.config.get(name)) and self._asks_for_part(target, parameter):
                arguments[name] = self.part(name)
            elif parameter.default is parameter.empty and not node.get("_partial_"):
                raise ParameterError(
                    f"{key}.{name}", None, f"{node['_target_']} needs a value here"
                )

        self.calls[key] = record = Call(target, arguments)

        def call(*first: Any, **more: Any) -> Any:
            with self._blame(key, node, arguments.keys() - node.keys() - extra.keys()):
                return record.make(*first, **more)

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

    def _asks_for_part(self, target: Any, parameter: inspect.Parameter) -> bool:
        if not is_foreign(target) or not wants_plain_value(parameter):
            return True
        if (kind := self.class_of(parameter.name)) is not None:
            return is_plain(kind)
        return self.part_if(parameter.name, lambda part: is_plain(type(part)))

    def _note_weights(self, key: str, node: dict[str, Any], built: Any, file: Any) -> None:
        if network := new_network(key, built, self.networks, file is not None):
            self.networks[key] = network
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
            raise ParameterError(f"{key}.file", node["file"], "choose one file")
        wanted = ("_target_", *inspect.signature(loader).parameters)
        return loader, {k: v for k, v in node.items() if k in wanted}

    def _read_paths(self, key: str, node: dict[str, Any]) -> dict[str, Any]:
        """The node with the content of the files that its keys name."""
        for name in [k for k in node if f"*.{k}" in self._loaders and node.get("file") is None]:
            loader, target = self._loaders[f"*.{name}"], _locate(key, node["_target_"])
            options = list(inspect.signature(loader).parameters)[1:]
            if isinstance(path := node[name], str) and re.match(r"(?!@).*[./\\]", path):
                with self._blame(key, node), check.renamed(file=name):
                    content = loader(path, **{k: node[k] for k in options if k in node})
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
    def _blame(self, key: str, node: dict[str, Any], handed: Iterable[str] = ()) -> Iterator[None]:
        """Name a bad argument by the config key that the user would change."""
        try:
            yield
        except ParameterError as error:
            if isinstance(error, _Located):
                raise
            name, remedy = error.name, error.remedy
            if name in node or name.partition(".")[0] not in self.config:
                name = self._origin(f"{key}.{name}")
            if error.wants_one_value:
                remedy += f"; to run each value of a list, add sweep=[{name}]"
            raise _Located(name, error.value, remedy) from None
        except (AttributeError, TypeError) as error:
            remedy = f"it cannot take these arguments ({error}); check the keys under {key}"
            if parts := ", ".join(sorted(handed)):
                remedy += f". Its parameters {parts} got the parts of those names"
            raise ParameterError(f"{key}._target_", node["_target_"], remedy) from error

    def _origin(self, key: str) -> str:
        """Follow `${other.key}` references to where the value is written."""
        value = self.raw
        for name in key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        pattern = r"\$\{(?:oc\.select:)?(\w[\w.]*)(?:,.*)?\}"
        reference = re.fullmatch(pattern, value) if isinstance(value, str) else None
        known = reference and reference[1].partition(".")[0] in self.config
        return self._origin(reference[1]) if reference and known else key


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
        target = get_object(str(path))
    except (ImportError, ValueError) as error:
        cause = error.__cause__ or error
        remedy = f"give the dotted name of a class or function that can be imported ({cause})"
        raise ParameterError(f"{key}._target_", path, remedy) from None
    if not callable(target):
        raise ParameterError(f"{key}._target_", path, "give a class or a function")
    return target
