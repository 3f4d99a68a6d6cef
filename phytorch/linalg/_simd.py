"""Complex SIMD values for Numba kernels.

A *pack* is 64 bytes of real parts and 64 bytes of imaginary parts: 16 complex64 values or 8
complex128. An array of packs is a real array `[count, 2, lanes]`. The vectors are spelled out
in LLVM, which splits them as the processor requires; left to its auto-vectoriser, loops this
short stay scalar.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic, models, register_model

PACK_BYTES = 64
_FUSE = ("contract",)


class _Pack(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Pack({dtype})")


def _vector(dtype: Any) -> Any:
    scalar = ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType()
    return ir.VectorType(scalar, 8 * PACK_BYTES // dtype.bitwidth)


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(_vector(pack.dtype), 2))


def _address(context: Any, builder: Any, kind: Any, array: Any, element: Any) -> Any:
    """A vector pointer to the given element of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [element]), _vector(kind.dtype).as_pointer())


def _halves(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, *, step: int = 0
) -> list[Any]:
    """Pointers to two vectors in a row, from element `index · step`, or from pack `index`."""
    start = builder.mul(index, index.type(step or 2 * _vector(kind.dtype).count))
    first = _address(context, builder, kind, array, start)
    return [first, builder.gep(first, [index.type(1)])]


def _mask(order: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))


