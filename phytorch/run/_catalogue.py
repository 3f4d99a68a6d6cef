"""What the config files offer: experiments, their keys and the options of each config group.

Hydra needs a good part of a second to compose one experiment, and drops the comments. The help and
the error messages want all experiments at once, so this module reads the files itself. It is used
to tell a user about configs, and never to run one. It imports neither Hydra nor torch.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from phytorch.run.inputs._reading import Malformed
from phytorch.run.inputs._text import decode

# The help leads with these, and a message that names experiments names them first.
MOST_USED = (
    "nr_link",
    "nr_speed",
    "ofdm_link",
    "waveforms",
    "waveforms_coded",
    "slot_design",
    "learned_receiver",
)
# The package line, below any comments, directives and dashes.
PACKAGE = re.compile(r"(?:[ \t]*(?:(?:#|%|---).*)?\n)*?(?:---)?[ \t]*#[ \t]*@package[ \t]+(\S+)")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def config_dir() -> Path:
    """The folder of the shipped configs: inside the package in a wheel, beside it in a checkout.

    Examples:
        >>> (config_dir() / "experiment" / "nr_link.yaml").is_file()
        True
    """
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def letters(name: str) -> str:
    """A name without its case and its punctuation, so that `NR-link` is the same as `nr_link`."""
    return re.sub(r"[-_ ]", "", name.lower())


def known_spelling(name: str, options: Sequence[str]) -> str:
    """The one option that has the same `letters` as `name`, or else `name` itself."""
    alike = [option for option in options if letters(option) == letters(name)]
    return alike[0] if len(alike) == 1 else name


class Heading(NamedTuple):
    """The comment at the top of an experiment's file: one line, its topic, and the rest."""

    summary: str
    topic: str | None
    details: str


class Entry(NamedTuple):
    """A key's value as text, which is None for a section, with its comment and its file."""

    value: str | None
    comment: str
    file: str


@dataclass
class Outline:
    """A composed config: its entries by their dotted keys, and the option of each config group."""

    entries: dict[str, Entry] = field(default_factory=dict)
    groups: dict[str, str | None] = field(default_factory=dict)

    def add(self, key: str, entry: Entry) -> None:
        """Set a key. It keeps its earlier comment unless it brings one."""
        if (earlier := self.entries.get(key)) is not None:
            entry = entry._replace(comment=entry.comment or earlier.comment)
            if earlier.value is None and entry.value is not None:
                self.entries = {k: x for k, x in self.entries.items() if not _below(k, key)}
        self.entries[key] = entry

    def names_below(self, section: str) -> list[str]:
        """The names of the keys that a section holds directly."""
        keys = (key.rpartition(".") for key in self.entries)
        return [name for parent, _, name in keys if parent == section]


class Catalogue:
    """The shipped configs, and those in the `--config-dir` of a command line."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.arguments = list(arguments)
        self.folders = [config_dir()]
        for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
            flag, _, value = argument.partition("=")
            if flag in ("--config-dir", "-cd"):
                self.folders.append(Path(value or following))
        self._files: dict[str, _File] = {}

    def options(self, group: str) -> list[str]:
        """The names of a config group's files. There are none if `group` is a plain key."""
        if not re.fullmatch(r"\w[\w/-]*", group):
            return []
        return sorted({x.stem for folder in self.folders for x in (folder / group).glob("*.yaml")})

    def experiments(self) -> list[str]:
        """The names of all experiments, with the most used ones first."""
        names = self.options("experiment")
        return [*(x for x in MOST_USED if x in names), *(x for x in names if x not in MOST_USED)]

    def respelled_arguments(self) -> list[str]:
        """The command line with each option of a group spelled as its file is: `code=ldpc`."""
        return [self._respelled(argument) for argument in self.arguments]

    def choices(self) -> dict[str, str]:
        """The option that the command line chooses for each group; of several, the first."""
        pairs = (x.lstrip("+").partition("=") for x in self.respelled_arguments())
        return {k: v.partition(",")[0] for k, _, v in pairs if self.options(k.partition("@")[0])}

    def heading(self, experiment: str) -> Heading:
        """What an experiment's file says of itself."""
        return self._file(f"experiment/{experiment}").heading

    def outline(self, choices: dict[str, str]) -> Outline:
        """The config that these options of the groups compose."""
        overrides: dict[str, str | None] = dict(choices)
        for _ in range(2):  # the first pass finds the overrides, which may stand below their group
            self._include("config", "", outline := Outline(), overrides, ())
        return outline

    def experiments_with(self, key: str, as_group: bool = False) -> list[str]:
        """The experiments that have this key, or this config group, with the most used first."""
        outlines = ((name, self.outline({"experiment": name})) for name in self.experiments())
        return [name for name, x in outlines if key in (x.groups if as_group else x.entries)]

    def _respelled(self, argument: str) -> str:
        key, equals, values = argument.partition("=")
        options = self.options(key.lstrip("+~").partition("@")[0]) if equals else []
        spelled = (x if x in options else known_spelling(x, options) for x in values.split(","))
        return key + equals + ",".join(spelled)

    def _file(self, name: str) -> "_File":
        """A file that is missing or unreadable counts as empty. A run says what is wrong."""
        if name not in self._files:
            paths = (folder / f"{name}.yaml" for folder in self.folders)
            try:
                text = decode(next(filter(Path.is_file, paths)).read_bytes())
            except (StopIteration, OSError, Malformed):
                text = ""
            self._files[name] = _File(name, text)
        return self._files[name]

    def _include(
        self,
        name: str,
        package: str,
        outline: Outline,
        overrides: dict[str, str | None],
        within: tuple[str, ...],
        placed: bool = False,
    ) -> None:
        """Add a file and its defaults at `package`, or where its header says unless `placed`."""
        if name in within:
            return
        file, folder = self._file(name), name.rpartition("/")[0]
        if not placed and (header := PACKAGE.match(file.text)):
            package = header[1].replace("_global_", "")
        for default, option in file.defaults:
            if default == "_self_":
                for key, entry in file.entries:
                    outline.add(_joined(".", package, key), entry)
                continue
            *keywords, written = default.split()
            path, at, place = written.partition("@")
            source = path[1:] if path.startswith("/") else _joined("/", folder, path)
            if option is _WHOLE_FILE:
                path = path.rpartition("/")[0]
            elif "override" in keywords:
                overrides.setdefault(source + at + place, option)
                continue
            else:
                option = overrides.get(group := source + at + place, option)
                if option and option.startswith("${"):
                    option = outline.groups.get(option[2:-1])
                outline.groups[group], source = option, f"{source}/{option}"
            inner = _joined(".", package, place or path.strip("/").replace("/", "."))
            self._include(source, inner, outline, overrides, (*within, name), bool(at))


