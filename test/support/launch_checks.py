"""What must hold after simulated.launch.py, whoever started its nodes."""

from pathlib import Path

from sensor_msgs.msg import CameraInfo, Image

from support.probe import stamp_ns

NODE = "/robot/front"
SERIAL = "00189"
"""As bare YAML, ROS would read it as the number 189.0."""

PARAMETERS = """\
/robot/front:
  ros__parameters:
    camera: 127.0.0.9
    frame_id: front_optical_frame
    image: {pixel_format: Mono10}
"""


def launch_arguments(directory):
    file = Path(directory) / "front.yaml"
    file.write_text(PARAMETERS)
    return {"camera": SERIAL, "name": "front", "namespace": "robot", "params_file": str(file)}


class LaunchChecks:
    """A class of tests that inherits these provides ``probe``."""

    def image(self):
        images = self.probe.subscribe(f"{NODE}/image_raw", Image, keep=1)
        (image,) = images.wait()
        self.probe.unsubscribe(images)
        return image

    def test_whole_frames_arrive_under_the_given_name(self):
        image = self.image()
        assert (image.width, image.height) == (1392, 1040)
        assert len(image.data) == image.step * image.height
        assert len(set(image.data[1::1002])) > 20, "the picture is flat"

    def test_camera_info_shares_the_images_header(self):
        infos = self.probe.subscribe(f"{NODE}/camera_info", CameraInfo)
        infos.wait()
        image = self.image()
        info = infos.find(lambda info: stamp_ns(info) == stamp_ns(image))
        self.probe.unsubscribe(infos)
        assert info.header == image.header
        assert (info.width, info.height) == (1392, 1040)

    def test_the_parameter_file_applies(self):
        image = self.image()
        assert (image.header.frame_id, image.encoding) == ("front_optical_frame", "mono16")

    def test_the_simulated_camera_is_opened_whatever_the_file_names(self):
        assert self.probe.get(NODE, "camera") == "127.0.0.1"

    def test_a_serial_number_keeps_its_leading_zeros(self):
        assert self.probe.get("/robot/simulated_front", "serial") == SERIAL
        self.probe.diagnostics(hardware_id=SERIAL)
