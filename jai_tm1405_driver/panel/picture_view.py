"""The live picture, with what is drawn on it and dragged in it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import numpy.typing as npt
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from ..model.geometry import Region
from ..wire_format import detail_region
from .backend import Picture
from .measuring import CLIPPED_BLACK, CLIPPED_WHITE, value_text
from .placement import Placement

_BACKGROUND = "#17181b"
"""The same in both themes, so that the picture's brightness looks the same."""
_MARK = "#ffd23f"
_FOCUS_MARK = "#4be3e3"
_CLIP_COLORS = np.zeros((256, 4), np.uint8)
_CLIP_COLORS[CLIPPED_BLACK] = 40, 110, 255, 255
_CLIP_COLORS[CLIPPED_WHITE] = 255, 40, 40, 255
_LEFT = QtCore.Qt.MouseButton.LeftButton


def _rect(region: Region) -> QtCore.QRectF:
    return QtCore.QRectF(region.x, region.y, region.width, region.height)


class _Box(pg.ViewBox):
    """A drag pans, unless it is to draw a rectangle."""

    drawn = QtCore.Signal(object, object, bool)

    def __init__(self) -> None:
        super().__init__(lockAspect=True, invertY=True, enableMenu=False)
        self.drawing = False
        self._in_rectangle = False

    def note_press(self, event: QtGui.QMouseEvent) -> None:
        shift = event.modifiers() & QtCore.Qt.KeyboardModifier.ShiftModifier
        self._in_rectangle = event.button() == _LEFT and (self.drawing or bool(shift))

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not self._in_rectangle:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        corners = map(self.mapSceneToView, (event.buttonDownScenePos(), event.scenePos()))
        self.drawn.emit(*corners, event.isFinish())


