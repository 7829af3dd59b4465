"""What the columns and rows of a table mean, and writing it back."""

import numpy as np
import pandas as pd
import pytest

from bayesaniso.errors import InputError
from bayesaniso.io.bundled import model_file
from bayesaniso.io.deviation import minimum_curvature
from bayesaniso.io.tables import read_table, save_table, write_table

PICKS = "sx,sz,rx,rz,time"
WAVES = "shot,mode,p1,p2,p3,a1,a2,a3,sigma_p,sigma_a (deg)"
UNITS = {"length": "m", "time": "ms", "velocity": "km/s"}


@pytest.fixture
def save(tmp_path):
    def save(*lines, name="data.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def read(save):
    return lambda *lines, **options: read_table(save(*lines), **{"units": UNITS} | options)


def test_picks_always_have_mode_and_reflector(read):
    table = read(PICKS + ",quality", "0,0,1,1,1,good")
    assert list(table.frame) == ["source_x", "source_z", "receiver_x", "receiver_z", "mode", "reflector", "time"]
    assert table.frame[["mode", "reflector"]].to_numpy().tolist() == [["P", 0]]
    assert "'sx' as source_x" in table.notes[0]
    assert "'quality'" in table.notes[1]


def test_blanks_and_null_markers_are_left_out_and_listed(read):
    table = read(PICKS, *(f"-999,0,1,1,{t}" for t in ("", "-999.25", "7", "-9999", "NaN", "1e30")), "0,0,1,-999.25,1")
    assert table.frame[["source_x", "time"]].to_numpy().tolist() == [[-0.999, 0.007]]
    assert "6 rows with a blank or a null marker: lines 2, 3, 5, 6, 7, 8" in table.notes[-1]


def test_mode_spellings(read):
    spellings = {"p": "P", "qP": "P", "P-wave": "P", "s": "S", "qSV": "SV", "Sh": "SH", "S_fast": "S1", "qS2": "S2"}
    frame = read(PICKS + ",Mode", *(f"0,0,1,1,1,{word}" for word in spellings)).frame
    assert list(frame["mode"]) == list(spellings.values())


def test_sigma_takes_the_unit_of_its_value_and_slowness_that_of_velocity(read):
    assert read("sx,sz,rx,rz,time (us),error", "0,0,1,1,5,2").frame["sigma_time"].item() == 2e-6
    table = read("p1,p2,p3", "0,0,100", units={"velocity": "ft/µs"})
    assert (table.kind, table.units["p3"]) == ("slownesses", "us/ft")
    assert table.frame["p3"].item() == pytest.approx(0.1 / 0.3048)


def test_directions_are_normalised_and_unknown_slownesses_stay_blank(read):
    waves = read(WAVES, "1,S1,,,0.5,3,0,4,0.01,10")
    assert waves.kind == "waves"
    np.testing.assert_allclose(waves.frame[["p1", "p2", "a1", "a3", "sigma_a"]], [[np.nan, np.nan, 0.6, 0.8, 10]])
    velocities = read("n1,n2,n3,velocity (m/s)", "0,-2,0,3000")
    assert velocities.kind == "velocities"
    np.testing.assert_allclose(velocities.frame[["n2", "velocity"]], [[-1, 3]])


def test_elevations_become_depths(read):
    flagged = read(PICKS, "0,10,1,-90,1", vertical="elevation")
    named = read("sx,source_elevation,rx,receiver_elev,time", "0,10,1,-90,1")
    for table in (flagged, named):
        np.testing.assert_allclose(table.frame[["source_z", "receiver_z"]], [[-0.01, 0.09]])


def test_map_coordinates_keep_their_millimetres_in_a_right_handed_frame(read):
    header = "source_easting,source_northing,sz,receiver_easting,receiver_northing,rz,t"
    row = read(header, "512345.678,6712345.678,0,512345.679,6712345.681,9,5").frame.iloc[0]
    assert row["receiver_x"] - row["source_x"] == pytest.approx(3e-6, rel=1e-5)
    assert row["receiver_y"] - row["source_y"] == pytest.approx(1e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        (["sx,sz,rx,rz", "0,0,1,1"], "picks"),
        ([PICKS, "0,0,1,1,"], "picks"),
        ([PICKS, "0,0,1,1,0"], "picks"),
        ([WAVES, "1,P,0,0,0.5,,,,0.01,10"], "waves"),
        (["shot,mode,p1,p2,p3", "1,P,0,0,0.5"], "waves"),
        (["n1,n2,n3", "0,0,1"], "velocities"),
    ],
)
def test_a_planned_survey_needs_no_measurements(read, lines, kind):
    table = read(*lines, geometry_only=True)
    assert (table.kind, len(table.frame)) == (kind, 1)


