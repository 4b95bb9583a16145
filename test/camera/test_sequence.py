"""Frames take the exposures of a sequence in turn, and each says which it really had."""

import itertools

import pytest

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.errors import SettingError
from support.library import SMALL

NAME, BRACKET = "exposure.sequence_us", "1000, 4000, 16000"
SNAPPED_NS = [984_000, 4_007_040, 16_002_720]
TIMER = {"trigger.mode": "timer", "trigger.rate": 100}


def assert_in_turn_and_true(bench, frames):
    for frame in frames:
        bench.assert_true_stamp(frame)
    places = [round(frame.exposure_ns / 1e6) for frame in frames]
    following = {1: 4, 4: 16, 16: 1}
    assert [following[each] for each in places[:-1]] == places[1:]
    assert bench.status.counts.lost == 0


@pytest.mark.parametrize(
    "given", [BRACKET, "1000 4000 16000", "[1000,4000, 16e3]", [1000, 4000.0, "16000"]]
)
def test_a_sequence_is_read_as_people_write_it_and_shows_its_steps(given):
    assert Camera({NAME: given}).settings[NAME] == "984, 4007.04, 16002.72"


@pytest.mark.parametrize("given", ["1,000", "1000, long", [100] * 9, "9" * 300, True])
def test_a_sequence_that_cannot_work_is_refused(given):
    with pytest.raises(SettingError, match="up to 8 values"):
        Camera({NAME: given})


@pytest.mark.parametrize(
    "values",
    [{}, TIMER, TIMER | {"exposure.mode": "pulse_width"}, {"trigger.mode": "hardware"}],
    ids=["free_run", "timer", "pulse_width", "hardware"],
)
@pytest.mark.parametrize("head_delay_us", [0, 30_000])
def test_each_frame_has_the_next_exposure(connect, values, head_delay_us):
    bench = connect(SMALL | values | {NAME: BRACKET})
    bench.simulator.set_pin6(15)
    bench.simulator.set_faults(head_delay_us=head_delay_us)
    assert_in_turn_and_true(bench, bench.take(8))
    assert bench.status.counts.triggers_missed == 0


def test_software_triggers_walk_the_sequence(connect):
    bench = connect(SMALL | {"trigger.mode": "software", NAME: BRACKET})
    for _ in range(7):
        bench.camera.trigger()
    wanted = list(itertools.islice(itertools.cycle(SNAPPED_NS), 7))
    assert [frame.exposure_ns for frame in bench.frames] == wanted
    assert [frame.notes["sequence_index"] for frame in bench.frames] == [0, 1, 2, 0, 1, 2, 0]


def test_a_sequence_begins_and_ends_without_a_restart(connect, firmware):
    bench = connect(SMALL | {"exposure.time_us": 5004}, firmware=firmware)
    starts = bench.simulator.stats().commands["AcquisitionStart"]
    assert bench.set({NAME: BRACKET}).exposure_time_us == 5004
    assert_in_turn_and_true(bench, bench.take(8)[2:])
    bench.set({NAME: ""})
    assert [frame.exposure_ns for frame in bench.take(5)[2:]] == [5_004_000] * 3
    assert bench.simulator.stats().commands["AcquisitionStart"] == starts


def test_batches_go_on_where_the_last_one_ended(connect):
    bench = connect(SMALL | {"acquisition.mode": "single_frame", NAME: BRACKET})
    for _ in range(4):
        bench.camera.start()
    assert [frame.notes["sequence_index"] for frame in bench.since(0, 5)] == [0, 1, 2, 0, 1]
