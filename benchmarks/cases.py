"""Fit and score every reference case: `make cases`, or `make cases ARGS="vsp tti"` for those whose names match.

Each fit is a whole `bayesaniso fit` process with default settings. The cases live in ../shared, outside the project.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def measure(command: list[str]) -> tuple[int, str, float, float, float]:
    """A process's exit status, its messages, wall and CPU seconds, and peak memory in MB."""
    with tempfile.TemporaryFile("w+") as log:
        begun = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        seconds = time.perf_counter() - begun
        log.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return os.waitstatus_to_exitcode(status), log.read(), seconds, usage.ru_utime + usage.ru_stime, megabytes


def fit_command(model: Path, run: Path | str) -> list[str]:
    return [sys.executable, "-m", "bayesaniso", "fit", str(model), "--out", str(run), "--quiet", "--force"]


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
