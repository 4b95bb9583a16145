"""Whether the host's processing suits the ROI."""

from __future__ import annotations

from ...errors import SettingError
from ...model.geometry import Region
from ...notices import Notice
from ..processing.geometry import block_size, overlap
from ..settings import Settings
from ..settings.kinds import region_of


def check_processing(wanted: Settings) -> tuple[Notice, ...]:
    """Raises ``SettingError``, or returns what the user should know."""
    roi = Region(wanted.roi_x, wanted.roi_y, wanted.roi_width, wanted.roi_height)
    block = block_size(wanted.image_pixel_format.is_bayer, wanted.image_binning)
    if min(roi.width, roi.height) < block:
        raise SettingError(
            f"image.binning {wanted.image_binning} takes a ROI of at least {block}×{block}, not "
            f"{roi.width}×{roi.height}; enlarge the ROI, or lower the binning"
        )
    region = region_of(wanted.exposure_auto_region)
    if wanted.exposure_auto and region and not overlap(region, roi):
        seen = (
            f"exposure.auto_region {wanted.exposure_auto_region} lies outside the ROI, so the "
            "whole ROI is metered"
        )
        return (Notice("metering outside the ROI", seen, "both count in sensor pixels"),)
    return ()
