"""A frame on request, its flash, and the frame in a notebook."""

import re

import numpy as np
import pytest
import yaml

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings import TABLE
from support.library import SMALL
from support.ros import CHECKOUT

SOFTWARE = SMALL | {"trigger.mode": "software", "exposure.time_us": 500}
FLASH = SOFTWARE | {"strobe.mode": "timed", "strobe.width_us": 100}


def test_triggers_at_once_each_give_their_own_frame(connect):
    bench, answers = connect(SOFTWARE), []
    for gain in range(100, 105):
        bench.camera.submit({"analog.gain_raw": gain})
        answers.append(bench.camera.submit_trigger())
    frames = [answer.result() for answer in answers]
    assert frames == list(bench.frames)
    assert [frame.gain_raw for frame in frames] == [100, 101, 102, 103, 104]


def test_a_pulse_that_still_waits_out_its_delay_is_not_taken_for_the_trigger(connect):
    bench = connect(SOFTWARE | {"trigger.mode": "hardware", "trigger.delay_us": 800_000})
    bench.simulator.pulse()
    bench.camera.submit({"trigger.mode": "software"})
    frame = bench.camera.trigger()
    bench.run(2)
    assert list(bench.frames) == [frame]


def test_an_exposure_from_before_a_reconnect_is_not_taken_for_the_trigger(connect):
    bench = connect(SOFTWARE | {"exposure.mode": "pulse_width", "exposure.time_us": 8e6})
    earlier = bench.camera.submit_trigger()
    bench.run(0.1)
    bench.simulator.drop_control()
    assert earlier.exception()
    bench.wait_until(lambda status: status.connected)
    called_ns = bench.now_ns()
    assert bench.truth(bench.camera.trigger()).start_ns > called_ns


def test_frames_that_trigger_gave_are_not_lost_for_want_of_a_grab(virtual):
    virtual.add()
    with Camera(SOFTWARE, clock=virtual.clock) as camera:
        camera.start()
        assert [camera.trigger().number for _ in range(20)] == list(range(1, 21))
        assert camera.status().counts.lost == 0


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        ({"strobe.delay_us": 2000}, "the flash misses"),
        ({"strobe.delay_us": 2000, "trigger.mode": "free_run"}, "the flash misses"),
        ({"strobe.delay_us": 2000, "exposure.sequence_us": "500, 4000"}, "the flash misses"),
        ({"strobe.delay_us": 400, "exposure.mode": "strobe"}, "the flash misses"),
        ({"strobe.width_us": 10}, "the flash can miss"),
        ({"strobe.width_us": 10, "exposure.mode": "pulse_width"}, None),
        ({"strobe.delay_us": 450, "strobe.width_us": 5000}, None),
        ({"strobe.delay_us": 99_950, "trigger.mode": "free_run"}, "the flash misses"),
        ({"strobe.delay_us": 33_900, "trigger.mode": "free_run"}, None),
        ({"strobe.delay_us": 2000, "strobe.mode": "camera"}, None),
    ],
)
def test_a_flash_that_misses_the_exposure_draws_a_warning(values, warning):
    warnings = Camera(FLASH | values).status().plan.warnings
    assert [text[: len(warning or "")] for text in warnings] == ([warning] if warning else [])


def test_the_manuals_double_flash_straddles_the_end_of_the_exposure(connect):
    page = (CHECKOUT / "docs" / "plc.md").read_text(encoding="utf-8")
    recipe = yaml.safe_load(re.search(r"## Two flashes.*?```yaml\n(.*?)```", page, re.DOTALL)[1])
    bench = connect(SMALL | {f"{g}.{name}": v for g in recipe for name, v in recipe[g].items()})
    since_ns = bench.now_ns()
    true = bench.truth(bench.pulse())
    flashes = [each for each in bench.simulator.pin8(since_ns) if each.high]
    assert [each.width_ns / 1000 for each in flashes] == pytest.approx([10, 10], abs=0.1)
    starts_us = [(each.start_ns - true.end_ns) / 1000 for each in flashes]
    assert starts_us == pytest.approx([-40, 10], abs=1)


@pytest.mark.parametrize("pixel_format", ["BayerRG8", "BayerRG10"])
def test_one_call_gives_the_frame_in_colour_with_its_white_balance(connect, pixel_format):
    values = SOFTWARE | {"exposure.time_us": 30_000, "image.pixel_format": pixel_format}
    bench = connect(values, model="color", scene="red")
    before = bench.camera.trigger()
    bench.set({"color.red_gain": 0.5, "color.blue_gain": 2})
    plain, balanced = (each.to_rgb() for each in (before, bench.camera.trigger()))
    assert (plain.shape, plain.dtype) == ((120, 160, 3), np.uint8)
    red, green, blue = plain.mean(axis=(0, 1))
    assert red > 4 * max(green, blue)
    assert balanced.mean(axis=(0, 1)) == pytest.approx([red / 2, green, 2 * blue], abs=1)


def test_a_mono_frame_in_colour_is_grey(connect):
    frame = connect(SMALL | {"image.pixel_format": "Mono10"}).picture()
    assert np.array_equal(frame.to_rgb(), np.dstack([frame.image >> 8] * 3))


def test_the_settings_make_a_dictionary_that_a_camera_takes(connect):
    bench = connect(SOFTWARE)
    values = dict(bench.settings)
    assert list(values) == list(TABLE) and values["roi.width"] == 160
    assert "roi.width" in bench.settings
    assert dict(bench.set(values)) == values
