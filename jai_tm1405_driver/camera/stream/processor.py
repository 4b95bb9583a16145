"""Gives each frame the correction, binning and rotation that the settings ask for."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import numpy.typing as npt

from ...config.defects_file import Defects, read_defects
from ...config.values import shortened
from ...errors import SettingError
from ...model.geometry import Region
from ...notices import FOREIGN_HOT_PIXELS, Notice
from ..planned import PlannedSettings
from ..planning import Plan
from ..processing.defects import Correction, correct, plan_correction
from ..processing.geometry import bin_pixels, rotate, rotated_encoding, turned_size, used_region
from ..settings import Pattern, Settings
from .frame import Frame

_log = logging.getLogger(__name__)
_Bytes = npt.NDArray[np.uint8]


class FrameProcessor:
    """``process`` runs on the frames' thread. The pixels are computed only if someone looks."""

    def __init__(self, planned: Callable[[], PlannedSettings]) -> None:
        self._planned_settings = planned
        url = planned().plan.settings.image_defects_url
        self._defects = {url: read_defects(url)}
        """Every list that was read, since a refused change brings an earlier URL back."""
        self._last_correction: tuple[Defects, object, Correction] | None = None

    @contextmanager
    def changing_defects(self, url: str, defects: Defects | None) -> Iterator[None]:
        """Wraps a change of ``image.defects_url``. Without ``defects``, it reads the file anew."""
        defects = defects or read_defects(url)
        if foreign := _of_another_unit(defects, self._planned_settings()):
            raise SettingError(str(foreign))
        self._defects.setdefault(url, defects)
        yield
        self._defects[url] = defects

    def notices(self) -> tuple[Notice, ...]:
        """A list that was named before the camera was known may turn out to be another's."""
        planned = self._planned_settings()
        foreign = _of_another_unit(self._defects[planned.plan.settings.image_defects_url], planned)
        return (foreign,) if foreign else ()

    def process(self, frame: Frame, made_with: Plan | None = None) -> Frame:
        """``made_with`` is the plan of a live frame's exposure, if that is certain.

        The white balance comes from there, so that a pair changes it on one pulse.
        """
        planned = self._planned_settings()
        settings, mosaic = planned.plan.settings, frame.encoding.startswith("bayer")
        then = made_with.settings if made_with else settings
        frame.white_balance = (then.color_red_gain, then.color_blue_gain)
        frame.notes |= _notes(settings, frame.white_balance if mosaic else None)
        rotation, binning = settings.image_rotation, settings.image_binning
        correcting = settings.image_defects_url and settings.image_test_pattern is Pattern.NONE
        if not (rotation or binning > 1 or correcting):
            return frame
        roi = used_region(frame.roi, mosaic, binning)
        if not roi.width * roi.height:  # It was taken with an earlier, tiny ROI.
            roi, binning = frame.roi, 1
        correction = self._correction(planned, frame.roi, mosaic) if correcting else None
        if correction:
            frame.notes["defects_corrected"] = len(correction.defects)
        result = replace(frame, roi=roi, rotation=rotation, binning=binning)
        size = roi.width // binning, roi.height // binning
        result.encoding = rotated_encoding(frame.encoding, *size, rotation)
        return result.made_by(partial(_render, frame, correction, roi, rotation, binning))

    def _correction(self, planned: PlannedSettings, roi: Region, mosaic: bool) -> Correction:
        defects, last = (
            self._defects[planned.plan.settings.image_defects_url],
            self._last_correction,
        )
        made_for = (roi, mosaic, planned.profile.info.serial)
        if last and last[0] is defects and last[1] == made_for:
            return last[2]
        foreign = _of_another_unit(defects, planned)
        if foreign and not (last and last[0] is defects):
            _log.error("%s", foreign)
        places = [] if foreign else [(y - roi.y, x - roi.x) for x, y in defects.pixels]
        correction = plan_correction(places, (roi.height, roi.width), mosaic)
        self._last_correction = (defects, made_for, correction)
        return correction


def _of_another_unit(defects: Defects, planned: PlannedSettings) -> Notice | None:
    info = planned.profile.info
    if not info.model or defects.serial in ("", info.serial):
        return None
    return Notice(
        FOREIGN_HOT_PIXELS,
        f"image.defects_url lists the hot pixels of the camera {shortened(defects.serial)}, and "
        f"this one is {shortened(info.serial)}, so the list is refused",
        "name this camera's own list, which `tm1405 defects` makes",
        error=True,
    )


def _notes(settings: Settings, white_balance: tuple[float, float] | None) -> dict[str, object]:
    notes: dict[str, object] = {}
    if settings.exposure_auto:
        notes["auto_region"] = settings.exposure_auto_region or "roi"
        notes["auto_max_gain_raw"] = settings.exposure_auto_max_gain_raw
    if settings.color_auto and white_balance:
        notes["red_gain"], notes["blue_gain"] = white_balance
    return notes


def _render(
    source: Frame,
    correction: Correction | None,
    roi: Region,
    rotation: int,
    binning: int,
    out: _Bytes | None,
) -> _Bytes:
    image = source.borrow()
    if correction:
        correct(image, correction)  # A second time changes nothing.
    if binning > 1:
        mosaic = source.encoding.startswith("bayer")
        image = bin_pixels(image[: roi.height, : roi.width], mosaic, binning)
    pixels = np.empty(image.nbytes, np.uint8) if out is None else out
    rows, columns = image.shape
    target = pixels.view(image.dtype).reshape(turned_size(rows, columns, rotation))
    if rotation:
        rotate(image, rotation, target)
    else:
        target[:] = image
    return pixels
