"""Add each notebook, with its stored outputs, to the tutorials of the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def on_config(config: Any) -> None:
    tutorials = next(entry["Tutorials"] for entry in config.nav if "Tutorials" in entry)
    tutorials[-1]["Notebooks"] = [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]


def on_files(files: Files, config: Any) -> None:
    for path in NOTEBOOKS:
        resources = {"output_files_dir": path.stem}
        text, made = MarkdownExporter().from_filename(str(path), resources)
        text = re.sub(r"\]\((\w+)\.ipynb", r"](\1.md", text).replace("](../docs/", "](../")
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=text))
        for name, picture in made["outputs"].items():
            files.append(File.generated(config, f"notebooks/{name}", content=picture))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to a notebook's file, which lies beside docs/, leads to its page."""
    return re.sub(r"\]\(((?:\.\./)*)\.\./notebooks/(\w+)\.ipynb", r"](\1notebooks/\2.md", markdown)
