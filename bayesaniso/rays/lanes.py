"""Sixteen numbers that a Numba kernel handles as one, in vector registers.

Left to itself, the compiler vectorises only an innermost loop over arrays, and passes every intermediate value through
memory. With lanes, a kernel is written for one ray and runs for sixteen. They take + - * / and `abs`, mixed freely with
numbers; `>`, `<` and `==` give a mask for `where`. LLVM maps them on whatever registers the machine has, and the
arithmetic is strict, so the results are the same on all. Each function's NumPy body says what it does.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

WIDTH = 16
Lanes = Any

_INDEX = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(WIDTH, float(value))


def load(table: np.ndarray, row: int) -> Lanes:
    """A row of a C-ordered (rows, WIDTH) array."""
    return table[row].copy()


def store(table: np.ndarray, row: int, values: Lanes) -> None:
    table[row] = values


def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(mask, yes, no)


def highest(values: Lanes) -> float:
    """The greatest of the lanes, ignoring NaN."""
    return np.fmax.reduce(values)


@register_jitable(forceinline=True)
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@register_jitable(forceinline=True)
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@register_jitable
def in_blocks(values: np.ndarray) -> np.ndarray:
    """A vector as a table for `load`. Its last value fills the last row."""
    table = np.empty((-(-values.size // WIDTH), WIDTH))
    cells = table.reshape(-1)
    for i in range(values.size):
        cells[i] = values[i]
    for i in range(values.size, cells.size):
        cells[i] = values[-1]
    return table


class _Vector(types.Type):
    """The Numba type of lanes or of a mask."""


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH))


_LANES, _MASK = _Vector("lanes"), _Vector("lane_mask")
_TABLE = types.Array(types.float64, 2, "C")
_PAIRS = [(_LANES, _LANES), *(pair for n in (types.float64, types.int64) for pair in ((_LANES, n), (n, _LANES)))]


def _define(function: Callable, result: types.Type, signatures: list[tuple], emit: Callable) -> None:
    """Teach Numba `function` for some argument types, as the instructions of `emit(builder, *arguments)`."""

    def result_for(*given: Any) -> types.Type | None:
        return result if tuple(map(types.unliteral, given)) in signatures else None

    typers = (lambda a: result_for(a), lambda a, b: result_for(a, b), lambda a, b, c: result_for(a, b, c))
    type_callable(function)(lambda _: typers[len(signatures[0]) - 1])

    def lower(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        if signature.args[0] == _TABLE:
            data = context.make_array(_TABLE)(context, builder, arguments[0]).data
            arguments = [builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [arguments[1]]), *arguments[2:]]
        value = emit(builder, *(_widened(builder, argument) for argument in arguments))
        return context.get_dummy_value() if result == types.none else value

    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _widened(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.IntType):
        value = builder.sitofp(value, ir.DoubleType())
    if not isinstance(value.type, ir.DoubleType):
        return value
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _intrinsic(name: str, result: ir.Type = _DOUBLES) -> Callable:
    def emit(builder: Any, values: Any) -> Any:
        function = get_or_insert_function(
            builder.module, ir.FunctionType(result, [_DOUBLES]), f"llvm.{name}.v{WIDTH}f64"
        )
        return builder.call(function, [values])

    return emit


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _LANES, _PAIRS, getattr(ir.IRBuilder, _instruction))
_define(operator.gt, _MASK, _PAIRS, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.lt, _MASK, _PAIRS, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.eq, _MASK, _PAIRS, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define(operator.and_, _MASK, [(_MASK, _MASK)], ir.IRBuilder.and_)
_define(where, _LANES, [(_MASK, *pair) for pair in _PAIRS], ir.IRBuilder.select)
_define(spread, _LANES, [(types.float64,)], lambda _, values: values)
_define(abs, _LANES, [(_LANES,)], _intrinsic("fabs"))
_define(sqrt, _LANES, [(_LANES,)], _intrinsic("sqrt"))
_define(highest, types.float64, [(_LANES,)], _intrinsic("vector.reduce.fmax", ir.DoubleType()))
_define(load, _LANES, [(_TABLE, types.int64)], lambda builder, at: builder.load(at, align=8))
_define(store, types.none, [(_TABLE, types.int64, _LANES)], lambda builder, at, v: builder.store(v, at, align=8))
