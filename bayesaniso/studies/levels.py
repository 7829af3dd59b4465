"""One fit for each value of a column, such as a receiver's depth."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesaniso.errors import InputError
from bayesaniso.io.headers import QUANTITY
from bayesaniso.io.run import MANIFEST
from bayesaniso.io.tables import Table
from bayesaniso.io.text import counted, quoted, safe_folder_name
from bayesaniso.io.units import factor
from bayesaniso.problems.base import Problem
from bayesaniso.report.page import Section
from bayesaniso.report.studies import levels as report
from bayesaniso.report.studies.intervals import with_period
from bayesaniso.report.summary import COLUMNS
from bayesaniso.report.verdict import Finding
from bayesaniso.result import Result
from bayesaniso.spec.base import Spec
from bayesaniso.spec.loading import load_parts, spec_class
from bayesaniso.spec.sections import ModelFile
from bayesaniso.studies.base import Study
from bayesaniso.studies.batch import Batch

_MOST_LEVELS = 5000


def fit_by(
    model: Problem | str | Path,
    column: str,
    *,
    data: str | Path | None = None,
    errors: str | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    quiet: bool = False,
    sampler: str | None = None,
) -> "Levels":
    """Fit the rows of each value of a column as if they were a table of their own. A level that fails costs no other.

    Parameters
    ----------
    model : Problem, str or Path
        A problem, or a path as for `load`. Only a path serves for a column that the problem itself ignores, such as a
        well's name.
    column : str
        Such as "depth".
    data, errors : optional
        As in `load`.
    seed, draws, chains, sampler : optional
        As in `Problem.fit`.
    workers : int, optional
        The size of the local Dask cluster; by default one a core. With 1, or without Dask, there is none.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    checkpoint : str or Path, optional
        A folder that keeps each fit as it ends. The same call then goes on where it stopped.
    quiet : bool
        Show no progress.

    Returns
    -------
    Levels
        Its `results` hold each fit, and its `table` their summaries.

    Examples
    --------
    >>> import bayesaniso as ba
    >>> list(ba.fit_by("model.toml", "mode", errors="independent", quiet=True).results)
    ['P']
    """
    if isinstance(model, Problem):
        file, table, name = model._spec.file, model._spec.table, model._spec.name
        if column not in table.frame or data is not None:
            cause = f"this problem's table has no column {quoted(column)}" if data is None else "it has its own table"
            raise InputError(cause, "Give the path of the model file or the table in place of the problem")
    else:
        (file, table), name = load_parts(Path(model), data, column), str(model)
    options = {"seed": seed, "draws": draws, "chains": chains}
    file.sampler.updated(sampler, **options)
    file = file.model_copy(update={"sampler": file.sampler.updated(sampler)}) if sampler else file
    batch, specs = Batch(workers, scheduler, checkpoint, quiet), _specs(file.with_errors(errors), table, name, column)
    fits = batch.fit({value: spec for value, spec in specs.items() if isinstance(spec, Spec)}, **options)
    outcomes = {value: fits.get(value, str(spec)) for value, spec in specs.items()}
    if not any(isinstance(outcome, Result) for outcome in outcomes.values()):
        raise InputError("no level could be fitted", f"The first failed thus: {next(iter(outcomes.values()))}", name)
    return Levels(outcomes, column, table)


def _specs(file: ModelFile, table: Table, name: str | None, column: str) -> dict[Any, Spec | InputError]:
    specs: dict[Any, Spec | InputError] = {}
    for value, rows in table.frame.groupby(_values(table, column).to_numpy(), sort=True):
        key = value.item() if hasattr(value, "item") else value
        try:
            specs[key] = spec_class(file.problem)(file, replace(table, frame=rows), name)
        except InputError as error:
            specs[key] = error
    if len(errors := [spec for spec in specs.values() if isinstance(spec, InputError)]) == len(specs):
        raise errors[0]
    return specs


def _values(table: Table, column: str) -> pd.Series:
    """The column as the user wrote it."""
    if column not in table.frame:
        raise InputError(f"it has no column {quoted(column)}", "Name one of its columns", table.name)
    values = table.frame[column]
    if (blank := values.isna() | (values == "")).any():
        remedy = "Fill it in on every row, or remove the rows that belong to no level"
        raise InputError(f"{quoted(column)} is blank", remedy, table.name, f"line {values.index[blank][0]}")
    if column in table.units:  # twelve digits undo the rounding of a change of unit
        values = (values / factor(table.units[column], QUANTITY[column])).map(lambda x: float(f"{x:.12g}") + 0.0)
    if (count := values.nunique()) > _MOST_LEVELS or 1 < count == len(values):
        cause = f"{quoted(column)} has {count:,} values in {len(values):,} rows"
        raise InputError(cause, f"Name a column that groups the rows, into at most {_MOST_LEVELS:,} levels", table.name)
    return values


class Levels(Study):
    """The fits of `fit_by`. `save` writes each as a run folder, named by its value, beside the summary and the report.

    Attributes
    ----------
    table
        The levels' summaries, by value and parameter: what summary.csv holds.
    results
        The result for each value.
    failures
        Why the other values have none.
    """

    _TITLE = "Parameters level by level"

    def __init__(self, outcomes: Mapping[Any, Result | str], column: str, source: Table) -> None:
        self.results = {value: outcome for value, outcome in outcomes.items() if isinstance(outcome, Result)}
        self.failures = {value: outcome for value, outcome in outcomes.items() if isinstance(outcome, str)}
        summaries = [with_period(result.tree).assign(converged=result.converged) for result in self.results.values()]
        self._full = pd.concat(summaries, keys=list(self.results), names=["level"])
        self.table = self._full[[*COLUMNS, "converged"]].rename_axis([column, "parameter"])
        self._axis = report.Axis(column, source.units.get(column, "1"), list(outcomes))
        self._notes = source.notes
        self._subtitle = f"{counted(len(outcomes), 'value')} of {column} in {source.name}"

    @property
    def converged(self) -> bool:
        """Whether every level was fitted and converged."""
        return not self.failures and all(result.converged for result in self.results.values())

    def _findings(self) -> list[Finding]:
        trees = {value: result.tree for value, result in self.results.items()}
        notes = [Finding("How was the table read?", note) for note in self._notes]
        return report.findings(self._axis, self._full, trees, self.failures) + notes

    def _drawings(self) -> list[tuple[Any, ...]]:
        return [(report.log, self._axis, self._full)]

    def _sections(self) -> list[Section]:
        return report.sections(self._axis, self._full, self._folders())

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return {"summary.csv": self.table}

    def _fill(self, folder: Path) -> None:
        for value, name in self._folders().items():
            self.results[value].save(folder / name)
        super()._fill(folder)

    def _folders(self) -> dict[Any, str]:
        """Names that differ from each other and from our files, also where the file system ignores case."""
        taken, names = {"summary.csv", "report.html", MANIFEST}, {}
        for value in self.results:
            name = safe_folder_name(value)
            if name.casefold() in taken:
                name += f"-{hashlib.sha256(repr(value).encode()).hexdigest()[:8]}"
            taken.add(name.casefold())
            names[value] = name
        return names
