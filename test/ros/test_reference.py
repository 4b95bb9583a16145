from jai_tm1405_driver.ros.driver.reference import reference_page
from support.ros import CHECKOUT


def test_the_reference_page_is_up_to_date():
    page = (CHECKOUT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert page == reference_page() + "\n", "its first comment has the command that writes it"
