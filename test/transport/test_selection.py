import sys

import pytest

from jai_tm1405_driver.errors import TransportError
from jai_tm1405_driver.transport import installed_transports, select_transport
from support.transports import build_producer


@pytest.fixture(autouse=True)
def no_installed_producer(monkeypatch):
    monkeypatch.delenv("GENICAM_GENTL64_PATH", raising=False)


@pytest.fixture
def without_aravis(monkeypatch):
    monkeypatch.setitem(sys.modules, "jai_tm1405_driver.transport.aravis.library", None)


@pytest.fixture
def producer(tmp_path, monkeypatch):
    """The test producer, installed beside one for another bus."""
    pytest.importorskip("harvesters.core")
    (tmp_path / "AcmeUSB.cti").write_text("not a library")
    (tmp_path / "VendorGEV.cti").symlink_to(build_producer())
    monkeypatch.setenv("GENICAM_GENTL64_PATH", f":{tmp_path / 'absent'}:{tmp_path}")
    return tmp_path / "VendorGEV.cti"


def test_auto_is_aravis_unless_a_producer_is_named(producer):
    assert select_transport().name == "aravis"
    assert select_transport("auto", str(producer)).name == "harvesters"
    assert select_transport("Aravis", str(producer)).name == "aravis"
    assert [status.usable for status in installed_transports()] == [True, True]


def test_auto_falls_back_on_an_installed_producer(producer, without_aravis):
    assert select_transport() is select_transport("harvesters", str(producer))


def test_with_no_transport_the_message_says_what_to_install(without_aravis):
    with pytest.raises(TransportError, match=r"No transport .*apt install .*gentl_producer"):
        select_transport()
    aravis, harvesters = installed_transports()
    assert not aravis.usable
    assert "gir1.2-aravis-0.8" in aravis.detail
    assert not harvesters.usable


def test_a_missing_harvesters_is_named(producer, monkeypatch):
    monkeypatch.setitem(sys.modules, "harvesters.core", None)
    with pytest.raises(TransportError, match=r"pip install .*harvesters"):
        select_transport("harvesters")


def test_a_bad_choice_is_refused_with_the_way_out(producer, tmp_path, monkeypatch):
    monkeypatch.delenv("GENICAM_GENTL64_PATH")
    for choice, words in [
        (("pylon",), "use auto, aravis, harvesters"),
        (("harvesters",), "has no GenTL producer"),
        (("auto", str(tmp_path)), "is not a file"),
        (("auto", str(tmp_path / "AcmeUSB.cti")), "cannot be loaded as a GenTL producer"),
    ]:
        with pytest.raises(TransportError, match=words):
            select_transport(*choice)
