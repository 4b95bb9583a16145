"""Random settings, commands and faults keep every promise. See ``support/random_session.py``."""

import pytest

from support.random_session import run_session


@pytest.mark.parametrize("seed", range(40))
def test_a_random_session_keeps_labels_stamps_counts_registers_and_pin_8_true(seed):
    session = run_session(seed, print)
    assert session.frames.count and session.faults.total() > 50


def test_a_seed_gives_the_same_session_again():
    diaries = [], []
    first, second = (run_session(3, diary.append) for diary in diaries)
    assert diaries[0] == diaries[1]
    assert first.frames.last[0] == second.frames.last[0]
