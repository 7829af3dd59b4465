"""Clocks and scales for the benchmarks, and where the reference cases are."""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = SHARED / "cases"


class Usage(NamedTuple):
    status: int
    messages: str
    wall: float
    cpu: float
    megabytes: float


def show(work: str, ours: float, theirs: float, unit: str, peer: str) -> None:
    print(f"{work:<48} {ours:>9.4g} against {theirs:>9.4g} {unit:<7} ratio {theirs / ours:>9.4g}  {peer}", flush=True)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of some repeats, with that of any forks, and the result."""
    costs = []
    for _ in range(repeats):
        begun, result = _cpu_seconds(), work()
        costs.append(_cpu_seconds() - begun)
    return min(costs), result


def measure(command: list[str]) -> Usage:
    """What a process and its forks use. Its memory is their peak together, with shared pages counted once."""
    with tempfile.TemporaryFile("w+") as log:
        # An installed package has its bytecode. Without that, every run would compile the source again.
        env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        begun, process = time.perf_counter(), subprocess.Popen(command, stdout=log, stderr=log, env=env)
        sizes, ended = [0.0], threading.Event()

        def watch() -> None:
            while not ended.wait(0.5):
                sizes.append(_megabytes(process.pid))

        threading.Thread(target=watch, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - begun
        ended.set()
        log.seek(0)
        # On Linux, ru_maxrss would begin at the size of this process.
        peak = max(sizes) or usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Usage(os.waitstatus_to_exitcode(status), log.read(), wall, usage.ru_utime + usage.ru_stime, peak)


def fit_command(model: Path, run: Path | str, errors: str = "independent") -> list[str]:
    return [
        sys.executable,
        "-m",
        "bayesaniso",
        "fit",
        str(model),
        "--out",
        str(run),
        "--quiet",
        "--force",
        "--errors",
        errors,
    ]


def _cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _megabytes(pid: int) -> float:
    with suppress(OSError, IndexError):  # it has ended, or this is not Linux
        together = sum(_megabytes_in(member, "smaps_rollup", "Pss:") for member in [pid, *_forks_of(pid)])
        return max(together, _megabytes_in(pid, "status", "VmHWM:"))
    return 0.0


def _megabytes_in(pid: int, file: str, key: str) -> float:
    return int(Path(f"/proc/{pid}/{file}").read_text().split(key)[1].split()[0]) / 2**10


def _forks_of(pid: int) -> list[int]:
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            found += [int(path.parent.name)] * (path.read_text().rpartition(")")[2].split()[1] == str(pid))
    return found
