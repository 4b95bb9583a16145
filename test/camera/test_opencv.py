"""Loading OpenCV, which can take seconds, never holds up the frames."""

import shutil
import subprocess
import sys

import pytest

from jai_tm1405_driver.camera import opencv
from support.ros import CHECKOUT

TELLS_WHO_HOLDS_THE_GIL = """
#include <stdio.h>
int PyGILState_Check(void);
__attribute__((constructor)) static void tell(void) { puts(PyGILState_Check() ? "held" : "free"); }
"""
FIRST_FRAME = """
import queue, sys
from jai_tm1405_driver.camera import Camera
loaded = queue.Queue()
settings = {{"camera": "{address}", "roi.height": 16, **{at_start}}}
with Camera(settings, lambda _: loaded.put("cv2" in sys.modules)) as camera:
    camera.configure({later})
    camera.start()
    print(loaded.get(timeout=60))
"""


def python(program):
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=CHECKOUT, capture_output=True, text=True
    )
    return done.stdout.strip() or done.stderr


@pytest.mark.skipif(not shutil.which("cc"), reason="this needs a C compiler")
@pytest.mark.parametrize("in_a_package", [False, True], ids=["as from apt", "as from pip"])
def test_other_threads_run_while_the_library_loads(tmp_path, in_a_package):
    folder = tmp_path / "cv2" if in_a_package else tmp_path
    if in_a_package:
        folder.mkdir()
        (folder / "__init__.py").write_text("from . import cv2")
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "cv2.so"]
    subprocess.run(command, input=TELLS_WHO_HOLDS_THE_GIL, text=True, check=True)
    program = f"import sys; sys.path.insert(0, '{tmp_path}'); from {opencv.__name__} import *"
    assert python(f"{program}; load_opencv()") == "free"


@pytest.mark.parametrize(
    ("at_start", "later", "needed"),
    [
        ({"image.rotation": 0}, {"image.binning": 1}, False),
        ({"image.rotation": 180}, {}, True),
        ({}, {"image.binning": 2}, True),
        ({}, {"image.pixel_format": "Mono10Packed"}, True),
    ],
)
def test_it_is_loaded_before_a_frame_needs_it(simulated_camera, at_start, later, needed):
    program = FIRST_FRAME.format(address=simulated_camera.address, at_start=at_start, later=later)
    assert python(program) == str(needed)
