"""package.xml keeps up with what the code imports."""

import ast
import re
import sys
from xml.etree import ElementTree

import pytest

from jai_tm1405_driver.cli.main import main
from support.ros import CHECKOUT

ROSDEP_KEYS = {
    "cv2": "python3-opencv",
    "gi": "python3-gi",
    "matplotlib": "python3-matplotlib",
    "numpy": "python3-numpy",
    "psutil": "python3-psutil",
    "pyparsing": "python3-pyparsing",
    "tqdm": "python3-tqdm",
    "yaml": "python3-yaml",
}
WITHOUT_A_KEY = {
    "genicam",
    "harvesters",
    "isal",
    "jai_tm1405_driver",
    "mcap",
    "rosbags",
    "zstandard",
}
OPTIONAL = {"PyQt5", "PySide6", "bond", "pyqtgraph", "python_qt_binding", "rqt_gui_py"}
"""Used where they are installed. A robot without a screen must not get Qt from rosdep."""


def imported_packages(folder):
    for file in (CHECKOUT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes(), feature_version=(3, 10))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module.partition(".")[0]


def test_rosdep_installs_everything_that_the_code_imports():
    manifest = ElementTree.parse(CHECKOUT / "package.xml")
    declared = {key.text for key in manifest.iter("exec_depend")}
    imported = {*imported_packages("jai_tm1405_driver"), *imported_packages("launch")}
    third_party = imported - sys.stdlib_module_names - WITHOUT_A_KEY - OPTIONAL
    assert "rclpy" in third_party
    needed = {ROSDEP_KEYS.get(name, name) for name in third_party - {"pytest"}}
    assert needed - declared == set()


def test_the_oldest_versions_hold_each_lower_bound():
    bounds = re.findall(r'"([\w-]+)>=([\d.]+)', (CHECKOUT / "setup.py").read_text())
    oldest = (CHECKOUT / "test" / "oldest.txt").read_text()
    assert ("numpy", "1.21") in bounds
    assert [
        each for each in bounds if not re.search(r"^{}=={}\b".format(*each), oldest, re.M)
    ] == []


def test_every_folder_of_code_is_a_package_that_gets_installed():
    folders = {file.parent for file in (CHECKOUT / "jai_tm1405_driver").rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_the_command_tells_the_packages_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = ElementTree.parse(CHECKOUT / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"tm1405 {version}\n"
