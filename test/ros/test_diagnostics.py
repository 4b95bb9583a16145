"""What reaches the log, for a run of reports one second apart."""

from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest

from jai_tm1405_driver.camera import Counts
from jai_tm1405_driver.notices import PUBLISHING_HELD_UP, TRIGGERS_MISSED, Notice
from jai_tm1405_driver.ros.driver import diagnostics
from jai_tm1405_driver.ros.driver.diagnostics import Diagnostics, Findings
from support.library import SMALL

NOTHING = Findings([], {})


@pytest.fixture
def logged(probe, connect, monkeypatch):
    """Each report is a tuple: whether the camera is connected, its counts, the node's findings."""
    status = connect(SMALL).camera.status()
    lines = []
    monkeypatch.setattr(diagnostics, "time", SimpleNamespace(monotonic=count().__next__))
    monkeypatch.setattr(diagnostics, "_log", SimpleNamespace(warning=lines.append))
    monkeypatch.setattr(diagnostics, "_RATE_TOLERANCE", 2)  # No frames flow here.

    def run(*reports):
        reporter = Diagnostics(probe.node)
        quiet = (True, reports[-1][1], NOTHING)
        for connected, counts, own in (*reports, *[quiet] * 4):
            now = replace(status, connected=connected, counts=Counts(delivered=1, **counts))
            reporter.report(now, True, False, own)
        return [line.partition(";")[0] for line in lines]

    return run


def test_a_loss_that_goes_on_is_logged_once(logged):
    reports = [(True, {"lost_network": lost}, NOTHING) for lost in (2, 3, 9)]
    assert logged(*reports) == ["2 frames lost on the network"]


def test_the_frame_that_a_pulled_cable_costs_and_the_return_add_no_warning(logged):
    lost, back = {"lost_network": 1}, {"lost_network": 2, "reconnects": 1}
    assert logged((True, lost, NOTHING), (False, lost, NOTHING), (True, back, NOTHING)) == []


def test_frames_lost_while_publishing_is_held_up_are_not_blamed_on_the_cpu(logged):
    held_up = Findings([Notice(PUBLISHING_HELD_UP, "held up", event=True)], {})
    reports = (True, {"lost_queue": 30}, held_up), (True, {"lost_queue": 90}, NOTHING)
    assert logged(*reports) == ["held up"]


def test_an_expected_event_is_logged_only_if_it_happens_again_later(logged):
    starting = Findings([], {}, (TRIGGERS_MISSED,))
    reports = (True, {"triggers_missed": 2}, starting), (True, {"triggers_missed": 5}, NOTHING)
    assert logged(*reports) == ["3 triggers missed"]
