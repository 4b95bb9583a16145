import csv
import fcntl
import json
import os
import pty
import resource
import shutil
import sqlite3
import struct
import subprocess
import sys
import termios
from contextlib import closing

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.cli.main import main
from support.bags import PERIOD_NS, START_NS, Take, make, serialized, write_bag, write_mcap

BOTH = ("image_raw", "image_raw/compressed")
ALL = ("image_raw", "camera_info", "frame_info")
FREE_RUN = {"trigger.mode": "free_run", "exposure.time_us": 1000.5}


@pytest.fixture
def examine(tmp_path, capsys):
    def examine(*takes, path=None, options=(), **how):
        path = path or write_bag(tmp_path / "bag", *takes, **how)
        code = main(["bag", str(path), "--json", *map(str, options)])
        report = json.loads(capsys.readouterr().out)
        assert (code, report["whole"]) == (
            (0, True) if report["verdict"] == "whole" else (1, False)
        )
        return report

    return examine


def gaps(report):
    found = report["cameras"][0]["gaps"]
    return [(gap["after_frame"], gap["frames"], gap["cause"]) for gap in found]


def begun(**fields):
    return Take(**fields).settings(FREE_RUN).frames(50)


def reasons(report):
    return f"{report['verdict']}: {'; '.join(report['problems'] + report['doubts'])}"


def rig(frames=50, **right):
    follower = Take("/rig/right", frame_keys={"stamp_source": "leader"}, **right)
    return [each.settings(FREE_RUN).frames(frames) for each in (Take("/rig/left"), follower)]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compress", [None, "FILE", "MESSAGE"])
def test_a_whole_bag_tells_frames_rate_and_settings(examine, storage, compress):
    report = examine(begun(block_id=65500).frames(11), storage=storage, compress=compress)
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
        (lambda t: t.wait(2000), [(50, 2000, "camera")]),  # The camera's ticks wrap meanwhile.
        (  # Auto exposure, which changes settings all the time, excuses no gap.
            lambda t: t.settings({**FREE_RUN, "exposure.time_us": 9.0}).set(exposure_us=9).wait(9),
            [(50, 9, "camera")],
        ),
        (lambda t: t.settings({**FREE_RUN, "preview.width": 99}).wait(9), [(50, 9, "camera")]),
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
    assert (gaps(report), report["verdict"]) == (expected, "not whole")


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
    assert (gaps(report), report["verdict"]) == ([(None, 2, "unknown")], "cannot tell")


@pytest.mark.parametrize(
    ("take", "why"),
    [
        (begun().wait(9).set(block_id=0), "stopped"),
        (begun().settings({**FREE_RUN, "roi.width": 8}).wait(9), "a setting changed"),
        (begun().set(exposure_us=200_000).wait(3), "the exposure changed"),
        (begun().wait(2).set(block_id=52).count(frames_discarded=2), "held frames back"),
        (Take().settings({"trigger.mode": "hardware"}).frames(50).wait(9), "no trigger came"),
    ],
)
def test_a_pause_is_listed_and_leaves_the_bag_whole(examine, take, why):
    report = examine(take.frames(30))
    assert (gaps(report), report["whole"]) == ([(50, 0, "camera")], True)
    assert why in report["cameras"][0]["gaps"][0]["detail"]


