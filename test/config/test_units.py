"""Numbers with units and commas, as parameters take them."""

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings import TABLE
from jai_tm1405_driver.errors import SettingError


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        *(
            ("exposure.time_us", typed, 20_000)
            for typed in ("20ms", "20 MS", "2e4", "2e1ms", "0,02 s", "20000 µs", "20000μs")
        ),
        ("exposure.time_us", "1,5ms", 1500),
        ("exposure.time_us", "0,125 s", 125_000),
        ("exposure.sequence_us", "1 ms, 4ms 16000", "1000, 4000, 16000"),
        ("trigger.rate", "15 Hz", 15),
        ("trigger.rate", "7,5fps", 7.5),
        ("network.heartbeat_timeout_ms", "5 s", 5000),
        ("network.bandwidth_limit_mbps", "0.4 Gbit/s", 400),
        ("stamp.offset_us", "-2 ms", -2000),
        ("trigger.delay_us", "0x1e", 30),
    ],
)
def test_a_number_is_converted_to_the_unit_of_its_parameter(name, typed, value):
    assert TABLE[name].parse(typed) == value


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("exposure.time_us", "25,000", "thousands or decimals"),
        ("exposure.time_us", "1,250 ms", "thousands or decimals"),
        ("exposure.time_us", "1,000,000", "thousands or decimals"),
        ("exposure.time_us", "15 Hz", "in µs"),
        ("exposure.time_us", "20 m", "in µs"),
        ("exposure.time_us", "1/50", "a number from"),
        ("exposure.time_us", "1e308 s", "a number from"),
        ("network.bandwidth_limit_mbps", "50 MB/s", "in Mbit/s"),
        ("network.bandwidth_limit_mbps", "50 MBps", "in Mbit/s"),
        ("analog.gain_raw", "100 dB", "a number within"),
    ],
)
def test_what_is_ambiguous_or_in_another_unit_is_refused(name, typed, words):
    with pytest.raises(SettingError, match=words):
        Camera().configure({name: typed})
