"""Eight numbers side by side, which a kernel holds in vector registers.

Numba puts a simple loop on vectors by itself, but not one that carries a state from step to step.
`Lanes` is LLVM's own vector type, so it compiles for any processor. It has the operators that the
kernels need. Each function here is written twice: for NumPy, which says what it means and is what
runs with NUMBA_DISABLE_JIT, and then for LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from variance.checks import Array

LANES = 8
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    """Numba's type for `LANES` values of a 64-bit `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _in_llvm(function: Any, gives: Callable[..., Any], *takes: Any) -> Callable[..., Any]:
    """Registers the LLVM code for `function`. `gives` maps its arguments' types to its result's."""

    def register(code: Callable[..., Any]) -> Callable[..., Any]:
        @type_callable(function)
        def typing(context: Any) -> Any:
            def result(first: Any, second: Any = None, third: Any = None) -> Any:
                given = (first, second, third)[: len(takes)]
                return gives(*given) if all(map(isinstance, given, takes)) else None

            return result

        @lower_builtin(function, *takes)
        def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # An array is passed on as the address of its data.
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            return code(builder, *values) or context.get_dummy_value()

        return code

    return register


def _like_first(first: Any, *_: Any) -> Any:
    return first


def _nothing(*_: Any) -> Any:
    return types.none


def _shuffled(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, LANES)(list(places)))


def _spread(builder: Any, value: Any) -> Any:
    """The value in every lane, unless it is lanes already."""
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return _shuffled(builder, one, one, [0] * LANES)


def _lanes_at(builder: Any, data: Any, start: Any, element: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(element, LANES).as_pointer())


def load(values: Array, start: Any) -> Any:
    """The lanes that begin at `start`, in a contiguous array."""
    return values[start : int(start) + LANES].copy()


@_in_llvm(load, lambda values, start: Lanes(values.dtype), types.Array, types.Integer)
def _load(builder: Any, data: Any, start: Any) -> Any:
    return builder.load(_lanes_at(builder, data, start, data.type.pointee), align=8)


def store(values: Array, start: Any, lanes: Any) -> None:
    """The reverse of `load`."""
    values[start : int(start) + LANES] = lanes


@_in_llvm(store, _nothing, types.Array, types.Integer, Lanes)
def _store(builder: Any, data: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _lanes_at(builder, data, start, lanes.type.element), align=8)


def scatter(values: Array, places: Any, lanes: Any) -> None:
    """Write each lane to its own place."""
    values[places] = lanes


@_in_llvm(scatter, _nothing, types.Array, Lanes, Lanes)
def _scatter(builder: Any, data: Any, places: Any, lanes: Any) -> None:
    for lane in map(_INDEX, range(LANES)):
        place = builder.gep(data, [builder.extract_element(places, lane)])
        builder.store(builder.extract_element(lanes, lane), place)


def as_floats(bits: Any) -> Any:
    """The floats that have those bits. It takes a single number too."""
    return bits.view(np.float64)


@_in_llvm(as_floats, lambda bits: Lanes(types.float64), Lanes)
def _as_floats(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.VectorType(ir.DoubleType(), LANES))


@_in_llvm(as_floats, lambda bits: types.float64, types.Integer)
def _as_float(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())


def moved_down(lanes: Any, following: Any) -> Any:
    """All but the first of `lanes`, and then the first of those `following`."""
    return np.r_[lanes[1:], following[0]]


@_in_llvm(moved_down, _like_first, Lanes, Lanes)
def _moved_down(builder: Any, lanes: Any, following: Any) -> Any:
    return _shuffled(builder, lanes, following, range(1, LANES + 1))


def between(lows: Any, value: float, highs: Any) -> Any:
    """In each lane, the nearest to `value` that lies between its low and its high."""
    return np.clip(value, lows, highs)


@_in_llvm(between, _like_first, Lanes, types.Float, Lanes)
def _between(builder: Any, lows: Any, value: Any, highs: Any) -> Any:
    value = _spread(builder, value)
    value = builder.select(builder.fcmp_ordered(">", value, lows), value, lows)
    return builder.select(builder.fcmp_ordered("<", value, highs), value, highs)


def within(lows: Any, value: float, highs: Any) -> Any:
    """In each lane, 1 if low ≤ value < high, or else 0."""
    return 1.0 * ((lows <= value) & (value < highs))


@_in_llvm(within, _like_first, Lanes, types.Float, Lanes)
def _within(builder: Any, lows: Any, value: Any, highs: Any) -> Any:
    value = _spread(builder, value)
    tests = builder.fcmp_ordered("<=", lows, value), builder.fcmp_ordered("<", value, highs)
    return builder.select(builder.and_(*tests), lows.type([1.0] * LANES), lows.type(None))


@_in_llvm(operator.getitem, lambda lanes, lane: lanes.dtype, Lanes, types.Integer)
def _lane(builder: Any, lanes: Any, lane: Any) -> Any:
    return builder.extract_element(lanes, lane)


def _operator(function: Any, on_words: str, on_floats: str = "") -> None:
    """Lanes on the left; on the right, lanes or one number of their type."""

    def code(builder: Any, left: Any, right: Any) -> Any:
        name = on_floats if left.type.element == ir.DoubleType() else on_words
        return getattr(builder, name)(left, _spread(builder, right))

    _in_llvm(function, _like_first, Lanes, Lanes)(code)
    _in_llvm(function, _like_first, Lanes, types.Number)(code)


_operator(operator.add, "add", "fadd")
_operator(operator.sub, "sub", "fsub")
_operator(operator.mul, "mul", "fmul")
_operator(operator.xor, "xor")
_operator(operator.or_, "or_")
_operator(operator.lshift, "shl")
_operator(operator.rshift, "lshr")
