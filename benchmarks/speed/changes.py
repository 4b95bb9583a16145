"""How quickly the node starts and takes a change, and whether it keeps up with a partial scan."""

from __future__ import annotations

import itertools
import random
import time
from collections.abc import Iterator

from jai_tm1405_driver.config.defects_file import Defects
from jai_tm1405_driver.simulator import SimulatorConfig

from ..common.figures import percentile
from ..common.stage import FAST_SCAN, NODE, Parameters, staged
from .report import Row
from .watching import SETTLE_S, Receipt, Subscriber, latencies_ms, watch

_ANSWER_MS, _BACK_MS, _START_S, _STOP_S = 20, 150, 2, 2
_GAIN_MS, _SLOW_HEAD_S = 7, 4
_HOT_PIXELS, _HOT_PIXELS_S = 38_000, 1
_SIZES = ((640, 480), (1392, 1040))
_FORMATS = (("Mono10Packed", "mono16"), ("Mono8", "mono8"))


def live(seconds: float) -> Iterator[Row]:
    chance, answers_ms = random.Random(0), list[float]()
    names = itertools.cycle(("exposure.time_us", "analog.gain_raw"))

    def change() -> None:
        name = next(names)
        value = chance.randint(80, 220) if name.endswith("raw") else chance.uniform(100, 30_000)
        start_s = time.perf_counter()
        stage.ros.probe.set(NODE, name, value)
        answers_ms.append((time.perf_counter() - start_s) * 1000)
        time.sleep(chance.uniform(0.02, 0.08))

    with staged() as stage:
        node, subscriber = stage.driver(), Subscriber(stage)
        subscriber.first()
        change()  # The client's discovery is not part of the answer.
        answers_ms.clear()
        starts = stage.camera.stats().commands["AcquisitionStart"]
        window = watch(stage, node.pid, seconds, change)
        restarts = stage.camera.stats().commands["AcquisitionStart"] - starts
    arrived, p99 = len(latencies_ms(window.sent, subscriber.receipts())), percentile(answers_ms, 99)
    yield Row(
        f"live change of exposure or gain, {len(answers_ms)} times: answer",
        f"p50 {percentile(answers_ms, 50):.1f} ms, p99 {p99:.1f} ms, max {max(answers_ms):.1f} ms",
        target=f"p99 ≤ {_ANSWER_MS} ms",
        met=p99 <= _ANSWER_MS,
    )
    gain_ms = percentile(answers_ms[::2], 50)  # The change that was not counted took the exposure.
    yield Row(
        "change of gain: answer",
        f"p50 {gain_ms:.1f} ms",
        "",
        f"≤ {_GAIN_MS} ms",
        gain_ms <= _GAIN_MS,
    )
    yield Row(
        "live change of exposure or gain: frames",
        f"{arrived} of {len(window.sent)} at {window.frame_rate:.2f} fps, {restarts} restarts",
        target="none lost",
        met=arrived == len(window.sent) and not restarts,
    )


def hot_pixels(seconds: float) -> Iterator[Row]:
    """The list is nearly as long as its file may be."""
    places = random.Random(0).sample(range(999 * 999), _HOT_PIXELS)
    answers_s = list[float]()

    def change() -> None:
        start_s = time.perf_counter()
        stage.change({"image.defects_url": str(file)})
        answers_s.append(time.perf_counter() - start_s)
        stage.change({"image.defects_url": ""})
        time.sleep(0.3)

    with staged() as stage:
        file = stage.ros.directory / "defects.yaml"
        file.write_text(Defects(tuple(divmod(each, 999) for each in places)).text())
        node, subscriber = stage.driver(), Subscriber(stage)
        subscriber.first()
        stage.change({"image.defects_url": ""})  # The client's discovery is not part of the answer.
        window = watch(stage, node.pid, seconds, change)
    arrived = len(latencies_ms(window.sent, subscriber.receipts()))
    yield Row(
        f"a list of {_HOT_PIXELS} hot pixels, {len(answers_s)} times: answer",
        f"at most {max(answers_s):.2f} s; {arrived} of {len(window.sent)} frames",
        target=f"≤ {_HOT_PIXELS_S} s, none lost",
        met=max(answers_s) <= _HOT_PIXELS_S and arrived == len(window.sent),
    )


