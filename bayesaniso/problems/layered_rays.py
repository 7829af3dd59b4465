"""From an earth, under the posterior's names, to the kernel that suits it; and that kernel's rays for the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesaniso import ops
from bayesaniso.inference.density import UNCOMPILED
from bayesaniso.problems.layered_interfaces import split_nodes
from bayesaniso.rays import bent_paths, flat_paths, section, volume, vti
from bayesaniso.rays.sheets import mode_numbers
from bayesaniso.rays.strata import tracing_order
from bayesaniso.spec.layered import LayeredSpec
from bayesaniso.spec.layered_media import lateral_terms

Earth = Mapping[str, Any]
_ELLIPSES = (("velocity", "velocity"), ("v_vertical", "v_horizontal"), ("v_parallel", "v_perpendicular"))


def traveltimes(spec: LayeredSpec, earth: Earth) -> Any:
    """Each pick's time (s)."""
    if spec.kernel == "flat":
        return _flat_times(spec, earth)
    if spec.kernel != "vti":
        return _kernel_times(spec, earth, pm.Data)
    # Under flat layers, reciprocal picks and those of one offset on a line share a ray.
    picks, modes = spec.picks, mode_numbers(spec.frame["mode"])
    ends = np.sort([picks["source_z"], picks["receiver_z"]], axis=0)
    rays = np.column_stack([picks.offset, *ends, modes, picks["reflector"]]).round(12)
    _, distinct, shared = np.unique(rays, axis=0, return_index=True, return_inverse=True)
    return _kernel_times(spec.of_rows(distinct), earth, pm.Data)[pm.Data("ray_index", shared.ravel(), dims="row")]


def _flat_times(spec: LayeredSpec, earth: Earth) -> Any:
    picks = spec.picks
    order = tracing_order(spec.interfaces, picks["source_z"], picks["receiver_z"], picks.turn)
    if order is None:
        return _kernel_times(spec, earth, pm.Data)
    times = _kernel_times(spec, earth, lambda name, values, dims: pm.Data(name, values, dims=dims)[order])
    return times[np.argsort(order)]


def _kernel_times(spec: LayeredSpec, earth: Earth, data: Any) -> Any:
    """The kernel's Op, applied. `data(name, values, dims=...)` makes a variable of a column of the table."""
    picks, first = spec.picks, spec.file.data.arrival == "first"
    # As constants these would be read-only, and Numba would compile the kernel a second time for that.
    depths = earth["depth"] if "depth" in earth else pytensor.shared(spec.interfaces)
    flat = {"offset": picks.offset, "source_z": picks["source_z"], "receiver_z": picks["receiver_z"]}
    reflector = picks["reflector"].astype(np.int64)
    if spec.kernel == "flat":
        geometry = [data(name, column, dims="row") for name, column in (flat | {"reflector": reflector}).items()]
        return ops.flat_traveltimes(*_velocities(earth), depths, *geometry, head_waves=pytensor.shared(np.array(first)))
    stiffness, labels = _stiffness(earth), (spec.frame["mode"].to_numpy(str) if "vp0" in earth else "P", reflector)
    if spec.kernel == "vti":
        return ops.vti_traveltimes(
            stiffness, depths, picks.offset, flat["source_z"], flat["receiver_z"], *labels, head_waves=first
        )
    tilt = pt.deg2rad(earth.get("tilt", np.zeros(len(spec.media))))
    if spec.kernel == "section":
        source = np.column_stack([picks["source_x"], picks["source_z"]])
        receiver = np.column_stack([picks["receiver_x"], picks["receiver_z"]])
        nodes, spans = _nodes(spec, earth, depths)
        return ops.section_traveltimes(stiffness, tilt, nodes, spans, source, receiver, *labels, head_waves=first)
    azimuth, zero = pt.deg2rad(earth.get("azimuth", 0.0)), np.zeros(len(spec.media))
    axis = earth.get("axis") or (pt.sin(tilt) * pt.cos(azimuth), pt.sin(tilt) * pt.sin(azimuth), pt.cos(tilt))
    terms = [earth.get(name, zero) for name in lateral_terms(spec.file.earth.lateral_order)]
    lateral = pt.stack(terms, axis=1) if terms else np.zeros((zero.size, 0))
    ends = spec.positions("source"), spec.positions("receiver")
    return ops.volume_traveltimes(stiffness, pt.stack(axis, axis=1), lateral, depths, *ends, *labels, head_waves=first)


def solved(spec: LayeredSpec, earth: Earth) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The kernel's inputs and outputs for an earth of plain arrays."""
    node = _kernel_times(spec, earth, lambda _, values, dims: pytensor.shared(values)).owner
    inputs = [np.array(value, order="C") for value in pm.draw(node.inputs, mode=UNCOMPILED)]
    return inputs, list(type(node.op).kernel(*inputs))


def traced(spec: LayeredSpec, earth: Earth) -> flat_paths.Traced | bent_paths.Traced:
    """The rays through an earth of plain arrays."""
    inputs, (_, *state) = solved(spec, earth)
    if spec.kernel == "flat":
        return flat_paths.Traced(*inputs[:6], *state)
    if spec.kernel == "vti":
        depths, offset, source_z, receiver_z = inputs[1:5]
        tangents = vti.tangents(*inputs[:6], *state)
        return bent_paths.TracedVTI.of(depths, offset, source_z, receiver_z, state[0], tangents)
    if spec.kernel == "section":
        return bent_paths.Traced(section.corners(*inputs[2:5], inputs[6], *state), state[0], len(spec.media))
    return bent_paths.Traced(volume.corners(inputs[5], *state), state[0], len(spec.media))


def _velocities(earth: Earth) -> tuple[Any, Any]:
    """An ellipse's velocities along and across its axis. SH's wavefront is one too."""
    for along, across in _ELLIPSES:
        if along in earth:
            return earth[along], earth[across]
    return earth["vs0"], earth["vs0"] * pt.sqrt(1 + 2 * earth["gamma"])


def _stiffness(earth: Earth) -> Any:
    if "vp0" in earth:
        return ops.layer_stiffness(*(earth.get(name, 0.0) for name in ("vp0", "vs0", "epsilon", "delta", "gamma")))
    along, across = _velocities(earth)
    epsilon = ((across / along) ** 2 - 1) / 2
    return ops.layer_stiffness(along, 0.0, epsilon, epsilon)


def _nodes(spec: LayeredSpec, earth: Earth, depths: Any) -> tuple[list[Any], list[tuple[float, float]]]:
    """Each interface's depths at its nodes, and their span. A plane has nodes at x = 0 and 1 km."""
    curves = split_nodes(spec.faces, earth["node_depth"]) if "node_depth" in earth else []
    slopes = pt.tan(pt.deg2rad(earth.get("dip", np.zeros(len(spec.faces)))))
    nodes = [
        pt.specify_shape(curves[k], face.x.shape) if face.x.size else pt.stack([depths[k], depths[k] + slopes[k]])
        for k, face in enumerate(spec.faces)
    ]
    return nodes, [(face.x[0], face.x[-1]) if face.x.size else (0.0, 1.0) for face in spec.faces]
