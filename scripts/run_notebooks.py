"""Run the notebooks that are named, or else all, and store their outputs in them."""

import base64
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from scripts.pictures import compact_png

FOLDER = Path(__file__).parents[1] / "notebooks"


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=None, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python"}
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            raise SystemExit(f"{path.name} warns: {output.text}")
        if "image/png" in output.get("data", {}):
            picture = compact_png(base64.b64decode(output.data["image/png"]))
            output.data = {"image/png": base64.b64encode(picture).decode()}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("CI", None)  # which makes the notebooks use few draws
    for name in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        run(Path(name))
