"""A ROS graph for one test: the nodes as subprocesses, and a probe in this process."""

import itertools
import json
import os
import sys
from functools import cached_property
from pathlib import Path

import pytest

from jai_tm1405_driver.ros.release import current_release
from support.process import Process

CHECKOUT = Path(__file__).resolve().parents[2]

# A fresh domain for each graph, so that a test never sees what is left of the one before.
_domains = (20 + number % 80 for number in itertools.count(os.getpid()))


class Ros:
    """Starts nodes without waiting for them. ``close`` ends all that it started."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self.home = self.directory / "ros_home"
        self.domain_id = next(_domains)
        self.env = os.environ | {
            "ROS_DOMAIN_ID": str(self.domain_id),
            **current_release().loopback_environment,
            "ROS_HOME": str(self.home),
            "RCUTILS_COLORIZED_OUTPUT": "0",
            "PYTHONUNBUFFERED": "1",
            "PYTHONPATH": os.pathsep.join(filter(None, [str(CHECKOUT), os.getenv("PYTHONPATH")])),
        }
        self.processes = []
        self._file_numbers = itertools.count()

    @cached_property
    def probe(self):
        from support.probe import Probe

        return Probe(self.domain_id)

    def driver(self, parameters=None, *, files=(), **options):
        """The driver node. It opens 127.0.0.1 unless a file or a parameter names a camera."""
        default = self.parameter_file({"camera": "127.0.0.1"})
        return self.node("node", parameters, files=[default, *files], **options)

    def simulator(self, parameters=None, **options):
        return self.node("sim", parameters, **options)

    def node(self, command, parameters=None, *, files=(), name="", namespace="", args=(), env=None):
        """``parameters`` override ``files``; ``args`` are more ROS arguments."""
        arguments = ["--ros-args"]
        for file in [*files, *([self.parameter_file(parameters)] if parameters else [])]:
            arguments += ["--params-file", file]
        if name:
            arguments += ["-r", f"__node:={name}"]
        if namespace:
            arguments += ["-r", f"__ns:=/{namespace.strip('/')}"]
        return self.tm1405(command, *arguments, *args, env=env)

    def launch(self, specs):
        """Start what a launch file would, from its ``NodeSpec``s. Returns them by full name."""
        commands = {"camera_node": "node", "simulated_camera_node": "sim"}
        return {
            spec.full_name: self.node(
                commands[spec.executable.value],
                files=spec.parameter_files(self.directory),
                name=spec.name,
                namespace=spec.namespace,
            )
            for spec in specs
        }

    def tm1405(self, *arguments, env=None):
        return self.start([sys.executable, "-m", "jai_tm1405_driver", *arguments], env)

    def start(self, command, env=None):
        """Any program, in this graph's domain and directory."""
        process = Process(command, self.env | (env or {}), self.directory)
        self.processes.append(process)
        return process

    def parameter_file(self, parameters):
        # JSON is YAML that quotes every string, so each value keeps its type.
        path = self.directory / f"parameters_{next(self._file_numbers)}.yaml"
        content = {"/**": {"ros__parameters": parameters}}
        path.write_text(json.dumps(content, ensure_ascii=False, default=str), encoding="utf-8")
        return path

    def close(self):
        # All at once, but the simulators last, since a node takes longer to leave a dead camera.
        for simulators in (False, True):
            group = [each for each in self.processes if ("sim" in each.popen.args) == simulators]
            for process in group:
                process.ask_to_end()
            for process in group:
                process.close()
        if "probe" in vars(self):
            self.probe.close()
        for process in self.processes:
            # pytest shows this if the test has failed.
            print(f"--- {' '.join(process.popen.args)}\n{process.output}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


@pytest.fixture
def ros(tmp_path, make_simulated_camera):
    """It asks for the cameras' fixture only so that they outlive its nodes."""
    with Ros(tmp_path) as graph:
        yield graph


@pytest.fixture
def probe(ros):
    return ros.probe


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """One graph for all tests of a file, which saves the time that nodes take to start."""
    with Ros(tmp_path_factory.mktemp("ros")) as graph:
        yield graph
