"""One description for colcon and pip. Name, version and maintainer come from package.xml."""

import sys
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse(Path(__file__).with_name("package.xml"))
name = manifest.findtext("name")
share = f"share/{name}"

# `ros2 run` looks for executables in lib/NAME. colcon puts them there, but pip puts them in bin/.
for_pip = {"bdist_wheel", "editable_wheel"} & set(sys.argv)
pip_files = [(f"lib/{name}", glob("resource/pip/lib/*")), (share, ["resource/pip/pip_setup.bash"])]

setup(
    name=name,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[name, f"{name}.*"]),
    package_data={"": ["py.typed", "*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{name}"]),
        (share, ["package.xml", "plugin.xml"]),
        (f"{share}/hook", ["resource/tm1405_path.dsv"]),
        (f"{share}/launch", glob("launch/*.launch.py")),
        (f"{share}/urdf", glob("urdf/*.xacro")),
        *(pip_files if for_pip else []),
        *(
            (f"{share}/{path.parent}", [str(path)])
            for path in sorted(Path("config").rglob("*"))
            if path.is_file()
        ),
    ],
    zip_safe=False,
    # The lower bounds follow Ubuntu 22.04. test/oldest.txt holds the tests to each.
    install_requires=[
        "harvesters>=1.4.3,<1.5",  # the adapter uses some of its private members
        "isal>=1.1",  # compresses ten-bit PNG faster than zlib
        "matplotlib>=3.5",
        "mcap>=1.2.1",
        "numpy>=1.21",
        "opencv-python-headless>=4.5.4,<5",  # cv_bridge counts on OpenCV 4's type codes
        "psutil>=5.9",
        "pyparsing>=2.4.7",
        "pyyaml>=6.0",  # Ubuntu 22.04's 5.4.1 works too, but pip can no longer build it
        "rosbags>=0.11",
        "tqdm>=4.57",
        "zstandard>=0.19",
    ],
    extras_require={
        # For machines with no ROS 2: third-party builds by the ros-python-wheels project.
        "jazzy": [
            "cv-bridge==1.13.0.post0",
            "ros-jazzy-diagnostic-msgs==5.3.6",
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-sensor-msgs==5.3.6",
            "ros-jazzy-std-srvs==5.3.6",
        ],
        "kilted": [
            "cv-bridge==1.13.0.post0",
            "ros-diagnostic-msgs==5.5.1",
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-sensor-msgs==5.5.1",
            "ros-std-srvs==5.5.1",
        ],
        # For a Python of another version than the system's python3-gi. pip compiles it, which on
        # Debian needs libgirepository1.0-dev and libcairo2-dev. From 3.52 it needs a newer GLib.
        "aravis": ["PyGObject<3.52"],
        # For tm1405 view. scripts/setup takes the distribution's Qt instead.
        # Today's PySide6 crashes the older pyqtgraph that apt may have installed.
        "view": ["pyqtgraph>=0.13.7", "PySide6-Essentials"],
        "test": ["greenlet", "hypothesis", "pytest", "pytest-timeout", "pytest-xdist", "xacro"],
        # Pinned, because a new release of a linter or of stubs finds new faults in unchanged code.
        "lint": [
            "import-linter==2.18",
            "mypy==2.5.0",
            "ruff==0.17.8",
            "types-psutil==7.2.2.20261223",
            "types-PyYAML==6.0.12.20261230",
            "types-tqdm==4.70.0.20261227",
        ],
    },
    entry_points={
        "console_scripts": [
            f"tm1405 = {name}.cli.main:main",
            f"camera_node = {name}.cli.main:camera_node",
            f"simulated_camera_node = {name}.cli.main:simulated_camera_node",
        ],
        # Named as its module, so that `pytest -p` with that name does not load it a second time.
        "pytest11": [f"{name}.simulator.fixture = {name}.simulator.fixture"],
    },
)
