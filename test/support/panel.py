"""A user at the panel. Clicks, drags and keys enter Qt where those of a real mouse would."""

import contextlib
import functools
import os
import sys
import time

import pytest

from support.process import TIMEOUT_S

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
pg = pytest.importorskip("pyqtgraph", reason="the panel needs Qt and pyqtgraph")

from pyqtgraph.Qt import QtCore, QtGui, QtTest, QtWidgets  # noqa: E402

from jai_tm1405_driver.panel.controls import ControlSection  # noqa: E402
from jai_tm1405_driver.panel.widget import Panel  # noqa: E402

QTest, Key = QtTest.QTest, QtCore.Qt.Key
LEFT = QtCore.Qt.MouseButton.LeftButton
Modifier = QtCore.Qt.KeyboardModifier


@functools.cache
def application():
    return QtWidgets.QApplication(["test"])


class User:
    def __init__(self, backend, search=None, file=None):
        self.application = application()
        # It passes over moves that come faster than a hand makes them.
        pg.setConfigOptions(mouseRateLimit=0)
        self.panel = Panel(search, backend, file)
        self.errors = []
        self.panel.resize(1280, 800)
        self.panel.show()
        assert QTest.qWaitForWindowExposed(self.panel)

    @property
    def page(self):
        return self.panel.page

    @property
    def backend(self):
        return self.page.backend

    @property
    def view(self):
        return self.page.picture.view

    # What the user sees.

    def until(self, condition):
        """Let the panel run until ``condition`` gives something, and return that."""
        deadline = time.monotonic() + TIMEOUT_S
        self.run(1)
        while True:
            if result := condition():
                return result
            self.run(10)
            assert time.monotonic() < deadline, (
                self.page and f"{self.status()}; {self.log()[-500:]}"
            )

    def run(self, milliseconds):
        loop = QtCore.QEventLoop()
        QtCore.QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()
        assert not self.errors

    def until_set(self, values):
        """Until these are in force, and the panel has had every answer."""
        self.until(lambda: values.items() <= self.values.items() and self._settled())
        self.until(self._settled)

    def until_live(self):
        self.until(
            lambda: self.page and self.view.picture and self.status().startswith("Streaming")
        )
        self.until(lambda: self.page.pages.controls["roi.x"].editor.isEnabled())

    def next_picture(self, condition=lambda picture: True):
        old = self.view.picture
        self.until(lambda: self.view.picture is not old and condition(self.view.picture))
        return self.view.picture

    @property
    def values(self):
        return self.backend.state().values

    def status(self):
        return f"{self.page.status.figures.text()} | {self.page.status.advice.text()}"

    def log(self):
        return self.page.log.toPlainText()

    def until_told(self, words):
        """Until the log has these words. Returns their line, and empties the log."""
        self.until(lambda: words in self.log())
        line = next(each for each in self.log().splitlines() if words in each)
        self.page.log.clear()
        self.until(self._settled)
        return line

    def shown(self, name):
        return self.page.pages.controls[name].editor.field.text()

    def dialogs(self, kind=QtWidgets.QDialog):
        return [each for each in self.panel.findChildren(kind) if each.isVisible()]

    def control(self, name):
        control = self.page.pages.controls[name]
        self.reveal(control.editor)
        return control

    def button(self, text, parent=None):
        """It waits, since Start and Stop follow a node's diagnostics, which come once a second."""

        def found():
            buttons = (parent or self.panel).findChildren(QtWidgets.QAbstractButton)
            return [each for each in buttons if each.text() == text]

        (button,) = found() or self.until(found)
        return button

    def dialog(self, kind):
        return self.until(lambda: self.dialogs(kind))[0]

    # What the user does.

    def reveal(self, widget):
        """Click on its page's tab, unfold its section, and scroll to it."""
        if not (self.page and (tabs := self.page.pages.tabs).isAncestorOf(widget)):
            return
        index = next(i for i in range(tabs.count()) if tabs.widget(i).isAncestorOf(widget))
        if index != tabs.currentIndex():
            self.click(tabs.tabBar(), tabs.tabBar().tabRect(index).center())
        if area := tabs.widget(index).findChild(QtWidgets.QScrollArea):
            for section in area.findChildren(ControlSection):
                if section.body.isHidden() and section.body.isAncestorOf(widget):
                    area.ensureWidgetVisible(section.title)
                    self.click(section.title)
                    self.run(1)
            area.ensureWidgetVisible(widget)
            self.run(1)

    def answer(self, text):
        """Press this button of the question that is asked. Returns the question."""
        box = self.dialog(QtWidgets.QMessageBox)
        question = box.text()
        self.click(self.button(text, box))
        return question

    def wheel(self, widget, point, steps):
        event = QtGui.QWheelEvent(
            QtCore.QPointF(point),
            QtCore.QPointF(widget.mapToGlobal(point)),
            QtCore.QPoint(),
            QtCore.QPoint(0, 120 * steps),
            QtCore.Qt.MouseButton.NoButton,
            Modifier.NoModifier,
            QtCore.Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        self.application.sendEvent(widget, event)

    def keys(self, text):
        """Type into whatever has the focus."""
        for character in text:
            key = {"\n": Key.Key_Return, "\x1b": Key.Key_Escape}.get(character, character)
            QTest.keyClick(self.panel.focusWidget(), key)

    def drag_on_picture(self, start, end, **how):
        self.drag(self.view, self.point(*start), self.point(*end), **how)

    def click(self, widget, point=None):
        window, point = _in_window(widget, widget.rect().center() if point is None else point)
        QTest.mouseClick(window, LEFT, Modifier.NoModifier, point)
        self.run(1)

    def press(self, text):
        button = self.button(text)
        self.reveal(button)
        self.until(button.isEnabled)
        self.click(button)

    def hover(self, widget, point):
        QTest.mouseMove(*_in_window(widget, point))
        self.run(1)

    def drag(self, widget, start, end, before_release=lambda: None, modifier=Modifier.NoModifier):
        self.hover(widget, start)
        window, point = _in_window(widget, start)
        QTest.mousePress(window, LEFT, modifier, point)
        for step in range(1, 5):
            self.hover(widget, start + (end - start) * (step / 4))
        before_release()
        QTest.mouseRelease(window, LEFT, Modifier.NoModifier, _in_window(widget, end)[1])
        self.run(1)

    def point(self, x, y, view=None):
        """Where a view shows these coordinates."""
        view = view or self.view
        box = self.view.box if view is self.view else view.getViewBox()
        return view.viewport().mapTo(
            view, view.mapFromScene(box.mapViewToScene(QtCore.QPointF(x, y)))
        )

    def type(self, widget, text):
        """In place of what it holds."""
        self.reveal(widget)
        widget.setFocus()
        QTest.keyClick(widget, Key.Key_A, Modifier.ControlModifier)
        for number, line in enumerate(text.split("\n")):
            if number:
                QTest.keyClick(widget, Key.Key_Return)
            QTest.keyClicks(widget, line)

    def enter(self, name, value):
        self.until(self.control(name).editor.isEnabled)
        self.type(self.control(name).editor.field, f"{value}\n")

    def choose(self, name, text):
        self.until(self.control(name).editor.isEnabled)
        self.pick(self.control(name).editor.list, text)

    def pick(self, combo, text):
        self.click(combo)
        self.until(combo.view().isVisible)
        QTest.keyClick(combo.view(), Key.Key_Home)
        for _ in range(combo.count()):
            if combo.view().currentIndex().data() != text:
                QTest.keyClick(combo.view(), Key.Key_Down)
        QTest.keyClick(combo.view(), Key.Key_Return)
        self.until(lambda: not combo.view().isVisible())

    def find_feature(self, name):
        """Search for it on the Features page, and click on it."""
        page = self.page.features
        self.type(page.search, name)
        item = self.until(lambda: page.tree.findItems(name, QtCore.Qt.MatchFlag.MatchRecursive))[0]
        assert item.parent().isExpanded() and not item.isHidden()
        page.tree.scrollToItem(item)
        self.click(page.tree.viewport(), page.tree.visualItemRect(item).center())
        return item

    def use_menu(self, button_text, item_text):
        """Qt runs a button's menu in a loop of its own, so the choice is made from within that."""
        menu = self.button(button_text).menu()
        (action,) = (each for each in menu.actions() if each.text() == item_text)

        def choose():
            menu.setActiveAction(action)
            QTest.keyClick(menu, Key.Key_Return)

        def shown():
            menu.aboutToShow.disconnect(shown)
            QtCore.QTimer.singleShot(0, choose)

        menu.aboutToShow.connect(shown)
        self.press(button_text)

    def choose_file(self, path):
        dialog = self.dialog(QtWidgets.QFileDialog)
        self.type(dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit"), f"{path}\n")

    def use_file(self, button_text, item_text, path):
        self.use_menu(button_text, item_text)
        self.choose_file(path)

    def _settled(self):
        pages = self.page.pages
        return pages._model and pages._model.values == self.values and not pages._changing


def _in_window(widget, point):
    return widget.window().windowHandle(), widget.mapTo(widget.window(), point)


@contextlib.contextmanager
def user_at(backend, search=None, file=None):
    """An exception in one of the panel's slots fails the test."""
    user = User(backend, search, file)
    usual, sys.excepthook = sys.excepthook, lambda kind, error, trace: user.errors.append(error)
    try:
        yield user
    finally:
        user.panel.shutdown()
        user.panel.close()
        user.panel.deleteLater()
        user.application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
        sys.excepthook = usual
