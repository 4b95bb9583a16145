"""The driver's pytest fixtures give a simulated camera to code that needs no launch file."""

from jai_tm1405_driver.camera import Camera


def test_a_colour_camera_gives_a_mosaic(make_simulated_camera):
    simulated = make_simulated_camera(model="color")
    with Camera({"camera": simulated.address}) as camera:
        camera.start()
        frame = camera.grab()
    assert frame.encoding == "bayer_rggb8"
