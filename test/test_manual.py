"""The manual's links lead somewhere, and its examples work."""

import re
import subprocess
import sys

import pytest
import yaml

from jai_tm1405_driver.camera import Camera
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
