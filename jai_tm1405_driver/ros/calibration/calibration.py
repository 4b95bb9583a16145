"""One camera's calibration: the file that holds it, and the ``CameraInfo`` that it gives."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sensor_msgs.msg import CameraInfo

from ...camera.processing.geometry import turned_size
from ...config.document import ContentError, naming, read_limited
from ...config.urls import resolve_url
from ...config.values import shortened
from ...errors import SettingError
from ...files import write_atomically
from ...model.geometry import Region
from ...notices import Notice
from . import yaml_format
from .intrinsics import MAX_COEFFICIENTS, Intrinsics, Size, View, implied_model
from .yaml_format import CalibrationFile

_DEFAULT_URL = "file://${ROS_HOME}/camera_info/${NAME}.yaml"


class CameraUnit(NamedTuple):
    """One physical camera."""

    serial: str
    sensor: Size

    @property
    def whole_sensor(self) -> Region:
        return Region(0, 0, *self.sensor)


@dataclass(frozen=True)
class Calibration:
    """``load`` reads the file, and ``fitted`` then decides what it means for the camera."""

    path: Path
    camera_name: str
    file: CalibrationFile | None = None
    """None if it is missing or broken."""
    unit: CameraUnit | None = None
    """The camera that it was last fitted to."""
    intrinsics: Intrinsics | None = None
    """For that unit's whole sensor, not binned and not turned. None if the file is not used."""
    problem: Notice | None = None
    """Why the file is not used, or what is doubtful about the way in which it is."""

    @classmethod
    def load(cls, url: str, camera_name: str) -> Calibration:
        """Raises ``SettingError`` for a bad URL or name. A bad file only sets ``problem``."""
        path = calibration_path(url, camera_name)
        try:
            file = yaml_format.parse(read_limited(path, yaml_format.MAX_FILE_BYTES))
        except FileNotFoundError:
            missing = _notice(
                f"there is no calibration {path}, so the camera is uncalibrated",
                "mend camera_info_url, or calibrate, which makes the file",
            )
            return cls(path, camera_name, problem=missing if url.strip() else None)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            return cls(path, camera_name, problem=_unusable(path, cause))
        return cls(path, camera_name, file)

    def fitted(self, unit: CameraUnit, view: View) -> Calibration:
        """For this camera, whose pictures are now made as ``view`` says.

        A file that fits once serves every later view. One that does not fit yet is tried again,
        but never as a crop: a ROI that is set value by value has its size before its place.
        """
        if unit == self.unit and (self.intrinsics or not self.file):
            return self
        if not self.file:
            return replace(self, unit=unit)
        made_on = self.file.camera_serial
        lens, problem = None, None
        if made_on and made_on != unit.serial:
            problem = _notice(
                f"the calibration {self.path} was made on the camera {shortened(made_on)}, and "
                f"this one is {shortened(unit.serial)}, so it is uncalibrated",
                "if cameras have changed places, swap their files or point camera_info_url at "
                "this one's; otherwise calibrate this one",
                error=True,
            )
        else:
            try:
                lens, problem = self._converted(self.file, unit, view)
            except ValueError as error:
                problem = self.problem if unit == self.unit else _unusable(self.path, error)
        return replace(self, unit=unit, intrinsics=lens, problem=problem)

    @property
    def has_baseline(self) -> bool:
        return bool(self.intrinsics and self.intrinsics.has_baseline)

    def camera_info(self, view: View) -> CameraInfo:
        """A new message, without a header, whose numbers are those of the picture itself."""
        lens = Intrinsics(*view.size)
        if self.intrinsics and self.intrinsics.calibrated:
            with suppress(ValueError):  # ``notices`` reports it.
                lens = self.intrinsics.for_picture(view)
        info = CameraInfo(width=lens.width, height=lens.height)
        info.distortion_model = lens.distortion_model
        info.d, info.k, info.r, info.p = list(lens.d), list(lens.k), list(lens.r), list(lens.p)
        return info

    def notices(self, view: View) -> list[Notice]:
        """What the user should know while pictures are made as ``view`` says."""
        notices, file = [self.problem] if self.problem else [], self.file
        if not (file and self.intrinsics and self.intrinsics.calibrated):
            return notices
        try:
            self.intrinsics.for_picture(view)
        except ValueError as error:
            return [*notices, _unusable(self.path, error)]
        if _names_another_camera(file.camera_name, self.camera_name) and not file.camera_serial:
            seen = (
                f"the calibration {self.path} is for the camera {file.camera_name[:80]!r}, not "
                f"{self.camera_name!r}, and is used all the same"
            )
            remedy = f"if it is the right one, write camera_name: {self.camera_name} in it"
            notices.append(_notice(seen, remedy))
        size = file.intrinsics.size
        size_tells = turned_size(*size, view.rotation) != size
        if view.rotation and file.image_rotation is None and not size_tells:
            seen = (
                f"the calibration {self.path} does not say whether it was made on turned pictures, "
                f"and image.rotation is {view.rotation}, so it may be wrong"
            )
            remedy = (
                f"add the line image_rotation: {view.rotation} if another tool made it from such "
                "pictures, or image_rotation: 0 if they were not turned or this driver saved it"
            )
            notices.append(_notice(seen, remedy))
        return notices

    def store(self, info: CameraInfo, view: View) -> Calibration:
        """Save a calibration that was made on such pictures, for the whole sensor, and return it.

        Raises ``SettingError``, and then the file is as it was.
        """
        if self.unit is None:
            raise SettingError("no camera has been connected yet, and a calibration belongs to one")
        try:
            if len(info.d) > MAX_COEFFICIENTS:
                raise ValueError(f"no model has {len(info.d)} distortion coefficients")
            d, k, r, p = (tuple(map(float, each)) for each in (info.d, info.k, info.r, info.p))
            model = yaml_format.model_name(info.distortion_model[:99]) or implied_model(len(d))
            lens = Intrinsics(info.width, info.height, model, d, k, r, p)
            lens, _ = _for_sensor(lens, self.unit, _possible_views(self.unit, view))
        except ValueError as error:
            raise SettingError(f"the calibration is not valid: {error}") from None
        file = CalibrationFile(lens, self.camera_name, self.unit.serial, image_rotation=0)
        try:
            write_atomically(self.path, yaml_format.dump(file))
        except OSError as error:
            raise SettingError(
                f"cannot save the calibration to {self.path}: {error.strerror}. "
                "Point camera_info_url at a place that the node can write to"
            ) from None
        return Calibration(self.path, self.camera_name, file, self.unit, lens)

    def _converted(
        self, file: CalibrationFile, unit: CameraUnit, view: View
    ) -> tuple[Intrinsics, Notice | None]:
        """The file's numbers for the whole sensor, and any doubt. Raises ``ValueError``."""
        if unit == self.unit:
            view = replace(view, roi=unit.whole_sensor)
        if file.image_rotation is None:  # A file of the sensor's own size counts as not turned.
            views = [View(unit.whole_sensor), *_possible_views(unit, view)]
        else:
            views = _possible_views(unit, replace(view, rotation=file.image_rotation))
        lens, made_on = _for_sensor(file.intrinsics, unit, views)
        binned = (View(unit.whole_sensor, made_on.rotation, each).size for each in (2, 4))
        if made_on.roi == unit.whole_sensor or made_on.size not in binned:
            return lens, None
        return lens, _notice(
            f"the calibration {self.path} is taken to be of the ROI at {made_on.roi.x}, "
            f"{made_on.roi.y}, but its size is also that of the whole sensor when binned",
            "if it was made on binned pictures, start with that image.binning; otherwise send it "
            "to ~/set_camera_info, which saves it for the whole sensor",
        )


