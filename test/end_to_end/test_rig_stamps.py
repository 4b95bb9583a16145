"""The stereo example with real nodes. The simulators tell which frames share a pulse."""

import itertools
import time
from dataclasses import dataclass

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CameraInfo, Image, TimeReference

from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support.library import SMALL
from support.probe import key_values, stamp_ns, wait_for
from support.ros import CHECKOUT, Ros

LEFT, RIGHT = "/stereo/left", "/stereo/right"
SAME_PULSE_NS = 200_000

both_pulses = pytest.mark.parametrize("stereo", ["timer", "hardware"], indirect=True)
outside_pulse = pytest.mark.parametrize("stereo", ["hardware"], indirect=True)
either_camera = pytest.mark.parametrize("name", ["left", "right"])


@dataclass(frozen=True)
class Shot:
    """A published frame, and when it was truly exposed."""

    start_ns: int
    end_ns: int
    stamp_ns: int
    heard_ns: int
    info: dict


class Side:
    def __init__(self, probe, name):
        self.node, self.simulator = f"/stereo/{name}", f"/stereo/simulated_{name}"

        def watch(topic, kind, convert):
            return probe.subscribe(topic, kind, convert=convert, keep=None, depth=200)

        self.truth = watch(f"{self.simulator}/exposures", TimeReference, lambda each: each)
        self.infos = watch(
            f"{self.node}/frame_info",
            DiagnosticArray,
            lambda each: (stamp_ns(each), time.time_ns(), key_values(each)),
        )
        self.others = [
            watch(f"{self.node}/image_raw", Image, stamp_ns),
            watch(f"{self.node}/camera_info", CameraInfo, stamp_ns),
        ]

    def shots(self, since_ns):
        truth = {each.source: each for each in self.truth.messages}
        found = []
        for stamp, heard_ns, info in self.infos.messages:
            exposure = truth.get(f"block_id={info['block_id']} ticks={info['camera_ticks']}")
            if exposure and (start_ns := stamp_ns(exposure)) > since_ns:
                found.append(Shot(start_ns, stamp_ns(exposure.time_ref), stamp, heard_ns, info))
        return found

    def wait(self, count, since_ns):
        wait_for(lambda: len(self.shots(since_ns)) >= count, what=f"frames of {self.node}")
        return self.shots(since_ns)

    def latest(self, key):
        return int(self.infos.messages[-1][2][key])


class Stereo:
    def __init__(self, ros, file):
        self.processes = ros.launch(rig_nodes(file, simulated=True))
        self.probe = ros.probe
        self.left, self.right = Side(self.probe, "left"), Side(self.probe, "right")
        for side in (self.left, self.right):
            for collector in (side.truth, side.infos, *side.others):
                collector.wait()
        self.wait_until_following()

    def set(self, node, values):
        result = self.probe.set_atomically(node, values)
        assert result.successful, result.reason

    def wait_until_following(self):
        now_ns = time.time_ns()
        wait_for(lambda: "leader" in sources(self.right.shots(now_ns)), what="an adopted stamp")

    def pairs(self, since_ns):
        return [
            (left, right)
            for left, right in itertools.product(
                self.left.shots(since_ns), self.right.shots(since_ns)
            )
            if abs(left.start_ns - right.start_ns) < SAME_PULSE_NS
        ]

    def check(self, since_ns, count=5):
        """Wait for more pairs on all topics, then judge all pulses since ``since_ns``."""
        now_ns = time.time_ns()
        topics = [*self.left.others, *self.right.others]

        def paired_everywhere():
            stamps = {left.stamp_ns for left, _ in self.pairs(now_ns)}
            return len(stamps.intersection(*(topic.messages for topic in topics))) >= count

        wait_for(paired_everywhere, what=f"{count} pairs with one stamp on every topic")
        pairs = self.pairs(since_ns)
        for left, right in pairs:
            adopted = (right.stamp_ns, right.info["stamp_source"])
            assert adopted == (left.stamp_ns, "leader"), f"{left}\n{right}"
            counts = {left.info["trigger_count"], right.info["trigger_count"]}
            assert len(counts - {"unknown"}) <= 1, f"{left}\n{right}"
        owners = {left.stamp_ns: left for left in self.left.shots(0)}
        for right in self.right.shots(since_ns):
            if left := owners.get(right.stamp_ns):
                assert abs(left.start_ns - right.start_ns) < SAME_PULSE_NS, "another pulse's stamp"
        for side in (self.left, self.right):
            stamps = {each for topic in side.others for each in topic.messages if each > since_ns}
            described = side.infos.messages
            until_ns = described[-1][0]
            assert {each for each in stamps if each <= until_ns} <= {each[0] for each in described}
        return pairs


def sources(shots):
    return {shot.info["stamp_source"] for shot in shots}


@pytest.fixture(scope="module")
def stereo(request, tmp_path_factory):
    directory, file = tmp_path_factory.mktemp("rig"), CHECKOUT / "config" / "stereo.yaml"
    if request.param == "hardware":
        rig = yaml.safe_load(file.read_text())
        rig["trigger"]["mode"] = "hardware"
        file = directory / "rig.yaml"
        file.write_text(yaml.safe_dump(rig))
    with Ros(directory) as ros:
        yield Stereo(ros, file)


@pytest.fixture
def rig(stereo):
    """With small frames and unequal exposures, so that no two stamps agree by chance."""
    stereo.set(LEFT, SMALL | {"exposure.time_us": 20_000.0})
    stereo.set(RIGHT, SMALL | {"exposure.time_us": 2000.0, "stamp.leader": LEFT})
    stereo.wait_until_following()
    return stereo


