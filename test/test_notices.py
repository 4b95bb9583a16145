from jai_tm1405_driver.notices import Notice, NoticeBoard


def shown_each_second(reports):
    board, shown, new = NoticeBoard(), [], []
    for second, reported in enumerate(reports):
        new += [(second, each.seen) for each in board.update(reported, second)]
        shown.append(" ".join(each.seen for each in board.shown))
    return shown, new


def test_an_event_is_new_once_and_lasts_five_seconds_after_its_last_report():
    one, two = (Notice("lost", text, event=True) for text in "12")
    shown, new = shown_each_second([[one], [], [two], [], [], [], [], [], [one]])
    assert shown == ["1", "1", "2", "2", "2", "2", "2", "", "1"]
    assert new == [(0, "1"), (8, "1")]


def test_a_state_shows_after_an_unbroken_grace_and_ends_at_once():
    state = [Notice("silent", "s", grace_s=2)]
    shown, new = shown_each_second([state, state, [], state, state, state, state, []])
    assert shown == ["", "", "", "", "", "s", "s", ""]
    assert new == [(5, "s")]


def test_notices_of_one_kind_about_two_subjects_both_show():
    both = [Notice("slow", name, "wait", subject=name) for name in "ab"]
    assert shown_each_second([both])[0] == ["a b"]
    assert str(both[0]) == "a; wait"
