"""A device that computes on the CPU, but keeps CUDA's rules for devices, generators and dtypes.

Torch cannot forget a device again, so the tests that use this one have a process of their own.
"""

import sys
import weakref
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from unittest import mock

import torch
from torch._C import DispatchKey, _SetExcludeDispatchKeyGuard
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode

KIND = "emulated"
_Generator = torch.Generator
# Their result's shape or value is needed on the host, or their solver reports to it.
_WAITING = {
    *("_local_scalar_dense", "equal", "allclose", "nonzero", "masked_select", "bincount"),
    *("_unique2", "unique_dim", "unique_consecutive", "repeat_interleave"),
    *("_linalg_check_errors", "_linalg_svd", "_linalg_eigh", "linalg_eig"),
}
_PRODUCTS = {"mm", "bmm", "mv", "dot", "vdot", "addmm", "addmv", "baddbmm"}
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
_SINGLE = (torch.float32, torch.complex64)


@cache
def _device():
    backend_registration._setup_privateuseone_for_python_backend(KIND)
    torch._C._set_only_lift_cpu_tensors(True)  # torch.tensor(data, device=...) is then a copy
    torch.__future__.set_swap_module_params_on_conversion(True)
    return torch.device(KIND, 0)


class DeviceTensor(torch.Tensor):
    """It claims to be on the device, and keeps its numbers in ``host``."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset()}
        self = cls._make_wrapper_subclass(
            cls, host.shape, dtype=host.dtype, device=_device(), **layout
        )
        torch._C._set_conj(self, host.is_conj())
        torch._C._set_neg(self, host.is_neg())
        self.host = host
        return self

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return EmulatedGpu.current.__torch_dispatch__(func, types, args, kwargs)

    def tolist(self):
        return self.detach().cpu().tolist()

    def numpy(self, force=False):
        if not force:
            raise TypeError("a tensor on the device cannot become a NumPy array")
        return self.detach().cpu().numpy(force=True)

    def new_tensor(self, data, **options):
        return torch.tensor(data, **{"dtype": self.dtype, "device": self.device, **options})

    def __repr__(self):
        return f"DeviceTensor{tuple(self.shape)}"

    def __format__(self, spec):
        return repr(self) if self.ndim else format(self.item(), spec)

    def __deepcopy__(self, memo):
        twin = self.detach().clone()
        if isinstance(self, torch.nn.Parameter):
            return torch.nn.Parameter(twin, self.requires_grad)
        return twin


class _AnyGenerator(type(_Generator)):
    def __instancecheck__(cls, instance):
        return isinstance(instance, _Generator)


class Generator(_Generator, metaclass=_AnyGenerator):
    """The CPU's generator, which remembers the device that it was made for."""

    on_device = {}  # noqa: RUF012  # by address, since operators get another Python object
    device = property(lambda self: self._device)

    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self._device = torch.device(device)
        self.on_device[self._cdata] = self._device.type == KIND


class EmulatedGpu(TorchDispatchMode):
    """Runs each operation on the device's tensors.

    Attributes:
        device: to move blocks to.
        launches: operations so far, without views and allocations.
        waits: how often the host had to wait, by the line of phytorch that made it.
        rounded: the products whose factors were cut to TF32, likewise.
        peak: the most bytes that were allocated at once.
        finished: whether events report that the device has caught up.
    """

    current = None
    _should_skip_dynamo = classmethod(lambda cls: False)  # that would slow each operation down

    def __init__(self):
        super().__init__()
        self.device, self.finished = _device(), True
        self.launches, self.waits, self.rounded = 0, Counter(), Counter()
        self.peak, self._bytes, self._storages = 0, 0, set()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, func.overloadpacket.__name__
        tensors = _tensors([args, list(kwargs.values())])
        own = [x for x in tensors if isinstance(x, DeviceTensor)]
        target = kwargs.get("device")
        stays = bool(own) if target is None else torch.device(target).type == KIND
        if name == "copy_":
            stays = isinstance(args[0], DeviceTensor)
        generator = kwargs.get("generator")
        if generator is not None and Generator.on_device.get(generator._cdata, False) != stays:
            raise RuntimeError(f"{name}: the generator is of another device")
        if not own and not stays:
            return _run(func, args, kwargs)
        if func.namespace == "phytorch":
            with self:
                return func.redispatch(torch.DispatchKeySet(DispatchKey.CUDA), *args)
        _enforce_rules(name, args, tensors, own)
        self.launches += not func.is_view and "empty" not in name
        if _waits(name, args, kwargs, stays):
            self.waits[_line()] += 1
        if target is not None:
            kwargs = {**kwargs, "device": torch.device("cpu")}
        args = _on_host(args)
        if name in _PRODUCTS and own[0].dtype in _SINGLE and _tf32_is_on():
            self.rounded[_line()] += 1
            args = [*args[:-2], *map(_to_tf32, args[-2:])]
        result = _run(func, args, {key: _on_host(x) for key, x in kwargs.items()})
        written = {id(x.host): x for x in own} if func._schema.is_mutable else {}
        return self._on_device(result, written) if stays else result

    def _on_device(self, x, written):
        if isinstance(x, list | tuple):
            return type(x)(self._on_device(item, written) for item in x)
        if not isinstance(x, torch.Tensor):
            return x
        if (same := written.get(id(x))) is not None:
            if (same.shape, same.stride()) != (x.shape, x.stride()):
                same.data = DeviceTensor(x)
            return same
        if (storage := x.untyped_storage())._cdata not in self._storages:
            self._storages.add(storage._cdata)
            self._bytes += storage.nbytes()
            self.peak = max(self.peak, self._bytes)
            weakref.finalize(storage, self._free, storage._cdata, storage.nbytes())
        return DeviceTensor(x)

    def _free(self, address, size):
        self._storages.discard(address)
        self._bytes -= size


