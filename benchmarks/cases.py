"""Fit and score every reference case: `make cases`, or `make cases ARGS="vsp tti"` for those whose names match.

Each fit is a whole `bayesaniso fit` process with default settings, once with independent errors and once with
those of the field, whose posterior may be three times as wide. Add `independent` or `field` to run only those.
The cases live in ../shared, outside the project.

In a few cases a velocity rests on the absolute times alone, so that it is as unsure as the trigger. Their limits take
the trigger to be exact. With field errors they are therefore fitted with `delay = false`, and marked by an asterisk.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w
from measuring import SHARED, Usage, fit_command, measure

WIDER = {"independent": "1", "field": "3"}
EXACT_TRIGGER = ("vsp-reflections-", "crosswell-head-waves", "crosswell-dipping", "joint-walkaway-waves")


def score(case: Path, run: Path | str, errors: str, usage: Usage) -> str:
    """`passes`, or the faults of a finished fit."""
    found = f"exit {usage.status}: {usage.messages.strip().splitlines()[-1]}" if usage.status else ""
    if usage.status in (0, 3):
        scoring = [sys.executable, SHARED / "score.py", case, run, "--wider", WIDER[errors]]
        scored = subprocess.run(scoring, capture_output=True, text=True)
        found += "; ".join(scored.stdout.splitlines()) or scored.stderr
    return found


def with_exact_trigger(case: Path, folder: Path) -> Path:
    """The model file of a copy of the case, which allows for no delay."""
    model = shutil.copytree(case, folder, copy_function=shutil.copyfile) / "model.toml"
    document = tomllib.loads(model.read_text())
    model.write_text(tomli_w.dumps(document | {"noise": document.get("noise", {}) | {"delay": False}}))
    return model


def run_case(case: Path, errors: str) -> bool:
    is_marked = errors == "field" and case.name.startswith(EXACT_TRIGGER)
    with tempfile.TemporaryDirectory() as scratch:
        model = with_exact_trigger(case, Path(scratch, "case")) if is_marked else case / "model.toml"
        usage = measure(fit_command(model, run := Path(scratch, "run"), errors))
        found = score(case, run, errors, usage)
    costs = f"{usage.wall:>8.0f}{usage.cpu:>8.0f}{usage.megabytes:>8.0f}"
    print(f"{case.name:<30}{errors + '*' * is_marked:<12}{costs}  {found}", flush=True)
    return found == "passes"


def main(patterns: list[str]) -> None:
    models, patterns = [e for e in WIDER if e in patterns] or list(WIDER), [p for p in patterns if p not in WIDER]
    cases = [truth.parent for truth in sorted(SHARED.glob("*/*/truth.json"))]
    if not (cases := [case for case in cases if not patterns or any(text in case.name for text in patterns)]):
        sys.exit("No such case in ../shared.")
    print(f"{'case':<30}{'errors':<12}{'wall s':>8}{'CPU s':>8}{'MB':>8}  score")
    passed = [run_case(case, errors) for case in cases for errors in models]
    print(f"{sum(passed)} of {len(passed)} fits pass")
    sys.exit(not all(passed))


if __name__ == "__main__":
    main(sys.argv[1:])
