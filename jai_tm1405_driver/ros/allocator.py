"""Tunes glibc's allocator for a process that moves images."""

from __future__ import annotations

import contextlib
import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MIB = 2**20
_libc = ctypes.CDLL(None)


def keep_image_memory() -> None:
    """Call before any thread starts. It does nothing with another C library.

    By default glibc gives an image's memory back to the kernel after each frame, and faulting it
    in again costs more than all the rest of publishing. With one arena, what a thread that has
    ended leaves behind serves the next, and all that is free can be given back.
    """
    with contextlib.suppress(AttributeError):
        mallopt = _libc.mallopt
        mallopt(_M_MMAP_THRESHOLD, 6 * _MIB)  # Above any image, and below a pool of them.
        mallopt(_M_TRIM_THRESHOLD, 12 * _MIB)
        mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Give back the holes that images of an earlier size have left. Once a second is cheap."""
    with contextlib.suppress(AttributeError):
        _libc.malloc_trim(0)
