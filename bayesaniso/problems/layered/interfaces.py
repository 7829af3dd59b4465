"""Interfaces that dip, curve or are not known: their priors, and the mistakes that a model file can make."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bayesaniso.io.display import user_unit
from bayesaniso.parameters.priors import Distribution
from bayesaniso.parameters.quantity import Quantity
from bayesaniso.problems.layered.layering import Interface, Layering
from bayesaniso.spec.base import Spec
from bayesaniso.spec.picks import Array

_KEYS = {"flat": (), "plane": ("dip", "dip_sigma"), "spline": ("nodes", "span")}
_DEFAULT_NODES = 8


@dataclass(frozen=True)
class Face:
    """An interface as the model file states it, in km and degrees. `x` holds a spline's nodes, and is else empty."""

    shape: str
    depth: float
    depth_sigma: float
    dip: float
    dip_sigma: float
    x: Array
    sharp: bool = False

    def depth_at(self, x: Any) -> Array:
        return np.asarray(self.depth + np.tan(np.radians(self.dip)) * np.asarray(x))

    def leeway(self, x: Any) -> Array:
        """How far its prior lets it move at `x`."""
        return np.asarray(
            4 * (self.depth_sigma + np.radians(self.dip_sigma) * np.abs(x) / np.cos(np.radians(self.dip)) ** 2)
        )


def sensor_range(spec: Spec) -> Array:
    """The least and the greatest x of any sensor, in km."""
    x = spec.frame[["source_x", "receiver_x"]].to_numpy()
    return np.array([x.min(), x.max()])


def faces_of(spec: Spec, layering: Layering, depths: Array) -> tuple[Layering, list[Face]]:
    """The layering with every default written out, and its interfaces, whose `depths` at x = 0 are in km."""
    if not any(isinstance(entry, Interface) for entry in layering.interfaces or []):
        return layering, [Face("flat", depth, 0.0, 0.0, 0.0, np.empty(0)) for depth in depths]
    size, entries, faces = user_unit("km", spec.units)[1], [], []
    for k, (entry, depth) in enumerate(zip(layering.interfaces or [], depths, strict=True)):
        table = _completed(spec, entry, f"earth.interfaces[{k + 1}]") if isinstance(entry, Interface) else None
        entries.append(table or entry)
        table = table or Interface(depth=depth)
        x = size * np.linspace(table.span[0], table.span[1], table.nodes) if table.span and table.nodes else np.empty(0)
        dip = table.dip or 0.0, table.dip_sigma or 0.0
        faces.append(Face(table.shape, depth, size * table.depth_sigma, *dip, x, bool(table.sharp)))
    _check_order(spec, faces)
    return Layering(interfaces=entries), faces


def _completed(spec: Spec, table: Interface, key: str) -> Interface:
    for shape, names in _KEYS.items():
        for name in names:
            if shape != table.shape and getattr(table, name) is not None:
                raise spec.error(f"a {table.shape} interface has no {name}", f'Set shape = "{shape}"', f"{key}.{name}")
    if table.shape == "plane":
        return table.model_copy(update={"dip": table.dip or 0.0, "dip_sigma": table.dip_sigma or 0.0})
    if table.shape == "flat":
        return table
    left, right = spec.shown(sensor_range(spec), "km")
    span = table.span or [float(f"{left:.12g}"), float(f"{right:.12g}")]
    if not (span[0] < span[1] and span[0] <= right and left <= span[1]):
        cause = (
            f"the span does not run from left to right across the sensors, at x = {spec.span(sensor_range(spec), 'km')}"
        )
        raise spec.error(cause, "Give the x of the first and the last node", f"{key}.span")
    if not table.depth_sigma and not spec.given("node_depth"):
        remedy = "Give depth_sigma; or, for a known shape, list node_depth under [priors]"
        raise spec.error("a spline that cannot move is flat", remedy, f"{key}.depth_sigma")
    return table.model_copy(update={"span": span, "nodes": table.nodes or _DEFAULT_NODES})