def test_a_frame_that_is_stamped_late_on_its_arrival_is_no_gap(examine):
    take = begun(frame_keys={"exposure_end_ns": None}).set(stamp_offset_ns=40_000_000).frames(1)
    assert reasons(examine(take.set(stamp_offset_ns=0).frames(9))) == "whole: "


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
        (lambda t: t.count(stream_restarts=1).wait(60), [(50, None, "camera")]),
        (lambda t: t.restart_node().wait(60), [(50, None, "driver")]),
        (lambda t: t.lose(5).wait(60), [(50, 5, "network")]),
        (lambda t: t.set(connected=False).wait(60), [(50, None, "network")]),
    ],
)
def test_the_diagnostics_tell_why_the_frames_ended_early(examine, end, expected):
    assert gaps(examine(end(begun()))) == expected


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (lambda t: t, []),
        (lambda t: t.count(reconnects=1), [(None, None, "network")]),
        (lambda t: t.count(stream_restarts=1), [(None, None, "camera")]),
        (lambda t: t.set(triggers_missed=4), [(None, 4, "camera")]),
        (lambda t: t.frames(50, without=ALL).restart_node(), [(None, None, "driver")]),
    ],
)
def test_the_diagnostics_tell_why_the_frames_began_late(examine, start, expected):
    take = Take().count(frames_published=500).wait(60)
    assert gaps(examine(start(take).frames(50))) == expected


def test_each_camera_has_its_own_verdict_also_with_remapped_images(examine):
    left = begun(name="/rig/left", image_base="/front").frames(40)
    right = begun(name="/rig/right", stamp_offset_ns=1).lose(1).frames(39)
    other = Take(name="/webcam", stamp_offset_ns=2).frames(9, without=["frame_info"])
    report = examine(left, right, other)
    assert [(c["name"], c["frames"]) for c in report["cameras"]] == [
        ("/rig/left", 90),
        ("/rig/right", 89),
    ]
    assert report["problems"] == ["/rig/right has 1 gap"]
    assert (report["rigs"], report["not_judged"]) == ([], ["/webcam/image_raw"])


@pytest.mark.parametrize("bases", [("", "/eye"), ("/eyes/left", "/eyes/right")])
def test_a_pair_with_one_frame_id_keeps_its_remapped_images_apart(examine, bases):
    left = begun(name="/rig/left", image_base=bases[0], frame_id="eye").frames(40)
    right = begun(name="/rig/right", image_base=bases[1], frame_id="eye")
    report = examine(left, right.frames(1, without=["image_raw"]).frames(39))
    assert [(each["frames"], len(each["gaps"])) for each in report["cameras"]] == [(90, 0), (89, 1)]


def test_a_right_camera_with_only_images_is_not_taken_for_the_lefts(examine):
    left = Take(name="/rig/left", frame_id="eye").frames(50)
    right = Take(name="/rig/right", frame_id="eye").frames(50, ["camera_info", "frame_info"])
    report = examine(left, right, without=["/diagnostics"])
    assert [each["name"] for each in report["cameras"]] == ["/rig/left", "/rig/right"]


def test_images_under_another_name_are_found_by_their_type(examine):
    take = begun(image_base="/x", image_topics=["image"]).frames(1, without=["image"]).frames(9)
    report = examine(take)
    assert (report["cameras"][0]["frames"], gaps(report)) == (59, [(50, 1, "recorder")])


def test_a_remapped_topic_without_messages_is_known_by_its_compressed_twin(examine):
    take = begun(image_base="/x", image_topics=["image/compressed"])
    report = examine(take, empty=[("/x/image", "sensor_msgs/msg/Image")])
    assert reasons(report) == "not whole: /x/image has no messages"


def test_previews_and_other_nodes_images_may_skip_frames(examine):
    others = ("preview/compressed", "detail/compressed", "image_rect")
    take = begun(image_topics=("image_raw", *others)).frames(3, without=others).frames(9)
    report = examine(take)
    assert (report["verdict"], report["not_judged"]) == ("whole", ["/camera/image_rect"])


