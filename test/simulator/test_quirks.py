"""Each quirk makes a difference that a client can see."""

import contextlib
import re
import socket
import time
from pathlib import Path

import pytest

from jai_tm1405_driver.simulator import Quirk, SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.errors import Refusal
from jai_tm1405_driver.simulator.link.control import ControlChannel
from support import gige
from support.descriptions import own_xml
from support.electronics import Electronics
from support.vendor import Reference

L, TRANSFER, FRAME = 32_160, 19_200, 33_864_480
HOST, KNEE = ("127.0.0.1", 1), 0x10208090
CASES = {}


def shows(**expected):
    """What the function observes without and with each quirk."""

    def register(observe):
        CASES.update({quirk: (observe, *values) for quirk, values in expected.items()})
        return observe

    return register


def streamed(camera, ms=300, **values):
    camera.set(**values, AcquisitionStart=1)
    return camera.run(ms)


def length(frame):
    return frame.end_ns - frame.start_ns


def arm(camera, lines=99):
    if camera.unit.config.firmware == "early":
        camera.set(AsyncDirectShutter=lines)
    else:
        camera.route(Q4="I0")
        camera.set(ExposureMode="AsyncProgrammable", AsyncProgrammable=lines)
    camera.run(150)
    camera.set(AcquisitionStart=1)


def pulses(camera, *gaps_ms, width_us=300):
    for gap_ms in gaps_ms:
        camera.connector.pulse(width_us)
        camera.run(gap_ms)
    return camera.captures


def acquire(camera, *modes):
    for mode in modes:
        camera.set(AcquisitionStop=1, AcquisitionMode=mode, AcquisitionStart=1)
        camera.run(70)


def refused(action, *arguments, **values):
    with contextlib.suppress(Refusal):
        action(*arguments, **values)
        return False
    return True


def control_of(camera, force_ip=None):
    control = ControlChannel(camera.unit, camera.board, force_ip)
    if not force_ip:
        control.handle(gige.packet(gige.WRITE, gige.PRIVILEGE, 2), HOST)
    return control


