import csv
import fcntl
import json
import os
import pty
import struct
import subprocess
import sys
import termios

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.cli.main import main
from support.bags import PERIOD_NS, START_NS, STORE, Take, make, write_bag

BOTH = ("image_raw", "image_raw/compressed")
ALL = ("image_raw", "frame_info")
FREE_RUN = {"trigger.mode": "free_run", "exposure.time_us": 1000.5}


@pytest.fixture
def examine(tmp_path, capsys):
    def examine(*takes, path=None, options=(), **how):
        path = path or write_bag(tmp_path / "bag", *takes, **how)
        code = main(["bag", str(path), "--json", *map(str, options)])
        report = json.loads(capsys.readouterr().out)
        assert code == (0 if report["whole"] else 1)
        return report

    return examine


def gaps(report):
    found = report["cameras"][0]["gaps"]
    return [(gap["after_frame"], gap["frames"], gap["cause"]) for gap in found]


def begun(**fields):
    return Take(**fields).settings(FREE_RUN).frames(50)


@pytest.mark.parametrize("how", [{}, {"storage": "SQLITE3"}, {"compress": True}])
def test_a_whole_bag_tells_frames_rate_and_settings(examine, how):
    report = examine(begun(block_id=65500).frames(11), **how)
    [camera] = report["cameras"]
    assert report["whole"]
    assert (camera["name"], camera["frames"], camera["rate_hz"]) == ("/camera", 61, 20)
    assert (camera["gaps"], camera["settings"], camera["changes"]) == ([], FREE_RUN, [])


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (lambda t: t.lose(2), [(50, 2, "network")]),
        (lambda t: t.lose(3, network=False), [(50, 3, "driver")]),
        (lambda t: t.lose(2).lose(1, network=False), [(50, 2, "network"), (50, 1, "driver")]),
        (lambda t: t.frames(4, without=["image_raw"]), [(50, 4, "recorder")]),
        (lambda t: t.frames(2, without=["frame_info"]), [(50, 2, "recorder")]),
        (lambda t: t.frames(30, without=ALL), [(50, 30, "recorder")]),
        (lambda t: t.lose(1).frames(2, without=ALL), [(50, 1, "network"), (50, 2, "recorder")]),
        (lambda t: t.wait(3), [(50, 3, "camera")]),
        (lambda t: t.wait(40).count(reconnects=1).set(block_id=0), [(50, None, "network")]),
        (lambda t: t.wait(40).count(stream_restarts=1).set(block_id=0), [(50, None, "camera")]),
        (lambda t: t.wait(40).restart_node(), [(50, None, "driver")]),
        (  # The count of a frame that fell out of a queue rises two frames late.
            lambda t: t.frames(1, without=ALL).frames(2).count(frames_published=-1, frames_lost=1),
            [(50, 1, "driver")],
        ),
    ],
)
def test_a_gap_is_put_down_to_its_cause(examine, fault, expected):
    report = examine(fault(begun()).frames(50))
    assert (gaps(report), report["whole"]) == (expected, False)


def test_missed_triggers_are_the_cameras(examine):
    take = Take(triggers_missed=0).frames(20).wait(2).set(triggers_missed=2).frames(20)
    report = examine(take)
    assert gaps(report) == [(20, 2, "camera")]
    assert report["cameras"][0]["missing"]["camera"] == 2


@pytest.mark.parametrize(("dropped", "cause"), [(2, "driver"), (0, "recorder")])
def test_an_encoder_that_fell_behind_is_told_from_the_recorder(examine, dropped, cause):
    take = begun(image_topics=BOTH).frames(2, without=BOTH[1:]).count(pictures_dropped=dropped)
    assert gaps(examine(take.frames(50))) == [(50, 2, cause)]


def test_without_diagnostics_a_loss_is_not_pinned_on_the_network_alone(examine):
    report = examine(begun().lose(1).frames(9), without=["/diagnostics"])
    assert "or on the driver's host" in report["cameras"][0]["gaps"][0]["detail"]


def test_without_frame_info_the_stamps_show_the_gaps(examine):
    report = examine(begun().lose(2).frames(9), without=["/camera/frame_info"])
    assert (gaps(report), report["whole"]) == ([(None, 2, "unknown")], False)