def test_half_of_the_images_beside_camera_info_are_not_whole(examine):
    take = Take()
    for _ in range(15):
        take.frames(1, without=["frame_info"]).frames(1, without=["frame_info", "image_raw"])
    report = examine(take)
    assert (report["verdict"], report["cameras"][0]["missing"]["recorder"]) == ("not whole", 14)


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ({"without": ["/camera/camera_info"]}, "cannot tell: /camera has no camera_info"),
        ({"without": ["/camera/frame_info"]}, "cannot tell: /camera has no frame_info"),
        ({"without": ["/diagnostics", "/camera/settings"]}, "whole: "),
        ({"options": ["--expect", "b/image_raw"]}, "not whole: /b/image_raw has no messages"),
        (
            {"empty": [("/camera/image_color", "sensor_msgs/msg/Image")]},
            "not whole: /camera/image_color has no messages",
        ),
        (
            {"empty": [("/b/frame_info", "diagnostic_msgs/msg/DiagnosticArray")]},
            "not whole: /b/frame_info has no messages",
        ),
    ],
)
def test_a_topic_that_is_missing_altogether_is_named(examine, how, expected):
    assert reasons(examine(begun(), **how)).startswith(expected)


@pytest.mark.parametrize(
    ("take", "expected"),
    [
        (begun().set(stamp_offset_ns=-PERIOD_NS), "1 frame with the stamp of an earlier one"),
        (Take().settings({"trigger.mode": "timer"}).frames(50).wait(3), "may lack frames"),
        (begun().set(block_id=53), "may lack frames in 1 place"),
        (begun(frame_keys={"camera_ticks": None}).wait(9), "may lack frames in 1 place"),
        (begun().set(time_ns=START_NS + 4 * 10**9, block_id=0), "on /diagnostics are missing"),
    ],
)
def test_what_the_bag_leaves_open_is_not_called_whole(examine, take, expected):
    report = examine(take.frames(30))
    assert (report["verdict"], expected in reasons(report)) == ("cannot tell", True)


@pytest.mark.parametrize("step_s", [-3, 3, 0.2, 86_400 * 365])
def test_a_step_of_the_hosts_clock_is_named_and_the_camera_not_blamed(examine, step_s):
    take = begun().frames(50).set(clock_offset_ns=round(step_s * 1e9) + 1).frames(100)
    report = examine(take)
    assert reasons(report).startswith("cannot tell: the clock of /camera's stamps stepped by ")
    assert f"{step_s:+.2f} s after frame 100" in reasons(report)
    assert (gaps(report), report["cameras"][0]["rate_hz"]) == ([], pytest.approx(20))


def test_a_camera_that_falls_silent_while_the_bag_goes_on_is_in_doubt(examine):
    report = examine(begun(), begun(name="/other", stamp_offset_ns=1).frames(100))
    assert reasons(report) == "cannot tell: the bag's last 5.0 s hold nothing from /camera"


def test_a_rigs_pairs_are_counted(examine):
    left, right = rig(16)
    right.set(stamp_offset_ns=7000).frames(10).set(stamp_offset_ns=0, exposure_us=5).frames(10)
    report = examine(left.frames(20), right)
    assert reasons(report) == "not whole: only 26 of 46 stamps of /rig/left and /rig/right pair"
    assert report["rigs"][0]["unequal_exposure"] == 10


def test_a_rig_in_which_nothing_pairs_is_known_by_its_settings(examine):
    left, right = rig(0, stamp_offset_ns=7000)
    right.messages.clear()
    right.settings({**FREE_RUN, "stamp.leader": "/rig/left"})
    assert "not whole: only 0 of" in reasons(examine(left.frames(20), right.frames(20)))


def test_unequal_exposures_leave_a_rigs_bag_whole(examine):
    report = examine(*rig(exposure_us=5))
    assert report["whole"]
    assert [(r["stamps"], r["paired"], r["unequal_exposure"]) for r in report["rigs"]] == [
        (50,) * 3
    ]


SOUND = serialized(*rig(110, image_topics=BOTH))
# The margins: the first and the last report, and 1 s after the first and 0.25 s before the last.
NUMBERED = [i for i, (_, topic, *_) in enumerate(SOUND) if not topic.endswith("/settings")]
INNER = [i for i in NUMBERED if 2.1e9 < SOUND[i][0] - START_NS < 4.7e9]
TOPICS = sorted({SOUND[i][1] for i in NUMBERED} - {"/diagnostics"})


