"""Sonic logs as LAS files hold them."""

import re

import numpy as np
import pytest

from bayesaniso.errors import InputError
from bayesaniso.io.las import las_text, sonic_group

HEADER = """~Version
 VERS. 2.0 :
 WRAP. NO :
~Well
 STRT.M 400.0 :
 NULL. -999.25 :
~Curve
 DEPT.M :
 GR.GAPI :
 DT.US/F :
 RHOB.G/C3 :
~ASCII
"""
ROWS = """400.0 45.5 100.25 2.31
400.5 46.5 -999.25 2.32
401.0 47.5 101.50 2.33
401.5 48.5 103.75 2.34
"""
LOG = HEADER + ROWS
WRAPPED = HEADER.replace("NO", "YES") + re.sub(r"(?m)^(\S+) ", r"\1\n", ROWS)
THIRD = HEADER.replace("2.0 :", "3.0 :\n DLM . COMMA :").replace("GAPI :", "GAPI : gamma {F} | RUN[1]")
THIRD = THIRD.replace("~Curve", "~Log_Definition").replace("~ASCII", "~Log_Data | Log_Definition")
COMMAS = ROWS.replace(" ", ", ")
CORES = "~Core_Definition\n TOP.M : {F}\n DT.US/M : {F}\n~Core_Data | Core_Definition\n400.2, 77\n"
SECOND_RUN = "~Log_Definition[2]\n DEPT.M :\n DT.US/F : {F10.4}\n~Log_Data[2] | Log_Definition[2]\n401.5,103.75\n"
GAMMA_RUN = "~Log_Definition[2]\n DEPT.M :\n SP.MV :\n~Log_Data[2] | Log_Definition[2]\n300,7\n"

SAME = {
    "version 3": THIRD + COMMAS,
    "version 3, an empty cell": THIRD + COMMAS.replace("-999.25", ""),
    "version 3, tabs": THIRD.replace("COMMA", "TAB") + ROWS.replace(" ", "\t").replace("45.5", "fine sand"),
    "version 3, spaces": THIRD.replace("COMMA", "SPACE") + ROWS,
    "version 3, the old titles": HEADER.replace("2.0 :", "3.0 :\n DLM . COMMA :") + COMMAS,
    "version 3, cores first": THIRD.replace("~Log_Def", CORES + "~Log_Def") + COMMAS,
    "version 3, cores last": THIRD + COMMAS + CORES,
    "version 3, the sonic in the second log": THIRD.replace("~Log_Def", GAMMA_RUN + "~Log_Def") + COMMAS,
    "version 3, two runs": THIRD + COMMAS[: COMMAS.index("401.5")] + SECOND_RUN,
    "plain": LOG,
    "wrapped": WRAPPED,
    "upwards": HEADER + "\n".join(ROWS.splitlines()[::-1]),
    "decimal commas": HEADER + ROWS.replace(".", ","),
    "commas between values": HEADER + ROWS.replace(" ", ","),
    "no space before a minus": LOG.replace("46.5 -", "46.5-"),
    "text in another curve": LOG.replace("45.5", '"fine sand"'),
    "a gap as text": HEADER + ROWS.replace("-999.25", "N/A"),
    "a null of its own": LOG.replace("-999.25", "777"),
    "a null with no sign": HEADER + ROWS.replace("-999.25", "999.25"),
    "a huge null": HEADER + ROWS.replace("-999.25", "1e30"),
    "a null depth": LOG + "-999.25 49.5 104.0 2.35",
    "a section after the data": LOG + "~Other\nremarks\n",
    "the depth's unit under ~Well alone": LOG.replace("DEPT.M", "DEPT."),
    "USPF": LOG.replace("US/F", "USPF"),
}
REFUSED = {
    "a curve with no column": (re.sub(r" 4\d\.5", "", LOG), "line 13: .* 4 curves"),
    "a column with no curve": (LOG.replace(" GR.GAPI :\n", ""), "line 12: .* 3 curves"),
    "a blank": (LOG.replace("47.5", ""), "line 15"),
    "blanks in wrapped rows": (re.sub(r"(?m)^4\d\.5 ", "", WRAPPED), "line 16"),
    "a blank among decimal commas": (HEADER + ROWS.replace("47.5", "").replace(".", ","), "line 15"),
    "cut short": (LOG[:-10], "line 16"),
    "an overflow": (LOG.replace("101.50", "******"), "line 15: DT is"),
    "two units of depth": (LOG.replace("DEPT.M", "DEPT.F"), "in ft under ~Curve, but in m"),
    "no unit of depth": (re.sub(r"(?s)~Well.*DEPT.M", "~Curve\n DEPT.", LOG), "units of its depth"),
    "no rows": (HEADER, "no positive numbers"),
    "empty": ("", "not a readable LAS file"),
}


def read(text, folder):
    (folder / "well.las").write_text(text)
    return sonic_group(folder / "well.las", None, np.array([-2.0, 2.0]))


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_log(form, tmp_path):
    log = read(SAME[form], tmp_path)
    np.testing.assert_allclose(log["depth"], [0.4, 0.401, 0.4015])
    np.testing.assert_allclose(log["slowness"] * 304.8, [100.25, 101.5, 103.75])


@pytest.mark.parametrize("fault", REFUSED)
def test_a_doubtful_log_is_refused(fault, tmp_path):
    text, message = REFUSED[fault]
    with pytest.raises(InputError, match=message):
        read(text, tmp_path)


@pytest.mark.parametrize(
    ("unit", "written", "size"),
    [("km", "M", 1000), ("mm", "M", 1e-3), ("m", "M", 1), ("kft", "FT", 1000), ("ft", "FT", 1)],
)
def test_a_written_log_has_its_depth_in_metres_or_feet(unit, written, size):
    depth = np.array([0.4, 0.401, 0.402])
    log = pytest.importorskip("lasio").read(las_text(depth, unit, {"V": (np.ones(3), "km/s", "velocity")}))
    assert {log.curves[0].unit, *(log.well[key].unit for key in ("STRT", "STOP", "STEP"))} == {written}
    np.testing.assert_allclose(log.index, depth * size)
    assert log.well["STEP"].value == pytest.approx(0.001 * size)