@pytest.mark.parametrize(
    ("take", "why"),
    [
        (begun().wait(9).set(block_id=0), "stopped"),
        (begun().settings({**FREE_RUN, "roi.width": 8}).wait(9), "a setting changed"),
        (Take().settings({"trigger.mode": "hardware"}).frames(50).wait(9), "no trigger came"),
    ],
)
def test_a_pause_is_listed_and_leaves_the_bag_whole(examine, take, why):
    report = examine(take.frames(20))
    assert (gaps(report), report["whole"]) == ([(50, 0, "camera")], True)
    assert why in report["cameras"][0]["gaps"][0]["detail"]


def test_a_lower_rate_is_no_gap(examine):
    take = begun()
    for _ in range(10):
        take.wait(3).frames(1)
    assert gaps(examine(take)) == []


@pytest.mark.parametrize(("count", "expected"), [(3, []), (30, [(None, 30), (70, 30)])])
def test_topics_may_begin_and_end_only_a_moment_apart(examine, count, expected):
    take = Take().frames(count, without=["image_raw"]).frames(40)
    report = examine(take.frames(count, without=["image_raw"]))
    assert gaps(report) == [(*gap, "recorder") for gap in expected]


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        (lambda t: t.wait(60), []),
        (lambda t: t.frames(50, without=ALL), [(50, 49, "recorder")]),
        (lambda t: t.lose(5).wait(60), [(50, 5, "network")]),
        (lambda t: t.set(connected=False).wait(60), [(50, None, "network")]),
    ],
)
def test_the_diagnostics_tell_why_the_frames_ended_early(examine, end, expected):
    assert gaps(examine(end(begun()))) == expected


def test_each_camera_of_a_rig_has_its_own_verdict_also_with_remapped_images(examine):
    left = begun(name="/rig/left", image_base="/front").frames(40)
    right = begun(name="/rig/right").lose(1).frames(39)
    other = Take(name="/webcam").frames(9, without=["frame_info"])
    report = examine(left, right, other)
    assert [(c["name"], c["frames"]) for c in report["cameras"]] == [
        ("/rig/left", 90),
        ("/rig/right", 89),
    ]
    assert report["problems"] == ["/rig/right has 1 gap"]


@pytest.mark.parametrize(
    ("take", "problem"),
    [
        (Take().wait(40), "no camera's frames"),
        (Take().settings(FREE_RUN), "/camera has no images"),
        (Take(image_topics=()).frames(9), "/camera has no images"),
    ],
)
def test_a_bag_without_images_is_not_whole(examine, take, problem):
    assert problem in examine(take)["problems"][0]


def test_changes_come_with_their_time_and_old_value(examine):
    take = begun().settings({"trigger": {"mode": "free_run"}, "exposure": {"time_us": 2000.0}})
    [change] = examine(take.frames(5))["cameras"][0]["changes"]
    time_ns = START_NS + 50 * PERIOD_NS
    assert change == {"time_ns": time_ns, "name": "exposure.time_us", "old": 1000.5, "new": 2000}


def test_a_bag_without_settings_still_has_the_parameter_events(examine):
    take, empty = Take().frames(5), [np.empty(0, kind) for kind in ["u1", "?", "i8", "f8"]]
    value = make("rcl_interfaces/ParameterValue", 2, False, 640, 0.0, "", *empty, [])
    changed = [make("rcl_interfaces/Parameter", "roi.width", value)]
    event = make("rcl_interfaces/ParameterEvent", take.header().stamp, "/camera", [], changed, [])
    [change] = examine(take.add("/parameter_events", event))["cameras"][0]["changes"]
    assert (change["name"], change["old"], change["new"]) == ("roi.width", None, 640)


def test_the_text_names_each_gap_and_change_and_passes_on_no_control_code(tmp_path, capsys):
    take = begun().lose(2).settings({**FREE_RUN, "frame_id": "a\x1b[2Jb"}).frames(50)
    assert main(["bag", str(write_bag(tmp_path / "bag", take))]) == 1
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0].startswith("/camera: 100 frames in 5.05 s, 19.60 Hz, from 2023-11-14 22:13:20")
    assert "2.450 s 50 2 network packets did not arrive" in lines
    assert "exposure.time_us=1000.5 trigger.mode=free_run" in lines
    assert "2.550 s frame_id - a?[2Jb" in lines
    assert lines[-2:] == [f"{tmp_path}/bag is not whole:", "/camera has 1 gap"]


