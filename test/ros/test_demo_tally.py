from jai_tm1405_driver.ros.demo import ReceivedFrames


def test_the_line_claims_nothing_before_it_is_known():
    tally = ReceivedFrames()
    assert tally.line() == "frames 0  rate - fps  latency - ms  lost unknown"
    tally.add(0, 5_000_000)
    assert tally.line() == "frames 1  rate - fps  latency 5.0 ms  lost unknown"


def test_rate_and_latency_follow_the_latest_frames():
    tally = ReceivedFrames()
    for frame in range(200):
        tally.add(frame * 10**8, frame * 10**8 + 90_000_000)
    for frame in range(200):
        stamp_ns = 20 * 10**9 + frame * 33_864_480
        tally.add(stamp_ns, stamp_ns + 40_000_000)
    assert tally.line().startswith("frames 400  rate 29.53 fps  latency 40.0 ms")
