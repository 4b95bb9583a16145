"""The live picture, with the rectangles that are drawn on it and dragged in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import numpy.typing as npt
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from ..camera.processing.geometry import overlap
from ..model.geometry import Region
from ..wire_format import detail_region
from .backend import Picture
from .measuring import CLIPPED_BLACK, CLIPPED_WHITE, value_text
from .placement import Grip, Placement

_BACKGROUND = "#17181b"
"""The same in both themes, so that the picture's brightness looks the same."""
_CLIP_COLORS = np.zeros((256, 4), np.uint8)
_CLIP_COLORS[CLIPPED_BLACK] = 40, 110, 255, 255
_CLIP_COLORS[CLIPPED_WHITE] = 255, 40, 40, 255
_REACH = 8
"""How near to an edge the pointer must be to hold it, in pixels of the screen."""
_LEAST_DRAG = 4
_Cursor = QtCore.Qt.CursorShape


class Mark(Enum):
    """The rectangles on the picture, each with its colour."""

    ROI = "#ffd23f"
    METERING = "#7ee787"
    GREY_PATCH = "#ffffff"
    FOCUS = "#4be3e3"


@dataclass
class _Drag:
    mark: Mark
    start: QtCore.QPoint
    """On the screen."""
    origin: QtCore.QPointF
    """The same point in the view."""
    grip: Grip | None
    """None draws a new rectangle."""
    before: Region | None
    region: Region | None = None
    """None until the pointer has moved far enough."""
    cancelled: bool = False


def _rect(region: Region) -> QtCore.QRectF:
    return QtCore.QRectF(region.x, region.y, region.width, region.height)


def _position(event: QtGui.QMouseEvent) -> QtCore.QPoint:
    point = event.position() if hasattr(event, "position") else event.localPos()  # Qt 6, 5
    return point.toPoint()


