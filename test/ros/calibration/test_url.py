import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.calibration.calibration import calibration_path


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "robot").touch()
    (tmp_path / "share/robot").mkdir()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("", "ros/camera_info/left.yaml"),
        ("FILE://${ROS_HOME}/my $5 ${NAME}.yml", "ros/my $5 left.yml"),
        ("Package://robot/config/${NAME}.yaml", "share/robot/config/left.yaml"),
        ("package://robot//config/a.yaml", "share/robot/config/a.yaml"),
        ("${ROS_HOME}/a.yaml", "ros/a.yaml"),
        ("~/a.yaml", "home/a.yaml"),
        ("file://~/a.yaml", "home/a.yaml"),
        ("config/a.yaml", "config/a.yaml"),
    ],
)
def test_urls_and_plain_paths_resolve(tmp_path, monkeypatch, url, path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert calibration_path(url, "left") == tmp_path / path


def test_ros_home_defaults_to_the_users_home(tmp_path, monkeypatch):
    monkeypatch.delenv("ROS_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert calibration_path("", "left") == tmp_path / ".ros/camera_info/left.yaml"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("file://left.yaml", "three slashes"),
        ("flash:///1", "must read"),
        ("file://${HOME}/left.yaml", r"holds \$\{HOME\}"),
        ("file:///data/left.ini", r"\.yaml or \.yml"),
        ("file:///data/../left.yaml", r"holds '\.\.'"),
        ("package://robot/../left.yaml", r"holds '\.\.'"),
        ("package://absent/left.yaml", "not installed"),
        ("file:///a\0.yaml", "control character"),
        pytest.param("file:///" + "a" * 5000, "longer than 4096", id="long"),
    ],
)
def test_a_bad_url_is_refused_with_the_cause(url, cause):
    with pytest.raises(SettingError, match=cause):
        calibration_path(url, "left")


@pytest.mark.parametrize("name", ["", "../left", "a/b", "left\n", "${ROS_HOME}", "a" * 201])
def test_a_name_cannot_lead_out_of_the_folder(name):
    with pytest.raises(SettingError, match="letters, digits and _"):
        calibration_path("", name)
