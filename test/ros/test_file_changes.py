"""Changes that name a file, with a real executor and a file that is slow to read."""

import threading
from concurrent.futures import Future

import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.driver.file_changes import FileChanges


def test_the_executor_goes_on_while_a_file_is_read_and_changes_keep_their_order(probe):
    may_end, submitted = threading.Event(), []

    def read(values):
        assert may_end.wait(30)
        if values["name"] == "bad":
            raise SettingError("no such file")
        return f"read after {len(submitted)}"

    def submit(values, files):
        submitted.append((values["name"], files))
        done = Future()
        done.set_result(None)
        return done

    def on_executor(work):
        result = Future()
        probe.node.executor.create_task(lambda: result.set_result(work()))
        return result.result(30)

    changes = FileChanges(probe.node, read, submit)
    first, bad, last = on_executor(lambda: [changes.add({"name": n}) for n in ("a", "bad", "b")])
    assert not on_executor(first.submitted.done)
    may_end.set()
    last.done.result(30)
    assert submitted == [("a", "read after 0"), ("b", "read after 1")]
    with pytest.raises(SettingError, match="no such file"):
        bad.done.result(0)