@both_pulses
def test_frames_of_one_pulse_carry_one_stamp(stereo):
    for left, _ in stereo.check(time.time_ns()):
        assert left.start_ns < left.stamp_ns < left.end_ns
        assert left.info["stamp_source"] == "own"


@both_pulses
def test_stamps_stay_identical_while_the_exposure_times_change(rig):
    since_ns = time.time_ns()
    for node, time_us in ((RIGHT, 25_000), (LEFT, 1000), (RIGHT, 8000), (LEFT, 15_000)):
        rig.set(node, {"exposure.time_us": float(time_us)})
        left, right = rig.check(since_ns, count=2)[-1]
        changed = left if node == LEFT else right
        assert (changed.end_ns - changed.start_ns) / 1000 == pytest.approx(time_us, abs=50)


@pytest.mark.parametrize("stereo", ["timer"], indirect=True)
def test_the_follower_waits_for_a_leader_that_exposes_much_longer(rig):
    usual = rig.probe.get_many(LEFT, ["exposure.mode", "exposure.time_us", "trigger.rate"])
    since_ns = time.time_ns()
    rig.set(LEFT, {"exposure.mode": "pulse_width", "exposure.time_us": 4e5, "trigger.rate": 2.2})
    try:
        rig.left.truth.find(lambda each: stamp_ns(each.time_ref) - stamp_ns(each) > 3.9e8)
        left, _ = rig.check(since_ns, count=1)[-1]
        assert left.end_ns - left.start_ns > 390_000_000
    finally:
        rig.set(LEFT, usual)


@both_pulses
@either_camera
def test_a_lost_frame_does_not_shift_the_pairs(rig, name):
    side, since_ns = getattr(rig, name), time.time_ns()
    lost = side.latest("frames_lost")
    rig.set(side.simulator, {"faults.packet_loss": 1.0})
    side.truth.take(3)
    rig.set(side.simulator, {"faults.packet_loss": 0.0})
    rig.check(since_ns)
    assert side.latest("frames_lost") > lost
    if name == "left":
        assert sources(rig.right.shots(since_ns)) == {"leader", "own"}


@both_pulses
@either_camera
@pytest.mark.parametrize("fault", ["power_cycle", "drop_control"])
def test_pairs_resume_with_the_first_frame_after_a_reconnect(rig, name, fault):
    side, since_ns = getattr(rig, name), time.time_ns()
    assert rig.probe.call(f"{side.simulator}/{fault}").success
    wait_for(
        lambda: any(shot.info["block_id"] == "1" for shot in side.shots(since_ns)),
        what="a new acquisition",
    )
    rig.check(since_ns)


@outside_pulse
def test_the_pulse_number_is_common_after_a_restart_and_while_the_leaders_frames_are_lost(rig):
    assert rig.probe.call(f"{rig.right.simulator}/power_cycle").success
    since_ns = time.time_ns()
    rig.check(since_ns)
    rig.set(rig.left.simulator, {"faults.packet_loss": 1.0})
    rig.left.truth.take(3)
    rig.set(rig.left.simulator, {"faults.packet_loss": 0.0})
    rig.check(time.time_ns())
    counted = [each for each in rig.right.shots(since_ns) if each.info["trigger_count"].isdigit()]
    assert sources(counted) == {"leader", "own"}
    assert counted[-1].info["own_trigger_count"] != counted[-1].info["trigger_count"]
    counted += [each for each in rig.left.shots(since_ns) if each.info["trigger_count"].isdigit()]
    first_ns = counted[0].start_ns
    origins = {
        int(each.info["trigger_count"]) - round((each.start_ns - first_ns) * 15 / 1e9)
        for each in counted
    }
    assert len(origins) == 1


@outside_pulse
def test_without_its_leader_the_follower_uses_its_own_stamps_and_says_so(rig):
    began_ns = time.time_ns()
    assert rig.probe.call(f"{LEFT}/stop").success
    shots = rig.right.wait(5, time.time_ns())
    report = rig.probe.diagnostics(lambda keys: "no matching stamp" in keys["_message"])
    assert rig.probe.call(f"{LEFT}/start").success
    assert sources(shots) == {"own"}
    assert all(shot.start_ns < shot.stamp_ns < shot.end_ns for shot in shots)
    assert LEFT in report["_message"]
    assert report["_level"] == 1
    assert int(report["stamps_not_adopted"]) > 0
    rig.check(began_ns)


@outside_pulse
def test_changing_the_leader_loses_no_frame(rig):
    since_ns = time.time_ns()
    for leader in ("/stereo/nobody", "", "left", "/stereo/nobody"):
        rig.set(RIGHT, {"stamp.leader": leader})
        if leader == "left":
            rig.wait_until_following()
        else:
            assert sources(rig.right.wait(2, time.time_ns())) == {"own"}
    rig.set(RIGHT, {"stamp.leader": LEFT})
    rig.wait_until_following()
    numbers = sorted(int(shot.info["frame_number"]) for shot in rig.right.shots(since_ns))
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


@outside_pulse
@pytest.mark.parametrize("leader", ["right", "no spaces"])
def test_an_impossible_leader_is_refused(rig, leader):
    result = rig.probe.try_set(RIGHT, "stamp.leader", leader)
    assert not result.successful
    assert "stamp.leader" in result.reason
    assert rig.probe.get(RIGHT, "stamp.leader") == LEFT
