"""One camera's calibration and the file that holds it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from sensor_msgs.msg import CameraInfo

from ...config.document import ContentError, naming, read_limited
from ...config.urls import resolve_url
from ...config.values import shortened
from ...errors import SettingError
from ...files import write_atomically
from ...model.timing import SENSOR_HEIGHT, SENSOR_WIDTH
from . import yaml_format
from .intrinsics import MAX_COEFFICIENTS, Intrinsics, implied_model

Size = tuple[int, int]
_SENSOR = (SENSOR_WIDTH, SENSOR_HEIGHT)
_DEFAULT_URL = "file://${ROS_HOME}/camera_info/${NAME}.yaml"


@dataclass(frozen=True)
class Calibration:
    """Always describes the full frame, as REP 104 asks."""

    path: Path
    camera_name: str
    intrinsics: Intrinsics = Intrinsics(*_SENSOR)  # noqa: RUF009 (it is frozen)
    problem: str = ""
    """Why the file is not used. A missing file is no problem."""
    warning: str = ""
    """What is odd about a file that is used, or that a file which the user named is missing."""

    @classmethod
    def load(cls, url: str, camera_name: str, sensor: Size = _SENSOR) -> Calibration:
        """Raises ``SettingError`` for a bad URL or name. A bad file only sets ``problem``."""
        path = calibration_path(url, camera_name)
        uncalibrated = Intrinsics(*sensor)
        try:
            name, intrinsics = _read(path, sensor)
        except FileNotFoundError:
            missing = (
                f"there is no calibration {path}, so the camera is uncalibrated. Mend "
                "camera_info_url, or calibrate, which makes the file"
            )
            return cls(path, camera_name, uncalibrated, warning=missing if url.strip() else "")
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            problem = (
                f"cannot use the calibration {path}: {cause}. "
                "Mend the file, calibrate again, or change camera_info_url"
            )
            return cls(path, camera_name, uncalibrated, problem=problem)
        warning = (
            f"the calibration {path} is for the camera {name[:80]!r}, not {camera_name!r}, and is "
            f"used all the same. If it is the right one, write camera_name: {camera_name} in it"
        )
        differs = _names_another_camera(name, camera_name)
        return cls(path, camera_name, intrinsics, warning=warning if differs else "")

    @property
    def sensor(self) -> Size:
        return self.intrinsics.width, self.intrinsics.height

    @property
    def calibrated(self) -> bool:
        return self.intrinsics.calibrated

    def camera_info(
        self, x: int, y: int, width: int, height: int, rotation: int = 0, binning: int = 1
    ) -> CameraInfo:
        """A new message, without a header, for frames of this ROI in sensor pixels.

        A rotated picture is that of a camera whose optical frame is turned, ROI and all.
        """
        lens = self.intrinsics.rotated() if rotation else self.intrinsics
        x, y = self._corner(x, y, width, height, rotation)
        info = CameraInfo(width=lens.width, height=lens.height)
        info.distortion_model = lens.distortion_model
        info.d, info.k, info.r, info.p = list(lens.d), list(lens.k), list(lens.r), list(lens.p)
        if binning > 1:
            info.binning_x = info.binning_y = binning
        if (width, height) != self.sensor:
            roi = info.roi
            roi.x_offset, roi.y_offset, roi.width, roi.height = x, y, width, height
            roi.do_rectify = True
        return info

    def store(
        self,
        info: CameraInfo,
        x: int,
        y: int,
        width: int,
        height: int,
        rotation: int = 0,
        binning: int = 1,
    ) -> Calibration:
        """Save a calibration of the full frame or of the present picture, and return it.

        It is saved for the sensor as it is: whole, not binned and not rotated.
        Raises ``SettingError``, and then the file is as it was.
        """
        size, picture = (info.width, info.height), (width // binning, height // binning)
        if size not in (self.sensor, picture):
            raise SettingError(
                f"the calibration is for {info.width}×{info.height} images, but the sensor has "
                f"{_text(self.sensor)} and the {'ROI' if binning == 1 else 'binned ROI'} "
                f"{_text(picture)}. Calibrate on image_raw, "
                "unscaled, and keep the ROI until the result is stored"
            )
        try:
            if len(info.d) > MAX_COEFFICIENTS:
                raise ValueError(f"no model has {len(info.d)} distortion coefficients")
            d, k, r, p = (tuple(map(float, each)) for each in (info.d, info.k, info.r, info.p))
            model = yaml_format.model_name(info.distortion_model[:99]) or implied_model(len(d))
            lens = Intrinsics(info.width, info.height, model, d, k, r, p)
            if size != self.sensor:
                corner = self._corner(x, y, width, height, rotation)
                lens = lens.unbinned(binning).uncropped(*corner, *self.sensor)
            if rotation:
                lens = lens.rotated()
        except ValueError as error:
            raise SettingError(f"the calibration is not valid: {error}") from None
        try:
            write_atomically(self.path, yaml_format.dump(self.camera_name, lens))
        except OSError as error:
            raise SettingError(
                f"cannot save the calibration to {self.path}: {error.strerror}. "
                "Point camera_info_url at a place that the node can write to"
            ) from None
        return Calibration(self.path, self.camera_name, lens)

    def _corner(self, x: int, y: int, width: int, height: int, rotation: int) -> tuple[int, int]:
        """Where a ROI begins in the full frame, once both are rotated."""
        return (self.sensor[0] - x - width, self.sensor[1] - y - height) if rotation else (x, y)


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


def _read(path: Path, sensor: Size) -> tuple[str, Intrinsics]:
    name, lens = yaml_format.parse(read_limited(path, yaml_format.MAX_FILE_BYTES))
    if (lens.width, lens.height) != sensor:
        raise ValueError(
            f"it is for {lens.width}×{lens.height} images, and must be for the full {_text(sensor)}"
        )
    return name, lens


def _text(size: Size) -> str:
    return f"{size[0]}×{size[1]}"
