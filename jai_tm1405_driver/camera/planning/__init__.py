"""From the asked settings to a camera state and back. Nothing here does input or output."""

from .describe import describe
from .plan import Plan
from .resolve import resolve

__all__ = ["Plan", "describe", "resolve"]
