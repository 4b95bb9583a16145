import logging
from types import SimpleNamespace

from jai_tm1405_driver.ros.driver import logs


def test_a_warning_comes_once_a_window_and_only_a_few_of_its_kind(probe, monkeypatch, capfd):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(logs, "time", clock)
    handler, log = logs.NodeLog(probe.node), logging.getLogger("jai_tm1405_driver.example")
    monkeypatch.setattr(log, "propagate", True)  # Importing launch turns it off for new loggers.
    try:
        for number in range(100):
            log.warning("the same")
            log.warning("number %d", number)
        first = capfd.readouterr().err
        clock.monotonic = lambda: 11.0
        log.warning("the same")
    finally:
        handler.close()
    assert (first.count("the same"), first.count("number")) == (1, 5)
    assert "the same" in capfd.readouterr().err