@st.composite
def removals(draw):
    """One message away from the margins, a run of some topics around it, and a few others."""
    index = draw(st.sampled_from(INNER))
    topics = {SOUND[index][1], *draw(st.sets(st.sampled_from(TOPICS)) | st.just(TOPICS))}
    reach = st.sampled_from([0, 3, 50, len(SOUND)])
    run = range(max(index - draw(reach), 0), min(index + draw(reach) + 1, len(SOUND)))
    others = draw(st.sets(st.sampled_from(NUMBERED), max_size=4))
    # The reports are what tells a bag that lacks its ends from a shorter one, so they stay.
    rest = {i for i in [*run, *others] if SOUND[i][1] in topics and SOUND[i][1] != "/diagnostics"}
    return {index, *rest}


def test_a_sound_bag_with_any_messages_removed_or_repeated_is_never_whole(examine, tmp_path):
    subscribed = sorted({(topic, kind) for _, topic, kind, _ in SOUND})
    repeats = st.lists(st.tuples(st.sampled_from(NUMBERED), st.integers(0, 99)), min_size=1)

    @settings(max_examples=100, deadline=None)
    @given(
        st.tuples(removals(), st.just([]))
        | st.tuples(st.just(set()), repeats)
        | st.tuples(removals(), repeats)
    )
    def check(harm):
        removed, repeated = harm
        order = [(i, i) for i in range(len(SOUND)) if i not in removed]
        order += [(i + delay, i) for i, delay in repeated if i not in removed]
        messages = [SOUND[i] for _, i in sorted(order)]
        file = write_mcap(tmp_path / "harmed.mcap", messages, subscribed=subscribed)
        assert not examine(path=file)["whole"]

    assert examine(path=write_mcap(tmp_path / "sound.mcap", SOUND))["whole"]
    check()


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
    take = begun().settings({**FREE_RUN, "exposure.time_us": 2000.0})
    [change] = examine(take.frames(5))["cameras"][0]["changes"]
    time_ns = START_NS + 50 * PERIOD_NS
    assert change == {"time_ns": time_ns, "name": "exposure.time_us", "old": 1000.5, "new": 2000}


@pytest.mark.parametrize(("options", "listed"), [([], 10), (["--settings"], 30)])
def test_of_auto_exposures_many_changes_only_the_first_are_listed(examine, options, listed):
    take = begun()
    for step in range(30):
        take.settings({**FREE_RUN, "exposure.time_us": step + 0.5}).frames(1)
    take.settings({**FREE_RUN, "exposure.time_us": 29.5, "exposure.auto": False})
    [camera] = examine(take, options=options)["cameras"]
    assert camera["change_counts"] == {"exposure.time_us": 30, "exposure.auto": 1}
    assert [c["new"] for c in camera["changes"][:-1]] == [step + 0.5 for step in range(listed)]
    assert camera["changes"][-1]["new"] is False


def test_a_bag_without_settings_still_has_the_parameter_events(examine):
    [change] = examine(Take().frames(5).event("trigger.rate", 2.5))["cameras"][0]["changes"]
    assert (change["name"], change["old"], change["new"]) == ("trigger.rate", None, 2.5)


def test_the_text_begins_with_the_verdict_and_passes_on_no_control_code(tmp_path, capsys):
    take = begun().lose(2).settings({**FREE_RUN, "frame_id": "a\x1b[2Jb"}).frames(50)
    assert main(["bag", str(write_bag(tmp_path / "bag", take))]) == 1
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[:2] == [f"{tmp_path}/bag is not whole:", "/camera has 1 gap"]
    assert lines[3].startswith("/camera: 100 frames in 5.05 s, 19.60 Hz, from 2023-11-14 22:13:20")
    assert "2.450 s 50 2 network packets did not arrive" in lines
    assert "2.550 s frame_id - a?[2Jb" in lines
    assert not any("trigger.mode" in line for line in lines)
    main(["bag", str(tmp_path / "bag"), "--settings"])
    assert "trigger.mode=free_run exposure.time_us=1000.5" in capsys.readouterr().out


