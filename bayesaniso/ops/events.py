"""Ops for picks of events: traveltimes from sources that move, and whitening that leaves the events' unknowns free."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.tensor import TensorType

from bayesaniso.arrays import Array, Index
from bayesaniso.ops.base import INDICES, MATRIX, VECTOR, KernelOp, TensorLike
from bayesaniso.ops.decorrelation import Whiten, innovations, innovations_back, shrink
from bayesaniso.rays.ends import Ends, source_slopes, vectors
from bayesaniso.runtime.jit import compiled


class _Moved(Op):
    __props__ = ("forward", "ends")

    def __init__(self, forward: type[KernelOp], ends: Ends) -> None:
        self.forward, self.ends = forward, ends

    @property
    def earth_inputs(self) -> list[int]:
        """The places, among the inputs of the kernel, of those that describe the earth."""
        return [k for k in self.ends.others(range(len(self.forward.input_layouts))) if k < self.forward.n_parameters]


class MovedSources(_Moved):
    """The times of a kernel's Op, with a gradient by the sources too.

    It takes the sources and the receivers (ray, xyz) in km, and then the kernel's inputs but for its `ends`.
    """

    default_output = 0

    def make_node(self, *inputs: TensorLike) -> Apply:
        outputs = [TensorType(dtype, shape=(None,) * count)() for dtype, count in self.forward.output_layouts]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list, storage: list) -> None:
        for cell, value in zip(storage, self.forward.kernel(*self.ends.whole(inputs[2:], *inputs[:2])), strict=True):
            cell[0] = value

    def pullback(self, inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> list:
        pullback = _MovedPullback(self.forward, self.ends)
        by_sources, *by_earth = pullback(*inputs, *outputs, cotangents[0], return_list=True)
        fixed = [grad_not_implemented(self, k, value) for k, value in enumerate(inputs)]
        return [by_sources, fixed[1], *by_earth, *fixed[2 + len(by_earth) :]]

    L_op = pullback  # its name in PyTensor 2


class _MovedPullback(_Moved):
    def make_node(self, *inputs: TensorLike) -> Apply:
        layouts = [MATRIX, *(self.forward.input_layouts[k] for k in self.earth_inputs)]
        outputs = [TensorType(dtype, shape=(None,) * count)() for dtype, count in layouts]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list, storage: list) -> None:
        ends, split = self.ends, -len(self.forward.output_layouts) - 1
        (sources, receivers, *others), (times, *state, weights) = inputs[:split], inputs[split:]

        def trace(moved: Array) -> Array:
            return self.forward.kernel(*ends.whole(others, moved, receivers))[0]

        gradients = self.forward.pullback_kernel(*ends.whole(others, sources, receivers), *state, weights)
        if ends.inputs is vectors:  # such a kernel has the gradient by its rays already
            storage[0][0] = -gradients[ends.first]
        else:
            storage[0][0] = weights[:, None] * source_slopes(trace, sources, receivers, times, ends.is_upright)
        for cell, k in zip(storage[1:], self.earth_inputs, strict=True):
            cell[0] = gradients[k]


@compiled()
def _shrink_events(values: Array, event: Index, basis: Array, shrinks: Array) -> None:
    along = np.zeros(shrinks.shape)
    for i in range(values.size):
        for k in range(shrinks.shape[1]):
            along[event[i], k] += basis[i, k] * values[i]
    for i in range(values.size):
        for k in range(shrinks.shape[1]):
            values[i] -= basis[i, k] * shrinks[event[i], k] * along[event[i], k]


@compiled(fastmath={"reassoc", "contract"})
def _whiten(
    residual: Array, order: Index, steps: Array, basis: NDArray, shrinks: Array, event: Index, own: Array, less: Array
) -> tuple[Array]:
    white = innovations(residual, order, steps)
    _shrink_events(white, event, own, less)
    shrink(white, basis, shrinks)
    return (white,)


@compiled(fastmath={"reassoc", "contract"})
def _whiten_back(
    residual: Array,
    order: Index,
    steps: Array,
    basis: NDArray,
    shrinks: Array,
    event: Index,
    own: Array,
    less: Array,
    weights: Array,
) -> tuple[Array]:
    pulled = weights.copy()
    shrink(pulled, basis, shrinks)
    _shrink_events(pulled, event, own, less)
    return (innovations_back(pulled, order, steps),)


class WhitenEvents(KernelOp):
    """`Whiten` for picks of events. Its last inputs are those that `noise.events.EventFilter` gives."""

    kernel = _whiten
    pullback_kernel = _whiten_back
    input_layouts = (*Whiten.input_layouts, INDICES, MATRIX, MATRIX)
    output_layouts = (VECTOR,)
    n_parameters = 1
