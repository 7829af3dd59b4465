"""The look that all figures share."""

import io
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from bayesaniso.report.fonts import make_legible, spelt_out

# Okabe and Ito's colours, which stay distinct for colour-blind readers
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW)
GREY = "#777777"


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        for label in self.findobj(Text):
            make_legible(label)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """The figure as a report shows it. `savefig` would lay it out in one drawing, and then draw it again."""
    buffer, dpi, canvas = io.BytesIO(), figure.dpi, figure.canvas
    figure.set_dpi(110)
    try:
        FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
    finally:
        figure.set_canvas(canvas)
        figure.set_dpi(dpi)
    return buffer.getvalue()


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, width: float = 9, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure of the page's width, with its axes in a flat array. `options` go to `Figure.subplots`."""
    figure = Picture(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axis in axes:
        axis.tick_params(labelsize=9)
        if axis.name == "rectilinear":
            axis.spines[["top", "right"]].set_visible(False)
            axis.locator_params(nbins=5)
            axis.ticklabel_format(useOffset=False)
    return figure, axes


def key(figure: Figure, *entries: Artist) -> None:
    """Put a legend under a figure. Its entries come from `line`, `dots` and `band`."""
    figure.legend(handles=entries, loc="outside lower center", ncols=min(len(entries), 6), frameon=False, fontsize=9)


def line(text: str, colour: str = BLUE) -> Artist:
    return Line2D([], [], color=colour, label=text)


def dots(text: str, colour: str = BLUE, marker: str = "o") -> Artist:
    return Line2D([], [], color=colour, linestyle="", marker=marker, markersize=5, label=text)


def band(text: str, colour: str = BLUE, alpha: float = 0.25) -> Artist:
    return Patch(color=colour, alpha=alpha, linewidth=0, label=text)


def literal(text: object) -> str:
    """A user's text for a label, kept from being read as mathematics or drawn as boxes."""
    return spelt_out(str(text)).replace("$", r"\$")
