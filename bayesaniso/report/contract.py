"""What a problem gives the report and the exports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesaniso.catalogue import part_of

if TYPE_CHECKING:
    from bayesaniso.report.page import Draw, Section
    from bayesaniso.report.verdict import Finding


@dataclass(frozen=True)
class Report:
    """A title, and functions of a result's tree.

    Attributes:
        findings: Given the summary too. An answer to one of the common questions replaces the common one.
        figures: Each is a function of the tree, and its docstring is its caption.
        tables: What follows the figures.
        places: The dimensions along which the mean model is exported, and the columns that place its rows.
        layer_depths: The edges (km) of the layers, if the result can be read as a log.
        in_depth: Then, given a name, some depths (layer, point) in km and its (draw, layer, point) values there.
        files: The further files, by name, that the run's model file needs.
        replicable: Whether the problem has a `Predictor`, which replicates the data on demand.
    """

    title: str
    findings: "Callable[[xr.DataTree, pd.DataFrame], list[Finding]]"
    figures: "Callable[[xr.DataTree], list[Draw]]"
    tables: "Callable[[xr.DataTree], list[Section]]" = lambda _: []
    places: Callable[[xr.DataTree], tuple[tuple[str, ...], dict[str, Any]]] = lambda _: ((), {})
    layer_depths: Callable[[xr.DataTree], Any] = lambda _: None
    in_depth: Any = None
    files: Callable[[xr.DataTree], dict[str, str]] = lambda _: {}
    replicable: bool = True


def report_of(tree: xr.DataTree) -> Report:
    return part_of(str(tree.attrs["problem"]), "findings")
