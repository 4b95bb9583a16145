"""Both transports, for tests that must hold on each.

harvesters needs a GenTL producer and no open one exists, so ``gentl/`` has one of our own. Opening
a camera through it holds the GIL: run the simulated camera in another process.
"""

import functools
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from jai_tm1405_driver.transport import select_transport

SOURCES = Path(__file__).with_name("gentl")
LIBRARIES = ("libaravis-0.8.so.0", "libgio-2.0.so.0", "libgobject-2.0.so.0", "libglib-2.0.so.0")


@functools.cache
def build_producer():
    """The path of the test producer, which is compiled once for each state of its source."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]"))))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tm1405-tests"
    producer = cache / f"gige-{digest.hexdigest()[:16]}.cti"
    if not producer.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            built = Path(scratch, producer.name)
            flags = ["-shared", "-fPIC", "-pthread", "-O1", "-Wall", "-fvisibility=hidden"]
            # A thread that lets go of a dead camera may outlive the consumer's use of the library,
            # and a call within it must not land in another producer's function of the same name.
            flags += ["-Wl,-z,nodelete", "-Wl,-Bsymbolic"]
            libraries = [f"-l:{name}" for name in LIBRARIES]
            sources = sorted(SOURCES.glob("*.c"))
            subprocess.run(["cc", *flags, "-o", built, *sources, *libraries], check=True)
            built.replace(producer)
    return producer


@pytest.fixture(scope="session", params=["aravis", "harvesters"])
def transport_choice(request):
    """The values of the ``transport`` and ``gentl_producer`` parameters, for each transport."""
    if request.param == "aravis":
        return "aravis", ""
    pytest.importorskip("harvesters.core", reason="harvesters is not installed")
    if shutil.which("cc") is None:
        pytest.skip("the test producer needs a C compiler")
    return "harvesters", str(build_producer())


@pytest.fixture(scope="session")
def transport(transport_choice):
    return select_transport(*transport_choice)
