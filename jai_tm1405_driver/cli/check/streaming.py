"""A few seconds of full frames at full rate, and what they show."""

from __future__ import annotations

import shlex
import time
from itertools import pairwise

from ...model.timing import Scan, Timing
from ...transport import DeviceInfo, StreamCounters
from .camera_under_test import Arrival, CameraUnderTest, blocks_between
from .findings import Finding, Level
from .host_setup import ENLARGE_BUFFER, blocked_stream

_CAPABILITIES, _PACKET_RESEND = 0x0934, 0b100
_FEWEST_BLOCKS = 3


def check_resend(camera: CameraUnderTest) -> Finding:
    if camera.access.device.read_register(_CAPABILITIES) & _PACKET_RESEND:
        return Finding("resend", Level.OK, "the camera can send a lost packet again")
    text = "the camera cannot send a lost packet again, so each costs a frame; give it its own link"
    return Finding("resend", Level.WARNING, text)


def check_stream(camera: CameraUnderTest, seconds: float) -> list[Finding]:
    camera.apply(camera.state(small=False))
    arrivals: list[Arrival] = []
    with camera.acquiring() as stream:
        began = time.monotonic()
        for arrival in camera.arrivals(stream):
            arrivals.append(arrival)
            if time.monotonic() - began >= seconds and len(arrivals) >= _FEWEST_BLOCKS:
                stalled = False
                break
        else:
            stalled = True
        counters = stream.counters()
    info, tested = camera.profile.info, bool(camera.profile.largest_packet)
    if not arrivals and not tested:
        return [blocked_stream(info), Finding("stream", Level.SKIPPED, "no frame can arrive")]
    port = Finding("stream_port", Level.OK, "the camera's packets reach this host")
    if stalled:
        text = (
            f"frames stopped after {len(arrivals)}" if arrivals else "no frame came"
        ) + ", although the camera answers; check its 12 V supply, and power it off and on"
        return [port, Finding("stream", Level.PROBLEM, text)]
    rate_is_known = camera.profile.timing.known and bool(camera.unit.tick_hz)
    return [port, _judge(info, arrivals, camera.interval_ns(arrivals), counters, rate_is_known)]


def _judge(
    info: DeviceInfo,
    arrivals: list[Arrival],
    interval_ns: float | None,
    counters: StreamCounters,
    rate_is_known: bool,
) -> Finding:
    sent = 1 + sum(blocks_between(*pair) for pair in pairwise(arrivals))
    lost = sent - sum(not each.damaged for each in arrivals)
    rate = f" at {1e9 / interval_ns:.2f} fps" if interval_ns else ""
    resent = f", {counters.resent_packets} packets resent" if counters.resent_packets else ""
    text = f"{sent} full frames{rate}, {lost} lost{resent}"
    if lost or counters.resent_packets:
        level = Level.PROBLEM if lost else Level.WARNING
        if counters.host_drops or counters.underruns:
            text += "; this host did not keep up, so free some CPU or enlarge its socket buffer"
            return Finding("stream", level, text, (ENLARGE_BUFFER,))
        text += (
            "; packets vanish on the way. Check the cable, enlarge the network card's ring, and "
            "share a link out with network.bandwidth_limit_mbps"
        )
        ring = f"sudo ethtool -G {shlex.quote(info.interface or 'INTERFACE')} rx 4096"
        return Finding("stream", level, text, (ring,))
    if not (interval_ns and rate_is_known):
        return Finding("stream", Level.OK, text)
    if is_slow_variant(interval_ns):
        text += ", as with the 15 fps factory option"
    elif interval_ns > 1.05 * Timing().frame_period_ns(Scan()):
        text += "; 29.53 fps is usual, so look for a slow port or switch on the way"
        return Finding("stream", Level.WARNING, text)
    return Finding("stream", Level.OK, text)


def is_slow_variant(full_scan_interval_ns: float) -> bool:
    return abs(full_scan_interval_ns / Timing(slow=True).frame_period_ns(Scan()) - 1) < 0.05
