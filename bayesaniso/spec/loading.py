"""From files, or from a DataFrame and keywords, to a problem's spec."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesaniso.catalogue import PROBLEMS, part_of
from bayesaniso.errors import InputError
from bayesaniso.io.checkshots import SETTINGS
from bayesaniso.io.tables import Table, read_table
from bayesaniso.io.text import read_text
from bayesaniso.spec.base import Spec
from bayesaniso.spec.sections import ModelFile

Keys = Mapping[str, Mapping[str, Any]]


def load_spec(
    path: str | Path,
    data: str | Path | None = None,
    *,
    errors: str | None = None,
    keys: Keys | None = None,
    **options: bool,
) -> Spec:
    """Read a model file, or a bare table. The options are `make_spec`'s.

    `data` and `errors` replace the model's, as do the `keys` of its sections, such as {"units": {"time": "ms"}}.
    """
    path, keys = Path(path), plain(keys or {})
    if path.suffix.lower() != ".toml":
        file, table = load_parts(path, data, keys=keys)
        return spec_class(file.problem)(file.with_errors(errors), table)
    document = read_toml(path)
    for name, given in keys.items():
        if isinstance(section := document.get(name, {}), dict):
            document[name] = section | given
    return make_spec(document, None if data is None else Path(data), path, errors=errors, **options)


def load_parts(
    path: Path, data: str | Path | None = None, keep: str = "", keys: Keys | None = None
) -> tuple[ModelFile, Table]:
    """A model file, or the default for a bare table, and its table, not yet joined. `keep` names a further column."""
    if path.suffix.lower() == ".toml":
        file, source = _parsed(read_toml(path), None if data is None else Path(data), path)
        return file, _read(file, source, path.parent, False, keep)
    if data is not None:
        raise InputError("a table was given in place of a model file, and another as data", "Give just one", path)
    table = _read(ModelFile.parse({"problem": "", **(keys or {})}), path, Path(), False, keep)
    kinds = [kind for kind in map(spec_class, PROBLEMS) if table.kind in kind.measured]
    kind = next((kind for kind in kinds if kind.claims(table)), kinds[0])
    note = f"With no model file, the {kind.problem} problem and its defaults are assumed."
    return kind.File.parse({"problem": kind.problem, **(keys or {})}), replace(table, notes=(note, *table.notes))


def make_spec(
    document: Mapping[str, Any],
    source: Path | pd.DataFrame | None,
    path: Path | None = None,
    *,
    errors: str | None = None,
    geometry_only: bool = False,
    planned: bool = False,
) -> Spec:
    """Join a model file's contents with its table. Files that it names are relative to `path`.

    With `geometry_only` the table's measurements are not needed. With `planned` they may be missing altogether, if
    the model has a `[truth]`.
    """
    name, folder = (str(path), path.parent) if path else (None, Path())
    file, source = _parsed(document, source, path)
    file, kind = file.with_errors(errors), spec_class(file.problem)
    if planned and file.truth:
        table = _read(file, source, folder, True)
        column = "a1" if table.kind == "waves" else kind.measured.get(table.kind)  # their slownesses are the geometry
        if column not in table.frame or table.frame[column].isna().all():
            return kind(file, table, name, checked=False)
    return kind(file, _read(file, source, folder, geometry_only), name, checked=not geometry_only)


def spec_class(problem: Any) -> type[Spec]:
    return part_of(problem, "spec")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Put text in straight quotes, write decimals with a point, and use / in paths"
        raise InputError(f"it is not valid TOML: {error}", remedy, path) from None


def _parsed(
    document: Mapping[str, Any], source: Path | pd.DataFrame | None, path: Path | None
) -> tuple[ModelFile, Path | pd.DataFrame]:
    """A validated model file, and where its table is."""
    name = str(path) if path else None
    try:
        file = spec_class(document.get("problem")).File.parse(plain(document))
    except InputError as error:
        raise InputError(error.cause, error.remedy, name, error.where) from None
    if source is not None:
        return file, source
    if file.data.file is None:
        raise InputError("no table is named", 'Add file = "..." under [data]', name, "key data.file")
    return file, (path.parent if path else Path()) / file.data.file


def _read(file: ModelFile, source: Path | pd.DataFrame, folder: Path, geometry_only: bool, keep: str = "") -> Table:
    data = file.data
    table = read_table(
        source,
        columns=data.columns,
        units=file.units.model_dump(exclude_none=True),
        vertical=data.vertical or "depth",
        geometry_only=geometry_only,
        keep=[keep] if keep else [],
        sheet=data.sheet,
        source_survey=folder / data.source_survey if data.source_survey else None,
        receiver_survey=folder / data.receiver_survey if data.receiver_survey else None,
        checkshot=data.model_dump(include=set(SETTINGS), exclude_none=True),
    )
    return file.completed(table, folder)


def plain(value: Any) -> Any:
    """Keywords from Python as the plain values that TOML gives."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
