"""The panel as an rqt plugin."""

from __future__ import annotations

import argparse
from typing import Any

# Before pyqtgraph, which then takes the same Qt as rqt.
import python_qt_binding.QtWidgets  # noqa: F401
from rqt_gui_py.plugin import Plugin

from .panel.installed import missing_software
from .ros.viewing.backend import NodeBackend, NodeSearch


class CameraPanel(Plugin):
    """A perspective remembers its node and its choice of picture."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("CameraPanel")
        if problem := missing_software():
            raise ImportError(problem)
        from .panel.search import CameraSearch
        from .panel.widget import Panel

        parser = argparse.ArgumentParser(prog="CameraPanel")
        self.add_arguments(parser)
        self._given_node = parser.parse_known_args(context.argv())[0].node
        # rqt closes a plugin without letting it ask, so tuning that only it held would be lost.
        search = CameraSearch(NodeSearch(), opens_cameras=False)
        self._panel = Panel(search, NodeBackend(self._given_node) if self._given_node else None)
        if context.serial_number() > 1:
            self._panel.setWindowTitle(f"{self._panel.windowTitle()} ({context.serial_number()})")
        context.add_widget(self._panel)

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--node", default="", help="the camera node to attach to")

    def shutdown_plugin(self) -> None:
        self._panel.shutdown()

    def save_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        page = self._panel.page
        instance_settings.set_value("node", page.backend.node if page else "")
        instance_settings.set_value("quality", page.picture.quality.currentText() if page else "")

    def restore_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        if (node := instance_settings.value("node", "")) and not self._given_node:
            self._panel.open(NodeBackend(node))
        if page := self._panel.page:
            page.picture.quality.setCurrentText(instance_settings.value("quality", ""))
