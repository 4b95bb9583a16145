"""The benchmarks are run by hand. Here they are imported, and the soak's checks shown to fail."""

import importlib
from dataclasses import replace

import pytest
from sensor_msgs.msg import Image

from benchmarks.common.frame_info import FrameInfo
from benchmarks.common.gradient import View
from benchmarks.endurance.audit import Audit, Outage, Picture
from benchmarks.endurance.findings import Findings
from benchmarks.endurance.resources import growth_mb
from benchmarks.speed import peer
from jai_tm1405_driver.simulator import Exposure, patterns
from support.ros import CHECKOUT

PERIOD_NS = 100_000_000


def test_every_benchmark_imports():
    files = sorted((CHECKOUT / "benchmarks").rglob("*.py"))
    assert files
    for file in files:
        importlib.import_module(".".join(file.relative_to(CHECKOUT).with_suffix("").parts))


@pytest.mark.parametrize(
    ("ours", "theirs", "met"), [(99, 99, True), (98, 99, None), (99, 98, None)]
)
def test_there_is_no_verdict_if_we_or_the_peer_lost_frames(monkeypatch, ours, theirs, met):
    rounds = [tuple(peer.Round(8.0, 2.0, 140.0, 1428, received, 99) for received in (ours, theirs))]
    monkeypatch.setattr(peer, "_take_turns", lambda *_, **__: rounds)
    rows = [*peer.tuned(1), *peer.plain_subscriber(1)]
    assert [row.met for row in rows] == [met] * 4
    assert sum("latency" in row.figure for row in rows) == 2


def audited(block_ids, published, *, outage=False, flaw=lambda info: info, phase=None):
    """The kinds of violation. ``published`` maps a place in ``block_ids`` to its frames_lost."""
    findings = Findings()
    audit = Audit(findings)
    sent = [
        Exposure(block_id, n, n * PERIOD_NS, n * PERIOD_NS + 2000, n * PERIOD_NS + 9000)
        for n, block_id in enumerate(block_ids)
    ]
    audit.add_sent(sent)
    if outage:
        audit.outages.append(Outage(0))
    for count, (place, lost) in enumerate(published.items(), 1):
        frame = sent[place]
        info = FrameInfo(
            frame.start_ns + 1000, "exposure_middle", count + lost, frame.block_id, place, lost
        )
        audit.add_frame(flaw(info), Picture(frame.block_id % 256 if phase is None else phase, ""))
    totals = {"published": count, "lost": lost, "lost_network": lost}
    zeros = dict.fromkeys(("discarded", "lost_host", "lost_queue"), 0)
    audit.close({f"frames_{key}": str(value) for key, value in (totals | zeros).items()})
    return set(findings.violations)


@pytest.mark.parametrize(
    ("block_ids", "published", "violations"),
    [
        ([65534, 65535, 1, 2], {0: 0, 3: 2}, set()),
        ([65534, 65535, 1, 2], {0: 0, 3: 1}, {"counts"}),
        ([1, 2], {0: 0, 1: 1}, {"counts"}),
        ([1, 2, 1, 2], {0: 0, 1: 0, 3: 1}, set()),
        ([1, 2, 1, 2], {0: 0, 1: 0, 3: 0}, {"counts"}),
        ([1, 2, 1, 2], {0: 0, 1: 0, 2: 1, 3: 1}, {"counts"}),
        ([*range(1, 9), 1], {0: 0, 8: 0}, {"counts"}),
    ],
)
def test_the_audit_finds_a_count_that_does_not_add_up(block_ids, published, violations):
    assert audited(block_ids, published) == violations


def test_frames_sent_into_an_outage_need_not_be_counted():
    assert audited([*range(1, 9), 1], {0: 0, 8: 0}, outage=True) == set()


def test_a_stop_may_count_as_lost_only_frames_that_the_camera_recorded():
    assert audited([1, 2, 3, 4, 1], {0: 0, 1: 0, 4: 2}) == set()
    assert audited([1, 2, 3, 1], {0: 0, 1: 0, 3: 2}) == {"counts"}


def test_the_audit_finds_a_wrong_stamp_a_wrong_picture_and_a_missing_message():
    assert audited([1], {0: 0}, flaw=lambda i: replace(i, stamp_ns=2_000_000)) == {"stamps"}
    assert audited([1], {0: 0}, flaw=lambda i: replace(i, reference="arrival")) == {"stamps"}
    assert audited([1], {0: 0}, phase=2) == {"pixels"}
    assert audited([1, 2], {1: 0}, flaw=lambda i: replace(i, number=2)) == {"delivery"}


@pytest.mark.parametrize(("pixel_format", "bits"), [("Mono8", 8), ("Mono10Packed", 16)])
def test_one_wrong_bit_spoils_a_picture(pixel_format, bits):
    view = View(3, 5, 64, 32, pixel_format=pixel_format)
    pixels = patterns.expected("gradient", 64, 32, x=3, y=5, bits=bits, block_id=1000)
    image = Image(width=64, height=32, encoding=f"mono{bits}", step=8 * bits, data=pixels.tobytes())
    assert view.phase(image) == 1000 % 256
    assert replace(view, x=4).phase(image) is None
    image.data[-1] ^= 1
    assert view.phase(image) is None


def test_a_leak_is_told_from_memory_that_comes_and_goes():
    assert growth_mb([100, 110, 150, 120, 160, 120, 120, 160]) == 0
    assert growth_mb([100, 110, 120, 130, 140, 150, 160, 170]) == 40
