"""The CPU time of default fits of ordinary surveys, over that of the demo: `make bench ARGS=ordinary`.

SEED and SURVEYS in the environment choose others. Each fit is a whole command, and is cut short after MINUTES.
"""

import os
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import tomli_w
from measuring import Usage, fit_command, measure
from ordinary_surveys import KINDS, Job, checkshot, offset_vsp

DEMO = Path(__file__).resolve().parents[1] / "models/crosswell/model.toml"
MINUTES = os.environ.get("MINUTES", "3")


def written(job: Job, folder: Path) -> Path:
    """The file that a user would fit: the bare table, unless the job needs a model file."""
    for name, table in job.tables.items():
        (folder / name).write_text(table if isinstance(table, str) else table.to_csv(index=False))
    if not any(job.sections.values()):
        return folder / "picks.csv"
    data = job.sections.get("data", {})
    data = data if isinstance(data, list) else {"file": "picks.csv", **data}
    document = {"problem": "layered", **job.sections, "data": data, "units": {"length": "m"}}
    (folder / "model.toml").write_text(tomli_w.dumps(document))
    return folder / "model.toml"


def cost(source: Job | Path) -> Usage:
    """What the whole command uses, from the file to the saved run with its report."""
    with tempfile.TemporaryDirectory() as scratch:
        path = source if isinstance(source, Path) else written(source, Path(scratch))
        return measure(["timeout", f"{MINUTES}m", *fit_command(path, Path(scratch) / "run")[:-2]])


def demo_cost() -> float:
    return min(cost(DEMO).cpu for _ in range(3))  # the first may compile the kernels


def line(use: Usage, demo: float, words: str) -> str:
    ending = {0: "converged", 3: "unconverged", 124: "cut short"}.get(use.status, use.messages[-200:])
    return f"{use.cpu / demo:6.2f} {ending:12} {words}"


def ordinary() -> None:
    seed, demo, found = int(os.environ.get("SEED", "0")), demo_cost(), []
    for number in range(int(os.environ.get("SURVEYS", "66"))):
        found.append(use := cost(job := KINDS[number % len(KINDS)](np.random.default_rng([seed, number]))))
        print(f"{number:3}", line(use, demo, f"{len(job.tables['picks.csv']):5} picks, {job.words}"), flush=True)
    ratios = np.array([use.cpu for use in found]) / demo
    median, high, worst = np.quantile(ratios, [0.5, 0.95, 1])
    print(f"Over the demo's {demo:.1f} CPU s: median {median:.2f}, 95th percentile {high:.2f}, worst {worst:.2f}.")
    print(f"Of {len(found)}, {sum(not use.status for use in found)} converged and {sum(ratios <= 3)} are within 3.")


def fibre() -> None:
    """A checkshot and an offset VSP that were recorded on an optical fibre."""
    demo = demo_cost()
    for kind, channels in product((checkshot, offset_vsp), (3000, 30000)):
        job = kind(np.random.default_rng(0), channels)
        print(line(cost(job), demo, f"{channels} channels, {job.words}"), flush=True)


def files() -> None:
    """The tables and model files that FILES in the environment lists."""
    demo = demo_cost()
    for name in os.environ.get("FILES", "").split():
        print(line(cost(Path(name)), demo, name), flush=True)