class PictureView(pg.GraphicsView):
    """Regions are in sensor pixels. The view's own coordinates are those of its ``Placement``."""

    dragged = QtCore.Signal(object, object)
    """With the ``Mark`` and its region, while the button is down."""
    dropped = QtCore.Signal(object, object)
    escaped = QtCore.Signal()
    """Esc was pressed with no drag to cancel."""

    def __init__(self) -> None:
        super().__init__(background=_BACKGROUND)
        self.setMinimumSize(320, 240)
        self.picture: Picture | None = None
        self.placement = Placement(Region(), Region())
        self.tool: Mark | None = None
        """The rectangle that a drag changes. With none, a drag pans."""
        self.regions: dict[Mark, Region] = {}
        self._fitted = True
        self._pointer: QtCore.QPointF | None = None
        self._corner: tuple[int, int] | None = None
        self._drag: _Drag | None = None
        self.box = pg.ViewBox(lockAspect=True, invertY=True, enableMenu=False)
        self.setCentralItem(self.box)
        self._sensor = QtWidgets.QGraphicsRectItem()
        self._sensor.setPen(pg.mkPen("#4a4e56"))
        self._sensor.setBrush(pg.mkBrush("#202227"))
        self._image = pg.ImageItem(axisOrder="row-major")
        self._clipped = pg.ImageItem(axisOrder="row-major")
        self._outlines = {mark: QtWidgets.QGraphicsRectItem() for mark in Mark}
        for mark, outline in self._outlines.items():
            outline.setPen(pg.mkPen(mark.value, width=2))
        self._handles = pg.ScatterPlotItem(symbol="s", size=9, pen=pg.mkPen("black"))
        self.caption = pg.TextItem(color="black", fill=pg.mkBrush(Mark.ROI.value), anchor=(0, 0))
        items = self._sensor, self._image, self._clipped, *self._outlines.values(), self._handles
        for depth, item in enumerate((*items, self.caption)):
            self.box.addItem(item, ignoreBounds=True)
            item.setZValue(depth)
        self.notice = pg.TextItem(color="#e3e5e8", fill=pg.mkBrush(0, 0, 0, 190), anchor=(0.5, 0.5))
        self.notice.setParentItem(self.box)
        self.notice.setZValue(100)
        self.notice.hide()
        self.box.sigRangeChangedManually.connect(self._leave_fit)
        self.box.sigResized.connect(self._arrange)
        self._arrange()

    def place(self, placement: Placement) -> None:
        if placement != self.placement:
            self.placement = placement
            self._arrange()

    def show_picture(
        self, picture: Picture, shown: npt.NDArray[np.uint8], clipped: npt.NDArray[np.uint8] | None
    ) -> None:
        self.picture = picture
        self._image.setImage(shown, autoLevels=False)
        self._image.setRect(_rect(self.placement.picture))
        self._clipped.setVisible(clipped is not None)
        if clipped is not None:
            self._clipped.setImage(clipped, autoLevels=False, lut=_CLIP_COLORS)
            self._clipped.setRect(_rect(self.placement.picture))

    def show_regions(self, regions: dict[Mark, Region]) -> None:
        if regions != self.regions:
            self.regions = regions
            self._draw_regions()

    def set_notice(self, text: str) -> None:
        """Words across the picture, for when it is not live."""
        if text != self.notice.toPlainText():
            self.notice.setText(text)
            self.notice.setVisible(bool(text))
            for item in (self._image, self._clipped):
                item.setOpacity(0.45 if text else 1)

    def use_tool(self, tool: Mark | None) -> None:
        """While the ROI is the tool, the whole sensor is in view."""
        reframe, self.tool = Mark.ROI in (self.tool, tool), tool
        self._fitted |= reframe
        self._arrange()

    def set_caption(self, text: str, region: Region) -> None:
        self.caption.setText(text)
        # It stays in view where the rectangle begins near the right edge.
        width = self.caption.boundingRect().width() * self.box.viewPixelSize()[0]
        corner, view = self.placement.to_view(region), self.box.viewRect()
        self.caption.setPos(max(min(corner.x, view.right() - width), view.left()), corner.y)
        self.caption.show()

    def fit(self) -> None:
        self._fitted = True
        self._arrange()

    def zoom_to_pixels(self) -> None:
        """One pixel of the full-resolution picture for each of the screen."""
        self._fitted = False
        scale = self.placement.binning * self.devicePixelRatioF()
        shown = QtCore.QRectF(0, 0, self.box.width() * scale, self.box.height() * scale)
        shown.moveCenter(self.box.viewRect().center())
        self.box.setRange(shown, padding=0)

    @property
    def detail(self) -> Region:
        """The focus aid's square, in pixels of the full-resolution picture."""
        width, height = self.placement.picture_size
        whole = detail_region(width, height, 0, 0)
        middle = (width - whole.width) // 2, (height - whole.height) // 2
        return detail_region(width, height, *(self._corner or middle))

    def move_detail(self, x: int, y: int) -> None:
        self._corner = x, y

    def pointer_text(self) -> str:
        """The sensor pixel under the pointer, and its value in the present picture."""
        if self._pointer is None or self.picture is None:
            return ""
        point, area = self.box.mapSceneToView(self._pointer), self.placement.picture
        rows, columns = self.picture.pixels.shape[:2]
        column = math.floor((point.x() - area.x) * columns / area.width)
        row = math.floor((point.y() - area.y) * rows / area.height)
        if not (0 <= column < columns and 0 <= row < rows):
            return ""
        x, y = self.placement.sensor_pixel(point.x(), point.y())
        return f"x {x}, y {y}:  {value_text(self.picture, column, row)}"

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        if not self._drag and event.button() == QtCore.Qt.MouseButton.LeftButton:
            self._drag = self._drag_from(event)
        if not self._drag:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        position, drag = _position(event), self._drag
        self._pointer = self.mapToScene(position)
        if drag is None:
            super().mouseMoveEvent(event)
            self.viewport().setCursor(_cursor_for(self._drag_from(event)))
        elif not drag.cancelled and (
            drag.region or (position - drag.start).manhattanLength() >= _LEAST_DRAG
        ):
            drag.region = self._region_of(drag, self.box.mapSceneToView(self._pointer))
            self._draw_regions()
            self.dragged.emit(drag.mark, drag.region)

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        if (drag := self._drag) is None:
            super().mouseReleaseEvent(event)
        elif event.button() == QtCore.Qt.MouseButton.LeftButton:
            self._drag = None
            if drag.region:
                self.dropped.emit(drag.mark, drag.region)
            self._draw_regions()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if event.key() != QtCore.Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif self._drag:
            self._drag.cancelled, self._drag.region = True, None
            self._draw_regions()
        else:
            self.escaped.emit()

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        super().leaveEvent(event)
        self._pointer = None

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        # Smooth while pixels are smaller than the screen's, and as squares once they are larger.
        pixel = self.placement.picture.width / (self._image.width() or 1)
        smooth = self.box.viewPixelSize()[0] > pixel / 3
        hint = QtGui.QPainter.RenderHint.SmoothPixmapTransform
        if bool(self.renderHints() & hint) != smooth:
            self.setRenderHint(hint, smooth)
        super().paintEvent(event)

    def _leave_fit(self) -> None:
        self._fitted = False

    def _arrange(self) -> None:
        placement = self.placement
        sensor = placement.to_view(placement.sensor)
        self._sensor.setRect(_rect(sensor))
        self.notice.setPos(self.box.rect().center())
        self._draw_regions()
        if self._fitted:
            whole = self.tool is Mark.ROI
            shown = _rect(sensor if whole else placement.picture)
            self.box.setRange(shown, padding=0.02 if whole else 0.01)

    def _draw_regions(self) -> None:
        regions, drag = dict(self.regions), self._drag
        if drag and drag.region:
            regions[drag.mark] = drag.region
        else:
            self.caption.hide()
        for mark, outline in self._outlines.items():
            outline.setVisible(mark in regions)
            if mark in regions:
                outline.setRect(_rect(self.placement.to_view(regions[mark])))
        spots: list[Any] = []
        if self.tool in (Mark.ROI, Mark.METERING) and self.tool in regions:
            area = self.placement.to_view(regions[self.tool])
            halves = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
            spots = [(area.x + i * area.width / 2, area.y + j * area.height / 2) for i, j in halves]
            self._handles.setData(pos=spots, brush=pg.mkBrush(self.tool.value))
        self._handles.setVisible(bool(spots))

    def _drag_from(self, event: QtGui.QMouseEvent) -> _Drag | None:
        """The drag that a press here would begin. None for one that pans."""
        start = _position(event)
        origin = self.box.mapSceneToView(self.mapToScene(start))
        if event.modifiers() & QtCore.Qt.KeyboardModifier.ShiftModifier:
            return _Drag(self.tool or Mark.ROI, start, origin, None, None)
        mark = self.tool or Mark.FOCUS
        region = self.regions.get(mark)
        grip = self._grip_at(origin, region, mark is not Mark.FOCUS) if region else None
        return _Drag(mark, start, origin, grip, region) if grip or self.tool else None

    def _grip_at(self, point: QtCore.QPointF, region: Region, resizable: bool) -> Grip | None:
        area, reach = _rect(self.placement.to_view(region)), _REACH * self.box.viewPixelSize()[0]
        if not area.adjusted(-reach, -reach, reach, reach).contains(point):
            return None
        # In a small rectangle, the middle third stays free for moving it.
        across, down = min(reach, area.width() / 3), min(reach, area.height() / 3)
        edges = Grip(
            point.x() < area.left() + across,
            point.y() < area.top() + down,
            point.x() > area.right() - across,
            point.y() > area.bottom() - down,
        )
        if resizable and any(edges):
            return edges
        # A rectangle that fills the view has no outside in which to begin a new one.
        fills = self.placement.sensor if self.tool is Mark.ROI else self.placement.roi
        return None if resizable and overlap(region, fills) == fills else Grip()

    def _region_of(self, drag: _Drag, point: QtCore.QPointF) -> Region:
        origin = drag.origin
        if drag.grip and drag.before:
            shift = point - origin
            return self.placement.dragged(drag.before, drag.grip, shift.x(), shift.y())
        return self.placement.region_between(origin.x(), origin.y(), point.x(), point.y())


def _cursor_for(drag: _Drag | None) -> QtCore.Qt.CursorShape:
    if drag is None or drag.grip is None:
        return _Cursor.CrossCursor if drag else _Cursor.ArrowCursor
    grip = drag.grip
    if all(grip):
        return _Cursor.SizeAllCursor
    if sum(grip) == 2:
        return _Cursor.SizeFDiagCursor if grip.left == grip.top else _Cursor.SizeBDiagCursor
    return _Cursor.SizeHorCursor if grip.left or grip.right else _Cursor.SizeVerCursor
