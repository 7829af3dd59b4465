"""`help` on a public name gives its arguments and an example, and the example runs."""

import contextlib
import doctest
import inspect
import pkgutil
import re

import numpy as np
import pytensor
import pytest
from test_released_names import public_names

import bayesaniso as ba
from bayesaniso.io import bundled
from bayesaniso.io.las import las_text


def documented():
    """Each public function, class and method once. Figures take a tree alone, and their docstrings are captions."""
    found = {}
    for name in public_names():
        thing = pkgutil.resolve_name(name)
        thing = getattr(thing, "fget", thing)
        member = "." in name.partition(":")[2]
        if callable(thing) and ".report." not in name and not (member and re.search("elasticity|studies", name)):
            found[thing] = name.replace("bayesaniso", "ba")
    return found | {getattr(ba.studies.base.Study, name): f"Study.{name}" for name in ("figure", "save")}


each_name = pytest.mark.parametrize("thing", documented(), ids=documented().values())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples take for granted: the demo's model and picks, its run, and a sonic log."""
    bundled.copy("crosswell", folder := tmp_path_factory.mktemp("examples"))
    ba.load(folder / "model.toml").fit(quiet=True).save(folder / "run")
    depth = np.arange(400.0, 600)
    (folder / "sonic.las").write_text(las_text(depth, "m", {"DT": (100 + 0 * depth, "us/ft", "sonic")}))
    with contextlib.chdir(folder):
        yield


@each_name
def test_it_names_its_arguments(thing):
    text = inspect.getdoc(thing)
    arguments = set() if thing is ba.ops.FlatTraveltimes else set(inspect.signature(thing).parameters)
    listed = {name for line in re.findall(r"^[*\w, ]+(?= :|$)", text, re.M) for name in re.findall(r"\w+", line)}
    assert arguments - {"self", "keywords"} <= listed and "Examples\n--------" in text


@pytest.mark.parametrize("kind", [ba.Layered, ba.TTI, ba.Stiffness, ba.Grid])
def test_a_problem_names_the_keys_of_its_model_file(kind):
    fields = kind._Spec.File.model_fields
    keys = {*fields, *(fields["earth"].annotation.model_fields if "earth" in fields else ())} - {"problem", "earth"}
    assert keys <= set(re.findall(r"\w+", " ".join(re.findall(r"^[\w, ]+(?= :)", inspect.getdoc(kind), re.M))))


@each_name
@pytest.mark.manual
def test_its_example_runs(thing, folder):
    names = dict(vars(inspect.getmodule(thing)))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, thing.__name__, None, None)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
