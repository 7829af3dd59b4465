"""The figures of the stiffness problem, under their public names."""

from bayesaniso.problems.stiffness.figures import *  # noqa: F403
