"""Well logs in LAS format, through lasio (the extra `las`)."""

import io
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayesaniso.errors import InputError, suggest
from bayesaniso.io.text import read_text
from bayesaniso.io.units import factor, kind_of

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[np.float64]

_SONIC_CURVES = ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "VP")


def sonic_group(path: Path, curve: str | None, edges: Array | None) -> "xr.Dataset":
    """A sonic log, and its velocity in each layer between `edges` (km): NaN where it has no samples.

    The log is averaged in slowness, which keeps the vertical traveltime.
    """
    import xarray as xr

    if edges is None:
        raise InputError("a sonic log is drawn over layers, and this model has none", "Leave it out", path)
    depth, slowness, curve = _read_sonic(path, curve)
    counts, totals = (np.histogram(depth, edges, weights=weights)[0] for weights in (None, slowness))
    if not counts.any():
        raise InputError("its depths lie outside the layers", "Give it the datum of the picks", path)
    velocity = np.divide(counts, totals, out=np.full(counts.size, np.nan), where=counts > 0)
    log = {"depth": ("sample", depth), "slowness": ("sample", slowness)}
    return xr.Dataset(log | {"edges": ("edge", edges), "velocity": ("layer", velocity)}, attrs={"curve": curve})


def _read_sonic(path: Path, curve: str | None = None) -> tuple[Array, Array, str]:
    """A sonic log's depths (km) and slownesses (s/km), without its nulls, and the name of its curve."""
    lasio, text = _lasio(), read_text(path)
    try:
        log = lasio.read(io.StringIO(text))
        curves = {item.mnemonic.upper(): item for item in log.curves[1:]}
        depth = np.asarray(log.index, float)
    except Exception:  # lasio raises many kinds
        raise InputError("it is not a readable LAS file", "Export the log again as LAS 2.0", path) from None
    name = curve.upper() if curve else next((name for name in _SONIC_CURVES if name in curves), "")
    if name not in curves:
        cause = f"it has no curve {name or 'that is named like a sonic log'}"
        raise InputError(cause, f"Name one with --sonic-curve. {suggest(name, curves)}", path)
    units = [_spelt(item.unit) for item in (log.curves[0], curves[name])]
    if kind_of(units[0]) != "length" or kind_of(units[1]) not in ("slowness", "velocity"):
        cause = f"the units of its depth and of {name} are '{units[0]}' and '{units[1]}'"
        raise InputError(cause, "Give a length, and a slowness or velocity such as US/F", path, "section ~Curve")
    values = np.asarray(curves[name].data) if curves[name].data.dtype.kind == "f" else np.full(depth.size, np.nan)
    if not (good := np.isfinite(depth) & np.isfinite(values) & (values > 0)).any():
        raise InputError(f"{name} holds no positive numbers", "Name another curve with --sonic-curve", path)
    is_slowness, order = kind_of(units[1]) == "slowness", np.argsort(depth[good])
    values = values[good][order] * factor(units[1], "slowness" if is_slowness else "velocity")
    return depth[good][order] * factor(units[0], "length"), values if is_slowness else 1 / values, name


def las_text(depth: Array, depth_unit: str, curves: Mapping[str, tuple[Array, str, str]]) -> str:
    """A LAS 2.0 file. Each curve is its values, unit and description."""
    log, text = _lasio().LASFile(), io.StringIO()
    log.append_curve("DEPT", depth, unit=depth_unit, descr="vertical depth")
    for name, (values, unit, description) in curves.items():
        log.append_curve(name, values, unit=unit, descr=description)
    log.write(text, version=2.0, fmt="%.8g")
    return text.getvalue()


def _spelt(unit: str) -> str:
    """LAS files write feet as F."""
    return "/".join("ft" if part == "f" else part for part in unit.strip().lower().split("/"))


def _lasio() -> Any:
    try:
        import lasio
    except ImportError:
        raise InputError("LAS logs need the lasio package", "Install it: pip install lasio") from None
    logging.getLogger("lasio").setLevel(logging.ERROR)
    return lasio
