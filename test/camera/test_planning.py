"""The parameter rules, on the pure resolver."""

import itertools
from dataclasses import replace

import pytest

from jai_tm1405_driver.camera.planning import describe, resolve
from jai_tm1405_driver.camera.settings import TABLE, AskedSettings, Settings, parse_values
from jai_tm1405_driver.camera.settings.kinds import Real, Whole
from jai_tm1405_driver.errors import SettingError
from support.planning import PROFILE, plan_after


def shown_after(*requests):
    return plan_after(*requests).settings


def test_each_attribute_is_named_after_its_setting():
    assert Settings().values().items() >= {name: row.default for name, row in TABLE.items()}.items()


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("exposure.time_us", 5000, 5000.0),
        ("exposure.time_us", " 5000 ", 5000.0),
        ("analog.gain_raw", 120.0, 120),
        ("analog.gain_raw", "120", 120),
        ("camera", 12345, "12345"),
        ("trigger.mode", "Timer", "timer"),
        ("trigger.polarity", "ActiveHigh", "active_high"),
        ("image.pixel_format", "mono10_packed", "Mono10Packed"),
        ("image.test_pattern", False, "none"),
        ("image.test_pattern", "iPORTTestPattern", "gradient"),
        ("exposure.mode", "AsyncNoShutter", "strobe"),
        ("analog.auto_black_level", "Enable", True),
        ("lut.inverted", "FALSE", False),
        ("user_set.startup", "UserSet3", "set3"),
        ("buffer.water_level", 87.5, "level87point5"),
        ("buffer.water_level", 50.0, "level50"),
    ],
)
def test_values_are_read_as_people_type_them(name, typed, meant):
    assert parse_values({name: typed}) == {name: meant}


@pytest.mark.parametrize(
    ("name", "typed", "said"),
    [
        ("exposure.time_us", float("nan"), "from 20 to 10000000"),
        ("exposure.time_us", "5,000", "from 20 to 10000000"),
        ("exposure.time_us", True, "from 20"),
        ("roi.width", [640], "within the camera's range"),
        ("roi.width", None, "within the camera's range"),
        ("trigger.mode", "sometimes", "free_run, hardware, timer, software, custom"),
        ("device.user_id", "é" * 9, "16 bytes"),
        ("device.user_id", 83, "in quotes"),
        ("image.invert", -1, "true or false"),
        ("exposure.time_ms", 5, "nearest is exposure.time_us"),
    ],
)
def test_a_bad_value_is_refused_with_what_is_allowed(name, typed, said):
    with pytest.raises(SettingError, match=f"{name}.*{said}"):
        parse_values({name: typed})


@pytest.mark.parametrize(
    "name", [name for name in TABLE if type(TABLE[name].kind) in (Real, Whole)]
)
@pytest.mark.parametrize("exposure", ["timed", "pulse_width"])
def test_the_ends_of_a_range_show_values_within_it(name, exposure):
    modes = {"trigger.mode": "hardware", "trigger.divider": 2, "strobe.mode": "timed"}
    for end in (TABLE[name].kind.minimum, TABLE[name].kind.maximum):
        shown = shown_after(modes | {"exposure.mode": exposure}, {name: end}).values()
        assert parse_values(shown) == shown


def test_a_value_between_steps_shows_the_nearest():
    shown = shown_after({"network.packet_size": 1501, "exposure.time_us": 5000})
    assert (shown.network_packet_size, shown.exposure_time_us) == (1500, 5004.0)


@pytest.mark.parametrize(
    "final",
    [
        {"roi.x": 640, "roi.width": 752, "roi.y": 900, "roi.height": 100},
        {"exposure.time_us": 2e5, "exposure.mode": "pulse_width", "trigger.mode": "timer"},
        {"lut.mode": "knee", "lut.knee_x1": 40, "lut.knee_x2": 90, "image.pixel_format": "Mono10"},
        {"trigger.mode": "custom", "plc.program": "trigger = ctrl2", "plc.ctrl2": True},
        {
            "exposure.time_us": 2e4,
            "roi.partial_scan": True,
            "roi.height": 9,
            "trigger.mode": "timer",
        },
    ],
)
def test_order_never_matters(final):
    together = plan_after(final)
    for order in itertools.permutations(final):
        assert plan_after(*({name: final[name]} for name in order)) == together