class PictureView(pg.GraphicsView):
    """Coordinates are those of a ``Placement``'s view."""

    roi_dragged = QtCore.Signal(object)
    roi_chosen = QtCore.Signal(object)
    detail_moved = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__(background=_BACKGROUND)
        self.setMinimumSize(320, 240)
        self.picture: Picture | None = None
        self._placement = Placement(Region(), Region())
        self._fitted = True
        self._pointer: QtCore.QPointF | None = None
        self._corner: tuple[int, int] | None = None
        self.box = _Box()
        self.setCentralItem(self.box)
        self._sensor = QtWidgets.QGraphicsRectItem()
        self._sensor.setPen(pg.mkPen("#4a4e56"))
        self._sensor.setBrush(pg.mkBrush("#202227"))
        self._image = pg.ImageItem(axisOrder="row-major")
        self._clipped = pg.ImageItem(axisOrder="row-major")
        self._rectangle = QtWidgets.QGraphicsRectItem()
        self._rectangle.setPen(pg.mkPen(_MARK, width=2))
        self._square = pg.ROI(
            (0, 0), pen=pg.mkPen(_FOCUS_MARK, width=2), resizable=False, rotatable=False
        )
        self.caption = pg.TextItem(color="black", fill=pg.mkBrush(_MARK), anchor=(0, 0))
        items = self._sensor, self._image, self._clipped, self._square, self._rectangle
        for depth, item in enumerate((*items, self.caption)):
            self.box.addItem(item, ignoreBounds=True)
            item.setZValue(depth)
        self.notice = pg.TextItem(color="#e3e5e8", fill=pg.mkBrush(0, 0, 0, 190), anchor=(0.5, 0.5))
        self.notice.setParentItem(self.box)
        self.notice.setZValue(100)
        for item in (self._square, self._rectangle, self.caption, self.notice):
            item.hide()
        self.box.drawn.connect(self._draw)
        self.box.sigRangeChangedManually.connect(self._leave_fit)
        self.box.sigResized.connect(self._arrange)
        self._square.sigRegionChangeFinished.connect(self._square_dropped)
        self._arrange()

    def place(self, placement: Placement) -> None:
        if placement != self._placement:
            self._placement = placement
            self._arrange()

    def show_picture(
        self, picture: Picture, shown: npt.NDArray[np.uint8], clipped: npt.NDArray[np.uint8] | None
    ) -> None:
        self.picture = picture
        self._image.setImage(shown, autoLevels=False)
        self._image.setRect(_rect(self._placement.picture))
        self._clipped.setVisible(clipped is not None)
        if clipped is not None:
            self._clipped.setImage(clipped, autoLevels=False, lut=_CLIP_COLORS)
            self._clipped.setRect(_rect(self._placement.picture))
        self._image.show()

    def clear(self) -> None:
        self.picture = None
        self._image.hide()
        self._clipped.hide()

    def set_notice(self, text: str) -> None:
        """Words across the picture, for when it is not live."""
        if text != self.notice.toPlainText():
            self.notice.setText(text)
            self.notice.setVisible(bool(text))
            for item in (self._image, self._clipped):
                item.setOpacity(0.45 if text else 1)

    def set_drawing(self, drawing: bool) -> None:
        """While a ROI is to be drawn, the whole sensor is in view."""
        self.box.drawing = drawing
        self._square.translatable = not drawing
        shapes = QtCore.Qt.CursorShape
        self.viewport().setCursor(shapes.CrossCursor if drawing else shapes.ArrowCursor)
        self.fit()

    def set_caption(self, text: str) -> None:
        self.caption.setText(text)
        # It stays in view where the rectangle begins near the right edge.
        width = self.caption.boundingRect().width() * self.box.viewPixelSize()[0]
        rectangle, view = self._rectangle.rect(), self.box.viewRect()
        x = max(min(rectangle.left(), view.right() - width), view.left())
        self.caption.setPos(x, rectangle.top())

    def fit(self) -> None:
        self._fitted = True
        self._arrange()

    def zoom_to_pixels(self) -> None:
        """One pixel of the full-resolution picture for each of the screen."""
        self._fitted = False
        scale = self._placement.binning * self.devicePixelRatioF()
        shown = QtCore.QRectF(0, 0, self.box.width() * scale, self.box.height() * scale)
        shown.moveCenter(self.box.viewRect().center())
        self.box.setRange(shown, padding=0)

    @property
    def detail(self) -> Region:
        """The focus aid's square, in pixels of the full-resolution picture."""
        width, height = self._placement.picture_size
        whole = detail_region(width, height, 0, 0)
        middle = (width - whole.width) // 2, (height - whole.height) // 2
        return detail_region(width, height, *(self._corner or middle))

    def show_detail(self, shown: bool) -> None:
        self._square.setVisible(shown)

    def move_detail(self, x: int, y: int) -> None:
        self._corner = x, y
        self._place_square()

    def pointer_text(self) -> str:
        """The sensor pixel under the pointer, and its value in the present picture."""
        if self._pointer is None or self.picture is None:
            return ""
        point, area = self.box.mapSceneToView(self._pointer), self._placement.picture
        rows, columns = self.picture.pixels.shape[:2]
        column = math.floor((point.x() - area.x) * columns / area.width)
        row = math.floor((point.y() - area.y) * rows / area.height)
        if not (0 <= column < columns and 0 <= row < rows):
            return ""
        x, y = self._placement.sensor_pixel(point.x(), point.y())
        return f"x {x}, y {y}:  {value_text(self.picture, column, row)}"

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self.box.note_press(event)
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        position = event.position() if hasattr(event, "position") else event.localPos()  # Qt 6, 5
        self._pointer = self.mapToScene(position.toPoint())

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        super().leaveEvent(event)
        self._pointer = None

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        # Smooth while pixels are smaller than the screen's, and as squares once they are larger.
        pixel = self._placement.picture.width / (self._image.width() or 1)
        smooth = self.box.viewPixelSize()[0] > pixel / 3
        hint = QtGui.QPainter.RenderHint.SmoothPixmapTransform
        if bool(self.renderHints() & hint) != smooth:
            self.setRenderHint(hint, smooth)
        super().paintEvent(event)

    def _leave_fit(self) -> None:
        self._fitted = False

    def _arrange(self) -> None:
        placement = self._placement
        sensor = placement.to_view(placement.sensor)
        self._sensor.setRect(_rect(sensor))
        self.notice.setPos(self.box.rect().center())
        self._place_square()
        if self._fitted:
            shown = sensor if self.box.drawing else placement.picture
            self.box.setRange(_rect(shown), padding=0.01)

    def _place_square(self) -> None:
        area, scale, detail = self._placement.picture, self._placement.binning, self.detail
        self._square.maxBounds = _rect(area)
        self._square.setSize((detail.width * scale, detail.height * scale), finish=False)
        self._square.setPos((area.x + detail.x * scale, area.y + detail.y * scale), finish=False)

    def _square_dropped(self) -> None:
        area, scale, corner = self._placement.picture, self._placement.binning, self._square.pos()
        self.move_detail(round((corner.x() - area.x) / scale), round((corner.y() - area.y) / scale))
        self.detail_moved.emit()

    def _draw(self, start: QtCore.QPointF, end: QtCore.QPointF, finished: bool) -> None:
        roi = self._placement.roi_between(start.x(), start.y(), end.x(), end.y())
        self._rectangle.setRect(_rect(self._placement.to_view(roi)))
        self._rectangle.setVisible(not finished)
        self.caption.setVisible(not finished)
        (self.roi_chosen if finished else self.roi_dragged).emit(roi)
