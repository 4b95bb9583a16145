from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.plc import (
    MAX_DIVIDER,
    MAX_TIMER_NS,
    Recipe,
    compile_program,
    realise,
    recognise,
)
from support.plc_programs import MS, US, all_recipes

TIMES = st.integers(1, 10**7) | st.integers(1, MAX_TIMER_NS // 3)


def test_every_combination_fits_and_is_recognised():
    wirings = {}
    for recipe in all_recipes():
        realised = realise(recipe)
        assert realised.wiring == compile_program(realised.text)
        divided = recipe.mode == "hardware" and recipe.divider > 1
        assert realised.counts_pulses == (recipe.mode != "free_run" and not divided)
        wirings[realised.wiring, recipe.active_high] = recipe
    for (wiring, active_high), recipe in wirings.items():
        found = recognise(wiring, active_high)
        assert (found.mode, found.sync_external) == (recipe.mode, recipe.sync_external)
        assert realise(found).wiring == wiring


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.builds(
        Recipe,
        mode=st.sampled_from(["hardware", "timer", "software"]),
        active_high=st.booleans(),
        period_ns=TIMES,
        min_period_ns=TIMES,
        pulse_ns=st.none() | TIMES,
        delay_ns=st.just(0) | TIMES,
        divider=st.integers(1, MAX_DIVIDER),
        strobe=st.just("timed"),
        strobe_delay_ns=st.just(0) | TIMES,
        strobe_width_ns=TIMES,
    )
)
@example(Recipe("hardware", delay_ns=MAX_TIMER_NS, pulse_ns=MS, divider=MAX_DIVIDER))
@example(Recipe("hardware", delay_ns=MAX_TIMER_NS, pulse_ns=MAX_TIMER_NS))
@example(Recipe("hardware", delay_ns=MAX_TIMER_NS, pulse_ns=MAX_TIMER_NS * 3 // 8))
@example(Recipe("hardware", delay_ns=1, pulse_ns=MAX_TIMER_NS))
@example(Recipe("timer", period_ns=MAX_TIMER_NS))
def test_what_was_achieved_is_achieved_again_and_read_back(recipe):
    realised = realise(recipe)
    assert realise(realised.recipe) == realised
    assert realise(recognise(realised.wiring, recipe.active_high)).wiring == realised.wiring


def test_values_that_do_not_apply_are_kept_as_given():
    odd = Recipe(period_ns=7, pulse_ns=11, delay_ns=13, divider=5, strobe_width_ns=17)
    assert realise(odd).recipe == odd
    assert realise(odd).wiring == realise(Recipe()).wiring
    plain = replace(odd, mode="hardware", delay_ns=0, divider=1)
    assert realise(plain).recipe == plain
    assert realise(plain).wiring == realise(Recipe("hardware")).wiring


def test_a_slow_rate_or_a_long_delay_does_not_coarsen_the_exposure():
    for recipe in (Recipe("timer", period_ns=100_000 * MS), Recipe("hardware", delay_ns=9000 * MS)):
        achieved = realise(replace(recipe, pulse_ns=100 * US)).recipe
        assert achieved.pulse_ns == pytest.approx(100 * US, abs=15)


def test_the_delay_allows_for_the_lag_of_the_pulse_timer():
    realised = realise(Recipe("hardware", delay_ns=100 * US, pulse_ns=1000 * MS))
    assert realised.trigger_lag_ns == realised.recipe.delay_ns == pytest.approx(100 * US, abs=15)


@pytest.mark.parametrize(
    "slow",
    [
        {"min_period_ns": 50 * MS},
        {"pulse_ns": 50 * MS},
        {"strobe": "timed", "strobe_delay_ns": 40 * MS, "strobe_width_ns": 10 * MS},
    ],
)
def test_a_rate_that_cannot_be_met_gives_way_by_as_little_as_it_can(slow):
    period_ns = realise(Recipe("timer", period_ns=10 * MS, **slow)).recipe.period_ns
    assert 50 * MS <= period_ns < 50.005 * MS


def test_a_change_of_rate_touches_only_the_first_timer():
    slow, fast = (
        set(realise(Recipe("timer", period_ns=period, pulse_ns=MS)).wiring.writes())
        for period in (1000 * MS, 50 * MS)
    )
    assert {write.selector for write in fast - slow} == {("TimerSelector", "Timer1")}


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (Recipe("timer"), r"trigger.rate must be 0.0078 Hz or more"),
        (Recipe("timer", period_ns=MAX_TIMER_NS + 1), r"trigger.rate must be 0.0078 Hz or more"),
        (Recipe("timer", period_ns=MS, pulse_ns=MAX_TIMER_NS), r"exposure.time_us .*128.8"),
        (Recipe("software", pulse_ns=0), r"exposure.time_us .* 0.001 to 128847052.8 µs"),
        (Recipe("hardware", delay_ns=-1000), r"trigger.delay_us is -1 µs.* 0 to 128847052.8"),
        (Recipe("hardware", delay_ns=MAX_TIMER_NS + 1), r"trigger.delay_us"),
        (Recipe("hardware", divider=0), r"trigger.divider is 0; it can be 1 to 4294967295"),
        (Recipe("hardware", divider=MAX_DIVIDER + 1), r"trigger.divider"),
        (Recipe(strobe="timed", strobe_width_ns=MAX_TIMER_NS + 1), r"strobe.width_us"),
        (Recipe(strobe="timed", strobe_delay_ns=-1), r"strobe.delay_us"),
        (Recipe("custom"), r"trigger.mode is 'custom'"),
        (Recipe(strobe="flash"), r"strobe.mode .* camera, trigger, timed, none"),
    ],
)
def test_a_value_that_cannot_work_is_refused_by_name(recipe, message):
    with pytest.raises(SettingError, match=message):
        realise(recipe)


