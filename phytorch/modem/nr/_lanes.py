"""Integer SIMD values for Numba kernels: 64 bytes, as 32 lanes of int16 or 64 of uint8.

As in `linalg._simd`, the vectors are spelled out in LLVM, which splits them as the processor
requires. All but `load`, `store` and `xor` are meant for int16.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

BYTES, LANES = 64, 32


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.vector = ir.VectorType(ir.IntType(dtype.bitwidth), 8 * BYTES // dtype.bitwidth)
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _Lanes(kind.dtype).vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at element `index` of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return _Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, value), emit


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    lanes = _Lanes(types.int16)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(lanes.vector(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return lanes(types.int16), emit


@intrinsic
def negatives(typing: Any, a: Any) -> Any:
    """An integer whose bit `i` tells whether lane `i` is negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        signs = builder.icmp_signed("<", args[0], a.vector(None))
        return builder.zext(builder.bitcast(signs, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(a), emit


@intrinsic
def where_equal(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `a == b`, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *args[:2]), *args[2:])

    return then(a, b, then, otherwise), emit


def _lanewise(formula: Callable[[Any, Any, Any], Any]) -> Any:
    """The intrinsic of `formula(builder, a, b)`."""

    def typed(typing: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, args: formula(builder, *args)

    return intrinsic(typed)


add = _lanewise(lambda op, a, b: op.add(a, b))
subtract = _lanewise(lambda op, a, b: op.sub(a, b))
multiply = _lanewise(lambda op, a, b: op.mul(a, b))
shift_right = _lanewise(lambda op, a, b: op.ashr(a, b))
xor = _lanewise(lambda op, a, b: op.xor(a, b))
minimum = _lanewise(lambda op, a, b: op.select(op.icmp_signed("<", a, b), a, b))
maximum = _lanewise(lambda op, a, b: op.select(op.icmp_signed(">", a, b), a, b))
# max(a − b, 0), of numbers that are not negative.
excess = _lanewise(
    lambda op, a, b: op.select(op.icmp_unsigned(">", a, b), op.sub(a, b), a.type(None))
)
# −a where b is negative, and a elsewhere.
flip = _lanewise(lambda op, a, b: op.select(op.icmp_signed("<", b, b.type(None)), op.neg(a), a))
