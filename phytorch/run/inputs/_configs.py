"""Reading experiment files as editors save them and as users mean them. This needs no torch."""

import copy
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigLoadError, ConfigResult
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from phytorch.errors import ParameterError
from phytorch.run._catalogue import PACKAGE
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._text import decode

_MOST_BYTES = 2**24
_BASE_60 = re.compile(r"[-+]?\d[\d_]*(?::\d+)+(?:\.[\d_]*)?")
_load = OmegaConf.load


@contextmanager
def lenient_configs() -> Iterator[None]:
    """Within it, a config file may be in any Unicode, and have `---` above its package line.

    Hydra offers no hook for this. It reads UTF-8 alone, and takes a file with anything before
    `# @package` for one without that line, which puts every key in the wrong place. It also follows
    YAML 1.1 in reading `10:5:30` as a number in base 60. Here that stays a text, which is a range.
    """
    Plugins.instance()  # which enters Hydra's own sources, the first time
    with (
        patch.dict(SourcesRegistry.instance().types, file=_LenientSource),
        patch.object(OmegaConf, "load", staticmethod(_load_any)),
    ):
        yield


class _LenientSource(FileConfigSource):
    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.exists():
            raise ConfigLoadError(f"Config not found : {path}")
        config, text = _read(path)
        package = PACKAGE.match(text)
        header = {"package": package[1] if package else None}
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


# A launcher's process enters Hydra's sources again, and refuses to find one of another name.
_LenientSource.__name__ = FileConfigSource.__name__


def _load_any(file: Any) -> Any:
    return _read(Path(file))[0] if isinstance(file, str | Path) else _load(file)


def _read(path: Path) -> tuple[Any, str]:
    if not path.stat().st_size:
        return OmegaConf.create(), ""
    try:
        with reading(path, _MOST_BYTES):
            text = decode(path.read_bytes(), "save it as UTF-8", legacy=False)
            try:
                return copy.deepcopy(_parsed(text)), text
            except (yaml.YAMLError, OmegaConfBaseException, OSError) as error:
                mark = getattr(error, "problem_mark", None)
                cause = getattr(error, "problem", None) or " ".join(str(error).split())
                place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""
                raise Malformed(place, f"this is no valid config ({cause}); correct it") from None
    except ParameterError as error:
        raise ParameterError("config", str(path), error.remedy) from None


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    """The config in a text. Hydra asks for each file twice in a run, and again for each job."""
    if _BASE_60.search(text):
        scalars = (x for x in yaml.scan(text, yaml.SafeLoader) if isinstance(x, yaml.ScalarToken))
        for token in reversed([x for x in scalars if x.plain and _BASE_60.fullmatch(x.value)]):
            text = f"{text[: token.start_mark.index]}'{token.value}'{text[token.end_mark.index :]}"
    return _load(io.StringIO(text))