def reshape(seconds: float) -> Iterator[Row]:
    chance = random.Random(0)
    series: dict[str, list[tuple[Parameters, int, str]]] = {
        "ROI": [({"roi.width": w, "roi.height": h}, w, "mono8") for w, h in _SIZES],
        "pixel format": [({"image.pixel_format": f}, 1392, e) for f, e in _FORMATS],
    }
    with staged() as stage:
        stage.driver()
        subscriber = Subscriber(stage)
        subscriber.first()
        stage.change({"roi.x": 0})
        time.sleep(SETTLE_S)
        for name, steps in series.items():
            times_ms = []
            for values, width, encoding in steps * max(round(seconds / 2), 1):

                def is_new(receipt: Receipt, shape: object = (width, encoding)) -> bool:
                    return (receipt.width, receipt.encoding) == shape

                time.sleep(chance.uniform(0.2, 0.3))
                old_stamp_ns, asked_ns = subscriber.receipts()[-1].stamp_ns, time.time_ns()
                stage.change(values)
                first = subscriber.first(old_stamp_ns, is_new)
                times_ms.append((first.received_ns - asked_ns) / 1e6)
            yield Row(
                f"change of {name}, {len(times_ms)} times: request to first new frame",
                f"p50 {percentile(times_ms, 50):.0f} ms, max {max(times_ms):.0f} ms",
                target=f"≤ {_BACK_MS} ms",
                met=max(times_ms) <= _BACK_MS,
            )


def partial_scan(seconds: float) -> Iterator[Row]:
    with staged() as stage:
        node, subscriber = stage.driver(FAST_SCAN), Subscriber(stage)
        subscriber.first()
        rate = stage.ros.probe.get(NODE, "status.frame_rate")
        window = watch(stage, node.pid, seconds)
    arrived = len(latencies_ms(window.sent, subscriber.receipts()))
    yield Row(
        "partial scan of 100 rows",
        f"{arrived} of {len(window.sent)} frames at {window.frame_rate:.1f} fps, "
        f"CPU {window.cpu_percent:.1f} %",
        target=f"every frame at {rate:.1f} fps",
        met=arrived == len(window.sent) and abs(window.frame_rate / rate - 1) < 0.001,
    )


def stop(seconds: float) -> Iterator[Row]:
    times_s = []
    for cable_in in (True, False):
        with staged() as stage:
            node = stage.driver()
            Subscriber(stage).first()
            stage.camera.set_link(cable_in)
            time.sleep(0.3)  # Without a cable, the driver is then inside a call that blocks.
            times_s.append(node.interrupt()[1])
    yield Row(
        "Ctrl-C to the end of the process",
        "{:.2f} s streaming, {:.2f} s with the cable out".format(*times_s),
        target=f"≤ {_STOP_S} s",
        met=max(times_s) <= _STOP_S,
    )


def slow_head(seconds: float) -> Iterator[Row]:
    """The head takes 30 ms for each access."""
    for firmware in ("full", "early"):
        with staged(SimulatorConfig(firmware=firmware, quirks="slow_head")) as stage:
            subscriber = Subscriber(stage)
            started_ns = time.time_ns()
            stage.ros.driver()
            took_s = (subscriber.first().received_ns - started_ns) / 1e9
        yield Row(
            f"slow head, {firmware} firmware: start of the process to a subscriber's first frame",
            f"{took_s:.2f} s",
            target=f"≤ {_SLOW_HEAD_S} s",
            met=took_s <= _SLOW_HEAD_S,
        )


def start(seconds: float) -> Iterator[Row]:
    """A subscriber's first frame also waits for DDS to match it with the new node."""
    streaming_s, received_s = [], []
    for _ in range(max(round(seconds), 1)):
        with staged() as stage:
            subscriber = Subscriber(stage)
            started_ns = time.time_ns()
            stage.ros.driver()
            received_s.append((subscriber.first().received_ns - started_ns) / 1e9)
            # Each acquisition starts at block 1, and the last is the one that is published.
            first = [frame for frame in stage.camera.exposures() if frame.block_id == 1][-1]
            streaming_s.append((first.sent_ns - started_ns) / 1e9)
    for where, times_s in (("the node", streaming_s), ("a running subscriber", received_s)):
        yield Row(
            f"start of the process to first frame at {where}, {len(times_s)} times",
            f"p50 {percentile(times_s, 50):.2f} s, max {max(times_s):.2f} s",
            target=f"≤ {_START_S} s",
            met=max(times_s) <= _START_S,
        )
