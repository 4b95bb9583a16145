"""Each setting shows in the pixels or the timing, on both firmwares."""

import itertools

import numpy as np
import pytest

from jai_tm1405_driver.simulator import patterns
from support.library import FAST, SMALL
from support.oracle import expected_encoding

FORMATS = {
    "mono": ["Mono8", "Mono10", "Mono10Packed"],
    "color": ["BayerRG8", "BayerGB8", "BayerRG10", "BayerGB10"],
}
REGIONS = [(0, 0, 1392, 1040, False), (391, 33, 1001, 51, False), (6, 901, 15, 139, True)]


def region(x, y, width, height, partial):
    names = ("roi.x", "roi.y", "roi.width", "roi.height", "roi.partial_scan")
    return dict(zip(names, (x, y, width, height, partial), strict=True))


@pytest.mark.parametrize("model", FORMATS)
def test_every_format_and_crop_is_pixel_exact(connect, firmware, model):
    bench = connect(firmware=firmware, model=model)
    choices = itertools.cycle(["diagonal", "gradient"])
    for pixel_format, (x, y, width, height, partial) in itertools.product(FORMATS[model], REGIONS):
        pattern = next(choices)
        values = {"image.pixel_format": pixel_format, "image.test_pattern": pattern}
        shown = bench.set(values | region(x, y, width, height, partial))
        (frame,) = bench.since(bench.now_ns(), 1)
        bits = 8 if pixel_format.endswith("8") else 16
        wanted = patterns.expected(
            pattern, width, height, x=x, y=y, bits=bits, block_id=frame.block_id
        )
        assert np.array_equal(frame.image, wanted), (pixel_format, x, y)
        assert frame.encoding == expected_encoding(shown)
        assert model == "mono" or ("GB" if y % 2 else "RG") in shown.image_pixel_format


def test_red_stays_red_at_every_offset_and_start_row(connect, firmware):
    bench = connect(firmware=firmware, model="color", scene="red")
    for x, y, partial in itertools.product((10, 11), (20, 21), (False, True)):
        bench.set(region(x, y, 64, 64, partial))
        frame = bench.picture()
        cells = [frame.image[row::2, column::2].mean() for row in (0, 1) for column in (0, 1)]
        assert frame.encoding.removeprefix("bayer_")[np.argmax(cells)] == "r", (x, y, partial)


def test_analog_and_table_settings_move_the_brightness_their_way(connect, firmware):
    bench = connect(SMALL | {"exposure.time_us": 8000}, firmware=firmware, scene="gray")
    start = bench.settings

    def brightness_with(values):
        bench.set(values)
        level = bench.picture().image.mean()
        bench.set({name: start.value(name) for name in values})
        return level

    usual = bench.picture().image.mean()
    knee = {"lut.knee_x1": 20, "lut.knee_y1": 200, "lut.knee_x2": 200, "lut.knee_y2": 250}
    for brighter in (
        {"exposure.time_us": 16_000},
        {"analog.gain_raw": start.analog_gain_raw + 40},
        {"analog.v_top": start.analog_v_top - 50},
        {"analog.v_bottom": 0},
        {"analog.auto_black_level": True, "analog.black_level_target": 200},
        {"lut.mode": "gamma45"},
        {"lut.mode": "knee", **knee},
    ):
        assert brightness_with(brighter) > usual + 2, brighter
    assert brightness_with({"lut.inverted": True}) == pytest.approx(255 - usual, abs=2)


def test_inversion_and_skipping_show_in_the_frames(connect):
    values = {"image.invert": True, "image.frames_to_skip": 2, "image.test_pattern": "diagonal"}
    bench = connect(FAST | values)
    first, second = bench.take(2)
    assert np.array_equal(first.image, 255 - patterns.expected("diagonal", 160, 100))
    assert 2_083_333 / (second.ticks - first.ticks) == pytest.approx(115.17 / 3, abs=0.01)
    assert bench.status.plan.frame_rate == pytest.approx(115.17 / 3, abs=0.01)
    assert bench.status.counts.lost == 0


@pytest.mark.parametrize(("variant", "rate"), [("fps30", 29.53), ("fps15", 14.765)])
def test_the_variant_is_measured_and_gives_the_manuals_rates(connect, firmware, variant, rate):
    bench = connect(SMALL, firmware=firmware, variant=variant)
    for values, wanted in (({}, rate), (FAST, rate * 1053 / 270)):
        bench.set(values)
        first, second = bench.take(2)
        assert 2_083_333 / (second.ticks - first.ticks) == pytest.approx(wanted, rel=2e-4)
        assert bench.status.plan.frame_rate == pytest.approx(wanted, rel=2e-4)


def test_each_start_takes_one_batch(connect, firmware):
    values = {"acquisition.mode": "multi_frame", "acquisition.frame_count": 3}
    bench = connect(FAST | values, firmware=firmware)
    bench.camera.start()
    bench.since(0, 6)
    bench.wait_until(lambda status: status.activity == "stopped")
    bench.set({"acquisition.mode": "single_frame"})
    bench.camera.start()
    bench.since(0, 7)
    bench.wait_until(lambda status: status.activity == "stopped")
    assert [frame.number for frame in bench.frames] == [1, 2, 3, 4, 5, 6, 7]
    bench.set({"acquisition.mode": "continuous"})
    bench.take(5)


def test_live_changes_do_not_restart_the_stream(connect, firmware):
    bench = connect(SMALL, firmware=firmware)
    starts = bench.simulator.stats().commands["AcquisitionStart"]
    for values in (
        {"exposure.time_us": 900},
        {"exposure.time_us": 50_000},
        {"analog.gain_raw": 200},
        {"lut.mode": "gamma45"},
        {"network.packet_delay_us": 5},
    ):
        bench.set(values)
        bench.take()
    assert bench.simulator.stats().commands["AcquisitionStart"] == starts
    assert [frame.block_id for frame in bench.frames] == [frame.number for frame in bench.frames]


STEEP_KNEE = {"lut.mode": "knee", "lut.knee_x1": 64, "lut.knee_y1": 20}
STEEP_KNEE |= {"lut.knee_x2": 128, "lut.knee_y2": 220}


@pytest.mark.parametrize(("light", "table"), [(10.0, {}), (0.1, {}), (10.0, STEEP_KNEE)])
def test_auto_exposure_settles_in_a_few_corrections_and_stays(connect, light, table):
    bench = connect({"exposure.auto": True} | table, scene="gray")
    bench.set({"roi.width": 320, "roi.height": 240})

    def on_target(frame):
        return frame.image.mean() / 255 == pytest.approx(0.4, rel=0.05)

    bench.simulator.set_light(light**-0.5 * 3)
    assert on_target(bench.take(15)[-1])
    bench.simulator.set_light(light**0.5 * 3)
    frames = bench.take(25)
    assert len({(frame.exposure_ns, frame.gain_raw) for frame in frames if frame.gain_raw}) <= 5
    assert all(map(on_target, frames[-8:]))
    assert bench.settings.exposure_time_us * 1000 == pytest.approx(frames[-1].exposure_ns)


def test_auto_exposure_keeps_within_its_limit_and_then_raises_gain(connect):
    bench = connect(SMALL | {"exposure.auto": True, "exposure.auto_max_us": 4000}, scene="gray")
    gain = bench.simulator.feature("GainRaw")
    last = bench.take(15)[-1]
    assert last.exposure_ns == 3_974_880  # The last whole line under the limit.
    assert last.gain_raw > min(gain, 71)
