"""What the reader drops must not change what it keeps, and a remedy must work when it is followed."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesaniso.errors import InputError
from bayesaniso.io.tables import read_table, save_table

NAMES = ["source_x", "source_z", "receiver_x", "receiver_z", "time"]
HEADER = "source_x (m),source_z (m),receiver_x (m),receiver_z (m),time (ms)"
VALUES = np.array([[0, z, 120, r, round(np.hypot(120, r - z) / 2.5, 2)] for z in (410, 430) for r in (400, 420, 460)])
ROWS = [",".join(f"{value:g}" for value in row) for row in VALUES]
CLEAN = "\n".join([HEADER, *ROWS, ""])
SPACED = CLEAN.replace(",", " ")
SENSORS = "0 -410\n0 -430\n120 -400\n120 -420\n120 -460\n"
PICKS = "".join(f"{1 + i // 3} {3 + i % 3} {time / 1000:.5f}\n" for i, time in enumerate(VALUES[:, 4]))
SGT = f"5\n# x z\n{SENSORS}6\n# s g t\n{PICKS}"


def between(text):
    return "\n".join([HEADER, *ROWS[:3], text, *ROWS[3:], ""])


def with_column(name, cell, text=CLEAN, separator=","):
    return "".join(f"{row}{separator}{cell if i else name}\n" for i, row in enumerate(text.splitlines()))


def each(text, before="", after=""):
    return "".join(f"{before}{row}{after}\n" for row in text.splitlines())


def aligned(names, form):
    return "".join("".join(form.format(cell) for cell in row) + "\n" for row in [names, *(r.split(",") for r in ROWS)])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if isinstance(content, str):
            (tmp_path / "picks").write_text(content, encoding="utf-8")
        else:
            content.parent.save(tmp_path / "picks")
        return read_table(tmp_path / "picks", **options)

    return read


def sheet_of(text):
    sheet = openpyxl.Workbook().active
    for row in text.splitlines():
        sheet.append([float(c) if c.replace(".", "").isdigit() else c or None for c in row.split(",")])
    return sheet


def assert_clean(table):
    np.testing.assert_allclose(table.frame[NAMES] * 1000, VALUES)
    assert not table.warnings


LONG_NAMES = ["Source X (m)", "Source Depth (m)", "Receiver X (m)", "Receiver Depth (m)", "First Break (ms)"]
ORDINARY = {
    "the header again behind #": between(f"# {HEADER}"),
    "the header again in other words": between("# sx [metres],sz,rx,rz,t/msec"),
    "the units again": between("# m,m,m,m,ms"),
    "a gather's name": between("# Shot 2, at 1400 ft"),
    "P waves": between("# P waves"),
    "a rule": between("#########"),
    "a remark beside a row": SPACED.replace("\n0 430", " # weak\n0 430", 1),
    "wholly behind #": each(CLEAN, "# "),
    "wholly behind # and a tab": "# VELOCITY SURVEY:\tby us\n" + each(CLEAN.replace(",", "\t"), "#\t"),
    "wholly behind %, with a row put out": each(between("%1,2,3,4,5"), "%"),
    "boxed in #": each(SPACED, "## ", " ##"),
    **{
        f"gslib {count}": f"Title\n{count}\n" + HEADER.replace(",", "\n") + SPACED[SPACED.index("\n") :]
        for count in ("5 1 1 1", "5  6 1 1 0.0 0.0 0.0 1.0 1.0 1.0", "5, 6", "5 variables")
    },
    "a title that begins with a number": f"Title\n2 wells\nby us\ntoday\n{CLEAN}",
    "no time at no offset": between("0,430,0,430,0"),
    "sgt": SGT,
    **{
        f"sgt {axes}": SGT.replace("x z", axes) for axes in ("x/m z/m", "X(m) Y(m)", "x [m] elevation [m]", "x z # GPS")
    },
    "sgt in km": SGT.replace("x z", "x/km z/km").replace("120 ", "0.12 ").replace(" -", " -0."),
    "sgt with depths": SGT.replace("x z", "x depth").replace("-", ""),
    "sgt with no axis names": SGT.replace("# x z\n", ""),
    "sgt with no names at all": SGT.replace("# x z\n", "").replace("# s g t\n", ""),
    "sgt with three unnamed axes": SGT.replace("# x z\n", "").replace(" -", " 0 -"),
    "sgt with remarks": "# line 7\n" + SGT.replace("# x z", "# surveyed\n# x z").replace("g t", "g t # by hand"),
    "sgt with words after the names": SGT.replace("g t", "g t picked by hand").replace("x z", "x z from GPS"),
    "sgt with an invalid row": f"5\n# x z\n{SENSORS}8\n# s g t valid\n1 0 0 0\n-1 9 x 0\n{each(PICKS, after=' 1')}0\n",
    "sgt with no time at no offset": SGT.replace("6\n#", "7\n#") + "2 2 0\n",
    "sgt with errors never set": f"5\n# x z\n{SENSORS}6\n# s g t err\n{each(PICKS, after=' 0')}",
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_is_read(read, form):
    table = read(ORDINARY[form])
    assert_clean(table)
    assert "sigma_time" not in table.frame


@pytest.mark.parametrize("form", ["{:<24}", "{:>24}", "{:<19}", "{:>19}"])
def test_names_of_several_words_over_aligned_columns(read, form):
    assert_clean(read(aligned(LONG_NAMES, form)))
    unknown = ["Gun east of rig", "Gun below the sea", "Tool east of rig", "Tool below the sea", "Time as picked"]
    assert_clean(read(aligned(unknown, form), columns=NAMES, units={"length": "m", "time": "ms"}))
    assert_clean(read(with_column("Curve Name", "TIME CKS", aligned(LONG_NAMES, "{:<24}"), "")))


@pytest.mark.parametrize(
    "name",
    ["error %", "err/%", "Error (%)", "sigma_time [%]", "% error", "err_pct", "error in per cent", "rel. error (%)"],
)
def test_an_error_in_per_cent(read, name):
    table = read(with_column(name, 2))
    np.testing.assert_allclose(table.frame["sigma_time"], 0.02 * table.frame["time"])
    assert table.units["sigma_time"] == "ms"


def test_per_cent_in_other_places(read):
    formatted = sheet_of(with_column("error %", 0.02))
    for cell in formatted["F"][1:]:
        cell.number_format = "0%"
    rows = each("\n".join(ROWS), after=",2")
    tables = [
        read(formatted),
        read(with_column("error", "2%")),
        read(with_column("error %", 2, SPACED, " ")),
        read(f"sx,sz,rx,rz,t,err\nm,m,m,m,ms,%\n{rows}"),
        read(with_column("quality %", 2), columns=[*NAMES, "error"]),
        read(f"5\n# x z\n{SENSORS}6\n# s g t err/%\n{each(PICKS, after=' 2')}"),
    ]
    for table in tables:
        np.testing.assert_allclose(table.frame["sigma_time"], 0.02 * VALUES[:, 4] / 1000)
    assert read("p1,p2,p3,error %\n0.3,0,0.4,2\n", units={"slowness": "s/km"}).frame["sigma_p"].item() == 0.01
    assert read("n1,n2,n3,v (km/s),sd %\n0,0,1,4,50\n").frame["sigma_velocity"].item() == 2


THOUSANDS = CLEAN.replace("460", "1.402").replace("420", "980").replace("48.", "48").replace("52.", "52")
THOUSANDS = THOUSANDS.replace("49.", "49")
#: A file, its message, and the edit that the message asks for.
REFUSED = {
    "a second header": (between(f"# {HEADER.replace('(m)', '(ft)')}"), "second header", ("# source_x (ft)", None)),
    "another order": (between("% rx,rz,sx,sz,t"), "second header", ("% rx", None)),
    "other units": (between("# ft,ft,ft,ft,s"), "second header", ("# ft", None)),
    "a bare second header": (between("sx,sz,rx,rz,t (s)"), "second header", ("sx,", None)),
    "a second header at once": (CLEAN.replace("\n", "\n# sx,sz,rx,rz,t (s)\n", 1), "second header", ("# sx", None)),
    **{
        remark: (between(remark), "speaks of shear waves.*column `mode`", (remark, None))
        for remark in ("# S waves", "% shear", "// SH", "# --- S-wave picks ---", "# mode = S", "! Vs", "S waves,,,,")
    },
    "shear in an sgt": (SGT.replace("2 3 0", "# S waves\n2 3 0"), "shear", ("# S waves", None)),
    "shear beside a row": (SPACED.replace("\n0 430", " # S\n0 430", 1), "shear", (" # S", "")),
    "reflections": (between("# reflected from the coal"), "column `reflector`", ("# refl", None)),
    "seconds": (between("# times in s from here"), "names the unit s, but the table is in ms", ("# times", None)),
    "feet": (between("# feet"), "names the unit feet", ("# feet", None)),
    "bare words": (between("Shot two"), "Put # before them", ("Shot", "# Shot")),
    "a slip": (between("0,4o0,120,400,48"), "put # before its row", ("0,4o0", "#0,4o0")),
    "a negative time": (between("0,400,120,400,-1"), "write NaN", ("-1\n", "NaN\n")),
    "a negative time between spaces": (SPACED + "0 1 2 3 0\n", "write NaN", ("3 0\n", "3 NaN\n")),
    "a blank among decimal commas": (SPACED.replace(".", ",") + "0 1 2 3\n", "write -999.25", ("3\n", "3 -999.25\n")),
    "no unit": (CLEAN.replace(" (ms)", ""), r"as in 'time \(ms\)'", ("time", "time (ms)")),
    "two times": (with_column("tt (ms)", 1), "rename one", ("tt (ms)", "other")),
    "an open quote": (with_column("remark", "") + '#\n0,1,2,3,NaN,"a\n', "Close it", ('"a', '"a"')),
    "no header": (CLEAN.replace(HEADER, "top"), "Add one", ("top", HEADER)),
    "too few units": (SPACED.replace(")\n", ")\nm m m ms\n"), "Write - for", ("m m m", "m m m -")),
    "a wrong count": (SGT.replace("6\n#", "7\n#"), "Correct the count", ("7\n#", "6\n#")),
    "a slip in an sgt": (SGT.replace("-430", "-43o"), r"Correct it\.", ("-43o", "-430")),
    "unnamed picks": (
        f"5\n{SENSORS}6 #\n{each(PICKS, after=' 1e-3')}",
        "as in `# s g t err`",
        ("6 #", "6\n# s g t err"),
    ),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_gives_a_remedy_that_works(read, fault):
    text, message, (old, new) = REFUSED[fault]
    with pytest.raises(InputError, match=message):
        read(text)
    without = "".join(row for row in text.splitlines(keepends=True) if not row.startswith(old))
    assert_clean(read(without if new is None else text.replace(old, new)))


def test_a_remark_is_harmless_where_a_column_says_the_same(read):
    text = with_column("mode", "SV").replace("\n0,430", "\n# S waves\n0,430", 1)
    assert list(read(text).frame["mode"]) == ["SV"] * 6


def test_remarks_in_a_workbook(read):
    with pytest.raises(InputError, match="row 5: the remark 'S waves'"):
        read(sheet_of(each(between("S waves"), "A,").replace("A,S", "S").replace("A,source", "well,source")))
    with pytest.raises(InputError, match="Put # before them"):
        read(sheet_of(between("Shot two")))
    assert_clean(read(sheet_of(between("# Shot two"))))


@pytest.mark.parametrize("separator", ",;\t ")
def test_a_point_that_may_mark_thousands(read, separator):
    text = THOUSANDS.replace(",", separator)
    with pytest.raises(InputError, match=r"may mean 1402 or 1\.402. Write it as 1402 or as 1\.4020"):
        read(text)
    for written in ("1402", "1.4020"):
        assert read(text.replace("1.402", written)).frame["receiver_z"].iloc[2] == pytest.approx(float(written) / 1000)


def test_a_typed_or_written_decimal_is_never_doubted(read, tmp_path):
    table = read(sheet_of(THOUSANDS))
    assert table.frame["receiver_z"].iloc[2] == pytest.approx(1.402e-3)
    save_table(table.frame, table.units, tmp_path / "again.csv")
    np.testing.assert_array_equal(read_table(tmp_path / "again.csv").frame[NAMES], table.frame[NAMES])
    assert not read(CLEAN.replace("48.17", "48.171").replace("49.48", "49")).warnings


def test_merged_cells_hold_for_all_their_rows(read):
    sheet = sheet_of(with_column("reflector", ""))
    sheet["F2"], sheet["F5"] = 1, 2
    for cells in ("F2:F4", "F5:F6", "B2:B4", "A2:A7"):
        sheet.merge_cells(cells)
    table = read(sheet)
    assert_clean(table)
    assert list(table.frame["reflector"]) == [1, 1, 1, 2, 2, 0]
    assert "F2:F4" in table.notes[-1]


def test_hidden_rows_are_kept_with_a_warning(read):
    sheet = sheet_of(CLEAN)
    sheet.row_dimensions[3].hidden = sheet.row_dimensions[4].hidden = True
    table = read(sheet)
    assert len(table.frame) == 6 and "2 hidden rows: rows 3, 4" in table.warnings[0]


DOUBTED = {
    "an error as large as its time": (with_column("error", 50), 6, "as large as its own value.*lines 2, 3, 5, 6, 7"),
    **{f"a time of {t}": (between(f"0,1,2,3,{t}"), 6, "line 5. It was taken as a null") for t in ("9999", "+999.25")},
    "a depth of 9999": (between("0,400,120,9999,48"), 7, "receiver_z is 9999.*was kept"),
    "a lost point": (between("0,400,120,400,4817"), 7, "times larger or smaller.*line 5"),
    "a time in seconds": (between("0,400,120,400,0.048"), 7, "times larger or smaller.*line 5"),
    **{f"cut short by {n}": (CLEAN[:-n], 6, "cut short") for n in (2, 3, 4, 5)},
    "cut before the mode": (with_column("mode", "P")[:-4], 6, "cut short"),
    "an sgt cut short": (SGT[:-3], 6, "cut short"),
    "thousands beside decimals": (CLEAN.replace("460", "1.402"), 6, "may mean 1402"),
    "an old header behind #": (f"# {HEADER.replace('(m)', '(ft)')}\n{CLEAN}", 6, "line 1.*unit ft"),
    "an unknown remark": (between("# Zweiter Lauf"), 6, "'Zweiter Lauf'"),
    "a title that says shear": (f"Shear-wave survey\n{CLEAN}", 6, "line 1.*count as P"),
    "a column of modes": (with_column("kind", "SH"), 6, "'kind' was ignored.*column `mode`"),
    "a column of units": (with_column("unit", "ft"), 6, "'unit' was ignored.*unit ft"),
}


@pytest.mark.parametrize("doubt", DOUBTED)
def test_a_doubt_is_warned_of(read, doubt):
    text, rows, message = DOUBTED[doubt]
    table = read(text)
    assert len(table.frame) == rows
    assert pd.Series(table.warnings, dtype=str).str.contains(message).any()


def test_a_whole_last_number_and_a_likely_999_pass(read):
    assert_clean(read(CLEAN.rstrip()))
    table = read(CLEAN.replace(",4", ",94").replace(",52", ",999"))
    assert len(table.frame) == 6 and not table.warnings


def test_a_flat_array_is_told_from_a_section(read):
    flat = "4\n# x y z\n0 0 0\n100 0 0\n0 100 0\n100 100 0\n2\n# s g t\n1 3 0.05\n1 4 0.07\n"
    assert "Took y as the elevation" in read(flat).warnings[0] and "`# x y elevation`" in read(flat).warnings[0]
    table = read(flat.replace("x y z", "x y elevation"))
    assert list(table.frame["receiver_y"]) == [0.1, 0.1] and not table.frame["receiver_z"].any()
    wells = read(SGT.replace("x z", "x y z").replace(SENSORS, each(SENSORS, after=" 0")))
    assert_clean(wells)
    assert any("Took y as the elevation" in note for note in wells.notes)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("label", ["#1", "%1", "!a", "//1", "# 1", "a;b;c", "a|b|c", 'a "b", c'])
def test_a_label_survives_writing_and_reading(tmp_path, label, suffix):
    given = pd.DataFrame({"shot": [label, "B", label], "p1": [0.1, 0.2, 0.3], "p2": 0.0, "p3": 0.4})
    table = read_table(given, units={"slowness": "s/km"})
    save_table(table.frame, table.units, tmp_path / f"out{suffix}")
    assert list(read_table(tmp_path / f"out{suffix}").frame["shot"]) == [label, "B", label]


def test_labels_that_another_program_left_unquoted(read):
    text, units = "shot,p1,p2,p3\n#1,0.1,0,0.4\n#2,0.2,0,0.4\n", {"slowness": "s/km"}
    assert list(read(text, units=units).frame["shot"]) == ["#1", "#2"]
    assert "put quotes around it" in read(text.replace("#2", "2"), units=units).warnings[0]
    assert len(read(text.replace("#2", "2").replace("#1", '"#1"'), units=units).frame) == 2


def test_a_survey_is_not_told_to_use_keys_that_it_lacks(read, tmp_path):
    survey, text = tmp_path / "well.txt", "sx,sz,rx,receiver_md,t\n0,0,5,100,50\n"
    options = {"units": {"length": "m", "time": "ms"}, "receiver_survey": survey}
    survey.write_text("0 0 0 1\n200 0 0 1\n")
    with pytest.raises(InputError, match=r"under the header md \(m\), inclination \(deg\), azimuth \(deg\)"):
        read(text, **options)
    survey.write_text("md (m), inclination (deg), azimuth (deg)\n0 0 0\n200 0 0\n")
    assert read(text, **options).frame["receiver_z"].item() == pytest.approx(0.1)


def test_sensors_above_sea_level(tmp_path):
    from bayesaniso.spec.loading import load_spec, make_spec

    def depths(text, **data):
        (tmp_path / "picks").write_text(text)
        spec = make_spec({"problem": "layered", "data": data}, tmp_path / "picks") if data else None
        return (spec or load_spec(tmp_path / "picks")).frame["source_z"].to_numpy() * 1000

    np.testing.assert_allclose(depths(SGT.replace("-", "")), -VALUES[:, 1])
    np.testing.assert_allclose(depths(CLEAN.replace("_z", "_elevation")), -VALUES[:, 1])
    negative = CLEAN.replace("0,4", "0,-4").replace("0,-48", "0,48").replace("0,-49", "0,49")
    for name in ("_z", "_depth"):
        with pytest.raises(InputError, match=r"no sensor has a positive z.*source_elevation") as caught:
            depths(negative.replace("_z", name))
        assert ('vertical = "elevation"' in caught.value.remedy) == (name == "_z")
        np.testing.assert_allclose(depths(negative.replace("_z", name), vertical="depth"), -VALUES[:, 1])
    np.testing.assert_allclose(depths(negative, vertical="elevation"), VALUES[:, 1])
    np.testing.assert_allclose(depths(negative.replace("_z", "_elevation")), VALUES[:, 1])
