"""Traveltimes through flat elliptical layers, as a PyTensor Op."""

from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesaniso.ops.base import FLAG, INDICES, MATRIX, VECTOR, KernelOp
from bayesaniso.rays import flat


class FlatTraveltimes(KernelOp):
    """The Op behind `flat_traveltimes`."""

    kernel = flat.trace
    pullback_kernel = flat.pullback
    input_layouts = (VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, INDICES, FLAG)
    output_layouts = (VECTOR, MATRIX)
    n_parameters = 3


def flat_traveltimes(
    v_vertical: Any,
    v_horizontal: Any,
    interfaces: Any,
    offset: Any,
    source_z: Any,
    receiver_z: Any,
    reflector: Any = None,
    *,
    head_waves: bool = True,
) -> TensorVariable:
    """Traveltimes (s) through flat elliptical layers, differentiable in the velocities and the interfaces.

    Args:
        v_vertical, v_horizontal: km/s, one a layer from the top. The outer layers extend without limit.
        interfaces: increasing depths in km, positive down; one fewer than layers.
        offset: horizontal distance from source to receiver in km, one a pick.
        source_z, receiver_z: depths in km, one a pick.
        reflector: for each pick, the number of the reflecting interface, from 1, or 0 if it is not reflected.
        head_waves: whether an unreflected pick is the first arrival, or always the direct ray.

    The time is NaN where no ray exists: with a velocity that is not positive, interfaces out of order, or a
    reflector between source and receiver.
    """
    if reflector is None:
        reflector = pt.zeros_like(pt.as_tensor(offset), dtype="int64")
    return FlatTraveltimes()(v_vertical, v_horizontal, interfaces, offset, source_z, receiver_z, reflector, head_waves)