def _zip(builder: Any, a: Any, b: Any) -> list[Any]:
    """`a0 b0 a1 b1 …` in two vectors."""
    lanes = a.type.count
    order = [k // 2 + lanes * (k % 2) for k in range(2 * lanes)]
    return [builder.shuffle_vector(a, b, _mask(half)) for half in (order[:lanes], order[lanes:])]


@intrinsic
def load(typing: Any, packs: Any, index: Any) -> Any:
    """`packs[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = _halves(context, builder, packs, *args)
        return cgutils.pack_array(builder, [builder.load(half, align=4) for half in halves])

    return _Pack(packs.dtype)(packs, types.intp), emit


@intrinsic
def store(typing: Any, packs: Any, index: Any, value: Any) -> Any:
    """`packs[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        halves = _halves(context, builder, packs, *args[:2])
        for half, part in zip(halves, cgutils.unpack_tuple(builder, args[2], 2), strict=True):
            builder.store(part, half, align=4)

    return types.void(packs, types.intp, value), emit


@intrinsic
def load_complex(typing: Any, array: Any, index: Any) -> Any:
    """The pack that starts at complex number `index` of an array of (real, imaginary) pairs."""
    lanes = _vector(array.dtype).count

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = _halves(context, builder, array, *args, step=2)
        a, b = (builder.load(half, align=4) for half in halves)
        masks = (_mask(range(part, 2 * lanes, 2)) for part in (0, 1))
        return cgutils.pack_array(builder, [builder.shuffle_vector(a, b, mask) for mask in masks])

    return _Pack(array.dtype)(array, types.intp), emit


@intrinsic
def store_complex(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `load_complex`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        halves = _halves(context, builder, array, *args[:2], step=2)
        zipped = _zip(builder, *cgutils.unpack_tuple(builder, args[2], 2))
        for half, part in zip(halves, zipped, strict=True):
            builder.store(part, half, align=4)

    return types.void(array, types.intp, value), emit


@intrinsic
def repeat(typing: Any, real: Any, imaginary: Any) -> Any:
    """One complex number in every lane."""
    vector = _vector(real)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        firsts = [builder.insert_element(vector(None), part, ir.IntType(32)(0)) for part in args]
        mask = _mask([0] * vector.count)
        return cgutils.pack_array(builder, [builder.shuffle_vector(v, v, mask) for v in firsts])

    return _Pack(real)(real, real), emit


@intrinsic
def zero(typing: Any, like: Any) -> Any:
    """A pack of zeros in the precision of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _Pack(like.dtype)(like), emit


@intrinsic
def transpose_tile(typing: Any, source: Any, reads: Any, target: Any, writes: Any) -> Any:
    """Transpose one lanes×lanes tile between two contiguous real arrays.

    `reads` and `writes` are `(start, stride, last)`: row `k` of the tile begins at element
    `start + stride · min(k, last)`, so a batch that does not fill the lanes repeats its last row.
    """
    lanes = _vector(source.dtype).count

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def rows(kind: Any, array: Any, spec: Any) -> list[Any]:
            start, stride, last = cgutils.unpack_tuple(builder, spec, 3)
            ks = [last.type(k) for k in range(lanes)]
            ks = [builder.select(builder.icmp_signed("<", k, last), k, last) for k in ks]
            starts = [builder.add(start, builder.mul(stride, k)) for k in ks]
            return [_address(context, builder, kind, array, element) for element in starts]

        half = lanes // 2
        tile = [builder.load(row, align=4) for row in rows(source, *args[:2])]
        for _ in range(half.bit_length()):  # log2(lanes) perfect shuffles make a transposition
            pairs = zip(tile[:half], tile[half:], strict=True)
            tile = [row for a, b in pairs for row in _zip(builder, a, b)]
        for row, value in zip(rows(target, *args[2:]), tile, strict=True):
            builder.store(value, row, align=4)

    spec = UniTuple(types.intp, 3)
    return types.void(source, spec, target, spec), emit


@intrinsic
def all_positive(typing: Any, a: Any) -> Any:
    """Whether the real part is above 0 and finite in every lane."""
    kind = _vector(a.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        real = builder.extract_value(args[0], 0)
        finite = builder.fcmp_ordered("<", real, kind([math.inf] * kind.count))
        good = builder.and_(finite, builder.fcmp_ordered(">", real, kind(None)))
        bits = builder.bitcast(good, ir.IntType(kind.count))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(a), emit


def _lanewise(formula: Callable[..., tuple[Any, Any]], *packs: Any) -> Any:
    """The typed form of `formula(builder, re, im, re, im, …) -> (re, im)`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [part for arg in args for part in cgutils.unpack_tuple(builder, arg, 2)]
        return cgutils.pack_array(builder, formula(builder, *parts))

    return packs[0](*packs), emit


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    """`a + b`."""
    return _lanewise(lambda op, ar, ai, br, bi: (op.fadd(ar, br), op.fadd(ai, bi)), a, b)


@intrinsic
def subtract(typing: Any, a: Any, b: Any) -> Any:
    """`a − b`."""
    return _lanewise(lambda op, ar, ai, br, bi: (op.fsub(ar, br), op.fsub(ai, bi)), a, b)


@intrinsic
def times_i(typing: Any, a: Any) -> Any:
    """`i · a`."""
    return _lanewise(lambda op, ar, ai: (op.fneg(ai), ar), a)


@intrinsic
def product(typing: Any, a: Any, b: Any) -> Any:
    """`a · b`."""

    def formula(op: Any, ar: Any, ai: Any, br: Any, bi: Any) -> tuple[Any, Any]:
        rr, ii, ri, ir = (
            op.fmul(*x, flags=_FUSE) for x in ((ar, br), (ai, bi), (ar, bi), (ai, br))
        )
        return op.fsub(rr, ii, flags=_FUSE), op.fadd(ri, ir, flags=_FUSE)

    return _lanewise(formula, a, b)


@intrinsic
def multiply_parts(typing: Any, a: Any, b: Any) -> Any:
    """The product of two packs that each hold twice as many real numbers."""
    return _lanewise(lambda op, ar, ai, br, bi: (op.fmul(ar, br), op.fmul(ai, bi)), a, b)


@intrinsic
def divide_parts(typing: Any, a: Any, b: Any) -> Any:
    """Their quotient."""
    return _lanewise(lambda op, ar, ai, br, bi: (op.fdiv(ar, br), op.fdiv(ai, bi)), a, b)


@intrinsic
def negative(typing: Any, a: Any) -> Any:
    """`−a`."""
    return _lanewise(lambda op, ar, ai: (op.fneg(ar), op.fneg(ai)), a)


@intrinsic
def conj(typing: Any, a: Any) -> Any:
    """The complex conjugate."""
    return _lanewise(lambda op, ar, ai: (ar, op.fneg(ai)), a)


@intrinsic
def scale(typing: Any, a: Any, b: Any) -> Any:
    """`a · Re b`."""
    return _lanewise(lambda op, ar, ai, br, _: (op.fmul(ar, br), op.fmul(ai, br)), a, b)


@intrinsic
def reciprocal(typing: Any, a: Any) -> Any:
    """`1 / Re a` as the real part. The imaginary part is unspecified."""
    return _lanewise(lambda op, ar, ai: (op.fdiv(ar.type([1.0] * ar.type.count), ar), ai), a)


@intrinsic
def minus_product(typing: Any, c: Any, a: Any, b: Any) -> Any:
    """`c − a · b`, in four fused multiply-adds."""

    def formula(op: Any, cr: Any, ci: Any, ar: Any, ai: Any, br: Any, bi: Any) -> tuple[Any, Any]:
        def minus(total: Any, x: Any, y: Any) -> Any:
            return op.fsub(total, op.fmul(x, y, flags=_FUSE), flags=_FUSE)

        return minus(minus(cr, ar, br), op.fneg(ai), bi), minus(minus(ci, ar, bi), ai, br)

    return _lanewise(formula, c, a, b)


@intrinsic
def flush(typing: Any, a: Any) -> Any:
    """Zero the parts that are negligible beside 1, before they decay into slow denormals."""
    tiny = 1e-14 if a.dtype.bitwidth == 32 else 1e-40

    def formula(op: Any, *parts: Any) -> tuple[Any, ...]:
        kind = parts[0].type
        low, high = kind([-tiny] * kind.count), kind([tiny] * kind.count)
        small = [
            op.and_(op.fcmp_ordered(">", x, low), op.fcmp_ordered("<", x, high)) for x in parts
        ]
        return tuple(op.select(s, kind(None), x) for s, x in zip(small, parts, strict=True))

    return _lanewise(formula, a)
