"""A run's model again, under other priors."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from bayesaniso.errors import InputError
from bayesaniso.io.tables import Table
from bayesaniso.io.text import quoted
from bayesaniso.report.reading import listed_in, table_of
from bayesaniso.spec.base import Spec
from bayesaniso.spec.loading import plain, read_toml, spec_class

AS_FITTED = "as fitted"
_FORM = "Write a table for each alternative, such as [tight], and under it priors as in a model file"


def alternative_specs(tree: xr.DataTree, given: str | Path | Mapping[str, Any]) -> dict[str, Spec]:
    """For each named set of priors, the run's model with those in place of its own."""
    source = None if isinstance(given, Mapping) else Path(given)
    named = read_toml(source) if source else plain(given)
    if not named:
        raise InputError("it names no alternative priors", _FORM, source)
    document, specs = tomllib.loads(tree.attrs["model"]), {}
    table = Table(table_of(tree), tree.attrs["data_kind"], listed_in(tree, "column_units"), tree.attrs["data_name"])
    chosen = _chosen_priors(document, table)
    for name, priors in named.items():
        if isinstance(priors, Mapping) and set(priors) == {"priors"}:
            priors = priors["priors"]
        if not isinstance(priors, Mapping) or not priors or "distribution" in priors:
            raise InputError("it is not a set of priors", _FORM, source, f"key {name}")
        if name == AS_FITTED:
            raise InputError(f"{quoted(name)} is the run's own name", "Choose another", source, f"key {name}")
        try:
            specs[name] = _spec(document, chosen | dict(priors), table, checked=True)
        except InputError as error:
            where = (error.where or "key priors").replace("priors", name, 1)
            raise InputError(error.cause, error.remedy, source, where) from None
    return specs


def _spec(document: Mapping[str, Any], priors: Mapping[str, Any], table: Table, *, checked: bool = False) -> Spec:
    kind = spec_class(document["problem"])
    return kind(kind.File.parse({**document, "priors": priors}), table, checked=checked)


def _chosen_priors(document: Mapping[str, Any], table: Table) -> dict[str, Any]:
    """The run's priors less its defaults, which must be free to give way: `vs0_fraction` to `vs0`, for example."""
    every = dict(document.get("priors", {}))
    with suppress(InputError):
        defaults = _spec(document, {}, table).to_document().get("priors", {})
        chosen = {name: prior for name, prior in every.items() if defaults.get(name) != prior}
        if _spec(document, chosen, table).to_document().get("priors", {}) == every:
            return chosen
    return every
