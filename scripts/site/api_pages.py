"""Add a page of docstrings for each package to the site, and link public names to them."""

import inspect
import re
from collections import Counter
from functools import cache
from itertools import groupby
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.utils import get_relative_url

from scripts.public_api import PACKAGES, ROOT, members, public

PAGES = (*PACKAGES, "run")
INTRODUCTION = {"members": False, "show_root_heading": False, "show_root_toc_entry": False}
# Code in running text. Links, headings and listings are matched only to be passed over.
CODE = re.compile(
    r"<(a|pre|h\d)\b.*?</\1>|<li class=\"doc-section-item.*?<b>.*?</b>|<code>([\w.]+)</code>", re.S
)


def on_config(config: Any) -> None:
    section = next(entry["API"] for entry in config.nav if "API" in entry)
    section[1:] = [f"api/{package}.md" for package in PAGES]


def on_files(files: Files, config: Any) -> None:
    for package in PAGES:
        files.append(File.generated(config, f"api/{package}.md", content=_page(package)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The list of all names links to the source in a clone, and to the docstrings here."""
    if page.file.src_uri != "reference/api.md":
        return markdown

    def to_docstring(found: re.Match[str]) -> str:
        return f"](../api/{found[1].split('.')[1]}.md#{found[1]})"

    return re.sub(r'\]\(\S+\.py "([\w.]+)"\)', to_docstring, markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def link(found: re.Match[str]) -> str:
        if (path := _linked().get(found[2])) is None:
            return found[0]
        url = get_relative_url(f"api/{path.split('.')[1]}.html", page.url)
        return f'<a href="{url}#{path}">{found[0]}</a>'

    return CODE.sub(link, content)


@cache
def _linked() -> dict[str, str]:
    """The path of each name that cannot be taken for a plain word, a key or an experiment."""
    configs = " ".join(f"{p.stem}: {p.read_text('utf-8')}" for p in ROOT.glob("conf/**/*.yaml"))
    keys = set(re.findall(r"(\w+):", configs))
    counts = Counter(path.rpartition(".")[2] for path in public())
    paths = {}
    for path in public():
        name = path.rpartition(".")[2]
        paths[path] = paths[path.removeprefix("phytorch.")] = path
        if counts[name] == 1 and name not in keys and re.search("[A-Z_]", name):
            paths[name] = path
    return paths


def _page(package: str) -> str:
    blocks = [f"# {package}", _block(f"phytorch.{package}", **INTRODUCTION)]
    own = (path for path in public() if path.split(".")[1] == package)
    for module, paths in groupby(own, lambda path: path.rpartition(".")[0]):
        blocks.append(f"## `{module}`")
        if module != f"phytorch.{package}":
            blocks.append(_block(module, **INTRODUCTION))
        blocks += map(_entry, paths)
    return "\n\n".join(blocks)


def _entry(path: str) -> str:
    item = public()[path]
    shown = _methods(item) if inspect.isclass(item) else []
    options = {"heading_level": 3, "members": shown, "inherited_members": shown}
    if "__signature__" in vars(item):  # it is set at run time, so the source does not show it
        options["docstring_options"] = {"warnings": False, "returns_multiple_items": False}
    return _block(path, **options)


def _methods(item: type) -> list[str]:
    """Those with a docstring of their own, after the block's call, which may be inherited."""
    calls = getattr(getattr(item, "forward", None), "__module__", "").startswith("phytorch.")
    described = (name for name in members(item) if getattr(item, name).__doc__)
    return list(dict.fromkeys([*["forward"] * calls, *described]))


def _block(path: str, **options: object) -> str:
    lines = (f"      {key}: {value}" for key, value in options.items())
    return "\n".join([f"::: {path}", "    options:", *lines])