def test_kept_columns_stay_as_they_are(read):
    lines = PICKS + ",Well,run", "0,0,1,1,1,007,2", "0,0,1,2,1,7,3"
    frame = read(*lines, keep=["well", "run", "receiver_z"]).frame
    assert (list(frame["well"]), list(frame["run"]), list(frame["receiver_z"])) == (["007", "7"], [2, 3], [1e-3, 2e-3])
    with pytest.raises(InputError, match="Did you mean 'Well'"):
        read(*lines, keep=["wel"])


def test_duplicates_and_misspelt_columns_are_warned_of(read):
    table = read(PICKS + ",reflecter", "0,0,1,1,1,1", "0,0,1,1,1,1")
    assert len(table.frame) == 2
    assert "Is it reflector?" in table.warnings[0]
    assert "1 duplicate row" in table.warnings[1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([PICKS, "0,0,1,1,0"], "line 2: time is 0"),
        ([PICKS, "0,0,1,1,1", "0,0,1,1,-3"], "line 3: time is -3"),
        ([PICKS, "0,0,1,1,"], "no row has a value for time"),
        ([PICKS, "0,0,1,1,1", ",,1,2,1"], "line 3: source_x has no value"),
        ([PICKS + ",sigma_time", "0,0,1,1,1,0"], "line 2: sigma_time is 0"),
        ([PICKS + ",sigma_time", "0,0,1,1,1,1", "0,0,1,1,1,"], "line 3: sigma_time has no value"),
        ([PICKS + ",reflector", "0,0,1,1,1,1.5"], "line 2: reflector is 1.5"),
        ([PICKS + ",mode", "0,0,1,1,1,SP"], "line 2: the mode 'SP' is unknown"),
        ([PICKS + ",mode", "0,0,1,1,1,SV", "0,0,1,2,1,"], "line 3: the mode is blank"),
        ([PICKS + ",a1,a2,a3", "0,0,1,1,1,0,0,1", "0,0,1,1,1,1,,0"], "line 3: a2 has no value"),
        (["sx,source_elevation,rx,receiver_depth,t", "0,0,1,1,1"], "from one datum"),
        (["sx,sz,rx,receiver_md,t", "0,0,1,1,1"], "measured along the well.*receiver_survey"),
        ([WAVES, "1,P,0,0,0.5,0,0,0,0.01,10"], "line 2: the polarization .* has zero length"),
        ([WAVES.removesuffix(" (deg)"), "1,P,0,0,0.5,0,0,1,0.01,0.17"], "small enough to be in radians"),
        (["p1,p2,p3,sigma_p1", "0,0,1,0.1"], "sigma_p2 is missing"),
        (["p1,p3", "0,1"], "slownesses needs p2"),
        (["n1,n2,n3,velocity", "0,0,0,3"], "wave normal .* has zero length"),
    ],
)
def test_mistake_is_named(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_minimum_curvature_follows_a_circle_between_sparse_stations():
    radius, md = 600.0, np.linspace(0, 900, 19)
    stations = np.array([[at, np.degrees(at / radius), 30.0] for at in (0, 400, 900)])
    reach = radius * (1 - np.cos(md / radius))
    expected = np.column_stack([reach * np.cos(np.pi / 6), reach / 2, radius * np.sin(md / radius)])
    np.testing.assert_allclose(minimum_curvature(stations, md), expected, atol=1e-10)


def test_measured_depth_with_the_wellhead_in_either_file(read, save):
    with_head = save("MD,Inc,Azi,wellhead_x,wellhead_y", "0,30,90,100,200", "2000,30,90,,", name="a.csv")
    without = save("MD,Inc,Azi", "0,30,90", "2000,30,90", name="b.csv")
    tables = [
        read("sx,sy,sz,receiver_md,t", "0,0,0,1000,1", receiver_survey=with_head),
        read("sx,sy,sz,rx,ry,receiver_md,t", "0,0,0,100,200,1000,1", receiver_survey=without),
    ]
    for table in tables:
        np.testing.assert_allclose(table.frame.filter(like="receiver"), [[0.1, 0.7, np.sqrt(0.75)]])
    for lines, survey, message in [
        (("sx,sy,sz,receiver_md,t", "0,0,0,1000,1"), without, "head is not given"),
        (("sx,sy,sz,receiver_md,t", "0,0,0,2001,1"), with_head, "line 2: receiver_md lies outside"),
        (("sx,sz,receiver_md,t", "0,0,1000,1"), with_head, "there is no source_y"),
    ]:
        with pytest.raises(InputError, match=message):
            read(*lines, receiver_survey=survey)


def test_wellhead_is_an_elevation_among_elevations(read, save):
    lines = "sx,sz,rx,receiver_md,t", "0,290,50,1000,1"
    survey = save("md,inc,azi,wellhead_z", "2000,0,,300", name="well.csv")
    frame = read(*lines, vertical="elevation", receiver_survey=survey).frame
    np.testing.assert_allclose(frame.filter(regex="_[xyz]"), [[0, -0.29, 0.05, 0.7]])
    with pytest.raises(InputError, match="wellhead_z"):
        read(*lines, vertical="elevation", receiver_survey=save("md,inc,azi", "2000,0,0", name="well.csv"))


def test_written_table_is_tidy_and_safe(read, tmp_path):
    table = read("sx (ft),sz,rx,rz,time,well", "0.3,-0,5123456.789,0.7,28.8921,=1+1", keep=["well"])
    write_table(table.frame, table.units, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "source_x (ft),source_z (m),receiver_x (m),receiver_z (m),mode,reflector,time (ms),well",
        "0.3,0,5123456.789,0.7,P,0,28.8921,'=1+1",
    ]
    assert read_table(tmp_path / "out.csv", keep=["well"]).frame.equals(table.frame)


def test_writing_and_reading_again_changes_no_byte(tmp_path):
    names = ["p1 (us/ft)", "p2 (s/m)", "p3 (s/km)", "a1", "a2", "a3", "sigma_a (rad)"]
    table = read_table(pd.DataFrame(np.random.default_rng(0).lognormal(0, 3, (2000, 7)), columns=names))
    write_table(table.frame, table.units, tmp_path / "a.csv")
    again = read_table(tmp_path / "a.csv")
    write_table(again.frame, again.units, tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    np.testing.assert_allclose(again.frame.drop(columns="mode"), table.frame.drop(columns="mode"), rtol=6e-15)


def test_elevation_warns_of_the_columns_that_it_does_not_turn(read):
    table = read("p1,p2,p3", "0.1,0,-0.3", "0.2,0,-0.2", vertical="elevation")
    assert "positive down: p3" in table.warnings[0] and (table.frame["p3"] < 0).all()
    assert not read(PICKS, "0,-1,60,-2,30", vertical="elevation").warnings


def test_simulate_refuses_a_folder(command, tmp_path):
    status, _, error = command("simulate", model_file("crosswell"), "--out", tmp_path, "--force")
    assert status == 2 and "is a folder" in error


@pytest.mark.parametrize("model", ["crosswell", "stiffness-vsp"])
def test_simulate_writes_the_same_table_as_csv_or_workbook(command, tmp_path, model):
    for name in ("out.csv", "out.xlsx"):
        assert command("simulate", model_file(model), "--out", tmp_path / name)[0] == 0
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "out.xlsx"), pd.read_csv(tmp_path / "out.csv"), rtol=1e-14)


def test_a_saved_workbook_keeps_blanks_and_labels(read, tmp_path):
    table = read("p1,p2,p3,well", "0.1,0,0.3,007", ",,0.2,=1+1", keep=["well"])
    save_table(table.frame, table.units, tmp_path / "out.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "out.xlsx", keep=["well"]).frame, table.frame)
