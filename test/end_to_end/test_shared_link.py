"""Four cameras behind one gigabit link. benchmarks/shared_link measures the same for longer."""

from benchmarks.shared_link_losses.rig import CAMERAS, shared_link

ATTEMPTS = 5
"""A busy machine can stall the switch or slow the cameras for a moment."""


def first(rig, planned, wanted):
    outcomes = []
    for _ in range(ATTEMPTS):
        outcomes.append(outcome := rig.measure(1.0, planned=planned))
        if wanted(outcome):
            return outcome
    raise AssertionError(outcomes)


def test_cameras_that_expose_together_lose_frames_at_the_switch_unless_the_rig_shares_it_out():
    # Resends would repair the losses, and so hide what the plan does.
    with shared_link(resend=False) as rig:
        planned = first(rig, True, lambda outcome: outcome.lost == outcome.dropped_packets == 0)
        unplanned = first(rig, False, lambda outcome: outcome.lost and outcome.dropped_packets)
    assert planned.limit_mbps == 200
    assert planned.delivered >= 9 * CAMERAS
    assert planned.counted_lost == 0
    assert 0 < unplanned.counted_lost <= unplanned.lost
