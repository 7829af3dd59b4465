"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesaniso.cli.messages import NOT_CONVERGED, Force, say


def export(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    out: Annotated[Path, typer.Option(help=".csv or .xlsx; .las for a log of layers; .txt for a tensor in GPa.")],
    draws: Annotated[bool, typer.Option("--draws", help="Every draw, in place of the mean model.")] = False,
    density: Annotated[float | None, typer.Option(help="In kg/m3, for a tensor whose run has none.")] = None,
    force: Force = False,
) -> None:
    """Write the mean model with its intervals, or the draws, for other programs."""
    from bayesaniso.result import open_result

    result = open_result(run)
    result.export(out, draws=draws, density=density, force=force)
    say(f"Wrote {out}")
    if not result.converged:
        say("Warning: this run has not converged, so do not rely on what was exported.", error=True)
        raise typer.Exit(NOT_CONVERGED)