def _check_order(spec: Spec, faces: list[Face]) -> None:
    ends = sensor_range(spec)
    for k, (upper, lower) in enumerate(pairwise(faces), 2):
        gap, key = lower.depth_at(ends) - upper.depth_at(ends), f"earth.interfaces[{k}]"
        if gap.mean() <= 0:
            remedy = "List them from the top, as depths at x = 0 that are positive down"
            raise spec.error("the interfaces do not deepen one after another", remedy, key)
        if np.any(gap + upper.leeway(ends) + lower.leeway(ends) < 0):
            remedy = "Check the depths at x = 0, and that a dip is positive where x grows with depth"
            raise spec.error("it crosses the interface above inside the survey", remedy, key)
    size = np.ptp(ends) + np.ptp(spec.frame[["source_z", "receiver_z"]].to_numpy())
    if abs(ends).min() > 5 * size and ends.prod() > 0 and any(face.shape != "flat" for face in faces):
        cause = f"an interface's depth holds at x = 0, far from the sensors at x = {spec.span(ends, 'km')}"
        raise spec.error(cause, "Measure x from a point in the survey", "earth.interfaces")


def declare_interfaces(spec: Spec, faces: list[Face]) -> None:
    """Declare `depth`, `dip` and `node_depth`, as far as the interfaces have them. Known flat ones have none."""
    if all(face.shape == "flat" and not face.depth_sigma for face in faces) and not (faces and spec.given("depth")):
        return
    spec.coords["interface"] = np.arange(1, len(faces) + 1)
    depths = [_normal(*spec.shown(np.array([face.depth, face.depth_sigma]), "km")) for face in faces]
    spec.declare("depth", Quantity("depth of the interface at x = 0", "km", "interface"), depths)
    if any(face.shape == "plane" for face in faces):
        dips = [_normal(face.dip, face.dip_sigma) for face in faces]
        spec.declare("dip", Quantity("dip, positive where x grows with depth", "degrees", "interface"), dips)
        for k, (face, dip) in enumerate(zip(faces, spec.elements("dip"), strict=True), 1):
            if face.shape != "plane" and dip != 0:
                raise spec.error(f"interface {k} is not a plane, and has no dip", "List 0 in its place", "priors.dip")
    if nodes := sum(face.x.size for face in faces):
        _declare_nodes(spec, faces, nodes)


def _declare_nodes(spec: Spec, faces: list[Face], nodes: int) -> None:
    spec.coords["node"] = np.arange(1, nodes + 1)
    quantity = Quantity("depth of each spline node, left to right and from the top", "km", "node")
    if spec.given("node_depth"):
        spec.declare("node_depth", quantity, 0.0)
        return
    spec.derive("node_depth", quantity)
    for k, (face, prior) in enumerate(zip(faces, spec.elements("depth"), strict=True), 1):
        if face.shape == "spline" and isinstance(prior, Distribution) and not normal_moments(prior):
            remedy = "Use Normal with mu and sigma, or give node_depth a prior of its own"
            raise spec.error(f"the nodes of spline {k} share a Gaussian prior", remedy, "priors.depth")


def split_nodes(faces: list[Face], node_depth: Any) -> list[Any]:
    """Each interface's part of `node_depth`, along the last axis."""
    ends = np.cumsum([face.x.size for face in faces])
    return [node_depth[..., int(end) - face.x.size : int(end)] for face, end in zip(faces, ends, strict=True)]


def normal_moments(prior: float | Distribution) -> tuple[float, float] | None:
    """The mean and standard deviation of a prior, if it is a Normal that states them."""
    if isinstance(prior, Distribution) and prior.name == "Normal" and "sigma" in prior.arguments:
        arguments: Any = prior.arguments
        return arguments.get("mu", 0.0) + prior.shift, arguments["sigma"]
    return None


def _normal(mean: float, sigma: float) -> float | Distribution:
    mean, sigma = (float(f"{value:.12g}") for value in (mean, sigma))
    return Distribution("Normal", {"mu": mean, "sigma": sigma}) if sigma else mean
