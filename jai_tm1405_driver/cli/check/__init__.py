"""``tm1405 check``: the set-up doctor."""

from .command import configure, run

__all__ = ["configure", "run"]
