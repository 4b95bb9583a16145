from glob import glob

from setuptools import setup

name = "my_robot"

setup(
    name=name,
    version="0.1.0",
    packages=[],
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{name}"]),
        (f"share/{name}", ["package.xml"]),
        (f"share/{name}/config", glob("config/*.yaml")),
        (f"share/{name}/launch", glob("launch/*.launch.xml")),
        (f"share/{name}/urdf", glob("urdf/*.xacro")),
    ],
    extras_require={"test": ["pytest"]},  # This makes `colcon test` run pytest.
)
