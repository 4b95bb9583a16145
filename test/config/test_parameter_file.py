import codecs

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from jai_tm1405_driver.camera.settings import parse_values
from jai_tm1405_driver.config.parameter_file import (
    Section,
    parameter_text,
    parameters_for,
    parse_parameters,
)
from jai_tm1405_driver.config.values import parse_number
from jai_tm1405_driver.errors import SettingError

CLEAN = """\
/**:
  ros__parameters:
    camera: "00189"
    trigger: {mode: timer, rate: 10.0}
    image.test_pattern: none
    analog.gain_raw: 120
"""
MEANING = {
    "camera": "00189",
    "trigger.mode": "timer",
    "trigger.rate": 10.0,
    "image.test_pattern": "none",
    "analog.gain_raw": 120,
}
AS_SAVED = {
    "clean": CLEAN,
    "windows": codecs.BOM_UTF8 + CLEAN.replace("\n", "\r\n").encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "bare serial": CLEAN.replace('"', ""),
    "as typed": CLEAN.replace("none", "Off").replace("10.0", "1e1").replace("120", "0x78"),
    "rewritten by launch": CLEAN.replace("none", "false"),
    "capitals": CLEAN.replace("trigger", "Trigger").replace("timer", "TIMER"),
    "from rqt": yaml.dump(MEANING),
    "nested namespace": "rover:\n camera:\n" + CLEAN.partition("\n")[2],
    "with an empty section": CLEAN + "/rover/camera:\n  ros__parameters:\n    # roi.x: 1\n",
    "with another node": CLEAN + "planner:\n  ros__parameters: {camera: x, box: [[1, 2]]}\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "given.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return parameters_for(path, "/rover/camera")

    return read


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them_mean_the_same(read, form):
    assert parse_values(read(AS_SAVED[form])) == MEANING


BROKEN = {
    "line 3 is not valid YAML.*not tabs": CLEAN.replace("    camera", "\tcamera"),
    r"ros_parameters \(line 3\) must read ros__parameters": CLEAN.replace("__", "_"),
    r"roi.x \(line 7\) is not under ros__parameters": CLEAN + "  roi.x: 1\n",
    "lines of the form": "- roi.x\n",
    "limit of 1024 KiB": CLEAN + "#" * 2**20,
    "longer than 512": f"{'a' * 300}: {{{'b' * 300}: 1}}",
    "nested too deeply": "a: &a {a: *a}\n",
    "more than 10000 entries": "a0: &a0 {x: 1}\n"
    + "".join(f"a{n + 1}: &a{n + 1} {{x: *a{n}, y: *a{n}}}\n" for n in range(60)),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(read, cause):
    with pytest.raises(SettingError, match=rf"given\.yaml: .*{cause}"):
        read(BROKEN[cause])


@pytest.mark.parametrize(
    ("node", "applies"),
    [
        ("/**", True),
        ("/**/camera", True),
        ("/**/rover/camera", True),
        ("/*/camera", True),
        ("/rover/*", True),
        ("/camera", False),
        ("/*", False),
        ("/rover/cam", False),
    ],
)
def test_wildcards_match_as_in_ros(node, applies):
    assert Section(node, {}).applies_to("/rover/camera") == applies


@given(st.text(), st.floats(-1e6, 1e6))
def test_whatever_is_written_reads_back(text, number):
    values = {"plc.program": text, "stamp.offset_us": number, "lut.inverted": True}
    written = parameter_text(values)
    assert "$" not in written
    assert yaml.safe_load(written) == {"/**": {"ros__parameters": values}}
    assert parse_parameters(written.encode())[0].values["plc.program"] == text


@pytest.mark.parametrize(
    ("typed", "number"),
    [("5000", 5000), (" 5e3 ", 5000), ("0x78", 120), ("-.5", -0.5), (7, 7), ("1e-05", 1e-5)]
    + [(bad, None) for bad in ("25,000", "nan", "1e999", "", "5 apples", True, [1], "9" * 401)],
)
def test_a_number_is_understood_or_refused(typed, number):
    assert parse_number(typed) == number
