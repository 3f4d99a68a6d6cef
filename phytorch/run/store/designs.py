"""Design files: pilots, windows and slots as JSON. docs/reference/formats.md gives the format."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from phytorch import __version__
from phytorch.design import Design
from phytorch.equalization import DataModel
from phytorch.errors import ParameterError, suggestion
from phytorch.modem import Constellation
from phytorch.run.store.files import write_whole
from phytorch.waveform import PilotLayout, Slot, Waveform, Window
from phytorch.waveform.pilots import Positions

FORMAT, FORMAT_VERSION = "phytorch-design", 2
_PILOT_KEYS = ("n", "positions", "real"), ("imag", "nulls", "data_energy")
_DOMAINS = {
    "time": "a single carrier",
    "frequency": "OFDM",
    "delay_doppler": "OTFS",
    "affine": "AFDM",
}
_WINDOW_KEYS = ("real",), ("imag", "relative_loading")
_SLOT_KEYS = (
    ("n", "prefixes", "real", "amplitudes"),
    ("imag", "first_subcarrier", "phases", "precoding"),
)
_SECTIONS = {1: ("pilots", "window"), 2: ("pilots", "window", "slot", "constellation")}


def save_design(file: str | Path, design: Design, notes: Mapping[str, Any] | None = None) -> None:
    """Write a design as JSON, with all its digits.

    `load_design` reads it back, and a config takes it as `pilots.file` or `window.file`.

    Args:
        file: The path of the file, which is replaced if it exists.
        design: Its pilots, window, slot and constellation, as far as it has them.
        notes: Further entries for people to read, such as how it was made. They are not read back.

    Examples:
        >>> import tempfile
        >>> design = Design(PilotLayout(16, positions=[0, 8]), domain="frequency")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_design(f"{folder}/comb.json", design)
        ...     load_design(f"{folder}/comb.json").pilots.positions
        tensor([0, 8])
    """
    # The lowest version that holds it, so that earlier releases read all that they can.
    version = 1 if design.slot is None and design.constellation is None else 2
    content: dict[str, Any] = {"format": FORMAT, "version": version, "domain": design.domain}
    if (pilots := design.pilots) is not None:
        content["pilots"] = {
            "n": pilots.n,
            "positions": pilots.positions.tolist(),
            **_parts(pilots.known_symbols[pilots.positions]),
            "nulls": pilots.nulls.tolist(),
            "data_energy": float(pilots.data_amplitude) ** 2,
        }
    if (window := design.window) is not None:
        loading = torch.as_tensor(window.relative_loading or 0.0, dtype=torch.float64).item()
        content["window"] = {
            **_parts(window.weights),
            "relative_loading": None if window.relative_loading is None else loading,
        }
    if (slot := design.slot) is not None:
        content["slot"] = {
            "n": slot.n,
            "prefixes": slot.prefixes,
            "first_subcarrier": slot.first_subcarrier,
            "phases": slot.phases.tolist(),
            "precoding": slot.precoding,
            **_parts(slot.pilots),
            "amplitudes": slot.amplitudes.tolist(),
        }
    if design.constellation is not None:
        content["constellation"] = _parts(design.constellation.points)
    content["notes"] = {"phytorch": __version__, **(notes or {})}
    text = json.dumps(content, indent=2, allow_nan=False, default=str)
    one_line_lists = re.sub(r"\[\n[^\[\]{}\"]*\]", lambda m: json.dumps(json.loads(m[0])), text)
    write_whole(Path(file), f"{one_line_lists}\n".encode())


def load_design(file: str | Path) -> Design:
    """Read a design that a training or `save_design` has written. Nothing in it is executed.

    Args:
        file: The path of the JSON file. A run keeps its designs in the folder `designs`.

    Returns:
        The design. Each part that the file lacks is None.

    Raises:
        ParameterError: If the file is no design, or has an unknown key or an impossible value.

    Examples:
        After `phytorch experiment=window_training snr_db=30 out=study`:

        ```python
        weights = load_design("study/designs/design_30dB.json").window.weights
        ```
    """
    content = _read(file)
    try:
        sections = _SECTIONS[content["version"]]
        _check_keys(content, ("format", "version"), ("domain", *sections, "notes"))
        if content.get("domain") not in (None, *_DOMAINS):
            raise ParameterError("domain", content["domain"], f"give {', '.join(_DOMAINS)} or null")
        pilots = window = slot = constellation = None
        if (node := content.get("pilots")) is not None:
            _check_keys(node, *_PILOT_KEYS)
            pilots = PilotLayout(
                node["n"],
                _numbers(node, "positions"),
                _values(node),
                nulls=_numbers(node, "nulls") if "nulls" in node else 0,
                data_energy=node.get("data_energy", 1.0),
            )
        if (node := content.get("window")) is not None:
            _check_keys(node, *_WINDOW_KEYS)
            window = Window(_values(node), relative_loading=node.get("relative_loading"))
        if (node := content.get("slot")) is not None:
            slot = _slot(node)
        if (node := content.get("constellation")) is not None:
            _check_keys(node, ("real",), ("imag",))
            constellation = Constellation(points=_values(node))
    except ParameterError as error:
        raise ParameterError("file", file, f"it has {error}") from None
    return Design(pilots, window, content.get("domain"), slot, constellation)


def load_pilots(file: str | Path, waveform: Waveform, nulls: int | Positions = 0) -> PilotLayout:
    """The pilots of a design, which must fit `waveform`.

    If `nulls` names any null subcarriers, they must be those of the design.
    """
    design = load_design(file)
    if (pilots := design.pilots) is None:
        raise ParameterError("file", file, "this design has no pilots")
    if pilots.n != waveform.n:
        remedy = f"its pilots are for n={pilots.n}, not {waveform.n}; set that n, or design anew"
        raise ParameterError("file", file, remedy)
    if design.domain not in (None, waveform.domain):
        needed = _DOMAINS[str(design.domain)]
        raise ParameterError("file", file, f"its pilots lie in {design.domain}, and need {needed}")
    asked = PilotLayout(pilots.n, nulls=nulls).nulls.tolist()
    if asked and set(asked) != set(pilots.nulls.tolist()):
        problem = f"it has {len(pilots.nulls)} null subcarriers that are not the link's"
        remedy = "use null_tones=0 to take its own, or design anew"
        raise ParameterError("file", file, f"{problem}; {remedy}")
    return pilots


def load_window(file: str | Path, n: int | None = None, model: DataModel | None = None) -> Window:
    """The window of a design, which must have `n` samples, or as many as the DFT of `model`."""
    n = model.size if n is None and model is not None else n
    if (window := load_design(file).window) is None:
        raise ParameterError("file", file, "this design has no window")
    if n is not None and window.n != n:
        remedy = f"its window has {window.n} samples and the receiver needs {n}"
        raise ParameterError("file", file, f"{remedy}; use its n and guard, or design anew")
    return window


def _read(file: str | Path) -> dict[str, Any]:
    path = Path(str(file)).expanduser()
    if path.is_dir():
        found = sorted(
            str(p) for pattern in ("*.json", "designs/*.json") for p in path.glob(pattern)
        )
        hint = f", such as {found[0]}" if found else ""
        raise ParameterError("file", file, f"this is a folder; name a design file{hint}")
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise ParameterError("file", file, f"{error.strerror}; give a design file's path") from None
    except (ValueError, RecursionError) as error:
        raise ParameterError("file", file, f"a design is JSON, and this is not ({error})") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ParameterError("file", file, f'this is no design: it lacks "format": "{FORMAT}"')
    if content.get("version") not in list(_SECTIONS):
        remedy = f"it has format version {content.get('version')!r}, and this release reads"
        raise ParameterError("file", file, f"{remedy} up to {FORMAT_VERSION}; upgrade phytorch")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the key {max(keys, key=keys.count)} is repeated")
    return dict(pairs)


def _check_keys(node: Any, required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    if not isinstance(node, dict):
        raise ParameterError("a section", node, f"give an object with {', '.join(required)}")
    for key in node.keys() - {*required, *optional}:
        raise ParameterError(key, node[key], f"no such key; {suggestion(key, required + optional)}")
    for key in required:
        if key not in node:
            raise ParameterError(key, None, "this key is needed")


def _numbers(node: dict[str, Any], key: str) -> list[Any]:
    values = node[key]
    if not isinstance(values, list) or any(type(value) not in (int, float) for value in values):
        raise ParameterError(key, values, "give a list of numbers, without quotes")
    return values


def _values(node: dict[str, Any]) -> list[Any]:
    real = _numbers(node, "real")
    imag = _numbers(node, "imag") if "imag" in node else [0.0] * len(real)
    if len(imag) != len(real):
        raise ParameterError("imag", imag, f"give as many as real has, {len(real)}")
    return [complex(a, b) for a, b in zip(real, imag, strict=True)]


def _slot(node: Any) -> Slot:
    _check_keys(node, *_SLOT_KEYS)
    real = _grid(node, "real")
    imag = _grid(node, "imag") if "imag" in node else torch.zeros_like(real)
    if imag.shape != real.shape:
        raise ParameterError("imag.shape", list(imag.shape), f"give real's, {list(real.shape)}")
    return Slot(
        node["n"],
        _numbers(node, "prefixes"),
        torch.complex(real, imag),
        _grid(node, "amplitudes"),
        node.get("first_subcarrier"),
        _grid(node, "phases") if "phases" in node else None,
        node.get("precoding", "none"),
    )


def _grid(node: dict[str, Any], key: str) -> Tensor:
    """The nested lists of numbers under `key`, as a tensor."""
    entries = np.array(node[key], dtype=object)
    if not entries.ndim or any(type(x) not in (int, float) for x in entries.ravel()):
        raise ParameterError(key, "…", "give lists of equal lengths, of numbers without quotes")
    try:
        return torch.from_numpy(entries.astype(float))
    except OverflowError:
        raise ParameterError(key, "…", "give finite numbers") from None


def _parts(values: Tensor) -> dict[str, list[float]]:
    imag = {"imag": values.imag.tolist()} if values.is_complex() else {}
    return {"real": values.real.tolist(), **imag}
