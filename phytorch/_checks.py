"""Argument checks, so that every block words the same mistake in the same way."""

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch
from torch import Tensor, nn

from phytorch._numpy import not_a_tensor, plain
from phytorch.errors import ParameterError, SetupWarning


def integer(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int in `[low, high]`. A whole float such as 1e4 is accepted."""
    value = plain(value)
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < low or (high is not None and value > high):
        limits = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ParameterError(name, value, f"give an integer {limits}")
    return int(value)


def band(name: str, value: Any, n: int) -> int:
    """Return `value` as the even number of diagonals beside the main one in an n×n band matrix."""
    if integer(name, value, 0, n - 1) % 2:
        raise ParameterError(
            name, value, "give an even number: half lies on each side of the centre"
        )
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in `[low, high]`."""
    if not _is_finite(value := plain(value)) or not low <= value <= high:
        limits = f" of at least {low:g}" if low > -math.inf else ""
        if high < math.inf:
            limits = f" from {low:g} to {high:g}"
        raise ParameterError(name, value, f"give a finite number{limits}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if not _is_finite(value := plain(value)) or value <= 0:
        raise ParameterError(name, value, "give a finite number above 0")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is a bool: the string "no" must not pass for true."""
    if not isinstance(value := plain(value), bool):
        raise ParameterError(name, value, "give true or false")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ParameterError(name, value, f"choose from {', '.join(options)}")
    return value


def choices(name: str, values: Any, options: Collection[str]) -> list[str]:
    """Return one or several of `options` as a list without repeats."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    chosen = values if isinstance(values, list | tuple) and values else [values]
    return list(dict.fromkeys(choice(name, value, options) for value in chosen))


def is_trained(value: Any) -> bool:
    """Whether an optimizer may change `value` in place, which a copy would not follow."""
    leaf = isinstance(value, Tensor) and value.requires_grad and value.is_leaf
    return leaf or isinstance(value, nn.Parameter)


def constant(name: str, value: Any) -> Tensor:
    """Like `array`, for a value that is read once and so must not require a gradient."""
    if isinstance(value, Tensor) and value.requires_grad and torch.is_grad_enabled():
        raise ParameterError(name, "…", "no gradient reaches this tensor; give it with .detach()")
    return array(name, value.detach() if isinstance(value, Tensor) else value)


def array(name: str, value: Any) -> Tensor:
    """Return `value` as a finite tensor in double precision; a trained one is returned as it is.

    Strings such as `"1+2j"` count as numbers, since YAML has no complex type.
    """
    if isinstance(value, Tensor):
        wide = torch.promote_types(value.dtype, torch.float64)
        tensor = value if is_trained(value) else value.to(wide)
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
    """Like `array`, and require exactly one axis."""
    tensor = array(name, value)
    if tensor.ndim != 1:
        raise ParameterError(name, value, "give a flat list of numbers")
    return tensor


def powers(name: str, value: Any) -> Tensor:
    """Return `value` as a constant vector of powers that can be scaled to a sum of 1."""
    constant(name, value)
    tensor = vector(name, value.detach() if isinstance(value, Tensor) else value)
    if tensor.is_complex() or (tensor < 0).any() or not tensor.any():
        raise ParameterError(name, value, "give powers of at least 0, and one above 0")
    return tensor


def snr_db(value: Any) -> float:
    """Return `value` as an SNR at which double precision can still tell signal from noise."""
    return number("snr_db", value, -100, 120)


def precision(value: Any) -> torch.dtype:
    """Return the real dtype of `single` or `double`."""
    dtypes = {"single": torch.float32, "double": torch.float64}
    return dtypes[choice("precision", value, dtypes)]


def noise_var(value: float | Tensor) -> None:
    """Refuse a negative or non-finite noise variance. Reading a tensor would stall CUDA."""
    if isinstance(value, np.ndarray) and value.ndim:
        raise not_a_tensor("noise_var", value)
    if not isinstance(value, Tensor):
        number("noise_var", value, 0)


def one_level(value: float | Tensor) -> None:
    """Like `noise_var`, and require a single value, since a closed form has no batch."""
    noise_var(value)
    if isinstance(value, Tensor) and value.ndim:
        raise ParameterError("noise_var.shape", list(value.shape), "give one level per call")


def aligned(name: str, value: Tensor, batch: Sequence[int]) -> Tensor:
    """Reshape `value`, such as `[B]` or the column `[B, 1]`, so that it broadcasts with `batch`.

    It is taken along the last axes of the batch if it fits them, and else along the first.

    >>> [aligned("x", torch.ones(shape), [4, 2]).shape for shape in ([2], [4], [4, 1, 1])]
    [torch.Size([2]), torch.Size([4, 1]), torch.Size([4, 1])]
    """
    shape, spare = value.shape, len(batch) - value.ndim
    own = shape[: len(batch)]
    first = own.numel() == value.numel() and _within(own, batch)
    if first and spare <= 0:
        return value.reshape(own)
    if all(1 in pair or pair[0] == pair[1] for pair in zip(shape[::-1], batch[::-1], strict=False)):
        if not first or value.numel() == 1:
            return value
        if _within(shape, batch[spare:]):
            doubt = f"{name} of shape {list(shape)} fits both ends of the axes {list(batch)}"
            remedy = "give it an axis of size 1 for each of the others"
            message = f"{doubt} and is taken along the last; {remedy}"
            warnings.warn(message, SetupWarning, stacklevel=3)
            return value
    if not first:
        raise _not_per_example(name, value, batch)
    return value.reshape(*shape, *[1] * spare)


def per_example(name: str, value: float | Tensor, batch: tuple[int, ...]) -> float | Tensor:
    """A variance as a float, or as a flat tensor with a value for each example of `batch`.

    A tensor is `aligned` with the batch, and may not enlarge it.
    """
    if isinstance(value, np.ndarray) and value.ndim:
        raise not_a_tensor(name, value)
    if not isinstance(value, Tensor):
        return number(name, value, 0)
    lined = aligned(name, value, batch)
    if value.is_complex() or lined.ndim > len(batch) or not _within(lined.shape[::-1], batch[::-1]):
        raise _not_per_example(name, value, batch)
    return lined.expand(batch).reshape(-1)


def axis(name: str, tensor: Tensor, size: int, dim: int = -1) -> None:
    """Require `size` entries along the axis `dim`, counted from the end."""
    if not isinstance(tensor, Tensor):
        raise not_a_tensor(name, tensor)
    if tensor.ndim < -dim or tensor.shape[dim] != size:
        raise ParameterError(
            f"{name}.shape", list(tensor.shape), f"axis {dim} must have size {size}"
        )


def same_length(n: int, **blocks: Any) -> None:
    """Require each of the given blocks, unless it is None, to be made for `n` samples."""
    for name, block in blocks.items():
        if block is not None and block.n != n:
            raise ParameterError(
                f"{name}.n", block.n, f"every block of a link needs the same n, {n}"
            )


def bem_times(waveform: Any, bem: Any, blocks: int) -> None:
    """Require a BEM over the kept samples of `blocks` blocks, with gaps at any inner prefixes."""
    same_length(waveform.span * blocks, bem=bem)
    times = waveform.kept_times
    if times is not None and not torch.equal(
        bem.times[: len(times)].cpu() - bem.times[0].cpu(), times
    ):
        raise ParameterError("bem.times", "…", "give waveform.kept_times, and its duration as n")


def ofdm(waveform: Any) -> None:
    """Require OFDM with a cyclic prefix."""
    cyclic_prefix(waveform)
    if waveform.domain != "frequency":
        raise ParameterError("waveform.kind", type(waveform).__name__, "this curve needs ofdm")


def cyclic_prefix(waveform: Any) -> None:
    """Require a waveform whose guard is discarded, so that it keeps one sample per symbol."""
    if waveform.span != waveform.n or not waveform.circulant:
        raise ParameterError("waveform", waveform.extra_repr(), "this curve needs guard=cyclic")


def memory(name: str, value: object, n_bytes: float, remedy: str) -> None:
    """Refuse a setting that needs about `n_bytes` of memory if the machine has less."""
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


def _within(shape: Sequence[int], batch: Sequence[int]) -> bool:
    return all(size in (1, whole) for size, whole in zip(shape, batch, strict=False))


def _not_per_example(name: str, value: Tensor, batch: Sequence[int]) -> ParameterError:
    remedy = f"give a real number, or one for each example: {list(batch)}"
    return ParameterError(f"{name}.shape", list(value.shape), remedy)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
