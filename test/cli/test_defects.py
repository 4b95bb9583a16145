import json

import cv2
import pytest

from jai_tm1405_driver.cli.main import main


@pytest.mark.parametrize("model", ["mono", "color"])
def test_the_hot_pixels_are_found_and_snap_corrects_them(
    make_simulated_camera, tmp_path, monkeypatch, capsys, model
):
    monkeypatch.chdir(tmp_path)
    camera = make_simulated_camera(model=model, hot_pixels=30)
    camera.set_light(0)
    assert main(["defects", "--camera", camera.address, "--json", "-n", "3"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert sorted(map(tuple, found["hot_pixels"])) == sorted(camera.hot_pixels())
    options = ["--set", f"image.defects_url={found['file']}", "--set", "image.binning=2", "--json"]
    assert main(["snap", "dark.png", "--camera", camera.address, *options]) == 0
    assert json.loads(capsys.readouterr().out)["files"][0]["width"] == 696
    dark = cv2.imread("dark.png", cv2.IMREAD_UNCHANGED)
    assert dark.shape == (520, 696)
    assert dark.max() < dark.mean() + 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "cap the lens"),
        (["-n", "2"], "must be 3 to 100"),
        (["--set", "image.binning=2"], "cannot be set here"),
    ],
)
def test_a_refusal_leaves_the_old_list(simulated_camera, tmp_path, capsys, options, message):
    (file := tmp_path / "defects.yaml").write_text("old")
    assert main(["defects", str(file), "--camera", simulated_camera.address, *options]) == 2
    assert message in capsys.readouterr().err
    assert file.read_text() == "old"
