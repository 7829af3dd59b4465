"""However a table is damaged, it is either read into sound values or refused with an InputError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesaniso.errors import InputError
from bayesaniso.io.tables import read_table

SAMPLES = [
    "sx,sz,rx,rz,mode,reflector,time (ms),sigma_time\n0,5,100,5,P,1,28.8,0.1\n0,5,100,9,SV,,48.8,0.1\n",
    "Title\nshot;mode;p1;p2;p3;a1;a2;a3;sigma_p;sigma_a\n1;P;0,1;0;0,4;0;0;1;0,01;10\n1;S1;;;0,8;1;0;0;0,01;10\n",
    "# n1 n2 n3 velocity\n# - - - km/s\n0 0 1 3.5\n1 0 0 4.5\n",
    "Title\n3\np1\np2\np3\n0.1 0 0.4\n0 0.1 0.4\n",
    "2\n#x y\n0 1\n5 2\n2\n#s g t\n1 2 0.01\n2 1 0.01\n",
    "sx,sy,sz,receiver_md,t\n0,0,0,500,250\n9,0,0,600,300\n",
]
SURVEY = "md,inc,azi,wellhead_x,wellhead_y\n0,0,0,5,5\n1000,20,45,,\n"
PIECES = [*',;\t \n\r"#-.0()\0é', "", "1e999", "-999.25", "nan", "1,234", "time", "a1", "sy", "(m)", "\n\n", "x"]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 12), st.sampled_from(PIECES)), max_size=4)
OPTIONS = st.sampled_from(
    [{}, {}, {"geometry_only": True}, {"keep": ["x"]}, {"columns": ["p1", "p2", "p3"]}, {"vertical": "elevation"}]
)
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("malformed")


def damaged(text, edits):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    return text.encode()


def assert_sound_or_refused(folder, content, **options):
    (folder / "data.csv").write_bytes(content)
    try:
        frame = read_table(folder / "data.csv", units={"length": "m", "time": "s", "velocity": "km/s"}, **options).frame
    except InputError as error:
        assert error.file and error.cause and error.remedy
        return
    assert len(frame)
    assert set(frame["mode"]) <= {"P", "S", "SV", "SH", "S1", "S2"}
    assert np.isfinite(frame.filter(regex="^(source_|receiver_|p3|n[123])")).all(axis=None)
    assert options.get("geometry_only") or (frame.filter(["time", "velocity"]) > 0).all(axis=None)


@seeded
@given(st.sampled_from(SAMPLES), EDITS, OPTIONS)
def test_damaged_table(folder, sample, edits, options):
    assert_sound_or_refused(folder, damaged(sample, edits), **options)


@settings(seeded, max_examples=60)
@given(EDITS, EDITS)
def test_damaged_survey(folder, survey_edits, edits):
    (folder / "survey.csv").write_bytes(damaged(SURVEY, survey_edits))
    assert_sound_or_refused(folder, damaged(SAMPLES[-1], edits[:1]), receiver_survey=folder / "survey.csv")


@settings(seeded, max_examples=100)
@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", SAMPLES[0].encode()]), st.binary(max_size=60))
def test_arbitrary_bytes(folder, start, rest):
    assert_sound_or_refused(folder, start + rest)
