"""The richer model that a run suggests, where the picks show clearly what its own one lacks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import tomli_w
import xarray as xr

from bayesaniso.earth.layers.interfaces import Face
from bayesaniso.earth.layers.media.base import MANY_LAYERS
from bayesaniso.errors import InputError
from bayesaniso.problems.layered.spec import LayeredSpec
from bayesaniso.report.lacks import Found, found_in, leaning

_LEAST_SPREAD = 5.0  # degrees, in a suggested prior of the tilt. Layers differ, and the detected tilt is their average
_UNIFORM = {"gradient": False, "extent": None}  # gradients are traced only in level, upright layers

Keys = dict[str, object]


class _Change(NamedTuple):
    """A change to a model file, in `words` and as keys for `[earth]` and `[priors]`. A key that is None is removed."""

    words: str
    earth: Keys
    priors: Keys = {}  # noqa: RUF012


def suggestion_group(spec: LayeredSpec, tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """The group `suggestion`, for the strongest lack that a model file can mend. It is one that loads."""
    for found in found_in(tree):
        for change in _CHANGES[found.name](spec, tree, found) if found.name in _CHANGES else ():
            try:
                spec.with_file(spec.file.parse(document := _document(spec, change)), checked=True)
            except InputError:
                continue
            text = f"# The model of this run, {change.words}.\n{tomli_w.dumps(document)}"
            return {"suggestion": xr.Dataset(attrs={"model": text, "change": f"which is this model {change.words}"})}
    return {}


def _document(spec: LayeredSpec, change: _Change) -> Keys:
    """The user's own keys, for the tables as the run folder holds them. The defaults are chosen afresh."""
    own, written = spec.file.model_dump(exclude_none=True, exclude_unset=True), spec.to_document()
    priors = {name: prior for name, prior in spec.written_priors.items() if name in spec.file.priors}
    earth = {key: value for key, value in (own.get("earth", {}) | change.earth).items() if value is not None}
    document: Keys = {key: own[key] for key in ("noise", "geometry") if key in own}
    document |= {key: written[key] for key in ("data", "units", "logs") if key in written}
    document = {"problem": spec.problem, **document, "earth": earth, "priors": priors | change.priors}
    return {key: value for key, value in document.items() if value != {}}


def _shown(spec: LayeredSpec, length: float) -> float:
    return float(f"{spec.user_units.shown(length, 'km'):.6g}")


def _beds(spec: LayeredSpec) -> list[Face] | None:
    """The stated interfaces, or the sharp ones among those that the picks chose. None if they are too many."""
    faces = [face for face in spec.earth.interfaces if face.sharp or not spec.earth.is_placed]
    return faces if len(faces) < MANY_LAYERS else None


def _layered(interfaces: list[object]) -> Keys:
    return {"interfaces": interfaces, "top": None, "base": None, "thickness": None}


def _few_layers(spec: LayeredSpec, beds: list[Face]) -> Keys:
    """The keys for uniform layers between those beds."""
    listed: list[object] = [{"depth": _shown(spec, f.depth), "depth_sigma": _shown(spec, f.depth_sigma)} for f in beds]
    return _UNIFORM | (_layered(listed) if spec.earth.is_placed else {})


def _media(spec: LayeredSpec, name: str) -> str | list[str]:
    """Give the medium `name` to every layer, except water and those that the user made isotropic beside others."""
    media = spec.earth.stack.media
    mixed = not all(medium.isotropic for medium in media)
    names = [medium.name if medium.fluid or (medium.isotropic and mixed) else name for medium in media]
    return name if set(names) == {name} else names


