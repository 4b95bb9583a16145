"""Saving a file so that a crash leaves the old one whole."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
import stat
from pathlib import Path
from typing import BinaryIO


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace a file in one step, making its folders as needed. Raises ``OSError``.

    A symbolic link stays a link, as ``colcon build --symlink-install`` needs, and an existing file
    keeps its permissions. A file that is itself a mount, as Docker's ``-v FILE:FILE`` makes one,
    cannot be replaced. It is overwritten, once the whole content is safe beside it.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    mode = target.stat().st_mode if target.exists() else None
    if mode is not None and not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "Not a regular file", str(target))
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with _create_beside(target, temporary) as file:
            if mode is not None:
                os.fchmod(file.fileno(), stat.S_IMODE(mode))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        try:
            os.replace(temporary, target)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            _overwrite(target, temporary.read_bytes())
    finally:
        temporary.unlink(missing_ok=True)
    # The new file is in place by now, so a file system that cannot sync a folder is no failure.
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _create_beside(target: Path, temporary: Path) -> BinaryIO:
    try:
        return temporary.open("xb")
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EROFS) or not os.access(target, os.W_OK):
            raise
        cause = (
            f"its folder must be writable too ({error.strerror}). If the file is a mount, mount "
            "its folder instead"
        )
        raise OSError(error.errno, cause, str(target)) from None


def _overwrite(mount: Path, content: bytes) -> None:
    try:
        with mount.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, len(content) or 1)  # A full disk shows here.
            file.write(content)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, f"it is a mount ({error.strerror})", str(mount)) from None