@pytest.mark.parametrize(
    "change",
    [
        ("trigger = !timer1", "trigger = !timer1 | ctrl2"),
        ("trigger = !timer1", "trigger = timer1"),
        ("strobe = camera_strobe", "strobe = frame_valid"),
        ("strobe = camera_strobe", "strobe = camera_strobe; integration = pin6"),
        ("strobe = camera_strobe", "strobe = camera_strobe; vd = pin7"),
        ("up = rising(timer1)", "up = change(timer1)"),
    ],
)
def test_a_program_that_differs_from_every_recipe_is_custom(change):
    text = realise(Recipe("timer", period_ns=100 * MS)).text
    assert recognise(compile_program(text), active_high=False).mode == "timer"
    assert recognise(compile_program(text.replace(*change)), active_high=False) is None


def test_a_timer_with_another_width_is_the_timer_mode_with_that_pulse():
    text = realise(Recipe("timer", period_ns=100 * MS)).text
    wiring = compile_program(text.replace("99.45 us", "5 ms"))
    recipe = recognise(wiring, active_high=False)
    assert (recipe.mode, recipe.trigger_pulse_ns) == ("timer", wiring.timers[0].timing.width_ns)
    assert realise(recipe).wiring == wiring


@pytest.mark.parametrize("trigger_pulse_ns", [None, 300_000])
def test_a_software_trigger_is_recognised_with_its_timer_and_without(trigger_pulse_ns):
    recipe = Recipe("software", trigger_pulse_ns=trigger_pulse_ns)
    assert ("timer3" in realise(recipe).text) == bool(trigger_pulse_ns)
    assert recognise(realise(recipe).wiring, active_high=False) == recipe


def test_leftovers_in_idle_parts_do_not_hide_a_recipe():
    wiring = realise(Recipe("software")).wiring
    leftover = compile_program("timer1 = pulse(0, width = 7 ms)").timers
    assert recognise(replace(wiring, timers=leftover), active_high=False) == Recipe("software")
