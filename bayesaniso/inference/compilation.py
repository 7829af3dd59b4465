"""PyTensor graphs as bare Numba functions, compiled once however often the same model meets new data."""

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pytensor
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs


@dataclass(frozen=True)
class _Compiled:
    inputs: list
    outputs: list
    gradient: bool
    function: Callable


_recent: deque[_Compiled] = deque(maxlen=32)


def compile_function(x: Any, outputs: Sequence[Any], *, gradient: bool = False) -> Callable[[Any], tuple]:
    """A function of the vector `x` that returns `outputs`, with the model's data as they are now.

    With `gradient`, the gradient of the only output follows it. The function may be called from several threads.
    """
    data = [variable for variable in graph_inputs(outputs) if isinstance(variable, SharedVariable)]
    inputs = [x, *(variable.type() for variable in data)]
    outputs = graph_replace(list(outputs), dict(zip(data, inputs[1:], strict=True)))
    function = _lookup(inputs, outputs, gradient) or _compile(inputs, outputs, gradient)
    arrays = [variable.get_value() for variable in data]
    return lambda point: function(point, *arrays)


def _lookup(inputs: list, outputs: list, gradient: bool) -> Callable | None:
    for known in reversed(list(_recent)):
        alike = known.gradient == gradient and len(known.outputs) == len(outputs)
        alike = alike and [variable.type for variable in known.inputs] == [variable.type for variable in inputs]
        if alike and equal_computations(known.outputs, outputs, known.inputs, inputs):
            return known.function
    return None


def _compile(inputs: list, outputs: list, gradient: bool) -> Callable:
    wanted = outputs
    if gradient:
        density = rewrite_pregrad(outputs[0])
        wanted = [density, pytensor.grad(density, inputs[0], disconnected_inputs="ignore")]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(object mode|Cannot cache).*")
        function = compile_graph(inputs, wanted, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    # Numba compiles at the first call, so this still takes effect: chains can then run side by side in threads.
    function.targetoptions["nogil"] = True
    _recent.append(_Compiled(inputs, outputs, gradient, function))
    return function
