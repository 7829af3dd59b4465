"""Machines unlike a developer's: no home folder, a narrow code page, few fonts."""

import os
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from packaging.requirements import Requirement

from bayesaniso.io.bundled import model_file
from bayesaniso.report import fonts
from bayesaniso.report.style import as_png, literal, panels


def python(*arguments, **settings):
    own = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "MPL", "PYTENSOR"))}
    return subprocess.run([sys.executable, *arguments], env=own | settings, capture_output=True)


@pytest.mark.skipif(os.name != "posix", reason="Windows always has a folder for caches")
def test_pymc_imports_with_no_writable_home(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder under a file
    script = "import bayesaniso, arviz, matplotlib.pyplot, pytensor; print(pytensor.config.compiledir)"
    ended = python("-W", "ignore::FutureWarning", "-c", script, HOME=str(tmp_path / "file/home"), TMPDIR=str(tmp_path))
    assert ended.returncode == 0 and b"not a writable" not in ended.stderr
    assert ended.stdout.decode().startswith(str(tmp_path / "bayesaniso-cache-"))


@pytest.mark.skipif(os.name != "posix", reason="Windows always has a folder for caches")
def test_caches_stay_where_they_are_wanted_and_out_of_an_open_folder(tmp_path):
    script = "import bayesaniso, os; print(os.environ.get('PYTENSOR_FLAGS'), os.environ.get('XDG_CACHE_HOME'))"
    assert python("-c", script, HOME=str(tmp_path)).stdout.split() == [b"None", b"None"]
    (open_to_all := tmp_path / f"bayesaniso-cache-{os.getuid()}").mkdir()
    open_to_all.chmod(0o777)
    (tmp_path / "file").touch()
    ended = python("-c", script, HOME=str(tmp_path / "file"), TMPDIR=str(tmp_path), PYTENSOR_FLAGS="compiledir=mine")
    flags, folder = ended.stdout.decode().split()
    assert flags == "compiledir=mine" and folder.startswith(str(tmp_path)) and folder != str(open_to_all)


def test_check_prints_any_file_name_in_any_code_page(tmp_path):
    shutil.copy(model_file("crosswell").with_name("picks.csv"), tmp_path / "井戸.csv")
    ended = python("-m", "bayesaniso", "check", tmp_path / "井戸.csv", PYTHONIOENCODING="cp1252")
    assert ended.returncode == 0 and rb"\u4e95\u6238.csv" in ended.stdout


@pytest.fixture
def only_fonts(monkeypatch):
    """Let the machine have Matplotlib's own fonts, and the files given."""

    def install(*files):
        manager = fonts.font_manager.fontManager
        monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if "mpl-data" in font.fname])
        monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: list(map(str, files)))
        fonts._installed.cache_clear()
        fonts._family_with.cache_clear()

    yield install
    fonts._installed.cache_clear()
    fonts._family_with.cache_clear()


def font_with(letter, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((0, 800)), pen.lineTo((800, 0)), pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "letter"])
    font.setupCharacterMap({ord(letter): "letter"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "letter": pen.glyph()})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "letter"], (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One Letter", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return path


def drawn(text):
    figure, (axes,) = panels()
    axes.set_yticks(np.arange(2), [literal(text), "B"])
    axes.set_ylabel(literal(text))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each box that it draws
        as_png(figure)
    return axes.get_yticklabels()[0]


def test_a_label_borrows_its_letters_from_an_installed_font(only_fonts, tmp_path):
    only_fonts(font_with("井", tmp_path / "one.ttf"))
    label = drawn("井 1")
    assert label.get_text() == "井 1" and "One Letter" in label.get_fontfamily()


def test_a_letter_that_no_font_has_is_spelt_out(only_fonts):
    only_fonts()
    with pytest.warns(UserWarning, match="Install a font"):
        assert drawn("井 é").get_text() == "<U+4E95> é"


@pytest.mark.parametrize(("package", "broken"), [("xarray", "2025.7.1"), ("h5py", "3.10.0"), ("typer", "0.15.3")])
def test_versions_that_are_known_to_fail_are_not_allowed(package, broken):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    allowed = {wanted.name: wanted.specifier for wanted in map(Requirement, project["dependencies"])}
    assert broken not in allowed[package]
