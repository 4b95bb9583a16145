from types import SimpleNamespace

from jai_tm1405_driver.ros.driver import replies


def test_few_answers_are_tried_for_a_client_that_left_and_all_for_the_next(monkeypatch):
    clock, tried = SimpleNamespace(s=1.0), []
    now = SimpleNamespace(monotonic=lambda: clock.s, time_ns=lambda: int(clock.s * 1e9))
    monkeypatch.setattr(replies, "time", now)

    def send(client, header):
        tried.append(client)
        clock.s += 0.1 if client == "gone" else 0.001

    def answer(client, number, received_ns):
        request = SimpleNamespace(sequence_number=number)
        answers.send(client, SimpleNamespace(request_id=request, received_timestamp=received_ns))

    answers = replies.Answers(send)
    for number in range(1, 61):
        answer("gone", number, 0)
        answer("meanwhile", 500 + number, 0)
    for number in range(1, 100):
        answer("next", number, now.time_ns())
    assert [tried.count(each) for each in ("gone", "meanwhile", "next")] == [3, 60, 99]
