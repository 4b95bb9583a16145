import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching.playing import play_command


@pytest.fixture
def bag(tmp_path):
    (tmp_path / "metadata.yaml").touch()
    return str(tmp_path)


def test_the_arguments_reach_the_player(bag):
    plain, full = play_command(bag), play_command(f"{bag}/metadata.yaml", ".5", "True", "true")
    assert plain[:6] == ["ros2", "bag", "play", bag, "--rate", "1.0"]
    assert full == [*plain[:5], "0.5", *plain[6:], "--loop", "--clock"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bag": ""}, "neither a bag's file"),
        ({"bag": "absent"}, "neither a bag's file"),
        ({"rate": "0"}, "above 0"),
        ({"rate": "0,5"}, "above 0"),
        ({"rate": "inf"}, "above 0"),
        ({"loop": "often"}, "true or false"),
    ],
)
def test_a_bad_argument_is_refused(bag, arguments, message):
    with pytest.raises(SettingError, match=message):
        play_command(**{"bag": bag, **arguments})
