"""Today's code beside the first release: whole converged processes, in turn, with the kernels already compiled."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import CASES, Usage, fit_command, measure, show

RELEASE = "5af7492"
SLOW = [
    "crosswell-large",
    "grid-disc",
    "surface-reflections",
    "walkaway-three-layers",
    "walkaway-isotropic-gradient",
    "stiffness-scenario-2",
    "stiffness-scenario-3",
]


def release() -> None:
    """The slow cases, or those that the environment variable CASES names; and a calibration study."""
    with tempfile.TemporaryDirectory() as folder:
        project, out = Path(__file__).parents[1], Path(folder, "out")
        archive = subprocess.run(["git", "archive", RELEASE], cwd=project, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for case in os.environ.get("CASES", " ".join([*SLOW, "calibrate"])).split():
            command = _calibration(out) if case == "calibrate" else fit_command(CASES / case / "model.toml", out)
            now, then = _warmed(command, project), _warmed(command[:-2], Path(folder))  # it had no --errors
            show(f"{case} (exit {now.status})", now.wall, then.wall, "wall s", f"{RELEASE} (exit {then.status})")
            show("the same", now.megabytes, then.megabytes, "MB", "")


def _calibration(out: Path) -> list[str]:
    model = CASES / "vsp-reflections-elliptical/model.toml"
    options = ["--out", str(out), "--quiet", "--force", "--errors", "independent"]
    return [sys.executable, "-m", "bayesaniso", "calibrate", str(model), *options]


def _warmed(command: list[str], checkout: Path) -> Usage:
    """Of the code in `checkout`, after a short run that compiles its kernels."""
    command = ["env", f"PYTHONPATH={checkout}", command[0], "-P", *command[1:]]
    measure([*command, *(["--runs", "2"] if "calibrate" in command else ["--draws", "4", "--chains", "1"])])
    return measure(command)
