"""Today's code, held to what each release did. ``scripts/record_release.py`` records a release."""

import gzip
import json
from pathlib import Path

RELEASES = sorted((Path(__file__).parents[1] / "stored").glob("release_*"))


def recorded(name):
    """The folder of each release, with the key and the value of each entry of its file ``name``."""
    return [
        (folder, key, value)
        for folder in RELEASES
        for key, value in json.loads(gzip.decompress((folder / name).read_bytes())).items()
    ]


def label(entry):
    """The id of a test on one of :func:`recorded`."""
    return f"{entry[0].name.removeprefix('release_')}-{entry[1]}"
