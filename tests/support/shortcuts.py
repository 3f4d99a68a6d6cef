"""Work that the hundreds of runs in this suite would repeat, and that no assertion looks at."""

import re
from contextlib import contextmanager
from copy import deepcopy
from unittest import mock

import yaml
from hydra._internal.hydra import Hydra

_load, _get_mode = yaml.load, Hydra.get_mode
_parsed = {}


@contextmanager
def quick_configs():
    """Within it, Hydra gives the same configs for less than half of the work."""
    with mock.patch("yaml.load", _load_once), mock.patch.object(Hydra, "get_mode", _mode):
        yield


@contextmanager
def blank_plots():
    """Within it, figures are built and saved but not rendered, which is most of a small run."""
    with mock.patch("matplotlib.figure.Figure.draw", return_value=None):
        yield


def _load_once(stream, Loader):
    """OmegaConf parses each distinct text only once."""
    if not Loader.__module__.startswith("omegaconf") or not hasattr(stream, "seek"):
        return _load(stream, Loader)
    start, text = stream.tell(), stream.read()
    if text not in _parsed:
        stream.seek(start)
        _parsed[text] = _load(stream, Loader)
    return deepcopy(_parsed[text])


def _mode(hydra, config_name, overrides):
    """Hydra composes each config a second time, to see whether a launcher sets `hydra.mode`."""
    shipped = len(hydra.config_loader.get_search_path().get_path()) <= 3
    if shipped and not re.search("cluster|hydra", " ".join(overrides)):
        return None
    return _get_mode(hydra, config_name, overrides)
