"""``tm1405 check --report``: each quirk shows where it should, and its advice works."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera


def report(shell):
    """The assumptions that differ, by name."""
    code, results = shell.check("--report", "report.json", "--overwrite-user-set", "set6")
    differing = {name: each for name, each in results.items() if each.get("verdict") == "differs"}
    assert code == bool(differing), results
    return differing


def advised(result, parameter):
    """The value that a result tells its reader to give a parameter."""
    return re.search(rf"[Ss]et {re.escape(parameter)} to ([\w.]*\w)", result["text"])[1]


def stream(shell, settings, count=10):
    with Camera({"roi.width": 64, "roi.height": 16, **settings}, clock=shell.clock) as camera:
        camera.start()
        return [camera.grab() for _ in range(count)], camera.status()


def test_every_assumption_holds_on_a_camera_that_follows_the_manual(shell):
    camera = shell.plug()
    assert report(shell) == {}
    saved = json.loads(Path("report.json").read_text())
    assert [each["verdict"] for each in saved["assumptions"]] == ["holds"] * 10
    assert saved["description"].encode() == camera.description()
    assert saved["rates"]["frame_rate"] == pytest.approx(29.53, abs=0.01)
    assert set(saved["rates"]) == {
        "tick_frequency",
        "frame_rate",
        "partial_scan_rate",
        "timer_rate",
    }


@pytest.mark.parametrize("jitter_ms", [2, 10, 40])
def test_a_loaded_host_gets_no_advice(shell, jitter_ms):
    shell.plug().set_faults(control_delay_us=250 * jitter_ms)
    shell.clock.jitter_us = 1000 * jitter_ms
    assert report(shell) == {}


def test_a_timestamp_is_not_judged_by_answers_that_come_too_late(shell):
    shell.plug(quirks="timestamp_at_exposure_start").round_trip_us = 10_000
    moment = shell.check("--report", "report.json")[1]["timestamp_moment"]
    assert moment["verdict"] == "untested"
    assert "stamp.offset_us" not in moment["text"]


@pytest.mark.parametrize(
    ("config", "name", "words"),
    [
        ({"variant": "fps15"}, "frame_rate", "15 fps option"),
        ({"quirks": "slower_partial_scan"}, "partial_scan_rate", "No parameter corrects that"),
        ({"quirks": "fast_clock"}, "tick_frequency", "the camera states 2083333"),
        ({"quirks": "fast_timer"}, "timer_rate", "gives 15.21 fps; 14.76 is expected"),
        ({"quirks": "block_ids_continue"}, "block_ids", "not 1"),
        ({"quirks": "recording_appends"}, "frame_store", "set buffer.index past them"),
        ({"quirks": "single_recording_replaces"}, "frame_store", "leave 1 in the store"),
        ({"quirks": "readout_removes"}, "frame_store", "only once"),
        ({"quirks": "timestamp_at_store_readout"}, "frame_store", "a new timestamp"),
        ({"quirks": "user_set_without_tone"}, "user_set", "left of analog.gain_raw"),
        ({"quirks": "load_answered_early", "firmware": "early"}, "user_set", "startup to keep"),
    ],
    ids=lambda value: "-".join(value.values()) if isinstance(value, dict) else "",
)
def test_a_quirk_shows_in_its_own_test_and_no_other(shell, config, name, words):
    shell.plug(**config)
    differing = report(shell)
    assert list(differing) == [name]
    assert words in differing[name]["text"]


def test_a_longer_line_is_told_with_the_rate_that_the_head_can_follow(shell):
    shell.plug(quirks="longer_line")
    differing = report(shell)
    assert list(differing) == ["frame_rate", "exposure_overlap"]
    assert "+5.0% off" in differing["frame_rate"]["text"]


def test_the_advised_pulse_triggers_a_head_that_needs_a_long_one(shell):
    shell.plug(quirks="needs_long_pulse")
    (result,) = report(shell).values()
    pulse_us = advised(result, "trigger.pulse_us")
    _, status = stream(shell, {"trigger.mode": "timer", "trigger.pulse_us": pulse_us})
    assert (pulse_us, status.counts.triggers_missed) == ("250", 0)


@pytest.mark.parametrize(
    ("quirk", "parameter", "others"),
    [
        ("slow_recovery", "trigger.rate", {}),
        ("overlapping_exposure", "trigger.limit_rate", {"trigger.rate": 25}),
    ],
)
def test_the_advised_rate_loses_no_trigger(shell, quirk, parameter, others):
    shell.plug(quirks=quirk)
    (result,) = report(shell).values()
    exposure_us = result["measured"]["exposure_ns"] / 1000
    settings = {"trigger.mode": "timer", "exposure.time_us": exposure_us, **others}
    settings[parameter] = advised(result, parameter)
    frames, _ = stream(shell, settings)
    rate_hz = 9e9 / (frames[-1].stamp_ns - frames[0].stamp_ns)
    assert rate_hz == pytest.approx(float(settings["trigger.rate"]), rel=0.001)


def stamp_error_us(shell, settings):
    (*_, frame), _ = stream(shell, {"stamp.reference": "exposure_start", **settings})
    return min(abs(frame.stamp_ns - each.start_ns) for each in shell.camera.exposures()) / 1000


def test_the_advised_offset_mends_timestamps_of_the_exposures_start(shell):
    shell.plug(quirks="timestamp_at_exposure_start")
    (result,) = report(shell).values()
    lag_us = int(re.search(r"stamp.offset_us to exposure.time_us plus (\d+)", result["text"])[1])
    settings = {"exposure.time_us": 5004}
    assert stamp_error_us(shell, settings) > 5000
    assert stamp_error_us(shell, settings | {"stamp.offset_us": 5004 + lag_us}) < 50


def test_the_advised_variant_mends_the_stamps_of_a_head_that_idles(shell):
    shell.plug(quirks="half_rate_by_idling", variant="fps15")
    differing = report(shell)
    assert list(differing) == ["frame_rate", "timestamp_moment"]
    variant = advised(differing["timestamp_moment"], "timing.variant")
    assert stamp_error_us(shell, {"exposure.time_us": 5000}) > 2000
    assert stamp_error_us(shell, {"exposure.time_us": 5000, "timing.variant": variant}) < 50


@pytest.mark.parametrize("quirk", ["no_timestamp_latch", "no_tick_frequency"])
def test_a_camera_without_a_usable_clock_gets_no_verdict_on_it(shell, quirk):
    shell.plug(quirks=quirk)
    _, results = shell.check("--report", "report.json")
    verdicts = {name: each["verdict"] for name, each in results.items() if "verdict" in each}
    assert verdicts["tick_frequency"] == verdicts["timestamp_moment"] == "untested"
    assert verdicts["frame_store"] == "holds"
    assert "differs" not in verdicts.values()


def test_stored_frames_and_user_sets_are_left_alone(shell):
    camera = shell.plug()
    device = shell.open()
    device.set("AcquisitionMode", "SingleFrameRecording")
    device.execute("AcquisitionStart")
    shell.clock.run(0.1)
    device.close()
    _, results = shell.check("--report", "report.json")
    assert "holds 1 frames" in results["frame_store"]["text"]
    assert "--overwrite-user-set" in results["user_set"]["text"]
    assert (camera.feature("BlockBufferCount"), camera.stats().flash_writes) == (1, 0)


def test_the_advised_index_reads_a_store_that_loses_what_is_read(shell):
    shell.plug(quirks="readout_removes")
    index = advised(report(shell)["frame_store"], "buffer.index")
    with Camera({"roi.width": 64, "roi.height": 16}, clock=shell.clock) as camera:
        camera.record()
        shell.clock.run(0.3)
        camera.stop()
        ticks = []
        for _ in range(4):
            camera.configure({"buffer.index": index})
            camera.read_stored()
            ticks.append(camera.grab().ticks)
    assert np.diff(ticks) == pytest.approx([33.86448e-3 * 2_083_333] * 3, abs=1)