def test_a_killed_recorders_mcap_files_are_read_as_far_as_they_go(examine, tmp_path):
    messages = serialized(Take().frames(60))
    write_mcap(tmp_path / "bag_2.mcap", messages[:60])
    write_mcap(tmp_path / "bag_10.mcap", messages[60:], closed=False, chunk_size=1)
    (tmp_path / "bag_10.mcap.zstd").write_bytes(b"only begun")
    report = examine(path=tmp_path)
    assert (report["cameras"][0]["frames"], gaps(report)) == (60, [])
    assert reasons(report).startswith("not whole: bag_10.mcap is cut short")
    assert "no metadata.yaml" in report["doubts"][0]


def test_a_killed_recorders_db3_is_read_with_its_write_ahead_log(examine, tmp_path):
    file = write_bag(tmp_path / "bag", begun(), storage="SQLITE3") / "bag.db3"
    with closing(sqlite3.connect(file)) as db:
        rows = db.execute("SELECT * FROM messages WHERE id > 50").fetchall()
        db.executescript("DELETE FROM messages WHERE id > 50; DELETE FROM metadata")
        db.execute("PRAGMA journal_mode = WAL")
        db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        db.commit()
        shutil.copytree(file.parent, tmp_path / "killed?", ignore=lambda *_: ["metadata.yaml"])
    for path in (tmp_path / "killed?", tmp_path / "killed?/bag.db3"):
        report = examine(path=path)
        assert (report["verdict"], report["cameras"][0]["frames"]) == ("cannot tell", 50)


