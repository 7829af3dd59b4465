"""A program written against a release keeps working.

Each file in released/ lists a release's public names with their arguments. It is never changed; a new release adds one,
which `python tests/test_released_names.py` prints.
"""

import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import bayesaniso as ba
from bayesaniso.cli import app

RELEASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "released").glob("*.json")}
STUDIES = "calibration:Calibration comparison:Comparison design:Design levels:Levels sensitivity:Sensitivity"


def arguments_of(thing):
    """Each argument as [name, kind, default]; None for what takes none."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or thing is ba.ops.FlatTraveltimes:
        return None
    found = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def commands():
    """For each command, its flags and positional arguments, and whether each is required."""
    return {
        name: {option: parameter.required for parameter in command.params for option in parameter.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def breaks(old, new):
    """What a call written for the `old` arguments would now trip over."""
    by_name, names = {argument[0]: argument for argument in new}, {argument[0] for argument in old}
    positional = [[name for name, kind, _ in side if kind.startswith("POSITIONAL")] for side in (old, new)]
    found = [name for name, kind, default in old if default is not None and by_name.get(name, [0] * 3)[2] != default]
    found += names - set(by_name)
    found += [name for name, kind, default in new if name not in names and default is None and "VAR" not in kind]
    return sorted({*found, *["order"] * (positional[1][: len(positional[0])] != positional[0])})


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_takes_its_arguments(release):
    faults = {}
    for name, old in RELEASES[release]["names"].items():
        new = arguments_of(pkgutil.resolve_name(name))
        if old is not None and (found := breaks(old, new)):
            faults[name] = found
    assert faults == {}


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_command_takes_its_flags(release):
    now = commands()
    for name, old in RELEASES[release]["commands"].items():
        assert set(old) <= set(now[name])
        assert {flag for flag, required in now[name].items() if required} <= {flag for flag in old if old[flag]}


@pytest.mark.parametrize("problem", ["layered", "tti", "stiffness", "grid"])
def test_a_problems_figures_can_be_the_first_import(problem):
    assert subprocess.run([sys.executable, "-c", f"import bayesaniso.report.{problem}"]).returncode == 0


def test_a_break_is_noticed():
    old = arguments_of(lambda a, b=1, *, c=2: None)
    assert breaks(old, arguments_of(lambda a, b=1, d=0, *, c=2, e=3: None)) == []
    assert breaks(old, arguments_of(lambda a, d=0, b=1, *, c=2: None)) == ["order"]
    assert breaks(old, arguments_of(lambda a, b=2, *, e: None)) == ["b", "c", "e"]


def public_names():
    def functions(module):
        members = inspect.getmembers(pkgutil.resolve_name(f"bayesaniso.{module}"), inspect.isfunction)
        return [(name, f) for name, f in members if name[0] != "_" and f.__module__.startswith("bayesaniso")]

    names = [f"bayesaniso:{name}" for name in ba.__all__]
    for module in ("ops", "elasticity", "slowness"):
        names += [f"bayesaniso.{module}:{name}" for name in pkgutil.resolve_name(f"bayesaniso.{module}").__all__]
    names += [f"bayesaniso.io.tables:{name}" for name in ("read_table", "write_table")]
    names += [f"bayesaniso.elasticity.ellipses:{name}" for name, _ in functions("elasticity.ellipses")]
    for module in ("layered", "tti", "stiffness", "grid"):
        figures = [
            name for name, f in functions(f"report.{module}") if "Figure" in str(f.__annotations__.get("return"))
        ]
        names += [f"bayesaniso.report.{module}:{name}" for name in figures if name != "panels"]
    studies = [f"bayesaniso.studies.{study}" for study in STUDIES.split()]
    for name in [name for name in names if inspect.isclass(pkgutil.resolve_name(name))] + studies:
        kind = pkgutil.resolve_name(name)
        own = {key for base in kind.__mro__ if base.__module__.startswith("bayesaniso") for key in vars(base)}
        names += [f"{name}.{key}" for key in sorted(own) if key[0] != "_" and "Traveltimes" not in name]
    return {name: arguments_of(pkgutil.resolve_name(name)) for name in names}


if __name__ == "__main__":
    groups = {"names": public_names(), "commands": commands()}
    lines = {key: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in g.items()) for key, g in groups.items()}
    print("{" + ",\n".join(f'"{key}": {{\n{body}\n}}' for key, body in lines.items()) + "}")
