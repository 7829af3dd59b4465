"""Exact P, S1 and S2 rays through flat orthorhombic layers, each with a vertical axis and an azimuth of its own."""

from bayesaniso.rays.orthorhombic.tracing import ALONG, MODES, SINGULAR, TURN, pullback, tangents, trace

__all__ = ["ALONG", "MODES", "SINGULAR", "TURN", "pullback", "tangents", "trace"]
