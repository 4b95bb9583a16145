"""What every group of features has in common."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import FeatureError
from .access import Access


class GroupError(FeatureError):
    """A refusal, with the name of the group that it came from."""

    def __init__(self, group: str, message: str) -> None:
        super().__init__(message)
        self.group = group


class Group:
    """Features that work together or not at all. Making one raises ``FeatureError`` if not."""

    name = ""
    settings: tuple[str, ...] = ()
    """Those that are refused while the group is switched off."""

    def __init__(self, access: Access) -> None:
        self._access = access

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put a refusal down to this group, unless an inner one has taken it."""
        try:
            yield
        except GroupError:
            raise
        except FeatureError as error:
            raise GroupError(self.name, str(error)) from error
