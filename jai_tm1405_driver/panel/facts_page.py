"""The Facts page: what the camera is, how it is connected, and what has been lost."""

from __future__ import annotations

from pyqtgraph.Qt import QtWidgets

from ..model.bandwidth import data_rate_mbps
from .backend import COUNTERS, State
from .theme import button, table_view


def facts(state: State, node: str) -> dict[str, str]:
    unit, health = state.capabilities, state.health
    if not unit.model:
        return {}
    rate, data_rate = health.frame_rate, ""
    if rate is not None and unit.packet_size and unit.payload_bytes:
        data_rate = f"{data_rate_mbps(unit.payload_bytes, unit.packet_size, rate):.1f} Mbit/s"
    known = {
        "Model": f"{unit.vendor} {unit.model}".strip(),
        "Serial number": unit.serial,
        "Firmware": ", ".join(
            filter(None, (unit.version, unit.firmware and f"{unit.firmware} dialect"))
        ),
        "Sensor": f"{unit.sensor_width} × {unit.sensor_height}, "
        + ("colour" if unit.color else "mono"),
        "Held by": f"the node {node}" if node else "this panel",
        "IP address": unit.address,
        "MAC address": unit.mac,
        "Host's address": " on ".join(filter(None, (unit.host_address, unit.interface))),
        "Transport": unit.transport,
        "Packet size in use": f"{unit.packet_size} bytes",
        "Frame rate": "" if rate is None else f"{rate:.2f} fps",
        "Data rate": data_rate,
        **{label: str(health.counters.get(key, "")) for key, label in COUNTERS.items()},
    }
    return {name: value or "unknown" for name, value in known.items()}


class FactsPage(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.facts: dict[str, str] = {}
        self._table = table_view("", "")
        self._table.setHeaderHidden(True)
        self._table.setRootIsDecorated(False)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self._table)
        layout.addWidget(button("Copy", "Put these facts on the clipboard.", self._copy))

    def show_state(self, state: State, node: str) -> None:
        if not self.isVisible() or (now := facts(state, node)) == self.facts:
            return
        if now.keys() != self.facts.keys():
            self._table.clear()
            self._table.addTopLevelItems([QtWidgets.QTreeWidgetItem([name]) for name in now])
            self._table.setColumnWidth(0, self._table.sizeHintForColumn(0) + 24)
        self.facts = now
        for index, value in enumerate(now.values()):
            self._table.topLevelItem(index).setText(1, value)

    def _copy(self) -> None:
        lines = (f"{name}: {value}\n" for name, value in self.facts.items())
        QtWidgets.QApplication.clipboard().setText("".join(lines))
