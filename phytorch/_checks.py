"""Argument checks, so that every block words the same mistake in the same way."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch
from torch import Tensor, nn

from phytorch.errors import ParameterError


def integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return ``value`` as an int in ``[low, high]``. A whole float such as 1e4 is accepted."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < low or (high is not None and value > high):
        limits = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ParameterError(name, value, f"give an integer {limits}")
    return int(value)


def band(name: str, value: Any, n: int) -> int:
    """Return ``value`` as Q, the number of diagonals beside the main one in an n×n band."""
    if integer(name, value, 0, n - 1) % 2:
        raise ParameterError(
            name, value, "give an even number: half lies on each side of the centre"
        )
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float in ``[low, high]``."""
    if not _is_finite(value) or not low <= value <= high:
        limits = f" of at least {low:g}" if low > -math.inf else ""
        if high < math.inf:
            limits = f" from {low:g} to {high:g}"
        raise ParameterError(name, value, f"give a finite number{limits}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    if not _is_finite(value) or value <= 0:
        raise ParameterError(name, value, "give a finite number above 0")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is a bool: the string "no" must not pass for true."""
    if not isinstance(value, bool):
        raise ParameterError(name, value, "give true or false")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ParameterError(name, value, f"choose from {', '.join(options)}")
    return value


def choices(name: str, values: Any, options: Collection[str]) -> list[str]:
    """Return one or several of ``options`` as a list without repeats."""
    chosen = values if isinstance(values, list | tuple) and values else [values]
    return list(dict.fromkeys(choice(name, value, options) for value in chosen))


def array(name: str, value: Any) -> Tensor:
    """Return ``value`` as a finite tensor in double precision; a parameter is returned as it is.

    Strings such as ``"1+2j"`` count as numbers, since YAML has no complex type.
    """
    if isinstance(value, Tensor):
        wide = torch.promote_types(value.dtype, torch.float64)
        tensor = value if isinstance(value, nn.Parameter) else value.to(wide)
    else:
        try:
            tensor = torch.from_numpy(np.array(value, dtype=complex))
        except (TypeError, ValueError):
            raise ParameterError(name, value, "give a list of numbers") from None
        tensor = tensor if tensor.imag.any() else tensor.real.clone()
    if not tensor.isfinite().all():
        raise ParameterError(name, value, "give finite numbers")
    return tensor


def vector(name: str, value: Any) -> Tensor:
    """:func:`array`, with one axis."""
    tensor = array(name, value)
    if tensor.ndim != 1:
        raise ParameterError(name, value, "give a flat list of numbers")
    return tensor


def powers(name: str, value: Any) -> Tensor:
    """:func:`vector`, of powers that can be scaled to a sum of 1."""
    tensor = vector(name, value)
    if tensor.is_complex() or (tensor < 0).any() or not tensor.any():
        raise ParameterError(name, value, "give powers of at least 0, and one above 0")
    return tensor


def snr_db(value: Any) -> float:
    """Return ``value`` as an SNR at which double precision can still tell signal from noise."""
    return number("snr_db", value, -100, 120)


def precision(value: Any) -> torch.dtype:
    """Return the real dtype of ``single`` or ``double``."""
    dtypes = {"single": torch.float32, "double": torch.float64}
    return dtypes[choice("precision", value, dtypes)]


def noise_var(value: float | Tensor) -> None:
    """Refuse a negative or non-finite noise variance. Reading a tensor would stall CUDA."""
    if not isinstance(value, Tensor):
        number("noise_var", value, 0)


def per_example(name: str, value: float | Tensor, batch: tuple[int, ...]) -> float | Tensor:
    """A variance as a float, or as a flat tensor with a value for each example of ``batch``.

    A tensor may have further axes of size 1, as a column ``[B, 1]`` does.
    """
    if not isinstance(value, Tensor):
        return number(name, value, 0)
    shape = value.shape[: len(batch)]
    fits = all(own in (1, size) for own, size in zip(shape[::-1], batch[::-1], strict=False))
    if value.is_complex() or shape.numel() != value.numel() or not fits:
        remedy = f"give a real number, or one for each example: {list(batch)}"
        raise ParameterError(f"{name}.shape", list(value.shape), remedy)
    return value.reshape(shape).expand(batch).reshape(-1)


def axis(name: str, tensor: Tensor, size: int, dim: int = -1) -> None:
    """Require ``size`` entries along the axis ``dim``, counted from the end."""
    if tensor.ndim < -dim or tensor.shape[dim] != size:
        raise ParameterError(
            f"{name}.shape", list(tensor.shape), f"axis {dim} must have size {size}"
        )


def same_length(n: int, **blocks: Any) -> None:
    """Require each of the given blocks, unless it is None, to be made for ``n`` samples."""
    for name, block in blocks.items():
        if block is not None and block.n != n:
            raise ParameterError(
                f"{name}.n", block.n, f"every block of a link needs the same n, {n}"
            )


def bem_times(waveform: Any, bem: Any, blocks: int) -> None:
    """Require a BEM over the kept samples of so many blocks, with the gaps of inner prefixes."""
    same_length(waveform.span * blocks, bem=bem)
    times = waveform.kept_times
    if times is not None and not torch.equal(
        bem.times[: len(times)].cpu() - bem.times[0].cpu(), times
    ):
        raise ParameterError("bem.times", "…", "give waveform.kept_times, and its duration as n")


def ofdm(waveform: Any) -> None:
    """Require tones behind a cyclic prefix."""
    cyclic_prefix(waveform)
    if waveform.domain != "frequency":
        raise ParameterError("waveform.kind", type(waveform).__name__, "this curve needs ofdm")


def cyclic_prefix(waveform: Any) -> None:
    """Require a waveform whose guard is discarded, so that it keeps one sample per tone."""
    if waveform.span != waveform.n or not waveform.circulant:
        raise ParameterError("waveform", waveform.extra_repr(), "this curve needs guard=cyclic")


def memory(name: str, value: object, n_bytes: float, remedy: str) -> None:
    """Refuse a setting that needs about ``n_bytes`` of memory if the machine has less."""
    limit = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        limit = min(limit, int(text))
    if n_bytes > limit:
        need = f"this needs about {n_bytes / 1e9:,.0f} GB of memory and there are {limit / 1e9:.0f}"
        raise ParameterError(name, value, f"{need}; {remedy}")


@contextmanager
def renamed(**names: str) -> Iterator[None]:
    """Report a callee's bad parameter under the name that the caller's user knows it by."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(names.get(error.name, error.name), error.value, error.remedy) from None


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
