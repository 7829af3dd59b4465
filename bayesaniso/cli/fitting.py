"""`fit` and `demo`."""

import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesaniso.cli.messages import (
    NOT_CONVERGED,
    Chains,
    Data,
    Datum,
    Draws,
    Errors,
    Force,
    LengthUnit,
    Method,
    Model,
    Quiet,
    Seed,
    SourceDepth,
    SourceOffset,
    TimeUnit,
    announce,
    reading_keys,
    say,
    say_opening,
)
from bayesaniso.cli.studies import Scheduler, Workers, fit_levels
from bayesaniso.errors import InputError

if TYPE_CHECKING:
    from bayesaniso.result import Result

Run = Annotated[Path, typer.Option(help="The run folder to write.")]

_CUT_SHORT = ("interrupt", "time")


def fit(
    model: Model,
    out: Run = Path("run"),
    data: Data = None,
    seed: Seed = None,
    draws: Draws = None,
    chains: Chains = None,
    quiet: Quiet = False,
    force: Force = False,
    sonic: Annotated[
        Path | None, typer.Option(help="A sonic log, in LAS or a table, to draw over the layers' velocities.")
    ] = None,
    sonic_curve: Annotated[str | None, typer.Option(help="Its curve. [default: DT or the like]")] = None,
    by: Annotated[str | None, typer.Option(help="One fit for each value of this column, such as depth.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    errors: Errors = None,
    length_unit: LengthUnit = None,
    time_unit: TimeUnit = None,
    datum: Datum = None,
    source_offset: SourceOffset = None,
    source_depth: SourceDepth = None,
    sampler: Method = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a fit that was stopped or killed.")] = False,
) -> None:
    """Sample the posterior of a model, and write a run folder with its report."""
    keys = reading_keys(length_unit, time_unit, datum=datum, source_offset=source_offset, source_depth=source_depth)
    if by is not None:
        from bayesaniso.spec.levels import load_levels

        if sonic:
            raise InputError("--sonic draws over one fit, and --by makes many", "Leave out one of them")
        options = {"seed": seed, "draws": draws, "chains": chains, "sampler": sampler}
        fit_levels(load_levels(model, data, by, keys, errors), by, out, force, quiet, workers, scheduler, **options)
        return
    if workers is not None or scheduler:
        raise InputError("--workers and --scheduler share out the fits of --by", "Add --by COLUMN, or leave them out")

    with _importing():
        from bayesaniso.io.checkpoint import ROUNDS, checkpoint_of, discard
        from bayesaniso.io.las import sonic_group
        from bayesaniso.io.run import check_output
        from bayesaniso.spec.loading import load_spec

    spec = load_spec(model, data, errors=errors, keys=keys)
    spec.file.sampler.updated(sampler, seed=seed, draws=draws, chains=chains)  # refuses bad values before any work
    kept = checkpoint_of(out)
    force = (resume and _resumes(out, kept, quiet)) or force
    check_output(out, force)
    if sonic:
        sonic_group(sonic, sonic_curve, spec.layer_depths, spec.table.reading)  # likewise
    announce(spec, quiet)

    with _importing():
        from bayesaniso.problems.base import problem_of

    problem = problem_of(spec)
    try:
        result = problem.fit(seed=seed, draws=draws, chains=chains, quiet=quiet, sampler=sampler, checkpoint=kept)
    except InputError:
        discard(kept, ROUNDS)
        raise
    if sonic:
        with warnings.catch_warnings(action="ignore"):  # the log's doubts were given before the fit
            result = result.with_sonic(sonic, sonic_curve)
    out = _save(result, out, force)
    if result.tree.attrs["ending"] not in _CUT_SHORT:
        discard(kept, ROUNDS)
    elif kept.is_dir():
        say(f"Its finished rounds are kept in {kept}. With --resume, the same command goes on from there.", error=True)
    if not quiet:
        say_opening(result.tree)
        say(f"Report: {out / 'report.html'}")
    if not result.converged:
        reasons = result.verdict()["Did it converge?"].partition(". ")[2]
        say(f"Not converged, and marked so in {out}. {reasons}", error=True)
        raise typer.Exit(NOT_CONVERGED)


def demo(
    name: Annotated[str, typer.Argument(help="A bundled model.")] = "crosswell",
    out: Run = Path("run"),
    show: Annotated[bool, typer.Option("--list", help="Name the bundled models.")] = False,
    copy: Annotated[Path | None, typer.Option(help="Copy the model into this folder, as a template.")] = None,
    seed: Seed = None,
    draws: Draws = None,
    chains: Chains = None,
    quiet: Quiet = False,
    force: Force = False,
    errors: Errors = None,
    sampler: Method = None,
) -> None:
    """Fit a bundled model."""
    from bayesaniso.io import bundled

    if show:
        say("\n".join(f"{name:<24} {title}" for name, title in bundled.titles().items()))
    elif copy:
        bundled.copy(name, copy)
        say(f"Edit {copy / 'model.toml'}, then: bayesaniso fit {copy / 'model.toml'} --out run")
    else:
        fit(bundled.model_file(name), out, None, seed, draws, chains, quiet, force, errors=errors, sampler=sampler)


def _resumes(out: Path, kept: Path, quiet: bool) -> bool:
    """Say what there is to go on from. True if `out` holds the partial run of a fit that was cut short."""
    from bayesaniso.io.checkpoint import ROUNDS, kept_in
    from bayesaniso.io.run import POSTERIOR, read_tree

    if not quiet:
        found = any(kept_in(kept, ROUNDS))
        say(f"Resuming from {kept}." if found else f"No round is kept in {kept}, so the fit starts from the beginning.")
    return (out / POSTERIOR).is_file() and read_tree(out).attrs["ending"] in _CUT_SHORT


def _save(result: "Result", out: Path, force: bool) -> Path:
    """Save in `out`, or beside it if the draws are partial and a run is there, or if another has taken the place."""
    from bayesaniso.io.run import beside, holds_files

    if result.tree.attrs["ending"] == "interrupt" and holds_files(out):
        out, force = beside(out, "interrupted"), False
    with _rescuing(result, out):
        try:
            result.save(out, force=force)
            return out
        except InputError as error:
            if not holds_files(out):
                raise
            refusal = error
        result.save(spare := beside(out, "new"))
    raise InputError(refusal.cause, f"This fit is saved in {spare} instead", refusal.file)


@contextmanager
def _rescuing(result: "Result", out: Path) -> Iterator[None]:
    """Whatever stops a fit from being saved, even a fault in drawing its report, must not cost its draws."""
    from bayesaniso.io.run import rescue

    try:
        yield
    except BaseException:
        if kept := rescue(result.tree, out):
            reader = "bayesaniso.open_result" if kept.suffix == ".nc" else "numpy.load"
            say(f"The run was not saved, but its draws are kept in {kept}, which {reader} opens.", error=True)
        raise


@contextmanager
def _importing() -> Iterator[None]:
    """What imports create lasts as long as the process, so the garbage collector is spared from looking through it."""
    was_on, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_on:
            gc.enable()
