"""The PLC runs from its registers."""

from itertools import pairwise, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.simulator.config import Faults
from support.electronics import Electronics

CONTROLS = {"PLC_I0": "PLC_ctrl0", "PLC_I3": "PLC_ctrl2", "PLC_I5": "PLC_ctrl3"}
SYMBOLS = {"And": "&", "Or": "|", "Xor": "^"}
VARIABLES = ["Zero", "One", *CONTROLS, *(f"{name}_Not" for name in CONTROLS)]


def gaps(strobes):
    return {b.start_ns - a.start_ns for a, b in pairwise(strobes)}


def widths(strobes):
    return {strobe.end_ns - strobe.start_ns for strobe in strobes}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.tuples(*[st.sampled_from(VARIABLES)] * 4), st.tuples(*[st.sampled_from([*SYMBOLS])] * 3))
def test_pin_8_follows_the_truth_table_of_its_expression(variables, operators):
    camera = Electronics()
    camera.set(**CONTROLS, **{f"PLC_Q0_Variable{n}": name for n, name in enumerate(variables)})
    for n, name in enumerate(operators):
        camera.set(**{f"PLC_Q0_Operator{n}": name if n == 1 else f"{name}Parenthesis"})
    text = "({0} {4} {1}) {5} ({2} {6} {3})".format(*variables, *map(SYMBOLS.get, operators))
    for bits in product([False, True], repeat=3):
        camera.set(**dict(zip(CONTROLS.values(), bits, strict=True)))
        names = dict(zip(CONTROLS, bits, strict=True))
        names |= {f"{name}_Not": not bit for name, bit in names.items()}
        assert camera.connector.pin8 == eval(text, {"Zero": False, "One": True}, names)


@pytest.mark.parametrize(("delay", "rate"), [(10000, 0.467), (4550, 1.0), (750, 5.0)])
def test_the_manuals_timer_examples_give_its_frame_rates(delay, rate):
    camera = Electronics()
    camera.set(TimerGranularityFactor=7000, TimerDurationRaw=200, TimerDelayRaw=delay)
    camera.set(TimerTriggerSource="Continuous", ExposureMode="AsyncNoShutter")
    camera.route(Q4="I7", Q0="I7")
    camera.run(100)
    camera.set(AcquisitionStart=1)
    frames = camera.run(10_000)
    assert gaps(camera.strobes()) == {7001 * 30 * (delay + 201)}
    assert widths(camera.strobes()) == {7001 * 30 * 200}
    assert 1e9 / (frames[1].start_ns - frames[0].start_ns) == pytest.approx(rate, rel=0.003)
    assert camera.get("TimerFrequency", "Timer1") == pytest.approx(rate, rel=0.003)


@pytest.mark.parametrize(("timer", "start"), [(1, "Q9"), (2, "Q8"), (3, "Q11"), (4, "Q10")])
@pytest.mark.parametrize(
    ("activation", "starts_us"),
    [
        ("FallingEdge", [0]),
        ("RisingEdge", [100]),
        ("AnyEdge", [0, 100]),
        ("LevelLow", [0, 45, 90]),
    ],
)
def test_each_timer_makes_a_delayed_pulse_for_each_start(timer, start, activation, starts_us):
    camera = Electronics()
    carrier = "I7" if timer == 1 else "I6" if timer == 2 else "I1"
    camera.set(**{f"PLC_{carrier}": f"Timer{timer}Out"})
    camera.route(**{start: "I0"}, Q0=carrier)
    camera.run(1)
    camera.set(timer, TimerDelayRaw=999, TimerDurationRaw=500, TimerTriggerActivation=activation)
    began = camera.now
    camera.connector.pulse(100)
    camera.run(10)
    pulses = [strobe for strobe in camera.strobes() if strobe.start_ns > began]
    assert [each.start_ns - began for each in pulses] == [us * 1000 + 30_000 for us in starts_us]
    assert widths(pulses) == {15_000}


def test_the_counter_divides_pulses_by_resetting_itself_through_feedback():
    camera = Electronics()
    camera.set(PLC_I2="Counter1Eq", CounterDuration=3, CounterEventSource="PLC_Q17_FallingEdge")
    camera.set(CounterResetSource="PLC_Q3", CounterResetActivation="RisingEdge")
    camera.route(Q17="I0", Q3="I2", Q9="I2", Q0="I7")
    camera.connector.set_generator(100, 50)
    camera.run(1000)
    assert gaps(camera.strobes()) == {30_000_000}
    assert camera.get("CounterValue") == camera.total("pulses_seen") % 3


def test_the_counter_counts_down_through_zero_and_says_greater():
    camera = Electronics()
    camera.set(PLC_I3="Counter1Gt", CounterDecrementEventSource="PLC_Q16_FallingEdge")
    camera.route(Q16="I0", Q0="I3")
    assert not camera.connector.pin8
    camera.connector.pulse(10)
    assert (camera.get("CounterValue"), camera.connector.pin8) == (2**32 - 1, True)


def test_a_level_counts_the_clock_and_meets_the_compare_value_on_time():
    camera = Electronics()
    camera.route(Q17="I0", Q0="I3")
    camera.set(PLC_I3="Counter1Gt", CounterDuration=999, CounterEventSource="PLC_Q17_LevelLow")
    began = camera.now
    camera.connector.pulse(300)
    camera.run(1)
    assert camera.get("CounterValue") == 10_000
    assert camera.connector.pin8_edges[-1] == (pytest.approx(began + 30_000, abs=30), True)


@pytest.mark.parametrize(("signal", "count"), [("Internal_FDV_Out", 1), ("Internal_LDV_Out", 100)])
def test_frame_valid_and_line_valid_pulse_once_a_frame_and_once_a_row(signal, count):
    camera = Electronics()
    camera.set(UserScanAreaLines=100, ScanMode="UserProgrammable")
    camera.set(PLC_I0=signal, CounterEventSource="PLC_Q17_RisingEdge")
    camera.route(Q17="I0")
    camera.run(18)
    assert camera.get("CounterValue") == count


def test_feedback_makes_a_latch():
    camera = Electronics()
    camera.set(PLC_I0="PLC_ctrl0", PLC_I2="PLC_Q2", PLC_Q2_Variable1="PLC_I2")
    camera.route(Q2="I0", Q0="I2")
    assert not camera.connector.pin8
    camera.set(PLC_ctrl0=True)
    camera.set(PLC_ctrl0=False)
    assert camera.connector.pin8


def test_a_ring_and_a_90_ns_timer_leave_the_frames_on_time():
    camera = Electronics()
    camera.set(PLC_I2="PLC_Q2", TimerDelayRaw=1, TimerDurationRaw=1)
    camera.set(TimerTriggerSource="Continuous", AcquisitionStart=1)
    camera.route(Q2="I2_Not", Q0="I7")
    first, second = camera.run(70)
    assert second.end_ns - first.end_ns == 33_864_480


def test_a_timer_error_shortens_the_period_against_the_timestamp():
    camera = Electronics()
    camera.unit.set_faults(Faults(timer_error_ppm=30_000))
    camera.set(TimerGranularityFactor=999, TimerDelayRaw=929, TimerDurationRaw=100)
    camera.set(TimerTriggerSource="Continuous")
    camera.route(Q0="I7")
    camera.run(100)
    first, second = camera.strobes()[-2:]
    assert second.start_ns - first.start_ns == pytest.approx(30_000_000, abs=1)
