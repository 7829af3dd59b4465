"""Rays in a vertical section, through tilted TI layers between planes and splines. Kilometres, seconds, radians."""

from bayesaniso.rays.section.interfaces import spline_basis
from bayesaniso.rays.section.tracing import index_sensors, paths, pullback, trace

__all__ = ["index_sensors", "paths", "pullback", "spline_basis", "trace"]
