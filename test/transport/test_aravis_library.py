import pytest

from jai_tm1405_driver.transport.aravis.library import Aravis, access_mode

DESCRIPTION = """<RegisterDescription SchemaMajorVersion="1" SchemaMinorVersion="0">
<Integer Name="Kept"><Value>0</Value></Integer>
<Integer Name="Selector"><pValue>Kept</pValue></Integer>
<Integer Name="Imposed"><ImposedAccessMode>RO</ImposedAccessMode><Value>0</Value></Integer>
<Integer Name="Reading"><pValue>Register</pValue></Integer>
<IntReg Name="Register"><Address>0</Address><Length>4</Length><AccessMode>RO</AccessMode></IntReg>
</RegisterDescription>"""


@pytest.mark.parametrize(
    ("name", "mode"), [("Kept", "RW"), ("Selector", "RW"), ("Imposed", "RO"), ("Reading", "RO")]
)
def test_a_value_that_the_host_keeps_is_writable_whatever_aravis_0_8_20_says(tmp_path, name, mode):
    (tmp_path / "camera.xml").write_text(DESCRIPTION)
    document = Aravis.DomDocument.new_from_path(str(tmp_path / "camera.xml"))
    node = document.get_node(name)
    node.get_actual_access_mode = lambda: Aravis.GcAccessMode.RO
    assert access_mode(node) == getattr(Aravis.GcAccessMode, mode)
