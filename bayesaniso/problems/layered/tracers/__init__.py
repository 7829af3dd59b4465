"""From an earth to traveltimes: one tracer a module, under the contract of `base.Tracer`."""

from bayesaniso.problems.layered.tracers.base import Tracer
from bayesaniso.problems.layered.tracers.converted import Converted
from bayesaniso.problems.layered.tracers.flat import Flat
from bayesaniso.problems.layered.tracers.gradient import Gradient, GradientVTI
from bayesaniso.problems.layered.tracers.orthorhombic import FlatOrthorhombic
from bayesaniso.problems.layered.tracers.section import Section
from bayesaniso.problems.layered.tracers.volume import Volume
from bayesaniso.problems.layered.tracers.vti import FlatVTI

# The first that suits an earth traces it.
TRACERS: list[type[Tracer]] = [FlatOrthorhombic, Converted, Flat, FlatVTI, Gradient, GradientVTI, Section, Volume]
