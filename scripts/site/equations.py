"""Typeset the LaTeX of a page as MathML, which browsers draw with no script and no network."""

import html
import logging
import re
from importlib import resources
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

log = logging.getLogger("mkdocs.equations")
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def typeset(latex: str, display: str = "inline") -> str:
    """The MathML of an equation. A command that cannot be typeset raises a `ValueError`."""
    # The converter aligns the columns of `align*`, and does not know its other name.
    mathml = convert(latex.replace("{aligned}", "{align*}"), display=display)
    if unknown := re.search(r"\\[a-zA-Z]+", mathml):
        raise ValueError(f"has the unknown LaTeX command {unknown[0]}")
    # LaTeX puts no space around a slash or the bars of a magnitude, and browsers would.
    return re.sub(r"<mo(?=[^>]*>(/|&#x0002F;|&#x0007C;)<)", '<mo lspace="0" rspace="0"', mathml)


def on_files(files: Files, config: Any) -> None:
    """MathML needs a font for mathematics, and not every system has one."""
    font = resources.files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf"
    files.append(File.generated(config, "stylesheets/math.ttf", content=font.read_bytes()))


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def replace(found: re.Match[str]) -> str:
        try:
            return typeset(html.unescape(found[2]), "block" if found[1] == "div" else "inline")
        except ValueError as error:
            log.warning("%s %s", page.file.src_uri, error)
            return found[0]

    return MARKED.sub(replace, content)