@shows(longer_line=(FRAME, FRAME * 21 // 20), half_rate_by_idling=(FRAME, 2 * FRAME))
def frame_period(camera):
    *_, first, second = streamed(camera)
    return second.end_ns - first.end_ns


@shows(slower_partial_scan=(270, 290))
def lines_of_a_partial_scan(camera):
    camera.set(UserScanAreaLines=100, ScanMode="UserProgrammable", Height=100)
    return frame_period(camera) / L


@shows(timestamp_at_exposure_start=(1065, 0))
def lines_to_the_timestamp(camera):
    began = camera.now
    frame = streamed(camera)[1]
    return round((frame.ticks * 480 - (frame.start_ns - began)) / L)


@shows(timestamp_at_store_readout=(34, 70))
def stored_timestamp_ms(camera):
    acquire(camera, "SingleFrameRecording", "SingleFrameReadout")
    return round(camera.captures[0].ticks * 480e-6)


def triggered_lines(camera):
    arm(camera)
    return (length(pulses(camera, 50)[0]) - TRANSFER) / L


@shows(overlapping_exposure=([0], [0, 35]), queued_trigger=([0], [0, 37]))
def starts_ms_with_a_trigger_during_the_readout(camera):
    arm(camera)
    frames = pulses(camera, 35, 100)
    return [round((each.start_ns - frames[0].start_ns) / 1e6) for each in frames]


@shows(slow_recovery=(2, 1))
def frames_at_the_highest_rate(camera):
    arm(camera)
    return len(pulses(camera, 37.2, 50))


@shows(needs_long_pulse=(2, 1))
def frames_of_a_short_and_a_long_pulse(camera):
    arm(camera)
    pulses(camera, 50, width_us=67)
    return len(pulses(camera, 50, width_us=201))


@shows(clock_starts_anywhere=(True, False))
def starts_near_zero(camera):
    camera.set(GevTimestampControlReset=1)
    return streamed(camera)[0].ticks < 100_000


@shows(fast_clock=(1_000_000, 1_005_000))
def camera_us_in_a_second(camera):
    clock, now_ns = camera.unit.clock, time.monotonic_ns()
    return round((clock.from_host(now_ns + 10**9) - clock.from_host(now_ns)) / 1000)


@shows(fast_timer=(30_900, 30_000))
def timer_period_us(camera):
    camera.set(TimerGranularityFactor=999, TimerDelayRaw=929, TimerDurationRaw=100)
    camera.set(TimerTriggerSource="Continuous", PLC_Q0_Variable0="PLC_I7")
    camera.run(100)
    first, second = camera.strobes()[-2:]
    return round((second.start_ns - first.start_ns) / 1000)


@shows(unforeseen_model_name=("TM-1405GE", "GE-1400M"))
def model_name(camera):
    return camera.get("DeviceModelName")


@shows(other_codes=((24, 2, 100), (0, 3, 100)))
def codes_that_trigger(camera):
    lines = triggered_lines(camera)
    return (*map(camera.board.registers.number, ("ExposureMode", "PLC_Q4_Variable0")), lines)


@shows(no_auto_black_level=(True, False))
def describes_auto_black_level(camera):
    return b'"AutoBlackLevel"' in own_xml(quirks=camera.unit.quirks)


@shows(lut_inversion_command=([True, True], [True, False]))
def negative_after_each_write(camera):
    word = camera.board.registers.features["LUTInversion"].entries.get("Negative", 1)
    return [streamed(camera, LUTInversion=word)[-1].format.lut.negative for _ in range(2)]


@shows(strobe_active_low=((True, 100), (False, 100)))
def strobe(camera):
    camera.route(Q0="I4")
    triggered_lines(camera)
    pulse = camera.strobes()[-1]
    return pulse.high, (length(pulse) - TRANSFER) / L


@shows(
    user_set_without_tone=([99, 99, 99], [200, 200, 200]),
    slow_user_set_load=([99, 99, 99], [200, 200, 99]),
    load_answered_early=([99, 99, 99], [200, 99, 99]),
)
def gain_after_a_load(camera):
    if camera.unit.config.firmware == "full":
        camera.set(UserSetSelector="UserSet1")
    camera.set(GainRaw=99, UserSetSave=1)
    camera.set(GainRaw=200, UserSetLoad=1)
    return [(camera.run(ms), camera.get("GainRaw"))[1] for ms in (200, 10_000, 2000)]


@shows(boots_from_factory_set=(True, False))
def boots_from_set_1(camera):
    camera.set(GainRaw=9, UserSetSave=1)
    return type(camera.board)(camera.unit).registers.number("GainRaw") == 9


@shows(
    recording_appends=([2, 2, 2], [2, 2, 4]),
    single_recording_replaces=([2, 2, 2], [1, 1, 2]),
    readout_removes=([2, 2, 2], [2, 1, 2]),
)
def stored_frames(camera):
    steps = (["SingleFrameRecording"] * 2, ["SingleFrameReadout"], ["ContinuousRecording"])
    return [(acquire(camera, *modes), camera.get("BlockBufferCount"))[1] for modes in steps]


@shows(knee_set_done_early=([KNEE, 0], [0, 0]), knee_set_never_done=([KNEE, 0], [KNEE, KNEE]))
def knee_register(camera):
    camera.set(KneeSet=KNEE)
    words = [(camera.run(ms), camera.board.registers.read(0xE84C))[1] for ms in (1000, 1100)]
    assert camera.get("KneeInForce") == KNEE
    return words


@shows(knee_set_write_only=(False, True))
def knee_is_unreadable(camera):
    return refused(camera.board.registers.read, 0xE84C)


@shows(knee_set_answers_late=(0, 2000), slow_head=(0, 30))
def ms_to_answer_knee_set(camera):
    return control_of(camera).delay_ns(gige.packet(gige.WRITE, 0xE84C, KNEE), False) / 1e6


@shows(mode_switch_resets_value=(True, False))
def keeps_the_shutter_value(camera):
    arm(camera)
    camera.set(ExposureMode="Off")
    return camera.get("AsyncProgrammable") == 99


@shows(linear_gain=(1.33, 1.8), steep_gain=(1.33, 6.31))
def gain_of_20_steps(camera):
    return round(streamed(camera, GainRaw=camera.get("GainRaw") + 20)[-1].analog.gain, 2)


@shows(narrow_head_ranges=([False] * 3, [True, False, True]))
def refused_levels(camera):
    levels = ({"VTop": 193}, {"VTop": 192}, {"VBottom": 119})
    return [refused(camera.set, **level) for level in levels]


@shows(other_bayer_order=(0, 2))
def place_of_red(camera):
    camera = Electronics(model="color", scene="red", quirks=camera.unit.quirks)
    return camera.payload(Width=2, Height=2).argmax()


@shows(no_timestamp_latch=(False, True))
def refuses_the_latch(camera):
    return refused(camera.board.write, 0x944, 2)


@shows(no_tick_frequency=(2_083_333, 0))
def tick_frequency(camera):
    return camera.get("GevTimestampTickFrequency")


@shows(
    shutter_value_keeps_mode=(("AsyncDirectShutter", "Enable"), ("ManualNoShutter", "Enable")),
    black_target_keeps_mode=(("AsyncDirectShutter", "Enable"), ("AsyncDirectShutter", "Disable")),
)
def modes_after_their_values(camera):
    camera.set(AsyncDirectShutter=5, AutoBlackLevelValue=5)
    return camera.get("ShutterMode"), camera.get("AutoBlackLevelStatus")


@shows(rewiring_clears_counter=([2, 0], [0, 0]))
def count_after_a_rewiring_and_a_reset(camera):
    camera.set(PLC_Q17_Variable0="PLC_I0", CounterEventSource="PLC_Q17_FallingEdge")
    camera.set(CounterResetSource="PLC_Q16", CounterResetActivation="RisingEdge")
    pulses(camera, 1, 1)
    return [(camera.route(**{q: "One"}), camera.get("CounterValue"))[1] for q in ("Q2", "Q16")]


@shows(ignores_force_ip=([1, 2], [0, 0]), force_ip_twice=([1, 2], [0, 1]))
def moves_after_each_force_ip(camera):
    moves = []
    control = control_of(camera, moves.append)
    words = [*divmod(camera.get("GevMACAddress"), 2**32), *[0] * 12]
    packets = (gige.packet(gige.FORCE_IP, *words, request_id=n) for n in (1, 2))
    return [(control.handle(each, HOST), len(moves))[1] for each in packets]


@shows(slow_discovery=(0, 500))
def ms_to_answer_a_discovery(camera):
    return control_of(camera).delay_ns(gige.packet(gige.DISCOVERY), True) / 1e6


@shows(no_test_packets=([False], []), fragmented_test_packets=([False], [True]))
def may_fragment_a_whole_test_packet(camera):
    sent = []
    camera.unit.network.send_test_packet = lambda data, peer, may: sent.append(may)
    camera.set(GevSCDA=1, GevSCPHostPort=9, GevSCPSDoNotFragment=1, GevSCPSFireTestPacket=1)
    return sent


@shows(anyone_writes_heartbeat=(3000, 900))
def heartbeat_after_a_strangers_write(camera):
    control_of(camera).handle(gige.packet(gige.WRITE, gige.HEARTBEAT, 900), ("127.0.0.1", 2))
    return camera.get("GevHeartbeatTimeout")


@shows(stream_needs_writereg=(0x1234, 0), swapped_memory_access=(0x1234, 0x34120000))
def destination_after_writemem(camera):
    control_of(camera).handle(gige.packet(gige.WRITE_MEMORY, gige.DESTINATION, 0x1234), HOST)
    return camera.get("GevSCDA")


@pytest.mark.parametrize("quirk", CASES)
def test_a_quirk_changes_what_a_client_sees(quirk):
    observe, usual, quirky = CASES[quirk]
    firmware = Quirk(quirk).firmware or "full"
    seen = [observe(Electronics(firmware=firmware, scene="gray", quirks=q)) for q in ("", quirk)]
    assert seen == [usual, quirky]


def test_block_ids_can_continue(connect):
    _, client = connect(quirks=[Quirk.BLOCK_IDS_CONTINUE])
    client.snap(Height=8)
    client.start()
    assert client.receive().block_id > 3


@pytest.mark.parametrize("quirks", ["", "silent_across_subnets"])
def test_a_host_on_another_subnet_may_get_no_broadcast(connect, quirks):
    camera, client = connect(control=False, subnet_mask="255.255.255.0", quirks=quirks)
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.9.1", 0))  # Bound to one address, it hears no broadcast.
        stranger.sendto(gige.packet(gige.DISCOVERY, flags=0x11), (camera.address, 3956))
        client.read(0)  # The answers leave in order.
        heard = False
        with contextlib.suppress(BlockingIOError):
            heard = bool(stranger.recv(512, socket.MSG_DONTWAIT))
    assert heard == bool(quirks)


def test_swapped_memory_leaves_text_and_the_description_readable(connect):
    _, client = connect(quirks="swapped_memory_access")
    assert b'SchemaMinorVersion="1"' in client.xml
    assert client.command(gige.READ_MEMORY, 0xD300, 4)[4:] == (1392).to_bytes(4, "little")
    assert client.get("Width") == 1392


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_all_quirks_together_load_in_genapi_and_stream(firmware):
    quirks = [each for each in Quirk if each.firmware in ("", firmware)]
    camera = Electronics(firmware=firmware, scene="gray", quirks=quirks)
    nodes = Reference(own_xml(firmware=firmware, quirks=quirks), camera.board.registers.snapshot)
    assert nodes.LUTInversion.is_done()
    assert len(streamed(camera)) == 4


def test_every_quirk_is_tested_and_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/evidence.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \| (\w*) \|", page.partition("## Assumed")[2], re.MULTILINE)
    assert listed == [(each.value, each.firmware) for each in Quirk]
    assert {each.value for each in Quirk} - set(CASES) == {
        "block_ids_continue",
        "silent_across_subnets",
    }


@pytest.mark.parametrize(
    ("quirks", "message"),
    [("fast_timr", "did you mean fast_timer"), ("load_answered_early", "needs firmware early")],
)
def test_a_quirk_that_cannot_be_had_is_refused(quirks, message):
    assert SimulatorConfig(quirks="Fast-Timer,  slow_head").quirks == ("fast_timer", "slow_head")
    with pytest.raises(SimulatorError, match=message):
        SimulatorConfig(quirks=quirks)
