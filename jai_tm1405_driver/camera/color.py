"""The released place of the colour functions, which are in ``processing.color``."""

from .processing.color import to_bgr, to_bgr8, white_balance_gains

__all__ = ["to_bgr", "to_bgr8", "white_balance_gains"]
