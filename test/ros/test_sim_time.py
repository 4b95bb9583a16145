from jai_tm1405_driver.ros.driver.sim_time import SimTime


def test_stamps_follow_a_slow_a_paused_and_a_restarted_clock():
    clock = SimTime()
    for host_ns, sim_ns in (0, 0), (1000, 500), (1100, 550), (1200, 550):
        clock.note(host_ns, sim_ns)
    assert [clock.at(ns) for ns in (900, 1040, 1150, 1300)] == [500, 520, 550, 550]
    clock.note(1400, 20)
    assert clock.at(1390) == 20
