"""Fit and score every reference case: `make cases`, or `make cases ARGS="vsp tti"` for those whose names match.

Each fit is a whole `bayesaniso fit` process with default settings. The cases live in ../shared, outside the project.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import SHARED, fit_command, measure


def run_case(case: Path) -> bool:
    with tempfile.TemporaryDirectory() as run:
        status, messages, seconds, cpu, megabytes = measure(fit_command(case / "model.toml", run))
        score = f"exit {status}: {messages.strip().splitlines()[-1]}" if status else ""
        if status in (0, 3):
            scored = subprocess.run([sys.executable, SHARED / "score.py", case, run], capture_output=True, text=True)
            score += "; ".join(scored.stdout.splitlines()) or scored.stderr
    print(f"{case.name:<30}{seconds:>8.0f}{cpu:>8.0f}{megabytes:>8.0f}  {score}", flush=True)
    return score == "passes"


def main(patterns: list[str]) -> None:
    cases = [truth.parent for truth in sorted(SHARED.glob("*/*/truth.json"))]
    if not (cases := [case for case in cases if not patterns or any(text in case.name for text in patterns)]):
        sys.exit("No such case in ../shared.")
    print(f"{'case':<30}{'wall s':>8}{'CPU s':>8}{'MB':>8}  score")
    passed = [run_case(case) for case in cases]
    print(f"{sum(passed)} of {len(passed)} cases pass")
    sys.exit(not all(passed))


if __name__ == "__main__":
    main(sys.argv[1:])