def _tilted(spec: LayeredSpec, tilt: np.ndarray, sd: float) -> tuple[Keys, Keys]:
    """The medium and the priors of an axis near this tilt, whose parts along x and y are in degrees."""
    size, earth = float(np.hypot(*tilt)), spec.earth
    if earth.stack.having("isotropic").all():
        return {}, {}
    spread = round(max(_LEAST_SPREAD, 2 * sd, size / 2), 1)
    if not earth.stack.three_d:
        medium = _media(spec, "tilted-elliptical" if earth.medium.elliptical else "tti")
        return {"medium": medium}, {"tilt": _normal(tilt[0], spread)}
    azimuth = _normal(np.degrees(np.arctan2(tilt[1], tilt[0])) % 360, min(np.degrees(spread / size), 60))
    return {"medium": _media(spec, "tti")}, {"tilt": _normal(size, spread), "azimuth": azimuth}


def _normal(mean: float, sd: float) -> Keys:
    return {"distribution": "Normal", "mu": round(float(mean), 1), "sigma": round(float(sd), 1)}


def _tilt(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
    if (beds := _beds(spec)) is not None:
        medium, priors = _tilted(spec, *leaning(tree, found))
        yield _Change("with uniform layers whose axes tilt", _few_layers(spec, beds) | medium, priors)


def _dip(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
    """The stated depths may hold anywhere across the survey, so each plane may also move up or down."""
    (dip, sd), beds, (left, right) = leaning(tree, found), _beds(spec), spec.earth.interfaces.ends
    if beds is None or (beds and spec.earth.stack.three_d):  # planes dip along x alone
        return
    slope, (medium, priors) = np.tan(np.radians(dip[0])), _tilted(spec, -dip, sd)
    shape = {"shape": "plane", "dip": round(float(dip[0]), 1), "dip_sigma": round(max(2 * sd, 1.0), 1)}
    leeway = abs(slope) * (right - left) / 2
    planes: list[object] = [
        shape | {"depth": _shown(spec, f.depth - slope * (left + right) / 2), "depth_sigma": _shown(spec, leeway)}
        for f in beds
    ]
    if planes or medium:
        yield _Change("with uniform layers that dip", _UNIFORM | _layered(planes) | medium, priors)


def _lateral(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
    is_curved = (abs(found.mean) > 3 * found.sd)[found.mean.size // 2 :].any()
    if (beds := _beds(spec)) is not None:
        words = "with velocities that change sideways, and not with depth, in each layer"
        yield _Change(words, _few_layers(spec, beds) | {"lateral_order": 2 if is_curved else 1})


def _interface_depths(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
    sigma = _shown(spec, float(np.hypot(found.mean, found.sd).max()))
    moving: list[object] = [{"depth": _shown(spec, face.depth), "depth_sigma": sigma} for face in spec.earth.interfaces]
    yield _Change("with interfaces that may move", _layered(moving))


def _layer(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
    earth, depth = spec.earth, float(found.place[0])
    k, listed = int(np.searchsorted(earth.interfaces.depths, depth)), earth.layering["interfaces"]
    assert isinstance(listed, list)  # the user's, or those that were chosen for a bare table
    room = np.min(abs(np.append(earth.interfaces.depths, earth.stack.edges[[0, -1]]) - depth))
    new = {"depth": _shown(spec, depth), "depth_sigma": _shown(spec, min(room / 4, np.ptp(earth.stack.edges) / 40))}
    keys = _layered([*listed[:k], new, *listed[k:]])
    if isinstance(media := spec.file.earth.medium, list):
        keys["medium"] = [*media[: k + 1], *media[k:]]
    yield _Change("with a further interface", keys)


def _medium_among(*names: str) -> Callable[[LayeredSpec, xr.DataTree, Found], Iterator[_Change]]:
    def changes(spec: LayeredSpec, tree: xr.DataTree, found: Found) -> Iterator[_Change]:
        for name in names:
            yield _Change(f"with {name} layers", {"medium": _media(spec, name)})

    return changes


_CHANGES = {
    "axis_tilt_sigma": _tilt,
    "bed_dip_sigma": _dip,
    "sideways_change_sigma": _lateral,
    "interface_depth_sigma": _interface_depths,
    "layer": _layer,
    "anisotropy": _medium_among("elliptical", "vti"),
    "anellipticity": _medium_among("vti"),
    "azimuthal_anisotropy": _medium_among("orthorhombic"),
}
