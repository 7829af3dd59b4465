"""What the commands print, and the options that they share."""

import re
import shutil
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bayesaniso.spec.base import Spec

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130

Model = Annotated[Path, typer.Argument(help="A model file (.toml), or a bare table.", show_default=False)]
Data = Annotated[Path | None, typer.Option(help="A table to use in place of the model's data file.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result. [default: the model's, or 0]")]
Draws = Annotated[int | None, typer.Option(help="Exactly this many draws a chain. [default: until converged]")]
Chains = Annotated[int | None, typer.Option(help="The number of chains. [default: the model's, or 4]")]
Errors = Annotated[
    str | None,
    typer.Option(help="field (shared, and sized from the data) or independent. [default: the model's, or field]"),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what an earlier command wrote there.")]


def say(text: str, *, error: bool = False) -> None:
    """Print plain text. A user's control characters must not drive the terminal."""
    typer.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), err=error)


def announce(spec: "Spec", quiet: bool) -> None:
    """Before any work: what was understood, or when quiet, only the warnings."""
    if not quiet:
        say(spec.describe(warnings=False) + "\n")
    for warning in spec.warnings:
        say(f"Warning: {warning}", error=True)


def say_verdict(answers: Mapping[str, str]) -> None:
    width = min(shutil.get_terminal_size().columns, 110)
    say("\n" + "\n".join(textwrap.fill(f"{q} {a}", width, subsequent_indent="  ") for q, a in answers.items()) + "\n")
