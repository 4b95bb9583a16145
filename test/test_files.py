import errno
import os
import subprocess
import sys

import pytest

from jai_tm1405_driver.files import write_atomically


def test_folders_are_made_and_nothing_else_is_left(tmp_path):
    path = tmp_path / "a" / "b.yaml"
    write_atomically(path, "5 µs")
    assert path.read_text(encoding="utf-8") == "5 µs"
    assert list(path.parent.iterdir()) == [path]


def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, b"new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "file"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("folder", "content"), [("rw", "new"), ("ro", "old and longer")])
def test_a_file_that_is_a_mount_is_overwritten_or_the_mount_is_named(tmp_path, folder, content):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("this user cannot make a mount namespace")
    outside, inside = tmp_path / "outside", tmp_path / "folder/inside"
    inside.parent.mkdir()
    outside.write_text("old and longer")
    inside.touch()
    save = f"from {write_atomically.__module__} import *; write_atomically({str(inside)!r}, 'new')"
    script = f'mount --bind -o {folder} "$4" "$4" && mount --bind "$0" "$1" && exec "$2" -c "$3"'
    words = [outside, inside, sys.executable, save, inside.parent]
    command = ["unshare", "-rm", "sh", "-c", script, *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (outside.read_text(), list(inside.parent.iterdir())) == (content, [inside])
    assert ("mount its folder" in done.stderr) == bool(done.returncode) == (folder == "ro")


def test_only_a_regular_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="Not a regular file"):
        write_atomically(tmp_path / "pipe", "new")