def test_a_killed_recorders_bag_is_read_as_far_as_it_goes(examine, tmp_path):
    from mcap.writer import CompressionType, Writer

    (tmp_path / "bag").mkdir()
    take = Take().frames(60)
    for number, part in ((2, take.messages[:60]), (10, take.messages[60:])):
        with (tmp_path / "bag" / f"bag_{number}.mcap").open("wb") as file:
            writer = Writer(file, chunk_size=1, compression=CompressionType.NONE)
            writer.start("ros2")
            for time_ns, topic, message in part:
                kind = message.__msgtype__
                schema = writer.register_schema(kind, "ros2msg", b"")
                channel = writer.register_channel(topic, "cdr", schema)
                writer.add_message(channel, time_ns, bytes(STORE.serialize_cdr(message, kind)), 0)
            if number == 2:
                writer.finish()
    report = examine(path=tmp_path / "bag")
    assert (report["cameras"][0]["frames"], gaps(report)) == (60, [])
    assert "no metadata.yaml" in report["problems"][0]
    assert "bag_10.mcap is cut short" in report["problems"][1]


def test_a_missing_file_is_named(examine, tmp_path):
    (write_bag(tmp_path / "bag", begun()) / "bag.mcap").unlink()
    assert examine(path=tmp_path / "bag")["problems"][0] == "bag.mcap is missing"


@pytest.mark.parametrize("name", ["bag.mcap", "metadata.yaml"])
def test_a_file_of_the_bag_may_be_named(examine, tmp_path, name):
    assert examine(path=write_bag(tmp_path / "bag", begun()) / name)["whole"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "there is no bag"),
        (["."], "is not a bag"),
        (["notes.txt"], "is not a bag"),
        (["bag", "--plot", "plot.doc"], "must end in"),
        (["bag", "--plot", "absent/plot.png"], "there is no folder"),
        (["bag", "--export", "notes.txt"], "takes a folder"),
    ],
)
def test_a_bad_request_is_refused_first(tmp_path, monkeypatch, capsys, arguments, message):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    write_bag(tmp_path / "bag", Take().frames(2))
    (tmp_path / "notes.txt").write_text("notes")
    assert main(["bag", *arguments]) == 2
    output = capsys.readouterr()
    assert (output.out, message in output.err) == ("", True)


def test_exported_images_keep_their_pixels_and_stamps(examine, tmp_path):
    take = Take(image_topics=BOTH).frames(3)
    take.add("/../image_raw", take.messages[0][2])
    examine(take, options=["--export", tmp_path / "out"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bag", "out"]
    folder, stamp = tmp_path / "out/camera/image_raw", START_NS + 3 * PERIOD_NS
    rows = list(csv.reader((folder / "frames.csv").read_text().splitlines()))
    assert rows[3:] == [[f"{stamp}.png", str(stamp), "mono16", "3", "1000.5", "60"]]
    pixels = cv2.imread(str(folder / rows[3][0]), cv2.IMREAD_UNCHANGED)
    assert np.array_equal(pixels, np.full((3, 4), 3 << 6))
    assert (folder.with_name("image_raw_compressed") / f"{stamp}.jpg").read_bytes() == b"JPEG 3"


def test_the_plot_shows_intervals_exposure_and_losses(examine, tmp_path, monkeypatch):
    figures, figure = [], pytest.importorskip("matplotlib.figure").Figure
    save = figure.savefig
    monkeypatch.setattr(figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    take = begun().lose(2).set(exposure_us=3000).frames(50)
    examine(take, options=["--plot", tmp_path / "plot.PNG"])
    peaks = [max(axes.lines[0].get_ydata()) for axes in figures[0].axes]
    assert peaks == pytest.approx([150, 3, 2])
    assert cv2.imread(str(tmp_path / "plot.PNG")).std() > 0


def test_it_needs_no_ros_and_shows_a_terminal_its_progress(tmp_path):
    program = (
        "import sys; sys.modules['rclpy'] = sys.modules['sensor_msgs'] = None;"
        "from jai_tm1405_driver.cli.main import main; sys.exit(main())"
    )
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [sys.executable, "-c", program, "bag", write_bag(tmp_path / "bag", begun())]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    assert done.stdout.endswith(b"is whole.\n")
    assert b"%|" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
