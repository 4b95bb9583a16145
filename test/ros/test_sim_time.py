import time
from types import SimpleNamespace

import pytest
from rclpy.clock import ROSClock
from rclpy.time import Time

from jai_tm1405_driver.ros.driver import sim_time


class World:
    """A real ROS clock, on a host whose two clocks the test moves."""

    def __init__(self, monkeypatch):
        self.now_ns, self.wall_offset_ns = 0, time.time_ns()
        host = SimpleNamespace(
            monotonic_ns=lambda: self.now_ns, time_ns=lambda: self.now_ns + self.wall_offset_ns
        )
        monkeypatch.setattr(sim_time, "time", host)
        self.clock = ROSClock()
        self.sim_time = sim_time.SimTime(self.clock)
        self.clock._set_ros_time_is_active(True)

    def tick(self, host_ns, sim_ns):
        self.now_ns = host_ns
        self.clock.set_ros_time_override(Time(nanoseconds=sim_ns, clock_type=self.clock.clock_type))

    def stamp(self, exposed_ns):
        frame = SimpleNamespace(stamp_ns=exposed_ns + self.wall_offset_ns, stamp_reference="middle")
        self.sim_time.restamp(frame)
        return frame.stamp_ns, frame.stamp_reference


@pytest.fixture
def world(monkeypatch):
    return World(monkeypatch)


def test_a_frame_read_much_later_has_the_time_that_the_clock_showed_then(world):
    ticks = [(1000, 500), (1100, 550), (9000, 560), (9100, 90_000), (9200, 20), (9300, 30)]
    for tick in ticks:  # It runs slow, pauses, jumps ahead, and starts again.
        world.tick(*tick)
    world.wall_offset_ns -= 3 * 10**9
    assert [world.stamp(host_ns + 50) for host_ns, _ in ticks] == [(s, "middle") for _, s in ticks]


def test_a_frame_from_before_the_known_ticks_is_labelled_as_stamped_on_arrival(world, monkeypatch):
    monkeypatch.setattr(sim_time, "_KEPT_TICKS", 4)
    assert world.stamp(0) == (0, "arrival") and world.sim_time.notices()
    world.tick(100, 1)
    assert world.stamp(50) == (1, "arrival") and not world.sim_time.notices()
    for number in range(2, 10):
        world.tick(100 * number, number)
    assert [world.stamp(150), world.stamp(650)] == [(9, "arrival"), (6, "middle")]
