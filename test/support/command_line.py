"""Runs ``tm1405 check``, ``snap`` and ``defects`` against cameras in virtual time."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.camera.features.mirror import Mirror
from jai_tm1405_driver.camera.features.unit import Unit
from jai_tm1405_driver.cli import capture
from jai_tm1405_driver.cli.check import examination
from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.transport import discovery, find_camera

SOFTWARE_FLASH = plc.realise(plc.Recipe("software", strobe="timed", strobe_width_ns=200_000)).text
"""A software trigger that fires a strobe of 200 µs."""


def write_setup(device, clock, program, features):
    if program:
        mirror = Mirror(Unit(device, clock))
        mirror.change_to(replace(mirror.held, wiring=plc.compile_program(program)))
    for name, value in features.items():
        device.execute(name) if value is None else device.set(name, value)


class VirtualShell:
    """A host with one camera, which ``plug`` makes from ``SimulatorConfig``'s keywords."""

    def __init__(self, transport, capsys):
        self.transport, self.clock = transport, transport.clock
        self._capsys = capsys

    def plug(self, **config):
        self.camera = self.transport.add(**config)
        return self.camera

    def open(self):
        """The bare device, as another program would have it."""
        return self.transport.open(find_camera(self.transport, self.camera.address, "mono"))

    def leave(self, program="", save=False, **features):
        """Have another program write a PLC program and features, and perhaps the power-on set."""
        with closing(self.open()) as device:
            write_setup(device, self.clock, program, features)
            if save:
                device.set("UserSetSelector", "UserSet1")
                device.execute("UserSetSave")
        self.clock.run(1)

    def pulses_us(self, since_ns, high=True):
        """The width of each stretch at that level on pin 8, since a time on the wall clock."""
        self.clock.run(1)
        levels = self.camera.pin8(since_ns)
        return [
            each.width_ns and round(each.width_ns / 1000) for each in levels if each.high == high
        ]

    def run(self, command, *options):
        """Gives the exit code, the standard output and the standard error."""
        code = main([command, "--camera", self.camera.address, *map(str, options)])
        return code, *self._capsys.readouterr()

    def check(self, *options):
        """Gives the exit code, and the results by name."""
        code, out, _ = self.run("check", "--json", "--seconds", 0.1, *options)
        document = json.loads(out)
        return code, {each["name"]: each for each in document["findings"] + document["assumptions"]}


@pytest.fixture
def shell(virtual, capsys, monkeypatch, tmp_path):
    shell = VirtualShell(virtual, capsys)
    monkeypatch.chdir(tmp_path)
    for module in (examination, capture):
        monkeypatch.setattr(module, "select_transport", lambda *_: virtual)
        monkeypatch.setattr(module, "HostClock", lambda: shell.clock)
    # These two use sockets of their own, and the host's DDS has tests of its own.
    monkeypatch.setattr(examination, "fetch_description", lambda _: shell.camera.description())
    monkeypatch.setattr(discovery, "require_free", lambda _: None)
    monkeypatch.setattr(examination.dds_setup, "check_dds", list)
    return shell
