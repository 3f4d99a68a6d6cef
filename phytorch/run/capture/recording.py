"""Files of in-phase and quadrature (IQ) samples: SigMF recordings, and raw files."""

import io
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import sigmf
import torch
from sigmf.error import SigMFError
from sigmf.sigmffile import get_dataset_filename_from_metadata, get_sigmf_filenames
from torch import Tensor

from phytorch import _checks as check
from phytorch.errors import ParameterError, SetupWarning
from phytorch.run.capture import _formats as formats
from phytorch.run.inputs._reading import Malformed, reading
from phytorch.run.inputs._text import decode
from phytorch.run.store.files import write_whole
from phytorch.sync.resampling import check_samples

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_METADATA, _PROBED = 2**28, 2**16  # bytes
_PEAK = 0.9  # of full scale


class Recording:
    """A file of complex samples, which is read piece by piece.

    `recording[:, start:stop]` reads those samples as a complex64 tensor `[rx, t]`, with the full
    scale of an integer format at ±1. The functions of `phytorch.sync` take a recording in place of
    a tensor. The file is in the Signal Metadata Format (SigMF), or is raw.

    Args:
        file: A `.sigmf-meta` or `.sigmf-data` file, their common name, a `.sigmf` archive, or a raw
            file in which the in-phase and quadrature parts alternate.
        format: SigMF's name for the type of the samples, such as `ci8`, `cu8`, `ci16_le` or
            `cf32_le`. A raw file needs it. None takes it from the metadata.
        rate_hz: The sample rate. A raw file needs it. None takes it from the metadata.

    Attributes:
        shape: The number of receive antennas, which are SigMF's channels, and the number of
            samples.
        carrier_hz: The centre frequency in the metadata, or None.

    Raises:
        ParameterError: If the file cannot be read, or if its bytes clearly contradict `format`.

    Examples:
        ```python
        recording = Recording("drive.iq", format="cu8", rate_hz=1.92e6)
        first_frame = recording[:, :19200]
        ```
    """

    def __init__(
        self, file: str | Path, format: str | None = None, rate_hz: float | None = None
    ) -> None:
        self.file, self._source = file, Path(file).expanduser()
        self._buffer: io.BytesIO | None = None
        meta, self._first, size = self._open()
        self.format = self._chosen("format", format, meta, "core:datatype")
        rate = self._chosen("rate_hz", rate_hz, meta, "core:sample_rate")
        self._kind = formats.component_type(self.format)
        self.rate_hz = check.positive("rate_hz", rate)
        captures = meta.get("captures") or [{}]
        try:
            rx = check.integer("core:num_channels", meta.get("core:num_channels", 1), 1)
            carrier = captures[0].get("core:frequency") or None
            self.carrier_hz = carrier and check.number("core:frequency", carrier)
        except ParameterError as error:
            raise ParameterError("file", file, str(error)) from None
        self._width = 2 * rx * self._kind.itemsize
        self.shape = (rx, self._length(size, captures, meta.get("core:offset", 0)))
        likely = self._likely_format()
        if likely and formats.component_type(likely) != self._kind and self._is_usual():
            remedy = f"the bytes of {file} do not look like it, but like {likely}; give that"
            if format is not None:
                raise ParameterError("format", self.format, remedy)
            _warn(f"{file} says that it is {self.format}, but its bytes look like {likely}")

    def __getitem__(self, index: tuple[Any, slice]) -> Tensor:
        if not (isinstance(index, tuple) and len(index) == 2 and isinstance(index[1], slice)):
            remedy = "give antennas and a slice of samples, as in recording[:, start:stop]"
            raise ParameterError("index", index, remedy)
        start, stop, step = index[1].indices(self.shape[1])
        data = self._bytes(start * self._width, max(stop - start, 0) * self._width)
        values = formats.to_floats(np.frombuffer(data, self._kind))
        if not (sane := np.abs(values) < formats.LARGEST).all():
            place = f"sample {start + int(sane.argmin()) // (2 * self.shape[0]):,}"
            remedy = f"as {self.format}, {place} is {values[sane.argmin()]:g}; check the format"
            raise ParameterError("file", self.file, remedy)
        samples = torch.from_numpy(values.view(np.complex64).reshape(-1, self.shape[0]))
        return samples.T[index[0], ::step]

    def _likely_format(self) -> str | None:
        """The format that the bytes look like, if that is clear and the same in several places."""
        size = self.shape[1] * self._width
        places = {size * k // 4 // 16 * 16 for k in range(4)}
        found = {formats.likely_format(self._bytes(k, min(_PROBED, size - k))) for k in places}
        return found.pop() if len(found := found - {None}) == 1 else None

    def _is_usual(self) -> bool:
        """Whether `_likely_format` could name this format."""
        return self._kind.kind == "f" or self.format in formats.USUAL

    def _bytes(self, start: int, count: int) -> bytes:
        if self._buffer is not None:
            return bytes(self._buffer.getbuffer()[self._first + start :][:count])
        with self._source.open("rb") as file:
            file.seek(self._first + start)
            return file.read(count)

    def _open(self) -> tuple[dict[str, Any], int, int]:
        """The global metadata with the captures, and the samples' first byte and size."""
        meta: dict[str, Any] = {}
        if self._source.name.lower().endswith(_ARCHIVES):
            with reading(self.file, 2**62) as path:
                held = _archive(path)
            self._buffer, meta = held.data_buffer, held.get_global_info()
            return meta | {"captures": held.get_captures()}, held.data_offset, held.data_size_bytes
        if self._source.name:
            beside = get_sigmf_filenames(self._source)["meta_fn"]
            if beside.is_file() or self._source == beside:
                with reading(beside, _MOST_METADATA):
                    meta, self._source = _metadata(beside)
        with reading(self._source, 2**62) as path, path.open("rb"):
            first = (meta.get("captures") or [{}])[0].get("core:header_bytes", 0)
            return meta, first, path.stat().st_size - first - meta.get("core:trailing_bytes", 0)

    def _chosen(self, name: str, given: Any, meta: Mapping[str, Any], key: str) -> Any:
        """The argument `name` if it is given, and else the metadata's `key`."""
        stated = meta.get(key)
        if given is None and stated is None:
            usual = f"one of {', '.join(formats.USUAL)}" if name == "format" else "in Hz, as 1.92e6"
            lack = f"has no {key}" if meta else "has no SigMF metadata beside it"
            raise ParameterError(name, None, f"{self.file} {lack}, so give it: {usual}")
        if None not in (given, stated) and given != stated:
            _warn(f"{self.file} gives {key} as {stated}; {given} is used in its place")
        if given is not None:
            return given
        try:
            if name == "format":
                formats.component_type(stated)
            else:
                check.positive(key, stated)
        except ParameterError as error:
            raise ParameterError("file", self.file, f"{key}={stated}: {error.remedy}") from None
        return stated

    def _length(self, size: int, captures: list[dict[str, Any]], offset: int) -> int:
        """The number of whole samples, up to the first change of frequency or further header."""
        count, spare = divmod(size, self._width)
        if count < 1:
            raise ParameterError("file", self.file, "it holds no whole sample; record it again")
        if spare:
            _warn(f"{self.file} ends within a sample, whose {spare} byte(s) are left out")
        for capture in captures[1:]:
            retuned = capture.get("core:frequency", self.carrier_hz) != self.carrier_hz
            start = capture.get("core:sample_start", 0) - offset
            if (retuned or capture.get("core:header_bytes")) and 0 < start < count:
                _warn(
                    f"{self.file} is retuned or has a header at sample {start:,}, and is cut there"
                )
                return start
        return count


def save_recording(
    file: str | Path,
    samples: Tensor,
    rate_hz: float,
    carrier_hz: float | None = None,
    format: str = "cf32_le",
    description: str | None = None,
) -> Path:
    """Write samples in the Signal Metadata Format (SigMF), for a radio or for `Recording`.

    They are scaled so that the largest real or imaginary part is 0.9 of full scale.

    Args:
        file: The common name of the `.sigmf-meta` and `.sigmf-data` files, with or without an
            ending. Existing files are replaced.
        samples: The complex samples, `[antennas, t]`.
        rate_hz: The sample rate.
        carrier_hz: The centre frequency for the metadata. None leaves it out.
        format: SigMF's name for the type of the samples, such as `ci8` or `ci16_le`.
        description: A line of text for the metadata.

    Returns:
        The path of the `.sigmf-meta` file.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     file = save_recording(f"{folder}/sent", torch.tensor([[2, 1j, -1]]), rate_hz=1e6)
        ...     Recording(file)[:, :2]
        tensor([[0.9000+0.0000j, 0.0000+0.4500j]])
    """
    check_samples(samples)
    kind, values = formats.component_type(format), torch.view_as_real(samples.T.resolve_conj())
    if not values.isfinite().all() or not values.any():
        raise ParameterError("samples", "…", "give finite numbers that are not all zero")
    if not Path(file).name or str(file).lower().endswith(_ARCHIVES):
        raise ParameterError("file", file, "give a plain name, or one that ends in .sigmf-meta")
    data = formats.from_floats(
        (values / values.abs().max() * _PEAK).numpy(force=True), kind
    ).tobytes()
    fields = {
        "core:datatype": format,
        "core:sample_rate": check.positive("rate_hz", rate_hz),
        "core:num_channels": len(samples),
        "core:recorder": "phytorch",
    }
    meta = sigmf.SigMFFile(
        global_info=fields | ({"core:description": description} if description else {})
    )
    meta.set_data_file(data_buffer=io.BytesIO(data))
    tuned = (
        {} if carrier_hz is None else {"core:frequency": check.positive("carrier_hz", carrier_hz)}
    )
    meta.add_capture(0, tuned)
    meta.validate()
    names = get_sigmf_filenames(Path(file).expanduser())
    write_whole(names["data_fn"], data)
    write_whole(names["meta_fn"], f"{meta.dumps()}\n".encode())
    return names["meta_fn"]


def _metadata(path: Path) -> tuple[dict[str, Any], Path]:
    """What a `.sigmf-meta` file says, and the file of its samples."""
    try:
        content = json.loads(decode(path.read_bytes()))
    except json.JSONDecodeError as error:
        raise Malformed(f"line {error.lineno}", f"this is not valid JSON ({error.msg})") from None
    if not isinstance(content, dict) or not isinstance(content.get("global"), dict):
        raise Malformed("", 'SigMF metadata needs an object "global"; add it')
    meta = sigmf.SigMFFile(metadata=content)
    captures = meta.get_captures() or []
    if not isinstance(captures, list) or not all(isinstance(x, dict) for x in captures):
        raise Malformed("captures", "give a list of objects")
    counts = ("core:offset", "core:trailing_bytes", "core:header_bytes", "core:sample_start")
    for part in (meta.get_global_info(), *captures):
        for key in part.keys() & counts:
            try:
                part[key] = check.integer(key, part[key])
            except ParameterError as error:
                raise Malformed("", str(error)) from None
    try:
        data = get_dataset_filename_from_metadata(path, content)
    except (SigMFError, TypeError) as error:
        raise Malformed("core:dataset", str(error)) from None
    if data is None:
        raise Malformed("", f"its samples are missing; put {path.stem}.sigmf-data beside it")
    return meta.get_global_info() | {"captures": captures}, data


def _archive(path: Path) -> Any:
    try:
        return sigmf.fromarchive(path, skip_checksum=True)
    except Exception as error:  # tarfile, zipfile, JSON and its schema each have several kinds
        cause = str(error).partition("\n")[0][:120]
        raise Malformed("", f"this is not a whole SigMF archive ({cause}); unpack it") from None


def _warn(message: str) -> None:
    warnings.warn(message, SetupWarning, stacklevel=4)