def test_the_latest_of_two_crowding_values_wins_and_the_other_comes_back():
    assert shown_after({"roi.width": 1000}, {"roi.x": 800}).roi_width == 592
    assert shown_after({"roi.x": 800}, {"roi.width": 1000}).roi_x == 392
    assert shown_after({"roi.width": 1000}, {"roi.x": 800}, {"roi.x": 0}).roi_width == 1000
    assert shown_after({"lut.knee_x1": 100}, {"lut.knee_x2": 50}).lut_knee_x1 == 49
    assert shown_after({"lut.knee_x2": 50}, {"lut.knee_x1": 100}).lut_knee_x2 == 101


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ({"roi.x": 800, "roi.width": 640}, "1392 columns.*592 at most"),
        ({"lut.knee_x1": 90, "lut.knee_x2": 90}, "must be above"),
        ({"device.user_id": 7}, "in quotes"),
        ({"trigger.mode": "hardware", "exposure.time_us": 1e5}, "66912.*pulse_width"),
        ({"network.packet_size": 40}, "72 to 16260"),
        ({"network.bandwidth_limit_mbps": 1}, "7 or more"),
        ({"plc.program": "trigger = pin66"}, "plc.program, line 1"),
    ],
)
def test_what_cannot_work_is_refused(request_, said):
    with pytest.raises(SettingError, match=said):
        plan_after(request_)


def test_a_rate_that_cannot_be_met_is_capped_with_a_warning_and_comes_back():
    requests = [{"trigger.mode": "timer", "trigger.rate": 25, "exposure.time_us": 20_000}]
    capped = plan_after(*requests)
    assert capped.settings.trigger_rate == 25
    assert capped.frame_rate == pytest.approx(1e6 / (20_000 + 33_864), rel=0.003)
    assert "shorten exposure.time_us" in capped.warnings[0]
    met = plan_after(*requests, {"exposure.time_us": 1000})
    assert (met.frame_rate, met.warnings) == (pytest.approx(25, rel=1e-4), ())
    lifted = plan_after(*requests, {"trigger.limit_rate": False})
    assert lifted.period_ns == pytest.approx(4e7, rel=1e-4)
    assert lifted.frame_rate == pytest.approx(12.5, rel=1e-4)
    assert "triggers may be missed" in lifted.warnings[0]


def test_a_bandwidth_limit_caps_the_timer_and_warns_in_free_run():
    limited = {"network.bandwidth_limit_mbps": 100, "exposure.time_us": 1000}
    assert "drops the rest" in plan_after(limited).warnings[0]
    assert plan_after(limited).frame_rate < 9
    timer = plan_after(limited, {"trigger.mode": "timer", "trigger.rate": 20})
    assert timer.frame_rate == pytest.approx(100e6 / (1392 * 1040 * 8), rel=0.05)
    assert "bandwidth_limit_mbps" in timer.warnings[0]


def test_packets_too_large_for_the_link_shrink_with_a_warning_that_names_the_mtu():
    plan = plan_after({"network.packet_size": 4040}, profile=replace(PROFILE, largest_packet=1500))
    assert plan.packet_size == plan.settings.network_packet_size == 1500
    assert "MTU" in plan.warnings[0]


@pytest.mark.parametrize(
    "values",
    [
        {"trigger.mode": "timer", "trigger.rate": 0.01, "exposure.mode": "strobe"},
        {"trigger.mode": "timer", "trigger.rate": 7.5, "exposure.mode": "pulse_width"},
        {"trigger.mode": "hardware", "trigger.delay_us": 1234, "trigger.divider": 3},
        {"trigger.mode": "software", "strobe.mode": "timed", "strobe.delay_us": 70},
        {"sync.external": True, "strobe.inverted": True, "trigger.polarity": "active_high"},
        {"trigger.mode": "custom", "plc.program": "trigger = pin6 & !ctrl0"},
        {"trigger.mode": "custom", "plc.program": "integration = int_in"},
        {"roi.y": 7, "roi.height": 50, "roi.partial_scan": True, "network.packet_delay_us": 9},
    ],
)
def test_a_described_state_resolves_to_itself(values):
    plan = plan_after(values)
    described = describe(plan.state, PROFILE, plan.timing)
    assert resolve(AskedSettings(described), PROFILE).state == plan.state
    assert (described.trigger_mode, described.trigger_rate) == (
        plan.settings.trigger_mode,
        plan.settings.trigger_rate,
    )
    assert plan_after(plan.settings.values()) == plan
