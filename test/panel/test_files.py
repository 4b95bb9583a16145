"""What a camera takes of a parameter file that the panel loads."""

import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.panel.backend import State
from jai_tm1405_driver.panel.files import ParameterFile
from jai_tm1405_driver.ros.settings import PARAMETERS, TABLE
from jai_tm1405_driver.wire_format import Capabilities

SAVED = """
device: {serial: "007", trims: "analog.v_top=190", user_id: left, model: TM}
analog: {v_top: 190, gain_raw: 99}
frame_id: left_frame
"""
RIG = """
/left: {ros__parameters: {roi.x: 2}}
/right: {ros__parameters: {roi.x: 4}}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, node="", **unit):
        (tmp_path / "file.yaml").write_text(text)
        state = State({"device.user_id": "left"}, Capabilities(**unit))
        file = ParameterFile.read(tmp_path / "file.yaml")
        return file.change_for(node, PARAMETERS if node else TABLE, state)

    return load


def test_its_own_unit_takes_all_but_what_its_flash_holds_already(load):
    values = {"analog.v_top": 190, "analog.gain_raw": 99, "frame_id": "left_frame"}
    assert load(SAVED, "/camera", serial="007") == (values, "")


def test_another_unit_keeps_its_name_its_trims_and_its_frame(load):
    values, remarks = load(SAVED, "/camera", serial="7")
    assert values == {"analog.gain_raw": 99}
    assert "keeps its own Camera name, White level, Optical frame" in remarks


def test_what_is_not_taken_is_named(load):
    text = "exposure.time_us: 20 ms\nexposur.auto: on\nframe_id: a\nimage.invert: on\ncamera: b"
    values, remarks = load(text, lacking={"image.invert": "needs a feature"})
    assert values == {"exposure.time_us": 20_000}
    assert remarks == (
        "This camera has no Negative. "
        "Not used here: exposur.auto (meant as exposure.auto?), frame_id, camera."
    )


def test_of_a_file_for_several_cameras_a_node_takes_its_own_part(load):
    assert load(RIG, "/right") == ({"roi.x": 4}, "Its settings for /left are not used.")
    with pytest.raises(SettingError, match="has settings for /left, /right"):
        load(RIG)
    assert load(RIG.splitlines()[1]) == ({"roi.x": 2}, "")
