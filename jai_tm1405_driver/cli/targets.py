"""Files that a command is to write are checked before it touches a camera."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import SettingError


def require_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise SettingError(f"there is no folder {path.parent}; make it, or name another")
    if target.exists() and not target.is_file():
        raise SettingError(f"{path} is not a regular file; name another")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise SettingError(f"the folder {target.parent} cannot be written to; name another")
