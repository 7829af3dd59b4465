"""Traveltimes along given rays through a grid, as a PyTensor Op."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesaniso.ops.base import INDICES, VECTOR, KernelOp
from bayesaniso.rays import grid, smooth


class GridTraveltimes(KernelOp):
    """The Op behind `grid_traveltimes`."""

    kernel = grid.trace
    pullback_kernel = grid.pullback
    input_layouts = (VECTOR, VECTOR, INDICES, INDICES, VECTOR, VECTOR)
    output_layouts = (VECTOR, VECTOR)
    n_parameters = 2


class SparseProduct(KernelOp):
    """A vector, multiplied by a fixed matrix in compressed rows: the linearised times of diving rays."""

    kernel = smooth.product
    pullback_kernel = smooth.product_pullback
    input_layouts = (VECTOR, INDICES, INDICES, VECTOR)
    output_layouts = (VECTOR,)
    n_parameters = 1


def grid_traveltimes(v_vertical: Any, v_horizontal: Any, segments: Sequence[Any]) -> TensorVariable:
    """Traveltimes (s) along fixed rays, differentiable in the cells' velocities (km/s, shaped z by x).

    `segments` is (starts, cell, dx, dz): ray i owns the segments starts[i] to starts[i + 1], and a segment spans dx by
    dz km, not both zero, in the cell of that index into the flattened velocities.
    """
    return GridTraveltimes()(pt.flatten(v_vertical), pt.flatten(v_horizontal), *segments)
