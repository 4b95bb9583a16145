"""A few seconds of full frames at full rate, and what they show."""

from __future__ import annotations

import shlex
from itertools import pairwise

from ...camera.features.shutter import ExposureControl
from ...camera.features.state import ShutterMode
from ...model.timing import Timing
from ...transport import StreamCounters
from .camera_under_test import Arrival, CameraUnderTest, blocks_between
from .findings import Finding, Level
from .host_setup import ENLARGE_BUFFER, blocked_stream

_CAPABILITIES, _PACKET_RESEND = 0x0934, 0b100
_FEWEST_BLOCKS = 3
_NEAR = 0.1
"""How far a frame period may be from one of the manual's two, and still be taken for it."""
_PACKETS_ARRIVE = Finding("stream_port", Level.OK, "the camera's packets reach this host")


def check_resend(camera: CameraUnderTest) -> Finding:
    if camera.access.device.read_register(_CAPABILITIES) & _PACKET_RESEND:
        return Finding("resend", Level.OK, "the camera can send a lost packet again")
    text = "the camera cannot send a lost packet again, so each costs a frame; give it its own link"
    return Finding("resend", Level.WARNING, text)


def check_stream(camera: CameraUnderTest, seconds: float) -> list[Finding]:
    """Two findings: whether the camera's packets reach this host, and how its frames fare."""
    if camera.waits_for_trigger:
        return _not_measured(camera, f"{camera.why_head_stays}. It waits for a trigger there")
    camera.apply(camera.state(small=False))
    arrivals, finished = [], False
    with camera.acquiring() as stream:
        end_ns = camera.clock.now_ns() + seconds * 1e9
        for arrival in camera.arrivals(stream):
            arrivals.append(arrival)
            if finished := camera.clock.now_ns() >= end_ns and len(arrivals) >= _FEWEST_BLOCKS:
                break
        counters = stream.counters()
    if finished:
        return [_PACKETS_ARRIVE, _judge_frames(camera, arrivals, counters)]
    seen = f"frames stopped after {len(arrivals)}" if arrivals else "no frame came"
    if not arrivals and not camera.profile.largest_packet:
        skipped = Finding("stream", Level.SKIPPED, "no frame can arrive")
        return [blocked_stream(camera.profile.info), skipped]
    if not arrivals and camera.found.shutter.mode is ShutterMode.OTHER:
        reason = f"{seen}; {camera.why_head_stays}. It may wait for a trigger"
        return _not_measured(camera, reason)
    text = (
        f"{seen}, although the camera answers. Likely causes: a link that drops large packets or "
        "bursts, a weak 12 V supply, or a head that hangs until it is powered off and on"
    )
    return [_PACKETS_ARRIVE, Finding("stream", Level.PROBLEM, text)]


def has_slow_option(period_ratio: float) -> bool:
    """Whether a frame period that is this many times the manual's shows the 15 fps option."""
    return abs(period_ratio / 2 - 1) < _NEAR


def _not_measured(camera: CameraUnderTest, reason: str) -> list[Finding]:
    port = _PACKETS_ARRIVE
    if not camera.profile.largest_packet:
        port = Finding("stream_port", Level.SKIPPED, "no test packet arrives, and no frame is due")
    outputs = "its outputs fire" if camera.profile.has_foreign_head else "pin 8 fires"
    text = (
        f"{reason}, so the frame rate and lost frames were not measured. To measure them, unplug "
        f"whatever {outputs}, let the camera run free, and check again"
    )
    if camera.unit.group(ExposureControl) is None:  # Only its own features can free it.
        listing = f"tm1405 feature --camera {shlex.quote(camera.profile.info.serial)}"
        model = "color" if camera.profile.color else "mono"
        return [
            port,
            Finding("stream", Level.SKIPPED, text, (f"{listing} --assume-model {model}",)),
        ]
    free_run = "--set trigger.mode=free_run --set exposure.time_us=10000"
    command = f"tm1405 snap --camera {shlex.quote(camera.profile.info.serial)} {free_run} test.png"
    return [port, Finding("stream", Level.SKIPPED, text, (command,))]


def _judge_frames(
    camera: CameraUnderTest, arrivals: list[Arrival], counters: StreamCounters
) -> Finding:
    profile, interval_ns = camera.profile, camera.interval_ns(arrivals)
    sent = 1 + sum(blocks_between(*pair) for pair in pairwise(arrivals))
    lost = sent - sum(not each.damaged for each in arrivals)
    window = camera.mirror.held.geometry.window
    whole_sensor = profile.timing.known and window.height == camera.unit.size.sensor.height
    frames = "full frames" if whole_sensor else f"frames of {window.width}×{window.height}"
    rate = f" at {1e9 / interval_ns:.2f} fps" if interval_ns else ""
    resent = f", {counters.resent_packets} packets resent" if counters.resent_packets else ""
    text = f"{sent} {frames}{rate}, {lost} lost{resent}"

    if lost or counters.resent_packets:
        level = Level.PROBLEM if lost else Level.WARNING
        if counters.host_drops:
            text += "; this host's socket overflowed, so free some CPU or enlarge its buffer"
            return Finding("stream", level, text, (ENLARGE_BUFFER,))
        if counters.underruns:
            return Finding("stream", level, f"{text}; this host did not keep up, so free some CPU")
        text += (
            ". Likely causes: a poor cable, a busy host or a small ring in its network card, or a "
            "link that is shared without network.bandwidth_limit_mbps"
        )
        ring = f"sudo ethtool -G {shlex.quote(profile.info.interface or 'INTERFACE')} rx 4096"
        return Finding("stream", level, text, (ring,))

    if interval_ns and camera.manual_applies and camera.unit.tick_hz:
        usual_ns = Timing().frame_period_ns(camera.usual_scan)
        if has_slow_option(interval_ns / usual_ns):
            text += ", as with the 15 fps factory option"
        elif interval_ns / usual_ns > 1 + _NEAR:
            text += (
                f"; {1e9 / usual_ns:.2f} fps is usual. Likely causes: a slow port or switch on "
                "the way, or a head whose timing is not the manual's"
            )
            return Finding("stream", Level.WARNING, text)
    return Finding("stream", Level.OK, text)
