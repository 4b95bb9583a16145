"""Delivery over a lossy link, and the way back from each fault."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

from sensor_msgs.msg import Image

from jai_tm1405_driver.simulator import Simulator
from jai_tm1405_driver.simulator.patterns import GRADIENT_PERIOD
from support.probe import stamp_ns, wait_for

from ..common.gradient import View
from ..common.stage import IMAGE_TOPIC, staged
from .report import Row
from .watching import SETTLE_S, Receipt, Subscriber, latencies_ms, watch

_LOSS, _DELIVERED, _ENOUGH_FRAMES = 0.01, 0.999, 2000
_BACK_S = 3


def loss(seconds: float) -> Iterator[Row]:
    view = View()

    def inspect(image: Image) -> tuple[Receipt, int | None]:
        receipt = Receipt(time.time_ns(), stamp_ns(image), image.width, image.encoding)
        return receipt, view.phase(image)

    with staged() as stage:
        node = stage.driver(view.parameters())
        images = stage.ros.probe.subscribe(IMAGE_TOPIC, Image, keep=None, convert=inspect)
        images.wait(1)
        stage.camera.set_faults(packet_loss=_LOSS)
        window = watch(stage, node.pid, 9.8 * seconds)  # 2000 frames at the default.
        resent = stage.camera.stats().packets_resent
    by_phase: dict[int | None, list[Receipt]] = {}
    for receipt, phase in images.messages:
        by_phase.setdefault(phase, []).append(receipt)
    intact = sum(
        len(latencies_ms([frame], by_phase.get(frame.block_id % GRADIENT_PERIOD, [])))
        for frame in window.sent
    )
    sent, damaged = len(window.sent), len(by_phase.get(None, []))
    met = intact >= _DELIVERED * sent and not damaged
    yield Row(
        "full frames delivered intact at 1 % packet loss",
        f"{intact} of {sent}; {damaged} published damaged; {resent} packets resent",
        target=f"≥ {_DELIVERED:.1%} of at least {_ENOUGH_FRAMES}".replace("%", " %"),
        met=None if met and sent < _ENOUGH_FRAMES else met,
    )


def _pull_cable(seconds: float, camera: Simulator) -> None:
    camera.set_link(False)
    time.sleep(seconds)
    camera.set_link(True)


def _reboot(address: str | None, camera: Simulator) -> None:
    if address:
        camera.move(address)
    else:
        camera.power_cycle()
    wait_for(lambda: camera.stats().powered, what="the camera to boot")


_FAULTS: dict[str, Callable[[Simulator], None]] = {
    "absent at start": partial(_pull_cable, 1),
    "cable out for 1 s": partial(_pull_cable, 1),
    "cable out for 3.5 s": partial(_pull_cable, 3.5),
    "cable out for 6 s": partial(_pull_cable, 6),
    "power cycle": partial(_reboot, None),
    "control lost": Simulator.drop_control,
    "stalled stream": Simulator.stall_stream,
    "back at another address": partial(_reboot, "127.0.0.2"),
}
"""Each returns at the moment from which the camera can be controlled again."""


def recovery(_seconds: float) -> Iterator[Row]:
    with staged() as stage:
        camera = stage.camera
        camera.set_link(False)
        node, subscriber = stage.driver(), Subscriber(stage)
        node.wait_for_log("waiting for the camera")
        for name, fault in _FAULTS.items():
            fault(camera)
            available_ns = time.time_ns()
            # A frame that was under way at the fault does not show a recovery.
            back_s = (subscriber.first(available_ns).received_ns - available_ns) / 1e9
            figure = f"first frame once control is available: {name}"
            yield Row(figure, f"{back_s:.2f} s", target=f"≤ {_BACK_S} s", met=back_s <= _BACK_S)
            time.sleep(SETTLE_S)
            subscriber.first(time.time_ns())
