"""A number for each of 32 paths or batches, held in vector registers, for use inside kernels.

A vector adds, multiplies and compares like a float, and mixes with floats. So a kernel is written
once, as plain arithmetic: given arrays of floats it works on one column, and given `as_vectors` of
them it works on 32. A comparison of vectors gives 1 where it holds and 0 where it does not.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, models, register_model, type_callable, typeof_impl

from revmort.base.arrays import Floats, aligned

WIDTH = 32

Number: TypeAlias = Any
"""Inside a kernel, a float or a vector."""
Numbers: TypeAlias = Any
"""An array of floats or of vectors."""

_LLVM_TYPE = ir.VectorType(ir.DoubleType(), WIDTH)
_NUMPY_TYPE = np.dtype([("columns", "f8", WIDTH)])
_SCALARS = (types.Number, types.Boolean)


class _VectorType(types.Type):  # type: ignore[misc]
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None


_VECTOR = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_TYPE))


class _VectorArray(np.ndarray):
    pass


typeof_impl.register(_VectorArray)(
    lambda array, context: types.Array(_VECTOR, array.ndim, "C", aligned=False)
)


def zeros(*shape: int) -> Floats:
    return aligned(shape, np.float64, np.zeros)


def room_for(*shape: int) -> Numbers:
    """An empty array, as `as_numbers` gives it."""
    return as_numbers(aligned(shape, np.float64))


def as_vectors(array: Floats) -> Numbers:
    """An array as a kernel is to see it: its last axis, of 32, is one vector."""
    if not array.flags.c_contiguous:
        array = np.add(array, 0, out=zeros(*array.shape))
    return array.view(_NUMPY_TYPE)[..., 0].view(_VectorArray)


def as_numbers(array: Floats) -> Numbers:
    """Floats if the last axis has one column, and vectors if it has 32."""
    return np.ascontiguousarray(array[..., 0]) if array.shape[-1] == 1 else as_vectors(array)


def as_floats(numbers: Numbers) -> Floats:
    """The inverse of `as_numbers`."""
    return np.asarray(numbers)["columns"] if numbers.dtype.names else numbers[..., None]


def _spread(context: Any, builder: Any, kind: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, kind, types.float64)
    one = builder.insert_element(_LLVM_TYPE(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


for _scalar in _SCALARS:
    lower_cast(_scalar, _VectorType)(_spread)


def _define(function: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR) if _VECTOR in (left, right) else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, _VectorType, _VectorType)(
        lambda context, builder, signature, values: build(builder, *values)
    )


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _LLVM_TYPE)


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():  # noqa: C408
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _instruction))
    _define(getattr(operator, f"i{_name}"), getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _comparison(_sign))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _common(*kinds: Any) -> Any:
    return _VECTOR if _VECTOR in kinds else types.float64


def _nonzero(builder: Any, value: Any) -> Any:
    return builder.fcmp_unordered("!=", value, value.type(None))


@intrinsic  # type: ignore[untyped-decorator]
def where(typing_context: Any, holds: Any, then: Any, otherwise: Any) -> Any:
    """`then if holds else otherwise`, column by column."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(_nonzero(builder, values[0]), values[1], values[2])

    kind = _common(holds, then, otherwise)
    return kind(kind, kind, kind), generate


@intrinsic  # type: ignore[untyped-decorator]
def anywhere(typing_context: Any, number: Any) -> Any:
    """Whether any column is other than 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(WIDTH if number == _VECTOR else 1)
        flags = builder.bitcast(_nonzero(builder, values[0]), bits)
        return builder.icmp_unsigned("!=", flags, bits(0))

    return types.boolean(_common(number)), generate


@intrinsic  # type: ignore[untyped-decorator]
def column(typing_context: Any, number: Any, place: Any) -> Any:
    """One column of a vector. A float is the same in all of them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values) if number == _VECTOR else values[0]

    return types.float64(_common(number), types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def column_sum(typing_context: Any, number: Any) -> Any:
    """Of all 32, by halves."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (total,), places = values, np.arange(WIDTH)
        for half in (16, 8, 4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), WIDTH)((places % half + half).tolist())
            total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_VECTOR), generate


@intrinsic  # type: ignore[untyped-decorator]
def fitted_to(typing_context: Any, array: Any, number: Any) -> Any:
    """A number as an array can hold it: an array of floats takes a vector's first column."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.dtype == _VECTOR:
            return values[1]
        return builder.extract_element(values[1], ir.IntType(32)(0))

    return array.dtype(array, _VECTOR), generate


@intrinsic  # type: ignore[untyped-decorator]
def vector(typing_context: Any, row: Any) -> Any:
    """A contiguous row of 32 numbers, in either precision. Its length is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(row.dtype), WIDTH)
        data = context.make_array(row)(context, builder, values[0]).data
        loaded = builder.load(builder.bitcast(data, stored.as_pointer()), align=4, typ=stored)
        return loaded if row.dtype == types.float64 else builder.fpext(loaded, _LLVM_TYPE)

    return (_VECTOR(row), generate) if (row.ndim, row.layout) == (1, "C") else None


@intrinsic  # type: ignore[untyped-decorator]
def each(typing_context: Any, function: Any, *numbers: Any) -> Any:
    """Apply an `inlined` function of floats, which has no branch, to each column."""
    floats = typing_context.resolve_function_type(function, (types.float64,) * len(numbers), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = context.get_function(function, floats)
        given = cgutils.unpack_tuple(builder, values[1])
        if _VECTOR not in numbers:
            return call(builder, given)
        slots = [cgutils.alloca_once_value(builder, value) for value in given]
        result = cgutils.alloca_once(builder, _LLVM_TYPE)
        with cgutils.for_range(builder, cgutils.intp_t(WIDTH)) as loop:

            def item(slot: Any) -> Any:
                start = builder.bitcast(slot, ir.DoubleType().as_pointer())
                return builder.gep(start, [loop.index], inbounds=True)

            arguments = [
                builder.load(item(slot) if kind == _VECTOR else slot)
                for slot, kind in zip(slots, numbers, strict=True)
            ]
            builder.store(call(builder, arguments), item(result))
            latch = builder.block
        _vectorise_whole(builder.module, latch.terminator)
        return builder.load(result)

    return _common(*numbers)(function, types.StarArgTuple(numbers)), generate


def _vectorise_whole(module: Any, back_edge: Any) -> None:
    """Have LLVM do a loop's 32 turns at once. Left alone, it fills half of each register."""
    width = module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(WIDTH)])
    rolled = module.add_metadata(["llvm.loop.unroll.disable"])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, width, rolled)
    back_edge.set_metadata("llvm.loop", loop)
