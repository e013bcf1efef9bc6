"""A SIMD vector of eight single-precision floats for Numba kernels.

The hot loops run over a handful of antennas, too few for the compiler's own vectoriser to pay off.
`Lanes` values support + - * / with each other and with floats, and LLVM maps them to whatever
vector registers the machine has. These functions exist only inside kernels.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from phasebeam.kernels.compiling import inlined

WIDTH = 8
# The relative error of one operation.
EPSILON = 2.0**-24
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_NUMBERS = _VECTOR([float(lane) for lane in range(WIDTH)])
_INDEX = ir.IntType(32)

Lanes = Any


class _LanesType(types.Type):
    """Numba's name for a SIMD vector of single-precision numbers."""

    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold that type as an LLVM vector."""

    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    for value, kind in zip(args, signature.args, strict=True):
        if kind == _LANES:
            yield value
        else:
            scalar = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
            yield builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    assert (array_type.dtype, array_type.layout) == (types.float32, "C")
    array = context.make_array(array_type)(context, builder, args[0])
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
    return cgutils.get_item_pointer(context, builder, array_type, array, index)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """WIDTH entries of a float32 array, from the index tuple on along the last axis. Pad that axis."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer()), align=4)

    return _LANES(array, index), generate


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer())
        builder.store(args[2], address, align=4)

    return types.void(array, index, _LANES), generate


@intrinsic
def repeat(context: Any, array: Any, index: Any) -> Any:
    """One entry of a float32 array in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = builder.load(_address(context, builder, signature, args))
        return next(_vectors(context, builder, _LANES(types.float32), [entry]))

    return _LANES(array, index), generate


def _call(builder: Any, name: str, result: Any, *args: Any, **settings: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args, **settings)


def _unary(result: Any, emit: Any) -> Any:
    @intrinsic
    def apply(context: Any, value: Any) -> Any:
        return result(value), lambda c, builder, s, args: emit(builder, *_vectors(c, builder, s, args))

    return apply


def _binary(result: Any, emit: Any) -> Any:
    @intrinsic
    def apply(context: Any, left: Any, right: Any) -> Any:
        return result(left, right), lambda c, builder, s, args: emit(builder, *_vectors(c, builder, s, args))

    return apply


def _greater_bits(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _sum(builder: Any, vector: Any) -> Any:
    scalar = ir.FloatType()
    return _call(builder, f"vector.reduce.fadd.v{WIDTH}f32", scalar, scalar(-0.0), vector, fastmath=("reassoc",))


# One float in every lane.
spread = _unary(_LANES, lambda builder, vector: vector)
root = _unary(_LANES, lambda builder, vector: _call(builder, f"sqrt.v{WIDTH}f32", _VECTOR, vector))
lane_sum = _unary(types.float32, _sum)
# 1 in the lane with this number, if there is one, and 0 in the others.
unit_lane = _unary(_LANES, lambda builder, lane: builder.uitofp(builder.fcmp_ordered("==", lane, _NUMBERS), _VECTOR))
# The second argument where either is NaN.
larger = _binary(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
# The magnitude of the first argument with the sign of the second.
with_sign = _binary(_LANES, lambda builder, a, b: _call(builder, f"copysign.v{WIDTH}f32", _VECTOR, a, b))
# An integer whose bit i is set if left > right in lane i. NaN sets no bit.
exceeds = _binary(types.int64, _greater_bits)


@intrinsic
def lowest_bit(context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.int64), lambda c, builder, s, args: builder.cttz(args[0], cgutils.false_bit)


def _define_operator(symbol: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, args), flags=("contract",))

    type_callable(symbol)(lambda context: lambda left, right: _LANES if _LANES in (left, right) else None)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(symbol, *kinds)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


@inlined
def product(re: Lanes, im: Lanes, other_re: Lanes, other_im: Lanes) -> tuple[Lanes, Lanes]:
    """(re + i im) * (other_re + i other_im)"""
    return re * other_re - im * other_im, re * other_im + im * other_re
