"""Experiment files as editors save them. This needs no torch."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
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
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._text import decode

_MOST_BYTES = 2**24
# The package line, below any comments, directives and dashes.
_PACKAGE = re.compile(r"(?:[ \t]*(?:(?:#|%|---).*)?\n)*?(?:---)?[ \t]*#[ \t]*@package[ \t]+(\S+)")
_load = OmegaConf.load


@contextmanager
def lenient_configs() -> Iterator[None]:
    """Within it, a config file may be in any Unicode, and have `---` above its package line.

    Hydra offers no hook for this. It reads UTF-8 alone, and takes a file with anything before
    `# @package` for one without that line, which puts every key in the wrong place.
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
        package = _PACKAGE.match(text)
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
                return _load(io.StringIO(text)), text
            except (yaml.YAMLError, OmegaConfBaseException, OSError) as error:
                mark = getattr(error, "problem_mark", None)
                cause = getattr(error, "problem", None) or " ".join(str(error).split())
                place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""
                raise Malformed(place, f"this is no valid config ({cause}); correct it") from None
    except ParameterError as error:
        raise ParameterError("config", str(path), error.remedy) from None
