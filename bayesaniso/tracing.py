"""PyTensor graphs as straight-line NumPy functions.

A model spends its time in its Numba kernel, which is compiled once per machine. Compiling the graph round it with Numba
too takes 10 to 30 s for each new model, and saves tens of microseconds a call. So the graph is traced instead: it runs
once on an example, which fixes every shape, and whatever does not depend on the parameters becomes a constant. The
source that results holds only operators and our own names, never a user's text.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
import scipy.special
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, Split, TensorFromScalar
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import All, Sum
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, IncSubtensor, Subtensor

_INFIX = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**", "AND": "&", "OR": "|"}
_INFIX |= {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="}
_NEUTRAL = {"Add": 0, "Mul": 1, "AND": True}


@dataclass(frozen=True)
class _Value:
    """A variable of the generated function. Its `example` broadcasts to `shape`; one number is held as a scalar."""

    name: str
    example: Any
    shape: tuple[int, ...]
    constant: bool

    def __format__(self, spec: str) -> str:
        return self.name

    @property
    def scalar(self) -> bool:
        return np.ndim(self.example) == 0


def traced_function(inputs: Sequence[Any], shapes: Sequence[tuple], outputs: Sequence[Any], x: Any) -> Callable:
    """What `compilation.compile_function` promises."""
    tracer, known, start = _Tracer(x), {}, 0
    for variable, shape in zip(inputs, shapes, strict=True):
        stop = start + int(np.prod(shape))
        piece = f"[{start}]" if stop - start == 1 else f"[{start}:{stop}]" + f".reshape({shape})" * (len(shape) > 1)
        known[variable], start = tracer.emit("{}" + piece, tracer.x, shape=shape), stop
    with np.errstate(all="ignore"):
        results = tracer.trace(known, outputs)
        return tracer.function([value if value.shape == () else tracer.whole(value) for value in results])


class _Function:
    """Source with the values that it names, so that it can be pickled."""

    def __init__(self, source: str, scope: dict[str, Any]) -> None:
        self._parts = source, scope
        names: dict[str, Any] = scope | {"np": np, "scipy": scipy}
        exec(source, names)
        self._call = np.errstate(all="ignore")(names["traced"])  # a NaN or an infinity just means no posterior mass

    def __call__(self, x: Any) -> tuple:
        return self._call(x)

    def __reduce__(self) -> tuple:
        return _Function, self._parts


class _Tracer:
    def __init__(self, x: Any) -> None:
        self.x = _Value("x", x, x.shape, constant=False)
        self.globals: dict[str, Any] = {}
        self.lines: dict[str, tuple[_Value, Sequence[_Value]]] = {}  # by expression, so none is computed twice
        self.interned: dict[tuple, _Value] = {}

    def trace(self, known: dict[Any, _Value], outputs: Sequence[Any]) -> list[_Value]:
        def value_of(variable: Any) -> _Value:
            if variable not in known:
                known[variable] = self.constant(
                    variable.data if isinstance(variable, Constant) else variable.get_value()
                )
            return known[variable]

        for node in toposort(list(outputs), blockers=list(known)):
            known.update(zip(node.outputs, self._apply(node, [value_of(v) for v in node.inputs]), strict=True))
        return [value_of(variable) for variable in outputs]

    def function(self, results: Sequence[_Value]) -> Callable:
        needed, body = {value.name for value in results}, []
        for expression, (value, arguments) in reversed(self.lines.items()):
            if value.name in needed:
                needed |= {argument.name for argument in arguments}
                body.append(f"    {value} = {expression}\n")
        scope = {name: value for name, value in self.globals.items() if name in needed}
        source = f"def traced(x):\n{''.join(reversed(body))}    return {''.join(f'{value}, ' for value in results)}"
        return _Function(source, scope)

    def constant(self, data: Any, shape: tuple | None = None, *, compress: bool = True) -> _Value:
        is_array = isinstance(data, np.ndarray)
        shape = (data.shape if is_array else ()) if shape is None else shape
        if is_array and compress and data.size and (data == data.flat[0]).all():
            data = data.flat[0]
        value = _Value(f"c{len(self.globals)}", data, shape, constant=True)
        if isinstance(data, np.generic | np.ndarray):  # equal constants share a name, and so what follows from them
            key = (type(data), data.dtype, data.shape, sha256(data.tobytes()).digest())
            value = replace(self.interned.setdefault(key, value), shape=shape)
        self.globals[value.name] = value.example
        return value

    def emit(self, template: str, *arguments: _Value, shape: tuple | None = None) -> _Value:
        """The value of an expression, whose shape is `shape` or else that of its example."""
        if (expression := template.format(*arguments)) in self.lines:
            value = self.lines[expression][0]
            return value if shape is None else replace(value, shape=shape)
        example = eval(expression, {"np": np, "scipy": scipy} | {a.name: a.example for a in arguments})
        if all(argument.constant for argument in arguments):
            return self.constant(example, shape)
        value = _Value(f"v{len(self.lines)}", example, getattr(example, "shape", ()) if shape is None else shape, False)
        self.lines[expression] = (value, arguments)
        return value

    def whole(self, value: _Value) -> _Value:
        """A value as an array of its full shape."""
        if not isinstance(value.example, np.ndarray | np.generic):
            return value
        if isinstance(value.example, np.ndarray) and value.example.shape == value.shape:
            return value
        if value.constant:
            return self.constant(np.full(value.shape, value.example), compress=False)
        return self.emit("np.array({})" if value.shape == () else f"np.full({value.shape}, {{}})", value)

    def _apply(self, node: Apply, inputs: list[_Value]) -> list[_Value]:
        op, first, static = node.op, inputs[0] if inputs else self.x, all(value.constant for value in inputs[1:])
        value = None
        if isinstance(op, OpFromGraph):
            return self.trace(dict(zip(op.inner_inputs, inputs, strict=True)), op.inner_outputs)
        if isinstance(op, Split) and static:
            return [self._gathered(first, positions) for positions in self._positions(node, first.shape, inputs[1:])]
        if isinstance(op, Elemwise) and len(node.outputs) == 1:
            value = self._elementwise(node, inputs)
        elif isinstance(op, Shape | Shape_i):
            value = self.constant(np.array(first.shape[op.i] if isinstance(op, Shape_i) else first.shape, np.int64))
        elif isinstance(op, SpecifyShape | ViewOp | ScalarFromTensor | TensorFromScalar):
            value = first
        elif isinstance(op, Alloc):
            value = replace(first, shape=tuple(int(length.example) for length in inputs[1:]))
        elif isinstance(op, CheckParameterValue):
            value = self._checked(first, inputs[1:])
        elif isinstance(op, Sum | All):
            value = self._reduced(node, first)
        elif isinstance(op, DimShuffle | Reshape | Subtensor | AdvancedSubtensor) and static:
            value = self._gathered(first, self._positions(node, first.shape, inputs[1:])[0])
        elif isinstance(op, MakeVector) and inputs:
            value = self.emit(f"np.array([{'{}, ' * len(inputs)}], '{op.dtype}')", *inputs)
        elif isinstance(op, Join) and node.outputs[0].ndim == 1:
            parts = [self.whole(part) for part in inputs if part.shape]
            value = self.emit(f"np.concatenate([{'{}, ' * len(parts)}])", *parts)
        elif isinstance(op, IncSubtensor) and not op.set_instead_of_inc and all(v.constant for v in inputs[2:]):
            value = self._incremented(node, inputs)
        return [value] if value else self._performed(node, inputs)

    def _performed(self, node: Apply, inputs: list[_Value]) -> list[_Value]:
        """Any other Op, by its own Python implementation."""
        key = (node.op, *(f"{value}{value.shape}" for value in inputs))
        if key not in self.interned:
            self.interned[key] = self.constant(partial(_perform, node))
        results = self.emit(f"{{}}({'{}, ' * len(inputs)})", self.interned[key], *map(self.whole, inputs))
        tensors = [isinstance(example, np.ndarray) and example.size == 1 for example in results.example]
        return [
            self.emit(f"{{}}[{i}]" + ".flat[0]" * single, results, shape=getattr(results.example[i], "shape", ()))
            for i, single in enumerate(tensors)
        ]

    def _elementwise(self, node: Apply, inputs: list[_Value]) -> _Value | None:
        kind, dtype = type(node.op.scalar_op).__name__, node.outputs[0].dtype
        shape = np.broadcast_shapes(*(value.shape for value in inputs))
        if dtype == "float64":  # arithmetic between NumPy scalars is quick only if their types agree
            inputs = [self.emit("np.float64({})", v, shape=v.shape) if v.constant and v.scalar else v for v in inputs]
        if kind in _NEUTRAL:
            inputs = [v for v in inputs if not (v.constant and v.scalar and v.example == _NEUTRAL[kind])] or inputs[:1]
            inputs.sort(key=lambda value: (not value.scalar, not value.constant))  # cheap products first
        if kind == "Pow" and inputs[1].constant and inputs[1].scalar and inputs[1].example in (1, 2):
            kind, inputs = "Mul", inputs[:1] * int(inputs[1].example)
        if kind in ("Second", "Identity", "Cast") or (kind in _NEUTRAL and len(inputs) == 1):
            value = inputs[-1]
        elif kind == "Switch" and inputs[0].scalar and inputs[0].constant:
            value = inputs[1] if inputs[0].example else inputs[2]
        elif kind == "Switch":
            value = self._switch(*inputs)
        elif kind in _INFIX:
            value = inputs[0]
            for other in inputs[1:]:
                value = self.emit(f"{{}} {_INFIX[kind]} {{}}", value, other)
        elif kind in ("Neg", "Sqr"):
            value = self.emit("-{0}" if kind == "Neg" else "{0} * {0}", *inputs)
        elif kind == "Softplus":
            value = self.emit("np.logaddexp(0.0, {})", *inputs)
        elif (spec := getattr(node.op.scalar_op, "nfunc_spec", None)) and spec[1:] == (len(inputs), 1):
            if dtype == "float32":  # NumPy would take the logarithm of a small integer in half precision
                inputs = [self.emit("np.float32({})", value, shape=value.shape) for value in inputs]
            value = self.emit(f"{'np.' * ('.' not in spec[0])}{spec[0]}({'{}, ' * len(inputs)})", *inputs)
        else:
            return None
        if value.example.dtype != dtype:
            value = self.emit(f"np.{dtype}({{}})" if value.scalar else f"{{}}.astype('{dtype}')", value)
        return replace(value, shape=shape)

    def _switch(self, condition: _Value, yes: _Value, no: _Value) -> _Value:
        alike = np.shape(yes.example) == np.shape(no.example) and yes.example.dtype == no.example.dtype
        if condition.scalar and alike:
            return self.emit("{1} if {0} else {2}", condition, yes, no)
        return self.emit("np.where({}, {}, {})[()]", condition, yes, no)

    def _checked(self, value: _Value, conditions: list[_Value]) -> _Value:
        """As in PyMC's own samplers, a parameter out of range means a log-density of minus infinity."""
        shape = value.shape
        for condition in conditions:
            if not (condition.constant and condition.example):
                value = self.emit("{0} if {1} else {0} * 0 - np.inf", value, condition, shape=shape)
        return value

    def _reduced(self, node: Apply, value: _Value) -> _Value:
        axes = tuple(range(len(value.shape))) if node.op.axis is None else tuple(map(int, node.op.axis))
        shape = tuple(length for axis, length in enumerate(value.shape) if axis not in axes)
        if value.scalar and isinstance(node.op, All):
            return self.emit("{} != 0", value, shape=shape)
        if value.scalar:
            count = np.prod([value.shape[axis] for axis in axes], dtype=node.outputs[0].dtype)
            return (
                replace(value, shape=shape)
                if count == 1
                else self.emit("{} * {}", value, self.constant(count), shape=shape)
            )
        function = "np.logical_and" if isinstance(node.op, All) else "np.add"
        return self.emit(
            f"{function}.reduce({{}}, {None if np.prod(shape) == 1 else axes})", self.whole(value), shape=shape
        )

    def _positions(self, node: Apply, shape: tuple, indices: list[_Value]) -> list:
        """Where each element of an Op's results lies in its flattened first input."""
        everywhere = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        return list(map(np.array, _perform(node, everywhere, *(self.whole(index).example for index in indices))))

    def _gathered(self, value: _Value, positions: Any) -> _Value:
        if value.scalar:
            return replace(value, shape=positions.shape)
        if positions.size == 1:
            return self.emit(f"{{}}.flat[{positions.item()}]", self.whole(value), shape=positions.shape)
        if np.array_equal(positions.ravel(), np.arange(np.prod(value.shape))):
            return self.emit(f"{{}}.reshape({positions.shape})", self.whole(value))
        return self.emit("{}.take({})", self.whole(value), self.constant(positions, compress=False))

    def _incremented(self, node: Apply, inputs: list[_Value]) -> _Value:
        (total, added), reading = inputs[:2], Subtensor(node.op.idx_list)(node.inputs[0], *node.inputs[2:]).owner
        positions = self.constant(self._positions(reading, total.shape, inputs[2:])[0], compress=False)
        return self.emit("{}({}, {}, {})", self.constant(_add_at), self.whole(total), positions, added)


def _add_at(total: Any, positions: Any, added: Any) -> Any:
    total = total.copy()
    total.reshape(-1)[positions] += added
    return total


def _perform(node: Apply, *inputs: Any) -> list:
    storage: list[list] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]
