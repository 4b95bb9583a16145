"""The errors that the driver raises. Each message names the cause and the way out."""


class CameraError(Exception):
    """Base of every error here."""


class SettingError(CameraError):
    """A request cannot work. Nothing was changed."""


class LackingError(SettingError):
    """A setting needs a group of features that is switched off on this camera."""

    def __init__(self, setting: str, message: str) -> None:
        super().__init__(message)
        self.setting = setting


class TransportError(CameraError):
    """The chosen transport is not installed or cannot be loaded."""


class CameraNotFoundError(CameraError):
    """No camera that matches is in reach. Waiting may help."""


class CameraBusyError(CameraError):
    """Another program controls the camera. Waiting may help."""


class CameraChoiceError(CameraError):
    """Several cameras match, or the one named is not a 1405."""


class LinkError(CameraError):
    """The camera does not answer, or this connection no longer controls it."""


class SilenceError(LinkError):
    """The camera does not answer. This connection may still control it."""


class ClosedError(LinkError, TimeoutError):
    """A frame was waited for, and the camera has been closed."""


class FeatureError(CameraError):
    """The camera answered, and refused a read, a write or a command."""
