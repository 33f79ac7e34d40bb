"""One number for each batch, held in vector registers, for use inside kernels.

A loop over 32 batches spends longer checking that its arrays do not overlap than it does on
arithmetic. These are plain LLVM vectors, which it maps to whatever the processor has. They can be
added and multiplied, by each other or by a float on the right.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from revmort.numerics.batches import BATCHES
from revmort.numerics.compiled import inlined

_VECTOR = ir.VectorType(ir.DoubleType(), BATCHES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pointer(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    vector = ir.VectorType(context.get_value_type(kind.dtype), BATCHES)
    return builder.bitcast(
        context.make_array(kind)(context, builder, row).data, vector.as_pointer()
    ), vector


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing_context: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, row, arguments[0])
        loaded = builder.load(pointer, align=4, typ=vector)
        return loaded if row.dtype == types.float64 else builder.fpext(loaded, _VECTOR)

    return (_LANES(row), generate) if (row.ndim, row.layout) == (1, "C") else None


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing_context: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _pointer(context, builder, row, arguments[0])[0], align=8)
        return context.get_dummy_value()

    return (types.void(row, lanes), generate) if row == types.float64[::1] else None


def _elementwise(combine: Any) -> Any:
    def typed(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, second = arguments
            if right != _LANES:
                lane = builder.insert_element(_VECTOR(None), second, ir.IntType(32)(0))
                second = builder.shuffle_vector(
                    lane, lane, ir.VectorType(ir.IntType(32), BATCHES)(None)
                )
            return combine(builder, first, second)

        return _LANES(left, right if right == _LANES else types.float64), generate

    return intrinsic(typed)


_add = _elementwise(lambda builder, a, b: builder.fadd(a, b))
_multiply = _elementwise(lambda builder, a, b: builder.fmul(a, b))
_larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
overload(operator.add, inline="always")(
    lambda a, b: (lambda a, b: _add(a, b)) if a == _LANES else None
)
overload(operator.mul, inline="always")(
    lambda a, b: (lambda a, b: _multiply(a, b)) if a == _LANES else None
)


@inlined
def lanes(row: Any) -> Any:
    """A contiguous row of one number for each batch. Its length is not checked."""
    return _load(row)


@inlined
def set_row(row: Any, values: Any) -> None:
    _store(row, values)


@inlined
def add_to_row(row: Any, values: Any) -> None:
    _store(row, _load(row) + values)


@inlined
def at_least_zero(values: Any) -> Any:
    return _larger(values, 0.0)
