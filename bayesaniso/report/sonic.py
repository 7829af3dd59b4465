"""A sonic log beside a layered result, as an independent check."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayesaniso.report.layered import profile
from bayesaniso.report.reading import axis_label, shown
from bayesaniso.report.style import BLUE, GREY, ORANGE, literal, panels
from bayesaniso.report.summary import summary

_VELOCITIES = {"velocity": BLUE, "v_vertical": BLUE, "vp0": BLUE, "v_parallel": BLUE, "v_horizontal": ORANGE}


def sonic_log(tree: xr.DataTree) -> Figure:
    """The sonic log, raw and averaged in slowness over each layer, on the posterior's velocities. It played no part in
    the fit. In a vertical well it measures the vertical velocity, at a higher frequency, so it may be faster."""
    figure, (axis,) = panels(height=5.6, width=7)
    log, table = tree["sonic"], summary(tree)
    depth, edges = shown(tree, log["depth"].values, "km"), shown(tree, log["edges"].values, "km")
    for name, colour in _VELOCITIES.items():
        if name in tree["posterior"]:
            profile(axis, tree, table, name, colour, name)
    axis.plot(
        shown(tree, 1 / log["slowness"].values, "km/s"), depth, color=GREY, lw=0.4, label=literal(log.attrs["curve"])
    )
    steps = np.repeat(shown(tree, log["velocity"].values, "km/s"), 2)
    axis.plot(steps, np.repeat(edges, 2)[1:-1], "k--", lw=1.2, label="upscaled log")
    axis.set(xlabel=axis_label(tree, "velocity", "km/s"), ylabel=axis_label(tree, "depth", "km"))
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    return figure
