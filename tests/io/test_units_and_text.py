import pytest

from bayesaniso.errors import InputError
from bayesaniso.io.text import read_text, safe_cell, safe_folder_name
from bayesaniso.io.units import canonical, factor


@pytest.mark.parametrize(
    ("unit", "kind", "tidy", "value"),
    [
        ("Feet", "length", "ft", 0.0003048),
        ("msec", "time", "ms", 0.001),
        ("µs/ft", "slowness", "us/ft", 1 / 304.8),
        ("m / ns", "velocity", "m/ns", 1e6),
        ("m s-1", "velocity", "m/s", 0.001),
        ("km_per_s", "velocity", "km/s", 1),
        ("radians", "angle", "rad", 57.29577951308232),
    ],
)
def test_unit(unit, kind, tidy, value):
    assert canonical(unit, kind) == tidy
    assert factor(unit, kind) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("unit", ["m/s", "furlong", ""])
def test_wrong_unit_is_refused(unit):
    with pytest.raises(InputError, match="Use s, ms, us or ns"):
        factor(unit, "time")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_decoded(tmp_path, encoding):
    (tmp_path / "a").write_bytes('title = "Forêt de Sénart"\r\ntime = "µs"\r\n'.encode(encoding))
    assert read_text(tmp_path / "a") == 'title = "Forêt de Sénart"\ntime = "µs"\n'


def test_unreadable_path_is_an_input_error(tmp_path):
    for path, message in [(tmp_path / "absent", "no such file"), (tmp_path, "cannot be read")]:
        with pytest.raises(InputError, match=message):
            read_text(path)


def test_formulas_are_disarmed_and_numbers_are_not():
    cells = ["=A1", " @x", "-1+2", "-1.5", "well 7"]
    assert [safe_cell(cell) for cell in cells] == ["'=A1", "' @x", "'-1+2", "-1.5", "well 7"]


def test_folder_names_are_single_and_distinct():
    assert [safe_folder_name(value) for value in (900.0, -12.5, "Brønn A")] == ["900", "-12.5", "Brønn A"]
    names = [safe_folder_name(value) for value in ("..", "", "a/b", "a\\b", "a_b", "CON", "x" * 300, "x" * 301)]
    assert len(set(names)) == len(names)
    assert all(name.strip(".") and len(name) < 120 and not set(name) & set("/\\") and name != "CON" for name in names)