@pytest.mark.parametrize("name", ["", "bag.db3"])
@pytest.mark.parametrize(
    ("reindexed", "counted", "verdict"),
    [(True, False, "cannot tell"), (True, True, "whole"), (False, False, "whole")],
    ids=["killed", "closed, and its metadata.yaml was lost", "closed by Humble"],
)
def test_a_reindex_does_not_hide_a_kill(examine, tmp_path, name, reindexed, counted, verdict):
    folder = write_bag(tmp_path / "bag", begun(), storage="SQLITE3")
    if not counted:
        with closing(sqlite3.connect(folder / "bag.db3")) as db:
            at_a_split = "{message_count: 9, files: [{message_count: 9}, {message_count: 0}]}"
            db.executescript(f"UPDATE metadata SET metadata = '{at_a_split}'")
    if reindexed:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
        metadata["rosbag2_bagfile_information"]["files"] = []
        (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert examine(path=folder / name)["verdict"] == verdict


def test_a_db3_that_is_cut_short_is_read_as_far_as_it_goes(examine, tmp_path):
    file = write_bag(tmp_path / "bag", begun().frames(100), storage="SQLITE3") / "bag.db3"
    os.truncate(file, file.stat().st_size // 2)
    report = examine(path=file)
    assert reasons(report).startswith("not whole: bag.db3 is cut short")
    assert 0 < report["cameras"][0]["frames"] < 150


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compress", ["FILE", "MESSAGE"])
def test_compressed_files_are_read_without_their_metadata(examine, tmp_path, storage, compress):
    folder = write_bag(tmp_path / "bag", begun(), storage=storage, compress=compress)
    (folder / "metadata.yaml").unlink()
    report = examine(path=folder)
    assert (report["verdict"], report["cameras"][0]["frames"]) == ("cannot tell", 50)
    assert examine(path=next(folder.iterdir()))["whole"]


def test_a_changed_pixel_is_found_by_the_files_checksum(examine, tmp_path):
    file = write_mcap(tmp_path / "bag.mcap", serialized(begun(image_topics=BOTH)))
    file.write_bytes(file.read_bytes().replace(b"JPEG 7", b"JPEG 8"))
    assert reasons(examine(path=file)).startswith("not whole: bag.mcap is cut short or damaged")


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
    assert rows[3:] == [[f"{stamp}.png", str(stamp), "mono16", "3", "1000.5", "60", ""]]
    pixels = cv2.imread(str(folder / rows[3][0]), cv2.IMREAD_UNCHANGED)
    assert np.array_equal(pixels, np.full((3, 4), 3 << 6))
    assert (folder.with_name("image_raw_compressed") / f"{stamp}.jpg").read_bytes() == b"JPEG 3"


@pytest.mark.parametrize(("encoding", "bgr"), [("rgb8", [3, 2, 1]), ("bgr8", [1, 2, 3])])
def test_colour_is_exported_in_the_right_order(examine, tmp_path, encoding, bgr):
    take, padded_row = Take(), np.array([1, 2, 3, 0], np.uint8)
    image = make("sensor_msgs/Image", take.header(), 1, 1, encoding, 0, 4, padded_row)
    examine(take.add("/image", image), options=["--export", tmp_path])
    assert cv2.imread(str(tmp_path / f"image/{START_NS}.png")).tolist() == [[bgr]]


def test_each_exported_image_has_the_calibration_of_its_own_pixels(examine, tmp_path):
    take = Take(focal_length=900).frames(2).set(roi=(100, 200, 400, 300), binning=2).frames(1)
    examine(take, options=["--export", tmp_path])
    folder = tmp_path / "camera/image_raw"
    names = [row["calibration"] for row in listed_in(folder)]
    assert names == ["calibration.yaml", "calibration.yaml", "calibration_2.yaml"]
    full, cropped = (yaml.safe_load((folder / name).read_text()) for name in names[1:])
    assert full["camera_matrix"]["data"] == [900, 0, 700, 0, 900, 500, 0, 0, 1]
    assert full["distortion_coefficients"] == {"rows": 1, "cols": 5, "data": [0, 1, 2, 3, 4]}
    assert (cropped["image_width"], cropped["image_height"]) == (200, 150)
    assert cropped["projection_matrix"]["data"][:8] == [450, 0, 299.75, 0, 0, 450, 149.75, 0]


def test_an_exported_calibration_names_its_unit_and_its_rotation(examine, tmp_path):
    take = Take(serial="007", focal_length=900, frame_keys={"rotation": 180}).frames(2)
    examine(take, options=["--export", tmp_path])
    saved = yaml.safe_load((tmp_path / "camera/image_raw/calibration.yaml").read_text())
    assert (saved["camera_serial"], saved["image_rotation"]) == ("007", 180)


def listed_in(folder):
    return list(csv.DictReader((folder / "frames.csv").read_text().splitlines()))


def test_a_later_export_spoils_no_file_of_an_earlier_one(examine, tmp_path):
    folder, options = tmp_path / "out/camera/image_raw", ["--export", str(tmp_path / "out")]
    examine(Take(focal_length=900).frames(2), options=options)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    on_a_full_disk = subprocess.run(
        [sys.executable, "-B", "-m", "jai_tm1405_driver", "bag", tmp_path / "bag", *options],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20)),
        capture_output=True,
        check=False,
    )
    assert (on_a_full_disk.returncode, b"File too large" in on_a_full_disk.stderr) == (1, True)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before

    other = write_bag(tmp_path / "other", Take(focal_length=500).wait(9).frames(1))
    examine(path=other, options=options)
    names = [row["calibration"] for row in listed_in(folder)]
    assert names == ["calibration.yaml", "calibration.yaml", "calibration_2.yaml"]
    assert (folder / names[0]).read_bytes() == before[folder / names[0]]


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
    assert done.stdout.splitlines()[0].endswith(b"is whole.")
    assert b"%|" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
