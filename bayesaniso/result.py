"""What a fit returns."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesaniso.errors import InputError, suggest
from bayesaniso.io import run
from bayesaniso.io.las import sonic_group
from bayesaniso.io.tables import write_table
from bayesaniso.report import reading, summary
from bayesaniso.report.contract import report_of
from bayesaniso.spec.base import DATA_FILE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A posterior. All that it knows is in `tree`, an `xarray.DataTree` in ArviZ's layout, in km, s and degrees."""

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree

    @property
    def converged(self) -> bool:
        return bool(self.tree.attrs["converged"])

    def summary(self) -> pd.DataFrame:
        """One row a parameter, in the user's units: what summary.csv holds."""
        return summary.summary(self.tree)[summary.COLUMNS]

    def verdict(self) -> dict[str, str]:
        """The report's questions, and its answers in plain words."""
        from bayesaniso.report.page import answers_in, findings_of

        return answers_in(findings_of(self.tree))

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures."""
        from bayesaniso.report.page import figures_of

        return list(figures_of(self.tree))

    def figure(self, name: str) -> "Figure":
        """One of `figures`, as a matplotlib figure."""
        from bayesaniso.report.page import figures_of

        if name not in (figures := figures_of(self.tree)):
            raise InputError(f"this result has no figure '{name}'", suggest(name, figures))
        return figures[name](self.tree)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write a run folder, whole or not at all. With `force` it replaces an earlier run, and only a run."""
        with run.whole_folder(Path(folder), force) as draft:
            for name, contents in self._files().items():
                (draft / name).write_bytes(contents)

    def export(
        self, file: str | Path, *, draws: bool = False, density: float | None = None, force: bool = False
    ) -> None:
        """Write the mean model with intervals, or the `draws`, as .csv or .xlsx; layers as a .las log; or the stiffness
        as a 6 x 6 table in GPa (.txt), which takes a `density` in kg/m3 if the run has none."""
        from bayesaniso.report.export import exported

        path = Path(file)
        run.check_file(path, force)
        try:
            contents = exported(self.tree, path.suffix.lower(), draws, density)
        except InputError as error:
            raise InputError(error.cause, error.remedy, path) from None
        run.write_file(path, contents)

    def with_sonic(self, file: str | Path, curve: str | None = None) -> "Result":
        """This layered result with a LAS sonic log drawn in its report. The log must share the picks' datum."""
        tree = self.tree.copy()
        tree["sonic"] = xr.DataTree(sonic_group(Path(file), curve, report_of(tree).layer_depths(tree)))
        return Result(tree)

    def _files(self) -> dict[str, bytes]:
        from bayesaniso.report.page import run_page

        tree, data = self.tree, io.StringIO()
        write_table(reading.table_of(tree), reading.listed_in(tree, "column_units"), data)
        texts = {
            "summary.csv": self.summary().to_csv(float_format="%.8g", lineterminator="\n"),
            "model.toml": tree.attrs["model"],
            DATA_FILE: data.getvalue(),
            "report.html": run_page(tree),
            **report_of(tree).files(tree),
        }
        return {run.POSTERIOR: run.tree_bytes(tree)} | {name: text.encode() for name, text in texts.items()}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        table = self.summary()[["unit", "mean", "sd", "q05", "q95", "svd_sd"]]
        return f"Result of the {self.tree.attrs['problem']} problem, {state}\n{table}"

    def _repr_html_(self) -> str:
        from bayesaniso.report.page import run_page

        return run_page(self.tree, brief=True)


def open_result(folder: str | Path) -> Result:
    """Open a run folder that `fit` or `Result.save` wrote."""
    return Result(run.read_tree(Path(folder)))
