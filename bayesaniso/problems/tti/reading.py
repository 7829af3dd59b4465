"""The axes, wave normals and velocities in a tti result's tree."""

from typing import Any

import numpy as np
import xarray as xr

from bayesaniso.elasticity.tensors import direction
from bayesaniso.elasticity.tti import tti_velocity
from bayesaniso.report.reading import Array, table_of


def flat_draws(tree: xr.DataTree, name: str) -> Array:
    return tree["posterior"][name].values.ravel()


def normals_of(tree: xr.DataTree) -> Array:
    slowness = table_of(tree)[["p1", "p2", "p3"]].to_numpy()
    return slowness / np.linalg.norm(slowness, axis=1, keepdims=True)


def axes_of(tree: xr.DataTree) -> Array:
    return direction(np.radians(flat_draws(tree, "tilt")), np.radians(flat_draws(tree, "azimuth")))


def velocities_of(tree: xr.DataTree, normals: Array, mode: str, draws: Any = slice(None), *, tilted: bool) -> Array:
    """Phase velocities (draw, normal) of up to a thousand draws; unless `tilted`, with each draw's axis upright."""
    step = 1 + flat_draws(tree, "vp0")[draws].size // 1001
    names = ("vp0", "vs0", "epsilon", "delta", "gamma", "tilt", "azimuth")
    rock = {name: flat_draws(tree, name)[draws][::step, None] if name in tree["posterior"] else 0.0 for name in names}
    tilt, azimuth = rock.pop("tilt") * tilted, rock.pop("azimuth")
    return tti_velocity(rock, tilt, azimuth, normals, mode)
