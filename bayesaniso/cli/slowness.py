"""`bayesaniso slowness`: walkaway traveltimes to slowness vectors."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from bayesaniso.errors import InputError

if TYPE_CHECKING:
    from bayesaniso.io.tables import Table

_READING = "Reading the picks"


def slowness(
    picks: Annotated[Path, typer.Argument(help="The direct arrivals of a walkaway VSP.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    depth: Annotated[
        list[str] | None,
        typer.Option(help="In the picks' length unit. Repeat it, or write 800,900,1000.", show_default="all"),
    ] = None,
    levels: Annotated[int, typer.Option(help="How many of the nearest receiver depths serve each depth.")] = 5,
    scenario: Annotated[int, typer.Option(help="Keep 1: all components; 2: p1 and p2 for P only; 3: p3 only.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    length_unit: Annotated[str, typer.Option(help="For headers that give none.", rich_help_panel=_READING)] = "",
    time_unit: Annotated[str, typer.Option(help="For headers that give none.", rich_help_panel=_READING)] = "",
    columns: Annotated[str, typer.Option(help="Names by position, with commas.", rich_help_panel=_READING)] = "",
    elevation: Annotated[bool, typer.Option("--elevation", help="z is positive up.", rich_help_panel=_READING)] = False,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.", rich_help_panel=_READING)] = None,
    receiver_survey: Annotated[
        Path | None, typer.Option(help="The deviation survey, for receiver_md.", rich_help_panel=_READING)
    ] = None,
) -> None:
    """Turn walkaway traveltimes into slowness vectors with their errors, ready for `fit`."""
    from bayesaniso.io.tables import read_table
    from bayesaniso.io.text import counted
    from bayesaniso.slowness import estimate_slowness

    _check_output(out, [picks, receiver_survey], force)
    depths = _depths(depth or ["all"])
    try:
        table = read_table(
            picks,
            columns=[name.strip() for name in columns.split(",")] if columns else None,
            units={kind: unit for kind, unit in (("length", length_unit), ("time", time_unit)) if unit},
            vertical="elevation" if elevation else "depth",
            sheet=sheet,
            receiver_survey=receiver_survey,
        )
    except InputError as error:
        raise _with_flags(error) from None
    estimate = estimate_slowness(table, depths, levels=levels, scenario=scenario)
    _write(estimate.table, out)
    for note in (*table.notes, *estimate.notes):
        typer.echo(note)
    for warning in (*table.warnings, *estimate.warnings):
        typer.echo(f"Warning: {warning}", err=True)
    frame = estimate.table.frame
    typer.echo(f"Wrote {len(frame):,} {estimate.table.kind} at {counted(frame['depth'].nunique(), 'depth')} to {out}.")


def _depths(options: list[str]) -> list[float] | None:
    words = [word for option in options for word in option.replace(",", " ").split()]
    if [word.lower() for word in words] == ["all"]:
        return None
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f"--depth is '{' '.join(options)}'", "Give numbers with no unit, or 'all'") from None


def _with_flags(error: InputError) -> InputError:
    """The reader's remedies name keys of a model file, and this command has flags in their place."""
    remedy = re.sub(r"`(length|time)` under \[units\]", r"--\1-unit", error.remedy)
    remedy = re.sub(r"`(\w+)` under \[data\]( in the model file)?", lambda key: f"--{key[1].replace('_', '-')}", remedy)
    return InputError(error.cause, remedy, error.file, error.where)


def _check_output(out: Path, inputs: list[Path | None], force: bool) -> None:
    if out.is_dir():
        raise InputError("it is a folder", "Give --out the name of a CSV file", out)
    if out.suffix.lower() in (".xlsx", ".xls"):
        raise InputError("the table is written as CSV", "End the name with .csv", out)
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError("it is also an input", "Give --out another name", out)
    if out.exists() and not force:
        raise InputError("it exists already", "Give --out another name, or add --force to replace it", out)


def _write(table: "Table", out: Path) -> None:
    """The file appears whole or not at all."""
    from bayesaniso.io.tables import write_table

    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=out.parent, prefix=".bayesaniso-") as folder:
            draft = Path(folder, out.name)
            write_table(table.frame, table.units, draft)
            draft.replace(out)
    except OSError as error:
        raise InputError(f"it cannot be written ({error.strerror})", "Give --out another place", out) from None
