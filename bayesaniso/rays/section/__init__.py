"""Rays in a vertical section, through tilted TI layers between planes and splines. Kilometres, seconds, radians."""

from bayesaniso.rays.section.interfaces import spline_basis, spline_weights
from bayesaniso.rays.section.tracing import corners, index_sensors, pullback, trace

__all__ = ["corners", "index_sensors", "pullback", "spline_basis", "spline_weights", "trace"]
