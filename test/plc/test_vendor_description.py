"""The compiler against the vendor's description of the RM-6740GE, which has the same PLC."""

import pytest

from jai_tm1405_driver.plc import Recipe, compile_program, read_wiring, realise
from jai_tm1405_driver.plc.routing import SIGNALS
from support.plc_programs import all_recipes
from support.vendor import Reference, sibling_xml

CAPABILITIES = {0xB8F0: 1 << 12 | 4}  # one counter and four timers
EVERY_FEATURE = """
    timer1 = pulse(high(pin6), delay = 1 ms); timer2 = pulse(low(pin7), width = 128 s)
    timer3 = pulse(change(!timer4)); timer4 = every(1 kHz)
    counter = count(falling(timer1), change(timer2), reset = low(counter_eq), compare = 4294967295)
    q2 = (pin6 ^ pin7) & (timer3 | !q2); vd = pin7; hd = pin9
"""


@pytest.fixture(scope="module")
def sibling():
    return Reference(sibling_xml(), dict(CAPABILITIES))


def node(sibling, feature, selector):
    if selector:
        sibling.node_map.get_node(selector[0]).value = selector[1]
    return sibling.node_map.get_node(feature)


def write(sibling, wiring):
    for feature, value, selector in wiring.writes():
        node(sibling, feature, selector).value = value
    sibling.node_map._invalidate_nodes()


def test_the_routing_table_is_the_vendors(sibling):
    for index in range(8):
        ours = {signal.entry for signal in SIGNALS.values() if index in signal.inputs}
        theirs = set(node(sibling, f"PLC_I{index}", None).symbolics)
        assert ours == {entry for entry in theirs if not entry.startswith("PLC_ts_trig")}


def test_programs_are_accepted_and_read_back_from_the_registers(sibling):
    wirings = {realise(recipe).wiring for recipe in all_recipes()}
    for wiring in (compile_program(EVERY_FEATURE), *wirings):
        write(sibling, wiring)
        assert read_wiring(lambda *key: node(sibling, *key).value) == wiring


@pytest.mark.parametrize("rate_hz", [0.01, 0.0333, 0.5, 1, 7, 12.5, 29.53, 115, 200, 1000])
def test_the_vendors_timer_frequency_agrees_with_the_solver(sibling, rate_hz):
    realised = realise(Recipe("timer", period_ns=round(1e9 / rate_hz)))
    write(sibling, realised.wiring)
    timer1 = ("TimerSelector", "Timer1")
    assert node(sibling, "TimerPeriod", timer1).value == realised.recipe.period_ns
    assert node(sibling, "TimerFrequency", timer1).value == pytest.approx(rate_hz, rel=1e-4)