@contextmanager
def emulated_gpu():
    """Within it, the device exists, and is the one that every run chooses."""
    EmulatedGpu.current = gpu = EmulatedGpu()

    def enter(mode):  # a subclass cannot give views in inference mode: no_grad stands in
        mode.before = torch.is_grad_enabled()
        torch.set_grad_enabled(not mode.mode and mode.before)

    def leave(mode, *_):
        torch.set_grad_enabled(mode.before)

    class Event:
        __init__ = record = lambda self, place: None
        query = staticmethod(lambda: gpu.finished)

    stand_ins = {
        "torch.Generator": Generator,
        "torch.Event": Event,
        "torch.inference_mode.__enter__": enter,
        "torch.inference_mode.__exit__": leave,
        "phytorch.run.config.study._device": lambda name: gpu.device,
    }
    for module in ("torch._dynamo", "phytorch.run.experiment"):
        import_module(module)  # while the classes are the true ones
    with ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(mock.patch(name, stand_in))
        yield stack.enter_context(gpu)


def _run(func, args, kwargs):
    """Below a dispatch mode, torch would overlook the lazy conjugates that an operation makes."""
    with (
        _SetExcludeDispatchKeyGuard(DispatchKey.Conjugate, False),
        _SetExcludeDispatchKeyGuard(DispatchKey.Negative, False),
    ):
        return func(*args, **kwargs)


def _enforce_rules(name, args, tensors, own):
    if name == "_assert_async" and not args[0].host.all():
        raise RuntimeError("a device-side assertion failed, and the context is dead")
    if name in _PRODUCTS and not (own[0].is_floating_point() or own[0].is_complex()):
        raise RuntimeError(f"{name}: CUDA has no product of {own[0].dtype}")
    if len(own) in (0, len(tensors)) or name == "copy_":
        return
    strays = [x for x in tensors if not isinstance(x, DeviceTensor)]
    if name in _INDEXING:  # the indices may be on the host
        strays = [x for x in (args[0], *args[2:3]) if not isinstance(x, DeviceTensor)]
    written = name.endswith("_") and any(x is args[0] for x in strays)
    if written or name in ("cat", "stack") or any(x.ndim for x in strays):
        raise RuntimeError(
            f"{name}: tensors on two devices, {[x.shape for x in strays]} on the CPU"
        )


def _waits(name, args, kwargs, stays):
    if name in ("_to_copy", "copy_"):
        source = args[name == "copy_"]
        crosses = isinstance(source, DeviceTensor) != stays
        return crosses and source.numel() > 0 and not kwargs.get("non_blocking")
    if name in _INDEXING:
        return any(x.dtype == torch.bool or x.device.type == "cpu" for x in _tensors(args[1]))
    return name in _WAITING and kwargs.get("output_size") is None


def _tensors(x):
    if isinstance(x, list | tuple):
        return [tensor for item in x for tensor in _tensors(item)]
    return [x] if isinstance(x, torch.Tensor) else []


def _on_host(x):
    if isinstance(x, list | tuple):
        return [_on_host(item) for item in x]
    return x.host if isinstance(x, DeviceTensor) else x


def _tf32_is_on():
    return torch.backends.cuda.matmul.fp32_precision == "tf32"


def _to_tf32(x):
    """Rounded to 10 bits of mantissa."""
    if x.is_complex():
        x = x.conj().conj_physical() if x.is_conj() else x
        return torch.complex(_to_tf32(x.real), _to_tf32(x.imag))
    return ((x.clone().view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


def _line():
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("phytorch."):
        frame = frame.f_back
    return f"{frame.f_globals['__name__']}:{frame.f_lineno}" if frame else "outside phytorch"
