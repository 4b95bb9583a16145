"""The manual's links lead somewhere, and its examples work."""

import re
import subprocess
import sys

import pytest
import yaml

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings.names import meant_name
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from jai_tm1405_driver.ros.settings import PARAMETERS
from support.ros import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (CHECKOUT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_library_example_prints_what_it_says(make_simulated_camera):
    make_simulated_camera(address="127.0.0.1")
    (example,) = blocks("library.md", "python")
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=CHECKOUT, text=True)
    assert printed == example.rpartition("# ")[2]


def test_the_trigger_recipes_can_be_met():
    recipes = blocks("triggers.md", "yaml")
    assert recipes
    for recipe in map(yaml.safe_load, recipes):
        values = {f"{group}.{name}": v for group in recipe for name, v in recipe[group].items()}
        assert Camera(values).status().plan.warnings == ()


def test_the_rig_examples_are_rigs(tmp_path):
    for example in blocks("stereo.md", "yaml") + blocks("rigs.md", "yaml"):
        (tmp_path / "rig.yaml").write_text(example)
        assert [node.name for node in rig_nodes(tmp_path / "rig.yaml")] == ["left", "right"]


def test_the_table_of_other_drivers_names_agrees_with_the_nodes_advice():
    page = (CHECKOUT / "docs" / "robot.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?`) \| `(.*?)` \|", page.partition("another driver")[2], re.M)
    table = {theirs: ours for names, ours in rows for theirs in re.findall(r"`(.*?)`", names)}
    assert len(table) > 20
    assert {theirs: meant_name(theirs, PARAMETERS) for theirs in table} == table