_WHOLE_FILE = "a default that names a file, and no option of a group"


class _File:
    """One config file, which is parsed only as far as it is asked for."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text

    @property
    def heading(self) -> Heading:
        top = re.match(r"(?:(?:[#%].*|---.*|)\n)*", self.text)
        lines = re.findall(r"^# *([^@\s].*)", top[0] if top else "", re.M)
        topics = [line.removeprefix("Topic:").strip() for line in lines if line[:6] == "Topic:"]
        summary, *details = [line for line in lines if line[:6] != "Topic:"] or [""]
        return Heading(summary, next(iter(topics), None), " ".join(details))

    @cached_property
    def defaults(self) -> list[tuple[str, str | None]]:
        """Hydra's defaults list, as pairs of a group and its option. It includes `_self_`."""
        lists = [x.value for key, x in self._items if key.value == "defaults" and _is_list(x)]
        pairs: list[tuple[str, str | None]] = []
        for item in lists[0] if lists else ():
            if isinstance(item, yaml.MappingNode):
                named = ((_text(key), _text(x)) for key, x in item.value)
                pairs += [(group, None if option == "null" else option) for group, option in named]
            else:
                pairs.append((_text(item), _WHOLE_FILE))
        return pairs if "_self_" in dict(pairs) else [*pairs, ("_self_", None)]

    @cached_property
    def entries(self) -> list[tuple[str, Entry]]:
        items = [(key, node) for key, node in self._items if key.value not in ("defaults", "hydra")]
        return list(self._entries("", items, self.text.split("\n")))

    @cached_property
    def _items(self) -> list[tuple[yaml.Node, yaml.Node]]:
        try:
            root = yaml.compose(self.text, _LOADER)
        except yaml.YAMLError:
            return []
        return root.value if isinstance(root, yaml.MappingNode) else []

    def _entries(self, section: str, items: Any, lines: list[str]) -> Iterator[tuple[str, Entry]]:
        for name, node in items:
            key = section if name.value == "<<" else _joined(".", section, _text(name))
            comment = lines[name.start_mark.line].partition(" # ")[2]
            is_section = isinstance(node, yaml.MappingNode)
            if key != section:
                yield key, Entry(None if is_section else _text(node), comment, self.name)
            if is_section:
                yield from self._entries(key, node.value, lines)


def _is_list(node: yaml.Node) -> bool:
    return isinstance(node, yaml.SequenceNode)


def _text(node: yaml.Node) -> str:
    """A value as one would type it on the command line."""
    if isinstance(node, yaml.MappingNode):
        return "{" + ",".join(f"{_text(key)}:{_text(x)}" for key, x in node.value) + "}"
    return f"[{','.join(map(_text, node.value))}]" if _is_list(node) else node.value or "null"


def _joined(separator: str, *parts: str) -> str:
    return separator.join(filter(None, parts))


def _below(key: str, section: str) -> bool:
    return key.startswith(f"{section}.")
