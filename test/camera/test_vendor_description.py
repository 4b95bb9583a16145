"""The driver against the description that a real TMC-1405GE served."""

import pytest

from jai_tm1405_driver.camera.settings import TABLE
from support.oracle import check_features
from support.vendor import Reference, early_xml

pytestmark = pytest.mark.real_time

STEPS = [
    {"roi.x": 13, "roi.y": 21, "roi.width": 300, "roi.height": 99, "exposure.time_us": 777},
    {"roi.partial_scan": True, "image.pixel_format": "BayerRG10", "analog.gain_raw": 3},
    {"image.pixel_format": "Mono10Packed", "image.test_pattern": "gradient", "analog.v_top": 9},
    {"image.pixel_format": "BayerRG8", "image.test_pattern": "diagonal", "analog.v_bottom": 8},
    {"analog.auto_black_level": True, "analog.black_level_target": 33, "lut.mode": "gamma45"},
    {"lut.mode": "knee", "lut.knee_x1": 9, "lut.knee_y1": 80, "lut.inverted": True},
    {"lut.knee_x2": 100, "lut.knee_y2": 200, "analog.auto_black_level": False},
    {"network.packet_size": 4040, "network.packet_delay_us": 12},
    {"network.heartbeat_timeout_ms": 5000, "exposure.time_us": 1e6},
    {"trigger.mode": "hardware", "trigger.polarity": "active_high", "exposure.time_us": 40_000},
    {"exposure.mode": "pulse_width", "trigger.polarity": "active_low"},
    {"exposure.mode": "strobe", "acquisition.mode": "multi_frame", "acquisition.frame_count": 200},
]


@pytest.fixture
def bench(connect, transport_choice):
    names = dict(zip(("transport", "gentl_producer"), transport_choice, strict=True))
    return connect(names, firmware="early", model="color", description=early_xml())


def test_every_setting_arrives_as_the_vendors_description_reads_it(bench):
    held = {name for name, row in TABLE.items() if row.target} - set(bench.status.profile.lacking)
    assert held - {name for step in STEPS for name in step} == {"trigger.rate"}
    registers = {}
    reference = Reference(early_xml(), registers)
    for step in STEPS:
        shown = bench.set(step)
        registers.update(bench.simulator.registers())
        check_features(lambda name: getattr(reference, name).value, shown, "early")
        bench.camera.start()
        frame = bench.take()[0] if shown.trigger_mode == "free_run" else bench.pulse()
        assert frame.image.shape == (99, 300)
    bench.camera.save_user_set("set2")
    bench.camera.load_user_set("default")
    bench.camera.load_user_set("set2")
    registers.update(bench.simulator.registers())
    check_features(lambda name: getattr(reference, name).value, shown, "early")