def _possible_views(unit: CameraUnit, view: View) -> list[View]:
    """The pictures that a calibration may have been made on, if the camera gives these now."""
    whole = unit.whole_sensor
    return [View(whole, view.rotation), replace(view, roi=whole), view]


def _for_sensor(lens: Intrinsics, unit: CameraUnit, views: list[View]) -> tuple[Intrinsics, View]:
    """Converts from the first of the views that has its size. Raises ``ValueError``."""
    made_on = next((each for each in views if each.size == lens.size), None)
    if made_on is None:
        sizes = " or ".join(dict.fromkeys("{}×{}".format(*each.size) for each in views))
        raise ValueError(
            f"it is for {lens.width}×{lens.height} images, and must be for {sizes}. To use it, set "
            "the ROI, image.binning and image.rotation as they were when it was made, and then "
            "give it again"
        )
    lens = lens.completed().for_sensor(made_on, unit.sensor)
    lens.check()
    return lens, made_on


def _notice(seen: str, remedy: str, error: bool = False) -> Notice:
    return Notice("calibration", seen, remedy, subject=seen, error=error)


def _unusable(path: Path, cause: object) -> Notice:
    return _notice(
        f"cannot use the calibration {path}: {cause}",
        "mend the file, calibrate again, or change camera_info_url",
    )


def calibration_path(url: str, camera_name: str) -> Path:
    """The file that ``camera_info_url`` names. Raises ``SettingError``.

    The node also writes there, so it must be a YAML file, and neither ``${NAME}`` nor ``..`` may
    lead out of the folder that the URL names.
    """
    if not re.fullmatch(r"\w{1,200}", camera_name, re.ASCII):
        raise SettingError(
            f"camera_name {shortened(camera_name)} must be 1 to 200 letters, digits and _"
        )
    with naming(f"camera_info_url {url[:200]!r} cannot be used"):
        path = resolve_url(url.strip() or _DEFAULT_URL, NAME=camera_name)
        if ".." in url.split("/"):
            raise ContentError("it holds '..'; name the folder directly")
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise ContentError(
                "it must name a .yaml or .yml file. Of the calibrator's files, use ost.yaml; "
                "camera_calibration_parsers converts an .ini file, and OpenCV's FileStorage "
                "writes YAML in place of XML or JSON if the file's name ends in .yaml"
            )
    return path


def _names_another_camera(name: str, camera_name: str) -> bool:
    """camera_calibration calls every camera narrow_stereo, and adds the side in a stereo pair."""
    other_side = {"narrow_stereo/left": "right", "narrow_stereo/right": "left"}.get(name)
    if other_side:
        return other_side in camera_name.lower().split("_")
    return name not in ("", "narrow_stereo", camera_name)
